"""Which field some data are of, from their unit and quantity, and what the caller says."""

import math
from dataclasses import dataclass, replace
from typing import Any

from gridfx._core.arguments import number
from gridfx._core.errors import InputError
from gridfx._core.messages import Message, warn
from gridfx._core.quantity import Quantity, component_of, directions_of
from gridfx._core.units import conversion_factor, parse_gravity, parse_unit, split_amount
from gridfx._forward.sensor import Sensor, open_sensor, product
from gridfx._geo.field_direction import Area, Date, North, field_direction

_ANY_STRENGTH = 50_000.0  # nT


@dataclass(frozen=True)
class Inducing:
    """What the caller said of the Earth's magnetic field."""

    inclination: float | None = None
    declination: float | None = None
    field_strength: float | None = None
    date: Date | None = None
    north: North = "true"
    needs_strength: bool = True

    @property
    def has_direction(self) -> bool:
        return (self.inclination, self.declination, self.date) != (None, None, None)

    @property
    def is_given(self) -> bool:
        return self.has_direction or self.field_strength is not None


@dataclass(frozen=True)
class Reading:
    """A sensor that reads in `units`, which are the data's own but for gravity in mGal."""

    sensor: Sensor
    units: str
    factor: float  # from the data's unit to that
    resolved: dict[str, Any]
    notes: list[str]
    turn: float = 0.0  # degrees, which make a declination as given one from the y axis

    def parse(self, value: Any, name: str) -> float:
        """A positive amount in `units`, from a number or a string with its unit."""
        if self.units == "mGal":
            return parse_gravity(value, name, sign="positive")
        amount, unit = split_amount(value) if isinstance(value, str) else (value, "")
        size = number(value if amount is None else amount, name, sign="positive")
        return size * conversion_factor(unit or self.units, self.units)


def open_reading(
    units: str | None,
    given: Quantity,
    component: str | None,
    inducing: Inducing,
    area: Area,
    heading: float | None = None,
) -> Reading:
    """`heading` is the azimuth of a profile, along which x then runs."""
    if units is None:
        units = "nT" if inducing.is_given else "mGal"
        if not inducing.is_given:
            warn(
                "unit_assumed",
                "The data's unit is not known, and is taken as mGal.",
                "State it with --input-units (input_units=).",
            )
    unit = parse_unit(units)
    if unit.standard not in ("mGal", "nT") or unit.length_power not in (0, -1, -2):
        raise InputError(
            f"The data are in {units}, but must be a gravity anomaly, its gradient or a magnetic "
            "anomaly. If that label is wrong, give --input-units (input_units=)."
        )
    if given.edge_map:
        raise InputError(f"The data were made by {given.edge_map}. Give the anomaly itself.")
    if given.kind in ("magnetic_amplitude", "magnetic_component") and component is None:
        raise InputError(
            f"The data are {given!r}. Give a total-field anomaly, or say which component they are "
            "with --component (component=)."
        )
    component = component or ("down" if given.kind == "magnetic_down" else component_of(given))
    if component is None and directions_of(given):
        raise InputError(
            "The data are a horizontal derivative. Give the anomaly itself, or say which "
            "gradient they are with --component (component=)."
        )
    resolved: dict[str, Any] = {}
    notes: list[str] = []
    turn = 0.0
    if unit.standard == "nT":
        resolved, turn, notes = _inducing(inducing, given, area)
        turn += 0 if heading is None else 90 - heading
        strength = resolved.get("field_strength", _ANY_STRENGTH)
        dip, azimuth = resolved.get("inclination", 90), resolved.get("declination", 0)
        sensor = open_sensor(component, dip, azimuth + turn, strength)
    else:
        sensor = open_sensor(component)
    if sensor.is_magnetic != (unit.standard == "nT") or sensor.order > -unit.length_power:
        raise InputError(f"component is {component!r}, but the data are in {units}. Change one.")
    sensor = sensor.differentiated("z" * int(-unit.length_power - sensor.order))
    if component is None and sensor.order:
        notes.append(f"Data in {units} are taken to be a vertical derivative.")
    own = units if sensor.order else sensor.units
    weights = product(sensor.weights, {"": conversion_factor(sensor.units, own)})
    factor = conversion_factor(units, own)
    return Reading(replace(sensor, weights=weights), own, factor, resolved, notes, turn)


def _inducing(
    said: Inducing, given: Quantity, area: Area
) -> tuple[dict[str, Any], float, list[str]]:
    """The field's resolved keywords, the turn to the plane's north, and notes."""
    known, notes = given.field, []
    if given.reduced_to == "equator":
        raise InputError(
            "The data are reduced to the equator. Give the anomaly as it was measured."
        )
    resolved: dict[str, Any] = {}
    strength, turn = said.field_strength, 0.0
    if given.reduced_to == "pole":
        if said.has_direction:
            raise InputError(
                "The data are reduced to the pole already. Leave out inclination=, declination= "
                "and date=, or give the anomaly as it was measured."
            )
        notes.append("The data are reduced to the pole, so the field is taken as vertical.")
    else:
        if not said.has_direction and "inclination" in known:
            said = replace(
                said,
                inclination=known["inclination"],
                declination=known["declination"],
                north=known.get("north", "true"),
            )
            notes.append(
                f"The data carry their field: inclination {said.inclination:g}° and declination "
                f"{said.declination:g}°."
            )
        if not said.has_direction:
            raise InputError(
                "The data are in nT, so the Earth's field is needed. Give inclination=, "
                "declination= and field_strength=, or the survey's date=. If they are a gravity "
                "anomaly, give --input-units (input_units=)."
            )
        found = field_direction(area, said.inclination, said.declination, said.date, said.north)
        resolved = {"inclination": found.inclination, "declination": found.declination}
        resolved |= {"date": None, "north": found.north}
        strength, turn, notes = strength or found.strength, found.turn, notes + found.notes
    if strength := strength or known.get("field_strength"):
        resolved["field_strength"] = strength
    elif said.needs_strength:
        raise InputError(
            "Give the strength of the Earth's field as field_strength=, in nT, or the survey's "
            "date= in place of the angles."
        )
    return resolved, turn, notes


def heading_of(x: Any, y: Any) -> float:
    """The azimuth from a profile's first point to its last."""
    return math.degrees(math.atan2(x[-1] - x[0], y[-1] - y[0]))


RUNS_EAST = Message(
    "profile_runs_east",
    "The profile is taken to run east.",
    "If it does not, give a declination that counts its own direction as 90°.",
)
