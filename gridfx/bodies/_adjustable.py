"""A body as a fit sees it: named numbers that can be changed, and a field that follows them."""

# ruff: noqa: SLF001  (this is the one door to the shapes' insides, which users do not see)

import math
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from gridfx._core.arguments import one_of, suggestion
from gridfx._core.arrays import Floats
from gridfx._core.errors import InputError
from gridfx._forward.sensor import Sensor
from gridfx._geo.directions import angles, direction
from gridfx.bodies._body import Body, _Sum
from gridfx.bodies._dipping import Ellipsoid, Plate, _Dipping
from gridfx.bodies._polygon import Polygon
from gridfx.bodies._shape import ANGLES, PROPERTIES, REMANENCE, SIZES, _Shape, word_for
from gridfx.bodies._shapes import Cylinder, Prism, Slab, Sphere, ThinSlab

_SHRUNK = 1e-3  # of its radius, for a body that stands for a point or line
_NEARLY_AS_NEAR = 1.25
Kind = Literal["x", "y", "depth", "size", "angle", "property"]
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("x", "west", "east"), "x"),
    **dict.fromkeys(("y", "south", "north"), "y"),
    **dict.fromkeys(("depth", "top", "bottom"), "depth"),
    **dict.fromkeys(SIZES, "size"),
    **dict.fromkeys((*ANGLES, *REMANENCE[1:]), "angle"),
    **dict.fromkeys(("density", "susceptibility", REMANENCE[0]), "property"),
}
_SHAPES: dict[str, type[_Shape]] = {
    word_for(shape): shape
    for shape in (Sphere, Cylinder, ThinSlab, Slab, Prism, Polygon, Plate, Ellipsoid)
}
# kg/m³, SI and A/m: a strong anomaly's source, for a property that starts from nothing.
USUAL = {"density": 100.0, "susceptibility": 0.01, REMANENCE[0]: 1.0}


def kind_of(parameter: str) -> Kind:
    """What a parameter measures. A vertex's are numbered, as x_1 and depth_1."""
    return _KINDS[parameter.rstrip("_0123456789")]


def shapes_in(body: Body) -> list["Adjustable"]:
    """The body itself, or the parts of a sum."""
    if isinstance(body, _Sum):
        return [shape for part in body.parts for shape in shapes_in(part)]
    if not isinstance(body, _Shape):
        raise InputError(f"A {type(body).__name__} cannot be fitted. Use those of gridfx.bodies.")
    return [Adjustable(body)]


