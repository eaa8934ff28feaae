"""The least of ½‖A·m − d‖² and a smooth prior, by L-BFGS with a diagonal preconditioner.

Nocedal, J. (1980). Updating quasi-Newton matrices with limited storage. Mathematics of Computation
35(151), 773–782.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.blas import saxpy, sdot

from gridfx._core.arrays import Array, Floats

_MEMORY = 5  # steps
_SUFFICIENT, _MOST_TRIES = 1e-4, 8  # Armijo's rule

Prior = Callable[[Array], tuple[float, Array, Array]]  # the cost, its gradient and its curvature


def descend(
    model: Array, residual: Floats, operator: Any, prior: Prior, stiffness: Array, steps: int
) -> tuple[Array, Floats]:
    """A better model, in float32, and its residual. Each step runs A and its transpose once.

    Args:
        model: Where to start.
        residual: A·m − d there.
        operator: A, with `matvec` and `rmatvec` on flat arrays.
        prior: Its curvature is for each cell, and broadcasts with the model.
        stiffness: The diagonal of AᵀA, roughly. A cell is held where that is infinite.
        steps: How many to take.
    """
    shape = model.shape
    cost, gradient, curvature = prior(model)
    gradient += operator.rmatvec(residual).reshape(shape)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        way = _newton_step(gradient, 1 / (curvature + stiffness), history)
        if not (slope := _dot(gradient, way)) > 0:
            break
        change = operator.matvec(way.ravel())
        length = 1.0 if history else slope / (change @ change + _dot(way, curvature * way))
        for _ in range(_MOST_TRIES):
            step, left = way * np.float32(-length), residual - length * change
            moved = model + step
            new_cost, new_gradient, curvature = prior(moved)
            rise = new_cost - cost + (left @ left - residual @ residual) / 2
            if rise < -_SUFFICIENT * length * slope:
                break
            length *= np.clip(length * slope / (2 * (rise + length * slope)), 0.1, 0.5)
        else:
            break
        new_gradient += operator.rmatvec(left).reshape(shape)
        turn = np.subtract(new_gradient, gradient, out=gradient)
        if (bend := _dot(step, turn)) > 0:
            history.append((step, turn, bend))
        model, residual, gradient, cost = moved, left, new_gradient, new_cost
    return model, residual


def _newton_step(gradient: Array, scale: Array, history: Any) -> Array:
    """The gradient times the inverse Hessian that the last steps imply."""
    way, shares = gradient.copy(), []
    for step, turn, bend in reversed(history):
        shares.append(_dot(step, way) / bend)
        saxpy(turn.ravel(), way.ravel(), a=-shares[-1])
    if history:
        _, turn, bend = history[-1]
        scale = scale * np.float32(bend / (_dot(turn, scale * turn) or bend))
    way *= scale
    for (step, turn, bend), share in zip(history, reversed(shares), strict=True):
        saxpy(step.ravel(), way.ravel(), a=share - _dot(turn, way) / bend)
    return way


def _dot(first: Array, second: Array) -> float:
    return float(sdot(first.ravel(), second.ravel()))
