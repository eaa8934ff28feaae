"""The formulas behind `gridfx.ops`. Each takes its parameters, then the wavenumbers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gridfx._core.arrays import Array
from gridfx._core.operator import Wavenumbers
from gridfx._geo.directions import Direction


def power(order: float, waves: Wavenumbers) -> Array:
    return waves.k if order == 1 else waves.k**order


def upward(height: float, waves: Wavenumbers) -> Array:
    return np.exp(-height * waves.k)


def downward(depth: float, alpha: float, waves: Wavenumbers) -> Array:
    return 1 / (np.exp(-depth * waves.k) + alpha * waves.k**2)


def along(towards: Direction, order: int, waves: Wavenumbers) -> Array:
    return 1j ** (order % 4) * _projected(towards, waves) ** order


def tensor(first: Direction, second: Direction, waves: Wavenumbers) -> Array:
    return waves.k * _slope(first, waves) * _slope(second, waves)


def lowpass(kind: str, wavelength: float, steepness: float, waves: Wavenumbers) -> Array:
    ratio = waves.k * (wavelength / (2 * np.pi))
    if kind == "gaussian":
        return np.exp(-0.5 * ratio**2)
    if kind == "butterworth":
        return 1 / (1 + ratio ** (2 * steepness))
    return 0.5 - 0.5 * np.sin(np.pi / 2 * np.clip((ratio - 1) / steepness, -1, 1))


def strike_pass(strike: Direction, width: float, waves: Wavenumbers) -> Array:
    # A feature's waves travel across its strike.
    angle = np.arcsin(np.minimum(np.abs(_projected(strike, waves)) / waves.k, 1))
    return 0.5 + 0.5 * np.cos(np.pi * np.minimum(angle / math.radians(width), 1))


def redirect(
    field: Direction, magnetization: Direction, new: Direction, max_gain: float, waves: Wavenumbers
) -> Array:
    """Turn the field and the magnetisation to `new`, which is vertical or level.

    Where that needs more than `max_gain`, the data hold little signal, so the gain falls off again.
    """
    first = _slope(field, waves)
    have = first * (first if magnetization == field else _slope(magnetization, waves))
    want = new[2] ** 2 - (_projected(new, waves) / waves.k) ** 2 if any(new[:2]) else 1.0
    # A rounded maximum of the two powers: a corner in the response would ring along the stripes.
    floor = np.square(np.square(have.real**2 + have.imag**2))
    floor += np.square(np.square(np.square(want / max_gain)))
    floor = np.sqrt(np.sqrt(floor))
    result = np.asarray(have.conj() * (want / floor))
    np.copyto(result, 1, where=floor == 0)
    return result


def _projected(towards: Direction, waves: Wavenumbers) -> Array:
    return towards[0] * waves.kx + towards[1] * waves.ky


def _slope(towards: Direction, waves: Wavenumbers) -> Array:
    """The derivative along a direction, over the vertical derivative."""
    if towards[:2] == (0, 0):
        return np.array(towards[2])
    slope = np.empty(waves.k.shape, np.complex128)
    slope.real, slope.imag = towards[2], _projected(towards, waves) / waves.k
    return slope


def users(function: Callable[..., Any], waves: Wavenumbers) -> Array:
    """A user's function gets arrays of one shape, which it is free to change."""
    kx, ky = (np.array(part) for part in np.broadcast_arrays(waves.kx, waves.ky))
    return np.broadcast_to(function(kx, ky), kx.shape)


def deep_share(crossing: float, steepness: float, waves: Wavenumbers) -> Any:
    # Scaled to 1 at k = 0, so that the mean and the trend are wholly regional.
    falling = 1 - np.tanh(steepness * (waves.k - crossing) / 2)
    return falling / (1 + np.tanh(steepness * crossing / 2))
