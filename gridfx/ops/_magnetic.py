"""Operators for total-field magnetic anomalies."""

import dataclasses
from functools import partial

from gridfx._core.arguments import number
from gridfx._core.constants import GRAVITATIONAL_CONSTANT
from gridfx._core.errors import InputError
from gridfx._core.operator import Operator
from gridfx._core.steps import step
from gridfx._core.units import Density, parse_density
from gridfx._geo.directions import direction
from gridfx.ops import _responses
from gridfx.ops._building import KEEPS_PLANE, renamed, within
from gridfx.ops._derivatives import vertical_integral
from gridfx.ops._shared_docs import with_shared_docs

_MAX_GAIN = 20.0
# G / (μ₀/4π), from nT·m to mGal, for 1 kg/m³ to each A/m.
_POISSON_FACTOR = GRAVITATIONAL_CONSTANT / 1e-7 * 1e-9 * 1e5


@step(role="operator", caption="Reduction to the pole")
@with_shared_docs
def reduce_to_pole(
    inclination: float,
    declination: float,
    *,
    magnetization_inclination: float | None = None,
    magnetization_declination: float | None = None,
    max_gain: float = _MAX_GAIN,
) -> Operator:
    """Reduce a total-field anomaly to the pole: to a vertical field and magnetisation.

    The response is 1 / (Θf·Θm). The mean and a regional plane pass unchanged.
    {theta_factors}

    Args:
        {field_angles}
        {magnetization}

    Returns:
        {operator}

    References:
        {baranov}

        {blakely}

    Examples:
        >>> pole = gridfx.ops.reduce_to_pole(30, 0)
        >>> round(float(pole.response(0.001, 0).real), 2)  # 1 / sin² 30°
        4.0
    """
    angles = inclination, declination, magnetization_inclination, magnetization_declination
    return _redirected("reduce_to_pole", 90, *angles, max_gain)


@step(role="operator", caption="Reduction to the equator")
@with_shared_docs
def reduce_to_equator(
    inclination: float,
    declination: float,
    *,
    magnetization_inclination: float | None = None,
    magnetization_declination: float | None = None,
    max_gain: float = _MAX_GAIN,
) -> Operator:
    """Reduce a total-field anomaly to the equator: to a level field and magnetisation.

    Both then point along `declination`, and a magnetic body lies under a low. The response is
    Θe² / (Θf·Θm), where Θe is for that level direction.
    {theta_factors}

    Args:
        {field_angles}
        {magnetization}

    Returns:
        {operator}

    References:
        {blakely}

    Examples:
        A body that strikes north has no anomaly at the equator:

        >>> float(abs(gridfx.ops.reduce_to_equator(30, 0).response(0.001, 0)))
        0.0
    """
    angles = inclination, declination, magnetization_inclination, magnetization_declination
    return _redirected("reduce_to_equator", 0, *angles, max_gain)


@step(role="operator")
@with_shared_docs
def pseudogravity(
    inclination: float,
    declination: float,
    *,
    density: Density = 1000.0,
    magnetization: float = 1.0,
    magnetization_inclination: float | None = None,
    magnetization_declination: float | None = None,
    max_gain: float = _MAX_GAIN,
) -> Operator:
    """The gravity of the bodies behind a total-field anomaly, by Poisson's relation.

    The response is G·ρ / (Cm·M·k·Θf·Θm), for the density contrast ρ, the magnetisation M and
    Cm = μ₀/4π. The data do not fix the result's level.
    {theta_factors}

    Args:
        {field_angles}
        {contrast}
        {magnetization}

    Returns:
        {operator}
        It takes nT, and gives mGal.

    References:
        {baranov}

        {blakely}

    Examples:
        >>> round(float(gridfx.ops.pseudogravity(90, 0).response(0.001).real), 4)  # mGal per nT
        0.0667
    """
    density = parse_density(density, contrast=True)
    magnetization = number(magnetization, "magnetization", sign="positive")
    angles = inclination, declination, magnetization_inclination, magnetization_declination
    pole = _redirected("reduce_to_pole", 90, *angles, max_gain)
    chain = _POISSON_FACTOR * density / magnetization * vertical_integral() * pole
    parameters = dict(pole.parameters, density=density, magnetization=magnetization)
    named = renamed(chain, "pseudogravity", **parameters)
    return dataclasses.replace(named, length_power=0.0, converts=("nT", "mGal"))


def _redirected(
    name: str,
    new_inclination: float,
    inclination: float,
    declination: float,
    own_inclination: float | None,
    own_declination: float | None,
    max_gain: float,
) -> Operator:
    parameters = {
        "inclination": within(inclination, "inclination", -90, 90),
        "declination": within(declination, "declination", -360, 360),
    }
    field = magnetization = direction(*parameters.values())
    if (own_inclination is None) != (own_declination is None):
        raise InputError(
            "Give both magnetization_inclination and magnetization_declination, "
            "or neither if the magnetisation is induced."
        )
    if own_inclination is not None:
        dip = within(own_inclination, "magnetization_inclination", -90, 90)
        turn = within(own_declination, "magnetization_declination", -360, 360)
        parameters |= {"magnetization_inclination": dip, "magnetization_declination": turn}
        magnetization = direction(dip, turn)
    parameters["max_gain"] = within(max_gain, "max_gain", 1, 1e6)
    new = direction(new_inclination, parameters["declination"])
    formula = partial(_responses.redirect, field, magnetization, new, parameters["max_gain"])
    return Operator(name, tuple(parameters.items()), formula, KEEPS_PLANE, isotropic=False)
