"""What the user knows of the rock: its least and greatest values, and drill intercepts."""

import math
from typing import Any

import numpy as np
import pandas as pd

from gridfx._core.arrays import Array, Floats
from gridfx._core.crs import metres_per_unit
from gridfx._core.errors import InputError
from gridfx._core.messages import counted
from gridfx._core.table.stations import (
    check_table,
    column_units,
    name_rows,
    numbers,
    report_unusable,
    require_columns,
)
from gridfx._core.units import MOST_SUSCEPTIBILITY, parse_density, parse_susceptibility
from gridfx._geo.positions import positions_in
from gridfx._interpret.voxels.layout import Layout

_LIGHTEST_ROCK = 1500.0  # kg/m³: if every value is over this, they are no contrasts
_ALONG_A_HOLE = 25  # samples of each interval


def parse_bounds(bounds: Any, kind: str, *, is_vector: bool) -> tuple[float, float]:
    """`kind` is "density" or "susceptibility", of which an induced one is not negative unasked."""
    if bounds is None:
        return (0.0 if kind == "susceptibility" else -math.inf), math.inf
    if np.shape(np.asarray(bounds, object)) != (2,):
        raise InputError(
            f"bounds is {bounds!r}, but must be (lowest, highest), with None for no limit."
        )

    def parsed(value: Any, name: str, absent: float) -> float:
        if value is None or value == absent:
            return absent
        name = f"The {name} of bounds"
        return (
            parse_density(value, name, contrast=True)
            if kind == "density"
            else parse_susceptibility(value, name)
        )

    low, high = parsed(bounds[0], "lowest", -math.inf), parsed(bounds[1], "highest", math.inf)
    if not low < high:
        raise InputError(f"bounds runs from {low:g} to {high:g}. Give the lowest first.")
    if low > 0 or high < 0 or (is_vector and not high):
        raise InputError(
            f"bounds runs from {low:g} to {high:g}, but must hold 0, which is the host rock. Give "
            f"the {kind} as a contrast with that."
        )
    return low, high


def known_cells(
    known: pd.DataFrame, kind: str, layout: Layout, crs: Any, bounds: tuple[float, float]
) -> tuple[Array, str]:
    """The mean value in each cell that was drilled, NaN in the others, and a note."""
    table, mesh = check_table(known, "known"), layout.mesh
    require_columns(table, [kind], "The table of known values")
    values = _values(table, kind, bounds)
    x, y = (each * metres_per_unit(crs) for each in positions_in(table, crs))
    row, column = np.searchsorted(mesh.y, y) - 1, np.searchsorted(mesh.x, x) - 1
    inside = (row >= 0) & (row < mesh.shape[1]) & (column >= 0) & (column < mesh.shape[2])
    row, column = row * inside, column * inside
    z = _elevations(table, layout.ground[row, column])
    layer = np.searchsorted(mesh.z, z) - 1
    usable = inside & np.isfinite(values) & (layer >= 0) & (layer < mesh.shape[0])
    cells = np.ravel_multi_index(np.broadcast_arrays(layer, row, column), mesh.shape, mode="clip")
    usable &= layout.rock.ravel()[cells]
    if not usable.any():
        raise InputError(
            "No row of known lies in the model's rock. Check its CRS, and that elevation is "
            "upward and depth downward."
        )
    report_unusable(
        table,
        ~np.asarray(usable.any(axis=0)),
        "a value, or a place in the model's rock",
        "not used",
    )
    means = pd.Series(np.broadcast_to(values, z.shape)[usable]).groupby(cells[usable]).mean()
    fixed = np.full(mesh.shape, np.nan, np.float32)
    fixed.flat[means.index.to_numpy()] = means.to_numpy()
    return fixed, f"The drilling fixes {counted(means.size, 'cell')}."


def _elevations(table: pd.DataFrame, ground: Floats) -> Floats:
    """Rows of samples, with a column for each intercept."""
    names = {str(name).lower(): name for name in table.columns}
    surface = numbers(table, "elevation") if "elevation" in table else ground
    if {"from", "to"} <= names.keys():
        first, last = (numbers(table, names[each]) for each in ("from", "to"))
        shares = (np.arange(_ALONG_A_HOLE)[:, None] + 0.5) / _ALONG_A_HOLE
        return surface - first - shares * (last - first)
    if "z" in names:
        return numbers(table, names["z"])[None]
    if "depth" in table:
        return (surface - numbers(table, "depth"))[None]
    if "elevation" not in table:
        raise InputError(
            "known needs each sample's elevation; or, in an upright hole, its depth, or its from "
            "and to. Add such a column."
        )
    return surface[None]


def _values(table: pd.DataFrame, kind: str, bounds: tuple[float, float]) -> Floats:
    values, unit = numbers(table, kind), column_units(table, kind)
    if kind == "density":
        values = values * (
            parse_density(f"1 {unit}", "The unit of known", contrast=True) if unit else 1
        )
        if not unit and 0 < np.nanmax(np.abs(values), initial=0) < 30:
            raise InputError(
                "known's density looks like g/cm³, but must be kg/m³. Multiply it by 1000."
            )
        if np.nanmin(values, initial=np.inf) > _LIGHTEST_ROCK and np.nanmedian(values) > 2200:
            raise InputError(
                "known's density looks like the rock's own, but must be a contrast. Take off the "
                "host's, such as 2670 kg/m³."
            )
    elif np.nanmax(values, initial=0) > MOST_SUSCEPTIBILITY:
        parse_susceptibility(np.nanmax(values), "known's greatest susceptibility")
    if (beyond := (values < bounds[0]) | (values > bounds[1])).any():
        raise InputError(
            f"known's {kind} is outside the bounds, {bounds[0]:g} to {bounds[1]:g}, in "
            f"{name_rows(table, beyond)}. Widen them."
        )
    return values
