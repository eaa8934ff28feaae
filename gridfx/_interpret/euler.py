"""Euler deconvolution: the places and depths of sources, from a field and its gradients.

With z down and the data at z = 0, a source at (x₀, y₀, z₀) of structural index N gives
x₀ f_x + y₀ f_y + z₀ f_z + P = x f_x + y f_y + N f. If the background is a plane, so is P, and over
the source P is N times the background. The usual constant P lets a regional slope bias the depth.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from gridfx import ops
from gridfx._core.arguments import is_word, number
from gridfx._core.arrays import Floats
from gridfx._core.described import quantity
from gridfx._core.errors import InputError
from gridfx._core.grid import Grid, as_grid, open_grid
from gridfx._core.limits import require_memory
from gridfx._core.messages import Message, counted, warn
from gridfx._core.operator import constant
from gridfx._core.steps import record, step
from gridfx._core.units import Length, format_length, parse_length, parse_unit
from gridfx._geo.resample import project
from gridfx._interpret.solutions import Levels, Surface, finish_depths, placed_table
from gridfx._numerics.threads import Workers, single_threaded_blas
from gridfx._spectral.options import Options
from gridfx._spectral.prepared import Prepared
from gridfx._spectral.radial_sample import SourceModel, source_model
from gridfx.ops._shared_docs import with_shared_docs

_NOISE_IN_GRADIENT = 0.02  # the rms share that the automatic continuation leaves
_FEWEST_CELLS = 7
_INDEX_RANGE = 3.0  # from a sphere's down to a thick contact's
_LEAST_FITTED_INDEX = 0.5  # in size, for the background to be told
_LEAST_COVER = 0.75
_WEAK_GRADIENT = 0.02  # of the strongest windows'
_DEEPEST = 2.0  # in window widths
# Tuned on contacts, cylinders, blocks and crowded spheres. Crowding lowers the fitted index too, so
# windows tell against the given one only if they have a clear strike, or if nearly all agree.
_FAR_LOWER, _NEARLY_ALL = 1.75, 0.75
_WRONG_INDEX, _LINEAR, _MOST_WINDOWS = 0.75, 0.1, 0.4
_CONTACT_INDEX = 0.4  # a contact's gravity has 0 if it is thin, and −1 if it is thick
# A direction whose gradients have less than this share of the strongest's power is a strike, along
# which the source's place is not fixed: it is left level with the window's centre.
_STRIKE_SHARE = 2e-3


@dataclass(frozen=True)
class Solutions:
    """One entry for each window. The last axis of the first two is east, north and down."""

    place: Floats  # metres from the first node, and below the data
    sigma: Floats
    offset: Floats  # east and north of the window's centre, in half windows
    background: Floats  # times the structural index
    cover: Floats  # the share of nodes that are not blank
    gradient: Floats  # rms variation of the gradient
    index: Floats  # the structural index that was used
    best_index: Floats  # the structural index, if that is solved for too
    roundness: Floats  # 0 where the field is constant along a strike, 1 where it has none


@step(takes="a potential field")
@with_shared_docs
def euler_depths(
    grid: xr.DataArray,
    *,
    structural_index: float | Literal["auto"] | None = None,
    window: Length | None = None,
    up: Length | None = None,
    tolerance: float = 0.15,
    height: Surface | None = None,
    dem: xr.DataArray | None = None,
    clearance: Surface | None = None,
) -> pd.DataFrame:
    """Sources' places and depths, from Euler's equation in windows that move over the grid.

    A field f from a source at (x₀, y₀, z₀), of structural index N, over a background B, obeys
    (x − x₀)·∂f/∂x + (y − y₀)·∂f/∂y + (z − z₀)·∂f/∂z = N·(B − f). This is solved by least squares
    in each window. B is a plane rather than the usual constant, so that a regional slope does
    not bias the depth.

    Args:
        grid: A gravity or magnetic anomaly, or a derivative of one.
        structural_index: N, the power of distance with which the field falls. For gravity: 2 for
            a sphere, 1 for a pipe or horizontal cylinder, 0 for a thin dyke or sill's edge. Add 1
            for magnetics, and 1 for each derivative. The default is a sphere's, by the grid's
            unit. Too high an index gives depths that are too great. There is a warning if
            most solutions lie on anomalies that clearly fit a lower one. "auto" solves for it in
            each window, between a thick contact's and a sphere's.
        window: The window's width, in metres, or a string such as "3 km". The default is twice
            the depth that the spectrum gives the shallow sources, and at least seven cells.
        up: A height to continue upward by first, since noise makes sources seem shallow: in
            metres, or a string such as "500 m". The default is chosen from the noise. Depths are
            still below the grid's own level.
        tolerance: The largest standard error to accept, as a share of the depth.
        {levels}

    Returns:
        One row for each accepted window: `x`, `y` (and `longitude`, `latitude` if there is a CRS),
        `depth` in metres, `x_sigma`, `y_sigma`, `depth_sigma` in metres, and `background`. The
        errors are those of the fit, and take a given structural index as right. With "auto" they
        include its error, and there is a column `structural_index`. `upper_bound` marks a source
        that the stations are too sparse to resolve. The history counts the rejected windows.

    References:
        Reid, A. B., Allsop, J. M., Granser, H., Millett, A. J. and Somerton, I. W. (1990).
        Magnetic interpretation in three dimensions using Euler deconvolution. Geophysics 55(1),
        80–91.

    Examples:
        {sphere}
        >>> solutions = gridfx.euler_depths(grid, structural_index=2, window="4 km")
        >>> solutions[["x", "y", "depth"]].median().round(-2).tolist()
        [9000.0, 7000.0, 2000.0]
    """
    levels = Levels(height, dem, clearance)
    tolerance = number(tolerance, "tolerance", sign="positive")
    width = None if window is None else parse_length(window, "window", sign="positive")
    rise = None if up is None else parse_length(up, "up", sign="non-negative")
    grid = as_grid(grid)
    plane, notes = open_grid(grid), list[str]()
    unit = parse_unit(plane.units)
    index = max((3 if unit.standard == "nT" else 2) - unit.length_power, 0)
    is_free = is_word(structural_index, "auto")
    if structural_index is None:
        notes.append(
            Message(
                "structural_index",
                f"The structural index is {index:g}, a sphere's in "
                f"{'magnetic' if unit.standard == 'nT' else 'gravity'} data. Depths scale with it.",
                "Set --structural-index (structural_index=) for other sources.",
            )
        )
    elif not is_free:
        index = number(structural_index, "structural_index", sign="non-negative")
    if plane.geographic:
        plane = project(plane, method="quintic")
        notes.append("The grid is in degrees, so it was projected; x and y are on that projection.")
    require_memory(100.0 * plane.values.size, "Euler deconvolution", "Crop the grid first.")
    spectrum = Prepared(plane.source, Options())
    spacing = spectrum.spacing

    if width is None or rise is None:
        model = source_model(plane, spacing)
        notes += model.notes
        cell = max(*spacing, (model.resolution or 0) / 2)
        if rise is None:
            rise = _calming_height(model, cell)
            if rise:
                notes.append(f"For its noise, the field is continued {format_length(rise)} up.")
        if width is None:
            wanted = max(2 * ((model.source_depth or 0) + rise), _FEWEST_CELLS * cell)
            width = float(f"{min(wanted, *np.multiply(plane.shape[::-1], spacing) / 2):.3g}")
            notes.append(f"The window is {format_length(width)} wide.")
    half = _half_window(width, plane)

    upward = ops.upward(rise) if rise else constant(1)
    terms = ops.east_derivative(), ops.north_derivative(), ops.vertical_derivative(), constant(1)
    fields = np.stack([np.asarray(spectrum.values(term * upward)) for term in terms])
    solutions = solve_windows(fields, spacing, half, (index - _INDEX_RANGE * is_free, index))
    kept, rejected = _sift(solutions, width, rise, tolerance)
    causes = ", ".join(f"{count:,} {cause}" for cause, count in rejected.items() if count)
    notes.append(
        f"{counted(int(kept.sum()), 'solution')} from {counted(kept.size, 'window')}."
        + (f" Rejected: {causes}." if causes else "")
    )
    if not kept.any():
        warn(
            "no_solutions",
            f"No Euler solution passed ({causes}).",
            "Try another structural_index, a wider window or a larger tolerance.",
        )
    if not is_free:
        _warn_of_wrong_index(solutions, kept, index)
    elif kept.any():
        low, middle, high = np.quantile(solutions.index[kept], [0.1, 0.5, 0.9])
        notes.append(
            f"The median structural index is {middle:.1f}; four in five lie between {low:.1f} and "
            f"{high:.1f}."
        )
    table = _table(solutions, kept, plane, rise, is_free)
    notes += finish_depths(table, plane, quantity(grid), levels)
    return record(
        table,
        {
            "structural_index": "auto" if is_free else index,
            "window": width,
            "up": rise,
            "tolerance": tolerance,
        },
        source=grid,
        notes=notes,
        findings={
            "windows": kept.size,
            "solutions": kept.sum(),
            "rejected": rejected,
        },
    )


def _warn_of_wrong_index(found: Solutions, kept: Any, index: float) -> None:
    fitting = found.best_index[kept]
    against = (found.roundness[kept] < _LINEAR) & (fitting < index - _WRONG_INDEX)
    if (far_lower := fitting < index - _FAR_LOWER).sum() > _NEARLY_ALL * kept.sum():
        against |= far_lower
    if index < _WRONG_INDEX or against.sum() <= _MOST_WINDOWS * kept.sum():
        return
    best = float(np.median(fitting[against]))
    cure = (
        "They look like contacts: use structural_index=0, and for gravity run this on the "
        "vertical_derivative."
        if best < _CONTACT_INDEX
        else f"Try structural_index={max(round(best), 1)}."
    )
    warn(
        "wrong_structural_index",
        f"{against.mean():.0%} of the solutions lie on anomalies that fit a structural index of "
        f"about {best:.1f}, not {index:g}, so their depths are too great.",
        cure,
    )


def _calming_height(model: SourceModel, cell: float) -> float:
    """The least height that nearly frees the gradients of noise, up to the sources' depth."""
    k, height = model.rings.wavenumber, 0.0
    signal = model.signal.sum(axis=0)
    while height < (model.source_depth or 0):
        weight = model.rings.count * k**2 * np.exp(-2 * k * height)
        if weight @ model.noise_power <= _NOISE_IN_GRADIENT**2 * (weight @ signal):
            break
        height += cell / 4
    return height


