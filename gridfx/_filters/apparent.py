"""Apparent density and susceptibility: the property of a flat layer that would give the field."""

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from gridfx import ops
from gridfx._core.arrays import Array
from gridfx._core.constants import SLAB
from gridfx._core.errors import InputError
from gridfx._core.history import Step
from gridfx._core.operator import OnPlane, Operator, Wavenumbers, constant
from gridfx._core.quantity import Quantities, Quantity
from gridfx._core.steps import step
from gridfx._core.units import UNKNOWN, Density, Length, parse_density, parse_length, parse_unit
from gridfx._filters.magnetic import reduction_operator
from gridfx._filters.quantities import edge_map
from gridfx._filters.regularization import Regularize, parse_regularize, regularized
from gridfx._filters.running import warn_if_gain_limited
from gridfx._filters.spectrum import Engine, Field, spectrum_of, with_engine
from gridfx._geo.directions import parse_field_strength
from gridfx._geo.field_direction import Date, North, field_direction
from gridfx._spectral.prepared import Prepared


def _as_property(kind: str, before: Quantities, made: Step) -> Quantity:
    return replace(edge_map(before, made), kind=kind)


@step(
    takes="gravity",
    gives=partial(_as_property, "density"),
    word="density",
    caption="Apparent density",
)
@with_engine
def apparent_density(
    grid: Field,
    thickness: Length,
    *,
    top: Length = 0.0,
    background: Density | None = None,
    regularize: Regularize = "auto",
    **engine: Unpack[Engine],
) -> xr.DataArray:
    """Apparent density: that of a flat layer which would give the whole anomaly.

    The layer's density varies sideways but not with depth. The spectrum is multiplied by
    k·exp(k·top) / (2πG·(1 − exp(−k·thickness))), which for long waves is the Bouguer slab's
    1 / (2πG·thickness). So a regional is put down to the layer too: take it off first.
    {k}

    Args:
        {grid}
        thickness: The layer's thickness, in metres, or a string such as "5 km".
        top: The depth of its top below the grid's level, in metres, or a string such as "500 m".
        background: A density to add to the contrast, in kg/m³, or a string such as "2.67 g/cm3".
        {regularize}
        {engine}

    Returns:
        The density contrast, or with `background` the density, in kg/m³.
        {same_nodes}

    References:
        {blakely}

    Examples:
        >>> sides = {"west": 6000, "east": 14_000, "south": 4000, "north": 11_000}
        >>> block = gridfx.bodies.Prism(**sides, top=500, bottom=2500, density=200)
        >>> grid = block.grid(region=(0, "20 km", 0, "16 km"), spacing=250)
        >>> density = gridfx.apparent_density(grid, "2 km", top=500)
        >>> round(float(density.sel(x=10_000, y=7500)), -1)
        200.0
    """
    thick = parse_length(thickness, "thickness", sign="positive")
    level = None if background is None else parse_density(background, "background")
    spectrum = spectrum_of(grid, **engine)
    size, notes = _unit_size(spectrum, "mGal", "apparent_density")
    layer = Operator("layer", (), partial(_over_slab, thick), OnPlane(1.0))
    return _layer_property(
        spectrum,
        size / (SLAB * thick) * layer,
        top,
        regularize,
        {"thickness": thick} | ({} if level is None else {"background": level}),
        notes,
        ("Apparent density", "kg m-3"),
    )


