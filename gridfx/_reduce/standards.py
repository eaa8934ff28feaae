"""The reduction standards: normal gravity, its change with height, and the Bouguer layer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridfx._core.arrays import Floats
from gridfx._core.constants import EARTH_RADIUS, GRAVITATIONAL_CONSTANT, MGAL_PER_SI
from gridfx._core.table.words import GravityDatum

FREE_AIR_GRADIENT = 0.3086  # mGal/m
CAP_RADIUS = 166_735.0  # m, the outer edge of Hayford's zone O
POTSDAM_SHIFT = 14.0  # mGal by which the Potsdam datum reads above IGSN71
NORTHWARD_GRADIENT = 0.00081  # mGal/m, times sin 2φ

StandardName = Literal["gsc", "grs80", "igf1980", "igf1930", "local"]


@dataclass(frozen=True)
class Standard:
    """One way to predict gravity at a station. Latitudes are degrees, heights metres."""

    name: StandardName
    summary: str
    normal_gravity: Callable[[Floats], Floats] | None  # None for a relative survey
    gravitational_constant: float = GRAVITATIONAL_CONSTANT
    gravity_datum: GravityDatum = "igsn71"
    second_order: bool = False  # with the atmosphere and a spherical cap

    @property
    def slab(self) -> float:
        """2πG, in mGal for each metre of thickness and kg/m³."""
        return 2 * np.pi * self.gravitational_constant * MGAL_PER_SI

    def height_correction(self, latitude: Floats, height: Floats) -> Floats:
        """How much weaker normal gravity is at a height than at sea level."""
        if not self.second_order:
            return FREE_AIR_GRADIENT * height
        return (0.3087691 - 0.0004398 * _sin2(latitude)) * height - 7.2125e-8 * height**2

    def atmosphere(self, height: Floats) -> Floats:
        """The pull of the air above a height, which normal gravity counts but no meter feels."""
        if not self.second_order:
            return np.zeros_like(height)
        return 0.874 - 9.9e-5 * height + 3.56e-9 * height**2

    def layer(self, bottom: Floats | float, top: Floats | float, meter: Floats) -> Floats:
        """The attraction of 1 kg/m³ between two heights, at the meter's height.

        The free-air correction takes all mass to be below the meter, so this does too.
        """
        if not self.second_order:
            return self.slab * (top - bottom) * np.ones_like(meter)
        observer, rim = EARTH_RADIUS + meter, np.cos(CAP_RADIUS / EARTH_RADIUS)
        total = np.zeros_like(meter)
        # Each thin shell of the cap is in closed form, and they differ slowly with height.
        for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
            shell = EARTH_RADIUS + (bottom + top + node * (top - bottom)) / 2
            to_rim = np.sqrt(observer**2 + shell**2 - 2 * observer * shell * rim)
            total += weight / 2 * (shell / observer) ** 2 * (1 + (shell - observer * rim) / to_rim)
        return self.slab * (top - bottom) * total


def _sin2(degrees: Floats) -> Floats:
    return np.sin(np.radians(degrees)) ** 2


def _grs67(latitude: Floats) -> Floats:
    s = _sin2(latitude)
    return 978031.85 * (1 + 0.005278895 * s + 0.000023462 * s**2)


def _grs80(latitude: Floats) -> Floats:
    s = _sin2(latitude)
    return 978032.67715 * (1 + 0.001931851353 * s) / np.sqrt(1 - 0.00669438002290 * s)


def _igf1980(latitude: Floats) -> Floats:
    return 978032.7 * (1 + 0.0053024 * _sin2(latitude) - 0.0000058 * _sin2(2 * latitude))


def _igf1930(latitude: Floats) -> Floats:
    return 978049 * (1 + 0.0052884 * _sin2(latitude) - 0.0000059 * _sin2(2 * latitude))


FORMULAS = {"igf1930": _igf1930, "grs67": _grs67, "igf1980": _igf1980}
STANDARDS: dict[str, Standard] = {
    standard.name: standard
    for standard in (
        Standard("gsc", "GRS67, flat slab", _grs67, gravitational_constant=6.672e-11),
        Standard("grs80", "second-order height, atmosphere, cap", _grs80, second_order=True),
        Standard("igf1980", "1980 formula, flat slab", _igf1980),
        Standard("igf1930", "1930 formula, flat slab", _igf1930, gravity_datum="potsdam"),
        Standard("local", "relative gravity, flat slab", None),
    )
}
