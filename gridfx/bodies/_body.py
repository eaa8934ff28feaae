"""What every body can do: give its field at points, on a grid and along a profile."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gridfx._core.arrays import Floats
from gridfx._core.errors import InputError
from gridfx._core.grid import new_grid, open_grid
from gridfx._core.limits import require_memory
from gridfx._core.quantity import QUANTITY, WHOLE, Quantity, text_of
from gridfx._core.units import Length, format_length, parse_length
from gridfx._forward.sensor import Sensor, open_sensor
from gridfx.bodies._docs import with_body_docs

_BYTES_PER_POINT = 100.0


class Body(ABC):
    """A contrast in density or magnetisation. Bodies add: `sphere + slab` is a body too.

    x is east and y north. Depths are positive down from a level of your choice, such as the ground,
    and `up=` is the observer's height above that level. A building has a negative depth. The field
    is right above, beside, below and inside a body.

    Each field is a derivative of the body's potential U = ∫ dV / r. Gravity is G·Δρ·∂U/∂z, with z
    down. A magnetisation M gives the field μ₀/4π·∇(M·∇U), which inside the body is μ₀·H. Its part
    along the inducing field is the total-field anomaly, while that is small beside the Earth's.

    References:
        Blakely, R. J. (1995). Potential Theory in Gravity and Magnetic Applications. Cambridge
        University Press.

    Examples:
        >>> ore = gridfx.bodies.Sphere(depth="1 km", radius=500, density=400)
        >>> sill = gridfx.bodies.ThinSlab(depth="1 km", thickness=100, density=300)
        >>> print(f"{(ore + sill).at(0, 0):.2f}")
        2.03
    """

    @abstractmethod
    def _field(self, x: Floats, y: Floats, up: Floats, sensor: Sensor) -> Floats:
        """What the sensor reads. The three arrays have one shape."""

    @abstractmethod
    def _is_seen_by(self, sensor: Sensor) -> bool:
        """Whether it has the property that the sensor needs."""

    def _warn_of_limits(self, sensor: Sensor) -> None:  # noqa: B027
        """Say so if its formula does not hold."""

    def __add__(self, other: "Body") -> "Body":
        return _Sum((self, other)) if isinstance(other, Body) else NotImplemented

    def __radd__(self, other: object) -> "Body":
        return self if other == 0 else NotImplemented  # so that sum() works

    @with_body_docs
    def at(
        self,
        x: ArrayLike,
        y: ArrayLike = 0.0,
        *,
        up: Length | ArrayLike = 0.0,
        derivative: str = "",
        component: str | None = None,
        inclination: float | None = None,
        declination: float | None = None,
        field_strength: float | None = None,
    ) -> Floats:
        """The field at points.

        Args:
            x: Eastings, in metres.
            y: Northings, in metres, as an array that broadcasts with `x`.
            up: The observer's height above the level that depths are measured from, in metres, or a
                string such as "2 km"; or an array of metres, with each station's own height.
            {which_field}

        Returns:
            An array in mGal or nT. A gradient or derivative is for each metre.

        Examples:
            >>> ore = gridfx.bodies.Sphere(depth="1 km", radius=500, density=400)
            >>> ore.at([0, 1000], up="1 km").round(3).tolist()
            [0.349, 0.25]
            >>> pod = gridfx.bodies.Sphere(depth=200, radius=50, susceptibility=0.1)
            >>> print(f"{pod.at(0, inclination=90, declination=0, field_strength=60_000):.1f}")
            60.5
        """
        sensor = _sensor(derivative, component, inclination, declination, field_strength)
        return self._at(x, y, up, sensor)

    def _at(self, x: Any, y: Any, up: Any, sensor: Sensor) -> Floats:
        if not self._is_seen_by(sensor):
            raise InputError(
                "The body has no susceptibility or remanence, so no magnetic field. Give it one."
                if sensor.is_magnetic
                else "The body has no density, and so no gravity. For its magnetic field, give "
                "inclination=, declination= and field_strength=."
            )
        self._warn_of_limits(sensor)
        height: Any = up if np.ndim(up) else parse_length(np.asarray(up).item(), "up")
        try:
            x, y, height = np.broadcast_arrays(*(np.asarray(a, np.float64) for a in (x, y, height)))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"x, y and up have the shapes {np.shape(x)}, {np.shape(y)} and {np.shape(up)}, and "
                "must be metres: give each as one number, or as one number for each point."
            ) from error
        with np.errstate(divide="ignore", invalid="ignore"):
            values = self._field(x, y, height, sensor)
        if np.any(~np.isfinite(values) & np.isfinite(x + y + height)):
            raise InputError(
                "The derivative is singular in line with an edge of a body that reaches the level "
                "of observation. Bury the body, or give up= a small height."
            )
        return values

    @with_body_docs
    def grid(
        self,
        *,
        region: Sequence[Length] | None = None,
        spacing: Length | None = None,
        like: xr.DataArray | None = None,
        up: Length = 0.0,
        derivative: str = "",
        component: str | None = None,
        inclination: float | None = None,
        declination: float | None = None,
        field_strength: float | None = None,
    ) -> xr.DataArray:
        """The field on a grid. Give `region` and `spacing`, or else `like`.

        Args:
            region: West, east, south and north, each in metres, or a string such as "2 km".
            spacing: Between nodes, in metres, or a string such as "2 km".
            like: A projected grid, whose nodes and CRS the result takes. The body's place is in
                metres, even if that CRS is in feet.
            up: The observer's height above the level that depths are measured from, in metres, or a
                string such as "2 km".
            {which_field}

        Returns:
            A grid in mGal or nT. A gradient or derivative is for each metre.

        Examples:
            >>> ore = gridfx.bodies.Sphere(depth="1 km", radius=500, density=400)
            >>> grid = ore.grid(region=(-2000, 3000, -1000, 2000), spacing=100, derivative="z")
            >>> grid.shape, grid.attrs["units"]
            ((31, 51), 'mGal/m')
        """
        sensor = _sensor(derivative, component, inclination, declination, field_strength)
        if like is not None and region is None and spacing is None:
            frame = open_grid(like, "like")
            x, y = frame.x * frame.metres_per_unit, frame.y * frame.metres_per_unit
            values = self._at(x, y[:, None], parse_length(up, "up"), sensor)
            return _described(frame.like(values, units=sensor.units), sensor)
        if like is not None or region is None or spacing is None:
            raise InputError("Give either region= and spacing=, or like= a grid.")
        west, east, south, north = _lengths(region, "region", "west, east, south, north")
        step = parse_length(spacing, "spacing", sign="positive")
        if min(east - west, north - south) < step:
            raise InputError(
                f"region is {region!r}, but must be (west, east, south, north), and at least "
                f"one spacing of {format_length(step)} across."
            )
        _require_room((east - west) / step * (north - south) / step)
        x, y = west + _steps(east - west, step), south + _steps(north - south, step)
        values = self._at(x, y[:, None], parse_length(up, "up"), sensor)
        grid = new_grid(values, x, y, crs=None, units=sensor.units, name=_name(sensor))
        return _described(grid, sensor)

    @with_body_docs
    def profile(
        self,
        start: Sequence[Length],
        end: Sequence[Length],
        *,
        spacing: Length,
        up: Length = 0.0,
        derivative: str = "",
        component: str | None = None,
        inclination: float | None = None,
        declination: float | None = None,
        field_strength: float | None = None,
    ) -> xr.DataArray:
        """The field on the straight line between two points.

        Args:
            start: The first point's x and y, each in metres, or a string such as "2 km".
            end: The last point's x and y, each in metres, or a string such as "2 km".
            spacing: Between samples, in metres, or a string such as "2 km".
            up: The observer's height above the level that depths are measured from, in metres, or a
                string such as "2 km".
            {which_field}

        Returns:
            The field in mGal or nT, on the coordinate `distance`: metres from the first point. A
            gradient or derivative is for each metre.

        Examples:
            >>> ore = gridfx.bodies.Sphere(depth="1 km", radius=500, density=400)
            >>> line = ore.profile((-3000, 0), (5000, 0), spacing=100)
            >>> float(line.idxmax())
            3000.0
        """
        (x0, y0), (x1, y1) = _lengths(start, "start", "x, y"), _lengths(end, "end", "x, y")
        step = parse_length(spacing, "spacing", sign="positive")
        length = math.hypot(x1 - x0, y1 - y0)
        if length < step:
            raise InputError(
                f"The profile is {format_length(length)} long, which is less than its spacing. "
                "Move its ends apart, or use a finer spacing."
            )
        _require_room(length / step)
        distance = _steps(length, step)
        x, y = x0 + (x1 - x0) * distance / length, y0 + (y1 - y0) * distance / length
        sensor = _sensor(derivative, component, inclination, declination, field_strength)
        line = xr.DataArray(
            self._at(x, y, parse_length(up, "up"), sensor),
            {"distance": ("distance", distance, {"units": "m"})},
            ("distance",),
            _name(sensor),
            {"units": sensor.units},
        )
        return _described(line, sensor)


@dataclass(frozen=True)
class _Sum(Body):
    parts: tuple[Body, ...]

    def __add__(self, other: Body) -> Body:
        return _Sum((*self.parts, other)) if isinstance(other, Body) else NotImplemented

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def _field(self, x: Floats, y: Floats, up: Floats, sensor: Sensor) -> Floats:
        return sum((part._field(x, y, up, sensor) for part in self.parts), np.zeros(x.shape))

    def _is_seen_by(self, sensor: Sensor) -> bool:
        return any(part._is_seen_by(sensor) for part in self.parts)

    def _warn_of_limits(self, sensor: Sensor) -> None:
        for part in self.parts:
            part._warn_of_limits(sensor)


def _sensor(derivative: Any, component: str | None, *field: float | None) -> Sensor:
    if not isinstance(derivative, str) or len(derivative) > 2 or derivative.strip("xyz"):
        raise InputError(
            f"derivative is {derivative!r}, but must name one or two of the axes x (east), "
            "y (north) and z (down), such as 'z', 'zz' or 'xy'."
        )
    return open_sensor(component, *field).differentiated("".join(sorted(derivative)))


def _name(sensor: Sensor) -> str:
    return "magnetic" if sensor.is_magnetic else "gravity"


def _described(data: xr.DataArray, sensor: Sensor) -> xr.DataArray:
    data.attrs["long_name"] = sensor.label
    if sensor.component in ("ee", "en", "ez", "nn", "nz") and not sensor.derivative:
        data.attrs[QUANTITY] = text_of({WHOLE: Quantity(f"gradient_{sensor.component}")})
    return data


def _lengths(values: Any, name: str, parts: str) -> list[float]:
    if np.shape(np.asarray(values, object)) != (parts.count(",") + 1,):
        raise InputError(f"{name} is {values!r}, but must be ({parts}).")
    return [parse_length(value, name) for value in values]


def _steps(length: float, step: float) -> Floats:
    return np.arange(math.floor(length / step + 1e-9) + 1, dtype=np.float64) * step


def _require_room(points: float) -> None:
    require_memory(points * _BYTES_PER_POINT, "The body's field", "Use a coarser spacing.")
