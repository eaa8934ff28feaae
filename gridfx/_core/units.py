"""Units: of lengths, densities and gravity as users write them, and of a field."""

import re
from dataclasses import dataclass
from typing import Any

from gridfx._core.arguments import Sign, number
from gridfx._core.errors import InputError

Length = float | str
Density = float | str
Gravity = float | str

METRES_PER_UNIT = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), 1000.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("usft", "ftus", "us-ft"), 1200 / 3937),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
    "cm": 0.01,
    "mm": 0.001,
    "nmi": 1852.0,
}
_DENSITY_UNITS = {"kg/m3": 1.0, "g/cm3": 1000.0, "g/cc": 1000.0, "t/m3": 1000.0}
MGAL_PER_UNIT = {
    **dict.fromkeys(("mgal", "mgals", "milligal", "milligals"), 1.0),
    **dict.fromkeys(("ugal", "ugals", "microgal", "microgals"), 1e-3),
    **dict.fromkeys(("gu", "g.u.", "um/s2"), 0.1),
    "nm/s2": 1e-4,
    "gal": 1e3,
    "m/s2": 1e5,
}
_LIGHTEST_DENSITY = 30.0
_HEAVIEST_DENSITY = 25_000.0
MOST_SUSCEPTIBILITY = 20.0  # SI: that of pure magnetite, at most
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
UNKNOWN = "unknown"

# Each base: its spellings, the standard unit of its kind, and its size in that unit.
_BASES = {
    "mGal": (("mgal", "mgals", "milligal", "milligals"), "mGal", 1.0),
    "uGal": (("ugal", "µgal", "μgal", "microgal", "microgals"), "mGal", 1e-3),
    "Gal": (("gal",), "mGal", 1e3),
    "gu": (("gu", "g.u.", "um/s2", "µm/s2", "μm/s2", "um/s^2", "um s-2"), "mGal", 0.1),
    "m/s2": (("m/s2", "m/s^2", "m s-2"), "mGal", 1e5),
    "nT": (("nt", "nanotesla", "gamma", "gammas"), "nT", 1.0),
    "m": (("m", "metre", "metres", "meter", "meters"), "m", 1.0),
    "km": (("km",), "m", 1000.0),
    "cm": (("cm",), "m", 0.01),
    "mm": (("mm", "millimetre", "millimetres", "millimeter", "millimeters"), "m", 0.001),
    "ft": (("ft", "foot", "feet"), "m", 0.3048),
}
_SPELLINGS = {
    spelling: base for base, (spellings, _, _) in _BASES.items() for spelling in spellings
}
_SPELT_OUT = {
    f"{prefix}metre{plural} per second squared": base
    for prefix, base in (("", "m/s2"), ("micro", "gu"))
    for plural in ("", "s")
} | {"gravity units": "gu", "nanoteslas": "nT"}
_EOTVOS = ("e", "eo", "eotvos", "eötvös")
_MGAL_PER_METRE_IN_EOTVOS = 1e-4
_WITH_LENGTH = re.compile(r"(.+?)\s*([/*·])\s*(km|m|ft)(?:\^?(\d+(?:\.\d+)?(?:e-\d+)?))?")


def parse_length(value: Length, name: str, *, sign: Sign = "any") -> float:
    """Metres, from a number of metres or a string such as "2 km" or "500ft"."""
    if not isinstance(value, str):
        return number(value, name, sign=sign)
    amount, unit = split_amount(value)
    if amount is None or (unit and unit not in METRES_PER_UNIT):
        raise InputError(
            f"{name} is {value!r}, which is not a length. Give a finite number of metres, or a "
            "number with a unit, such as '2 km', '500 m' or '500 ft'."
        )
    return number(amount * METRES_PER_UNIT[unit or "m"], name, sign=sign)


def parse_density(value: Density, name: str = "density", *, contrast: bool = False) -> float:
    """kg/m³, from a number or a string such as "2.67 g/cm3". A contrast may be negative."""
    amount: Any = value
    unit = ""
    if isinstance(value, str):
        amount, unit = split_amount(value.replace("³", "3").replace("^", ""))
        if amount is None or (unit and unit not in _DENSITY_UNITS):
            raise InputError(
                f"{name} is {value!r}, which is not a density. Give kg/m³, such as 2670, "
                "or a number with a unit, such as '2.67 g/cm3'."
            )
    amount = number(amount, name, sign="any" if contrast else "positive")
    if not unit and 0 < abs(amount) < _LIGHTEST_DENSITY:
        raise InputError(
            f"{name} is {amount:g}, which looks like g/cm³, but a number is taken as kg/m³. "
            f"Give {amount * 1000:g} or '{amount:g} g/cm3'."
        )
    density = float(amount * _DENSITY_UNITS[unit or "kg/m3"])
    if abs(density) > _HEAVIEST_DENSITY or (not contrast and density < _LIGHTEST_DENSITY):
        raise InputError(
            f"{name} is {density:g} kg/m³, which no rock has. Check the unit: "
            "the usual crust is 2670 kg/m³, or '2.67 g/cm3'."
        )
    return density


