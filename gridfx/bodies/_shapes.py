"""The closed-form fields. Each body is a frozen value, with lengths in metres once it is made."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridfx._core.arrays import Floats
from gridfx._core.errors import InputError
from gridfx._forward import endless
from gridfx._forward.prism import prism_potential
from gridfx._forward.round import SURFACE, point_potential
from gridfx.bodies._body import Body
from gridfx.bodies._docs import with_body_docs
from gridfx.bodies._shape import _Shape, _Turned


@with_body_docs
@dataclass(frozen=True, kw_only=True)
class Sphere(_Shape):
    """A uniform sphere, whose field is that of its excess mass at its centre.

    g = G·M·z / r³, with M = 4/3·π·radius³·Δρ. The centre is z below the observer, and r away.
    Inside the sphere, r is its radius.

    Args:
        {properties}
        depth: Of its centre, in metres, or a string such as "2 km".
        radius: Its radius, in metres, or a string such as "2 km".
        x: The easting of its centre, in metres, or a string such as "2 km".
        y: Its northing, in metres, or a string such as "2 km".

    References:
        Telford, W. M., Geldart, L. P. and Sheriff, R. E. (1990). Applied Geophysics, 2nd edition.
        Cambridge University Press.

    Examples:
        >>> ore = gridfx.bodies.Sphere(depth="1 km", radius=500, density=400)
        >>> ore.at([0, 1000]).round(3).tolist()
        [1.398, 0.494]
    """

    depth: Any
    radius: Any
    x: Any = 0.0
    y: Any = 0.0

    @property
    def excess_mass(self) -> float:
        """Its volume times its density contrast, in kg."""
        return self._mass

    @property
    def _volume(self) -> float:
        return 4 / 3 * math.pi * self.radius**3

    _endless = 0

    def _derivative(self, x: Floats, y: Floats, z: Floats, axes: str) -> Floats:
        to_centre = self.x - x, self.y - y, self.depth - z
        return self._volume * point_potential(*to_centre, axes, self.radius)

    def _demagnetizing(self) -> Floats:
        return np.full(3, 1 / 3)


@dataclass(frozen=True, kw_only=True)
class _AlongStrike(_Turned):
    """Its field is the real part of an analytic function of w = height + i × distance across."""

    @abstractmethod
    def _analytic(self, w: Any, order: int) -> Any:
        """That function over 2Gρ, or its derivative with respect to w."""

    @abstractmethod
    def _poisson(self, w: Any) -> Any:
        """Inside the body, what Poisson's equation adds to the vertical gradient, over 2Gρ."""

    def _derivative(self, x: Floats, y: Floats, z: Floats, axes: str) -> Floats:
        if "y" in axes:
            return np.zeros(x.shape)
        w = 1j * x - z
        chain = -math.prod({"x": 1j, "z": -1 + 0j}[axis] for axis in axes)
        field = np.real(chain * self._analytic(w, len(axes) - 1))
        if axes in ("xx", "zz"):  # inside, these two add up to −2π
            vertical = self._poisson(w)
            field += vertical if axes == "zz" else -2 * math.pi * (vertical != 0) - vertical
        return 2 * field


