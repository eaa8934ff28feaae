"""The model that fits the data down to their noise, under one prior."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from gridfx._core.arrays import Array, Flags, Floats
from gridfx._core.progress import progress
from gridfx._forward.mesh import MeshField
from gridfx._forward.sensor import Weights
from gridfx._interpret.observations import Points
from gridfx._interpret.voxels.layout import REACH, Layout, columns_of
from gridfx._interpret.voxels.prior import Prior
from gridfx._numerics.network import robust_scale
from gridfx._numerics.quasi_newton import descend
from gridfx._numerics.threads import Workers

_PROBES = 16  # random data, whose images give each cell's sensitivity
_STEPS, _MOST_STAGES = 30, 16
_FIRST, _COOLING = 0.15, 2.5  # of the trade-off at which the model would be empty; and its fall
_WHITE, _NEARLY_WHITE = 0.02, 0.15  # the correlation of neighbouring residuals
_WELL_FITTED = 0.8  # of the stated errors, beyond which no outlier is pursued
_STALLED = 0.95  # the misfit's ratio between stages
_FINEST = 0.004  # of the data's rms: the mesh's own field is no truer than that
_FAR_LESS = 0.7
_OUTLIER = 6.0  # robust deviations
# These were tuned on seeds 1 to 6 of `deposits.prospect`. Rock costs three times as much away from
# bodies, which reach as far as a blur of two cells holds a tenth of the typical value. A vector
# costs up to √5 times as much across the mean direction within seven cells.
_BARREN, _BODY_BLUR, _BODY_EDGE = 3.0, 2.0, 0.1
_ACROSS, _DIRECTION_BLUR = 2.0, 7.0
# In stages, tuned on seeds 301 to 316. A direction that binds from the start sticks where it was
# first guessed, and false bodies make up the rest of the field. It then turns only slowly.
_UNBOUND, _SETTLING = 5, 5
_VECTOR_POWER = 0.2  # less for a vector, whose freedom lets it fit more from greater depths
_LEAST_SEEN = 0.3  # of a layer's usual sensitivity: or the padding would take impossible values
_SHARP_CORNERS = 0.002, 0.03  # δ and ε, in typical values


@dataclass(frozen=True)
class Style:
    """One prior among many."""

    boundary: float  # the cost of a boundary, beside that of rock
    power: float = 0.9  # of the sensitivity in a cell's weight: more puts bodies deeper
    is_smooth: bool = False


STYLES = {"compact": Style(0.2), "smooth": Style(4.0, 1.0, is_smooth=True)}
Stop = Literal["noise", "white", "exact", "stalled"]


@dataclass(frozen=True, eq=False)
class Fit:
    """The model is on (part, z, y, x), and the residual is in standard errors."""

    model: Array
    whole_residual: Floats
    readings: slice  # the rest of the residual is at places between them
    trade_off: float
    typical: float  # value in its bodies
    stop: Stop = "stalled"
    steps: int = 0

    @property
    def residual(self) -> Floats:
        return self.whole_residual[self.readings]

    @property
    def misfit(self) -> float:
        return math.sqrt(np.mean(self.residual**2))

    @property
    def values(self) -> Array:
        """Each cell's value, or its vector's length."""
        return self.model[0] if len(self.model) == 1 else np.linalg.norm(self.model, axis=0)


class Inversion:
    """The operator, in standard errors and less the regional plane, and the search with it."""

    def __init__(
        self,
        points: Points,
        layout: Layout,
        parts: list[Weights],
        bounds: tuple[float, float],
        known: Array | None,
        workers: Workers,
    ) -> None:
        """`known` holds the values of cells that are fixed, and NaN elsewhere."""
        self.points, self.layout, self.bounds = points, layout, bounds
        mesh, rock = layout.mesh, layout.rock
        self.field = MeshField(mesh, np.c_[points.up, points.y, points.x], parts, workers, REACH)
        self._plane = np.linalg.qr(plane_terms(points) / points.sigma[:, None])[0]
        self.data = self._detrended(points.value / points.sigma)
        self.start = np.zeros(self.field.cells, np.float32)
        self.free = rock if known is None else rock & np.isnan(known)
        if known is not None:
            self.start[0] = np.nan_to_num(known)

        rng, squares = np.random.default_rng(0), np.zeros(mesh.shape, np.float32)
        for _ in range(_PROBES):
            probe = self._detrended(rng.choice([-1.0, 1.0], self.data.size))
            squares += np.mean(self.rmatvec(probe).reshape(self.start.shape) ** 2, axis=0)
        squares *= rock / np.float32(_PROBES)
        self.volumes = (np.diff(mesh.z) / layout.cell).astype(np.float32)[:, None, None]  # in cubes
        around = _level_blur(squares, 3.0) / _level_blur(rock + np.float32(1e-9), 3.0)
        self.sensitivity = np.sqrt(around) / self.volumes  # of a cube
        stiffness = np.maximum(_level_blur(squares, 0.7), 1e-12 * squares.max())
        self._stiffness = np.where(self.free, stiffness, np.float32(np.inf))
        self._rises = np.r_[layout.cell / np.diff(mesh.centres[0]), 0].astype(np.float32)

        self.readings = points.surveys[0]
        points = points.select(self.readings)
        columns = np.ravel_multi_index(columns_of(mesh, points), mesh.shape[1:])
        self._column = np.unique(columns, return_inverse=True)[1]
        places = np.transpose([self._by_column(each) for each in (points.x, points.y)])
        self._neighbours = KDTree(places).query(places, min(5, len(places)))[1][:, 1:]

    def matvec(self, model: Array) -> Floats:
        return self._detrended(self.field.matvec(model) / self.points.sigma)

    def rmatvec(self, residual: Floats) -> Array:
        return self.field.rmatvec(residual / self.points.sigma)

    def pattern(self, residual: Floats) -> float:
        """The correlation of residuals over neighbouring columns, which no single one can sway."""
        means = self._by_column(residual)
        limit = 3 * _deviation(means)
        means = np.clip(means - np.median(means), -limit, limit)
        return float(np.mean(means[:, None] * means[self._neighbours]) / (np.mean(means**2) or 1))

    def typical(self, fit: Fit) -> float:
        """The rms of the free cells' values, each weighed by its share of the anomaly."""
        sizes = np.abs(fit.values) * self.free
        amounts = sizes * self.sensitivity * self.volumes
        return math.sqrt(np.sum(amounts * sizes**2, dtype=float) / (amounts.sum(dtype=float) or 1))

    def cooled(self, style: Style, has_errors: bool, label: str, noise: float = math.inf) -> Fit:
        """Weaken the prior by stages, until what is left of the data is noise.

        A misfit above `noise` is not taken for it, even with no pattern: shallow rock between
        sparse readings leaves none either.
        """
        weight = self._weight(style)
        residual = self.matvec(self.start.ravel()) - self.data
        pull = self.rmatvec(residual).reshape(self.start.shape) * self.free
        pull /= np.where(self.free, weight, np.float32(1))
        first = pull * self.volumes / np.where(self.free, weight, np.float32(1))
        change = self.matvec(first.ravel())
        typical = float(3 * np.abs(first).max() * abs(change @ residual) / (change @ change or 1))
        strongest = float(np.linalg.norm(pull, axis=0).max())
        fit = Fit(self.start, residual, self.readings, _COOLING * _FIRST * strongest, typical)
        before, left = math.inf, 1.0
        with progress(label, 1) as advance:
            for _ in range(_MOST_STAGES):
                if stop := self._reason_to_stop(fit, before, has_errors, noise):
                    break
                is_near = fit.steps and self.pattern(fit.residual) < _NEARLY_WHITE
                before = math.inf if is_near or fit.steps < 2 * _STEPS else fit.misfit
                fit = self._stage(fit, style, fit.trade_off / _COOLING ** (0.6 if is_near else 1))
                advance(0.2 * left)  # the number of stages is not known
                left *= 0.8
            settling = _SETTLING if len(self.start) > 1 and not style.is_smooth else 1
            for _ in range(settling if fit.steps else 0):
                fit = self._stage(fit, style, fit.trade_off)
        return replace(self._within_bounds(fit), stop=stop or "stalled")

    def needs_negative_rock(self, fit: Fit, style: Style, has_errors: bool) -> bool:
        """Whether values of both signs would fit with far less rock than these positive ones."""
        signed = copy.copy(self)
        signed.bounds = -math.inf, math.inf
        other = signed.cooled(style, has_errors, "Testing for remanence")
        own, amount = (np.sum(self._weight(style) * np.abs(each.values)) for each in (fit, other))
        return bool(amount < _FAR_LESS * own or other.misfit < _FAR_LESS * fit.misfit)

    def matched(self, main: Fit, style: Style, usual: Style) -> Fit:
        """The model of another prior that fits the data as well as `main`."""
        costs = [self._prior(main, each, 1.0)(main.model)[0] for each in (usual, style)]
        fit = self._stage(main, style, main.trade_off * costs[0] / (costs[1] or 1))
        for _ in range(2):
            change = np.clip((main.misfit / fit.misfit) ** 3, 1 / _COOLING, _COOLING)
            fit = self._stage(fit, style, fit.trade_off * change)
        return self._within_bounds(fit)

    def _reason_to_stop(
        self, fit: Fit, before: float, has_errors: bool, noise: float
    ) -> Stop | None:
        if fit.misfit <= _FINEST * math.sqrt(np.mean(self.data[self.readings] ** 2)):
            return "exact"
        # An anomaly at one station leaves no pattern, and hardly shows in the mean.
        is_even = not outliers(fit.residual, has_errors).any()
        pattern = self.pattern(fit.residual)
        if has_errors and fit.misfit <= (1 if is_even else _WELL_FITTED):
            return "noise"
        if pattern < _WHITE and fit.misfit <= noise and (is_even or pattern < -_NEARLY_WHITE):
            return "white"
        return "stalled" if fit.misfit > _STALLED * before else None

    def _stage(self, fit: Fit, style: Style, trade_off: float) -> Fit:
        prior = self._prior(fit, style, trade_off)
        model, residual = descend(
            fit.model, fit.whole_residual, self, prior, self._stiffness, _STEPS
        )
        new = Fit(model, residual, self.readings, trade_off, fit.typical, steps=fit.steps + _STEPS)
        return new if style.is_smooth else replace(new, typical=self.typical(new) or fit.typical)

    def _prior(self, fit: Fit, style: Style, trade_off: float) -> Prior:
        typical = np.float32(fit.typical)
        rock, along = np.ones((2, *self.free.shape), np.float32), np.zeros_like(fit.model)
        if style.is_smooth:
            corners = 3 * fit.typical, 3 * fit.typical
        else:
            corners = _SHARP_CORNERS[0] * fit.typical, _SHARP_CORNERS[1] * fit.typical
        if fit.steps >= 2 * _STEPS and not style.is_smooth:
            for price, sign in zip(rock, (1, -1), strict=True):
                if (own := np.maximum(sign * fit.values, 0)).any():
                    body = ndimage.gaussian_filter(own, _BODY_BLUR, truncate=3) / (
                        _BODY_EDGE * typical
                    )
                    price /= 1 + (_BARREN - 1) * np.minimum(body, 1)
            rock *= _BARREN
        if fit.steps >= _UNBOUND * _STEPS and len(along) > 1 and not style.is_smooth:
            along = ndimage.gaussian_filter(
                fit.model, _DIRECTION_BLUR, mode="constant", truncate=3, axes=(1, 2, 3)
            )
            along *= _ACROSS / (np.linalg.norm(along, axis=0) + _SHARP_CORNERS[0] * typical)
        weight = self._weight(style) * np.float32(trade_off)
        return Prior(weight, rock, along, style.boundary, corners, self._rises, self.bounds)

    def _weight(self, style: Style) -> Array:
        relative = self.sensitivity / self.sensitivity[self.layout.rock].max()
        power = style.power - _VECTOR_POWER * (len(self.start) > 1)
        usual = np.quantile(relative, 0.75, axis=(1, 2), keepdims=True)
        relative = np.maximum(relative, _LEAST_SEEN * usual, dtype=np.float32)
        return self.layout.rock * self.volumes * np.maximum(relative, 1e-9) ** np.float32(power)

    def _within_bounds(self, fit: Fit) -> Fit:
        """The prior's wall lets values lie a little beyond them."""
        if len(fit.model) == 1:
            model = np.clip(fit.model, *self.bounds, dtype=np.float32)
        else:
            model = fit.model / np.maximum(fit.values / np.float32(self.bounds[1]), 1)
        return replace(fit, model=model, whole_residual=self.matvec(model.ravel()) - self.data)

    def _detrended(self, values: Floats) -> Floats:
        return values - self._plane @ (self._plane.T @ values)

    def _by_column(self, values: Floats) -> Floats:
        return np.bincount(self._column, values) / np.bincount(self._column)


def plane_terms(points: Points) -> Floats:
    return np.c_[np.ones(points.x.size), points.x - points.x.mean(), points.y - points.y.mean()]


def outliers(residual: Floats, has_errors: bool) -> Flags:
    return np.abs(residual) > _OUTLIER * max(_deviation(residual), has_errors)


def _deviation(values: Floats) -> float:
    return robust_scale(values - np.median(values))


def _level_blur(values: Array, cells: float) -> Array:
    return ndimage.gaussian_filter(values, cells, mode="nearest", axes=(1, 2))