def parse_susceptibility(value: Any, name: str = "susceptibility") -> float:
    """SI. A contrast may be negative."""
    if not -1 < (susceptibility := number(value, name)) <= MOST_SUSCEPTIBILITY:
        raise InputError(
            f"{name} is {susceptibility:g} SI, which no rock has. Check the unit: meters show "
            "thousandths or hundred-thousandths, and magnetite ore has about 1 to 5 SI."
        )
    return susceptibility


def parse_gravity(value: Gravity, name: str, *, sign: Sign = "any") -> float:
    """mGal, from a number of mGal or a string such as "3 uGal" or "0.5 gu"."""
    if not isinstance(value, str):
        return number(value, name, sign=sign)
    amount, unit = split_amount(re.sub("[µμ]", "u", value).replace("²", "2").replace("^", ""))
    if amount is None or (unit and unit not in MGAL_PER_UNIT):
        raise InputError(
            f"{name} is {value!r}, which is not a value of gravity. Give a finite number of mGal, "
            "or a number with a unit, such as '3 uGal' or '0.5 mGal'."
        )
    return number(amount * MGAL_PER_UNIT[unit or "mgal"], name, sign=sign)


def format_length(metres: float) -> str:
    """A length for people to read: "500 m", "2 km"."""
    if abs(metres) >= 1000:
        return f"{float(f'{metres / 1000:.4g}'):g} km"
    return f"{metres:.4g} m"


def format_field(value: float, units: str) -> str:
    """A reading for people to read: "2.1 nT", and weak gravity as "35 uGal"."""
    is_weak = units == "mGal" and abs(value) < 0.1
    return f"{value * 1000:.3g} uGal" if is_weak else f"{float(f'{value:.3g}'):g} {units}"


def split_amount(text: str) -> tuple[float | None, str]:
    """The number, or None if there is none, and the unit after it in lower case."""
    match = _QUANTITY.fullmatch(text[:100])
    return (float(match[1]), match[2].lower()) if match else (None, "")


@dataclass(frozen=True)
class Unit:
    """One of this unit is `size` × `standard` × metres to the `length_power`."""

    standard: str
    length_power: float
    size: float


def parse_unit(text: str | None) -> Unit:
    """Split a unit's name. A base that is not known here is kept as its own standard."""
    if not isinstance(text, str | None):
        raise InputError(f"units is {text!r}, but must be a name such as 'mGal/km'.")
    name = (text or "").strip().replace("²", "2").replace("³", "3") or UNKNOWN
    if name.lower() in _EOTVOS:
        return Unit("mGal", -1.0, _MGAL_PER_METRE_IN_EOTVOS)
    name = _SPELT_OUT.get(re.sub(r"[\s_]+", " ", name.lower()).replace("meter", "metre"), name)
    if name.lower() in _SPELLINGS:
        _, standard, size = _BASES[_SPELLINGS[name.lower()]]
        return Unit(standard, 0.0, size)
    match = _WITH_LENGTH.fullmatch(name) if len(name) < 100 else None
    if match is None:
        return Unit(name, 0.0, 1.0)
    base = parse_unit(match[1])
    power = float(match[4] or 1) * (-1 if match[2] == "/" else 1)
    size = base.size * METRES_PER_UNIT[match[3]] ** power
    return Unit(base.standard, base.length_power + power, size)


def times_length(units: str | None, length_power: float) -> tuple[str | None, float]:
    """The unit after multiplying by metres to a power, and the factor that the values need.

    The factor is 1 unless the input's unit has a length other than the metre, as mGal/km has.
    """
    if length_power == 0:
        return units, 1.0
    unit = parse_unit(units)
    base, factor = (
        (_SPELLINGS.get((units or "").strip().lower(), unit.standard), 1.0)
        if unit.length_power == 0
        else (unit.standard, unit.size)
    )
    power = round(unit.length_power + length_power, 9)
    if power == 0:
        return (None if base == UNKNOWN else base), factor
    exponent = "" if abs(power) == 1 else f"^{abs(power):.10g}"
    return f"{base}{'/' if power < 0 else '*'}m{exponent}", factor


def conversion_factor(units: str | None, wanted: str) -> float:
    """What values in `units` are multiplied by to be in `wanted`."""
    if not isinstance(wanted, str):
        raise InputError(f"units is {wanted!r}, but must be a name such as 'mGal/km'.")
    have, want = parse_unit(units), parse_unit(wanted)
    if have.standard == UNKNOWN and want.standard != UNKNOWN:
        raise InputError(
            f"Cannot convert to {wanted}: the input's unit is not known, and it may be nT. "
            "Name it with read_grid(units='mGal'), grid.attrs['units'] = 'mGal' or --input-units."
        )
    if have.standard != want.standard or abs(have.length_power - want.length_power) > 1e-9:
        hint = " E is only for a first derivative of gravity." if wanted.lower() in _EOTVOS else ""
        example, _ = times_length(have.standard, have.length_power)
        example = (example or UNKNOWN).replace("/m", "/km").replace("*m", "*km")
        raise InputError(
            f"Cannot convert {units} to {wanted}: they measure different things.{hint} "
            f"Ask for a unit such as {example!r}, or leave units out."
        )
    return have.size / want.size
