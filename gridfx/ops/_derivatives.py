"""Derivatives, integrals and continuation."""

import dataclasses
from functools import partial
from typing import Literal, get_args

from gridfx._core.arguments import number, one_of, whole_number
from gridfx._core.errors import InputError
from gridfx._core.operator import OnPlane, Operator
from gridfx._core.steps import step
from gridfx._core.units import Length, format_length, parse_length
from gridfx._geo.directions import direction
from gridfx.ops import _responses
from gridfx.ops._building import DROPS_PLANE, KEEPS_PLANE, renamed
from gridfx.ops._shared_docs import with_shared_docs

Component = Literal["ee", "en", "ez", "nn", "nz", "zz"]
COMPONENTS = get_args(Component)
_AXES = {"e": (1.0, 0.0, 0.0), "n": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


@step(role="operator", word="dz", caption="{order} {name}", damping="optional")
@with_shared_docs
def vertical_derivative(order: float = 1) -> Operator:
    """Vertical derivative, positive down.

    The response is kⁿ, for the order n. Any order but 0 removes the mean and a regional plane.
    {k}

    Args:
        order: Any real number. A negative order integrates.

    Returns:
        {operator}
        Its result is in the input's unit per metreⁿ.

    References:
        {blakely}

    Examples:
        >>> float(gridfx.ops.vertical_derivative(2).response(0.5))
        0.25
    """
    order = number(order, "order")
    on_plane = KEEPS_PLANE if order == 0 else DROPS_PLANE
    formula = partial(_responses.power, order)
    return Operator("vertical_derivative", (("order", order),), formula, on_plane, 0 - order)


@step(role="operator", word="integral")
@with_shared_docs
def vertical_integral(order: float = 1) -> Operator:
    """Vertical integral.

    The response is k⁻ⁿ, for the order n. The data do not fix the result's level.
    {k}

    Args:
        order: Any positive number.

    Returns:
        {operator}
        Its result is in the input's unit times metresⁿ.

    References:
        {blakely}

    Examples:
        >>> float(gridfx.ops.vertical_integral().response(0.001))
        1000.0
    """
    order = number(order, "order", sign="positive")
    return renamed(vertical_derivative(-order), "vertical_integral", order=order)


@step(role="operator", word="up", caption="")
@with_shared_docs
def upward(up: Length) -> Operator:
    """Continue upward.

    The response is exp(−up·k).
    {k}

    Args:
        up: The height, in metres, or a string such as "2 km".

    Returns:
        {operator}

    References:
        {blakely}

    Examples:
        >>> round(float(gridfx.ops.upward("1 km").response(0.001)), 3)
        0.368
    """
    height = _height(up, "up", "downward")
    return Operator("upward", (("up", height),), partial(_responses.upward, height), KEEPS_PLANE)


@step(role="operator", word="down", caption="", damping="automatic")
@with_shared_docs
def downward(down: Length, *, alpha: float = 0.0) -> Operator:
    """Continue downward.

    The response is 1 / (exp(−down·k) + alpha·k²). Without damping, noise grows without bound;
    `gridfx.continue_downward` and the word `down` choose a damping from the data.
    {k}

    Args:
        down: The depth, in metres, or a string such as "1 km".
        alpha: Tikhonov's damping, in m².

    Returns:
        {operator}

    References:
        {blakely}

    Examples:
        >>> round(float(gridfx.ops.downward("1 km").response(0.001)), 3)
        2.718
    """
    depth, alpha = _height(down, "down", "upward"), number(alpha, "alpha", sign="non-negative")
    formula = partial(_responses.downward, depth, alpha)
    return Operator("downward", (("down", depth), ("alpha", alpha)), formula, KEEPS_PLANE)


@step(role="operator", word="dh", caption="{order} {name}", damping="optional")
@with_shared_docs
def horizontal_derivative(azimuth: float, order: int = 1) -> Operator:
    """Horizontal derivative towards an azimuth.

    The response is (i·kx·sin a + i·ky·cos a)ⁿ, for the azimuth a, the order n, and the east and
    north wavenumbers kx and ky in rad/m.

    Args:
        azimuth: The direction, in degrees clockwise from the grid's north.
        order: A whole number, at least 1.

    Returns:
        {operator}
        Its result is in the input's unit per metreⁿ.

    References:
        {blakely}

    Examples:
        >>> round(float(gridfx.ops.horizontal_derivative(30).response(0.002, 0).imag), 6)
        0.001
    """
    azimuth, order = number(azimuth, "azimuth"), whole_number(order, "order", least=1)
    towards = direction(0, azimuth)
    return Operator(
        "horizontal_derivative",
        (("azimuth", azimuth), ("order", order)),
        partial(_responses.along, towards, order),
        OnPlane(0.0, *towards[:2]) if order == 1 else DROPS_PLANE,
        -order,
        isotropic=False,
    )


@step(role="operator", word="dx", caption="{order} {name}", damping="optional")
@with_shared_docs
def east_derivative(order: int = 1) -> Operator:
    """Derivative towards the east, or along a profile.

    The response is (i·kx)ⁿ, for the order n and the east wavenumber kx in rad/m.

    Args:
        order: A whole number, at least 1.

    Returns:
        {operator}
        Its result is in the input's unit per metreⁿ.

    References:
        {blakely}

    Examples:
        >>> complex(gridfx.ops.east_derivative().response(0.001, 0.002))
        0.001j
    """
    return renamed(horizontal_derivative(90, order), "east_derivative", order=int(float(order)))


@step(role="operator", word="dy", caption="{order} {name}", damping="optional")
@with_shared_docs
def north_derivative(order: int = 1) -> Operator:
    """Derivative towards the north.

    The response is (i·ky)ⁿ, for the order n and the north wavenumber ky in rad/m.

    Args:
        order: A whole number, at least 1.

    Returns:
        {operator}
        Its result is in the input's unit per metreⁿ.

    References:
        {blakely}

    Examples:
        >>> complex(gridfx.ops.north_derivative().response(0.001, 0.002))
        0.002j
    """
    return renamed(horizontal_derivative(0, order), "north_derivative", order=int(float(order)))


@step(
    role="operator",
    word="tensor",
    caption=lambda made: f"Gravity gradient {made.parameters.get('component')}",
    damping="optional",
)
@with_shared_docs
def gradient_tensor(component: Component, *, integrate: float = 0) -> Operator:
    """One component of the gravity gradient tensor.

    From vertical gravity, the response is −kx²/k for "ee", −kx·ky/k for "en", −ky²/k for "nn",
    i·kx for "ez", i·ky for "nz" and k for "zz".
    {k}

    Args:
        component: "ee", "en", "ez", "nn", "nz" or "zz", for east, north and z down.
        integrate: For an input that is a vertical derivative already, its order n. The response is
            divided by kⁿ. A first derivative's mean stays in "zz", and "ee" and "nn" share −zz.

    Returns:
        {operator}
        Its result is in the unit of gravity per metre.

    References:
        {blakely}

    Examples:
        >>> round(float(gridfx.ops.gradient_tensor("en").response(0.003, 0.004).real), 6)
        -0.0024
    """
    axes = one_of(component, "component", COMPONENTS)
    first, second = (_AXES[letter] for letter in axes)
    order, level = (
        number(integrate, "integrate"),
        {"zz": 1.0, "ee": -0.5, "nn": -0.5}.get(axes, 0.0),
    )
    formula = partial(_responses.tensor, first, second)
    on_plane = OnPlane(0.0, first[0] * second[2], first[1] * second[2])
    op = Operator("gradient_tensor", (("component", axes),), formula, on_plane, -1.0, False)
    if not order:
        return op
    op = renamed(op * vertical_derivative(-order), op.name, component=axes, integrate=order)
    return dataclasses.replace(op, on_plane=OnPlane(level * (order == 1)))


def _height(value: Length, name: str, opposite: str) -> float:
    height = parse_length(value, name)
    if height < 0:
        raise InputError(
            f"{name} is {format_length(height)}, but cannot be negative. To go {opposite}, "
            f"use ops.{opposite} or gridfx.continue_{opposite} with a positive length."
        )
    return height
