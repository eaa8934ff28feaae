"""`voxel_field`: a volume's gravity, gradients or magnetic field at any points."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridfx._core.arguments import one_of
from gridfx._core.arrays import Array, Floats
from gridfx._core.crs import metres_per_unit, transform
from gridfx._core.described import quantity
from gridfx._core.errors import InputError
from gridfx._core.grid import open_grid
from gridfx._core.history import Step
from gridfx._core.limits import require_memory
from gridfx._core.quantity import KINDS, WHOLE, Quantities, Quantity
from gridfx._core.steps import record, step
from gridfx._core.table.columns import add_columns, own_columns
from gridfx._core.table.stations import check_table, numbers, report_unusable, require_columns
from gridfx._core.units import Length, conversion_factor, parse_length
from gridfx._core.volume import directions_in, edges_of, kind_of_volume, open_volume, plane_of
from gridfx._forward.mesh import Mesh, MeshField, summed_field
from gridfx._forward.reading import Inducing, open_reading
from gridfx._forward.sensor import COMPONENTS, Sensor, Weights
from gridfx._geo.field_direction import Area, Date, North
from gridfx._geo.positions import positions_in
from gridfx._numerics.threads import Workers

_REACH = 6  # cells: even a model of white noise is then right to 0.03%
_FEW_TERMS = 3e6  # corners times points, which are summed sooner than a transform is prepared
_NEAR_BYTES = 3e8  # for the exact cells of the points that are taken at once


def _gives(before: Quantities, made: Step) -> dict[str, Quantity]:
    given = Quantity(made.findings["kind"], field=made.findings["field"])
    return {WHOLE: given, made.parameters["name"]: given}


@step(gives=_gives, caption="Field of a 3-D model")
def voxel_field(
    model: xr.DataArray,
    points: pd.DataFrame | xr.DataArray,
    *,
    component: str | None = None,
    height: Length | None = None,
    name: str = "predicted",
    units: str | None = None,
    crs: Any = None,
    inclination: float | None = None,
    declination: float | None = None,
    field_strength: float | None = None,
    date: Date | None = None,
    north: North = "true",
) -> pd.DataFrame | xr.DataArray:
    """The gravity, gradient or magnetic field of a volume's cells, as prisms, at any points.

    Each layer is convolved with a prism's field by FFT, and the result is interpolated to the
    points. The cells nearest to each point are then replaced by their exact field. Cells of uneven
    width, and points far from the volume, are summed exactly, which is slower.
    Self-demagnetisation is left out.

    Args:
        model: A volume of density contrast in kg/m³, or of susceptibility in SI. NaN is air. With
            the coordinates `inclination` and `declination`, it is magnetised that way.
        points: A table with positions and `elevation`, or a grid whose nodes are wanted.
        component: For density: "gravity", the default, or its gradient "ee", "en", "nn", "ez",
            "nz", "zz" or "uv". For susceptibility: "total_field", or "east", "north" or "down".
        height: The elevation of every point, in metres, or a string such as "400 m". A grid needs
            it, unless it was made on a level.
        name: The column that a table gets.
        units: The result's unit, such as "E". By default mGal, mGal/m or nT.
        crs: The CRS of a table's x and y, if it does not carry it.
        inclination: That of the Earth's field, in degrees, positive down. A model from
            `invert_voxels` carries its field, and needs none of these.
        declination: That of the Earth's field, in degrees clockwise from north.
        field_strength: That of the Earth's field, in nT.
        date: In place of those three: a date or year at which to take them from the IGRF.
        north: What the declination counts from: "true" or "grid".

    Returns:
        A copy of the table with that column, or a grid of the field.

    References:
        Phillips, J. R. and White, J. K. (1997). A precorrected-FFT method for electrostatic
        analysis of complicated 3-D structures. IEEE Transactions on Computer-Aided Design of
        Integrated Circuits and Systems 16(10), 1059–1072.

    Examples:
        A layer 100 m thick and 40 km wide nears the slab's 2πGρt, which is 4.19 mGal:

        >>> import numpy as np, pandas as pd, xarray as xr
        >>> across, widths = np.arange(-19_500.0, 20_000, 1000), np.full(40, 1000.0)
        >>> cells = {"z": [-50.0], "y": across, "x": across}
        >>> sizes = {"dz": ("z", [100.0]), "dy": ("y", widths), "dx": ("x", widths)}
        >>> model = xr.DataArray(np.full((1, 40, 40), 1000.0), cells | sizes, ("z", "y", "x"))
        >>> station = pd.DataFrame({"x": [300.0], "y": 0.0, "elevation": 0.0})
        >>> gridfx.voxel_field(model, station)["predicted"].round(2).tolist()
        [4.18]
    """
    volume = open_volume(model, "The model")
    plane, inducing = (
        plane_of(volume),
        Inducing(inclination, declination, field_strength, date, north),
    )
    kind, factor = kind_of_volume(volume, "susceptibility" if inducing.is_given else "density")
    mesh, given = Mesh(*edges_of(volume)), quantity(volume)
    word = None if component is None else one_of(component, "component", COMPONENTS)
    usual = "nT" if kind == "susceptibility" else "mGal" if word in (None, "gravity") else "mGal/m"
    area = Area(plane, volume["x"].values, volume["y"].values)
    reading = open_reading(usual, Quantity(field=given.field), word, inducing, area)
    if kind == "density" and inducing.is_given:
        raise InputError(
            "The model is of density, so it has no magnetic field. Leave the field out."
        )
    level = None if height is None else parse_length(height, "height")
    x, y, z, grid = _places(points, plane, crs, level)

    values = factor * np.nan_to_num(volume.values)[None]
    directions = directions_in(volume) if kind == "susceptibility" else None
    values = values if directions is None else values * directions
    places = np.c_[z, y * metres_per_unit(plane), x * metres_per_unit(plane)]
    usable, field = np.isfinite(places).all(axis=1), np.full(len(places), np.nan)
    parts = unit_readings(reading.sensor, is_vector=directions is not None)
    field[usable] = field_of(mesh, values, places[usable], parts)
    field *= conversion_factor(reading.units, units := units or reading.units)

    kinds = {
        "nT": "magnetic",
        "mGal": "gravity",
        "mGal/m": f"gradient_{word}".replace("_ne", "_en"),
    }
    told = {key: value for key, value in reading.resolved.items() if key != "date"}
    findings = {"kind": kinds[usual] if kinds[usual] in KINDS else "gradient", "field": told}
    if grid is not None:
        result = grid.like(field.reshape(grid.shape), units=units, long_name=reading.sensor.label)
        return record(result, reading.resolved, notes=reading.notes, findings=findings)
    report_unusable(points, ~usable, "a position or an elevation", "left empty")
    own = [column for column in own_columns(points, "voxel_field") if column == name]
    added = add_columns(points, {name: field}, own, units)
    notes = [*reading.notes, *added.notes]
    return record(added.table, reading.resolved, notes=notes, findings=findings | added.findings)


def unit_readings(sensor: Sensor, *, is_vector: bool) -> list[Weights]:
    """What a sensor reads of 1 kg/m³; or of 1 SI, along the field or along each axis."""
    if sensor.field is None:
        return [sensor.of_density(1.0)]
    ways = np.eye(3) * math.hypot(*sensor.field) if is_vector else [np.array(sensor.field)]
    return [sensor.of_magnetization(way) for way in ways]


def field_of(mesh: Mesh, values: Array, places: Floats, parts: list[Weights]) -> Floats:
    """The mesh's even core by FFT, at the points near it; and the rest by exact sums."""
    rows, columns = _even_run(mesh.y), _even_run(mesh.x)
    core = Mesh(
        mesh.z, mesh.y[rows.start : rows.stop + 1], mesh.x[columns.start : columns.stop + 1]
    )
    near = np.ones(len(places), bool)
    for axis, edges in ((1, core.y), (2, core.x)):
        near &= np.abs(places[:, axis] - edges.mean()) < 1.5 * np.ptp(edges)
    near &= near.sum() * np.count_nonzero(values[..., rows, columns]) > _FEW_TERMS
    total = np.zeros(len(places))
    with Workers() as workers:
        if not near.all():
            total[~near] = summed_field(mesh, values, places[~near], parts, workers)
        if not near.any():
            return total
        inner, rim = values[..., rows, columns], values.copy()
        rim[..., rows, columns] = 0
        if rim.any():
            total[near] = summed_field(mesh, rim, places[near], parts, workers)
        step = max(core.steps)
        levels = np.unique(places[near, 0] // step).size + 3
        kernels = 72.0 * inner[:, 0].size * levels * mesh.z.size
        if np.ptp(np.diff(mesh.z) / step % 1) < 1e-6:  # then layers and levels share them
            kernels = min(
                kernels,
                72.0 * inner[:, 0].size * (4 * levels + np.ptp(mesh.z) / np.diff(mesh.z).min()),
            )
        require_memory(
            kernels / 2, "The model's field", "Use fewer cells, or points at fewer heights."
        )
        layers = min(mesh.shape[0], 2 * _REACH * step / np.diff(mesh.z).min() + 1)
        each = 4 * len(parts) * layers * (2 * _REACH * step) ** 2 / math.prod(core.steps)
        order = np.flatnonzero(near)[np.argsort(places[near, 0], kind="stable")]
        for some in np.array_split(order, math.ceil(order.size * each / _NEAR_BYTES)):
            total[some] += MeshField(core, places[some], parts, workers, _REACH).matvec(
                inner.ravel()
            )
    return total


def _even_run(edges: Floats) -> slice:
    """The longest run of cells of one width."""
    widths = np.diff(edges)
    breaks = np.r_[
        0, np.flatnonzero(~np.isclose(widths[1:], widths[:-1], 1e-6, 0)) + 1, widths.size
    ]
    longest = int(np.diff(breaks).argmax())
    return slice(breaks[longest], breaks[longest + 1])


def _places(
    points: Any, plane: Any, crs: Any, level: float | None
) -> tuple[Floats, Floats, Floats, Any]:
    """x and y in the model's CRS, the elevations, and the grid if it is one."""
    if isinstance(points, xr.DataArray):
        grid = open_grid(points, "points")
        z = (
            level
            if level is not None
            else grid.heights
            if grid.heights is not None
            else quantity(points).height
        )
        if z is None:
            raise InputError(
                "The grid does not say how high it lies. Give its elevation as height=."
            )
        x, y = transform(*np.meshgrid(grid.x, grid.y), grid.crs or plane, plane or grid.crs)
        return x.ravel(), y.ravel(), np.broadcast_to(z, grid.shape).ravel(), grid
    table = check_table(points, "points")
    if level is None:
        require_columns(table, ["elevation"], "The model's field, with no height=,")
    x, y = positions_in(table, plane, crs)
    return x, y, numbers(table, "elevation") if level is None else np.full(x.size, level), None
