"""The sign of remanence: another magnetisation would take the lows from beside a high."""

from typing import Any

import numpy as np
from scipy import fft

from gridfx._core.arrays import Floats
from gridfx._core.messages import warn
from gridfx._core.operator import Wavenumbers
from gridfx._geo.directions import direction
from gridfx.ops import _responses

_WINDOW, _PADDED, _ACROSS = 96, 128, 6  # nodes: around the anomaly, with zeros, and in its peak
_DIRECTIONS = 120  # about 18° apart
_CUT = 0.15  # of the peak: with more at the window's edge, the cut makes lows of its own
_DAMPING = 40.0**-2  # as a max_gain of 20
# The lows' share of the power at the pole. With the true magnetisation, blocks, dykes and the
# Montes Claros intrusion have 0.01 to 0.05, and a crowd of anomalies has over 0.1 with any.
_CLEAN, _WORSE = 0.07, 2.5


def warn_of_remanence(values: Floats, spacing: tuple[float, float], field: Any) -> None:
    """Of the strongest anomaly in a total field, whose unit vector has east, north and down."""
    stride = max(values.shape) // 1024 + 1
    rest = values[::stride, ::stride]
    rest = np.nan_to_num(rest - np.nanmedian(rest))
    if min(rest.shape) < 2 * _ACROSS or not (size := np.abs(rest)).any():
        return
    stride = int(np.sqrt(np.sum(size > size.max() / 2)) / _ACROSS) + 1
    reach, peak = stride * _WINDOW // 2, np.unravel_index(size.argmax(), size.shape)
    near = rest[tuple(slice(max(at - reach, 0), at + reach, stride) for at in peak)]
    near = near - np.median(near)
    if np.abs(np.r_[near[0], near[-1], near[:, 0], near[:, -1]]).max() > _CUT * size.max():
        return
    tapers = (np.minimum(10 * np.hanning(n), 1) for n in near.shape)
    spectrum = fft.rfft2(near * np.outer(*tapers), (_PADDED, _PADDED))
    waves = Wavenumbers(
        fft.rfftfreq(_PADDED, spacing[0]), fft.fftfreq(_PADDED, spacing[1])[:, None]
    )
    waves.k[0, 0] = 1.0  # the mean has no direction, and is taken off below

    def share_of_lows(magnetization: Any) -> float:
        seen = _responses.tensor(field, magnetization, waves) / waves.k
        pole = fft.irfft2(spectrum * seen.conj() / (np.abs(seen) ** 2 + _DAMPING))
        pole -= np.median(pole[::4, ::4])
        return float(np.sum(pole.clip(max=0) ** 2) / (np.sum(pole**2) + 1e-300))

    if (induced := share_of_lows(field)) < _CLEAN:
        return
    turns = np.arange(_DIRECTIONS) + 0.5  # along Fibonacci's spiral
    angles = np.c_[
        np.degrees(np.arcsin(1 - 2 * turns / _DIRECTIONS)), (137.508 * turns) % 360 - 180
    ]
    shares = [share_of_lows(direction(*each)) for each in angles]
    if min(shares) < min(_CLEAN, induced / _WORSE):
        inclination, declination = angles[np.argmin(shares)].round(-1) + 0.0
        warn(
            "remanence",
            "After the reduction, the strongest anomaly still has deep lows, which a magnetisation "
            f"of about {inclination:g}° inclination and {declination:g}° declination would take "
            "away. That is the sign of remanence, of a dip, or of a wrong field, and a high is "
            "then off its source.",
            "Find the direction with estimate_magnetization, and give magnetization_inclination "
            "and magnetization_declination; or use total_gradient_amplitude, which needs none.",
        )
