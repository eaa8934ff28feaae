"""The depths that explain an anomaly, with its regional and the smoothing that its noise asks for.

It minimises  ½ Σ (g − regional − F(d))² + λ Σ √(|∇d|² + ε²) + μ/2 Σ (∇²d)²,  with d ≥ 0,

where each step is Bott's correction, the residual over 2πGΔρ, passed back through the adjoint of
the forward model F.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from gridfx._core.arrays import Array, Flags, Floats, nearest_known
from gridfx._core.constants import SLAB
from gridfx._core.errors import InputError
from gridfx._forward.layer import Contrast, Prisms
from gridfx._numerics.regularized import Minimum, Smoothness, laplacian, minimize

# These six are tuned on seeds 1 to 4 of `geology.basin`, where the depth's error changed by about
# a tenth for ten times the curvature's weight.
_BOTT_STEPS = 8
_VARIATION = 0.6  # λ, in the noise's variance over the mean rise between nodes
_CURVATURE = 0.1  # μ, in the noise's variance over the variance of ∇²d
_RESOLUTION = 1.85  # the finest relief seen, in its distance over ln(relief / noise)
_SLOPE_SHIFT = 0.2  # of that length: how far a slope may lie from where it is drawn
_WELL_ERROR = 0.03  # of a well's depth: how far the relief at one point may be from the smooth map
_FAINTEST = 0.1  # of the contrast at depth 0: steps are sized for no less
_MOST_DEEPENINGS = 3
_SETTLED = 1e-3  # of the greatest depth: a change that does not matter, however small the noise


@dataclass(frozen=True)
class Ties:
    """Known depths, at fractional rows and columns."""

    rows: Floats
    columns: Floats
    depths: Floats

    def of(self, values: Array) -> Floats:
        at = [self.rows, self.columns]
        return ndimage.map_coordinates(values, at, np.float64, order=1, mode="nearest")


@dataclass(frozen=True)
class InterfaceProblem:
    """An anomaly in mGal on a plane, NaN where it is blank, and what is known of the interface."""

    gravity: Floats
    spacing: tuple[float, float]
    height: float
    contrast: Contrast
    noise: float
    ties: Ties
    terms: int  # of the regional that the ties fix: none, a level, or a plane
    fit_contrast: bool
    mean_depth: float | None
    outcrop: Flags | None


@dataclass(frozen=True)
class Solution:
    depth: Array
    steps: int
    converged: bool
    predicted: Array  # of the interface alone
    regional: Array
    contrast: Contrast
    held_out: Floats  # each tie's depth less the map's, with the regional fitted without it
    level_variance: Array  # m², from the regional and a fitted contrast
    scale: float  # by which the ties would have the depths multiplied


class TooDeepError(InputError):
    """No depth within reach gives the anomaly."""


def solve(problem: InterfaceProblem) -> Solution:
    """Invert, over a range of depths that is widened if the solution reaches its end."""
    relief = np.nanmax(problem.gravity) - np.nanmin(problem.gravity)
    known = max(problem.ties.depths.max(initial=0), problem.mean_depth or 0)
    deepest = known + 2.5 * relief / abs(SLAB * problem.contrast.top) + min(problem.spacing)
    widest = max(np.multiply(problem.gravity.shape, problem.spacing[::-1]))
    for _ in range(_MOST_DEEPENINGS):
        solution = _Solver(problem, deepest).run()
        if solution.depth.max() < 0.99 * deepest:
            return solution
        if deepest > widest:
            break
        deepest *= 2.5
    raise TooDeepError


class _Solver:
    def __init__(self, problem: InterfaceProblem, deepest: float) -> None:
        self.problem, self.deepest = problem, deepest
        self.known = ~np.isnan(problem.gravity)
        self.data = np.nan_to_num(problem.gravity - np.nanmean(problem.gravity)).astype(np.float32)
        self.outside = problem.mean_depth or 0.0
        self.slab = SLAB * problem.contrast.top
        self.model = Prisms(
            self.data.shape,
            problem.spacing,
            problem.contrast,
            (0.0, deepest),
            height=problem.height,
            outside=self.outside,
            single=True,
        )
        self.north, self.east = (np.linspace(-1, 1, n, dtype=np.float32) for n in self.data.shape)
        # A residual anomaly has no regional; any other starts from its mean.
        is_residual = not problem.terms and problem.mean_depth is None
        self.plane = np.array([-np.nanmean(problem.gravity) * is_residual, 0, 0])
        self.gain = 1.0  # on the contrast
        ties = problem.ties
        self.design = np.stack(
            [
                np.ones(ties.depths.size),
                ties.of(self.east + 0 * self.data),
                ties.of(self.north[:, None] + 0 * self.data),
            ],
            axis=1,
        )[:, : problem.terms]
        # How far the map may miss a tie, as a thickness of slab: by the noise, and by relief.
        relief = _WELL_ERROR * ties.depths * self._felt(ties.depths)
        self.spread = np.hypot(problem.noise / self.slab, relief)

    def _felt(self, depth: Any) -> Any:
        """The contrast there, as a share of that at depth 0."""
        return np.maximum(self.problem.contrast.at(depth) / self.problem.contrast.top, _FAINTEST)

    def _thickness(self, depth: Any) -> Any:
        """Of a slab with the contrast at depth 0 that attracts as much as one this deep."""
        return self.problem.contrast.slab(depth) / self.slab

    def run(self) -> Solution:
        depth = self._start()
        # A node that few data see may take longer steps, as in the blanks and beyond the rim.
        seen = self._sent_back(depth, self.known * np.float32(1)) / np.float32(self.slab)
        seen = np.where(self.known, np.float32(1), np.clip(2 * np.abs(seen), 0.1, 1))
        tolerance = max(self.problem.noise / abs(self.slab), _SETTLED * float(depth.max()))

        def stiffness(depth: Array) -> Array:
            """A depth that is little felt may too; but it may yet rise, and be felt more."""
            return seen * np.float32(self._felt(0.8 * depth)) ** 2

        found = minimize(depth, self._descent, stiffness, self._prior, self._bounded, tolerance)
        return self._solution(found)

    def _descent(self, depth: Array) -> Array:
        predicted = self.gain * self.model.gravity(depth)
        self._level(depth, predicted, 0.5)
        descent = self._sent_back(depth, self._residual(predicted))
        return descent / np.float32(self.gain * self.slab**2)

    def _sent_back(self, depth: Array, residual: Array) -> Array:
        return self.model.jacobian(depth).rmatvec(residual.ravel()).reshape(depth.shape)

    def _start(self) -> Array:
        """A few of Bott's steps, smoothed, with the nearest depth in blanks."""
        nearest = nearest_known(~self.known)
        depth: Array = np.full(self.data.shape, self.outside, np.float32)
        predicted: Array = np.zeros_like(depth)
        for _ in range(_BOTT_STEPS):
            self._level(depth, predicted, 1.0, scale=False)
            step = self._residual(predicted)[nearest] / (self.gain * self.slab)
            width = max(1.0, 0.3 * (self.problem.height + self.outside) / min(self.problem.spacing))
            depth = self._bounded(depth + ndimage.gaussian_filter(step, width, mode="nearest"))
            predicted = self.gain * self.model.gravity(depth)
        return depth

    def _regional(self) -> Array:
        level, east, north = self.plane.astype(np.float32)
        return level + east * self.east + north * self.north[:, None]

    def _residual(self, predicted: Array) -> Array:
        return np.where(self.known, self.data - self._regional() - predicted, np.float32(0))

    def _bounded(self, depth: Array) -> Array:
        depth = np.clip(depth, 0, self.deepest, dtype=np.float32)
        if self.problem.outcrop is not None:
            depth[self.problem.outcrop] = 0
        return depth

    def _misfits(self, depth: Array, predicted: Array) -> Floats:
        """Each tie's thickness less the map's, had the map taken up the residual as a slab."""
        ties, left = self.problem.ties, self._residual(predicted) / (self.gain * self.slab)
        return self._thickness(ties.depths) - self._thickness(ties.of(depth)) - ties.of(left)

    def _level(self, depth: Array, predicted: Array, share: float, *, scale: bool = True) -> None:
        """Move the regional, and a fitted contrast, towards what the known depths ask for."""
        problem, slab = self.problem, self.gain * self.slab
        if problem.mean_depth is not None:
            implied = (depth + self._residual(predicted) / slab)[self.known].mean(dtype=float)
            self.plane[0] += share * slab * (implied - problem.mean_depth)
        elif problem.terms:
            design = self._design(problem.ties.of(depth), problem.fit_contrast and scale)
            weighted = design / self.spread[:, None], self._misfits(depth, predicted) / self.spread
            change = share * np.linalg.lstsq(*weighted, rcond=None)[0]
            self.plane[: problem.terms] -= slab * change[: problem.terms]
            if change.size > problem.terms:  # gently, as the depths follow only over many steps
                self.gain /= 1 + float(np.clip(0.3 * change[-1], -0.05, 0.05))

    def _design(self, depths: Floats, scale: bool) -> Floats:
        return np.c_[self.design, self._thickness(depths)] if scale else self.design

    def _prior(self, depth: Array) -> Smoothness:
        """Weighed by the mean rise from node to node and its rms change, where the layer is."""
        dx, dy = self.problem.spacing
        weights = math.sqrt(dx / dy), math.sqrt(dy / dx)
        noise = self.problem.noise / abs(self.slab)  # as a thickness
        rise = bend = 0.0
        if (there := self.known & (depth > 3 * noise)).any():
            rise = float(np.hypot(*np.gradient(depth, *weights[::-1]))[there].mean())
            bend = float(np.sqrt(np.mean(laplacian(depth, weights)[there] ** 2)))
        variation = _VARIATION * noise**2 / max(rise, noise)
        curvature = _CURVATURE * noise**2 / max(bend, noise / 4) ** 2
        return Smoothness(weights, variation, max(rise / 2, noise), curvature)

    def _solution(self, found: Minimum) -> Solution:
        problem, ties, depth = self.problem, self.problem.ties, found.model
        predicted = self.gain * self.model.gravity(depth)
        misfits, variance, scale = ties.depths - ties.of(depth), np.zeros_like(depth), 1.0
        if problem.terms:
            weighted = self._design(ties.of(depth), problem.fit_contrast) / self.spread[:, None]
            covariance = np.linalg.pinv(weighted.T @ weighted)
            leverage = np.einsum("ij,jk,ik->i", weighted, covariance, weighted)
            own = self._misfits(depth, predicted)
            misfits = np.where(
                leverage < 0.999,
                misfits + own / self._felt(ties.depths) * leverage / np.maximum(1 - leverage, 1e-3),
                np.nan,
            )
            spare = ties.depths.size - weighted.shape[1]
            excess = max(1.0, float(np.sum((own / self.spread) ** 2)) / spare) if spare > 0 else 1.0
            basis: list[Any] = [1.0, self.east, self.north[:, None]][: problem.terms] + [
                self._thickness(depth)
            ] * problem.fit_contrast
            for i, j in np.ndindex(covariance.shape):
                variance += np.float32(excess * covariance[i, j]) * basis[i] * basis[j]
            variance /= self._felt(depth) ** 2
            if spare > 0 and np.ptp(ties.depths) > 0:
                design = self._design(ties.of(depth), True) / self.spread[:, None]
                scale += np.linalg.lstsq(design, own / self.spread, rcond=None)[0][-1]
        regional = self._regional().astype(float) + np.nanmean(problem.gravity)
        contrast = Contrast(self.gain * problem.contrast.top, problem.contrast.decay)
        return Solution(*found, predicted, regional, contrast, misfits, variance.clip(0), scale)


