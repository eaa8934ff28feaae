"""Weighted least squares for the bodies, and its best minimum from a poor starting guess."""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridfx._core.arrays import Floats, Indices
from gridfx._interpret.body_fit.model import Member
from gridfx._interpret.observations import Points
from gridfx.bodies._adjustable import USUAL, Adjustable, kind_of

DEGREES = {"none": -1, "constant": 0, "plane": 1, "quadratic": 2}
_TERMS = {  # powers of x and y
    "level": (0, 0),
    "slope_x": (1, 0),
    "slope_y": (0, 1),
    "xx": (2, 0),
    "xy": (1, 1),
    "yy": (0, 2),
}
_THINNEST = 2e-3  # a term with less than this share of its own is a repeat, as on a straight line
_TURN = 30.0  # degrees: a large change of strike or dip
_FORWARD_STEP, _CENTRAL_STEP = 1e-7, 1e-4  # of a parameter's scale, near the best for float64
_MOST_POINTS = 2000  # that the search uses; the last fit uses all
_MOST_PLACES = 400  # for a point mass; a line or sheet needs a quarter as many
_DEPTH_RATIO = 2.0  # between trials: a probe this far out still explains nine tenths of a field
_STRIKE_STEP = 30  # degrees
_CLEARLY_BETTER = 2.0  # in χ², for residuals of unit variance
# A plate's further starts, as turns of its strike and as dips, and the steps that each is given.
_TURNS, _DIPS, _TRIAL_STEPS = (0, 45, 90, 135), (50, 130), 8
_SHAKES, _SHAKE = 8, 0.3  # a polygon's further starts, and its vertices' moves as a share of scale


class Solution(NamedTuple):
    """Bodies, and how well they fit."""

    shapes: list[Adjustable]
    misfit: float  # the sum of squared residuals, each over its standard error
    converged: bool = True


class Unknown(NamedTuple):
    """A free parameter."""

    body: int
    key: str
    scale: float  # a change that alters the field greatly


