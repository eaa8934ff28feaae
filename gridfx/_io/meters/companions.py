"""The small tables that go with readings: a meter's calibration, and the control stations."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from gridfx._core.arrays import Floats
from gridfx._core.errors import ColumnError, InputError
from gridfx._core.messages import listed
from gridfx._core.table.names import parse_name
from gridfx._core.table.roles import Columns
from gridfx._core.table.stations import check_table, numbers
from gridfx._core.units import conversion_factor
from gridfx._io.meters.files import HEAD, read_text
from gridfx._io.tables.read import read_stations

_CALIBRATION_NAMES = {
    "factor": "factor|facteur",
    "value": "value|valeur|gal",
    "counter": "counter|compteur|reading|lecture|dial",
}
_SIGMA_NAMES = ("sigma", "sd", "std", "stdev", "stddev", "stderr", "error", "uncertainty")
_GRAVITY = re.compile(r"(?i)grav(ity)?[\W_](?!sigma|s[dt]|err|unc|grad|anom)")
_FLAG = "--control-column gravity=NAME (control_columns=)"
_NUMBER = r"(-?\d{1,12}(?:\.\d{1,12})?)"


def calibration_columns(table: pd.DataFrame, name: str) -> list[Floats]:
    """The counter readings, values and factors: by their names, or else in that order."""
    check_table(table, name)
    roles: dict[str, list[str]] = {role: [] for role in _CALIBRATION_NAMES}
    for column in table:
        for role, pattern in _CALIBRATION_NAMES.items():
            if re.search(pattern, str(column).lower()):
                roles[role].append(column)
                break
    chosen = [*roles["counter"], *roles["value"], *roles["factor"]]
    if not (len(roles["counter"]) == len(roles["value"]) == 1 and len(chosen) <= 3):
        chosen = list(table)
    if len(chosen) not in (2, 3):
        raise InputError(
            f"{name} has the columns {listed(list(table), 10)}, but a calibration table has the "
            "counter reading, its value in mGal and the factor for the interval. Name them "
            "counter, value and factor."
        )
    try:
        columns = [numbers(table, column) for column in chosen]
    except InputError as error:
        raise InputError(f"In {name}: {error}") from None
    columns = [*columns, np.full(len(table), np.nan)][:3]
    return [column[np.argsort(columns[0], kind="stable")] for column in columns]


def read_controls(path: Path, columns: Columns | None) -> tuple[pd.DataFrame, list[str]]:
    """A table or an absolute meter's report as `controls_in` gives it, and notes on it."""
    if is_absolute_report((text := read_text(path))[:HEAD]):
        *values, note = parse_absolute_report(text, path.name)
        return pd.DataFrame([values], columns=["station", "gravity", "gravity_sigma"]), [note]
    try:
        table = read_stations(path, columns=columns)
        named = [name for name in table.select_dtypes("number") if _GRAVITY.match(name)]
        if "gravity" not in table and len(named) == 1:
            table = read_stations(path, columns={**(columns or {}), "gravity": named[0]})
            return controls_in(table, path.name), [f"The gravity in {path.name} is {named[0]}."]
    except ColumnError as error:
        raise InputError(f"{error} For the controls, that flag is {_FLAG}.") from error
    return controls_in(table, path.name), []


def controls_in(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """A table's `station`, `gravity`, `gravity_sigma` (0 where none is given) and any position."""
    if not {"station", "gravity"} <= set(check_table(table, name)):
        raise InputError(
            f"{name} has the columns {listed(list(table), 20)}, but the controls need station and "
            f"gravity, and may have gravity_sigma. Say which is which with {_FLAG}."
        )
    gravity, sigma = numbers(table, "gravity"), np.zeros(len(table))
    errors = [column for column in table if parse_name(str(column)).stem in _SIGMA_NAMES]
    if "gravity_sigma" in table:
        sigma = numbers(table, "gravity_sigma")
    elif len(errors) == 1:
        unit = parse_name(str(errors[0])).unit or table.attrs.get("units", {}).get(errors[0])
        sigma = numbers(table, errors[0]) * conversion_factor(unit or "mGal", "mGal")
    names = table["station"].astype(str).where(table["station"].notna(), "").to_numpy(object)
    places = {axis: numbers(table, axis) for axis in ("longitude", "latitude") if axis in table}
    return pd.DataFrame(
        {"station": names, "gravity": gravity, "gravity_sigma": np.nan_to_num(sigma), **places}
    )


def is_absolute_report(head: str) -> bool:
    """Whether a file starts like such a report."""
    return "g Processing Report" in head[:200]


def parse_absolute_report(text: str, name: str) -> tuple[str, float, float, str]:
    """The station, its gravity on the mark and the uncertainty in mGal, and a note."""

    def entry(label: str, value: str) -> str:
        match = re.search(rf"(?m)^{label}:[ \t]{{0,40}}{value}", text)
        if match is None:
            raise InputError(
                f"{name} is an absolute meter's report, but has no readable {label!r} line. "
                "Give the control in a table with the columns station and gravity."
            )
        return match[1].strip()

    station = entry("Name", r"(\S[^\r\n]{0,200})")
    gravity = float(entry("Gravity", rf"{_NUMBER} \S{{1,2}}Gal")) / 1000
    sigma = float(entry("Total Uncertainty", rf"{_NUMBER} \S{{1,2}}Gal")) / 1000
    height = float(entry("Transfer Height", rf"{_NUMBER} cm"))
    gradient = float(entry("Gradient", rf"{_NUMBER} \S{{1,2}}Gal/cm")) / 1000
    note = (
        f"{name}: {station} is {gravity:.3f} mGal at {height:g} cm, and "
        f"{gravity - gradient * height:.3f} ± {sigma:.3f} on the mark by the report's gradient."
    )
    return station, gravity - gradient * height, sigma, note
