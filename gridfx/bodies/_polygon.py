"""A body of any cross-section, endless or finite along strike."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gridfx._core.arrays import Floats
from gridfx._core.errors import InputError
from gridfx._core.units import parse_length
from gridfx._forward.polygon import polygon_potential, signed_area
from gridfx.bodies._docs import with_body_docs
from gridfx.bodies._shape import _Turned


@with_body_docs
@dataclass(frozen=True, kw_only=True)
class Polygon(_Turned):
    """A body whose cross-section is a polygon: Talwani's 2-D body, or a 2½-D one with ends.

    By Gauss's theorem, g = −G·Δρ·Σ n·∬ dS / r. Each side of the polygon sweeps out a rectangle S
    along strike, n is the downward part of its outward normal, and r is the distance from the
    observer. The integral over a rectangle is the closed form that `Prism` uses for its top and
    bottom. With no ends, the sum is Talwani's line integral, g = 2·G·Δρ·∮ z dθ.

    Args:
        {properties}
        vertices: The corners in order, either way round, as (distance across strike, depth): each
            in metres, or a string such as "2 km". By default that distance is the easting, or the
            distance along a profile.
        x: The easting from which distances across strike are measured, in metres, or a string
            such as "2 km".
        y: Its northing, in metres, or a string such as "2 km".
        strike: In degrees clockwise from north. Distances increase to the right of it.
        strike_length: Its whole length along strike, half on each side of (x, y): in metres, or a
            string such as "2 km". By default it is endless.

    References:
        Talwani, M., Worzel, J. L. and Landisman, M. (1959). Rapid gravity computations for
        two-dimensional bodies with application to the Mendocino submarine fracture zone. Journal
        of Geophysical Research 64, 49–59.

    Examples:
        >>> outline = [(-2000, 0), (3000, 0), (1500, 900), (-1000, 1200)]
        >>> basin = gridfx.bodies.Polygon(vertices=outline, density=-400)
        >>> short = gridfx.bodies.Polygon(vertices=outline, density=-400, strike_length="4 km")
        >>> print(f"{basin.at(0):.1f} {short.at(0):.1f}")
        -14.3 -13.3
    """

    vertices: Any
    strike_length: Any = None

    @property
    def excess_mass(self) -> float:
        """Its volume times its density contrast, in kg; in kg for each metre if it is endless."""
        return self._mass

    def _parsed(self, name: str, value: Any) -> Any:
        if name == "vertices":
            return _outline(value)
        return None if name == "strike_length" and value is None else super()._parsed(name, value)

    def _check(self) -> None:
        first = np.array(self.vertices) @ (1, 1j)
        side = (np.roll(first, -1) - first)[:, None]
        turn = np.sign(
            side.real * (first - first[:, None]).imag - side.imag * (first - first[:, None]).real
        )
        straddles = turn * np.roll(turn, -1, axis=1) < 0  # side j's ends lie either side of side i
        if signed_area(self.vertices) == 0 or np.any(straddles & straddles.T):
            raise InputError(
                "The polygon's sides cross, or enclose nothing. List its vertices in order round "
                "the outline, each as (distance, depth)."
            )

    @property
    def _volume(self) -> float:
        return abs(signed_area(self.vertices)) * (self.strike_length or 1.0)

    @property
    def _endless(self) -> int:
        return int(self.strike_length is None)

    @property
    def _parameters(self) -> dict[str, float]:
        found = self._properties
        for order, (across, depth) in enumerate(self.vertices, 1):
            found |= {f"x_{order}": across, f"depth_{order}": depth}
        found["strike"] = self.strike
        return (
            found if self._endless else found | {"y": self.y, "strike_length": self.strike_length}
        )

    def _with(self, parameters: Mapping[str, Any]) -> Self:
        others = dict(parameters)
        vertices = tuple(
            (others.pop(f"x_{order}", across), others.pop(f"depth_{order}", depth))
            for order, (across, depth) in enumerate(self.vertices, 1)
        )
        return super()._with({"vertices": vertices, **others})

    def _derivative(self, x: Floats, y: Floats, z: Floats, axes: str) -> Floats:
        return polygon_potential(np.array(self.vertices), self.strike_length, x, y, z, axes)


def _outline(vertices: Any) -> tuple[tuple[float, float], ...]:
    """In metres, without a vertex that repeats the one before it or closes the outline."""
    pairs = np.asarray(vertices, object)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(
            "vertices must be a list of (distance, depth) pairs, such as "
            "[(0, 100), (500, 100), (300, '1 km')]."
        )
    points = [
        (
            parse_length(a, f"The distance of vertex {n}"),
            parse_length(b, f"The depth of vertex {n}"),
        )
        for n, (a, b) in enumerate(pairs, 1)
    ]
    points = [point for point, _ in itertools.groupby(points)]
    if points[:1] == points[-1:]:
        points = points[:-1]
    if len(points) < 3:
        raise InputError(f"The polygon has {len(points)} vertices, but needs at least three.")
    return tuple(points)
