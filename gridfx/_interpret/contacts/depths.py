"""Depths from the tilt and from the local wavenumber, in the same form of table as Euler's."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridfx._core.arguments import is_word, number
from gridfx._core.arrays import Floats
from gridfx._core.described import quantity
from gridfx._core.errors import InputError
from gridfx._core.grid import as_grid
from gridfx._core.messages import Message, counted, warn
from gridfx._core.steps import record, step
from gridfx._core.units import Length, parse_length
from gridfx._geo.field_direction import Date, North
from gridfx._interpret.contacts.derivatives import Derivatives, LocalNoise, at, derivatives
from gridfx._interpret.contacts.field import Direction, StepField, step_field
from gridfx._interpret.contacts.ridges import (
    MODEL_ERROR,
    NEEDED,
    blur,
    is_crest,
    position_sigma,
    sampled,
    sharpness,
)
from gridfx._interpret.solutions import Levels, Surface, finish_depths, placed_table
from gridfx.ops._shared_docs import with_shared_docs

_ALIGNED = 0.8  # the least cosine between the gradients of F and F_z, which a contact has at 1
# Over a source with a strike, ln|∇F| is level along that strike, and across it curves by
# κ² / (N + 1). These are shares of κ and of that curvature, of which one axis sees half or more.
_LEVEL, _LEAST_CURVATURE = 0.15, 0.3


@step(takes="a potential field", caption="Tilt-depth")
@with_shared_docs
def tilt_depths(
    grid: xr.DataArray,
    *,
    up: Length | None = None,
    tolerance: float = 0.15,
    inclination: float | None = None,
    declination: float | None = None,
    date: Date | None = None,
    north: North = "true",
    height: Surface | None = None,
    dem: xr.DataArray | None = None,
    clearance: Surface | None = None,
) -> pd.DataFrame:
    """Depths to the tops of contacts, from the slope of the tilt along its zero contour.

    F is gravity's first vertical derivative, or a magnetic anomaly reduced to the pole. At a
    distance x from a vertical contact with no bottom, whose top is at depth z, the tilt of F is
    atan(x / z). So z is the reciprocal of the tilt's slope where the tilt is zero. A bottom at
    depth b makes the result too shallow: 1 / (1/z + 1/b).

    Args:
        grid: A gravity or magnetic anomaly, or a vertical derivative of one. Its unit tells which.
            A grid in nT needs the field's direction, unless its quantity says that it is reduced.
        {up_by_noise}
        tolerance: The largest error from noise to accept, as a share of the depth below `up`.
        {field_angles_or_date}
        {levels}

    Returns:
        {depth_table}

    References:
        Salem, A., Williams, S., Fairhead, J. D., Ravat, D. and Smith, R. (2007). Tilt-depth
        method: a simple depth estimation method using first-order magnetic derivatives. The
        Leading Edge 26(12), 1502–1505.

    Examples:
        {contact}
        >>> gridfx.tilt_depths(grid)[["x", "depth"]].median().round(-2).tolist()
        [9100.0, 800.0]
    """
    levels = Levels(height, dem, clearance)
    tolerance, rise = number(tolerance, "tolerance", sign="positive"), _height(up)
    grid = as_grid(grid)
    field = step_field(grid, Direction(inclination, declination, date, north))
    found = derivatives(field, LocalNoise(field.plane), ("xz", "yz", "xzz", "yzz"), rise)
    lines = [each[is_crest(sampled(found, each))] for each in found.zero_lines(found.of["z"])]
    places = np.concatenate([np.empty((0, 2)), *lines])
    x, y, xz, yz = (at(found.of[name], places) for name in ("x", "y", "xz", "yz"))
    gradient, second = np.hypot(x, y), np.hypot(xz, yz)
    kept = x * xz + y * yz > _ALIGNED * gradient * second
    parameters = {"up": rise, "tolerance": tolerance}
    return _solutions(
        grid, field, found, places[kept], gradient[kept], second[kept], parameters, levels
    )


@step(takes="a potential field", caption="Depths from the local wavenumber")
@with_shared_docs
def local_wavenumber_depths(
    grid: xr.DataArray,
    *,
    structural_index: float | None = None,
    up: Length | None = None,
    tolerance: float = 0.15,
    height: Surface | None = None,
    dem: xr.DataArray | None = None,
    clearance: Surface | None = None,
) -> pd.DataFrame:
    """Depths from the local wavenumber on the ridges of the total gradient.

    This is source parameter imaging. F is gravity's first vertical derivative, or the magnetic
    anomaly. The local wavenumber κ is the rate at which the phase of F's analytic signal turns,
    which for a source with a strike equals ∂ ln|∇F| / ∂z. Above a source at depth z, for which F
    has the structural index N, κ = (N + 1) / z. That holds for any dip and any direction of
    magnetisation, so a magnetic grid needs no reduction to the pole.

    Args:
        grid: A gravity or magnetic anomaly, or a vertical derivative of one. Its unit tells which.
        structural_index: That of the grid's own field, as in Euler's method. For gravity: −1 for
            a thick contact, 0 for a thin dyke or a sill's edge, 1 for a horizontal cylinder, 2 for
            a sphere. Add 1 for magnetics, and 1 for each derivative. The default is a contact's,
            which gives the least depths.
        {up_by_noise}
        tolerance: The largest error from noise to accept, as a share of the depth below `up`.
        {levels}

    Returns:
        {depth_table}

    References:
        Thurston, J. B. and Smith, R. S. (1997). Automatic conversion of magnetic data to depth,
        dip, and susceptibility contrast using the SPI method. Geophysics 62, 807–813.

    Examples:
        {ridge}
        >>> solutions = gridfx.local_wavenumber_depths(grid, structural_index=1)
        >>> solutions[["x", "depth"]].median().round(-2).tolist()
        [9000.0, 2000.0]
    """
    levels = Levels(height, dem, clearance)
    tolerance, rise = number(tolerance, "tolerance", sign="positive"), _height(up)
    grid = as_grid(grid)
    field = step_field(grid, None)
    contact = 0.0 - field.order
    index = contact if structural_index is None else number(structural_index, "structural_index")
    if index < contact:
        raise InputError(
            f"structural_index is {index:g}, but in this grid's unit no source has less than a "
            f"contact's {contact:g}."
        )
    if structural_index is None:
        field.notes.append(
            Message(
                "structural_index",
                f"The structural index is {index:g}, a contact's. Other sources are deeper than "
                "they seem.",
                "Set --structural-index (structural_index=) for them.",
            )
        )
    power = index - contact + 1
    found = derivatives(field, LocalNoise(field.plane), NEEDED, rise)
    of = found.of | {"zz": -found.of["xx"] - found.of["yy"]}
    size = np.maximum(np.sqrt(sum(of[axis] ** 2 for axis in "xyz")), 1e-150)
    east, north, down = (  # the gradient of ln|∇F|
        sum(of[a] / size * of["".join(sorted(a + b))] for a in "xyz") / size for b in "xyz"
    )
    least = _LEAST_CURVATURE * down**2 / power
    places = np.concatenate(
        [
            _crests(east, least * found.spacing[0], found.usable),
            _crests(north.T, least.T * found.spacing[1], found.usable.T)[:, ::-1],
        ]
    )
    places = places[np.hypot(at(east, places), at(north, places)) < _LEVEL * at(down, places)]
    gradient = at(size, places)
    parameters = {"structural_index": index, "up": rise, "tolerance": tolerance}
    second = gradient * at(down, places)
    return _solutions(grid, field, found, places, gradient, second, parameters, levels, power)


def _height(up: Length | None) -> float | None:
    if up is None or is_word(up, "auto"):
        return None
    return parse_length(up, "up", sign="non-negative")


def _crests(slope: Floats, least_fall: Floats, usable: Any) -> Floats:
    """(column, row) where the slope along a row falls through zero, by enough from node to node."""
    before, after = slope[:, :-1], slope[:, 1:]
    crossed = (before > 0) & (after <= 0) & (before - after > least_fall[:, 1:])
    row, column = np.nonzero(crossed & usable[:, :-1] & usable[:, 1:])
    before, after = before[row, column], after[row, column]
    return np.column_stack([column + before / (before - after), row])


def _solutions(
    grid: xr.DataArray,
    field: StepField,
    found: Derivatives,
    places: Floats,
    gradient: Floats,
    second: Floats,
    parameters: dict[str, Any],
    levels: Levels,
    power: float = 1.0,
) -> pd.DataFrame:
    """The recorded table of sources at `power` · `gradient` / `second` below each place."""
    noise = at(found.noise, places)
    distance = power * gradient / second
    depth, sigma = distance - at(found.up, places), distance * np.hypot(noise / second, MODEL_ERROR)
    kept = (noise <= parameters["tolerance"] * second) & (depth > 0)
    across = position_sigma(power * gradient, second, noise)[kept]
    columns = {
        "depth": (depth[kept], "m"),
        "x_sigma": (across, "m"),
        "y_sigma": (across, "m"),
        "depth_sigma": (sigma[kept], "m"),
        "background": (np.full(across.size, np.nan), field.plane.units or ""),
    }
    east, north = (places[kept] * found.spacing).T
    rejected = int((~kept).sum())
    if not kept.any():
        warn(
            "no_solutions",
            "No depth stands clear of the noise.",
            "Try a larger tolerance, or another height, with --up (up=).",
        )
    summary = f"{counted(across.size, 'solution')}; {rejected:,} were too uncertain or shallow."
    table, line = placed_table(field.plane, east, north, columns), sampled(found, places[kept])
    doubt = blur(sharpness(line["n"], line["nz"], line["nzz"])) if power == 1 else 0.0
    # A bottom makes these too shallow, and that outweighs any blur where the height is the greater.
    is_deep = depth[kept] > line["up"]
    notes = finish_depths(table, field.plane, quantity(grid), levels, doubt, is_deep)
    return record(
        table,
        field.parameters | {key: value for key, value in parameters.items() if value is not None},
        source=grid,
        notes=[*field.notes, summary, *notes],
        findings={"solutions": across.size, "rejected": rejected},
    )
