"""The derivatives of a uniform ellipsoid's potential, in its own axes.

With dᵢ = aᵢ² + λ, a point outside lies on the confocal ellipsoid Σ xᵢ²/dᵢ = 1; inside, λ = 0.
Then ∂U/∂xᵢ = −V·xᵢ·R_D(dⱼ, dₖ, dᵢ), for the volume V and Carlson's elliptic integral R_D.

Clark, D. A., Saul, S. J. and Emerson, D. W. (1986). Magnetic and gravity anomalies of a triaxial
ellipsoid. Exploration Geophysics 17, 189–200.
"""

from typing import Any

import numpy as np
from scipy.special import elliprd

from gridfx._core.arrays import Floats
from gridfx._forward.sensor import Weights

_MOST_STEPS = 40


def ellipsoid_potential(semi_axes: Any, place: Floats, weights: Weights) -> Floats:
    """A sum of derivatives, where `place` stacks the observer's x, y and z from the centre."""
    squares = np.reshape(np.square(semi_axes), (3,) + (1,) * (place.ndim - 1))
    shift = _confocal(squares, place**2)
    d = squares + shift
    q = place / d
    size = np.maximum(np.sum(q**2, axis=0), 1e-300)
    # How λ changes with each coordinate, and how much R_D falls with λ but for its own 1/dᵢ.
    growth, fall = 2 * q / size * (shift > 0), 1.5 / np.sqrt(np.prod(d, axis=0))
    integrals = [elliprd(d[i - 2], d[i - 1], d[i]) for i in range(3)]

    def derivative(i: int, j: int | None = None, k: int | None = None) -> Any:
        if j is None:
            return place[i] * integrals[i]
        if k is None:
            return (i == j) * integrals[i] - fall * q[i] * growth[j]
        pairs = (i == j) * growth[k] / d[i] + (i == k) * growth[j] / d[i]
        pairs = pairs + (j == k) * growth[i] / d[j]
        rate = 1 / d[i] + 1 / d[j] + 1 / d[k] + np.sum(0.5 / d - 2 * q**2 / d / size, axis=0)
        return fall * (q[i] * growth[j] * growth[k] * rate - pairs)

    total: Any = sum(w * derivative(*map("xyz".index, axes)) for axes, w in weights.items())
    return -4 / 3 * np.pi * np.prod(semi_axes) * total


def _confocal(squares: Floats, place_squared: Floats) -> Floats:
    """λ, by Newton's method on 1 / Σ(xᵢ²/dᵢ), which is concave and so is never overshot."""
    shift = np.maximum(place_squared.sum(axis=0) - squares.max(), 0)
    for _ in range(_MOST_STEPS):
        d = squares + shift
        level = np.sum(place_squared / d, axis=0)
        slope = np.maximum(np.sum(place_squared / d**2, axis=0), 1e-300)
        shift = shift + level * np.maximum(level - 1, 0) / slope
        if not (level > 1 + 1e-12).any():
            break
    return shift