@step(
    takes="a magnetic field",
    gives=partial(_as_property, "susceptibility"),
    word="susceptibility",
    caption="Apparent susceptibility",
)
@with_engine
def apparent_susceptibility(
    grid: Field,
    *,
    inclination: float | None = None,
    declination: float | None = None,
    field_strength: float | None = None,
    top: Length = 0.0,
    date: Date | None = None,
    north: North = "true",
    max_gain: float = 20.0,
    regularize: Regularize = "auto",
    **engine: Unpack[Engine],
) -> xr.DataArray:
    """Apparent susceptibility: that of upright, bottomless bodies which would give the anomaly.

    The magnetisation is taken as induced by a field of strength B. The spectrum is multiplied by
    2·exp(k·top) / (B·Θf²): a reduction to the pole, a continuation down to the bodies' tops, and
    a scale. The data do not fix the result's level, so it is a contrast.
    {theta_factors}

    Args:
        {grid}
        inclination: That of the Earth's field, in degrees, positive down.
        declination: That of the Earth's field, in degrees clockwise from north.
        field_strength: B, in nT. With `date`, the default is the IGRF's.
        top: The depth of the bodies' tops below the grid's level, which for an airborne survey
            includes the flying height: in metres, or a string such as "100 m".
        date: In place of the two angles: the survey's date or year, such as "1990-06-30", at which
            to take the field from the IGRF. It needs a CRS, and the extra `gridfx[igrf]`.
        north: What the declination counts from: "true" or "grid".
        max_gain: The most that the reduction to the pole may amplify any wave.
        {regularize}
        {engine}

    Returns:
        The susceptibility contrast in SI units, which are 4π times the cgs values.
        {same_nodes}

    References:
        {blakely}

    Examples:
        {dipole}
        >>> field = {"inclination": 60, "declination": 0, "field_strength": 50_000}
        >>> round(float(gridfx.apparent_susceptibility(tmi, **field).max()), 3)  # 2 × 200 / 50,000
        0.008
    """
    spectrum = spectrum_of(grid, **engine)
    size, notes = _unit_size(spectrum, "nT", "apparent_susceptibility")
    if field_strength is None:
        field_strength = field_direction(
            spectrum.field, inclination, declination, date, north
        ).strength
        if field_strength is None:
            raise InputError(
                "Give the strength of the Earth's field as field_strength=, in nT, or the survey's "
                "date= in place of the angles."
            )
        notes.append(f"The IGRF gives a field strength of {field_strength:,.0f} nT.")
    strength = parse_field_strength(field_strength)
    direction: dict[str, Any] = {"inclination": inclination, "declination": declination}
    pole, parameters, more = reduction_operator(
        "reduce_to_pole", spectrum, **direction, date=date, north=north, max_gain=max_gain
    )
    warn_if_gain_limited(pole)
    return _layer_property(
        spectrum,
        constant(2 * size / strength) * pole,
        top,
        regularize,
        parameters | {"field_strength": strength},
        [*more, *notes],
        ("Apparent susceptibility", "SI"),
    )


def _over_slab(thickness: float, waves: Wavenumbers) -> Array:
    return waves.k * thickness / -np.expm1(-waves.k * thickness)


def _unit_size(spectrum: Prepared, standard: str, name: str) -> tuple[float, list[str]]:
    """The size of the input's unit in `standard`, and a note if that had to be assumed."""
    unit = parse_unit(spectrum.units)
    if unit.length_power or unit.standard not in (standard, UNKNOWN):
        raise InputError(
            f"{name} takes an anomaly in {standard}, but the input is in {spectrum.units}. "
            f"If that label is wrong, set attrs['units'] = '{standard}'."
        )
    return unit.size, [] if spectrum.units else [
        f"The input has no unit, and is taken as {standard}."
    ]


def _layer_property(
    spectrum: Prepared,
    op: Operator,
    top: Length,
    regularize: Regularize,
    parameters: dict[str, Any],
    notes: list[str],
    label_and_unit: tuple[str, str],
) -> xr.DataArray:
    """`op`'s result at the layer's top, damped as wanted."""
    depth = parse_length(top, "top", sign="non-negative")
    op = op * ops.downward(depth) if depth else op
    choice = regularized(spectrum, op, parse_regularize(regularize))
    return spectrum.wrap(
        spectrum.values(choice.op) + parameters.get("background", 0.0),
        parameters | {"top": depth, "regularize": choice.cutoff},
        long_name=label_and_unit[0],
        units=label_and_unit[1],
        notes=[*notes, *choice.notes],
        findings=choice.findings,
    )
