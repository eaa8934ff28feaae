"""From a table as it came to stations: known columns under their own names, in their own units."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from gridfx._core.arrays import Floats
from gridfx._core.crs import metres_per_unit, parse_crs
from gridfx._core.dummies import declared_dummies
from gridfx._core.errors import ColumnError, InputError
from gridfx._core.messages import Message, counted, listed
from gridfx._core.quantity import rename_quantities
from gridfx._core.table.cells import BLANKS, parse_angle, to_floats
from gridfx._core.table.columns import free_name
from gridfx._core.table.fixes import carry_between_fixes
from gridfx._core.table.names import (
    STANDARD_UNITS,
    parse_name,
    standard_spelling,
    unit_fits,
    unit_kind,
    unit_size,
)
from gridfx._core.table.places import place, resolve_crs, take_geometry
from gridfx._core.table.raw import Table, fact, rename_columns
from gridfx._core.table.roles import ROLES, Choice, Columns, blank_dummies, choose_columns
from gridfx._core.table.sources import SPANS
from gridfx._core.table.stations import (
    DOUBTS,
    absolute_gravity_unit,
    is_plausible,
    name_rows,
    numbers,
)
from gridfx._core.table.vocabulary import ANOMALY_ALIASES, SHIP_ALIASES

_NUMBERS = ("anomaly", "free_air", "speed", "heading")
_METRES_A_SECOND = re.compile(r"(?i)[\W_]+(m[/_ ]?s|mps|m s-1)\W*$")
_LETTERS = {"longitude": "EWO", "latitude": "NS", "x": "EWO", "y": "NS"}
_ANGLE_STEMS = {
    "longitude": ("lon", "long", "longitude", "longitud"),
    "latitude": ("lat", "latitude", "latitud"),
}
_ANGLE_PARTS = (
    ("min", "mins", "minute", "minutes", "minutos"),
    ("sec", "secs", "second", "seconds", "secondes", "seg", "segundos"),
)


class Reading(NamedTuple):
    """A table's stations, and what the history needs of how they were read."""

    stations: pd.DataFrame
    options: dict[str, Any]
    notes: list[str]


def to_stations(
    table: Table, name: str, columns: Columns, crs: Any, *, is_own: bool = False
) -> Reading:
    """Rename and convert the known columns. What `is_own`, and unedited, is taken as it stands."""
    frame, attrs = table.frame, table.frame.attrs | _stored_attrs(table)
    if len(frame) == 0:
        raise InputError(f"{name} has no rows of data. Check the file, or export it again.")
    table.units = {**attrs.pop("units", {}), **table.units}
    table.crs = attrs.pop("crs", None) if table.crs is None else table.crs
    stated = resolve_crs(table, crs, name)
    system = None if stated is None else parse_crs(stated)

    chosen, passed_over, doubts = choose_columns(table, columns, name, recognise=not is_own)
    for role, choice in chosen.items():
        if role == "station":
            frame[choice.column] = as_names(frame[choice.column])
        elif role in STANDARD_UNITS and frame[choice.column].dtype != "float64":
            frame[choice.column] = as_floats(table, role, choice.column, name)
    units = {role: stated_unit(table, role, choice, name) for role, choice in chosen.items()}
    if "gravity" in chosen and (unit := unit_by_size(table, chosen["gravity"], units["gravity"])):
        units["gravity"] = unit
        passed_over.append(f"{chosen['gravity'].column} has no unit; by its size it is in {unit}.")
    renames = _renames(list(frame.columns), chosen, [*columns, *doubts])
    own_units = _units_of_others(table, chosen, renames, is_own)
    rename_columns(frame, renames)
    rename_quantities(attrs, renames)
    declared = declared_dummies(table.comments)
    notes = [*table.notes, *passed_over, *([] if is_own else blank_dummies(frame, declared))]

    told = {}
    for role in (role for role in frame.columns if role in chosen):
        column, unit, changes = chosen[role].column, units[role], []
        if role in STANDARD_UNITS:
            values, target = in_standard_unit(frame[role], role, unit, system)
            if target:
                frame[role], changes = values, [f"from {unit} to {target}"]
        elif unit:
            own_units[role] = unit
        if role in ("longitude", "latitude"):
            values, parts = whole_angle(frame, role, column, table.units.get(column, ""))
            if parts:
                frame[role], changes = values, [*changes, *parts]
        told[role] = role if column == role else f"{role} = {column}"
        told[role] += f" ({'; '.join(changes)})" if changes else ""
    if table.points is not None:
        table.points.attrs.setdefault("crs", table.crs)
        notes += take_geometry(frame, table.points, system)
    if stated is None and units.get("x") == units.get("y") == "degree":
        stated = "EPSG:4326"
    if not is_own:
        notes += [*add_synonyms(frame, own_units, columns), *carry_between_fixes(frame)]
    found = {"units": own_units, DOUBTS: doubts}
    frame.attrs = {**attrs, **{key: value for key, value in found.items() if value}}
    summary = _summary(table, name, list(told.values()), is_own)
    notes = [summary, *notes, *place(frame, stated, name)]
    resolved = {
        role: str(chosen[role]) if role in chosen else None for role in {**chosen, **columns}
    }
    options = {"columns": resolved, "crs": stated, "sheet": table.sheet}
    return Reading(frame, options, notes)


