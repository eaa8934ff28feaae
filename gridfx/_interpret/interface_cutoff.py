"""The short waves of an anomaly that come from sources above the interface."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gridfx import ops
from gridfx._core.arrays import Floats
from gridfx._core.errors import InputError
from gridfx._core.grid import Grid
from gridfx._interpret.interface_solver import InterfaceProblem
from gridfx._spectral.options import Options
from gridfx._spectral.prepared import Prepared
from gridfx._spectral.radial_sample import source_model

_HIGHEST = 0.02  # the share of the interface that may lie above the depth taken as its top
_OVER_NOISE = 2.0  # the rms of the short waves, for them to be geology


class Passed(NamedTuple):
    """An anomaly's long waves in mGal, and the variance in m² that the cut adds to the depth."""

    gravity: Floats
    variance: Floats
    removed: float  # rms, in mGal


def distance_to_top(problem: InterfaceProblem) -> float:
    """From the grid down to the interface's highest parts, by the slab formula."""
    ties, gravity = problem.ties, problem.gravity
    thickness = gravity / problem.contrast.slab(1.0)
    if problem.mean_depth is not None:
        level = problem.mean_depth - float(np.nanmean(thickness))
    elif problem.terms and not np.isnan(at_ties := ties.of(thickness)).all():
        level = float(np.nanmedian(ties.depths - at_ties))
    else:
        level = 0.0
    top = min(level + float(np.nanquantile(thickness, _HIGHEST)), ties.depths.min(initial=np.inf))
    return problem.height + max(top, 0.0)


def chosen_cutoff(plane: Grid, distance: float) -> float | None:
    """The wavelength below which the relief would have to grow again; None if it never does.

    Relief at this distance has the anomaly's power times exp(2·k·distance). Real relief has less
    variance in each shorter octave, so the cut is where k² times that power is least.
    """
    try:
        model = source_model(plane, plane.spacing)
    except InputError:  # too small for a spectrum
        return None
    rings = model.rings
    if not distance or not model.layers.depths.size:
        return None
    k = np.geomspace(rings.wavenumber[0], rings.nyquist, 300)
    octave = 2 * np.log(k) + np.log(model.layers.power(k) + 1e-300) + 2 * k * distance
    if not (falling := np.flatnonzero(np.diff(octave) < 0)).size:
        return None
    least = k[falling[0] + octave[falling[0] :].argmin()]
    beyond = rings.count * (rings.wavenumber > least)
    is_geology = beyond @ rings.power > _OVER_NOISE**2 * (beyond @ model.noise_power)
    return float(f"{2 * math.pi / least:.2g}") if is_geology and least < 0.8 * k[-1] else None


def long_waves(plane: Grid, size: float, cutoff: float, distance: float, slab: float) -> Passed:
    """`size` is the grid's unit in mGal, and `slab` the anomaly in mGal of each metre of relief.

    Which side of the cut a wave belongs to is uncertain. So what was taken off nearby counts as an
    error, as the relief that it would be at the cut's own wavelength.
    """
    passed = size * np.asarray(Prepared(plane.source, Options()).values(ops.lowpass(cutoff)))
    removed = size * plane.values - passed
    width = [cutoff / 2 / step for step in plane.spacing[::-1]]
    power, share = (
        ndimage.gaussian_filter(each, width, mode="constant")
        for each in (np.nan_to_num(removed) ** 2, np.isfinite(removed) * 1.0)
    )
    gain = math.exp(min(2 * math.pi * distance / cutoff, 3.0)) / slab
    return Passed(
        passed, gain**2 * power / np.maximum(share, 1e-9), math.sqrt(np.nanmean(removed**2))
    )
