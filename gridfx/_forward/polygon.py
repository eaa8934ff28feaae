"""The derivatives of the potential of a body whose cross-section is a polygon."""

import itertools
import math
from typing import Any

import numpy as np

from gridfx._core.arrays import Floats
from gridfx._forward.prism import corner, off_the_plane

# Metres along strike that stand for no end. The field errs by (distance / this)², and the corner
# terms grow only as its logarithm, so no precision is lost.
_ENDLESS = 1e15
_TERMS_AT_ONCE = 20_000  # sides × points, so that the work stays in the processor's cache


def polygon_potential(
    vertices: Floats, strike_length: float | None, x: Floats, y: Floats, z: Floats, axes: str
) -> Floats:
    """The sum over the rectangles that its sides sweep out.

    The observer is x across strike, y along strike from the body's middle, and z down.
    """
    if "y" in axes and strike_length is None:
        return np.zeros(np.shape(x))
    if not axes.strip("y"):  # the sides say nothing of this one, but Poisson's equation does
        across, down = (
            polygon_potential(vertices, strike_length, x, y, z, "".join(sorted(axes[2:] + twice)))
            for twice in ("xx", "zz")
        )
        inside = _holds(vertices, x, z) & (2 * np.abs(y) < (strike_length or 0))
        return -across - down - 4 * np.pi * inside * (axes == "yy")
    first = "z" if "z" in axes else "x"
    axes = axes.replace(first, "", 1)
    across, along, height = np.ravel(x), np.ravel(y), -np.ravel(z)

    # A row for each side whose normal has a part along the first axis, from its left end.
    following = np.roll(vertices, -1, axis=0)
    run, drop = np.hsplit(following - vertices, 2)
    facing = (run if first == "z" else drop)[:, 0] != 0
    sense = np.sign(np.where(run == 0, drop, run))
    left = np.where(sense > 0, vertices, following)[facing]
    side = (sense * (following - vertices))[facing]
    length = np.hypot(side[:, :1], side[:, 1:])
    flat, steep = side[:, :1] / length, side[:, 1:] / length
    # The body's axes in a side's own: x along the side, y along strike, and z its normal.
    cosines: dict[str, dict[str, Any]] = {
        "x": {"x": flat, "z": -steep},
        "y": {"y": 1.0},
        "z": {"x": steep, "z": flat},
    }
    outward = -np.sign(sense[facing] * signed_area(vertices)) * cosines[first]["z"]
    weights: dict[str, Any] = {}
    for own in itertools.product(*(cosines[axis] for axis in axes)):
        key = "".join(sorted(own))
        share = math.prod(cosines[axis][each] for axis, each in zip(axes, own, strict=True))
        weights[key] = weights.get(key, 0.0) + share * outward

    total = np.zeros(across.size)
    step = _TERMS_AT_ONCE // len(vertices) + 1
    for part in (slice(start, start + step) for start in range(0, total.size, step)):
        offset, depth = left[:, :1] - across[part], left[:, 1:] + height[part]
        near, normal = offset * flat + depth * steep, depth * flat - offset * steep
        normal = normal if first == "z" else off_the_plane(normal)
        ends = np.stack([near + length, near])
        for key, weight in weights.items():
            corners = _along_strike(strike_length, ends, along[part], normal, key)
            total[part] += np.sum(weight * (corners[0] - corners[1]), axis=0)
    return total.reshape(np.shape(x))


def signed_area(vertices: Any) -> float:
    """Positive if the vertices turn from across strike towards down."""
    across, depth = (np.array(vertices) - vertices[0]).T
    return float(across[:-1] @ depth[1:] - across[1:] @ depth[:-1]) / 2


def _holds(vertices: Floats, x: Floats, z: Floats) -> Any:
    import shapely

    return shapely.contains_xy(shapely.Polygon(vertices), x, z)


def _along_strike(
    length: float | None, ends: Floats, along: Floats, normal: Floats, axes: str
) -> Any:
    """A corner's term at the body's far end, less that at its near end."""
    if length is None:  # the term is odd along strike
        return 2 * corner(ends, _ENDLESS, normal, axes)
    half = length / 2
    return corner(ends, half - along, normal, axes) - corner(ends, -half - along, normal, axes)