def _stored_attrs(table: Table) -> dict[str, Any]:
    attrs = dict(fact(table.stored, "attrs"))
    attrs.pop(SPANS, None)  # its rows are now this file's own
    units = attrs.pop("units", None)
    if isinstance(units, dict):
        attrs["units"] = {column: unit for column, unit in units.items() if isinstance(unit, str)}
    written = fact(table.stored, "types")
    if not table.verbatim and 2 * len(written.keys() & set(table.frame.columns)) <= len(written):
        return {}  # another table has taken this file's name
    return attrs


def _renames(names: list[str], chosen: dict[str, Choice], others: list[str]) -> dict[str, str]:
    """A column that has a role's name without having the role gives way."""
    renames = {choice.column: role for role, choice in chosen.items()}
    for role in (*chosen, *others):
        if role in names and role not in renames:
            renames[role] = free_name(role, {*names, *renames.values()})
    return renames


def _units_of_others(
    table: Table, chosen: dict[str, Choice], renames: dict[str, str], is_own: bool
) -> dict[str, str]:
    taken = {choice.column for choice in chosen.values()}
    units = {}
    for column, values in table.frame.items():
        unit = table.units.get(column)
        if not is_own and values.dtype.kind in "if":
            unit = (standard_spelling(unit) or unit) if unit else parse_name(column).unit
        if unit is not None and column not in taken:
            units[renames.get(column, column)] = unit
    return units


def _summary(table: Table, name: str, told: list[str], is_own: bool) -> str:
    frame = table.frame
    sheet = f" ({table.sheet})" if table.sheet else ""
    start = f"Read {counted(len(frame), 'row')} from {name}{sheet}"
    if is_own and not told:
        told = [column for column in frame.columns if column in ROLES]
    if told:
        return f"{start}. Columns: {', '.join(told)}."
    if not table.has_header:
        return Message(
            "column_choice",
            f"{start}, which has no header.",
            "Name its columns by position: --column latitude=1 (columns=).",
        )
    return f"{start}. No column has a known name: {listed(list(frame.columns), 12)}."


def add_synonyms(frame: pd.DataFrame, units: dict[str, str], settled: Collection[str]) -> list[str]:
    """Add `anomaly`, and a ship's `free_air`, `speed`, `heading` and `time`, in place.

    The file's own column stays, since an anomaly is also asked for by its name, as `--value FAA`.
    `units` gets theirs. Those in `settled` are as the user said.
    """
    found = {role: _only(frame, role, names) for role, names in SHIP_ALIASES.items()}
    is_under_way = "elevation" not in frame and bool(found["speed"] or found["heading"])
    if not ("depth" in frame or is_under_way):
        is_ship = "elevation" not in frame and "gravity" not in frame
        found = {"free_air": found["free_air"]} if is_ship else {}
    if "gravity" not in frame:
        found["anomaly"] = _only(frame, "anomaly", ANOMALY_ALIASES)
    told = []
    for role, column in found.items():
        if column is None or role in frame or role in settled:
            continue
        unit = "m/s" if role == "speed" and _METRES_A_SECOND.search(column) else units.get(column)
        frame[role] = frame[column]
        if role == "free_air" and unit and unit_kind(unit) == "gravity":
            frame[role], unit = frame[column] * unit_size(unit), "mGal"
        if unit:
            units[role] = unit
        told.append(f"{column} as {role}")
    return [f"Also given under gridfx's names: {', '.join(told)}."] if told else []


