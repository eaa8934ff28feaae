"""What an instrument reads, as a sum of derivatives of the potential U = ∫ dV / r.

Gravity is G·ρ·∂U/∂z. By Poisson's relation, a magnetisation M gives the field μ₀/4π·∇(M·∇U). So a
source that knows the derivatives of its U has every field. The axes are x east, y north, z down.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gridfx._core.arguments import number, one_of
from gridfx._core.arrays import Floats
from gridfx._core.constants import GRAVITATIONAL_CONSTANT, MGAL_PER_SI, NANOTESLA_PER_AMPERE_METRE
from gridfx._core.errors import InputError
from gridfx._core.units import times_length
from gridfx._geo.directions import direction, parse_field_strength, parse_inclination

Weights = dict[str, float]  # of U's derivatives, by their axes in order: {"xz": 0.5}

_GRADIENTS: dict[str, Weights] = {
    **{
        a: {a.replace("e", "x").replace("n", "y"): 1.0}
        for a in ("ee", "en", "ez", "nn", "nz", "zz")
    },
    "ne": {"xy": 1.0},
    "uv": {"yy": 0.5, "xx": -0.5},
}
_VECTOR = {"east": "x", "north": "y", "down": "z"}
COMPONENTS = ("gravity", *_GRADIENTS, "total_field", *_VECTOR)


@dataclass(frozen=True)
class Sensor:
    """One component of gravity in mGal, or of a magnetic field in nT, with lengths in metres."""

    component: str
    weights: Weights
    field: tuple[float, ...] | None = None  # the inducing field in A/m, if it is magnetic
    derivative: str = ""

    @property
    def is_magnetic(self) -> bool:
        return self.field is not None

    @property
    def order(self) -> int:
        """The power of length under its unit."""
        return len(next(iter(self.weights))) - 1

    @property
    def units(self) -> str:
        return str(times_length("nT" if self.is_magnetic else "mGal", -self.order)[0])

    @property
    def label(self) -> str:
        names = {"gravity": "gravity", "total_field": "total-field anomaly"}
        kind = "magnetic field," if self.is_magnetic else "gravity gradient"
        name = names.get(self.component, f"{kind} {self.component}")
        label = f"derivative of {name} along {self.derivative}" if self.derivative else name
        return label.capitalize()

    def differentiated(self, axes: str) -> Self:
        """The same reading's derivative along each of these axes."""
        weights = product(self.weights, {axes: 1.0})
        if len(next(iter(weights))) + self.is_magnetic > 3:
            raise InputError(
                f"derivative is {axes!r}, but gravity has at most two derivatives here, and a "
                "gradient or a magnetic field one."
            )
        return replace(self, weights=weights, derivative=self.derivative + axes)

    def of_density(self, density: float) -> Weights:
        """The reading of a source with this contrast, in kg/m³."""
        return product(self.weights, {"": GRAVITATIONAL_CONSTANT * MGAL_PER_SI * density})

    def of_magnetization(self, vector: Any) -> Weights:
        """The reading of a source with this magnetisation, in A/m."""
        return product(self.weights, along(NANOTESLA_PER_AMPERE_METRE / (4 * math.pi) * vector))


def open_sensor(
    component: str | None,
    inclination: float | None = None,
    declination: float | None = None,
    field_strength: float | None = None,
) -> Sensor:
    """From a user's words. With an inducing field, the default is the total-field anomaly."""
    field = inclination, declination, field_strength
    usual = "gravity" if field == (None,) * 3 else "total_field"
    name = one_of(usual if component is None else component, "component", COMPONENTS)
    if name == "gravity" or name in _GRADIENTS:
        return Sensor(name, _GRADIENTS.get(name, {"z": 1.0}))
    if None in field:
        raise InputError(
            "A magnetic field needs the one that induces it. Give inclination= and declination= "
            "in degrees, and field_strength= in nT."
        )
    unit = np.array(direction(parse_inclination(inclination), number(declination, "declination")))
    inducing = unit * parse_field_strength(field_strength) / NANOTESLA_PER_AMPERE_METRE
    return Sensor(name, {_VECTOR[name]: 1.0} if name in _VECTOR else along(unit), tuple(inducing))


def along(vector: Any) -> Weights:
    """The derivative along a vector."""
    return {axis: float(part) for axis, part in zip("xyz", vector, strict=True) if part}


def product(first: Weights, second: Weights) -> Weights:
    """One sum of derivatives, taken of another."""
    total: Weights = {}
    for (a, one), (b, other) in itertools.product(first.items(), second.items()):
        axes = "".join(sorted(a + b))
        total[axes] = total.get(axes, 0.0) + one * other
    return total


def turned(weights: Weights, frame: Floats) -> Weights:
    """The same sum in a source's own axes, which are the rows of `frame`."""
    total: Weights = {}
    for axes, weight in weights.items():
        term = {"": weight}
        for axis in axes:
            term = product(term, along(frame[:, "xyz".index(axis)]))
        total |= {own: total.get(own, 0.0) + share for own, share in term.items()}
    return total
