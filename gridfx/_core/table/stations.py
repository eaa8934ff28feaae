"""The station contract: known columns, and how messages point at rows."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from gridfx._core.arguments import suggestion
from gridfx._core.arrays import Flags, Floats
from gridfx._core.crs import parse_crs
from gridfx._core.errors import ColumnError, InputError
from gridfx._core.messages import Message, counted, listed, warn
from gridfx._core.table.sources import row_in_file, station_name

KNOWN_COLUMNS = (
    "station",
    "longitude",
    "latitude",
    "x",
    "y",
    "elevation",
    "depth",
    "setting",
    "gravity",
    "terrain",
)
ANOMALIES = ("free_air", "bouguer", "anomaly")
_IN_MGAL = ("gravity", "terrain", "normal_gravity", *ANOMALIES)
_IN_METRES = ("elevation", "depth")
HEIGHT_DATUM = "elevation_datum"  # a column, which says "ellipsoid" where a file does
DOUBTS = "doubts"  # in `attrs`: for each known column that is not settled, those that could be it

# Gravity at the Earth's surface lies between 976,300 and 983,300 mGal.
ABSOLUTE_GRAVITY = (970_000.0, 990_000.0)
_GRAVITY_UNITS = {"mGal": 1.0, "gu": 0.1, "uGal": 1e-3, "nm/s2": 1e-4, "Gal": 1e3, "m/s2": 1e5}
# Where nearly all of a column's values lie, in degrees, metres (or feet) and mGal.
_PLAUSIBLE = {
    "longitude": (-360.0, 360.0),
    "latitude": (-90.0, 90.0),
    "elevation": (-11_100.0, 20_000.0),
    "depth": (0.0, 11_100.0),
    "gravity": ABSOLUTE_GRAVITY,
    "terrain": (-30.0, 90.0),
}


def check_table(stations: Any, name: str = "stations") -> pd.DataFrame:
    """Refuse anything but a table with rows and with columns of distinct names."""
    if not isinstance(stations, pd.DataFrame):
        raise InputError(
            f"{name} must be a pandas.DataFrame, not {type(stations).__name__}. "
            "Read a file with gridfx.read_stations."
        )
    if len(stations) == 0:
        raise InputError(f"The table of {name} has no rows. Check the file, or the selection.")
    if not stations.columns.is_unique:
        repeated = list(stations.columns[stations.columns.duplicated()])
        raise InputError(f"The table of {name} repeats the column {listed(repeated)}. Rename one.")
    return stations


def geometry_columns(table: pd.DataFrame) -> list[Any]:
    """A GeoDataFrame's columns of shapes, the active one first, found without GeoPandas."""
    names = [name for name, kind in table.dtypes.items() if kind.name == "geometry"]
    return sorted(names, key=lambda name: name != getattr(table, "active_geometry_name", None))


def follow_positions(table: pd.DataFrame) -> None:
    """Move a fresh GeoDataFrame's points, in place, if a step has put it in another CRS."""
    names, stated = geometry_columns(table), table.attrs.get("crs")
    if not names or stated is None or (crs := parse_crs(stated)) is None:
        return
    shapes = table[names[0]].array
    columns = ["longitude", "latitude"] if crs.is_geographic else ["x", "y"]
    if shapes.crs is None or shapes.crs == crs or not set(columns) <= set(table.columns):
        return
    import shapely

    if (shapely.get_num_coordinates(shapes) > 1).any():
        return
    axes = [numbers(table, column) for column in columns]
    axes += [shapely.get_z(shapes)] if shapely.has_z(shapes).any() else []
    points = np.where(np.isnan(axes[0] + axes[1]), None, shapely.points(*axes))
    table[names[0]] = type(shapes)(points, crs=crs)


def require_columns(stations: pd.DataFrame, columns: Iterable[str], purpose: str) -> None:
    """Refuse a table that lacks a column which `purpose`, such as "The reduction", needs."""
    for column in columns:
        if not isinstance(column, Hashable):
            raise InputError(f"{purpose} needs the name of one column, and not {column!r}.")
        if column not in stations.columns:
            refuse_doubts(stations, [column])
            cure = ""
            if column in KNOWN_COLUMNS:
                cure = (
                    f" Say which one it is with --column {column}=NAME, or with "
                    f"read_stations(columns={{'{column}': 'NAME'}})."
                )
            elif column in ANOMALIES:
                cure = (
                    " Make it with gridfx reduce (reduce_gravity), "
                    "or name another column with --value (value=)."
                )
            raise InputError(
                f"{purpose} needs the column {column!r}, but the table has only: "
                f"{listed(list(stations.columns), 30)}.{_hint(stations, column)}{cure}"
            )


