"""Ridges of F's horizontal gradient, as lines with depths.

n is the level direction in which F rises, and t is at right angles to it. A vertical contact from
depth 1/u down to 1/v has, right above it, F_n = A(u − v), F_nz = A(u² − v²), F_nzz = 2A(u³ − v³).
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from gridfx._core.arrays import Flags, Floats
from gridfx._interpret.contacts.derivatives import Derivatives, at

NEEDED = ("xx", "xy", "yy", "xz", "yz", "xzz", "yzz")

# F_nn = 0 lies inside a curved contact, and F_nn + F_tt = 0 as far outside it.
_ACROSS_SHARE = 0.5
# |F_z| / F_n is 0 over a vertical contact, under 0.6 if it dips at 30° or is a dyke's side, and 1
# around a sphere. On the side lobes of a body of finite thickness it is √3 or more.
_STEEPEST_TILT = 1.3
# Tuned on `benchmarks.geology.blocks` with seeds 1 to 4.
_LEAST_SIGNAL = 2.5  # F_nz over its noise
_SHORTEST = 3.0  # a line's length, in distances down to its source
_AVERAGED = 2.0  # the same for the standard deviation of the window in which depths are averaged
MODEL_ERROR = 0.1  # of that distance: what corners and neighbours add to a depth's error
_SCATTER_LEFT = 0.1  # the share of single vertices' variance in depth that averaging leaves
_LEAST_CURVATURE = 0.7  # F_n·F_nzz / F_nz², which is 1.5 to 2 over a vertical contact
_CREST_VERTICES = 4.0  # the standard deviation of the window in which that is averaged
_FEWEST_VERTICES = 5
# That ratio again. Sharp blocks have 1.55 to 1.8, and ramps, sags and sparse surveys 1.1 to 1.6.
_BLURRED, _SHARP = 1.5, 1.64
# A contact's own side lobes reach a third of its gradient, and a dyke's other side all of it.
_OTHER_SIDE = 0.45
_BESIDE = np.array([-3, -2.2, -1.6, -1.1, -0.7, 0.7, 1.1, 1.6, 2.2, 3])  # distances to the source

Line = dict[str, Floats]  # a value for each vertex


def ridge_lines(found: Derivatives) -> Iterator[Line]:
    """Each ridge, running so that F is higher on its right."""
    of = found.of
    east, north = of["x"], of["y"]
    along = east**2 * of["xx"] + 2 * east * north * of["xy"] + north**2 * of["yy"]
    along /= np.maximum(east**2 + north**2, 1e-300)
    crest = along + _ACROSS_SHARE * (of["xx"] + of["yy"] - along)
    for places in found.zero_lines(crest):
        if len(places) < _FEWEST_VERTICES:
            continue
        line = sampled(found, places)
        good = np.abs(line["z"]) < _STEEPEST_TILT * line["n"]
        good &= (line["nz"] > _LEAST_SIGNAL * line["noise"]) & is_crest(line)
        for run in _runs(good, is_closed=bool((places[0] == places[-1]).all())):
            if finished := _finished({key: line[key][run] for key in line}, found.spacing):
                yield finished | {"narrow": _is_narrow(found, finished)}


def _is_narrow(found: Derivatives, line: Line) -> Floats:
    """1 where F falls again so near that both flanks belong to one narrow body, and else 0."""
    across = np.c_[line["east"], line["north"]]
    reach = _BESIDE[:, None, None] * (line["depth"] + line["up"])[:, None] * across / found.spacing
    places = (np.c_[line["column"], line["row"]] + reach).reshape(-1, 2)
    east, north = (at(found.of[axis], places).reshape(_BESIDE.size, -1) for axis in "xy")
    fall = -(east * line["east"] + north * line["north"]).min(axis=0)
    return 1.0 * (fall > _OTHER_SIDE * line["n"])


def sharpness(n: Floats, nz: Floats, nzz: Floats) -> Floats:
    """1 + sin(dip) over a sharp, bottomless contact, 1.5 over a sheet's edge, less if blurred."""
    return n * nzz / nz**2


