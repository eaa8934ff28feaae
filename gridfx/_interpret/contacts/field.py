"""The field F in which a contact is a step: gravity's vertical derivative, or the magnetic
anomaly at the pole. By Poisson's relation the two have the same shape."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from gridfx import ops
from gridfx._core.described import quantity
from gridfx._core.errors import InputError
from gridfx._core.grid import Grid, open_grid
from gridfx._core.limits import require_memory
from gridfx._core.operator import Operator, constant
from gridfx._core.units import parse_unit
from gridfx._filters.magnetic import reduction_operator
from gridfx._filters.running import warn_if_gain_limited
from gridfx._geo.field_direction import Date, North
from gridfx._geo.resample import project
from gridfx._spectral.options import Options
from gridfx._spectral.prepared import Prepared

_BYTES_A_NODE = 220.0  # ten derivatives, and the arrays that are worked out from them


@dataclass(frozen=True)
class Direction:
    """What the caller said of the Earth's magnetic field."""

    inclination: float | None
    declination: float | None
    date: Date | None
    north: North

    @property
    def is_given(self) -> bool:
        return (self.inclination, self.declination, self.date) != (None, None, None)


@dataclass(frozen=True)
class StepField:
    """A transformed grid, and the operator that makes F of it."""

    plane: Grid
    spectrum: Prepared
    op: Operator
    order: float  # of the vertical derivative in `op`
    parameters: dict[str, Any]
    notes: list[str]


def step_field(grid: xr.DataArray, direction: Direction | None) -> StepField:
    """F, by the grid's unit. With no `direction`, a magnetic grid is left unreduced."""
    plane, notes = open_grid(grid), []
    given = quantity(grid)
    if made := given.edge_map:
        raise InputError(
            f"This grid was made by {made}, so it is no longer a potential field. Give the gravity "
            "or magnetic anomaly itself: the derivatives are taken here."
        )
    if plane.geographic:
        plane = project(plane, method="quintic")
        notes.append("The grid is in degrees, so it was projected; x and y are on that projection.")
    require_memory(_BYTES_A_NODE * plane.source.size, "Following contacts", "Crop the grid first.")
    spectrum, unit = Prepared(plane.source, Options()), parse_unit(plane.units)
    is_magnetic = unit.standard == "nT" or (direction is not None and direction.is_given)
    order = unit.length_power + (0 if is_magnetic else 1)
    op = constant(1)
    if order:
        op = ops.vertical_derivative(order) if order > 0 else ops.vertical_integral(-order)
    parameters: dict[str, Any] = {}
    is_reduced = given.reduced_to == "pole"

    if not is_magnetic:
        kind = "pseudogravity" if is_reduced else "gravity"
        doubt = "" if unit.standard == "mGal" else "The unit is not mGal or nT: taken as gravity. "
        notes.append(f"{doubt}The field used is the first vertical derivative of {kind}.")
    elif direction is None:
        notes.append("The field used is the magnetic anomaly as it is.")
    elif is_reduced and not direction.is_given:
        notes.append("The field used is the magnetic anomaly, already reduced to the pole.")
    elif is_reduced:
        raise InputError(
            "This grid is reduced to the pole already. Leave out "
            "inclination=, declination= and date=."
        )
    elif direction.is_given:
        pole, resolved, more = reduction_operator("reduce_to_pole", spectrum, **vars(direction))
        warn_if_gain_limited(pole)
        op, parameters = op * pole, {key: resolved[key] for key in vars(direction)}
        notes += [*more, "The field used is the magnetic anomaly, reduced to the pole."]
    else:
        raise InputError(
            "This grid is magnetic, and its gradients lie over contacts only once it is reduced to "
            "the pole. Give inclination= and declination=, or the survey's date=. If it is reduced "
            "already, give inclination=90 and declination=0."
        )
    return StepField(plane, spectrum, op, order, parameters, notes)
