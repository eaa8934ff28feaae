"""The volume contract: cells on `z`, `y` and `x`, with their widths in `dz`, `dy` and `dx`.

Coordinates are the cells' centres, and `z` is elevation, upward. Air is NaN.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from gridfx._core.arrays import Array, Floats
from gridfx._core.crs import metres_per_unit
from gridfx._core.errors import InputError
from gridfx._core.grid import crs_of, new_grid
from gridfx._core.units import parse_density

AXES = ("z", "y", "x")
UNITS = {"density": "kg/m3", "susceptibility": "SI"}
_NAMES = {"density": "Density contrast", "susceptibility": "Susceptibility"}


def is_volume(data: Any) -> bool:
    """Whether the data claim to be a volume, and not a stack of grids."""
    return isinstance(data, xr.DataArray) and set(data.dims) == set(AXES) and "dz" in data.coords


def open_volume(volume: xr.DataArray, name: str = "The volume") -> xr.DataArray:
    """Check a volume, and see it on (z, y, x) with each axis ascending."""
    if not isinstance(volume, xr.DataArray) or set(volume.dims) != set(AXES):
        raise InputError(
            f"{name} must be a DataArray on z, y and x, such as the .model of invert_voxels, or "
            "what read_volume gives."
        )
    for axis in AXES:
        widths = volume.coords.get(f"d{axis}")
        if axis not in volume.coords or widths is None or widths.dims != (axis,):
            raise InputError(
                f"{name} needs its cells' centres in a coordinate {axis}, and their widths in "
                f"d{axis}. Add them with .assign_coords(d{axis}=('{axis}', widths))."
            )
        if volume[axis][0] > volume[axis][-1]:
            volume = volume.isel({axis: slice(None, None, -1)})
        centres, sizes = volume[axis].values, volume[f"d{axis}"].values
        if not (sizes > 0).all() or not np.allclose(2 * np.diff(centres), sizes[1:] + sizes[:-1]):
            raise InputError(
                f"{name} has cells that overlap or leave gaps along {axis}. Make d{axis} their "
                f"widths, and {axis} their centres in order."
            )
    return volume.transpose(*AXES)


def new_volume(values: Array, edges: Sequence[Floats], crs: CRS | None, kind: str) -> xr.DataArray:
    """From its cells' edges along z, y and x, in metres. x and y take the CRS's own unit."""
    z, y, x = edges[0], *(each / metres_per_unit(crs) for each in edges[1:])
    centres = [(each[1:] + each[:-1]) / 2 for each in (z, y, x)]
    plane = new_grid(values[0], centres[2], centres[1], crs=crs, units=None)
    coords: dict[Any, Any] = {"z": ("z", centres[0], {"axis": "Z", "positive": "up", "units": "m"})}
    coords |= {
        **plane.coords,
        "dz": ("z", np.diff(z)),
        "dy": ("y", np.diff(y)),
        "dx": ("x", np.diff(x)),
    }
    labels = {"units": UNITS[kind], "long_name": _NAMES[kind]}
    volume = xr.DataArray(values, coords, AXES, kind, labels)
    volume.encoding = plane.encoding
    return volume


def plane_of(volume: xr.DataArray) -> CRS | None:
    """The CRS of its x and y."""
    crs = crs_of(volume, "x", "The volume")
    if crs is not None and crs.is_geographic:
        raise InputError("The volume is in degrees, but its x and y must be projected or local.")
    return crs


def edges_of(volume: xr.DataArray) -> list[Floats]:
    """Of an opened volume's cells along z, y and x, in metres."""
    edges = []
    for axis in AXES:
        widths = volume[f"d{axis}"].values.astype(float)
        first = float(volume[axis][0]) - widths[0] / 2
        unit = 1.0 if axis == "z" else metres_per_unit(plane_of(volume))
        edges.append(unit * (first + np.r_[0, np.cumsum(widths)]))
    return edges


def kind_of_volume(volume: xr.DataArray, otherwise: str) -> tuple[str, float]:
    """Whether it is of density or susceptibility, and the factor to kg/m³ or SI."""
    unit = str(volume.attrs.get("units") or "").strip()
    if unit.lower() in ("si", "1"):
        return "susceptibility", 1.0
    if unit:
        return "density", parse_density(f"1 {unit}", "The volume's unit", contrast=True)
    return (str(volume.name) if volume.name in UNITS else otherwise), 1.0


def directions_in(volume: xr.DataArray) -> Floats | None:
    """An opened volume's unit vectors towards east, north and down, if it has any."""
    if not {"inclination", "declination"} <= set(volume.coords):
        return None
    dip, turn = (
        np.radians(volume[name].broadcast_like(volume).transpose(*AXES).fillna(0).values)
        for name in ("inclination", "declination")
    )
    return np.array([np.cos(dip) * np.sin(turn), np.cos(dip) * np.cos(turn), np.sin(dip)])