@dataclass(eq=False)
class BodyProblem:
    """The points, the model and the background's polynomial."""

    points: Points
    members: Sequence[Member]
    degree: int

    def __post_init__(self) -> None:
        points = self.points
        self.origin = float(points.x.mean()), float(points.y.mean())
        x, y = (
            (points.x - self.origin[0]) / points.width,
            (points.y - self.origin[1]) / points.width,
        )
        self.powers: dict[tuple[int, str], int] = {}  # by survey and term
        self.terms = np.empty((x.size, 0))  # weighted, as everything below is
        self._basis = self.terms
        for survey, (name, (i, j)) in itertools.product(range(len(points.sensors)), _TERMS.items()):
            weight = (points.survey == survey) / points.sigma
            term = x**i * y**j * weight
            own = np.linalg.norm(self.detrended(term))
            typical = np.linalg.norm(np.hypot(x, y) ** (i + j) * weight)
            if i + j <= self.degree and own > _THINNEST ** (i + j) * typical / 2:
                self.powers[survey, name] = i + j
                self.terms = np.column_stack([self.terms, term])
                self._basis = np.linalg.qr(self.terms)[0]
        self.observed = points.value / points.sigma

    def detrended(self, values: Floats) -> Floats:
        """Weighted values less their best background. Each column is taken alone."""
        return values - self._basis @ (self._basis.T @ values)

    def field(self, shape: Adjustable) -> Floats:
        """One body's field, weighted."""
        points = self.points
        return self.read(shape, points.x, points.y, points.up) / points.sigma

    def read(self, shape: Adjustable, x: Floats, y: Floats, up: Floats) -> Floats:
        """What each point's sensor would read, at places whose first axis follows the points."""
        surveys = zip(self.points.surveys, self.points.sensors, strict=True)
        return np.concatenate([shape.field(x[n], y[n], up[n], sensor) for n, sensor in surveys])

    def holding(self, body: int, key: str, value: float) -> "BodyProblem":
        """The same problem with one more parameter fixed."""
        members = list(self.members)
        members[body] = replace(members[body], limits=members[body].limits | {key: (value, value)})
        held = copy.copy(self)
        held.members = members
        return held

    def residual(self, shapes: Sequence[Adjustable]) -> Floats:
        return self.detrended(self.observed - sum(map(self.field, shapes)))

    def unknowns(self, shapes: Sequence[Adjustable]) -> list[Unknown]:
        found = []
        for order, (member, shape) in enumerate(zip(self.members, shapes, strict=True)):
            size = abs(shape.volume) ** (1 / (3 - shape.endless))
            reach = max(abs(shape.centre[2] + float(self.points.up.mean())), size)
            for key in member.free(shape):
                value = abs(shape.parameters[key])
                scales = {"size": value, "angle": _TURN, "property": value or USUAL.get(key, 0)}
                found.append(Unknown(order, key, scales.get(kind_of(key), reach)))
        return found

    def jacobian(
        self, shapes: Sequence[Adjustable], unknowns: Sequence[Unknown], *, central: bool = False
    ) -> Floats:
        """The change of the weighted field for one scale of each unknown."""
        bodies = () if central else {each.body for each in unknowns}
        fields = {order: self.field(shapes[order]) for order in bodies}
        columns = np.empty((len(unknowns), self.observed.size))
        for column, (order, key, scale) in zip(columns, unknowns, strict=True):
            value = shapes[order].parameters[key]
            step = max(
                scale * (_CENTRAL_STEP if central else _FORWARD_STEP), np.spacing(abs(value))
            )
            ahead, behind = value + step, value - step * central
            before = self.field(shapes[order].changed({key: behind})) if central else fields[order]
            column[:] = self.field(shapes[order].changed({key: ahead})) - before
            column *= scale / (ahead - behind)
        return columns.T

    def solve(self, start: Sequence[Adjustable], *, steps: int, tolerance: float) -> Solution:
        """The nearest minimum, by a trust-region method that keeps within the limits."""
        from scipy.optimize import least_squares

        unknowns = self.unknowns(start)
        if not unknowns:
            return Solution(list(start), float(np.sum(self.residual(start) ** 2)))
        moving = sorted({each.body for each in unknowns})
        left = self.residual([shape for order, shape in enumerate(start) if order not in moving])
        size = float(np.linalg.norm(left)) or 1.0
        scales = np.array([each.scale for each in unknowns])
        # Every unknown starts at 1: scipy takes its first step's length from that of the start.
        zero = np.array([start[order].parameters[key] for order, key, _ in unknowns]) - scales
        low, high = np.transpose([self.members[order].limits[key] for order, key, _ in unknowns])

        def shapes_at(scaled: Floats) -> list[Adjustable]:
            shapes, values = list(start), np.clip(zero + scaled * scales, low, high)
            for order in moving:
                own = {u.key: v for u, v in zip(unknowns, values, strict=True) if u.body == order}
                shapes[order] = start[order].changed(own)
            return shapes

        def residual(scaled: Floats) -> Floats:
            shapes = [shapes_at(scaled)[order] for order in moving]
            if not all(shape.is_valid for shape in shapes):
                return np.full(left.size, 1e3)  # far worse than any body, so the step is shortened
            return (self.detrended(np.sum([self.field(s) for s in shapes], axis=0)) - left) / size

        bounds = (low - zero) / scales, (high - zero) / scales
        found = least_squares(
            residual,
            np.clip(np.ones(len(unknowns)), *bounds),
            lambda scaled: self.detrended(self.jacobian(shapes_at(scaled), unknowns)) / size,
            bounds,
            ftol=tolerance,
            xtol=1e-10,
            gtol=1e-14,
            max_nfev=steps,
        )
        return Solution(shapes_at(found.x), 2 * found.cost * size**2, found.status > 0)


class Trial(NamedTuple):
    """A body where its probe fits best, and the best such body of the opposite contrast."""

    shape: Adjustable | None
    opposite: Adjustable | None


class Found(NamedTuple):
    """The best solution, and what else the search met."""

    solution: Solution
    opposites: dict[int, Adjustable | None]  # for each body that was searched for
    rivals: list[list[Adjustable]]  # the minima reached by shaking the polygons


