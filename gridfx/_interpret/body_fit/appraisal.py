"""A solution as tables, with its errors and the reasons to doubt it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridfx._core.arrays import Floats
from gridfx._core.messages import listed, warn
from gridfx._core.units import format_length, times_length
from gridfx._interpret.body_fit.model import BACKGROUND
from gridfx._interpret.body_fit.search import BodyProblem, Found
from gridfx._interpret.body_fit.valleys import along_valleys
from gridfx._interpret.observations import Points
from gridfx.bodies._adjustable import Adjustable, kind_of

_UNITS = {"density": "kg/m3", "susceptibility": "SI", "remanence_intensity": "A/m"}
_PER = ("", "/m", "/m^2")
_EXACT = 1e-5  # of the data's rms: smaller residuals are rounding, and not noise
_POOR_FIT = 1.5  # residuals over their stated errors, as an rms
# The largest of n squared normal deviates is near 2·ln n. This much more is needed to keep a body
# that was fitted to pure noise from passing, in all but one survey in twenty (tuned on `site`).
_BEYOND_CHANCE = 6.0
_AT_LIMIT = 1e-4  # of a parameter's scale
# Differences give the Jacobian to about 1e-8, so a singular value below this share is zero.
_UNRESOLVED = 1e-7
_LEANING = 1e-4  # a quantity with more than this share along such a direction is not resolved
_FARTHEST_RIVAL = 4.0  # standard errors, by its χ²
_LOPSIDED = 1.7  # any weak anomaly's χ² leans this much, and keeps its usual errors
_LOOSE, _ALIKE = 0.5, 0.95  # an error in its parameter's scale, and a correlation
_NEIGHBOURS, _SAMPLED = 200, 2000
_LEAST_CORRELATION = 0.15  # between neighbours; less would change the errors by under a third


class Appraisal:
    """What can be said of one solution."""

    def __init__(
        self, problem: BodyProblem, found: Found, units: Sequence[str], *, has_errors: bool
    ) -> None:
        self.units = units  # of each survey
        self.problem, self.found, self.has_errors = problem, found, has_errors
        self.shapes, points = found.solution.shapes, problem.points
        self.unknowns = problem.unknowns(self.shapes)
        self.fields = [problem.field(shape) for shape in self.shapes]
        left = problem.observed - sum(self.fields)
        self.coefficients = np.linalg.lstsq(problem.terms, left)[0]
        self.weighted = problem.detrended(left)
        self.residual = self.weighted * points.sigma
        self.background = problem.terms @ self.coefficients * points.sigma
        self.rms = [math.sqrt(np.mean(self.residual[own] ** 2)) for own in points.surveys]

        self.freedom = left.size - len(self.unknowns) - len(problem.powers)
        self.scatter = math.sqrt(self.weighted @ self.weighted / self.freedom)
        is_exact = self.rms[0] <= _EXACT * points.value[points.surveys[0]].std()
        each = (
            points_to_each_independent(points.select(n), self.weighted[n]) for n in points.surveys
        )
        self.redundancy = 1.0 if is_exact else max(each)
        self.variance = max(self.scatter**2 * self.redundancy, float(has_errors))
        bodies = problem.jacobian(self.shapes, self.unknowns, central=True)
        # The background's terms are scaled to be as large as the bodies' columns.
        sizes = [np.abs(bodies[n] * points.sigma[n, None]).max(initial=0) for n in points.surveys]
        self.term_scale = np.array([sizes[survey] or 1.0 for survey, _ in problem.powers])
        jacobian = np.hstack([bodies, problem.terms * self.term_scale])
        self.covariance = Covariance.of(jacobian, self.variance)
        self.sigmas = [self.covariance.sigma(row) for row in np.eye(jacobian.shape[1])]
        self.amount_sigmas = [
            [*map(self.covariance.sigma, self._gradients(order))]
            for order in range(len(self.shapes))
        ]
        for rival in found.rivals:
            self._widen_for(rival, renumbered=True)
        if not is_exact:
            covariance = self.covariance.root[: len(self.unknowns)]
            seen = np.isfinite(self.sigmas[: len(self.unknowns)])
            for rival in along_valleys(problem, found.solution, covariance, seen, self.variance):
                self._widen_for(rival, renumbered=False)
        self.labels = [f"{problem.members[u.body].name}.{u.key}" for u in self.unknowns]
        self.labels += [f"{_background(survey)}.{term}" for survey, term in problem.powers]

    def parameters(self) -> pd.DataFrame:
        errors = {
            (u.body, u.key): u.scale * s for u, s in zip(self.unknowns, self.sigmas, strict=False)
        }
        rows = [
            (
                member.name,
                key,
                value,
                errors.get((order, key), 0.0),
                _UNITS.get(key, "degrees" if kind_of(key) == "angle" else "m"),
                (order, key) not in errors,
            )
            for order, member in enumerate(self.problem.members)
            for key, value in self.shapes[order].parameters.items()
        ]
        sigmas = self.sigmas[len(self.unknowns) :] * self.term_scale
        terms = zip(self.problem.powers.items(), self.coefficients, sigmas, strict=True)
        for ((survey, term), power), value, sigma in terms:
            length = self.problem.points.width**power
            units, factor = times_length(self.units[survey], -power)
            scaled = value * factor / length, sigma * factor / length
            rows.append((_background(survey), term, *scaled, str(units), False))
        columns = ["body", "parameter", "value", "value_sigma", "units", "fixed"]
        return pd.DataFrame(rows, [f"{row[0]}.{row[1]}" for row in rows], columns)

    def masses(self) -> pd.DataFrame:
        rows = []
        for order, (member, shape) in enumerate(
            zip(self.problem.members, self.shapes, strict=True)
        ):
            mass, volume = self._amounts(order)
            errors = iter(self.amount_sigmas[order])
            if "density" not in shape.parameters:
                mass, errors = math.nan, iter((math.nan, self.amount_sigmas[order][1]))
            units = f"kg{_PER[shape.endless]}", ("m^3", "m^2", "m")[shape.endless]
            rows.append((member.name, mass, next(errors), volume, next(errors), *units))
        columns = ["body", "excess_mass", "excess_mass_sigma", "volume", "volume_sigma"]
        return pd.DataFrame(
            rows, [row[0] for row in rows], [*columns, "mass_units", "volume_units"]
        )

    def correlations(self) -> pd.DataFrame:
        index = pd.Index(self.labels, name="parameter")
        return pd.DataFrame(self.covariance.correlations(), index, self.labels)

    def notes(self) -> Iterator[str]:
        """What a reader of the history should know, short of a doubt."""
        loose = [
            label
            for label, each, sigma in zip(self.labels, self.unknowns, self.sigmas, strict=False)
            if 1 < sigma < math.inf and each.key != "density"
        ]
        if loose:
            yield (
                f"Poorly resolved, so that their errors are only a guide: {listed(loose, 8)}. "
                "Fix what you know, or use a simpler body."
            )
        if grounded := self._at_limits(bounded=False):
            yield f"Stopped by the ground, or at the least size or dip: {listed(grounded, 8)}."

    def warn_of_doubts(self) -> None:
        from scipy.special import chdtri

        if not self.found.solution.converged:
            warn(
                "not_converged",
                "The fit did not settle.",
                "Fix or bound more parameters, or use fewer vertices.",
            )
        if self.redundancy > 1:
            warn(
                "correlated_residuals",
                f"Neighbouring residuals are alike, so about {self.redundancy:.0f} points "
                "count as one, and the errors have been raised for that. A body or a "
                "background is missing or of the wrong shape, or the data were smoothed.",
                "Fit stations rather than their grid.",
            )
        elif self.has_errors and self.scatter > max(
            _POOR_FIT, math.sqrt(chdtri(self.freedom, 1e-3) / self.freedom)
        ):
            warn(
                "poor_fit",
                f"The residuals are {self.scatter:.1f} times their stated errors, and the "
                "fit's errors have been raised by as much.",
                "Look for bad stations, or a missing body.",
            )
        if unseen := [
            name for name, s in zip(self.labels, self.sigmas, strict=True) if s == math.inf
        ]:
            warn(
                "unresolved",
                f"The data cannot tell {listed(unseen, 8)} apart, or do not depend on them, "
                "so their errors are infinite.",
                "Hold one with fixed=.",
            )
        if pairs := self._traded_off():
            warn(
                "trade_off",
                f"The data can hardly tell {listed(pairs, 4)}: a change in one makes up for a "
                "change in the other, so both have large errors.",
                "Hold one with fixed=, or bound it.",
            )
        if stopped := self._at_limits(bounded=True):
            warn(
                "on_a_bound",
                f"The fit ends on a bound of {listed(stopped, 8)}. The data ask for more, and "
                "the errors do not allow for the bound.",
                "Widen it, or fix that parameter.",
            )
        for order in range(len(self.shapes)):
            self._warn_of_place(order)
            for sensor in [each for each in self.problem.points.sensors if each.is_magnetic][:1]:
                self.shapes[order].warn_of_limits(sensor)
        for order, rival in self.found.opposites.items():
            self._warn_of_need(order, rival)

    def _warn_of_place(self, order: int) -> None:
        member, shape, points = self.problem.members[order], self.shapes[order], self.problem.points
        x, y, depth = shape.centre
        across = np.hypot(points.x - x, points.y - y)
        nearest = int(across.argmin())
        away = math.hypot(0 if shape.endless else across[nearest], shape.top + points.up[nearest])
        if away > points.width and shape.endless < 2:
            warn(
                "body_far_away",
                f"{member.name} lies {format_length(away)} from the nearest point, and the "
                f"survey is only {format_length(points.width)} across.",
                "Its x and y are in metres, and its depth is below the elevation datum=; "
                "check those, and the background.",
            )
        if shape.concentrated and shape.top < -points.up[nearest] < depth:
            warn(
                "body_too_large",
                f"{member.name} has to be so large that it breaks the ground. Its "
                "contrast is too small for the anomaly, or its shape is wrong. It was fitted "
                "as if its mass were all at its centre.",
            )

    def _warn_of_need(self, order: int, opposite: Adjustable | None) -> None:
        problem, name = self.problem, self.problem.members[order].name
        without = self.weighted + problem.detrended(self.fields[order])
        gain = float(without @ without - self.weighted @ self.weighted)
        chance = 2 * math.log(without.size) + _BEYOND_CHANCE
        rival_gain = 0.0
        if opposite is not None:
            rival = problem.detrended(problem.field(opposite))
            rival_gain = max(float(without @ rival), 0) ** 2 / (float(rival @ rival) or 1.0)
        if rival_gain > max(2 * gain, chance * self.scatter**2):
            own = self.shapes[order].parameters
            if (
                any(not sensor.is_magnetic for sensor in problem.points.sensors)
                and "density" in own
            ):
                kind = f"{'lighter' if own['density'] > 0 else 'denser'} than its host"
                cure = "Check the sign of its density, which is a contrast, or add such a body."
            else:
                kind, cure = "magnetised the other way", "Check the field, or give it a remanence."
            warn("wrong_sign", f"A body {kind} would fit far better than {name}.", cure)
        elif gain < chance * self.variance:
            warn(
                "body_not_needed",
                f"{name} explains no more than the noise could somewhere in a survey of this "
                "size, so it may not be there at all.",
            )

    def _widen_for(self, rival: list[Adjustable], *, renumbered: bool) -> None:
        """A model whose χ² is n² above the least lies within n errors, however far it is.

        One from another start may have its bodies or vertices `renumbered`.
        """
        rise = float(np.sum(self.problem.residual(rival) ** 2)) - self.found.solution.misfit
        if rise > _FARTHEST_RIVAL**2 * self.variance:
            return
        errors = math.sqrt(max(rise / self.variance, 4)) if self.variance else 2.0
        pairs = [
            (order, each.parameters)
            for order, (own, other) in enumerate(zip(self.shapes, rival, strict=True))
            if own.word == "polygon" or not renumbered
            for each in (other.numbered_like(own) if renumbered else [other])
        ]
        for order, there in pairs:
            own = self.shapes[order]
            for column, (body, key, scale) in enumerate(self.unknowns):
                if body == order:
                    gap = abs(there[key] - own.parameters[key]) / scale
                    self.sigmas[column] = _widened(self.sigmas[column], gap / errors)
            gaps = np.abs(self._amounts(order, **there) - self._amounts(order))
            self.amount_sigmas[order] = [*map(_widened, self.amount_sigmas[order], gaps / errors)]

    def _traded_off(self) -> list[str]:
        """Pairs of loose parameters whose errors go together."""
        loose = [n for n in range(len(self.unknowns)) if _LOOSE < self.sigmas[n] < math.inf]
        correlations = np.abs(self.covariance.correlations())
        return [
            f"{self.labels[i]} from {self.labels[j]}"
            for i, j in itertools.combinations(loose, 2)
            if correlations[i, j] > _ALIKE
        ]

    def _at_limits(self, *, bounded: bool) -> list[str]:
        found = []
        for label, (order, key, scale) in zip(self.labels, self.unknowns, strict=False):
            member, value = self.problem.members[order], self.shapes[order].parameters[key]
            gap = min(abs(value - limit) for limit in member.limits[key])
            if gap < _AT_LIMIT * scale and (key in member.bounded) == bounded:
                found.append(label)
        return found

    def _amounts(self, order: int, **changes: float) -> Floats:
        """A body's excess mass and volume."""
        shape = self.shapes[order].changed(changes)
        return shape.volume * np.array([shape.parameters.get("density", 0.0), 1.0])

    def _gradients(self, order: int) -> Floats:
        """Of those two, for one scale of each unknown."""
        gradients = np.zeros((2, len(self.sigmas)))
        for column, (body, key, scale) in enumerate(self.unknowns):
            if body == order:
                value, step = self.shapes[order].parameters[key], 1e-4
                ahead, behind = ({key: value + sign * step * scale} for sign in (1, -1))
                change = self._amounts(order, **ahead) - self._amounts(order, **behind)
                gradients[:, column] = change / (2 * step)
        return gradients


