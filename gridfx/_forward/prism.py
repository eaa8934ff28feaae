"""The field of a rectangular prism, as an alternating sum of one term for each corner.

A corner is at (x, y, z) metres from the observer, with z down. Results are for G × density = 1.
`axes` names a derivative of the attraction by the observer's place: "" for none, "z", "xy".
The formulas take arrays in Python, and those in `FOR_KERNELS` take numbers inside a kernel.

Nagy, D., Papp, G. and Benedek, J. (2000). The gravitational potential and its derivatives for the
prism. Journal of Geodesy 74, 552–560. doi:10.1007/s001900000116
"""

import itertools
from typing import Any

import numpy as np

_ASIDE = 1e-6  # metres


def prism_field(sides: tuple[Any, ...], axes: str = "") -> Any:
    """The downward attraction, from the west, east, south, north, top and bottom sides."""
    return prism_potential(sides, f"{axes}z")


def prism_potential(sides: tuple[Any, ...], axes: str) -> Any:
    """Any derivative of the potential, of which "z" is the attraction."""
    if "z" not in axes:
        sides = (*map(off_the_plane, sides[:4]), *sides[4:])
    total: Any = 0.0
    for i, j, k in itertools.product((0, 1), repeat=3):
        total -= (-1) ** (i + j + k) * potential_corner(sides[i], sides[2 + j], sides[4 + k], axes)
    return total


def potential_corner(x: Any, y: Any, z: Any, axes: str) -> Any:
    """One corner's term of that derivative. With no z among the axes, another takes its place."""
    if "z" in axes:
        return corner(x, y, z, axes[:-1])
    if "x" not in axes:
        x, y, axes = y, x, axes.replace("y", "x")
    return corner(z, y, x, "".join(sorted(axes[1:].replace("x", "z"))))


def off_the_plane(distance: Any) -> Any:
    """Terms that cancel are each infinite in line with an edge, so the observer steps aside."""
    return np.where(np.abs(distance) < _ASIDE, _ASIDE, distance)


def corner(x: Any, y: Any, z: Any, axes: str) -> Any:
    """One corner's term. In the plane z = 0, a derivative is the limit from above."""
    if not axes:
        return -_sheet_corner(x, y, z)
    if axes in ("y", "yy", "yz"):
        return corner(y, x, z, axes.replace("y", "x"))
    if axes == "zz":
        return -corner(x, y, z, "xx") - corner(x, y, z, "yy")
    if axes == "x":
        return _line_potential(x, y, z)
    if axes == "z":
        return np.where(z < 0, 1, -1) * solid_angle(x, y, z)
    r = np.sqrt(x * x + y * y + z * z)
    return -1 / r if axes == "xy" else (x if axes == "xx" else z) * y / (r * (x * x + z * z))


def sheet_potential(west: float, east: float, south: float, north: float, z: float) -> Any:
    """The integral of 1 / distance over a level rectangle `z` above or below the observer."""
    northern = _sheet_corner(east, north, z) - _sheet_corner(west, north, z)
    return northern - _sheet_corner(east, south, z) + _sheet_corner(west, south, z)


def solid_angle(x: Any, y: Any, z: Any) -> Any:
    """Of the level rectangle between a corner and the observer's vertical."""
    return np.arctan2(x * y, np.abs(z) * np.sqrt(x * x + y * y + z * z))


def _sheet_corner(x: Any, y: Any, z: Any) -> Any:
    # Where x is 0 its term is too, and the logarithm is only kept finite.
    sides = x * _line_potential(x + (x == 0), y, z) + y * _line_potential(y + (y == 0), x, z)
    return sides - np.abs(z) * solid_angle(x, y, z)


def _line_potential(x: Any, y: Any, z: Any) -> Any:
    """ln(y + r), less a term that cancels between corners."""
    return np.arcsinh(y / np.sqrt(x * x + z * z))


FOR_KERNELS = (sheet_potential, solid_angle, _sheet_corner, _line_potential)
