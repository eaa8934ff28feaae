"""The ground, the mesh under it, and the readings that it is fitted to."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from gridfx._core.arrays import Flags, Floats, Indices, nearest_known
from gridfx._core.crs import metres_per_unit
from gridfx._core.errors import InputError, LimitError
from gridfx._core.grid import open_grid
from gridfx._core.limits import available_memory, format_bytes
from gridfx._core.messages import Message, counted
from gridfx._core.operator import height_gained
from gridfx._core.table.stations import name_rows
from gridfx._core.units import conversion_factor, format_length, parse_length
from gridfx._forward.mesh import Mesh
from gridfx._geo.resample import sample
from gridfx._interpret.observations import Observations, Points

REACH = 3  # cells around a reading that are exact, which is right to a fifth of any noise
_ROUND = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_OF_GAP = 0.85  # which makes a cell a little under half the readings' spacing
_FEW_ACROSS, _MOST_ACROSS = 60, 150  # cells across the data, unless the cell is given
_PADDING, _LEAST_PADDING = 0.1, 3  # of the survey's width, and in cells
_DEPTH, _FEWEST_LAYERS = 1 / 3, 8  # likewise
_EVEN_LAYERS = 10  # cells of depth, after each of which the layers are a cell thicker
_BLOCKS = 3  # to a cell's side, in which readings are averaged
_BYTES_A_CELL, _BYTES_A_WAVE = 150.0, 8.0  # for each part, as measured in `benchmarks.voxels`


@dataclass(frozen=True, eq=False)
class Layout:
    """Lengths are in metres, and heights are elevations."""

    points: Points  # every reading, at its own elevation
    mesh: Mesh
    ground: Floats  # over each column of cells
    rock: Flags  # the cells below it
    cell: float
    depth: float
    clearance: float | None
    notes: list[str]


def lay_out(
    seen: Observations,
    dem: Any,
    clearance: float | None,
    cell: float | None,
    depth: float | None,
    parts: int,
) -> Layout:
    """`parts` counts the unknowns in a cell."""
    points, notes = seen.points, list[str]()
    width = math.sqrt(np.ptp(points.x) * np.ptp(points.y))
    if cell is None:
        gap = _gap(points)
        # Stations along roads show more than their wide gaps suggest, so each gets two columns.
        coarsest = width / min(math.sqrt(2 * points.x.size), _FEW_ACROSS)
        cell = _rounded(np.clip(_OF_GAP * gap, width / _MOST_ACROSS, coarsest))
        notes.append(f"Nine tenths of the area lies within {_about(gap)} of a reading.")
    elif cell > width / 4:
        raise InputError(
            f"cell is {format_length(cell)}, but the survey is only {_about(width)} wide. Give a "
            "smaller one, or leave it out."
        )
    depth = depth or max(float(f"{_DEPTH * width:.2g}"), _FEWEST_LAYERS * cell)
    _require_room(points, cell, depth, parts, float(np.ptp(points.up)))
    y, x = (_edges(each, cell, width) for each in (points.y, points.x))
    columns = np.meshgrid(x[1:] - cell / 2, y[1:] - cell / 2)
    points, ground, clearance = _heights(seen, dem, clearance, cell, columns, notes)
    relief = float(np.ptp(ground))
    _require_room(points, cell, depth, parts, max(relief, float(np.ptp(points.up))))
    z = ground.max() - cell * np.cumsum([0, *_thicknesses(relief, depth, cell)])[::-1]
    mesh = Mesh(z, y, x)

    rock = mesh.centres[0][:, None, None] < ground
    lowest = np.full(ground.shape, np.inf)
    np.minimum.at(lowest, columns_of(mesh, points), points.up)
    rock &= z[1:, None, None] <= lowest + 1e-6  # no reading lies inside a cell
    nz, ny, nx = mesh.shape
    fact = (
        f"The mesh has {nx} × {ny} × {nz} cells of {format_length(cell)}, which thicken with "
        f"depth. It reaches {_about(ground.min() - z[0])} below the lowest ground, and "
        f"{_about(points.x.min() - x[0])} beyond the data."
    )
    notes.append(Message("mesh", fact, "Change that with --cell and --depth (cell=, depth=)."))
    return Layout(points, mesh, ground, rock, cell, depth, clearance, notes)


def columns_of(mesh: Mesh, points: Any) -> tuple[Indices, Indices]:
    """The row and column of the cells under each point."""
    return np.searchsorted(mesh.y, points.y) - 1, np.searchsorted(mesh.x, points.x) - 1


def thinned(points: Points, cell: float) -> Points:
    """Readings that lie much nearer than a cell apart, as their weighted means."""
    places = np.c_[points.x, points.y, points.up]
    block = np.unique(np.floor(places * _BLOCKS / cell), axis=0, return_inverse=True)[1].ravel()
    if block.max() + 1 > 0.8 * block.size:
        return points
    weights = points.sigma**-2.0
    total = np.bincount(block, weights)
    x, y, up, value = (
        np.bincount(block, weights * each) / total for each in (*places.T, points.value)
    )
    return Points(x, y, up, value, np.power(total, -0.5), np.zeros(x.size, int), points.sensors)


def _gap(points: Points) -> float:
    """The distance to a reading that nine tenths of the ground between readings is within."""
    from scipy.spatial import Delaunay

    places = np.c_[points.x - points.x.mean(), points.y - points.y.mean()]
    rng = np.random.default_rng(0)
    trials = rng.uniform(places.min(axis=0), places.max(axis=0), (4000, 2))
    hull = Delaunay(places[rng.permutation(len(places))[:2000]], qhull_options="QJ")
    distances = KDTree(places).query(trials[hull.find_simplex(trials) >= 0])[0]
    if distances.size < 40:
        raise InputError(
            "The readings lie along one line, which cannot give a 3-D model. Use fit_bodies."
        )
    # A hole in the survey is not its spacing.
    return float(min(np.quantile(distances, 0.9), 2.5 * np.median(distances)))


def _rounded(length: float) -> float:
    power = 10 ** math.floor(math.log10(length))
    return float(power * _ROUND[np.abs(np.log(_ROUND * power / length)).argmin()])


def _about(length: float) -> str:
    return format_length(float(f"{length:.2g}"))


def _edges(places: Floats, cell: float, width: float) -> Floats:
    padding = max(_PADDING * width, _LEAST_PADDING * cell)
    first, last = round((places.min() - padding) / cell), round((places.max() + padding) / cell)
    return cell * np.arange(first, last + 1.0)


def _thicknesses(relief: float, depth: float, cell: float) -> list[int]:
    """In whole cells from the top, so that many layers and levels share one kernel."""
    layers, below = [1] * round(relief / cell), 0
    while below * cell < depth:
        layers.append(1 + below // _EVEN_LAYERS)
        below += layers[-1]
    return layers


def _require_room(points: Points, cell: float, depth: float, parts: int, relief: float) -> None:
    width = math.sqrt(np.ptp(points.x) * np.ptp(points.y))

    def needed(side: float) -> tuple[float, float]:
        padding = 2 * max(_PADDING * width, _LEAST_PADDING * side)
        columns = (np.ptp(points.x) + padding) * (np.ptp(points.y) + padding) / side**2
        layers = relief / side + _EVEN_LAYERS * math.log1p(1.8 * depth / side / _EVEN_LAYERS)
        kernels = 2 * columns * (depth + 2 * relief + 4 * side) / side
        near = 4 * (2 * REACH + 1) ** 3 * min(points.x.size, _BLOCKS**2 * columns)
        cells = columns * layers
        return parts * (_BYTES_A_CELL * cells + _BYTES_A_WAVE * kernels + near), cells

    (size, cells), free = needed(cell), available_memory()
    if size > free:
        tried = (_rounded(cell * 1.2**n) for n in range(1, 200))
        fitting = next((side for side in tried if needed(side)[0] < 0.8 * free), width / 4)
        raise LimitError(
            f"Cells of {format_length(cell)} make a mesh of about {cells:.2g}, which needs "
            f"{format_bytes(size)} of memory, but {format_bytes(free)} is free. Cells of "
            f"{format_length(fitting)} would fit; or crop the data."
        )


def _heights(
    seen: Observations,
    dem: Any,
    clearance: float | None,
    cell: float,
    columns: Any,
    notes: list[str],
) -> tuple[Points, Floats, float | None]:
    """The readings at their elevations, the ground over the mesh, and any clearance."""
    points, given = seen.points, seen.quantity
    gained = sum(map(height_gained, given.filters))
    has_heights = seen.has_heights or given.height is not None
    if not seen.has_heights and given.height is not None:
        points = replace(points, up=points.up + given.height)
    elif seen.has_heights and gained and isinstance(seen.source, pd.DataFrame):
        points = replace(points, up=points.up + gained)
    if has_heights and dem is not None:
        if clearance is not None:
            raise InputError("The elevations and the DEM fix the clearance. Leave clearance out.")
        under, ground = _sampled(dem, seen, columns)
        _require_above(seen, under - points.up, cell)
        return points, ground, None
    sensor = points.sensors[0]
    if clearance is None and (sensor.is_magnetic or sensor.order or given.surface == "flown"):
        clearance = cell
        fact = f"The sensor is taken to be one cell, {format_length(cell)}, above the ground."
        notes.append(
            Message("clearance", fact, "Give --clearance (clearance=), or a DEM and elevations.")
        )
    above = (clearance or 0.0) + gained
    if has_heights:
        less = f", less {above:g} m" if above else ""
        notes.append(f"The ground is taken from the readings' elevations{less}.")
        return points, _between(points, columns) - above, clearance
    under, ground = _sampled(0.0 if dem is None else dem, seen, columns)
    if dem is None:
        notes.append("With no elevations and no DEM, the ground is flat, at an elevation of 0.")
    return replace(points, up=under + above), ground, clearance


def _sampled(dem: Any, seen: Observations, columns: Any) -> tuple[Floats, Floats]:
    """The ground under each reading, and over each column, where it is continued beyond the DEM."""
    points = seen.points
    if not isinstance(dem, xr.DataArray):
        level = parse_length(dem, "dem")
        return np.full(points.x.size, level), np.full(columns[0].shape, level)
    grid, unit = open_grid(dem, "The DEM"), metres_per_unit(seen.crs)
    factor = conversion_factor(grid.units or "m", "m")
    under, ground = (
        factor * sample(grid, x / unit, y / unit, crs=seen.crs, method="linear")
        for x, y in ((points.x, points.y), columns)
    )
    if (missed := np.isnan(under)).mean() > 0.05 or np.isnan(ground).all():
        raise InputError(
            f"The DEM has no height under {counted(missed.sum(), 'reading')} of {missed.size:,}. "
            "Check both CRSs, or give a wider one."
        )
    ground = ground[nearest_known(np.isnan(ground))]
    nearest = KDTree(np.c_[columns[0].ravel(), columns[1].ravel()]).query(
        np.c_[points.x, points.y][missed]
    )
    under[missed] = ground.ravel()[nearest[1]]
    return under, ground


def _between(points: Points, columns: Any) -> Floats:
    """Elevations from the nearest readings, by inverse squared distance."""
    places = np.stack(columns, axis=-1)
    distances, nearest = KDTree(np.c_[points.x, points.y]).query(places, 6)
    return np.average(points.up[nearest], axis=-1, weights=(distances + 1e-6) ** -2.0).round(6)


def _require_above(seen: Observations, depths: Floats, cell: float) -> None:
    if (buried := depths > cell / 2).any():
        where = ""
        if isinstance(seen.source, pd.DataFrame):
            where = f" ({name_rows(seen.source, seen.spread(1.0 * buried) == 1)})"
        raise InputError(
            f"The DEM puts {counted(buried.sum(), 'reading')} under the ground{where}, by up to "
            f"{_about(depths.max())}. Check that both are elevations in metres on one datum, and "
            "not a height above the ground; or leave the DEM out."
        )
