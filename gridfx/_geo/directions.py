"""Directions as angles in degrees, and as vectors towards east, north and down."""

import math
from typing import Any

from gridfx._core.arguments import number
from gridfx._core.errors import InputError

Direction = tuple[float, float, float]

_FIELD_STRENGTHS = 15_000, 80_000  # nT: somewhat beyond the Earth's range


def direction(inclination: float, declination: float) -> Direction:
    """The unit vector at these angles in degrees, with exact zeros along the axes."""
    dip, turn = math.radians(inclination), math.radians(declination)
    parts = math.cos(dip) * math.sin(turn), math.cos(dip) * math.cos(turn), math.sin(dip)
    east, north, down = (0.0 if abs(part) < 1e-15 else part for part in parts)
    return east, north, down


def angles(vector: Any) -> tuple[float, float]:
    """A vector's inclination and declination."""
    east, north, down = vector
    dip = math.atan2(down, math.hypot(east, north))
    return math.degrees(dip), math.degrees(math.atan2(east, north))


def parse_inclination(value: Any, name: str = "inclination") -> float:
    if abs(dip := number(value, name)) > 90:
        raise InputError(f"{name} is {dip:g}, but must lie between -90 and 90 degrees.")
    return dip


def parse_field_strength(value: Any) -> float:
    strength = number(value, "field_strength")
    if not _FIELD_STRENGTHS[0] <= strength <= _FIELD_STRENGTHS[1]:
        raise InputError(
            f"field_strength is {strength:g}, which is not the Earth's. Give it in nT, as 55000."
        )
    return strength