def best_fit(whole: BodyProblem) -> Found:
    """Search on some of the points, and finish on all."""
    members, points = whole.members, whole.points
    start = [member.within_limits(member.start) for member in members]
    movable = [order for order, member in enumerate(members) if _can_move(member)]
    problem = whole
    if movable and points.x.size > _MOST_POINTS:
        known = [shape for order, shape in enumerate(start) if order not in movable]
        some = points.select(telling(whole.residual(known), _MOST_POINTS))
        problem = BodyProblem(some, members, whole.degree)
    best = _tried(problem, start)
    rivals: list[list[Adjustable]] = []

    def consider(shapes: list[Adjustable]) -> bool:
        nonlocal best
        found = _tried(problem, shapes)
        rivals.append(found.shapes)
        floor = 1e-12 * float(np.sum(problem.detrended(problem.observed) ** 2))
        variance = found.misfit / problem.observed.size
        if better := found.misfit < best.misfit - _CLEARLY_BETTER * variance - floor:
            best = found
        return better

    if len(movable) > 1:  # from nothing, the strongest anomaly first
        for sequence in (movable, movable[::-1]):
            shapes = list(start)
            for done, order in enumerate(sequence):
                placed = [s for each, s in enumerate(shapes) if each not in sequence[done:]]
                trial = _scan(problem, members[order], problem.residual(placed))
                shapes[order] = trial.shape or shapes[order]
            consider(shapes)
    opposite = {}
    for _ in movable:
        improved = False
        for order in movable:
            left = problem.residual(best.shapes[:order] + best.shapes[order + 1 :])
            trial = _scan(problem, members[order], left)
            opposite[order] = trial.opposite
            if trial.shape:
                improved |= consider([*best.shapes[:order], trial.shape, *best.shapes[order + 1 :]])
        if not improved:
            break
    for order in movable:
        if starts := list(_turned(problem, best.shapes, order)):
            raced = (problem.solve(each, steps=_TRIAL_STEPS, tolerance=1e-3) for each in starts)
            for runner in sorted(raced, key=lambda found: found.misfit)[:2]:
                consider(runner.shapes)
    rng = np.random.default_rng(0)
    rivals[:] = [best.shapes]  # in the earlier ones, like bodies may have changed places
    for _ in range(_SHAKES * any(members[order].start.word == "polygon" for order in movable)):
        if shaken := _shaken(problem, best.shapes, rng):
            consider(shaken)
    for order in movable:
        for shapes in _with_spare_vertex_moved(problem, best.shapes, order):
            rivals.append(problem.solve(shapes, steps=_TRIAL_STEPS, tolerance=1e-3).shapes)
    return Found(finished(whole, best.shapes), opposite, rivals)


def finished(problem: BodyProblem, shapes: list[Adjustable]) -> Solution:
    """The nearest minimum, to full precision."""
    found = problem.solve(shapes, steps=500, tolerance=1e-5 / problem.observed.size)
    pairs = zip(problem.members, found.shapes, strict=True)
    return found._replace(shapes=[m.as_begun(s) if not m.is_fixed else s for m, s in pairs])


def _turned(
    problem: BodyProblem, shapes: list[Adjustable], order: int
) -> Iterator[list[Adjustable]]:
    """A plate or ellipsoid of the guess's proportions in other attitudes, where it now lies."""
    member, shape = problem.members[order], shapes[order]
    if not shape.dips:
        return
    free, own = member.free(shape), shape.parameters
    guess = member.start.changed({key: own[key] for key in own if key.endswith("nation")})
    contrast = [key for key in own if kind_of(key) == "property" and key in free][-1:]
    gain = math.prod(abs(own[key] / (guess.parameters[key] or own[key] or 1)) for key in contrast)
    for turn in _TURNS if "strike" in free else (0,):
        for dip in _DIPS if "dip" in free else (own["dip"],):
            size = shape.volume * (gain or 1)
            placed = guess.changed({"dip": dip}).placed(*shape.centre, own["strike"] + turn, size)
            yield [*shapes[:order], member.within_limits(placed), *shapes[order + 1 :]]


def _with_spare_vertex_moved(
    problem: BodyProblem, shapes: list[Adjustable], order: int
) -> Iterator[list[Adjustable]]:
    """A vertex that hardly bends the outline might as well lie on any other side."""
    if shapes[order].word != "polygon":
        return
    corners = np.array(vars(shapes[order].body)["vertices"]) @ (1, 1j)
    areas = ((np.roll(corners, 1) - corners) / (np.roll(corners, -1) - corners)).imag
    rest = np.delete(corners, np.argmin(np.abs(areas * (np.roll(corners, -1) - corners) ** 2)))
    for side in range(rest.size * (rest.size > 2)):
        outline = np.insert(rest, side, (rest[side - 1] + rest[side]) / 2)
        changes = {f"x_{n}": at.real for n, at in enumerate(outline, 1)}
        moved = shapes[order].changed(
            changes | {f"depth_{n}": at.imag for n, at in enumerate(outline, 1)}
        )
        if moved.is_valid and problem.members[order].allows(moved):
            yield [*shapes[:order], moved, *shapes[order + 1 :]]


def _tried(problem: BodyProblem, shapes: list[Adjustable]) -> Solution:
    """A rough fit, which stops when a step gains under a hundredth in χ²."""
    return problem.solve(shapes, steps=60, tolerance=1e-2 / problem.observed.size)


def _can_move(member: Member) -> bool:
    return any(kind_of(key) in ("x", "y", "depth") for key in member.free(member.start))


