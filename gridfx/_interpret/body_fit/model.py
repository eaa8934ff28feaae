"""The bodies to fit, by name, with what is held and how far the rest may go."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridfx._core.arguments import number, suggestion
from gridfx._core.errors import InputError
from gridfx._core.units import (
    MOST_SUSCEPTIBILITY,
    parse_density,
    parse_length,
    parse_susceptibility,
)
from gridfx._interpret.observations import Points
from gridfx.bodies._adjustable import Adjustable, from_plain, kind_of, shapes_in
from gridfx.bodies._body import Body

BACKGROUND = "background"
_FLATTEST_DIP = 1.0  # degrees; a level fault would be endless
_SMALLEST = 1e-6  # metres


@dataclass(frozen=True, eq=False)
class Member:
    """One body of the model."""

    name: str
    given_name: str  # which it may share with others
    start: Adjustable
    limits: dict[str, tuple[float, float]]  # of every parameter; a fixed one's are equal
    bounded: set[str]  # the parameters whose limits the user set

    @property
    def is_fixed(self) -> bool:
        return not any(low < high for low, high in self.limits.values())

    def free(self, shape: Adjustable) -> list[str]:
        """The parameters to adjust. Sliding an endless body along strike changes nothing."""
        names = [key for key, (low, high) in self.limits.items() if low < high]
        if shape.endless and {"x", "y"} <= set(names):
            strike = math.radians(shape.parameters["strike"])
            names.remove("y" if abs(math.cos(strike)) >= abs(math.sin(strike)) else "x")
        return names

    def allows(self, shape: Adjustable) -> bool:
        own = shape.parameters
        return all(low <= own[key] <= high for key, (low, high) in self.limits.items())

    def as_begun(self, shape: Adjustable) -> Adjustable:
        """The same body with its angles in their ranges, and its axes named as the guess's were."""
        if "remanence_intensity" in self.limits:
            tidy = shape.with_remanence(shape.remanence)
            intensity, dip, _ = shape.body.remanence
            shape = tidy if self.allows(tidy) or intensity < 0 or abs(dip) > 90 else shape
        if not shape.dips:
            return shape
        first = self.start.parameters

        def wrapped(other: Adjustable) -> Adjustable:
            turns = round((other.parameters["strike"] - first["strike"]) / 360)
            return other.changed({"strike": other.parameters["strike"] - 360 * turns})

        def unlike(other: Adjustable) -> tuple[bool, bool]:
            own = other.parameters
            is_thin = [each["thickness"] <= each["extent"] for each in (own, first)]
            return is_thin[0] != is_thin[1], (own["dip"] > 90) != (first["dip"] > 90)

        return min([*filter(self.allows, map(wrapped, shape.descriptions())), shape], key=unlike)

    def within_limits(self, shape: Adjustable) -> Adjustable:
        own = shape.parameters
        return shape.changed({key: np.clip(own[key], *self.limits[key]) for key in own})


def open_model(bodies: Any, points: Points, fixed: Any, free: Any, bounds: Any) -> list[Member]:
    """Check the bodies and the names that refer to them."""
    given = list(_named(bodies))
    if not given:
        raise InputError("bodies is empty. Give a starting guess, such as [bodies.Sphere(...)].")
    counts, seen, names = Counter(name for name, _ in given), Counter[str](), []
    for name, _ in given:
        seen[name] += 1
        names.append(f"{name}_{seen[name]}" if counts[name] > 1 else name)
    for name in names:
        if name == BACKGROUND or "." in name or names.count(name) > 1:
            raise InputError(f"A body cannot be named {name!r}: it is taken, or has a dot in it.")
    words = {
        (order, key): _words_for({names[order], name}, order, key)
        for order, (name, shape) in enumerate(given)
        for key in shape.parameters
    }

    def chosen(word: Any, option: str) -> list[tuple[int, str]]:
        if found := [place for place, known in words.items() if str(word) in known]:
            return found
        keys = dict.fromkeys(key for _, key in words)
        raise InputError(
            f"{option} names {word!r}, which is no body or parameter."
            f"{suggestion(word, sorted(set().union(*words.values())))} The bodies are "
            f"{', '.join(names)}, with {', '.join(keys)}; write one body's as BODY.PARAMETER."
        )

    held = {place for place in words if _held_by_default(given[place[0]][1], place[1], points)}
    held -= {place for word in _listed(free, "free") for place in chosen(word, "free")}
    held |= {place for word in _listed(fixed, "fixed") for place in chosen(word, "fixed")}
    ranges: dict[tuple[int, str], tuple[float, float]] = {}
    for word, pair in _flat(bounds):
        places = chosen(word, "bounds")
        if len({kind_of(key) for _, key in places}) > 1:
            raise InputError(f"bounds names {word!r}, but needs one parameter, such as 'depth'.")
        if set(places) <= held:
            raise InputError(f"bounds names {word!r}, which is fixed. Name it in free= too.")
        for place in places:
            low, high = ranges.get(place, (-math.inf, math.inf))
            stated = _range(word, place[1], pair)
            ranges[place] = max(low, stated[0]), min(high, stated[1])

    members = []
    for order, (name, shape) in enumerate(given):
        limits = {
            key: (value, value)
            if (order, key) in held
            else _limits(names[order], shape, key, ranges.get((order, key)), points)
            for key, value in shape.parameters.items()
        }
        bounded = {key for number_of_body, key in ranges if number_of_body == order}
        start = replace(shape, concentrated="radius" in limits and (order, "radius") not in held)
        members.append(Member(names[order], name, start, limits, bounded))
        _require_usable(members[-1], points)
    return members