def blur(sharp: Floats) -> Floats:
    """From 0 where that shows a sharp, thick contact, to 1 where it cannot be one's."""
    return np.clip((_SHARP - sharp) / (_SHARP - _BLURRED), 0, 1)


def is_crest(line: Line) -> Flags:
    """Between two bodies the gradient has a trough, which is a zero of F_nn too."""
    n, nz, nzz = (ndimage.gaussian_filter1d(line[k], _CREST_VERTICES) for k in ("n", "nz", "nzz"))
    return np.asarray((n * nzz > _LEAST_CURVATURE * nz**2) & (nzz > line["third_noise"]))


def sampled(found: Derivatives, places: Floats) -> Line:
    """F's derivatives along n and z, at rows of (column, row)."""
    of = {name: at(found.of[name], places) for name in ("x", "y", "z", "xz", "yz", "xzz", "yzz")}
    size = np.maximum(np.hypot(of["x"], of["y"]), 1e-300)
    east, north = of["x"] / size, of["y"] / size
    return {
        "column": places[:, 0],
        "row": places[:, 1],
        "up": at(found.up, places),
        "noise": at(found.noise, places),
        "third_noise": at(found.third_noise, places),
        "east": east,
        "north": north,
        "z": of["z"],
        "n": size,
        "nz": east * of["xz"] + north * of["yz"],
        "nzz": east * of["xzz"] + north * of["yzz"],
    }


def _runs(good: Flags, *, is_closed: bool) -> list[np.ndarray]:
    """The stretches of good vertices. On a loop, one may pass through the start."""
    order = np.arange(good.size)
    if is_closed and not good.all():
        order = np.roll(order[:-1], -int(good.argmin()))
    pieces = np.split(order, np.flatnonzero(np.diff(good[order])) + 1)
    return [piece for piece in pieces if good[piece[0]] and piece.size >= _FEWEST_VERTICES]


def _finished(line: Line, spacing: tuple[float, float]) -> Line | None:
    """With its depths, and turned the right way; nothing if it is too short for its depth."""
    dx, dy = np.diff(line["column"]) * spacing[0], np.diff(line["row"]) * spacing[1]
    length = np.hypot(dx, dy).sum()
    distance = float(np.median(line["n"] / line["nz"]))
    if length < _SHORTEST * max(distance, *spacing):
        return None
    width = _AVERAGED * distance * dx.size / length

    def averaged(values: Floats) -> Floats:
        return np.asarray(ndimage.gaussian_filter1d(values, width))

    moments = [line[key] for key in ("n", "nz", "nzz")]
    source = _distance_to_top(*map(averaged, moments))
    depth = source - averaged(line["up"])
    scatter = averaged((_distance_to_top(*moments) - line["up"] - depth) ** 2)
    line["sharpness"] = sharpness(*map(averaged, moments))
    line["depth"] = np.maximum(depth, 0)
    line["depth_sigma"] = np.sqrt(_SCATTER_LEFT * scatter + (MODEL_ERROR * source) ** 2)
    line["position_sigma"] = position_sigma(line["n"], line["nz"], line["noise"])
    is_right = dy @ line["east"][1:] - dx @ line["north"][1:] > 0
    return line if is_right else {key: values[::-1] for key, values in line.items()}


def _distance_to_top(n: Floats, nz: Floats, nzz: Floats) -> Floats:
    """1/u. The thickness, (u − v) / (u + v), runs from 0 for a sheet to 1 with no bottom."""
    thickness = np.sqrt(np.clip(2 * n * nzz / nz**2 - 3, 0, 1))
    return np.asarray(2 * n / (nz * (1 + thickness)))


def position_sigma(gradient: Floats, second: Floats, noise: Floats) -> Floats:
    """The noise in F_nn over that derivative's slope, which over a contact is 2·F_nz² / F_n."""
    return noise * gradient / (2 * second**2)
