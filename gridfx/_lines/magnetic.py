"""`reduce_magnetic`: from a magnetometer's readings to the total-field anomaly."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridfx._core.arguments import number
from gridfx._core.arrays import Array, Floats
from gridfx._core.errors import InputError
from gridfx._core.history import Step
from gridfx._core.messages import Message, counted, listed, warn
from gridfx._core.quantity import (
    Quantities,
    Quantity,
)
from gridfx._core.steps import record, step
from gridfx._core.table.columns import add_columns, own_columns
from gridfx._core.table.names import parse_name
from gridfx._core.table.stations import (
    check_table,
    column_units,
    name_rows,
    numbers,
    report_unusable,
    require_columns,
)
from gridfx._core.units import parse_unit
from gridfx._geo.directions import angles
from gridfx._geo.igrf import igrf as main_field
from gridfx._geo.igrf import igrf_strength
from gridfx._geo.positions import geographic_positions
from gridfx._io.meters.times import parse_zone
from gridfx._lines.survey import column_among
from gridfx._lines.times import DATE_NAMES, TIME_NAMES, seconds_of
from gridfx._reduce.columns import in_units

_BASE_NAMES = ("basemag", "magbase", "base", "diurnal", "tmi", "mag", "totalfield", "field", "f")
_FIELD_NAMES = ("tmi", "totalfield", "mag")
_EARTHS_FIELD = 15_000, 100_000  # nT; it is 22,000 to 67,000 away from ore
_SHORTEST_GAP = 10.0  # minutes
_GAP_INTERVALS = 3
_SPIKE = 50.0  # nT from both neighbours, in opposite ways; no storm does that in one reading


def _reduced(before: Quantities, made: Step) -> dict[str, Quantity]:
    total = replace(before[made.parameters["value"]], kind="total_field")
    total = replace(total, field=made.findings.get("field", total.field))
    found = dict.fromkeys(made.findings["columns"], Quantity("correction"))
    return {made.parameters["value"]: total} | found | {"anomaly": replace(total, kind="magnetic")}


@step(gives=_reduced, caption="Total-field anomaly")
def reduce_magnetic(
    readings: pd.DataFrame,
    value: str = "tmi",
    *,
    base: pd.DataFrame | str | os.PathLike[str] | None = None,
    diurnal: str | None = None,
    base_value: str | None = None,
    base_level: float | None = None,
    max_gap: float | None = None,
    igrf: bool = True,
    time: str | None = None,
    date: str | None = None,
    timezone: str = "UTC",
    base_timezone: str | None = None,
    crs: Any = None,
) -> pd.DataFrame:
    """Take the daily variation and the Earth's main field off total-field magnetic readings.

    anomaly = value − diurnal − igrf, all in nT. The diurnal variation is the base station's record,
    interpolated linearly to each reading's time, less `base_level`. The IGRF is taken at each
    reading's own place, `elevation` and date; it needs the extra `gridfx[igrf]`. A reading from
    before or after the base record, or from a gap in it, gets no anomaly, and a warning names it.

    Args:
        readings: A table with times, and for the IGRF, positions on the Earth.
        value: The column of total field, in nT. By default `tmi`, `total_field` or `mag`, in any
            letter case.
        base: The base station's record, as a table or a file, with columns of time and field.
            Without it or `diurnal`, no diurnal variation is taken off.
        diurnal: In place of `base`, the readings' own column of that variation, in nT. If it
            holds the base's whole field, `base_level` or its median is taken off it.
        base_value: The base's column of field, in nT. By default the one named as `value` is, one
            such as `base_mag`, or its only column of numbers.
        base_level: The base's undisturbed field, in nT. By default the median of its record. Give
            it for a survey that is reduced in parts, or 0 if the record is the variation itself.
        max_gap: The longest gap in the base record to interpolate over, in minutes. By default 10,
            or three of its usual intervals if that is more.
        igrf: Whether to take off the IGRF.
        time: The readings' column of times, if it is not named `time`, `utc` or the like. It holds
            dates with times, clock times, or numbers: seconds since midnight or since 1970, GPS
            seconds since 1980 or in the week, decimal hours, or hhmmss. It must fit any date.
        date: Their column of dates, if it is not named `date`; or one date, such as "1990-06-30",
            for a table that has none.
        timezone: That of times which state none, such as "+10:00" or "Australia/Brisbane".
        base_timezone: That of the base's clock, if it differs.
        crs: That of `x` and `y`, if the table does not say.

    Returns:
        A copy of the table with `anomaly`, and the `diurnal` and `igrf` that were taken off, in nT.

    Examples:
        >>> import pandas as pd
        >>> readings = pd.DataFrame({"longitude": [-87.4137], "latitude": 44.8683, "tmi": 54810.7})
        >>> readings = readings.assign(elevation=276, time="2021-01-20 17:15")
        >>> base = pd.DataFrame({"time": ["2021-01-20 17:10", "2021-01-20 17:20"], "f": [-8, -12]})
        >>> gridfx.reduce_magnetic(readings, base=base, base_level=0)["diurnal"].tolist()
        [-10.0]
    """
    table = check_table(readings, "readings")
    if value == "tmi" and value not in table:
        value = _usual_column(table) or value
    require_columns(table, [value], "The magnetic reduction")
    if base is None and diurnal is None and not igrf:
        raise InputError("With no base= and igrf=False, there is nothing to take off. Give one.")
    if base is not None and diurnal is not None:
        raise InputError("base and diurnal both give the daily variation. Leave one of them out.")
    anomaly = _total_field(table, value, igrf)
    zone = parse_zone(timezone)
    seconds, has_clock, notes = np.empty(0), False, list[str]()
    if igrf or base is not None:
        seconds, has_clock, notes = seconds_of(table, "the readings", time, date, zone)
        report_unusable(table, np.isnan(seconds), "a date and time that can be read", "left empty")
    new: dict[str, Array] = {}
    resolved: dict[str, Any] = {}
    is_corrected = np.zeros(len(table), bool)
    if "diurnal_applied" in table:
        is_corrected = table["diurnal_applied"].isin([True]).to_numpy()
    if base is not None:
        if not has_clock:
            raise InputError("The readings have no time of day. Name its column with time=.")
        if not isinstance(base, pd.DataFrame):
            from gridfx._io.tables.read import read_stations

            base = read_stations(base)
        column = _base_column(check_table(base, "base"), base_value, value, (time, date))
        base_zone = zone if base_timezone is None else parse_zone(base_timezone)
        times, field = _base_record(base, column, time, date, base_zone, notes)
        level = float(np.median(field)) if base_level is None else number(base_level, "base_level")
        gap = max(_SHORTEST_GAP, _GAP_INTERVALS * float(np.median(np.diff(times))) / 60)
        gap = gap if max_gap is None else number(max_gap, "max_gap", sign="positive")
        new["diurnal"] = _diurnal(table, seconds, times, field - level, gap)
        resolved = {"base": base, "base_value": column, "base_level": level, "max_gap": gap}
        notes.append(
            f"The diurnal variation is the base's {column!r} less {level:.2f} nT: "
            f"{_span(new['diurnal'])}."
        )
    elif diurnal is not None:
        new["diurnal"], level = _own_diurnal(table, diurnal, base_level)
        resolved = {"base_level": level}
        notes.append(
            f"The diurnal variation is {diurnal!r} less {level:.2f} nT: {_span(new['diurnal'])}."
        )
    elif not is_corrected.all():
        found = column_among(
            table.drop(columns=own_columns(table, "reduce_magnetic")), ("diurnal", *_BASE_NAMES[:3])
        )
        fact = "No base record was given, so the diurnal variation is still in the anomaly."
        cure = f"If {found!r} holds it, give --diurnal {found} (diurnal=)." if found else ""
        notes.append(Message("no_diurnal", fact, cure))
    if is_corrected.any():
        new = {name: np.where(is_corrected, 0.0, values) for name, values in new.items()}
        notes.append(
            f"No diurnal variation is taken off {counted(is_corrected.sum(), 'reading')} that the "
            "column diurnal_applied marks as corrected."
        )
    inducing: dict[str, Any] = {}
    if igrf:
        new["igrf"], inducing = _main_field(table, seconds, crs, notes)
    new["anomaly"] = anomaly - sum(new.values())
    added = add_columns(table, new, own_columns(table, "reduce_magnetic"), "nT")
    findings = added.findings | inducing
    resolved["value"] = value
    return record(added.table, resolved, notes=[*notes, *added.notes], findings=findings)


def _usual_column(table: pd.DataFrame) -> str | None:
    """The one column with the likeliest name for the total field, in any case and with any unit."""
    stems = {name: parse_name(name).stem for name in table if isinstance(name, str)}
    found = ([name for name in stems if stems[name] == usual] for usual in _FIELD_NAMES)
    names = next(filter(None, found), [])
    return names[0] if len(names) == 1 else None


def _total_field(table: pd.DataFrame, value: str, igrf: bool) -> Floats:
    field, unit = numbers(table, value), column_units(table, value)
    report_unusable(table, np.isnan(field), f"a value of {value!r}", "left empty")
    if unit is not None and parse_unit(unit) != parse_unit("nT"):
        raise InputError(f"The column {value!r} is in {unit}. Name one of total field, in nT.")
    usual = np.nanmedian(field)
    if igrf and not _EARTHS_FIELD[0] < usual < _EARTHS_FIELD[1]:
        raise InputError(
            f"The column {value!r} is about {usual:.4g}, but the Earth's field is 22,000 to 67,000 "
            "nT. Convert it to nT; or if the IGRF is already off, give igrf=False."
        )
    return field


def _own_diurnal(table: pd.DataFrame, column: str, base_level: Any) -> tuple[Floats, float]:
    require_columns(table, [column], "The diurnal variation (diurnal=)")
    values = in_units(table, column, "nT")
    report_unusable(table, np.isnan(values), f"a value of {column!r}", "left empty")
    usual = float(np.nanmedian(values))
    usual = usual if usual > _EARTHS_FIELD[0] else 0.0
    level = usual if base_level is None else number(base_level, "base_level")
    return values - level, level


def _base_column(base: pd.DataFrame, named: str | None, value: str, timing: tuple[Any, ...]) -> str:
    if named is not None:
        require_columns(base, [named], "The base record")
        return named
    if (found := value if value in base else column_among(base, _BASE_NAMES)) is not None:
        return found
    timing = (*timing, column_among(base, TIME_NAMES), column_among(base, DATE_NAMES))
    others = [name for name in base.select_dtypes("number") if name not in timing]
    if len(others) != 1:
        raise InputError(
            f"It is not clear which column of the base record is the field: it has "
            f"{listed(list(base.columns), 30)}. Name it with base_value=."
        )
    return others[0]


def _base_record(
    base: pd.DataFrame, column: str, time: str | None, date: Any, zone: Any, notes: list[str]
) -> tuple[Floats, Floats]:
    """Its times in order, and the field at each."""
    name = "the base record"
    seconds, has_clock, more = seconds_of(base, name, time if time in base else None, date, zone)
    notes += more
    field = numbers(base, column)
    if not has_clock:
        raise InputError("The base record has no time of day. Name its column 'time'.")
    unusable = np.isnan(seconds + field)
    report_unusable(base, unusable, "a time or a field in the base record", "left out")
    series = pd.Series(field[~unusable]).groupby(seconds[~unusable]).mean()
    if len(series) < 2:
        raise InputError("The base record has only one time. Give one that spans the survey.")
    times, field = series.index.to_numpy(), series.to_numpy()
    rise = np.diff(field)
    spikes = (np.minimum(np.abs(rise[1:]), np.abs(rise[:-1])) > _SPIKE) & (rise[1:] * rise[:-1] < 0)
    if spikes.any():
        warn(
            "base_spikes",
            f"The base record jumps by over {_SPIKE:g} nT and back at "
            f"{name_rows(base, np.isin(seconds, times[1:-1][spikes]))}, which puts a false "
            "anomaly in the readings of that time.",
            "Delete those rows, unless the jump is real.",
        )
    return times, field


def _diurnal(
    table: pd.DataFrame, seconds: Floats, times: Floats, variation: Floats, gap: float
) -> Floats:
    diurnal = np.interp(seconds, times, variation, np.nan, np.nan)
    after = np.searchsorted(times, seconds).clip(1, times.size - 1)
    between = (times[after - 1] < seconds) & (seconds < times[after])
    diurnal[between & (times[after] - times[after - 1] > 60 * gap)] = np.nan
    uncovered = np.isnan(diurnal) & np.isfinite(seconds)
    if uncovered.any():
        fault = (
            f"outside the base record ({_period(times)}) or in a gap of over {gap:g} minutes in it"
        )
        cure = "Check timezone= and base_timezone=, add to the record, or raise max_gap=."
        if np.isnan(diurnal).all():
            raise InputError(f"All the readings ({_period(seconds)}) are {fault}. {cure}")
        warn(
            "outside_base_record",
            f"No anomaly is given for {counted(uncovered.sum(), 'reading')} {fault}: "
            f"{name_rows(table, uncovered)}.",
            cure,
        )
    return diurnal


def _main_field(
    table: pd.DataFrame, seconds: Floats, crs: Any, notes: list[str]
) -> tuple[Floats, dict[str, Any]]:
    """Its strength at each reading, and as a finding, the field at the most typical one."""
    longitude, latitude = geographic_positions(table, crs)
    height = numbers(table, "elevation") if "elevation" in table else np.zeros(len(table))
    if "sensor_depth" in table:  # a magnetometer that is towed under water
        height = height - np.fmax(numbers(table, "sensor_depth"), 0) * (height == 0)
    lack = "a position or an elevation" if "elevation" in table else "a position"
    report_unusable(table, np.isnan(longitude + latitude + height), lack, "left empty")
    strength = igrf_strength(longitude, latitude, height, seconds)
    level = "" if "elevation" in table else ", at sea level for want of a column 'elevation'"
    notes.append(f"The IGRF is {_span(strength)}{level}.")
    if np.isnan(strength).all():
        return strength, {}
    row = np.nanargmin(np.abs(strength - np.nanmedian(strength)))
    when = pd.to_datetime(seconds[row], unit="s").floor("s").to_pydatetime()
    east, north, up = main_field(longitude[row], latitude[row], height[row], [when]).ravel()
    dip, turn = (round(each, 2) for each in angles((east, north, -up)))
    field = {"inclination": dip, "declination": turn, "field_strength": round(strength[row])}
    return strength, {"field": field}


def _span(values: Floats) -> str:
    return f"{np.fmin.reduce(values):.1f} to {np.fmax.reduce(values):.1f} nT"


def _period(seconds: Floats) -> str:
    first, last = pd.to_datetime([np.nanmin(seconds), np.nanmax(seconds)], unit="s")
    return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
