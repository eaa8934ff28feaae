"""A model's bodies, and how far other models that fit as well let them move."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import ConvexHull, Delaunay

from gridfx._core.arrays import Array, Flags, Floats
from gridfx._forward.mesh import Mesh
from gridfx._geo.directions import angles
from gridfx._interpret.observations import Points
from gridfx._interpret.voxels.layout import columns_of
from gridfx._interpret.voxels.search import Fit, Inversion

_CORE = 0.15  # of the typical value, above which cells join into a body
_OUTLINE, _STEP = 0.3, 1.3  # of a body's own peak, likewise
_HALO = 3  # cells around that, which count in its amount
_RIM = 0.4  # of its own mean value: the outline that gives its volume and top
_CLEAR = 6.0  # the root of the χ² of its own field, in noises; less is no body
# Every one of these priors loses some of a body's faint, deep parts: up to 15% of a pipe's, or 25%
# where its direction is free.
_AMOUNT, _VECTOR_AMOUNT = (0.97, 1.15), (0.97, 1.25)
# Of a body's depth: turning its magnetisation by 9° moves its anomaly about so far.
_FREE_DIRECTION = 0.15
_OUTSIDE = 0.2  # of a body's amount, beyond the readings or in the lowest layer
_PROBE_CUBES, _SEEN = 27, 3.0  # a body three cells wide, and its field's norm in noises
_MOST = 30
_PLACES = ("x", "y", "z", "top")


@dataclass(frozen=True, eq=False)
class Body:
    cells: tuple[Array, ...]  # by their z, y and x
    sign: int
    strength: float  # its peak value, smoothed over the neighbouring cells
    at_side: bool


def reach(fit: Fit, inversion: Inversion, sensitivity: Array) -> Floats:
    """Under each column, the elevation below which a small body of typical rock would not show.

    `sensitivity` is that of the readings alone, with no gridded values between them.
    """
    signal = _PROBE_CUBES * inversion.typical(fit) * sensitivity
    layout, seen = inversion.layout, signal > _SEEN * fit.misfit
    lowest = layout.mesh.z[np.where(seen.any(axis=0), seen.argmax(axis=0), -1)]
    return np.minimum(lowest, layout.ground)


def bodies_in(fit: Fit, inversion: Inversion) -> list[Body]:
    """Those whose fields stand clear of the noise, the strongest first."""
    values, found = fit.values, []
    outer = np.ones(values.shape, bool)
    outer[1:] = ~_surveyed(inversion.layout.mesh, inversion.points.select(fit.readings))
    seen = np.abs(values) * inversion.sensitivity * inversion.volumes
    for sign in (1, -1):
        smooth = ndimage.gaussian_filter(sign * values, 0.7)  # no single cell is resolved
        labels = _peeled(smooth, _CORE * inversion.typical(fit))
        sums = np.bincount(labels.ravel(), seen.ravel())[1:]
        for label in np.argsort(-sums)[:_MOST] + 1:
            cells, own = np.nonzero(labels == label), np.zeros_like(fit.model)
            np.copyto(own, fit.model, where=(labels == label) & (sign * values > 0))
            field = inversion.matvec(own.ravel())[fit.readings]
            if np.linalg.norm(field) > _CLEAR * fit.misfit:
                amounts = np.linalg.norm(own, axis=0) * inversion.volumes
                at_side = amounts[outer].sum() > _OUTSIDE * amounts.sum()
                found.append(Body(cells, sign, float(smooth[cells].max()), bool(at_side)))
    return sorted(found, key=lambda body: -body.strength)[:_MOST]


def _surveyed(mesh: Mesh, points: Points) -> Flags:
    """The columns within the convex hull of those that have readings."""
    taken = np.unique(np.transpose(columns_of(mesh, points)), axis=0)
    corners = (taken[:, None] + [(-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)]).reshape(-1, 2)
    hull = Delaunay(corners[ConvexHull(corners).vertices])
    return hull.find_simplex(np.moveaxis(np.indices(mesh.shape[1:]), 0, -1)) >= 0


def _peeled(values: Array, least: float) -> Array:
    """Labels of bodies. Each is what joins the highest peak that is left, and a halo around that.

    A rich body is thus told from the large, lean mass that it may stand on.
    """
    labels, left = np.zeros(values.shape, np.int32), values.copy()
    level = max(_OUTLINE * float(left.max()), least)
    while left.max() > least:
        # All the peaks within a step of the highest are taken at once.
        parts, count = ndimage.label(left > level)
        peaks = ndimage.maximum(left, parts, np.arange(1, count + 1))
        ready = np.r_[False, (_OUTLINE * np.asarray(peaks) >= level / _STEP) | (level <= least)]
        new = np.where(ready[parts], np.cumsum(ready)[parts] + labels.max(), 0)
        for _ in range(_HALO):
            new = np.where((new > 0) | (labels > 0), new, ndimage.grey_dilation(new, 3))
        labels += new.astype(np.int32)
        left[labels > 0] = 0
        level = max(_OUTLINE * float(left.max()), least)
    return labels


def tabled(bodies: Sequence[Body], fits: Sequence[Fit], inversion: Inversion) -> pd.DataFrame:
    """Each body in the first fit, in metres; and with more fits, its range over them all."""
    names = [*_PLACES, "volume", "amount", "value"]
    rows, is_vector = [], len(fits[0].model) > 1
    widening = _VECTOR_AMOUNT if is_vector else _AMOUNT
    for body in bodies:
        each = np.array([_measured(body, fit, inversion) for fit in fits])
        row = dict(zip(names, each[0], strict=True))
        if len(fits) > 1:
            # No model places a body better than half a cell.
            slack = np.where(np.isin(names, _PLACES), inversion.layout.cell / 2, 0)
            if is_vector:
                ground = inversion.layout.ground[body.cells[1:]].mean()
                slack[:3] += _FREE_DIRECTION * max(ground - row["z"], 0)
            low, high = np.nanmin(each, axis=0) - slack, np.nanmax(each, axis=0) + slack
            low[-2], high[-2] = sorted(np.multiply(sorted((low[-2], high[-2]), key=abs), widening))
            row |= {
                f"{name}_{end}": limits[n]
                for n, name in enumerate(names[:-1])
                for end, limits in (("low", low), ("high", high))
            }
        if is_vector:
            weights = inversion.volumes[body.cells[0], 0, 0]
            row["inclination"], row["declination"] = angles(
                [part[body.cells] @ weights for part in fits[0].model]
            )
        rows.append(row)
    return pd.DataFrame(rows, columns=None if rows else names, dtype=float)


def _measured(body: Body, fit: Fit, inversion: Inversion) -> Floats:
    """Its centre, top and volume, its value times its volume, and its mean value."""
    mesh, (z, y, x) = inversion.layout.mesh, body.cells
    own = fit.model[:, z, y, x].astype(float)
    values = np.maximum(body.sign * own[0], 0) if len(own) == 1 else np.linalg.norm(own, axis=0)
    volumes = np.diff(mesh.z)[z] * inversion.layout.cell**2
    if not (amounts := values * volumes).any():
        return np.array([*[np.nan] * 4, 0, 0, np.nan])
    centre = [
        np.average(axis[at], weights=amounts)
        for axis, at in zip(mesh.centres, body.cells, strict=True)
    ]
    inside = values > _RIM * np.average(values, weights=amounts)
    volume, amount = volumes[inside].sum(), body.sign * amounts.sum()
    mean = body.sign * amounts[inside].sum() / volume
    return np.array([*centre[::-1], mesh.z[z[inside].max() + 1], volume, amount, mean])
