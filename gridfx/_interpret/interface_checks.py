"""What an interface's inversion chooses from the data, and when it refuses to give a map."""

import math

import numpy as np

from gridfx._core.arrays import Floats
from gridfx._core.errors import InputError
from gridfx._core.grid import Grid
from gridfx._core.messages import warn
from gridfx._core.units import conversion_factor, format_length
from gridfx._forward.layer import Contrast
from gridfx._interpret import interface_solver as solver
from gridfx._numerics.network import robust_scale

# A smooth grid shows no noise from node to node, but is not exact: this share of its deviation.
_LEAST_NOISE = 0.003
_SPREAD_FOR_A_PLANE = 0.05  # of the grid's side: the least deviation of the ties in any direction
_FEWEST_FOR_A_CONTRAST = 6
# A bad fit misses by this many times the noise, and this share of the anomaly's deviation.
_NOISES, _SHARE = 3.0, 0.05
_DOUBTFUL_SCALE, _WRONG_SCALE = 1.15, 2.0
MOST_CONTRAST = 3500.0  # kg/m³: the mantle's own density is 3300
_DEEPEST = 400e3  # metres: below the thickest lithosphere
_OTHER_UNIT = 30.0  # times too small or large: midway between a wrong value and metres for km


def noise_of(grid: Grid, stations: float | None) -> float:
    """The noise in mGal, from fourth differences, in which a potential field leaves little.

    Gridding hides the noise from those, so it is never less than what the stations had.
    """
    size = conversion_factor(grid.units or "mGal", "mGal")
    values = grid.values * size
    twisted = np.diff(np.diff(values, 2, axis=0), 2, axis=1)
    twisted = twisted[~np.isnan(twisted)]
    if twisted.size < 25 or not (spread := float(np.nanstd(values))) > 0:
        raise InputError(
            f"{grid.name} has too few values, or no anomaly, to invert. Use a larger one."
        )
    least = max(_LEAST_NOISE * spread, (stations or 0.0) * size)
    # The squares of that stencil's weights add up to 36.
    return float(f"{max(robust_scale(twisted) / 6, least):.3g}")


def regional_kind(asked: str, ties: solver.Ties, shape: tuple[int, int]) -> str:
    """The regional that the known depths can fix."""
    if asked == "none":
        return asked
    if not ties.depths.size:
        raise InputError(
            "Gravity alone cannot tell the interface's level. Give wells, outcrop or mean_depth; "
            "or, for a residual anomaly that is zero where the depth is zero, regional='none'."
        )
    places = np.c_[ties.rows, ties.columns] / shape
    spread = np.linalg.eigvalsh(np.cov(places.T, bias=True))[0] if len(places) > 2 else 0.0
    if asked == "auto":
        return "plane" if len(places) > 3 and spread > _SPREAD_FOR_A_PLANE**2 else "constant"
    if asked == "plane" and spread < 1e-6:
        raise InputError(
            "A plane needs three known depths that are not in a line. Use regional='constant'."
        )
    return asked


def first_contrast(
    gravity: Floats, ties: solver.Ties, wells: int, terms: int, law: Contrast
) -> Contrast:
    """Where the fit of a contrast starts: the slab's, from the anomaly at the known depths."""
    if wells < _FEWEST_FOR_A_CONTRAST or not terms or not np.ptp(ties.depths) > 0:
        raise InputError(
            f"contrast='auto' needs {_FEWEST_FOR_A_CONTRAST} or more wells of different depths, "
            "and a regional that is fitted. Give the contrast, such as -400 kg/m³."
        )
    slope, error = _slab_contrast(gravity, ties, terms, law)
    if not abs(slope) > 3 * error:
        raise InputError(
            "The anomaly does not follow the wells' depths, so no contrast can be fitted. Give one."
        )
    return Contrast(1.2 * slope, law.decay)  # a basin attracts less than a slab of its depth


def require_rock(problem: solver.InterfaceProblem) -> None:
    """Refuse a depth or a contrast that only a wrong unit can explain."""
    law, ties, mean = problem.contrast, problem.ties, problem.mean_depth
    in_km = "A bare number is metres: write a depth in kilometres as '{:g} km'."
    for name, depth in (("mean_depth", mean or 0), ("A well's depth", ties.depths.max(initial=0))):
        if depth > _DEEPEST:
            raise InputError(
                f"{name} is {format_length(depth)}, which no interface has. Check the unit: "
                f"{format_length(depth / 1000)} may be meant."
            )
    anomaly = float(np.nanstd(problem.gravity))
    relief = anomaly / abs(law.slab(1.0))
    if relief > _DEEPEST:
        raise InputError(
            f"The anomaly of {anomaly:.3g} mGal rms needs {format_length(relief)} of relief, which "
            "no interface has. It may be in µGal: name its unit with --input-units."
        )
    for name, length in (("mean_depth", mean), ("decay", law.decay)):
        if length is not None and relief > _OTHER_UNIT * length:
            raise InputError(
                f"{name} is {format_length(length)}, but the anomaly needs about "
                f"{format_length(float(f'{relief:.2g}'))} of relief. {in_km.format(length)}"
            )
    slope, error = _slab_contrast(problem.gravity, ties, problem.terms, law)
    if abs(slope) - 3 * error > MOST_CONTRAST or abs(law.top) > MOST_CONTRAST:
        raise InputError(
            f"The wells ask for a contrast of {slope:.0f} kg/m³, which no rock has. Their depths "
            "may be in kilometres, and must be in metres; or the grid is in µGal, and not in mGal."
        )


