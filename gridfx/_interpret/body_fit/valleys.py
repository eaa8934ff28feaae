"""Models that fit nearly as well as the best, where χ² is a bent valley and not a bowl.

This is the profile likelihood: one parameter is moved, and the others are fitted again.
"""

from collections.abc import Iterator

import numpy as np

from gridfx._core.arrays import Flags, Floats
from gridfx._interpret.body_fit.search import BodyProblem, Solution
from gridfx.bodies._adjustable import Adjustable

_TRIED = 3.0  # standard errors
_BOWL = 0.7, 1.4  # χ²'s rise there, over a bowl's
_LONGEST_STEP, _MOST_DOUBLINGS = 0.5, 5  # the first is a share of the parameter's scale
_REFIT_STEPS = 10


def along_valleys(
    problem: BodyProblem, best: Solution, root: Floats, seen: Flags, variance: float
) -> Iterator[list[Adjustable]]:
    """`root` times its transpose is the unknowns' covariance, and `seen` marks finite errors."""
    unknowns = problem.unknowns(best.shapes)

    def moved(shapes: list[Adjustable], change: Floats) -> list[Adjustable]:
        shapes = list(shapes)
        for (body, key, scale), by in zip(unknowns, change, strict=True):
            shapes[body] = shapes[body].changed({key: shapes[body].parameters[key] + by * scale})
        return [m.within_limits(s) for m, s in zip(problem.members, shapes, strict=True)]

    def rise(shapes: list[Adjustable]) -> float:
        if not all(shape.is_valid for shape in shapes):
            return np.inf
        return (float(np.sum(problem.residual(shapes) ** 2)) - best.misfit) / variance

    for column in np.flatnonzero(seen):
        body, key, _ = unknowns[column]
        if not (sigma := float(np.linalg.norm(root[column]))):
            continue
        follow = root @ root[column] / sigma**2  # how the others move with this one
        alone = np.eye(len(unknowns))[column]
        for step in min(_TRIED * sigma, _LONGEST_STEP) * np.array([-1, 1]):
            if step**2 >= (_TRIED * sigma) ** 2 * 0.99 and (
                _BOWL[0] < rise(moved(best.shapes, step * follow)) / _TRIED**2 < _BOWL[1]
            ):
                continue
            shapes = best.shapes
            for doubling in range(_MOST_DOUBLINGS):
                by = step * 2 ** max(doubling - 1, 0)
                start = min((moved(shapes, by * way) for way in (follow, alone)), key=rise)
                value = start[body].parameters[key]
                if value == shapes[body].parameters[key] or rise(start) == np.inf:
                    break
                held = problem.holding(body, key, value)
                found = held.solve(start, steps=_REFIT_STEPS, tolerance=0.1 / problem.observed.size)
                yield (shapes := found.shapes)
                if found.misfit > best.misfit + 0.7 * _TRIED**2 * variance:
                    break