@with_body_docs
@dataclass(frozen=True, kw_only=True)
class Cylinder(_AlongStrike):
    """An endless horizontal cylinder, whose field is that of a line mass on its axis.

    g = 2·G·λ·z / r², with λ = π·radius²·Δρ. The axis is z below the observer, and r away.

    Args:
        {properties}
        x: The easting of a point above its axis, in metres, or a string such as "2 km".
        y: Its northing, in metres, or a string such as "2 km".
        strike: The direction of its axis, in degrees clockwise from north.
        depth: Of its axis, in metres, or a string such as "2 km".
        radius: Its radius, in metres, or a string such as "2 km".

    References:
        Telford, W. M., Geldart, L. P. and Sheriff, R. E. (1990). Applied Geophysics, 2nd edition.
        Cambridge University Press.

    Examples:
        >>> channel = gridfx.bodies.Cylinder(depth="1 km", radius=500, density=-400)
        >>> channel.at([0, 1000]).round(3).tolist()
        [-4.194, -2.097]
    """

    depth: Any
    radius: Any

    @property
    def excess_mass(self) -> float:
        """Its cross-section times its density contrast, in kg for each metre along strike."""
        return self._mass

    @property
    def _volume(self) -> float:
        return math.pi * self.radius**2

    _endless = 1

    def _analytic(self, w: Any, order: int) -> Any:
        outside = self._volume * endless.line(w + self.depth, order)
        return np.where(self._holds(w), 0 if order else math.pi * (w + self.depth), outside)

    def _poisson(self, w: Any) -> Any:
        return -math.pi * self._holds(w)

    def _demagnetizing(self) -> Floats:
        return np.array([0.5, 0.0, 0.5])

    def _holds(self, w: Any) -> Any:
        return np.abs(w + self.depth) < self.radius * SURFACE


@with_body_docs
@dataclass(frozen=True, kw_only=True)
class ThinSlab(_AlongStrike):
    """A faulted slab, taken as a horizontal sheet at its middle depth that ends at one edge.

    g = 2·G·Δρ·t·(π/2 + atan(s / z)), for a thickness t. The sheet is z below the observer, who is
    s across strike from the edge, positive over the slab. Where t nears z, use `Slab`; an
    observer between its top and bottom gets that body's field.

    Args:
        {properties}
        x: The easting of a point above its edge, in metres, or a string such as "2 km".
        y: Its northing, in metres, or a string such as "2 km".
        strike: The direction of its edge, in degrees clockwise from north. The slab lies to the
            right of that direction: to the east, by default.
        depth: Of its middle, in metres, or a string such as "2 km".
        thickness: From its top to its bottom, in metres, or a string such as "2 km".

    References:
        Telford, W. M., Geldart, L. P. and Sheriff, R. E. (1990). Applied Geophysics, 2nd edition.
        Cambridge University Press.

    Examples:
        Over the edge, the field is half of the Bouguer slab's 2·π·G·Δρ·t.

        >>> sill = gridfx.bodies.ThinSlab(depth="1 km", thickness=100, density=300)
        >>> sill.at([0, 1e7]).round(3).tolist()
        [0.629, 1.258]
    """

    depth: Any
    thickness: Any

    @property
    def _volume(self) -> float:
        return self.thickness

    _endless = 2

    def _analytic(self, w: Any, order: int) -> Any:
        field = self.thickness * endless.sheet(w + self.depth, order)
        level = np.abs(w.real + self.depth) < self.thickness / 2 * SURFACE
        if not level.any():
            return field
        return np.where(level, endless.slab(w, order, *self._faces, 0.0), field)

    def _poisson(self, w: Any) -> Any:
        return endless.poisson_in_slab(w, *self._faces, 0.0)

    @property
    def _faces(self) -> tuple[float, float]:
        return self.depth - self.thickness / 2, self.depth + self.thickness / 2