def _named(bodies: Any, name: str | None = None) -> Iterator[tuple[str, Adjustable]]:
    if isinstance(bodies, Mapping) and "shape" in bodies:
        plain = dict(bodies)
        name = plain.pop("name", name)
        bodies = from_plain(plain)
    if isinstance(bodies, Body):
        yield from ((str(name or shape.word), shape) for shape in shapes_in(bodies))
    elif isinstance(bodies, Mapping):
        for key, body in bodies.items():
            yield from _named(body, key)
    elif isinstance(bodies, list | tuple):
        for body in bodies:
            yield from _named(body, name)
    else:
        raise InputError(
            f"bodies holds {bodies!r}, which is not a body. Give those of gridfx.bodies, or tables "
            'such as {shape = "sphere", depth = 5, radius = 2, density = -2000}.'
        )


def _words_for(names: set[str], order: int, key: str) -> set[str]:
    """Every way to refer to one parameter of one body."""
    keys, bodies = {key}, {*names, str(order)}
    stem, _, vertex = key.partition("_")
    if vertex.isdecimal():
        keys |= {stem, f"vertex_{vertex}", "vertices"}
    elif stem == "remanence":
        keys.add(stem)
    return keys | bodies | {f"{body}.{each}" for body in bodies for each in keys}


def _held_by_default(shape: Adjustable, key: str, points: Points) -> bool:
    own, kinds = shape.parameters, {sensor.is_magnetic for sensor in points.sensors}
    if key == "density":
        return True
    if key.startswith(("susceptibility", "remanence")):
        # The data show only the sum of the induced and remanent parts.
        if True not in kinds or (key == "susceptibility" and "remanence_intensity" in own):
            return True
        is_sized = shape.shows_its_size or (False in kinds and "density" in own)
        return kind_of(key) == "property" and not is_sized
    says_nothing = kind_of(key) == "y" or key in ("strike", "strike_length", "length", "pitch")
    return says_nothing and (points.on_profile or shape.word == "polygon")


def _listed(words: Any, option: str) -> Sequence[Any]:
    if isinstance(words, str | int):
        return [words]
    if not isinstance(words, list | tuple):
        raise InputError(f"{option} is {words!r}, but must be a list of names, such as ['depth'].")
    return words


def _flat(bounds: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads void.depth = [1, 9] as one table inside another."""
    if not isinstance(bounds, Mapping | None):
        raise InputError(f"bounds is {bounds!r}, but must be a dict, as {{'depth': (1, 10)}}.")
    for key, pair in (bounds or {}).items():
        if isinstance(pair, Mapping):
            yield from _flat(pair, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", pair


def _range(word: str, key: str, pair: Any) -> tuple[float, float]:
    name = f"A bound of {word}"
    if np.shape(np.asarray(pair, object)) != (2,):
        raise InputError(f"The bounds of {word} are {pair!r}, but must be (lowest, highest).")

    def parsed(value: Any, absent: float) -> float:
        if value is None or value == absent:
            return absent
        if key == "density":
            return parse_density(value, name, contrast=True)
        if key == "susceptibility":
            return parse_susceptibility(value, name)
        is_length = kind_of(key) not in ("angle", "property")
        return parse_length(value, name) if is_length else number(value, name)

    return parsed(pair[0], -math.inf), parsed(pair[1], math.inf)


def _limits(
    name: str, shape: Adjustable, key: str, stated: tuple[float, float] | None, points: Points
) -> tuple[float, float]:
    (low, high), value = stated or (-math.inf, math.inf), shape.parameters[key]
    if kind_of(key) == "size":
        low = max(low, _SMALLEST)
    elif key == "dip":
        flattest = 0 if shape.dips else _FLATTEST_DIP
        low, high = max(low, flattest), min(high, 180 - flattest)
    elif key == "susceptibility":  # a body less magnetic than its host must be asked for
        low = (0.0 if value >= 0 else -0.99) if low == -math.inf else low
        high = min(high, MOST_SUSCEPTIBILITY)
    elif kind_of(key) == "depth" and low == -math.inf:
        # A mass in the air has the field of a void below, so what starts buried stays buried.
        ground = 0.0 - float(points.up.max())
        low = ground if ground <= value and ground < high else low
    if not low < high:
        raise InputError(
            f"The bounds leave {name}.{key} no room, from {low:g} to {high:g}. Give (lowest, "
            "highest); to hold it at its starting value, use fixed=."
        )
    return low, high


def _require_usable(member: Member, points: Points) -> None:
    seen = [sensor.is_magnetic for sensor in points.sensors if member.start.is_seen_by(sensor)]
    if not seen and not member.is_fixed:
        magnetic = points.sensors[0].is_magnetic
        raise InputError(
            f"The data are {'magnetic' if magnetic else 'gravity'}, but {member.name} has no "
            f"{'susceptibility or remanence' if magnetic else 'density'}. Give it one; or if the "
            "data are mislabelled, give --input-units (input_units=)."
        )
    if not any(seen) and member.limits.get("density") == (0, 0) and not member.is_fixed:
        raise InputError(
            f"The density of {member.name} is 0, so it has no field to fit. A body's density is "
            "its contrast: an empty void in rock of 2000 kg/m³ has density=-2000."
        )
    if not member.within_limits(member.start).is_valid:
        raise InputError(
            f"{member.name} starts so far outside its bounds that they leave nothing of it. "
            "Start it inside them."
        )