def _half_window(width: float, plane: Grid) -> tuple[int, int]:
    half_x, half_y = (int(width / step / 2) for step in plane.spacing)
    if min(half_x, half_y) < 1 or 2 * half_x >= plane.x.size or 2 * half_y >= plane.y.size:
        raise InputError(
            f"window is {format_length(width)}, but must span at least three cells of "
            f"{format_length(max(plane.spacing))} and fit in the grid. A bare number is metres."
        )
    return half_x, half_y


def _sift(found: Solutions, width: float, height: float, tolerance: float) -> tuple[Any, Any]:
    """Which solutions to keep, and how many fail each test in turn."""
    depth, covered = found.place[:, 2] - height, found.cover >= _LEAST_COVER
    strong = np.quantile(found.gradient[covered], 0.999) if covered.any() else 0.0
    tests = {
        "mostly blank": covered,
        "without an anomaly": found.gradient > _WEAK_GRADIENT * strong,
        "outside their window": np.abs(found.offset).max(axis=1) <= 1,
        "above the ground": depth > 0,
        "too deep for the window": found.place[:, 2] <= _DEEPEST * width,
        "too uncertain": found.sigma[:, 2] <= tolerance * depth,
    }
    kept, rejected = np.ones(depth.size, bool), {}
    for cause, passed in tests.items():
        rejected[cause] = int(np.sum(kept & ~passed))
        kept &= passed
    return kept, rejected


