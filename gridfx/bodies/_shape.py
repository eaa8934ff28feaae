"""What every shape has: its rock's properties, and each field from its potential."""

import copy
import re
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from gridfx._core.arguments import number
from gridfx._core.arrays import Floats
from gridfx._core.errors import InputError
from gridfx._core.messages import warn
from gridfx._core.units import parse_density, parse_length, parse_susceptibility
from gridfx._forward.sensor import Sensor, Weights, turned
from gridfx._geo.directions import direction, parse_inclination
from gridfx.bodies._body import Body

SIZES = ("radius", "thickness", "strike_length", "length", "extent")
ANGLES = ("strike", "dip", "pitch")
PROPERTIES = ("density", "susceptibility", "remanence")
REMANENCE = ("remanence_intensity", "remanence_inclination", "remanence_declination")
# SI. A body's own field then takes up to a tenth off its magnetisation, across a thin sheet.
_WEAKLY_MAGNETIC = 0.1


def word_for(shape: type[Body]) -> str:
    """A shape's name in a job file, such as "thin_slab"."""
    return re.sub("(?<=.)(?=[A-Z])", "_", shape.__name__).lower()


@dataclass(frozen=True, kw_only=True)
class _Shape(Body):
    density: Any = None
    susceptibility: Any = None
    remanence: Any = None

    def __post_init__(self) -> None:
        if all(getattr(self, name) is None for name in PROPERTIES):
            raise InputError(
                f"A {word_for(type(self))} needs a density, a susceptibility or a remanence."
            )
        for name in (item.name for item in fields(self)):
            object.__setattr__(self, name, self._parsed(name, getattr(self, name)))
        self._check()

    def _parsed(self, name: str, value: Any) -> Any:
        if name in PROPERTIES and value is None:
            return None
        if name == "density":
            return parse_density(value, contrast=True)
        if name in PROPERTIES:
            return _remanence(value) if name == "remanence" else parse_susceptibility(value)
        if name in ANGLES:
            return number(value, name)
        return parse_length(value, name, sign="positive" if name in SIZES else "any")

    def to_plain(self) -> dict[str, Any]:
        """The body as a dict, in the form that a history holds and a job file takes.

        Examples:
            >>> gridfx.bodies.Sphere(depth="1 km", radius=500, density=400).to_plain()
            {'shape': 'sphere', 'density': 400.0, 'depth': 1000.0, 'radius': 500.0, 'x': 0.0, ...}
        """
        plain = {"shape": word_for(type(self))}
        for item in fields(self):
            if (value := getattr(self, item.name)) is not None:
                plain[item.name] = np.asarray(value).tolist()
        if 0 < abs(self.density or 0) < 100:  # a small bare number would be refused, as g/cm³
            plain["density"] = f"{self.density!r} kg/m3"
        return plain

    def _check(self) -> None:
        """Refuse parameters that make no body together."""

    @property
    @abstractmethod
    def _volume(self) -> float:
        """In m³, or for each metre of every direction in which the body has no end."""

    @property
    @abstractmethod
    def _endless(self) -> int:
        """The number of those directions."""

    @property
    def _mass(self) -> float:
        return self._volume * (self.density or 0.0)

    @property
    def _frame(self) -> Floats:
        """Its own axes as rows, each towards east, north and down."""
        return np.eye(3)

    def _derivative(self, x: Floats, y: Floats, z: Floats, axes: str) -> Floats:
        """One derivative of its potential, with the observer and `axes` in its own frame."""
        raise NotImplementedError

    def _potential(self, place: Floats, weights: Weights) -> Floats:
        """A sum of them, where `place` stacks the observer's three coordinates."""
        terms = (share * self._derivative(*place, axes) for axes, share in weights.items())  # type: ignore[call-arg]
        return sum(terms, np.zeros(place.shape[1:]))

    def _place(self, x: Floats, y: Floats, up: Floats) -> Floats:
        return np.array([x, y, -up])

    def _field(self, x: Floats, y: Floats, up: Floats, sensor: Sensor) -> Floats:
        if sensor.is_magnetic:
            weights = sensor.of_magnetization(self._magnetization(sensor))
        else:
            weights = sensor.of_density(self.density or 0.0)
        if not any(weights.values()):
            return np.zeros(x.shape)
        return self._potential(self._place(x, y, up), turned(weights, self._frame))

    def _is_seen_by(self, sensor: Sensor) -> bool:
        needed = (self.susceptibility, self.remanence) if sensor.is_magnetic else (self.density,)
        return any(each is not None for each in needed)

    def _demagnetizing(self) -> Floats | None:
        """The factors N along its own axes, if its magnetisation is uniform."""
        return None

    def _magnetization(self, sensor: Sensor) -> Floats:
        """In A/m. Along each of its axes, M = (χ·H + remanence) / (1 + χ·N)."""
        susceptibility = self.susceptibility or 0.0
        vector = susceptibility * np.array(sensor.field)
        if self.remanence is not None:
            vector += self.remanence[0] * np.array(direction(*self.remanence[1:]))
        if not susceptibility or (factors := self._demagnetizing()) is None:
            return vector
        return self._frame @ vector / (1 + susceptibility * factors) @ self._frame

    def _warn_of_limits(self, sensor: Sensor) -> None:
        susceptibility = self.susceptibility or 0.0
        if (
            sensor.is_magnetic
            and susceptibility > _WEAKLY_MAGNETIC
            and self._demagnetizing() is None
        ):
            warn(
                "self_demagnetization",
                f"At {susceptibility:.2g} SI, a {word_for(type(self))}'s own field weakens its "
                f"magnetisation by up to {susceptibility / (1 + susceptibility):.0%}, and turns it "
                "towards its long axis. That is left out, so a dip may be wrong.",
                "An Ellipsoid, a Sphere and a Cylinder allow for it.",
            )

    @property
    def _properties(self) -> dict[str, float]:
        own = {name: getattr(self, name) for name in PROPERTIES[:2]}
        own |= dict(zip(REMANENCE, self.remanence or (), strict=False))
        return {name: value for name, value in own.items() if value is not None}

    @property
    def _parameters(self) -> dict[str, float]:
        """The numbers that a fit may adjust."""
        names = (item.name for item in fields(self) if item.name not in PROPERTIES)
        return self._properties | {name: getattr(self, name) for name in names}

    def _with(self, parameters: Mapping[str, Any]) -> Self:
        """A copy with other parameters, which are not checked."""
        changed, given = copy.copy(self), dict(parameters)
        if self.remanence is not None:
            given.setdefault("remanence", tuple(map(given.pop, REMANENCE, self.remanence)))
        vars(changed).update(given)
        return changed


@dataclass(frozen=True, kw_only=True)
class _Turned(_Shape):
    """Its own x is across strike, to the right, and its y is along strike, both from (x, y)."""

    x: Any = 0.0
    y: Any = 0.0
    strike: float = 0.0

    @property
    def _frame(self) -> Floats:
        return np.array([direction(0, self.strike + 90), direction(0, self.strike), (0, 0, 1)])

    @property
    def _origin(self) -> Floats:
        return np.array([self.x, self.y, 0.0])

    def _place(self, x: Floats, y: Floats, up: Floats) -> Floats:
        east, north, down = self._origin
        return np.tensordot(self._frame, np.array([x - east, y - north, -up - down]), 1)


def _remanence(value: Any) -> tuple[float, float, float]:
    if np.shape(np.asarray(value, object)) != (3,):
        raise InputError(
            f"remanence is {value!r}, but must be the intensity in A/m, the inclination and the "
            "declination, such as (2.5, -40, 170)."
        )
    return (
        number(value[0], "The remanence's intensity", sign="non-negative"),
        parse_inclination(value[1], "The remanence's inclination"),
        number(value[2], "The remanence's declination"),
    )