@dataclass(frozen=True)
class Adjustable:
    """One shape, whose parameters may for the moment make no body."""

    body: _Shape
    # A round body whose radius is fitted acts as a point or line mass, even on a station that it
    # swallows. Its mass then does not depend on the density that was assumed.
    concentrated: bool = False

    @property
    def word(self) -> str:
        return word_for(type(self.body))

    @property
    def parameters(self) -> dict[str, float]:
        return self.body._parameters

    @property
    def volume(self) -> float:
        """In m³, or for each metre of every direction in which the body has no end."""
        return self.body._volume

    @property
    def endless(self) -> int:
        """The number of those directions."""
        return self.body._endless

    @property
    def dips(self) -> bool:
        """Whether it is a plate or an ellipsoid."""
        return isinstance(self.body, _Dipping)

    @property
    def shows_its_size(self) -> bool:
        """Whether its field tells its size from its contrast, and not only their product."""
        return not isinstance(self.body, Sphere | Cylinder | ThinSlab | Ellipsoid)

    @property
    def frame(self) -> Floats:
        """Its own axes as rows, each towards east, north and down."""
        return self.body._frame

    def is_seen_by(self, sensor: Sensor) -> bool:
        return self.body._is_seen_by(sensor)

    def warn_of_limits(self, sensor: Sensor) -> None:
        self.body._warn_of_limits(sensor)

    @property
    def is_valid(self) -> bool:
        try:
            self.body._check()
        except InputError:
            return False
        return True

    @property
    def centre(self) -> tuple[float, float, float]:
        """The x, y and depth of its middle, or of a point on its axis or edge."""
        x, y, depth = (float(np.mean(self._all(kind) or 0)) for kind in ("x", "y", "depth"))
        if isinstance(self.body, Plate):
            x, y, depth = self.body._origin.tolist()
        if isinstance(body := self.body, Polygon):
            angle = math.radians(body.strike)
            return body.x + x * math.cos(angle), body.y - x * math.sin(angle), depth
        return x, y, depth

    @property
    def top(self) -> float:
        """The depth of its highest point."""
        own = self.parameters
        if isinstance(body := self.body, _Dipping):
            rises = body._halves * body._frame[:, 2]
            return self.centre[2] - float(
                np.linalg.norm(rises, 1 if isinstance(body, Plate) else 2)
            )
        return min(self._all("depth")) - own.get("radius", own.get("thickness", 0) / 2)

    def changed(self, parameters: Mapping[str, float]) -> "Adjustable":
        return replace(self, body=self.body._with({key: float(v) for key, v in parameters.items()}))

    def numbered_like(self, other: "Adjustable") -> list["Adjustable"]:
        """A polygon's outline, begun and run in each way that puts its vertices near another's."""
        own, wanted = (np.array(vars(each.body)["vertices"]) for each in (self, other))
        orders = [np.roll(own[::way], n, axis=0) for way in (1, -1) for n in range(len(own))]
        moves = [np.linalg.norm(vertices - wanted, axis=1).sum() for vertices in orders]
        return [
            Adjustable(self.body._with({"vertices": tuple(map(tuple, vertices.tolist()))}))
            for vertices, move in zip(orders, moves, strict=True)
            if move <= _NEARLY_AS_NEAR * min(moves)
        ]

    def centred(self, x: float, y: float, depth: float) -> "Adjustable":
        """A plate or ellipsoid, moved so that its middle is there."""
        own, key = self.parameters, "top" if isinstance(self.body, Plate) else "depth"
        moves = zip(("x", "y", key), (x, y, depth), self.centre, strict=True)
        return self.changed({name: own[name] + new - old for name, new, old in moves})

    def descriptions(self) -> Iterator["Adjustable"]:
        """The same plate or ellipsoid, with its other axes or its other strike."""
        own = self.parameters
        swap = {
            "thickness": own["extent"],
            "extent": own["thickness"],
            "dip": (own["dip"] + 90) % 180,
        }
        for changes in ({}, swap) if isinstance(self.body, Plate) else ({},):
            shape = self.changed(changes).centred(*self.centre)
            yield shape
            other = {"strike": own["strike"] + 180, "dip": 180 - shape.parameters["dip"]}
            yield shape.changed(other | ({"pitch": -own["pitch"]} if "pitch" in own else {}))

    @property
    def remanence(self) -> Floats:
        """As a vector, in A/m."""
        intensity, *towards = self.body.remanence
        return intensity * np.array(direction(*towards))

    def with_remanence(self, vector: Any) -> "Adjustable":
        return self.changed(
            dict(zip(REMANENCE, (math.hypot(*vector), *angles(vector)), strict=True))
        )

    def field(self, x: Floats, y: Floats, up: Floats, sensor: Sensor) -> Floats:
        """At points given by three arrays of one shape."""
        body, share = self.body, 1.0
        if self.concentrated:
            body = body._with({"radius": self.parameters["radius"] * _SHRUNK})
            share = _SHRUNK ** (3 - self.endless)
        with np.errstate(divide="ignore", invalid="ignore"):
            return body._field(x, y, up, sensor) / share

    def probe(self, strike: float) -> "Adjustable":
        """The point, line or sheet at the origin whose field is like this body's from afar."""
        probe: _Shape
        if isinstance(self.body, Sphere | Prism | _Dipping):
            probe = Sphere(depth=0, radius=1e-3, density=0)
        elif isinstance(self.body, Cylinder | Polygon):
            probe = Cylinder(depth=0, radius=1e-3, density=0, strike=strike)
        else:
            probe = ThinSlab(depth=0, thickness=1e-3, density=0, strike=strike)
        return Adjustable(probe._with({name: getattr(self.body, name) for name in PROPERTIES}))

    def placed(self, x: float, y: float, depth: float, strike: float, size: float) -> "Adjustable":
        """Its own shape where a probe stands, with that probe's volume, area or thickness."""
        body, own = self.body, self.parameters
        middle = {kind: float(np.mean(self._all(kind) or 0)) for kind in ("x", "y", "depth")}
        place = {"x": x, "y": y, "depth": depth}
        growth = (size / self.volume) ** (1 / (3 - self.endless))
        if isinstance(body, Polygon):
            angle = math.radians(strike)
            place["x"] = (x - body.x) * math.cos(angle) - (y - body.y) * math.sin(angle)
            growth = math.sqrt(size * (body.strike_length or 1) / self.volume)
            own = {key: value for key, value in own.items() if key not in ("y", "strike_length")}
        for key, value in own.items():
            if (kind := kind_of(key)) in place:
                own[key] = place[kind] + (value - middle[kind]) * growth
            elif kind == "size":
                own[key] = value * growth
        shape = self.changed(own | ({"strike": strike} if "strike" in own else {}))
        return shape.centred(x, y, depth) if self.dips else shape

    def _all(self, kind: str) -> list[float]:
        return [value for key, value in self.parameters.items() if kind_of(key) == kind]


def from_plain(plain: Mapping[str, Any]) -> _Shape:
    """The body whose `to_plain()` this is. Lengths and densities may have units."""
    given = dict(plain)
    word = one_of(given.pop("shape", None), "shape", _SHAPES)
    known = {item.name: item.default for item in fields(_SHAPES[word])}
    for key in given:
        if key not in known:
            raise InputError(
                f"A {word} has no {key!r}.{suggestion(key, known)} It takes: {', '.join(known)}."
            )
    if lacking := [key for key in known if known[key] is MISSING and key not in given]:
        raise InputError(f"A {word} needs its {' and '.join(lacking)}.")
    return _SHAPES[word](**given)