def _widened(sigma: float, needed: float) -> float:
    return needed if needed > _LOPSIDED * sigma else sigma


def _background(survey: int) -> str:
    return f"{BACKGROUND}_{survey + 1}" if survey else BACKGROUND


@dataclass(frozen=True, eq=False)
class Covariance:
    """s²·(JᵀJ)⁻¹ as a product root·rootᵀ, and the directions that the data do not see."""

    root: Floats
    unseen: Floats

    @classmethod
    def of(cls, jacobian: Floats, variance: float) -> "Covariance":
        """From the weighted Jacobian, and the variance of weighted residuals."""
        lengths = np.linalg.norm(jacobian, axis=0)
        lengths = np.maximum(lengths, _LEANING * lengths.max(initial=0) or 1.0)
        triangle = np.linalg.qr(jacobian / lengths, mode="r")
        _, singular, directions = np.linalg.svd(triangle)
        seen = singular > _UNRESOLVED * singular.max(initial=0)
        directions = directions.T / lengths[:, None]
        root = directions[:, seen] / singular[seen] * math.sqrt(variance)
        return cls(root, np.linalg.qr(directions[:, ~seen])[0])

    def sigma(self, gradient: Floats) -> float:
        """The standard error of a quantity with this gradient; infinite if it is not resolved."""
        if np.linalg.norm(gradient @ self.unseen) > _LEANING * np.linalg.norm(gradient):
            return math.inf
        return float(np.linalg.norm(gradient @ self.root))

    def correlations(self) -> Floats:
        """NaN for a parameter that is not resolved."""
        sigmas = np.array([self.sigma(row) for row in np.eye(len(self.root))])
        unit = self.root / np.where(np.isfinite(sigmas) & (sigmas > 0), sigmas, np.nan)[:, None]
        return np.clip(unit @ unit.T, -1, 1)


def points_to_each_independent(points: Points, residual: Floats) -> float:
    """How many points count as one: 1 + the sum of a residual's correlations with its neighbours.

    That is the factor by which correlated noise raises the variance of a local mean. It is 1 unless
    the nearest neighbours are correlated beyond chance (three standard errors).
    """
    from scipy.spatial import KDTree

    count = residual.size
    places = np.column_stack([points.x, points.y])
    some = np.random.default_rng(0).permutation(count)[:_SAMPLED]
    near = KDTree(places).query(places[some], min(_NEIGHBOURS, count // 2) + 2)[1]
    products = np.where(near == some[:, None], 0, residual[some, None] * residual[near])
    correlations = products.mean(axis=0) / (np.mean(residual[some] ** 2) or 1.0)
    if correlations[1:3].mean() < max(_LEAST_CORRELATION, 3 / math.sqrt(some.size)):
        return 1.0
    return 1 + float(np.cumsum(correlations).max())