def standard_error(solution: Solution, problem: InterfaceProblem) -> Array:
    """The depth's standard error: relief too fine to resolve, noise, and the regional's error.

    Relief is taken to be self-similar, so what is just too fine to see is as rough as the finest
    that was seen nearby.
    """
    depth, (dx, dy) = solution.depth, problem.spacing
    cell, known = math.sqrt(dx * dy), ~np.isnan(problem.gravity)
    noise = problem.noise / np.abs(SLAB * solution.contrast.at(depth))
    clarity = math.log(max(float(depth[known].std() / np.min(noise)), math.e))
    distance = ndimage.gaussian_filter(depth, 2.0, mode="nearest") + np.float32(problem.height)
    length = np.float32(_RESOLUTION / clarity) * distance
    octaves = np.log2(np.maximum(length / np.float32(cell), 1))
    unresolved = np.zeros_like(depth)
    for octave in range(int(octaves.min()), int(octaves.max()) + 2):
        width = 2.0**octave
        band = depth - ndimage.gaussian_filter(depth, width, mode="nearest")
        power = ndimage.gaussian_filter(band**2, 1.5 * width, mode="nearest")
        unresolved += np.clip(1 - np.abs(octaves - octave), 0, None) * power
    unresolved *= distance / (distance + cell)  # at the surface, a cell's own depth is seen
    unresolved += (_SLOPE_SHIFT * length * np.hypot(*np.gradient(depth, dy, dx))) ** 2
    # Near the rim, relief outside can pass for relief inside.
    from_rim = cell * (ndimage.distance_transform_edt(known) - 1).clip(0)
    unresolved *= 1 + 8 * np.exp(-from_rim / np.maximum(length, cell))
    return np.sqrt(unresolved + noise**2 * (1 + distance / cell) + solution.level_variance)
