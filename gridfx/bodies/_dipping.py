"""Finite bodies that strike and dip: the plate and the ellipsoid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import elliprd

from gridfx._core.arrays import Floats
from gridfx._core.errors import InputError
from gridfx._forward.ellipsoid import ellipsoid_potential
from gridfx._forward.prism import off_the_plane, prism_potential
from gridfx._forward.sensor import Weights
from gridfx._geo.directions import direction
from gridfx.bodies._docs import with_body_docs
from gridfx.bodies._shape import _Turned


@dataclass(frozen=True, kw_only=True)
class _Dipping(_Turned):
    """Its own axes run through its thickness, along its length and down its extent."""

    length: Any
    thickness: Any
    extent: Any
    dip: float = 90.0

    _endless = 0

    @property
    def excess_mass(self) -> float:
        """Its volume times its density contrast, in kg."""
        return self._mass

    def _check(self) -> None:
        if not 0 <= self.dip <= 180:
            raise InputError(f"dip is {self.dip:g}, but must lie from 0 to 180 degrees.")

    @property
    def _halves(self) -> Floats:
        return np.array([self.thickness, self.length, self.extent]) / 2

    @property
    def _frame(self) -> Floats:
        right = self.strike + 90
        through, down_dip = direction(self.dip - 90, right), direction(self.dip, right)
        return np.array([through, direction(0, self.strike), down_dip])


@with_body_docs
@dataclass(frozen=True, kw_only=True)
class Plate(_Dipping):
    """A box that strikes and dips, such as a lode, a dyke or a sill.

    Its field is that of a `Prism`, turned. Its ends are square to its faces, so the upper end of a
    dipping plate slopes, and one edge of it is higher than `top`.

    Args:
        {properties}
        x: The easting of the centre of its upper end, in metres, or a string such as "2 km".
        y: Its northing, in metres, or a string such as "2 km".
        strike: In degrees clockwise from north. It dips to the right of that direction.
        length: Along strike, in metres, or a string such as "2 km".
        thickness: Between its faces, in metres, or a string such as "2 km".
        extent: Down dip, in metres, or a string such as "2 km".
        dip: In degrees from the horizontal. Above 90, it dips to the left.
        top: The depth of the centre of its upper end, in metres, or a string such as "2 km".

    References:
        Nagy, D., Papp, G. and Benedek, J. (2000). The gravitational potential and its derivatives
        for the prism. Journal of Geodesy 74, 552–560. doi:10.1007/s001900000116

    Examples:
        It dips to the east, where its gravity fades more slowly:

        >>> lode = gridfx.bodies.Plate(
        ...     top=60, length=800, thickness=40, extent=400, dip=50, density=900
        ... )
        >>> lode.at([-200, 0, 200]).round(2).tolist()
        [0.19, 0.83, 0.56]
    """

    top: Any

    @property
    def _volume(self) -> float:
        return self.length * self.thickness * self.extent

    @property
    def _origin(self) -> Floats:
        return np.array([self.x, self.y, self.top]) + self._frame[2] * self.extent / 2

    def _potential(self, place: Floats, weights: Weights) -> Floats:
        pairs = zip(self._halves, place, strict=True)
        sides = tuple(off_the_plane(sign * half - at) for half, at in pairs for sign in (-1, 1))
        terms = (share * prism_potential(sides, axes) for axes, share in weights.items())
        return sum(terms, np.zeros(place.shape[1:]))


@with_body_docs
@dataclass(frozen=True, kw_only=True)
class Ellipsoid(_Dipping):
    """An ellipsoid, such as a lens, a pod or a plunging shoot, at any susceptibility.

    Its potential has ∂U/∂xᵢ = −V·xᵢ·R_D(dⱼ, dₖ, dᵢ) along each of its axes. V is its volume, R_D is
    Carlson's elliptic integral, and dᵢ are the squared semi-axes of the confocal ellipsoid through
    the observer. Its magnetisation along each axis is (χ·H + remanence) / (1 + χ·Nᵢ), with the
    demagnetising factor Nᵢ = V/4π·R_D(aⱼ², aₖ², aᵢ²) for its own semi-axes a.

    Args:
        {properties}
        x: The easting of its centre, in metres, or a string such as "2 km".
        y: Its northing, in metres, or a string such as "2 km".
        strike: That of its plane, in degrees clockwise from north. It dips to the right of that.
        length: Its whole axis along strike, in metres, or a string such as "2 km".
        thickness: Its whole axis across its plane, in metres, or a string such as "2 km".
        extent: Its whole axis down dip, in metres, or a string such as "2 km".
        dip: That of its plane, in degrees from the horizontal. Above 90, it dips to the left.
        depth: Of its centre, in metres, or a string such as "2 km".
        pitch: The degrees by which `length` is turned in that plane, from the strike down dip.

    References:
        Clark, D. A., Saul, S. J. and Emerson, D. W. (1986). Magnetic and gravity anomalies of a
        triaxial ellipsoid. Exploration Geophysics 17, 189–200.

    Examples:
        A level lens of magnetite is magnetised half as strongly as χ·H would have it:

        >>> lens = gridfx.bodies.Ellipsoid(
        ...     depth=200, length=300, extent=200, thickness=50, dip=0, susceptibility=1.3
        ... )
        >>> print(f"{lens.at(0, inclination=90, declination=0, field_strength=50_000):.0f}")
        700
    """

    depth: Any
    pitch: float = 0.0

    @property
    def _volume(self) -> float:
        return math.pi / 6 * self.length * self.thickness * self.extent

    @property
    def _origin(self) -> Floats:
        return np.array([self.x, self.y, self.depth])

    @property
    def _frame(self) -> Floats:
        _, cos, sin = direction(self.pitch, 0)
        return np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]]) @ super()._frame

    def _potential(self, place: Floats, weights: Weights) -> Floats:
        return ellipsoid_potential(self._halves, place, weights)

    def _demagnetizing(self) -> Floats:
        squares = self._halves**2
        integrals = elliprd(np.roll(squares, 1), np.roll(squares, 2), squares)
        return self._volume / (4 * math.pi) * integrals
