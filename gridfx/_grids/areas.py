"""A part of a grid that a user marks: with polygons, or with another grid."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gridfx._core.arrays import Flags
from gridfx._core.errors import InputError
from gridfx._core.grid import Grid, open_grid
from gridfx._geo.resample import sample

Marked = xr.DataArray | str | os.PathLike[str] | Mapping[str, Any] | Any


def marked_nodes(marks: Marked, plane: Grid, name: str) -> tuple[Any, Flags]:
    """What a history can hold of the argument `name`, and the nodes that it marks."""
    if isinstance(marks, xr.DataArray):
        marks = marks.astype(float) if marks.dtype == bool else marks
        grid = open_grid(marks, f"The grid of {name}")
        at = sample(grid, plane.x, plane.y[:, None], crs=plane.crs, method="nearest")
        inside = np.nan_to_num(at) != 0
    else:
        from gridfx._io.vectors import read_layer

        if isinstance(marks, list | tuple | np.ndarray):
            marks = {"type": "Polygon", "coordinates": [np.asarray(marks, object).tolist()]}
        layer = read_layer(marks, name)
        marks, inside = layer.outline(), layer.inside(plane.x, plane.y[:, None], plane.crs)
    if not (inside & ~np.isnan(plane.values)).any():
        raise InputError(f"{name} holds no node of the grid. Check both CRSs.")
    return marks, inside
