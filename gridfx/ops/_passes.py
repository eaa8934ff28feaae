"""Operators that keep some wavelengths or some strikes."""

import dataclasses
import math
from functools import partial
from typing import Literal, get_args

from gridfx._core.arguments import number, one_of
from gridfx._core.errors import InputError
from gridfx._core.operator import Operator
from gridfx._core.steps import step
from gridfx._core.units import Length, format_length, parse_length
from gridfx._geo.directions import direction
from gridfx.ops import _responses
from gridfx.ops._building import DROPS_PLANE, KEEPS_PLANE, renamed, within
from gridfx.ops._shared_docs import with_shared_docs

RollOff = Literal["butterworth", "gaussian", "cosine"]


@step(role="operator", word="lowpass", caption="Low-pass filter")
@with_shared_docs
def lowpass(
    wavelength: Length, *, kind: RollOff = "butterworth", order: float = 4, width: float = 0.5
) -> Operator:
    """Keep the wavelengths longer than a cut-off.

    The response is L(k).
    {lowpass}

    Args:
        {wavelength}
        {roll_off}

    Returns:
        {operator}

    Examples:
        >>> from math import tau
        >>> gridfx.ops.lowpass("10 km").response([tau / 20e3, tau / 10e3]).round(3).tolist()
        [0.996, 0.5]
    """
    wavelength = parse_length(wavelength, "wavelength", sign="positive")
    curve = one_of(kind, "kind", get_args(RollOff))
    order, width = number(order, "order", sign="positive"), within(width, "width", 1e-6, 1)
    shape = {"butterworth": {"order": order}, "cosine": {"width": width}}.get(curve, {})
    return Operator(
        "lowpass",
        (("wavelength", wavelength), ("kind", curve), *shape.items()),
        partial(_responses.lowpass, curve, wavelength, width if curve == "cosine" else order),
        KEEPS_PLANE,
        cutoff=wavelength,
    )


@step(role="operator", word="highpass", caption="High-pass filter")
@with_shared_docs
def highpass(
    wavelength: Length, *, kind: RollOff = "butterworth", order: float = 4, width: float = 0.5
) -> Operator:
    """Keep the wavelengths shorter than a cut-off.

    The response is 1 − L(k): all that the same low-pass removes.
    {lowpass}

    Args:
        {wavelength}
        {roll_off}

    Returns:
        {operator}

    Examples:
        >>> from math import tau
        >>> gridfx.ops.highpass("10 km").response([tau / 20e3, tau / 10e3]).round(3).tolist()
        [0.004, 0.5]
    """
    low = lowpass(wavelength, kind=kind, order=order, width=width)
    return renamed(1 - low, "highpass", **dict(low.parameters))


@step(role="operator", word="bandpass", caption="Band-pass filter")
@with_shared_docs
def bandpass(
    shortest: Length,
    longest: Length,
    *,
    kind: RollOff = "butterworth",
    order: float = 4,
    width: float = 0.5,
) -> Operator:
    """Keep the wavelengths between two cut-offs.

    The response is the low-pass L(k) at `shortest`, times 1 − L(k) at `longest`.
    {lowpass}

    Args:
        {band}
        {roll_off}

    Returns:
        {operator}

    Examples:
        >>> from math import tau
        >>> band = gridfx.ops.bandpass("2 km", "20 km")
        >>> band.response([tau / 20e3, tau / 6e3, tau / 2e3]).round(2).tolist()
        [0.5, 1.0, 0.5]
    """
    shortest = parse_length(shortest, "shortest", sign="positive")
    longest = parse_length(longest, "longest", sign="positive")
    if shortest >= longest:
        raise InputError(
            f"The band from {format_length(shortest)} to {format_length(longest)} is empty. "
            "Give the shorter wavelength first."
        )
    low = lowpass(shortest, kind=kind, order=order, width=width)
    shape = dict(low.parameters[1:])
    band = low * highpass(longest, **shape)
    return renamed(band, "bandpass", shortest=shortest, longest=longest, **shape)


@step(role="operator", word="denoise")
@with_shared_docs
def denoise(wavelength: Length) -> Operator:
    """Remove the wavelengths that are only noise.

    This is a low-pass to chain with an amplifying filter. Its response falls as half a cosine,
    from 1 at 1.5 times the cut-off wavelength to 0 at 0.75 times it. In addition, the fill and
    the extension carry on only the signal, which is more accurate at the edges of noisy data.

    Args:
        {wavelength}

    Returns:
        {operator}

    Examples:
        >>> from math import tau
        >>> calm = gridfx.ops.denoise("2 km")
        >>> calm.response([tau / 3000, tau / 2000, tau / 1500]).round(2).tolist()
        [1.0, 0.5, 0.0]
    """
    low = lowpass(wavelength, kind="cosine", width=1 / 3)
    return dataclasses.replace(
        renamed(low, "denoise", wavelength=low.cutoff), noise_below=low.cutoff
    )


@step(role="operator", word="strike")
@with_shared_docs
def directional_pass(azimuth: float, *, width: float = 45.0) -> Operator:
    """Keep the features that strike along an azimuth.

    The response is D.
    {strike_pass}

    Args:
        {strike}

    Returns:
        {operator}

    Examples:
        The waves of a feature that strikes north run east:

        >>> gridfx.ops.directional_pass(0).response(kx=[0.001, 0], ky=[0, 0.001]).tolist()
        [1.0, 0.0]
    """
    azimuth, width = number(azimuth, "azimuth"), within(width, "width", 1, 90)
    return Operator(
        "directional_pass",
        (("azimuth", azimuth), ("width", width)),
        partial(_responses.strike_pass, direction(0, azimuth), width),
        DROPS_PLANE,
        isotropic=False,
    )


@step(role="operator", word="destrike")
@with_shared_docs
def directional_reject(azimuth: float, *, width: float = 45.0) -> Operator:
    """Remove the features that strike along an azimuth.

    The response is 1 − D, where D is that of the directional pass.
    {strike_pass}

    Args:
        {strike}

    Returns:
        {operator}

    Examples:
        The waves of a feature that strikes north run east:

        >>> gridfx.ops.directional_reject(0).response(kx=[0.001, 0], ky=[0, 0.001]).tolist()
        [0.0, 1.0]
    """
    kept = directional_pass(azimuth, width=width)
    return renamed(1 - kept, "directional_reject", **dict(kept.parameters))


def matched_filter(cutoff: float, depths: tuple[float, float]) -> Operator:
    """The Wiener filter for the deeper of two layers whose powers are equal at `cutoff`."""
    formula = partial(_responses.deep_share, 2 * math.pi / cutoff, 2 * (depths[0] - depths[1]))
    parameters = ("cutoff", cutoff), ("depths", tuple(depths))
    return Operator("matched", parameters, formula, KEEPS_PLANE, cutoff=cutoff)
