"""Bodies' outlines in plan and in section. Places on the map are x + iy."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial import ConvexHull

from gridfx._core.arrays import Floats
from gridfx.bodies import Cylinder, Ellipsoid, Plate, Polygon, Prism, Slab, Sphere, ThinSlab
from gridfx.bodies._adjustable import Adjustable

_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 91))
_NEARLY_PARALLEL = 0.02  # the sine of the angle between a section and a body's strike


@dataclass(frozen=True)
class Cut:
    """An upright plane through a point."""

    origin: complex
    towards: complex  # of length 1

    @classmethod
    def across(cls, body: Any) -> Self:
        """Through a body's middle, and square to its strike."""
        x, y, _ = Adjustable(body).centre
        return cls(complex(x, y), _right_of(getattr(body, "strike", 0.0)))

    @property
    def azimuth(self) -> float:
        return math.degrees(math.atan2(self.towards.real, self.towards.imag)) % 360

    def place(self, x: Any, y: Any) -> Any:
        """The distance along it, plus i times the distance to its left."""
        return (x + 1j * y - self.origin) / self.towards

    def outline(self, body: Any, far: float) -> Floats | None:
        """Distances and depths. A finite body is projected, and an endless one is cut."""
        if isinstance(body, Sphere | Prism | Plate | Ellipsoid):
            return _shadow(
                body, [[self.towards.real, self.towards.imag, 0], [0, 0, 1]], self.origin
            )
        across, depth = _cross_section(body, far)
        right = _right_of(body.strike)
        if abs(rate := (self.towards / right).real) < _NEARLY_PARALLEL:
            return None
        start = ((self.origin - complex(body.x, body.y)) / right).real
        return np.array([(across - start) / rate, depth])


def plan(body: Any, far: float) -> Any:
    """A body's outline from above. A slab's is its upper edge."""
    if isinstance(body, Sphere | Prism | Plate | Ellipsoid):
        x, y = _shadow(body, np.eye(3)[:2], 0j)
        return np.r_[x, x[0]] + 1j * np.r_[y, y[0]]
    across = np.zeros(1) if isinstance(body, Slab | ThinSlab) else _cross_section(body, far)[0]
    half = (getattr(body, "strike_length", None) or far) / 2
    sides = np.array([across.min(), across.max()])[[0, 1, 1, 0, 0]]
    corners = sides + 1j * half * np.array([-1, -1, 1, 1, -1])
    return complex(body.x, body.y) + _right_of(body.strike) * corners


def _right_of(strike: float) -> complex:
    return complex(np.exp(-1j * math.radians(strike)))


def _shadow(body: Any, onto: Any, origin: complex) -> Floats:
    """A finite body's outline on the two axes `onto`, which run east, north and down."""
    shape = Adjustable(body)
    if isinstance(body, Prism):
        sizes = [body.east - body.west, body.north - body.south, body.bottom - body.top]
    elif isinstance(body, Sphere):
        sizes = [2 * body.radius] * 3
    else:
        sizes = [body.thickness, body.length, body.extent]
    axes = onto @ shape.frame.T * sizes / 2
    centre = (onto @ (np.array(shape.centre) - (origin.real, origin.imag, 0)))[:, None]
    if isinstance(body, Sphere | Ellipsoid):
        ways, lengths, _ = np.linalg.svd(axes, full_matrices=False)
        return centre + ways * lengths @ np.array([_CIRCLE.real, _CIRCLE.imag])
    corners = axes @ np.transpose([*itertools.product((-1, 1), repeat=3)])
    return centre + corners[:, ConvexHull(corners.T, qhull_options="QJ").vertices]


def _cross_section(body: Any, far: float) -> Floats:
    """Distances across strike, and depths."""
    if isinstance(body, Cylinder):
        return np.array([body.radius * _CIRCLE.real, body.depth + body.radius * _CIRCLE.imag])
    if isinstance(body, Polygon):
        return np.transpose(body.vertices)
    if isinstance(body, Slab):
        top, bottom, dip = body.top, body.bottom, body.dip
    else:
        top, bottom, dip = body.depth - body.thickness / 2, body.depth + body.thickness / 2, 90
    foot = (bottom - top) / math.tan(math.radians(dip))
    return np.array([[0, far, far, foot], [top, top, bottom, bottom]])
