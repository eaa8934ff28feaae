"""The regional beneath targets, from the field around them."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize_scalar

from gridfx._core.arrays import Flags, Floats
from gridfx._forward.round import point_field

_MOST_TARGETS = 8


def regional_around(
    values: Floats,
    inside: Flags,
    spacing: tuple[float, float],
    regional_of: Callable[[Floats], Floats],
    *,
    with_tails: bool,
) -> Floats:
    """`regional_of` gives the regional on every node, from values that are blank `inside`.

    A mass's gravity reaches beyond any outline, and the regional would take that tail.
    `with_tails`, each target's is taken off first, as that of a point mass. That has the same sum
    inside the outline as the residual, and the depth that best fits the outside.
    """

    def around(field: Floats) -> Floats:
        return regional_of(np.where(inside, np.nan, field + 0 * values))

    regional = around(values)
    labels, count = ndimage.label(inside)
    if not with_tails or count > _MOST_TARGETS:
        return regional
    y, x = (np.arange(n) * step for n, step in zip(values.shape, spacing[::-1], strict=True))
    targets = [(labels == n + 1) & np.isfinite(values) for n in range(count)]
    targets = [target for target in targets if target.any()]
    residual, tails, taken = values - regional, [], []
    outside = ~inside & np.isfinite(values)
    for target in targets:
        tail, lost = _point_under(residual, target, outside, (x, y), around)
        tails.append(tail)
        taken.append(lost)
    sums = [
        [(tail - lost)[t].sum() for tail, lost in zip(tails, taken, strict=True)] for t in targets
    ]
    masses = np.linalg.lstsq(np.array(sums), np.array([residual[t].sum() for t in targets]))[0]
    return regional - np.tensordot(masses, taken, 1)


def _point_under(
    residual: Floats,
    target: Flags,
    outside: Flags,
    axes: tuple[Floats, Floats],
    around: Callable[[Floats], Floats],
) -> tuple[Floats, Floats]:
    """The field of a point mass like a target, and the part of it that the regional takes."""
    (x, y), (rows, columns), own = axes, np.nonzero(target), residual[target]
    weights = np.maximum(own * np.sign(own.sum()), 1e-30)
    east, north = (a - np.average(a[at], weights=weights) for a, at in ((x, columns), (y, rows)))
    radius = math.sqrt(own.size * x[1] * y[1] / math.pi)

    def fields(depth: float) -> tuple[Floats, Floats]:
        tail = point_field(east, north[:, None], depth) * depth**2
        return tail, around(tail)

    def misfit(depth: float) -> float:
        left = np.subtract(*fields(depth))
        return float(np.sum((residual - left * own.sum() / left[target].sum())[outside] ** 2))

    depths = min(max(x[1], y[1]), radius / 2), radius
    return fields(minimize_scalar(misfit, bounds=depths, options={"xatol": radius / 100}).x)