def telling(residual: Floats, count: int) -> Indices:
    """Some of the points: the most anomalous, and others from all over."""
    if residual.size <= count:
        return np.arange(residual.size)
    ranked = np.argsort(-np.abs(residual), kind="stable")
    others = np.random.default_rng(0).choice(
        ranked[count // 4 :], count - count // 4, replace=False
    )
    return np.sort(np.r_[ranked[: count // 4], others])


def _scan(problem: BodyProblem, member: Member, left: Floats) -> Trial:
    """Try the body's probe under the points, at every depth that they could resolve."""
    points, shape = problem.points, member.start
    own, free = shape.parameters, member.free(shape)
    contrasts = {key: own[key] or USUAL[key] * (key in free) for key in own if key in USUAL}
    shape = shape.changed(contrasts)
    is_magnetic = all(sensor.is_magnetic for sensor in points.sensors)
    is_free = member.limits.get("susceptibility" if is_magnetic else "density", (0, 0))
    any_sign = is_free[0] < 0 < is_free[1]
    # A remanence of any direction is a sum of three.
    any_way = is_magnetic and {"remanence_inclination", "remanence_declination"} <= set(free)
    intensity = contrasts.get("remanence_intensity", 0.0)
    parts = [shape.with_remanence(row) for row in intensity * np.eye(3)] if any_way else [shape]
    under = telling(left, _MOST_PLACES // (4 if shape.endless or shape.word == "polygon" else 1))
    x, y = (
        np.clip(v[under], *_span(member, kind)) for v, kind in ((points.x, "x"), (points.y, "y"))
    )
    best: dict[bool, Adjustable] = {}  # by whether its contrast is allowed
    best_gain = {True: 0.0, False: 0.0}
    east, north = points.x[:, None] - x, points.y[:, None] - y
    for below in _depths(problem):
        depth = np.clip(below - points.up[under], *_span(member, "depth"))
        for strike in _strikes(member):
            probes = [part.probe(strike) for part in parts]
            fields = (problem.read(p, east, north, points.up[:, None] + depth) for p in probes)
            gain, amounts = regressed(
                [problem.detrended(np.nan_to_num(f) / points.sigma[:, None]) for f in fields], left
            )
            allowed = any_sign | any_way | (amounts[:, 0] > 0)
            for side in (True, False):
                at = int(np.argmax(gain * (allowed == side)))
                if allowed[at] != side or gain[at] <= best_gain[side]:
                    continue
                amount = float(np.linalg.norm(amounts[at]))
                placed = shape.placed(x[at], y[at], depth[at], strike, amount * probes[0].volume)
                if any_way:
                    placed = placed.with_remanence(intensity * amounts[at] / amount)
                elif amounts[at, 0] < 0:
                    placed = placed.changed({key: -value for key, value in contrasts.items()})
                placed = member.within_limits(placed) if side else placed
                if placed.is_valid:
                    best[side], best_gain[side] = placed, gain[at]
    return Trial(best.get(True), best.get(False))


def regressed(fields: list[Floats], left: Floats) -> tuple[Floats, Floats]:
    """For each column, the fall in χ² and the amounts of the fields that best explain `left`."""
    overlap = np.array([left @ each for each in fields]).T
    gram = np.array([[np.einsum("np,np->p", a, b) for a in fields] for b in fields]).T
    amounts = np.einsum("pij,pj->pi", np.linalg.pinv(gram, 1e-10, hermitian=True), overlap)
    return np.sum(amounts * overlap, axis=1), amounts


def _span(member: Member, kind: str) -> tuple[float, float]:
    """The range within which the limits keep a body's middle."""
    if member.start.word == "polygon" and kind != "depth":  # its vertices are in its own frame
        return -math.inf, math.inf
    low, high = zip(
        *(pair for key, pair in member.limits.items() if kind_of(key) == kind), strict=True
    )
    return min(low), max(high)


def _depths(problem: BodyProblem) -> Floats:
    points = problem.points
    spacing = points.width / (points.x.size if points.on_profile else math.sqrt(2 * points.x.size))
    deepest = max(points.width / 4, spacing)
    return np.geomspace(spacing, deepest, math.ceil(math.log(deepest / spacing, _DEPTH_RATIO)) + 1)


def _strikes(member: Member) -> Iterator[float]:
    own = member.within_limits(member.start).parameters.get("strike", 0.0)
    low, high = (own, own) if member.start.dips else member.limits.get("strike", (own, own))
    turns = 90 if member.start.endless < 2 else 180  # a slab lies on one side of its edge
    return (own + turn for turn in range(-turns, turns, _STRIKE_STEP) if low <= own + turn <= high)


def _shaken(
    problem: BodyProblem, shapes: list[Adjustable], rng: np.random.Generator
) -> list[Adjustable] | None:
    """The polygons with their vertices moved at random, since a vertex can stall on a side."""
    unknowns = [u for u in problem.unknowns(shapes) if u.key[-1].isdecimal()]
    for attempt in range(20):
        moved = list(shapes)
        for order, key, scale in unknowns:
            value = moved[order].parameters[key] + rng.normal(0, _SHAKE * scale * 0.9**attempt)
            moved[order] = problem.members[order].within_limits(moved[order].changed({key: value}))
        if all(shape.is_valid for shape in moved):
            return moved
    return None
