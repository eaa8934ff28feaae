"""The least of a misfit and a prior within bounds, by Nesterov's accelerated gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from gridfx._core.arrays import Array
from gridfx._core.progress import progress

_ROUND = 10  # steps, after which the prior is weighed again and convergence is tested
_MOST_ROUNDS = 50


@dataclass(frozen=True)
class Smoothness:
    """The prior  λ Σ √(|∇m|² + ε²) + μ/2 Σ (∇²m)²,  in float32.

    The first term is total variation, which lets a fault stay steep. The second keeps slopes from
    turning into stairs.
    """

    weights: tuple[float, ...]  # of a difference along each axis
    variation: float  # λ
    eps: float  # ε
    curvature: float  # μ

    @property
    def stiffness(self) -> float:
        """A bound on its second derivative."""
        most = 4 * sum(weight**2 for weight in self.weights)
        return most * (self.variation / self.eps + most * self.curvature)

    def descent(self, model: Array) -> Array:
        """Its gradient, reversed."""
        weights, zero = np.array(self.weights, np.float32), np.float32(0)
        total = laplacian(laplacian(model, self.weights), self.weights)
        total *= np.float32(-self.curvature)
        rises = [
            weight * np.diff(model, axis=axis, append=model.take([-1], axis))
            for axis, weight in enumerate(weights)
        ]
        steepness = np.sqrt(sum(rise**2 for rise in rises) + np.float32(self.eps**2))
        pull = np.float32(self.variation) / steepness
        for axis, rise in enumerate(rises):
            total += weights[axis] * np.diff(pull * rise, axis=axis, prepend=zero)
        return total


class Minimum(NamedTuple):
    model: Array
    steps: int
    converged: bool


def minimize(
    start: Array,
    misfit: Callable[[Array], Array],
    stiffness: Callable[[Array], Array | float],
    prior: Callable[[Array], Smoothness],
    bounded: Callable[[Array], Array],
    tolerance: float,
) -> Minimum:
    """Step until a round moves no cell of the model by more than `tolerance`.

    Args:
        start: The first model.
        misfit: Gives the misfit's gradient at a model, reversed.
        stiffness: Gives a bound on the misfit's second derivative near a model, for each cell.
        prior: Gives the prior, whose weights may follow the model.
        bounded: Gives the nearest model that is allowed.
        tolerance: In the model's unit.
    """
    model = ahead = start
    with progress("Inverting", _MOST_ROUNDS) as advance:
        for first in range(0, _MOST_ROUNDS * _ROUND, _ROUND):
            before, smoothness = model, prior(model)
            rate = 1 / (stiffness(model) + np.float32(smoothness.stiffness))
            for number in range(first, first + _ROUND):
                new = bounded(ahead + rate * (misfit(ahead) + smoothness.descent(ahead)))
                model, ahead = new, bounded(new + np.float32(number / (number + 4)) * (new - model))
            advance(1)
            if np.abs(model - before).max() < tolerance:
                return Minimum(model, first + _ROUND, True)
    return Minimum(model, _MOST_ROUNDS * _ROUND, False)


def laplacian(values: Array, weights: tuple[float, ...]) -> Any:
    """The sum of the second differences along each axis, with the edges repeated."""
    return sum(
        ndimage.correlate1d(values, np.array([1, -2, 1]) * weight**2, axis, mode="nearest")
        for axis, weight in enumerate(weights)
    )
