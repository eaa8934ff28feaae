"""Joining arrays that lie on one lattice: their misfits, their corrections, and the blend."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridfx._core.arrays import Array, Floats, Indices
from gridfx._numerics.network import HELD, NetworkFit, linked_groups, robust_scale, robust_weights

Window = tuple[slice, slice]
Nodes = tuple[Array, ...]  # rows and columns

# Misfits are kept at so many nodes of each pair of grids. Real ones are smooth, so they are
# weighted as if fewer were independent. Both figures are round guesses, and results hardly move.
_MOST_TIES, _INDEPENDENT_TIES = 1500, 100
# Among very many grids they are averaged in blocks, so that memory follows the result's size.
_TIES_OF_ALL, _FEWEST_TIES = 25_000, 36
_ROUNDS = 6
_ALL_DENSE = 2400  # unknowns: for so few rounds, the sparse kernels cost more to load
_NARROW = 0.25  # of the smaller grid's width: a slope is carried at most four times as far
_THIN = 3  # nodes from a rim, within which a blend has no room to hide a misfit
_SUTURE_SMOOTHING = 3.0  # nodes


@dataclass(frozen=True)
class Ties:
    """At each of some nodes, one grid's value less another's."""

    grids: Indices  # (n, 2)
    rows: Floats
    columns: Floats
    misfits: Floats
    counts: Floats  # of the nodes that each is the mean of
    scatters: Floats  # of those nodes' misfits about it

    @classmethod
    def joined(cls, parts: "list[Ties]") -> "Ties":
        empty = cls(np.empty((0, 2), np.int64), *np.empty((5, 0)))
        return cls(
            *map(np.concatenate, zip(*(vars(t).values() for t in [empty, *parts]), strict=True))
        )


def ties_of(
    number: int, count: int, values: Array, mosaic: Array, owner: Array, window: Window
) -> list[Ties]:
    """The ties of one of `count` grids with those before it. `owner` is each node's grid, or −1."""
    most = max(_TIES_OF_ALL // count, _FEWEST_TIES)
    under, owners = mosaic[window], owner[window]
    found = [np.nonzero(~np.isnan(values) & (owners >= 0))]
    misfits, others = [values[found[0]] - under[found[0]]], [owners[found[0]]]
    for nodes, steps, inner, outer in _steps_across(values, under):
        # The step is trusted where one grid holds both nodes, and has no overlap to go by.
        usable = (owners[inner] == owners[outer]) & ~np.isin(owners[inner], np.unique(others[0]))
        found.append(tuple((a + b)[usable] / 2 for a, b in zip(nodes, inner, strict=True)))
        misfits.append(steps[usable])
        others.append(owners[inner][usable])
    rows, columns = (np.concatenate(axis) for axis in zip(*found, strict=True))
    misfit, other = np.concatenate(misfits), np.concatenate(others)
    ties = []
    for neighbour in np.unique(other):
        kept = np.flatnonzero(other == neighbour)
        if kept.size > _MOST_TIES:
            kept = np.random.default_rng(0).choice(kept, _MOST_TIES, replace=False)
        at = rows[kept] + window[0].start, columns[kept] + window[1].start
        parts = _in_blocks(np.array([*at, misfit[kept]]), most)
        pair = np.tile(np.array([number, neighbour], np.int64), (parts.shape[1], 1))
        ties.append(Ties(pair, *parts))
    return ties


def _in_blocks(parts: Floats, most: int) -> Floats:
    """Means of rows, columns and misfits over the smallest squares that are few enough."""
    side, block = 1.0, np.arange(parts.shape[1])
    while block.max() >= most:
        side *= 1.5
        row, column = (parts[:2] - parts[:2].min(axis=1, keepdims=True)) // side
        block = np.unique(row * (column.max() + 1) + column, return_inverse=True)[1]
    counts = np.bincount(block)
    means = np.array([np.bincount(block, each) for each in parts]) / counts
    scatters = np.sqrt(np.bincount(block, (parts[2] - means[2, block]) ** 2) / counts)
    return np.array([*means, counts, scatters])


def solve_corrections(
    ties: Ties, windows: list[Window], *, tilt: float
) -> tuple[Floats, Indices, Floats]:
    """Each grid's plane to add, each one's linked group, and the ties' misfits afterwards.

    A plane is its value at the window's middle, and its rise from there to the east and the north
    sides. `tilt` is the rise that is expected before any tie is seen; it keeps a grid with one thin
    seam from swinging about it. The first grid of each group is held.
    """
    count = len(windows)
    groups = linked_groups(ties.grids, count)
    if not ties.misfits.size:
        return np.zeros((count, 3)), groups, ties.misfits
    spans = np.array(
        [[(w.start + w.stop - 1) / 2, (w.stop - w.start) / 2] for pair in windows for w in pair]
    )
    (middle_row, half_rows), (middle_column, half_columns) = spans[0::2].T, spans[1::2].T
    pair = np.unique(ties.grids, axis=0, return_inverse=True)[1].ravel()
    rows, columns = _along_seams(ties, pair, np.c_[half_rows, half_columns]).T
    east = (columns[:, None] - middle_column[ties.grids]) / half_columns[ties.grids]
    north = (rows[:, None] - middle_row[ties.grids]) / half_rows[ties.grids]
    terms = np.stack([np.ones_like(east), east, north], axis=2) * np.array([-1, 1])[:, None]
    unknowns = 3 * ties.grids[:, :, None] + np.arange(3)
    shares = ties.counts * np.minimum(1, _INDEPENDENT_TIES / np.bincount(pair, ties.counts))[pair]
    design = unknowns.reshape(-1, 6), terms.reshape(-1, 6)
    fit = NetworkFit(*design, ties.misfits, shares, 3 * count, all_dense=_ALL_DENSE)
    held = np.zeros((count, 3), bool)
    held[np.unique(groups, return_index=True)[1]] = True
    held[:, 1:] |= tilt == 0
    noise = 1e-3 * tilt  # the first round all but frees the planes, and measures the misfit
    for _ in range(_ROUNDS):
        fit.prior = np.where(held, HELD, [0, *[(noise / tilt) ** 2 if tilt else 0] * 2]).ravel()
        fit.solve()
        residuals = fit.residuals()
        noise = robust_scale(residuals) + float(np.median(ties.scatters))
        noise = max(noise, 1e-5 * (tilt or np.abs(residuals).max()))
        if noise > 0:
            fit.weights = shares * robust_weights(residuals / noise)
    return np.where(held, 0, fit.x.reshape(count, 3)), groups, residuals


def _along_seams(ties: Ties, pair: Indices, halves: Floats) -> Floats:
    """The ties' rows and columns, with those of a narrow overlap moved onto its middle line.

    A grid's rim is its poorest part, so a slope across such a strip says nothing of the whole.
    """
    places = np.c_[ties.rows, ties.columns].astype(np.float64)
    for own in np.split(np.argsort(pair, kind="stable"), np.cumsum(np.bincount(pair))[:-1]):
        away = places[own] - places[own].mean(axis=0)
        variances, axes = np.linalg.eigh(away.T @ away / own.size)
        of_grids = (halves[ties.grids[own[0]]] ** 2 @ axes**2).min(axis=0) / 3
        narrow = axes[:, variances < _NARROW**2 * of_grids]
        places[own] -= away @ narrow @ narrow.T
    return places


def plane_on(plane: Floats, shape: tuple[int, ...]) -> Floats:
    """One of the planes of `solve_corrections` on its window."""
    north, east = ((np.arange(size) - (size - 1) / 2) / (size / 2) for size in shape)
    return plane[0] + plane[1] * east + plane[2] * north[:, None]


def lay_under(values: Floats, mosaic: Array, cover: Array, width: float, *, suture: bool) -> None:
    """Blend a grid under those before it, changing `mosaic` and `cover` in place.

    A grid's weight t rises from 0 at its rim to 1 at `width` nodes inside. `cover` is the weight C
    of those before, so this one's share is t(1 − C) / (C + t(1 − C)). That is smooth at every rim.
    """
    from scipy import ndimage

    known = ~np.isnan(values)
    inside = ndimage.distance_transform_edt(np.pad(known, 1))[1:-1, 1:-1]
    if suture:
        values = values - _suture(values, mosaic, width)
    weight = np.sin(np.pi / 2 * np.minimum(inside / width, 1)) ** 2 * (1 - cover)
    shared = known & (cover > 0)
    share = weight[shared] / (cover[shared] + weight[shared])
    mosaic[shared] += share * (values[shared] - mosaic[shared])
    np.copyto(mosaic, values, where=known & ~shared)
    cover += weight


def _steps_across(values: Array, under: Array) -> Iterator[tuple[Nodes, Floats, Nodes, Nodes]]:
    """Where a grid abuts those before it: its last node, its step above them, and their next two.

    With values a₂, a₁ | b₁, b₂ in a row, the step is (3(a₁ − b₁) − (a₂ − b₂)) / 2, which is exact
    for a field that is a parabola there.
    """
    own, theirs = ~np.isnan(values) & np.isnan(under), np.isnan(values) & ~np.isnan(under)
    if not (own.any() and theirs.any()):
        return
    for axis in (0, 1):
        for way in (1, -1):
            nodes = np.nonzero(own & np.roll(theirs, -way, axis))
            room = (nodes[axis] >= 1 + (way < 0)) & (
                nodes[axis] < values.shape[axis] - 1 - (way > 0)
            )
            a2, a1, b1, b2 = (
                tuple(at[room] + way * k * (each == axis) for each, at in enumerate(nodes))
                for k in (-1, 0, 1, 2)
            )
            steps = (3 * (values[a1] - under[b1]) - (values[a2] - under[b2])) / 2
            whole = ~np.isnan(steps)
            a1, b1, b2 = (tuple(at[whole] for at in node) for node in (a1, b1, b2))
            yield a1, steps[whole], b1, b2


def _suture(values: Floats, under: Array, width: float) -> Floats | float:
    """The misfit that is left along seams with little or no overlap, dying away into this grid."""
    from scipy import ndimage

    seam = np.zeros(values.shape, bool)
    misfits = np.zeros(values.shape)
    overlap = ~np.isnan(values + under)
    if overlap.any():
        # A thin overlap is one that no disc of a few nodes fits into, nor lies near.
        roomy = ndimage.minimum_filter(overlap, 2 * _THIN + 1)
        seam = overlap & ~ndimage.maximum_filter(roomy, 6 * _THIN + 1)
        misfits[seam] = (values - under)[seam]
    near_overlap = ndimage.maximum_filter(overlap, 2 * _THIN + 1)
    for nodes, steps, _, _ in _steps_across(values, under):
        apart = tuple(at[~near_overlap[nodes]] for at in nodes)
        seam[apart], misfits[apart] = True, steps[~near_overlap[nodes]]
    if not seam.any():
        return 0.0
    total, count = (ndimage.gaussian_filter(a, _SUTURE_SMOOTHING) for a in (misfits, seam * 1.0))
    distance, nearest = ndimage.distance_transform_edt(~seam, return_indices=True)
    along = ndimage.gaussian_filter(total[*nearest] / count[*nearest], _SUTURE_SMOOTHING / 2)
    return along * np.cos(np.pi / 2 * np.minimum(distance / width, 1)) ** 2