def _table(found: Solutions, kept: Any, plane: Grid, height: float, is_free: bool) -> pd.DataFrame:
    (east, north, down), sigma, index = found.place[kept].T, found.sigma[kept].T, found.index[kept]
    # With an index of 0, the background drops out of Euler's equation.
    divisor = np.where(np.abs(index) > _LEAST_FITTED_INDEX * is_free, index, np.nan)
    columns: dict[str, tuple[Any, str | None]] = {
        "depth": (down - height, "m"),
        **{f"{name}_sigma": (sigma[axis], "m") for axis, name in enumerate(("x", "y", "depth"))},
        "background": (found.background[kept] / divisor, plane.units or ""),
    }
    if is_free:
        columns["structural_index"] = index, None
    return placed_table(plane, east, north, columns)


def solve_windows(
    fields: Floats,
    spacing: tuple[float, float],
    half: tuple[int, int],
    indices: tuple[float, float],
) -> Solutions:
    """`fields` stacks f_x, f_y, f_z and f. Spacing and the window's half-size are (x, y).

    Each window takes the structural index that fits it best between the two `indices`.
    """
    index, is_free = indices[0], indices[0] != indices[1]
    (dx, dy), (half_x, half_y) = spacing, half
    shape = 2 * half_y + 1, 2 * half_x + 1
    step_y, step_x = (max(1, size // 3) for size in shape)
    windows = sliding_window_view(fields, shape, axis=(1, 2))[:, ::step_y, ::step_x]
    north, east = (part.ravel() for part in np.mgrid[-half_y : half_y + 1, -half_x : half_x + 1])

    plane = np.column_stack([np.ones(east.size), east, north])
    plane_products = np.einsum("ni,nj->nij", plane, plane).reshape(-1, 9)

    def moments(row: int) -> tuple[Floats, Floats, Floats]:
        terms = windows[:, row].reshape(4, -1, east.size).transpose(1, 0, 2)[:, [0, 1, 2, 3, 3]]
        terms[:, 3] = index * terms[:, 3] + dx * east * terms[:, 0] + dy * north * terms[:, 1]
        known = np.isfinite(terms[:, 4:])
        terms = np.where(known, terms, 0)
        # Taking a plane off each term takes the background out of the equation.
        gram = (known @ plane_products).reshape(-1, 3, 3) + 1e-9 * np.eye(3)
        planes = np.linalg.solve(gram, (terms @ plane).transpose(0, 2, 1)).transpose(0, 2, 1)
        terms -= planes @ plane.T * known
        return terms @ terms.transpose(0, 2, 1), planes, known.sum(axis=(1, 2))

    with single_threaded_blas(), Workers() as workers:
        rows = workers.map(moments, range(windows.shape[1]), label="Euler deconvolution")
    products, planes, count = (np.concatenate(part) for part in zip(*rows, strict=True))

    normal, right = products[:, :3, :3], products[:, :3, 3]
    strength, axes = np.linalg.eigh(normal)
    fixed = strength > _STRIKE_SHARE * strength[:, 2:]
    inverse = np.divide(1, strength, out=np.zeros_like(strength), where=fixed)
    place = np.einsum("wij,wj,wkj,wk->wi", axes, inverse, axes, right)
    misfit = np.maximum(products[:, 3, 3] - np.einsum("wi,wi->w", place, right), 0)

    # The part of f that its gradients do not explain tells how the misfit changes with the index.
    with_field = products[:, :3, 4]
    explained = np.einsum("wij,wj,wkj,wk,wi->w", axes, inverse, axes, with_field, with_field)
    shared = products[:, 3, 4] - np.einsum("wi,wi->w", place, with_field)
    with np.errstate(all="ignore"):
        unexplained = products[:, 4, 4] - explained
        best_index = index - shared / unexplained

    # The solution is linear in the index, and the misfit quadratic.
    change = np.clip(np.nan_to_num(best_index, nan=index), *indices) - index
    with_index = np.einsum("wij,wj,wkj,wk->wi", axes, inverse, axes, with_field)
    place += change[:, None] * with_index
    planes[:, 3] += change[:, None] * planes[:, 4]
    misfit = np.maximum(misfit + change * (2 * shared + change * unexplained), 0)

    weaker, stronger = np.linalg.eigvalsh(normal[:, :2, :2]).T
    roundness = weaker / np.maximum(stronger, 1e-300)

    # Residuals are alike over about half the source's depth, so few nodes are independent.
    width = np.sqrt(east.size * dx * dy)
    independent = np.clip(count * dx * dy / (place[:, 2] ** 2 / 4 + dx * dy), 7, None)
    scatter = misfit / np.maximum(independent - 6 - is_free, 1)
    variance = np.where(fixed, scatter[:, None] * inverse, width**2 / 12)
    variance = np.einsum("wij,wj->wi", axes**2, variance)
    if is_free:
        variance += (scatter / np.maximum(unexplained, 1e-200))[:, None] * with_index**2
    sigma = np.sqrt(variance)

    level, *slopes = (planes[:, 3] - np.einsum("wi,wij->wj", place, planes[:, :3])).T
    background = level + slopes[0] * place[:, 0] / dx + slopes[1] * place[:, 1] / dy
    offset = place[:, :2] / ((half_x + 0.5) * dx, (half_y + 0.5) * dy)
    row, column = np.divmod(np.arange(count.size), windows.shape[2])
    place[:, 0] += (column * step_x + half_x) * dx
    place[:, 1] += (row * step_y + half_y) * dy
    gradient = np.sqrt(np.maximum(strength.sum(axis=1), 0) / np.maximum(count, 1))
    cover = count / east.size
    return Solutions(
        place, sigma, offset, background, cover, gradient, index + change, best_index, roundness
    )
