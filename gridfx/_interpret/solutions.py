"""Places on a grid as a table, in the form that every method of depths shares."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridfx._core.arrays import Array, Flags, Floats
from gridfx._core.crs import crs_text, datum_of, transform
from gridfx._core.errors import InputError
from gridfx._core.grid import UPWARD, Grid, open_grid
from gridfx._core.messages import Message
from gridfx._core.operator import height_gained
from gridfx._core.quantity import Quantity
from gridfx._core.units import Length, conversion_factor, format_length, parse_length, parse_unit
from gridfx._geo.resample import sample

Surface = Length | xr.DataArray

# Measured on grids of `trials.block`, seeds 1 to 3, in station spacings: the least depth that a
# survey resolves, and the scatter that it adds to any depth.
_RESOLVED, _SPACING_ERROR = 1.5, 0.3


def placed_table(
    plane: Grid, east: Floats, north: Floats, columns: Mapping[str, tuple[Array, str | None]]
) -> pd.DataFrame:
    """Positions, from metres beyond the first node, and then columns of values and their unit."""
    scale = plane.spacing[0] / plane.steps[0]
    places = {"x": plane.x[0] + east / scale, "y": plane.y[0] + north / scale}
    if plane.crs is not None and not plane.crs.is_engineering:
        places["longitude"], places["latitude"] = transform(
            places["x"], places["y"], plane.crs, datum_of(plane.crs)
        )
    table = pd.DataFrame(places | {name: values for name, (values, _) in columns.items()})
    units = {name: unit for name, (_, unit) in columns.items() if unit is not None}
    table.attrs = {"crs": crs_text(plane.crs), "units": units}
    return table


@dataclass(frozen=True)
class Levels:
    """What the caller said of where a grid and the ground lie."""

    height: Surface | None = None
    dem: xr.DataArray | None = None
    clearance: Surface | None = None


def finish_depths(
    table: pd.DataFrame,
    plane: Grid,
    given: Quantity,
    levels: Levels,
    doubt: Floats | float = 0.0,
    may_bound: Flags | bool = True,
) -> list[str]:
    """Add to a table of depths, in place, what the survey's spacing and level say. Returns notes.

    Whatever blurs an anomaly makes its source seem deeper. `doubt` is how far the anomaly's own
    shape suggests that, from 0 to 1. From ½ on, the depth is only an upper bound, and its error
    lets the source lie anywhere above.
    """
    depth, notes = table["depth"].to_numpy(), list[str]()
    spacing = max(given.resolution or 0, (given.lines.get("line_spacing") or 0) / 2)
    doubt = np.maximum(doubt, depth < _RESOLVED * spacing) * may_bound
    sigma = np.hypot(table["depth_sigma"], _SPACING_ERROR * spacing)
    table["depth_sigma"] = np.maximum(sigma, np.minimum(2 * doubt, 1) * depth / 2)
    table["upper_bound"] = doubt >= 0.5
    if table["upper_bound"].any():
        sparse = f"stations {format_length(float(f'{spacing:.2g}'))} apart, or " * bool(spacing)
        notes.append(
            Message(
                "upper_bound",
                f"{table['upper_bound'].mean():.0%} of the depths are only upper bounds: with "
                f"{sparse}a gradual edge, a shallower source would look the same.",
            )
        )
    return notes + _add_levels(table, plane, given, levels)


def _add_levels(table: pd.DataFrame, plane: Grid, given: Quantity, levels: Levels) -> list[str]:
    def under(surface: Any, name: str) -> Any:
        if surface is None or not isinstance(surface, xr.DataArray):
            return surface if surface is None else parse_length(surface, name)
        grid = open_grid(surface, f"The grid given as {name}")
        found = sample(grid, table["x"], table["y"], crs=plane.crs, method="linear")
        if len(table) and np.isnan(found).all():
            raise InputError(f"{name} lies under none of the solutions. Check both grids' CRSs.")
        return found * conversion_factor(grid.units or "m", "m")

    level, ground, clearance = (under(value, name) for name, value in vars(levels).items())
    if level is None and given.height is not None:
        level = given.height
    elif level is None and UPWARD in plane.source.coords:
        upward = plane.source[UPWARD].broadcast_like(plane.source).drop_vars(UPWARD)
        level = under(upward.assign_attrs(crs=crs_text(plane.crs)), UPWARD)
    notes = []
    if clearance is None and level is None and ground is not None:
        if parse_unit(plane.units).standard == "nT":
            raise InputError(
                "A DEM alone does not say how high the sensor was. Give its clearance= above the "
                "ground, or the grid's elevation as height=."
            )
        clearance = 0.0
        notes.append("The survey is taken to lie on the ground.")
    if clearance is not None:  # of the survey, which may have been continued since
        clearance = clearance + sum(map(height_gained, given.filters))
        level = ground + clearance if level is None and ground is not None else level
    elif ground is not None:
        clearance = level - ground
    added = {}
    if level is not None:
        added["elevation"] = level - table["depth"]
    if clearance is not None:
        added["depth_below_ground"] = table["depth"] - clearance
    for name, values in added.items():
        table[name], table.attrs["units"][name] = values, "m"
    if not added:
        fact = "Depths are below the level of the survey, which may be an aircraft's."
        cure = "For elevations, or depths below the ground, give --height, --dem or --clearance."
        notes.append(Message("depth_datum", fact, f"{cure[:-1]} (height=, dem=, clearance=)."))
    return notes