def _only(frame: pd.DataFrame, role: str, aliases: str) -> str | None:
    """The column with the earliest of these names that one column alone has."""
    stems = {
        name: parse_name(_METRES_A_SECOND.sub("", name)).stem
        for name, column in frame.items()
        if role not in _NUMBERS or column.dtype.kind in "ifu"
    }
    for alias in aliases.split():
        if matches := [name for name, stem in stems.items() if stem == alias]:
            return matches[0] if len(matches) == 1 else None
    return None


def as_names(column: pd.Series) -> pd.Series:
    """Stations' names as text: 7, not 7.0, from a format that holds numbers."""
    if isinstance(column.dtype, pd.StringDtype):
        return column
    whole = column.dtype.kind == "f"
    names = column.astype(object).map(
        lambda name: str(name).removesuffix(".0") if whole else str(name), na_action="ignore"
    )
    return names.where(column.notna(), np.nan).infer_objects()


def as_floats(table: Table, role: str, column: str, name: str) -> Floats:
    """A column's numbers. A cell that is neither a number nor a blank is refused."""
    series = table.frame[column]
    if series.dtype.kind in "ifu":
        return series.astype(np.float64).to_numpy()
    cells = [str(cell).strip() for cell in series.astype(object).where(series.notna(), "")]
    cells = _without_typed_unit(cells, table, role, column)
    label = f"In {name}, the column {column!r}"
    values, unread = to_floats(cells, table.marks, label, is_small=role in _ANGLE_STEMS)
    for row in np.flatnonzero(unread) if role in _LETTERS else ():
        angle = parse_angle(cells[row])
        if angle is None:
            break
        if angle[1] not in _LETTERS[role]:
            raise ColumnError(
                f"{label} is taken as the {role}, but has {cells[row]!r} in row {row + 1:,}. If "
                "longitude and latitude are swapped, say which is which with --column."
            )
        values[row], unread[row] = angle[0], False
    if unread.any():
        first = np.arange(len(cells)) == unread.argmax()
        raise ColumnError(
            f"{label} is taken as the {role}, but has {cells[unread.argmax()][:60]!r} in "
            f"{name_rows(table.frame, first if role in _LETTERS else unread)}, which is not a "
            f"number. Correct or empty it, or give --column {role}=NAME or {role}=none."
        )
    return values


def _without_typed_unit(cells: list[str], table: Table, role: str, column: str) -> list[str]:
    """Move the unit of "315.3 m" to the table's units, if every cell has the same one."""
    filled = [cell for cell in cells if cell not in BLANKS]
    typed = re.search(r"(?<=[0-9]) ?[^\W\d]{1,8}$", filled[0][:60]) if filled else None
    unit = typed and standard_spelling(typed[0])
    if not (typed and unit and unit_fits(unit, role) and all(c.endswith(typed[0]) for c in filled)):
        return cells
    if standard_spelling(table.units.setdefault(column, unit)) != unit:
        return cells
    return [cell.removesuffix(typed[0]) for cell in cells]


def stated_unit(table: Table, role: str, choice: Choice, name: str) -> str | None:
    """A chosen column's unit: the user's word, or else the file's units row, or else its name."""
    in_name = parse_name(table.repeats.get(choice.column, choice.column)).unit
    given = choice.unit or table.units.get(choice.column)
    unit = (standard_spelling(given) or given) if given else in_name
    if role not in STANDARD_UNITS or unit is None:
        return unit
    is_contradicted = not choice.unit and not table.stored and in_name not in (None, unit)
    if unit_fits(unit, role) and not is_contradicted:
        return unit
    example = _likely_unit(role, numbers(table.frame, choice.column))
    cure = f'Say what it is in, as with --column "{role}={choice.column}:{example}".'
    if not unit_fits(unit, role):
        raise ColumnError(
            f"In {name}, the column {choice.column!r} is taken as the {role}, but its unit is "
            f"given as {unit!r}, which is not known as a unit of that. {cure}"
        )
    raise ColumnError(
        f"In {name}, the column {choice.column!r} is in {in_name} by its name, "
        f"but in {unit} by its cells or the row of units. {cure}"
    )