@with_body_docs
@dataclass(frozen=True, kw_only=True)
class Slab(_AlongStrike):
    """A faulted slab of any thickness: the thin sheet's field, integrated from top to bottom.

    g = 2·G·Δρ·∫ (π/2 + atan((s − (z − top)·cot(dip)) / z)) dz, for an observer on the ground who is
    s across strike from the upper edge, positive over the slab. The integral is in closed form:

    g = 2·G·Δρ·Re[π·t/2 − i·(w₂·ln w₂ − w₁·ln w₁) / c],

    with t = bottom − top, c = 1 − i·cot(dip), w₁ = top + i·s and w₂ = w₁ + c·t.

    Args:
        {properties}
        x: The easting of a point above its upper edge, in metres, or a string such as "2 km".
        y: Its northing, in metres, or a string such as "2 km".
        strike: The direction of its edge, in degrees clockwise from north. The slab lies to the
            right of that direction: to the east, by default.
        top: The depth of its top, in metres, or a string such as "2 km".
        bottom: The depth of its bottom, in metres, or a string such as "2 km".
        dip: The fault's dip, in degrees: below 90 it dips under the slab, and above 90 away.

    References:
        Telford, W. M., Geldart, L. P. and Sheriff, R. E. (1990). Applied Geophysics, 2nd edition.
        Cambridge University Press.

    Examples:
        >>> block = gridfx.bodies.Slab(top=200, bottom="1.2 km", density=300)
        >>> block.at([0, 1e8]).round(2).tolist()
        [6.29, 12.58]
    """

    top: Any
    bottom: Any
    dip: float = 90.0

    def _check(self) -> None:
        _require_order(self, "top", "bottom")
        if not 0 < self.dip < 180:
            raise InputError(f"dip is {self.dip:g}, but must lie between 0 and 180 degrees.")

    @property
    def _volume(self) -> float:
        return self.bottom - self.top

    _endless = 2

    def _analytic(self, w: Any, order: int) -> Any:
        return endless.slab(w, order, self.top, self.bottom, self._run)

    def _poisson(self, w: Any) -> Any:
        return endless.poisson_in_slab(w, self.top, self.bottom, self._run)

    @property
    def _run(self) -> float:
        """How far the fault moves across strike for each metre down."""
        return 1 / math.tan(math.radians(self.dip))


@with_body_docs
@dataclass(frozen=True, kw_only=True)
class Prism(_Shape):
    """A rectangular block, with upright sides that face east and north.

    g is G·Δρ times the alternating sum, over its corners at (x, y, z) from the observer and r away,
    of z·atan(x·y / (z·r)) − x·ln(y + r) − y·ln(x + r).

    Args:
        {properties}
        west: The easting of its west side, in metres, or a string such as "2 km".
        east: The easting of its east side, in metres, or a string such as "2 km".
        south: The northing of its south side, in metres, or a string such as "2 km".
        north: The northing of its north side, in metres, or a string such as "2 km".
        top: The depth of its top, in metres, or a string such as "2 km". It is negative for a
            block that stands above the ground, such as a building.
        bottom: The depth of its bottom, in metres, or a string such as "2 km".

    References:
        Nagy, D., Papp, G. and Benedek, J. (2000). The gravitational potential and its derivatives
        for the prism. Journal of Geodesy 74, 552–560. doi:10.1007/s001900000116

    Examples:
        A wide block gives the Bouguer slab's 2·π·G·Δρ·t.

        >>> sides = {"west": -1e6, "east": 1e6, "south": -1e6, "north": 1e6}
        >>> plate = gridfx.bodies.Prism(**sides, top=0, bottom=100, density=2670)
        >>> print(f"{plate.at(0, 0):.1f}")
        11.2
    """

    west: Any
    east: Any
    south: Any
    north: Any
    top: Any
    bottom: Any

    def _check(self) -> None:
        for pair in (("west", "east"), ("south", "north"), ("top", "bottom")):
            _require_order(self, *pair)

    @property
    def excess_mass(self) -> float:
        """Its volume times its density contrast, in kg."""
        return self._mass

    @property
    def _volume(self) -> float:
        return (self.east - self.west) * (self.north - self.south) * (self.bottom - self.top)

    _endless = 0

    def _derivative(self, x: Floats, y: Floats, z: Floats, axes: str) -> Floats:
        across = self.west - x, self.east - x, self.south - y, self.north - y
        return prism_potential((*across, self.top - z, self.bottom - z), axes)


def _require_order(body: Body, low: str, high: str) -> None:
    if not getattr(body, low) < getattr(body, high):
        raise InputError(
            f"{low} is {getattr(body, low):g} and {high} is {getattr(body, high):g}, but {low} "
            "must be the smaller. Depths are positive down."
        )
