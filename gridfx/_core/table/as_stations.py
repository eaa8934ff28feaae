"""A table that goes straight to a step, and not through `read_stations`.

Known columns are only added. The table keeps its type, its index and its own columns' names.
"""

from typing import Any

import pandas as pd

from gridfx._core.crs import crs_text, parse_crs, transform
from gridfx._core.errors import InputError
from gridfx._core.history_format import ATTRIBUTE
from gridfx._core.table.names import WEAK, parse_name
from gridfx._core.table.places import place, resolve_crs, take_geometry
from gridfx._core.table.raw import NAME, Table, copy_of
from gridfx._core.table.reading import to_stations
from gridfx._core.table.stations import DOUBTS, geometry_columns

_PLANE, _DEGREES, _MEASURED = {"x", "y"}, {"longitude", "latitude"}, {"elevation", "gravity"}


def as_stations(frame: pd.DataFrame, crs: Any, *, measured: bool) -> tuple[pd.DataFrame, list[str]]:
    """The table with its CRS and known columns, and notes on where they came from.

    `crs` is the caller's word on x and y. Other names are looked up only where the table lacks
    positions or, if it is to be `measured`, an elevation or gravity.
    """
    if len(frame) == 0 or not frame.columns.is_unique:
        return frame, []  # for the step to refuse
    own, table = set(frame.columns), frame.copy(deep=False)
    points = None if crs is not None and own >= _PLANE else _points(frame)
    named = {
        parsed.known
        for column in own
        if isinstance(column, str) and (parsed := parse_name(column)).rank != WEAK
    }
    # In a table that gridfx has read, a column that was passed over was meant to be.
    wanted = _MEASURED - own if measured and ATTRIBUTE not in frame.attrs else set()
    is_placed = points is not None or own >= _PLANE or own >= _DEGREES
    notes = []
    if not is_placed and (named >= _PLANE or named >= _DEGREES):
        notes = _add_known(table, crs, with_positions=True)
    elif named & wanted:
        try:
            notes = _add_known(table, crs, with_positions=False)
        except InputError:  # the step may not need that column, and says so if it does
            table = frame.copy(deep=False)
    if points is not None:
        notes += _add_points(table, points, crs)
    elif crs is not None and set(table.columns) >= _PLANE:
        table.attrs["crs"] = crs_text(parse_crs(crs))
    return table, notes


def _points(frame: pd.DataFrame) -> pd.DataFrame | None:
    """x, y and z of a GeoDataFrame of points."""
    if not (names := geometry_columns(frame)):
        return None
    import shapely

    shapes = frame[names[0]].to_numpy(copy=True)
    shapes[shapely.is_empty(shapes)] = None
    single = shapely.get_num_coordinates(shapes) == 1
    if not single.any() or not (single | shapely.is_missing(shapes)).all():
        return None
    shapes = shapely.get_geometry(shapes, 0)  # a MultiPoint of one
    return pd.DataFrame({axis: getattr(shapely, f"get_{axis}")(shapes) for axis in "xyz"})


def _add_points(table: pd.DataFrame, points: pd.DataFrame, crs: Any) -> list[str]:
    own, earlier = table[geometry_columns(table)[0]].array.crs, table.attrs.get("crs")
    stated = earlier if own is None else crs_text(parse_crs(own))
    if own is not None and own.is_geographic:
        # Points in degrees leave the plane open, so one that has been named still holds.
        named = earlier if crs is None and set(table.columns) >= _PLANE else crs
        plane = None if named is None else parse_crs(named)
        if plane is not None and plane.is_projected:
            x, y = transform(points["x"].to_numpy(), points["y"].to_numpy(), own, plane)
            points, stated = points.assign(x=x, y=y), crs_text(plane)
    stated = resolve_crs(Table(table, crs=stated), crs, NAME)
    before, points.attrs["crs"] = list(table.columns), own
    notes = take_geometry(table, points, None if stated is None else parse_crs(stated))
    notes += place(table, stated, NAME)
    return [] if list(table.columns) == before else notes


def _add_known(table: pd.DataFrame, crs: Any, *, with_positions: bool) -> list[str]:
    plain = pd.DataFrame(table).drop(columns=geometry_columns(table)).reset_index(drop=True)
    plain.attrs = dict(table.attrs)
    passed_over = {} if with_positions else dict.fromkeys(sorted(_PLANE | _DEGREES))
    reading = to_stations(copy_of(plain), NAME, passed_over, crs)
    read, chosen = reading.stations, reading.options["columns"]
    added = [role for role, column in chosen.items() if column and role not in table]
    told = ", ".join(f"{role} = {chosen[role]}" for role in added)
    if with_positions:
        added += [role for role in ("longitude", "latitude") if role in read and role not in table]
    for role in added:
        table[role] = read[role].array
    kept = ("crs", DOUBTS) if with_positions else (DOUBTS,)
    table.attrs.update({key: read.attrs[key] for key in kept if key in read.attrs})
    if units := {name: unit for name, unit in read.attrs.get("units", {}).items() if name in table}:
        stated = table.attrs.get("units")
        table.attrs["units"] = units | (stated if isinstance(stated, dict) else {})
    return [f"Columns: {told}.", *reading.notes[1:]] if added else []