def unit_by_size(table: Table, choice: Choice, stated: str | None) -> str | None:
    """The unit of gravity that has none, where the values are too large to be in any other.

    A column named `gravity` is in mGal by convention, and 978 or 9.78 may be relative gravity.
    """
    if stated or choice.column == "gravity":
        return None
    values = table.frame[choice.column].to_numpy()
    unit = absolute_gravity_unit(values[:: len(values) // 1000 + 1])
    return unit if unit and unit_size(unit) < 1 else None


def _likely_unit(role: str, values: Floats) -> str:
    """A unit that the values bear out, or else a blank to fill in."""
    if role == "gravity":
        return absolute_gravity_unit(values) or "UNIT"
    return "degree" if role in _ANGLE_STEMS and is_plausible(role, values) else "UNIT"


def in_standard_unit(
    values: pd.Series, role: str, unit: str | None, crs: CRS | None
) -> tuple[pd.Series, str | None]:
    """The values in the role's own unit, and that unit if they had to be converted."""
    if unit is None or unit_kind(unit) != unit_kind(STANDARD_UNITS[role]):
        return values, None
    if unit in ("dms", "dmm"):
        return (_unpacked(values, unit), "degree") if values.abs().max() > 360 else (values, None)
    factor, target = unit_size(unit), STANDARD_UNITS[role]
    if role in ("x", "y") and crs is not None and not crs.is_geographic:
        factor, target = factor / metres_per_unit(crs), crs.axis_info[0].unit_name
        if abs(factor - 1) < 1e-5:  # "ft" is said of the US survey foot too
            factor = 1.0
    if factor == 1:
        return values, None
    # Dividing by 1000 is exact where multiplying by 0.001 is not.
    return (
        values / round(1 / factor) if factor in (0.1, 0.01, 1e-3, 1e-4) else values * factor
    ), target


def whole_angle(
    frame: pd.DataFrame, role: str, column: str, unit: str
) -> tuple[pd.Series, list[str]]:
    """Degrees with their minutes, seconds and hemisphere, where the file has those apart."""
    degrees, parts = frame[role], []
    stems = {parse_name(other).stem: other for other in frame.columns}
    for words in _ANGLE_PARTS:
        spellings = (s for stem in _ANGLE_STEMS[role] for w in words for s in (stem + w, w + stem))
        part = next((stems[spelling] for spelling in spellings if spelling in stems), None)
        if part is None or frame[part].dtype.kind not in "if" or (degrees % 1 > 0).any():
            break
        parts.append(part)
    if parts:
        size = sum(frame[part].abs() / 60**place for place, part in enumerate([role, *parts]))
        degrees = np.where(np.signbit(degrees) | (frame[parts] < 0).any(axis=1), -1, 1) * size
    after = frame.columns.get_loc(parts[-1] if parts else role) + 1
    if after < frame.shape[1] and frame.dtypes.iloc[after].kind == "O":
        letters = frame.iloc[:, after]
        is_compass = re.search(r"hem|dir|^(ns|ew|eo|column\d+)$", parse_name(letters.name).stem)
        if (parts or is_compass) and set() < set(letters[:50].dropna()) <= set(_LETTERS[role]):
            negative = letters.isin(["S", "W", "O"])
            return degrees.mask(negative, -degrees.abs()), [
                f"with {listed([*parts, letters.name])}"
            ]
    used = [f"with {listed(parts)}"] if parts else []
    is_reversed = -1 in (parse_name(column).sign, parse_name(f"{role} {unit}").sign)
    if is_reversed and not (degrees < 0).any():
        return -degrees, [*used, "counted " + ("west" if role == "longitude" else "south")]
    return degrees, used


def _unpacked(values: pd.Series, unit: str) -> pd.Series:
    """453012.5 as 45°30'12.5", or 4530.2 as 45°30.2'."""
    size = values.abs()
    if unit == "dms":
        size = size // 100 + size % 100 / 60
    return np.sign(values) * (size // 100 + size % 100 / 60)
