"""Contacts as lines, and their dip from how they drift with height."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from gridfx import ops
from gridfx._core.arguments import is_word
from gridfx._core.arrays import Floats
from gridfx._core.described import quantity
from gridfx._core.errors import InputError
from gridfx._core.grid import as_grid
from gridfx._core.messages import counted
from gridfx._core.steps import record, step
from gridfx._core.units import Length, format_length, parse_length
from gridfx._geo.field_direction import Date, North
from gridfx._interpret.contacts.derivatives import LocalNoise, derivatives
from gridfx._interpret.contacts.field import Direction, StepField, step_field
from gridfx._interpret.contacts.ridges import NEEDED, Line, blur, ridge_lines
from gridfx._interpret.solutions import Levels, Surface, finish_depths, placed_table
from gridfx.ops._shared_docs import with_shared_docs

_SAME_SIDE = 0.8  # the least cosine between the dense sides of one contact at two heights
_STEEPEST = 75.0  # degrees: the ridges of a vertical block a few depths wide drift as fast as this
_THICK = 0.8  # thin slabs and dipping dykes have under 0.78, and contacts four depths thick more
_AVERAGED = 9  # vertices


@step(takes="a potential field", caption="Contacts")
@with_shared_docs
def trace_contacts(
    grid: xr.DataArray,
    *,
    up: Length | Sequence[Length] | None = None,
    inclination: float | None = None,
    declination: float | None = None,
    date: Date | None = None,
    north: North = "true",
    height: Surface | None = None,
    dem: xr.DataArray | None = None,
    clearance: Surface | None = None,
) -> pd.DataFrame:
    """Contacts as lines, each with its strength, dense side and depth.

    F is gravity's first vertical derivative, or a magnetic anomaly reduced to the pole. Its
    horizontal gradient F_n has a ridge over a steep contact, which is followed between the nodes
    as the line F_nn + ½·F_tt = 0 (n is across the contact, and t along it). A ridge is kept where
    it stands clear of the noise around it, so weak contacts survive on a map with strong ones.
    Over a contact from depth 1/u down to 1/v, F_nz / F_n = u + v and F_nzz / F_n = 2(u² + uv + v²),
    which give the depth of its top whatever its thickness. A gradual edge or a sparse survey blurs
    a contact, which then seems deeper. F_n·F_nzz / F_nz² falls below a sharp one's, and shows that.

    Args:
        grid: A gravity or magnetic anomaly, or a vertical derivative of one. Its unit tells which.
            A grid in nT needs the field's direction, unless its quantity says that it is reduced.
        up: The height to trace at, in metres, or a string such as "500 m". Several heights give
            "worms" and their dips. By default each place is traced at the least height at which
            it is clear of its noise.
        {field_angles_or_date}
        {levels}

    Returns:
        One row for each vertex, in order, with the denser or more magnetic side on the right:
        `contact` (the line's number, strongest first), `x`, `y` (and `longitude`, `latitude` if
        there is a CRS), `up`, `strength` (F_n), `depth` (of the top, in metres below the grid's
        level), `depth_sigma`, `position_sigma` (from noise alone, in metres), `dense_side` (an
        azimuth from the grid's north) and `upper_bound` (whether the top may be shallower). Several
        heights add `dip`, which is blank for a narrow or thin body, and `dip_direction`, blank too
        for a steep one. `write_stations` writes it to a GeoPackage or GeoJSON as lines.

    References:
        Blakely, R. J. and Simpson, R. W. (1986). Approximating edges of source bodies from
        magnetic or gravity anomalies. Geophysics 51(7), 1494–1498.

        Hornby, P., Boschetti, F. and Horowitz, F. G. (1999). Analysis of potential field data in
        the wavelet domain. Geophysical Journal International 137(1), 175–196.

    Examples:
        {contact}
        >>> contacts = gridfx.trace_contacts(grid)
        >>> contacts[["x", "dense_side"]].median().round(-1).tolist()
        [9100.0, 90.0]
    """
    heights, stated = _heights(up), Levels(height, dem, clearance)
    grid = as_grid(grid)
    field = step_field(grid, Direction(inclination, declination, date, north))
    noise = LocalNoise(field.plane)
    levels = [
        sorted(
            ridge_lines(derivatives(field, noise, NEEDED, rise)),
            key=lambda line: -np.median(line["n"]),
        )
        for rise in (heights if heights else (None,))
    ]
    if len(levels) > 1:
        add_dips(levels, field.plane.spacing)
    lines = [line for level in levels for line in level]
    table = _table(lines, field, with_dips=len(levels) > 1)
    doubt = blur(np.concatenate([np.empty(0), *(line["sharpness"] for line in lines)]))
    notes = finish_depths(table, field.plane, quantity(grid), stated, doubt)
    summary = "No contact stands clear of the noise."
    if lines:
        low, high = (format_length(float(f"{h:.2g}")) for h in table["up"].quantile([0, 1]))
        span = low if low == high else f"{low} to {high}"
        summary = f"{counted(len(lines), 'contact')}, traced {span} up."
    return record(
        table,
        field.parameters | ({"up": heights} if heights else {}),
        source=grid,
        notes=[*field.notes, *noise.model.notes, summary, *notes],
        findings={"contacts": len(lines), "noise": noise.model.noise},
    )


def _heights(up: Length | Sequence[Length] | None) -> list[float]:
    """In rising order; none if they are to be chosen."""
    if up is None or is_word(up, "auto"):
        return []
    given: list[Any] = list(up) if isinstance(up, list | tuple | range | np.ndarray) else [up]
    if not given:
        raise InputError("up is empty. Give one or more heights, or leave it out.")
    return sorted({parse_length(each, "up", sign="non-negative") for each in given})


def _table(lines: list[Line], field: StepField, *, with_dips: bool) -> pd.DataFrame:
    def joined(key: str) -> Floats:
        return np.concatenate([np.empty(0), *(line[key] for line in lines)])

    units, factor = field.spectrum.result_units(field.op * ops.east_derivative())
    columns = {
        "up": (joined("up").round(3), "m"),
        "strength": (joined("n") * factor, units),
        **{name: (joined(name), "m") for name in ("depth", "depth_sigma", "position_sigma")},
        "dense_side": (np.degrees(np.arctan2(joined("east"), joined("north"))) % 360, "degrees"),
    }
    if with_dips:
        columns |= {name: (joined(name), "degrees") for name in ("dip", "dip_direction")}
    dx, dy = field.plane.spacing
    table = placed_table(field.plane, joined("column") * dx, joined("row") * dy, columns)
    sizes = np.array([line["up"].size for line in lines], int)
    table.insert(0, "contact", np.repeat(np.arange(1, len(lines) + 1), sizes))
    return table


def add_dips(levels: list[list[Line]], spacing: tuple[float, float]) -> None:
    """Give each line `dip` and `dip_direction`, from the next level up, or else the next down.

    Over a thick contact of dip δ, the ridge lies down dip of the top by tan(45° − δ/2) times the
    distance down to it. So it drifts at that rate as the field is continued upward.
    """
    pairs = [*itertools.pairwise(levels), (levels[-1], levels[-2])]
    for lines, others in pairs:
        for line in lines:
            line["dip"], line["dip_direction"] = np.full((2, line["up"].size), np.nan)
        if others:
            joined = {key: np.concatenate([o[key] for o in others]) for key in others[0]}
            tree = KDTree(_metres(joined, spacing))
            for line in lines:
                _add_dip(line, joined, tree, spacing)


def _metres(line: Line, spacing: tuple[float, float]) -> Floats:
    return np.column_stack([line["column"], line["row"]]) * spacing


def _add_dip(line: Line, others: Line, tree: KDTree, spacing: tuple[float, float]) -> None:
    here, rise = _metres(line, spacing), others["up"][0] - line["up"][0]
    distance, nearest = tree.query(here)
    cosine = line["east"] * others["east"][nearest] + line["north"] * others["north"][nearest]
    matched = (cosine > _SAME_SIDE) & (distance < abs(rise) + max(spacing))
    # The flanks of a narrow body spread with height, whatever its dip.
    matched &= (line["narrow"] + others["narrow"][nearest]) == 0
    if not matched.any():
        return
    east, north = (tree.data[nearest] - here).T
    rate = ((east * line["east"] + north * line["north"]) / rise)[matched]
    rate = ndimage.median_filter(rate, _AVERAGED, mode="mirror")
    error = np.hypot(line["position_sigma"], others["position_sigma"][nearest])[matched] / abs(rise)
    dip = np.maximum(90 - 2 * np.degrees(np.arctan(np.abs(rate))), 0)
    azimuth = np.degrees(np.arctan2(line["east"], line["north"]))[matched] + 180 * (rate < 0)
    is_clear = (dip < _STEEPEST) & (np.abs(rate) > 2 * error)
    # The rule for the dip is a thick contact's, and the ridge must be as sharp as that would be.
    is_thick = line["sharpness"][matched] > _THICK * (1 + np.sin(np.radians(dip)))
    line["dip"][matched] = np.where(is_thick, dip, np.nan)
    line["dip_direction"][matched] = np.where(is_clear & is_thick, azimuth % 360, np.nan)