def solved(problem: solver.InterfaceProblem, wells: int) -> tuple[solver.Solution, float]:
    """The solution and its rms misfit in mGal, unless it would be a wrong map."""
    ties, law = problem.ties, problem.contrast
    wrong_sign = (
        f"The contrast, {law.top:g} kg/m³, has the wrong sign for this anomaly. It is the density "
        "above the interface less that below, so it is negative for a basin, ice or the Moho."
    )
    slope, error = _slab_contrast(problem.gravity, ties, problem.terms, law)
    if slope * law.top < 0 and abs(slope) > 2 * error:
        raise InputError(wrong_sign)
    try:
        solution = solver.solve(problem)
    except solver.TooDeepError:
        solution = None
    if solution is not None:
        residual = problem.gravity - solution.regional - solution.predicted
        anomaly = problem.gravity - solution.regional
        misfit, spread = math.sqrt(np.nanmean(residual**2)), float(np.nanstd(anomaly))
        if misfit <= max(_NOISES * problem.noise, _SHARE * spread):
            _judge_the_contrast(solution, wells, problem.fit_contrast)
            if not solution.converged:
                warn(
                    "not_converged",
                    f"The depths fit the anomaly, but still changed after {solution.steps} steps.",
                    "Check the contrast, or state a larger --noise (noise=).",
                )
            return solution, misfit
        # What is left where the depth is held at zero asks for a layer of the other sign.
        if np.nansum(residual[solution.depth == 0] ** 2) > 0.5 * np.nansum(residual**2):
            if np.nanmean(anomaly) * law.top < 0 and problem.mean_depth is None:
                raise InputError(wrong_sign)
            cause = (
                "the interface would have to rise above depth 0. The contrast is too small, the "
                "level is too shallow, or other sources are in the anomaly"
            )
        else:
            cause = (
                "the anomaly is sharper than an interface at that depth can give. The contrast is "
                "too small, or shallower sources or noise are in the anomaly"
            )
        raise InputError(
            f"The inversion does not converge: it misses the anomaly by {misfit:.2g} mGal rms, "
            f"where the noise is {problem.noise:.2g}, since {cause}. Give a larger contrast, take "
            "the other sources off with separate or lowpass, or state a larger noise."
        )
    limit = "" if law.decay is None else f", falling by e in {format_length(law.decay)},"
    raise InputError(
        f"The contrast, {law.top:g} kg/m³{limit} is too small for this anomaly: no depth gives "
        "it. Give a larger one, or take a regional off first."
    )


def _slab_contrast(
    gravity: Floats, ties: solver.Ties, terms: int, law: Contrast
) -> tuple[float, float]:
    """The contrast of slabs of the known depths that fit the anomaly there, and its error."""
    nearest = gravity[np.rint(ties.rows).astype(int), np.rint(ties.columns).astype(int)]
    regional = np.c_[np.ones(nearest.size), ties.columns, ties.rows][:, :terms]
    design = np.c_[regional, law.slab(ties.depths) / law.top][~np.isnan(nearest)]
    nearest, spare = nearest[~np.isnan(nearest)], len(design) - design.shape[1]
    if spare < 0 or np.linalg.matrix_rank(design) < design.shape[1]:
        return 0.0, math.inf
    inverse = np.linalg.pinv(design)
    slope = inverse[-1] @ nearest
    left = nearest - design @ (inverse @ nearest)
    scatter = math.sqrt(left @ left / spare) if spare else 0.2 * float(np.nanstd(gravity))
    return float(slope), scatter * float(np.linalg.norm(inverse[-1]))


def _judge_the_contrast(solution: solver.Solution, wells: int, fitted: bool) -> None:
    """The wells tell if the map's relief is too great or too small."""
    scale, top = solution.scale, solution.contrast.top
    if not wells or 1 / _DOUBTFUL_SCALE < scale < _DOUBTFUL_SCALE:
        return
    if scale <= 0:
        raise InputError(
            "The map would be deep where the wells are shallow. Check the contrast's sign."
        )
    fact = (
        f"The contrast, {top:.0f} kg/m³, is too {'small' if scale < 1 else 'large'} for the wells: "
        f"the map's relief is {1 / scale:.2g} times theirs."
    )
    refit = "Change it, or fit it with --contrast auto (contrast='auto')."
    cure = "Check the wells, and give a contrast." if fitted else refit
    if not 1 / _WRONG_SCALE < scale < _WRONG_SCALE:
        raise InputError(f"{fact} {cure}")
    warn("wrong_contrast", fact, cure)
