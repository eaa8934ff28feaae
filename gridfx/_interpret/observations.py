"""Stations, a grid or a profile, as the points that a model is fitted to."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from gridfx._core.arrays import Array, Flags, Floats, Indices
from gridfx._core.crs import crs_text, metres_per_unit, parse_crs
from gridfx._core.described import quantity
from gridfx._core.errors import InputError
from gridfx._core.grid import Grid, open_grid
from gridfx._core.profile import Profile, is_profile, open_profile
from gridfx._core.quantity import Quantity
from gridfx._core.table.columns import Added, add_columns, own_columns
from gridfx._core.table.stations import (
    check_table,
    column_units,
    name_rows,
    numbers,
    report_unusable,
    require_columns,
)
from gridfx._forward.reading import RUNS_EAST, Inducing, Reading, heading_of, open_reading
from gridfx._forward.sensor import Sensor
from gridfx._geo.field_direction import Area
from gridfx._geo.positions import plane_positions
from gridfx._gridding.survey import _instrument_heights

_USUAL_VALUES = ("anomaly", "bouguer", "change", "tmi_levelled", "tmi")
_ARRAYS = ("x", "y", "up", "value", "sigma", "survey")
_DUMMY = 1e30


@dataclass(frozen=True, eq=False)
class Points:
    """Places in metres, each with a reading and its standard error. Surveys follow one another."""

    x: Floats
    y: Floats
    up: Floats  # above the level from which depths are measured
    value: Floats
    sigma: Floats  # all 1 where the errors are not known
    survey: Indices  # which of the sensors read it
    sensors: tuple[Sensor, ...]

    @classmethod
    def joined(cls, surveys: Sequence["Points"]) -> Self:
        parts = [replace(each, survey=each.survey + n) for n, each in enumerate(surveys)]
        arrays = (np.concatenate([vars(each)[name] for each in parts]) for name in _ARRAYS)
        return cls(*arrays, tuple(each.sensors[0] for each in parts))  # type: ignore[call-arg,arg-type]

    @property
    def on_profile(self) -> bool:
        """Whether they lie along the x axis, or parallel to it."""
        return bool(np.ptp(self.y) == 0)

    @property
    def width(self) -> float:
        return float(np.hypot(np.ptp(self.x), np.ptp(self.y)))

    @property
    def surveys(self) -> list[slice]:
        ends = np.searchsorted(self.survey, np.arange(len(self.sensors) + 1))
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    def select(self, chosen: Array | slice) -> Self:
        return replace(self, **{name: vars(self)[name][chosen] for name in _ARRAYS})


@dataclass(frozen=True, eq=False)
class Observations:
    """One survey's usable points, and the way back to the user's data."""

    points: Points
    used: Flags  # for each row or node
    has_errors: bool
    has_heights: bool
    source: pd.DataFrame | Grid | Profile
    reading: Reading
    quantity: Quantity
    crs: CRS | None  # of the plane
    resolved: dict[str, Any]
    notes: list[str]

    @property
    def data(self) -> pd.DataFrame | xr.DataArray:
        return self.source if isinstance(self.source, pd.DataFrame) else self.source.source

    def spread(self, values: Array) -> Floats:
        """Values at the points, put in their rows or nodes, with NaN in the others."""
        whole = np.full(self.used.shape, np.nan)
        whole[self.used] = values
        return whole


class _Placed(NamedTuple):
    x: Floats
    y: Floats
    crs: CRS | None
    notes: list[str]
    resolved: dict[str, Any]


def open_observations(
    data: Any,
    *,
    value: str | None,
    inducing: Inducing,
    input_units: str | None = None,
    component: str | None = None,
    sigma: Any = None,
    height: float | None = None,
    datum: float = 0.0,
    crs: Any = None,
    to_crs: Any = None,
    alone: bool = True,
) -> Observations:
    """Check the data. `height` and `datum` are in metres.

    If they are `alone`, an inducing field says that a column of no stated unit is magnetic.
    """
    stated, heading = None, None
    source: pd.DataFrame | Grid | Profile
    if not isinstance(data, xr.DataArray | xr.Dataset):
        source = table = check_table(data, "data")
        value = value or next((name for name in _USUAL_VALUES if name in table), "anomaly")
        require_columns(table, [value], "The fit")
        placed = _station_places(table, crs, to_crs)
        values, units, given = (
            numbers(table, value),
            column_units(table, value),
            quantity(table, value),
        )
        if alone and inducing.is_given and value not in (table.attrs.get("units") or ()):
            units = None
        up = _instrument_heights(table) if "elevation" in table and height is None else None
        lack = f"a position{'' if up is None else ', an elevation'} or a value of {value!r}"
        used = np.isfinite(placed.x + placed.y + values + (0 if up is None else up))
        report_unusable(table, ~used, lack, "left out of the fit")
        if (dummy := np.abs(values) >= _DUMMY).any():
            raise InputError(
                f"The column {value!r} holds the dummy {values[dummy.argmax()]:g} in "
                f"{name_rows(table, dummy)}. Replace it with NaN."
            )
        stated = _stated_errors(table, f"{value}_sigma", used) if sigma is None else None
        placed.resolved["value"] = value
    else:
        if is_profile(data):
            source = open_profile(cast(xr.DataArray, data))
            placed = _Placed(source.distance, np.zeros(source.distance.size), None, [], {})
            if {"x", "y"} <= set(data.coords):
                line = data.sortby("distance")
                heading = heading_of(line["x"].values, line["y"].values)
        else:
            source = open_grid(data)
            placed = _node_places(source, crs, to_crs)
        values, units, given = source.values, source.units, quantity(source.source)
        up = _uneven_heights(source) if height is None else None
        used = np.isfinite(values + (0 if up is None else up))

    x, y, plane, notes, resolved = placed
    if not used.any() or np.ptp(x[used]) + np.ptp(y[used]) == 0:
        raise InputError("The stations are all in one place. Check the position columns.")
    area = Area.around(plane, x[used] / metres_per_unit(plane), y[used] / metres_per_unit(plane))
    reading = open_reading(input_units or units, given, component, inducing, area, heading)
    has_heights = up is not None or height is not None
    if up is None:
        up = np.full(used.shape, datum if height is None else height)
    if sigma is not None:
        resolved["sigma"] = reading.parse(sigma, "sigma")
    errors = (
        np.full(used.shape, resolved.get("sigma", 1.0))
        if stated is None
        else stated * reading.factor
    )
    arrays = x, y, up - datum, values * reading.factor, errors, np.zeros(used.shape, int)
    points = Points(*arrays, (reading.sensor,)).select(used)
    if reading.sensor.is_magnetic and points.on_profile and heading is None:
        notes.append(RUNS_EAST)
    has_errors = sigma is not None or stated is not None
    notes, resolved = notes + reading.notes, resolved | reading.resolved
    return Observations(
        points, used, has_errors, has_heights, source, reading, given, plane, resolved, notes
    )


def with_fields(seen: Observations, fields: Mapping[str, Floats], step: str) -> Added:
    """A copy of the table, with a column for each field at the points."""
    table = cast(pd.DataFrame, seen.source)
    own = [name for name in own_columns(table, step) if name != seen.resolved["value"]]
    new = {name: seen.spread(values) for name, values in fields.items()}
    return add_columns(table, new, own, seen.reading.units)


def _station_places(table: pd.DataFrame, crs: Any, to_crs: Any) -> _Placed:
    if "y" not in table and "latitude" not in table:
        for along in ("distance", "x"):
            if along in table:
                notes = [f"The stations are a profile, with {along} in metres."]
                return _Placed(numbers(table, along), np.zeros(len(table)), None, notes, {})
    placed = plane_positions(table, crs, to_crs)
    unit = metres_per_unit(placed.crs)
    resolved = {} if crs is None else {"crs": crs_text(parse_crs(crs))}
    if placed.crs is not None and placed.crs.is_projected:
        resolved["to_crs"] = crs_text(placed.crs)
    notes = [*placed.notes, *_unit_note(unit)]
    return _Placed(placed.x * unit, placed.y * unit, placed.crs, notes, resolved)


def _node_places(grid: Grid, crs: Any, to_crs: Any) -> _Placed:
    x, y = np.meshgrid(grid.x, grid.y)
    own = grid.crs if grid.crs is not None or crs is None else parse_crs(crs)
    if own is None and to_crs is None:
        stated = crs is not None and "units" not in grid.source[grid.dims[1]].attrs
        unit = 1.0 if stated else grid.metres_per_unit
        return _Placed(x * unit, y * unit, None, _unit_note(unit), {})
    nodes = pd.DataFrame({"x": x.ravel(), "y": y.ravel()})
    if own is not None and own.is_geographic:
        nodes.columns = ["longitude", "latitude"]
    east, north, plane, notes, _ = _station_places(nodes, crs_text(own), to_crs)
    return _Placed(east.reshape(x.shape), north.reshape(x.shape), plane, notes, {})


def _unit_note(unit: float) -> list[str]:
    note = f"The data's coordinates are in units of {unit:.6g} m, but the model's are in metres."
    return [] if unit == 1 else [note]


def _uneven_heights(source: Grid | Profile) -> Floats | None:
    """The `upward` coordinate, if it varies. A level grid is itself the level of reference."""
    data = source.source
    if "upward" not in data.coords or not data["upward"].max() > data["upward"].min():
        return None
    heights = data.copy(data=data["upward"].broadcast_like(data).transpose(*data.dims).values)
    heights.attrs = {}
    return (open_grid if isinstance(source, Grid) else open_profile)(heights).values


def _stated_errors(table: pd.DataFrame, column: str, used: Flags) -> Floats | None:
    """An error that is empty or zero, as a base station's is, counts as the usual one."""
    if column not in table:
        return None
    errors = numbers(table, column)
    if (errors < 0).any():
        raise InputError(
            f"The column {column!r} is negative in {name_rows(table, errors < 0)}. "
            "A standard error is zero or more; leave it empty where it is not known."
        )
    known = errors > 0
    return np.where(known, errors, np.median(errors[known & used])) if known[used].any() else None