def refuse_doubts(stations: pd.DataFrame, columns: Iterable[str]) -> None:
    """Refuse a table in which one of `columns` could be any of several. All doubts are told."""
    stated = stations.attrs.get(DOUBTS)
    if isinstance(stated, dict):
        doubts = {role: names for role, names in stated.items() if role not in stations}
        if doubts.keys() & set(columns):
            raise ColumnError(describe_doubts(doubts))


def describe_doubts(doubts: dict[str, list[str]]) -> Message:
    """One message for all the known columns that could be any of several."""
    claims = "; ".join(
        f"{' or '.join(map(repr, names[:8]))} could be the {role}" for role, names in doubts.items()
    )
    first = {role: names[0] for role, names in doubts.items()}
    flags = " ".join(f'--column "{role}={name}"' for role, name in first.items())
    return Message(
        "column_choice",
        f"In the table, {claims}.",
        f"Say which, as with {flags} (columns={first!r} in read_stations), or that none is, "
        f"as with {next(iter(first))}=none.",
    )


def is_plausible(role: str, values: Floats) -> bool:
    """Whether most values could be this known column's, in its own unit."""
    low, high = _PLAUSIBLE.get(role, (-np.inf, np.inf))
    known = values[~np.isnan(values)]
    return bool(known.size and np.mean((known >= low) & (known <= high)) > 0.5)


def absolute_gravity_unit(values: Floats) -> str | None:
    """The unit in which these values are gravity on Earth, if there is one."""
    return next((u for u, k in _GRAVITY_UNITS.items() if is_plausible("gravity", values * k)), None)


def _hint(stations: pd.DataFrame, column: str) -> str:
    """The likeliest other column, among those whose values could be the one that is wanted."""
    others = [name for name in stations.columns if name not in KNOWN_COLUMNS]
    if column not in KNOWN_COLUMNS:
        same = [name for name in stations.columns if str(name).lower() == str(column).lower()]
        return f" Did you mean {same[0]!r}?" if same else suggestion(column, stations.columns)
    if column in ("station", "setting"):
        return suggestion(column, others)
    values = {n: numbers(stations, n) for n in others if stations[n].dtype.kind in "fiu"}
    if column != "gravity":
        return suggestion(column, [n for n in values if is_plausible(column, values[n])])
    absolute = [name for name in values if absolute_gravity_unit(values[name])]
    if hint := suggestion(column, absolute or values):
        return hint
    return f" {listed(absolute)} holds values of its size." if absolute else ""


def numbers(stations: pd.DataFrame, column: str) -> Floats:
    """A copy of a column as floats, NaN where it is empty or infinite. Text is refused."""
    series = stations[column]
    if not pd.api.types.is_numeric_dtype(series):
        converted = pd.to_numeric(series.astype(object), errors="coerce")
        text = (
            converted.isna() & series.notna() & (series.astype(str).str.strip() != "")
        ).to_numpy()
        if text.any():
            raise InputError(
                f"The column {column!r} must hold numbers, but has {series.iloc[text.argmax()]!r} "
                f"and the like in {name_rows(stations, text)}. Correct or empty those cells."
            )
        series = converted
    values = series.to_numpy(np.float64, copy=True, na_value=np.nan)
    values[np.isinf(values)] = np.nan
    return values


def name_rows(stations: pd.DataFrame, chosen: Flags, most: int = 5) -> str:
    """The chosen rows, counted from 1 below the header: "rows 3 (station A7), 9 (station B2)"."""
    rows = np.flatnonzero(chosen)
    names = [
        row_in_file(stations, row)
        + (f" (station {name})" if (name := station_name(stations, row)) else "")
        for row in rows[:most]
    ]
    return f"{'row' if rows.size == 1 else 'rows'} {listed(names, most, rows.size)}"


def report_unusable(stations: pd.DataFrame, unusable: Flags, lack: str, outcome: str) -> int:
    """Count the rows that have no `lack`, warn of their `outcome`, and refuse if that is all."""
    count = int(unusable.sum())
    if count == len(stations):
        raise InputError(
            f"There are no valid rows: all {count:,} lack {lack}. "
            "Check that the right columns were chosen, and set them with --column or columns=."
        )
    if count:
        warn(
            "unusable_rows",
            f"{counted(count, 'row')} of {len(stations):,} without {lack}, {outcome}: "
            f"{name_rows(stations, unusable)}.",
        )
    return count


def column_units(stations: pd.DataFrame, column: str) -> str | None:
    """A column's unit: from `attrs["units"]`, a dict by column; or else by its known name."""
    stated = stations.attrs.get("units")
    if isinstance(stated, dict) and column in stated:
        return stated[column] or None
    name = str(column).removesuffix("_sigma")
    return "mGal" if name in _IN_MGAL else "m" if name in _IN_METRES else None
