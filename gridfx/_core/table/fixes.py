"""A sensor's log, which has a position or a height only at the rows with a satellite fix."""

import re

import numpy as np
import pandas as pd

from gridfx._core.arrays import Floats
from gridfx._core.crs import METRES_PER_DEGREE
from gridfx._core.messages import counted

_FURTHEST = 200.0  # m between fixes: two seconds of an aircraft's flight
_LONGEST_GAP = 3.0  # of the usual time between fixes; nothing is carried across a longer one
_FROM_THE_ORIGIN = 10e3  # m: in a survey that is all further from 0, 0, no fix lies there


def carry_between_fixes(frame: pd.DataFrame) -> list[str]:
    """Interpolate positions and heights by time, in place, and say so. Stations are left alone."""
    clocks = [name for name in frame if re.search("(?i)time|utc", str(name))]
    axes = next((a for a in (["longitude", "latitude"], ["x", "y"]) if set(a) <= set(frame)), None)
    if not (clocks and axes) or {"station", "gravity"} & set(frame):
        return []
    roles = [role for role in (*axes, "elevation") if role in frame]
    if any(frame[role].dtype != np.float64 for role in roles):
        return []
    scale = 1.0 if axes[0] == "x" else METRES_PER_DEGREE
    place = scale * (frame[axes[0]] + 1j * frame[axes[1]]).to_numpy()
    notes, unfixed = [], place == 0
    if unfixed.any() and np.fmin.reduce(abs(place[~unfixed]), initial=np.inf) > _FROM_THE_ORIGIN:
        if unfixed.all():
            return []
        frame.loc[unfixed, axes], place[unfixed] = np.nan, np.nan
        if "elevation" in frame:
            frame.loc[unfixed & (frame["elevation"] == 0), "elevation"] = np.nan
        notes.append(f"0, 0 is taken as no fix in {counted(int(unfixed.sum()), 'row')}.")
    for role in roles:
        values = frame[role].to_numpy(copy=True)
        fixes = np.flatnonzero(np.isfinite(values + place.real))
        if fixes.size < 2 or np.median(np.diff(fixes)) < 2:
            continue
        if np.median(abs(np.diff(place[fixes]))) > _FURTHEST:
            continue
        if count := _carry(values, fixes, _clock(frame[clocks[0]]), role == "longitude"):
            frame[role] = values
            notes.append(f"The {role} is carried between fixes to {counted(count, 'row')}.")
    return notes


def _clock(column: pd.Series) -> Floats:
    """The times in any unit. Where they do not rise row by row, the rate is taken as steady."""
    if column.dtype.kind in "if":
        times = column.to_numpy(float)
    else:
        clock = column.astype(str).str.extract(r"(\d+):(\d\d):(\d\d\.?\d*)").astype(float)
        times = clock.to_numpy() @ [3600.0, 60.0, 1.0]
    return times if (np.diff(times) > 0).all() else np.arange(len(column), dtype=float)


def _carry(values: Floats, fixes: np.ndarray, times: Floats, is_angle: bool) -> int:
    gaps = np.diff(times[fixes])
    rows = fixes[0] + np.flatnonzero(np.isnan(values[fixes[0] : fixes[-1]]))
    before = np.searchsorted(fixes, rows) - 1
    is_bridged = gaps[before] <= _LONGEST_GAP * np.median(gaps)
    rows, before = rows[is_bridged], before[is_bridged]
    rise = np.diff(values[fixes])
    rise = (rise + 180) % 360 - 180 if is_angle else rise
    share = (times[rows] - times[fixes[before]]) / gaps[before]
    values[rows] = values[fixes[before]] + share * rise[before]
    return rows.size
