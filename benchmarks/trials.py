"""Rough geology, real layouts and real errors, to be mixed freely: no method should suit only one.

A trial is a field, a layout and a kind of error: `survey(fractal(seed), roads(rng), rng, "loops")`.
Surveys are 50 km square. Lengths are metres, and derivatives are per metre, positive down.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy import fft, ndimage, spatial

from benchmarks.cases import Array, canada, nodes
from benchmarks.geology import G, Prisms

SIDE = 50e3
ERRORS = ("white", "heavy", "mixed", "loops", "rounded", "misplaced")


def waves(shape: Any, spacing: float) -> tuple[Array, Array, Array]:
    ky, kx = np.meshgrid(
        fft.fftfreq(shape[0], spacing), fft.rfftfreq(shape[1], spacing), indexing="ij"
    )
    return 2 * np.pi * kx, 2 * np.pi * ky, 2 * np.pi * np.hypot(kx, ky)


def red(rng: Generator, shape: Any, slope: float) -> Array:
    """Noise of unit variance whose power falls as k to the given slope."""
    k = waves(shape, 1.0)[2]
    k[0, 0] = np.inf
    field = fft.irfft2(fft.rfft2(rng.normal(size=shape)) * k ** (-slope / 2), shape)
    return field / field.std()


class Field:
    """A periodic field, held as its spectrum, with the survey in its middle."""

    def __init__(
        self, spectrum: Any, shape: Any, spacing: float, centre: Any = (SIDE / 2, SIDE / 2)
    ) -> None:
        self.spectrum, self.shape, self.spacing, self.centre = spectrum, shape, spacing, centre

    def at(self, x: Any, y: Any, order: int = 0, up: float = 0.0) -> Array:
        k = waves(self.shape, self.spacing)[2]
        values = fft.irfft2(self.spectrum * k**order * np.exp(-k * up), self.shape)
        place = [
            (a - c) / self.spacing + n / 2
            for a, c, n in zip(
                np.broadcast_arrays(y, x), self.centre[::-1], self.shape, strict=True
            )
        ]
        return ndimage.map_coordinates(values, place, mode="grid-wrap")

    def on(self, grid: xr.DataArray, order: int = 0, up: float = 0.0) -> Array:
        return self.at(grid.x.values[None], grid.y.values[:, None], order, up)


def plan(spacing: float = 200.0, count: int = 640) -> Any:
    """The x and y of a field's nodes."""
    return np.meshgrid(*[(np.arange(count) - count / 2) * spacing + SIDE / 2] * 2)


def layered(density: Callable[[float], Array], depths: Any, spacing: float = 200.0) -> Field:
    """The gravity of layers between the depths. `density` gives one's nodes from its middle."""
    spectrum = 0
    for top, base in itertools.pairwise(depths):
        layer = density((top + base) / 2)
        k = np.maximum(waves(layer.shape, spacing)[2], 1e-12)
        spectrum = (
            spectrum
            + 2
            * np.pi
            * G
            * fft.rfft2(layer - layer.mean())
            * (np.exp(-k * top) - np.exp(-k * base))
            / k
        )
    return Field(spectrum, layer.shape, spacing)


def fractal(seed: int) -> Field:
    """Rock units with ragged outlines and no strike, under 250 m of cover."""
    rng = np.random.default_rng(seed)
    pattern = red(rng, (640, 640), 3)

    def density(depth: float) -> Array:
        pattern[:] = 0.8 * pattern + 0.6 * red(rng, pattern.shape, 3)
        return 70 * np.floor(1.5 * pattern)

    return layered(density, 250 + np.array([0, 300, 800, 1600, 3000, 5500, 9000.0]))


def folded(seed: int) -> Field:
    """Dipping beds in plunging folds, cut by round plutons."""
    rng, (x, y) = np.random.default_rng(seed), plan()
    turned = (x + 1j * y) * np.exp(1j * rng.uniform(0, np.pi))
    across = (
        turned.real
        + 3500 * np.sin(turned.imag / 4800 + rng.uniform(0, 6))
        + 1500 * red(rng, x.shape, 5)
    )
    tops, beds = np.cumsum(rng.uniform(600, 3500, 400)) - 3e5, rng.normal(0, 110, 401)
    pluton = np.any(
        [
            np.hypot(x - a, y - b) < rng.uniform(1500, 4000)
            for a, b in rng.uniform(3e3, 47e3, (4, 2))
        ],
        0,
    )

    def density(depth: float) -> Array:
        return np.where(pluton, -130, beds[np.searchsorted(tops, across - 0.6 * depth)])

    return layered(density, 250 + np.array([0, 300, 700, 1300, 2200, 3500, 5000.0]))


def crossed(seed: int) -> tuple[Field, Field]:
    """North-south beds, cut by a weaker dyke along y = 26 km. Returns all, and the dyke's field."""
    x, y = plan()
    beds = np.random.default_rng(seed).normal(0, 150, 64)[((x - x.min()) // 2000).astype(int)]
    dyke = 250.0 * (abs(y - 26e3) < 350)
    return layered(lambda depth: beds + dyke, [400.0, 3000]), layered(
        lambda depth: dyke, [400.0, 3000]
    )


def nation(
    seed: int, scale: float = 1.0, offsets: float = 0.0
) -> tuple[pd.DataFrame, xr.DataArray, Field]:
    """The 660,000 stations of `cases.canada`, over rock units in place of point masses.

    Contrasts vary between provinces, and the Moho undulates. With `offsets`, each ship's track has
    an error of that deviation, and a number in the column `cruise`. Returns the stations, an empty
    grid and the field.
    """
    rng, (stations, grid, _) = np.random.default_rng(seed), canada(seed, scale)
    shape = tuple(fft.next_fast_len(n + 300, True) for n in grid.shape)
    k = np.maximum(waves(shape, 2e3)[2], 1e-12)

    def provinces() -> Array:
        smooth = fft.irfft2(fft.rfft2(rng.normal(size=shape)) * np.exp(-((k * 8e4) ** 2)), shape)
        return smooth / smooth.std()

    spectrum = 0
    for top, base, size in ((1.5e3, 4e3, 45), (4e3, 10e3, 40), (10e3, 20e3, 30), (33e3, 40e3, 70)):
        units = fft.irfft2(fft.rfft2(red(rng, shape, 2.6)) * -np.expm1(-k * 3e4), shape)
        density = fft.rfft2(
            size * np.floor(1.5 * units / units.std() + 0.5) * np.exp(0.5 * provinces())
        )
        spectrum = spectrum + 2 * np.pi * G * density * (np.exp(-k * top) - np.exp(-k * base)) / k
    spectrum[0, 0] = 0
    field = Field(spectrum, shape, 2e3, (float(grid.x.mean()), float(grid.y.mean())))
    stations["anomaly"] = field.at(stations.x, stations.y) + rng.normal(0, 0.3, len(stations))
    if offsets:
        at_sea = stations.index >= round(165_000 * scale)
        stations["cruise"] = cruise = np.cumsum(
            at_sea & (np.hypot(stations.x.diff(), stations.y.diff()) > 1600)
        )
        stations["anomaly"] += at_sea * rng.normal(0, offsets, cruise.max() + 1)[cruise]
    return stations, grid, field


def uniform(rng: Generator, count: int = 2000) -> pd.DataFrame:
    x, y = rng.uniform(0, SIDE, (2, count))
    return pd.DataFrame({"x": x, "y": y, "loop": (x // 7e3 * 10 + y // 7e3).astype(int)})


def roads(rng: Generator, step: float = 400.0) -> pd.DataFrame:
    """Stations along winding roads between towns. Each road is a loop, with its rows in order."""
    towns = np.r_[rng.uniform(0, SIDE, (30, 2)), [[0, 0], [0, SIDE], [SIDE, 0], [SIDE, SIDE]]]
    pairs = {
        tuple(sorted((t[i], t[i - 1]))) for t in spatial.Delaunay(towns).simplices for i in range(3)
    }
    parts = []
    for loop, pair in enumerate(sorted(pairs)):
        a, b = towns[list(pair)] @ [1, 1j]
        if abs(b - a) < 25e3 and rng.random() > 0.15:
            t = np.arange(step / 2, abs(b - a), step) / abs(b - a)
            at = a + (b - a) * (
                t + 1j * sum(rng.normal(0, 0.05 / m) * np.sin(m * np.pi * t) for m in (1, 2, 3, 5))
            )
            parts.append(pd.DataFrame({"x": at.real, "y": at.imag, "loop": loop}))
    table = pd.concat(parts)
    return table[table.x.between(0, SIDE) & table.y.between(0, SIDE)].reset_index(drop=True)


def clusters(rng: Generator) -> pd.DataFrame:
    """500 regional stations and five detailed grids."""
    parts, (x, y) = (
        [uniform(rng, 500).assign(loop=0)],
        np.meshgrid(np.arange(25) * 120.0, np.arange(10) * 300.0),
    )
    for loop, (east, north) in enumerate(rng.uniform(5e3, 42e3, (5, 2)), 1):
        parts.append(pd.DataFrame({"x": east + x.ravel(), "y": north + y.ravel(), "loop": loop}))
    return pd.concat(parts, ignore_index=True)


def tracks(rng: Generator, count: int = 30, step: float = 500.0) -> pd.DataFrame:
    """Straight ship tracks at any heading."""
    parts = []
    for loop in range(count):
        at = rng.uniform(0, SIDE, 2) @ [1, 1j] + np.arange(-SIDE, SIDE, step) * np.exp(
            1j * rng.uniform(0, np.pi)
        )
        parts.append(pd.DataFrame({"x": at.real, "y": at.imag, "loop": loop}))
    table = pd.concat(parts)
    return table[table.x.between(0, SIDE) & table.y.between(0, SIDE)].reset_index(drop=True)


def survey(
    field: Field, layout: pd.DataFrame, rng: Generator, errors: str = "white"
) -> pd.DataFrame:
    """The layout with an `anomaly`. "loops" are off by 0.3 mGal each; "mixed" are good or poor."""
    count, loop = len(layout), pd.factorize(layout.loop)[0]
    x, y = layout.x.values, layout.y.values
    if errors == "misplaced":
        x, y = (x, y) + rng.normal(size=(2, count)) * np.where(rng.random(count) < 0.02, 1000, 50)
    noise = {
        "heavy": lambda: 0.15 * rng.standard_t(2.5, count),
        "mixed": lambda: rng.normal(0, np.where(rng.random(loop.max() + 1) < 0.4, 0.8, 0.03)[loop]),
        "loops": lambda: rng.normal(0, 0.3, loop.max() + 1)[loop] + rng.normal(0, 0.03, count),
    }.get(errors, lambda: rng.normal(0, 0.05, count))()
    anomaly = field.at(x, y) + noise
    return layout.assign(anomaly=np.round(2 * anomaly) / 2 if errors == "rounded" else anomaly)


def hills(field: Field, rng: Generator) -> pd.DataFrame:
    """Road stations in 1,500 m of relief, each with the field at its own height."""
    table, levels = roads(rng, 500.0), np.linspace(0, 1500, 9)
    ground = ndimage.map_coordinates(red(rng, (128, 128), 3.6), [table.y / 500, table.x / 500])
    elevation = 1500 * (ground - ground.min()) / np.ptp(ground)
    stack = np.array([field.at(table.x, table.y, up=up) for up in levels])
    anomaly = ndimage.map_coordinates(
        stack, [elevation / levels[1], np.arange(len(table))], mode="nearest"
    )
    return table.assign(elevation=elevation, anomaly=anomaly + rng.normal(0, 0.05, len(table)))


def pod(
    seed: int, length: float = 2400.0, width: float = 2400.0
) -> tuple[pd.DataFrame, xr.DataArray, Prisms, Callable[[Any, Any], Array]]:
    """600 stations in 25 km, of which a few stand on a shallow, flat-topped body of about 5 mGal.

    Returns the stations, an empty grid at 250 m, the body, and the regional as a function.
    """
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 25e3, (2, 600))
    body = Prisms(np.array([[12.5e3, 12.5e3, length, width, rng.uniform(0, np.pi), 20, 330, 450]]))

    def regional(x: Any, y: Any) -> Array:
        return 2e-4 * x + 8 * 8e3**3 / ((x - 9e3) ** 2 + (y - 15e3) ** 2 + 8e3**2) ** 1.5

    anomaly = regional(x, y) + body.at(x, y) + rng.normal(0, 0.05, x.size)
    return (
        pd.DataFrame({"x": x, "y": y, "anomaly": anomaly}),
        nodes(101, 101, 250.0),
        body,
        regional,
    )


def cut_magnetics(
    seed: int, inclination: float, declination: float = 10.0, noise: float = 0.5, side: int = 128
) -> tuple[xr.DataArray, Array]:
    """A window of a magnetised layer 400 m down, at 200 m: the anomaly, and that at the pole."""
    rng, shape = np.random.default_rng(seed), (4 * side, 4 * side)
    kx, ky, k = waves(shape, 200.0)
    k[0, 0] = 1e-9
    pole = 300 * fft.rfft2(red(rng, shape, 3)) * np.exp(-400 * k) * (1 - np.exp(-2000 * k))
    i, d = np.radians([inclination, declination])
    theta = np.sin(i) + 1j * np.cos(i) * (kx * np.sin(d) + ky * np.cos(d)) / k
    anomaly = fft.irfft2(pole * theta**2)[:side, :side] + rng.normal(0, noise, (side, side))
    grid = nodes(side, side, 200.0).copy(data=anomaly).assign_attrs(units="nT")
    return grid, fft.irfft2(pole)[:side, :side]


def swarm(seed: int, lag: float = 0.0, heading: float = 0.0) -> tuple[pd.DataFrame, Field, Array]:
    """Magnetic lines 200 m apart over 12 km, with ties each 2 km, at the pole.

    Most of the ground has no strike. Four thin dykes cross the lines at 20° to 45°, either way.
    Ties fly 15 m higher. Each reading is placed `lag` metres late, and is `heading` higher
    eastward. Returns the readings, the field at the lines' height, and points along the dykes.
    """
    rng, (x, y) = np.random.default_rng(seed), (a - 19e3 for a in plan(25.0, 768))
    sources, crests = 120 * red(rng, x.shape, 3), []
    for sign in (1, -1, 1, -1):
        centre, along = (
            rng.uniform(3e3, 9e3, 2) @ [1, 1j],
            np.exp(1j * sign * np.radians(rng.uniform(20, 45))),
        )
        at = (x + 1j * y - centre) / along
        sources += 2500 * np.exp(-((at.imag / 25) ** 2)) * (abs(at.real) < 3e3)
        crests.append(centre + along * np.arange(-2500, 2500, 20.0))
    k = waves(x.shape, 25.0)[2]
    field, parts = (
        Field(
            fft.rfft2(sources) * np.exp(-110 * k) * (1 - np.exp(-1500 * k)),
            x.shape,
            25.0,
            (6e3, 6e3),
        ),
        [],
    )
    for number in range(68):
        tie, sense = number > 60, 1 - 2 * (number % 2)
        along = np.arange(0, 12e3 + 1, 15.0)[::sense]
        across = ((number - 61) * 2e3 if tie else number * 200.0) + 10 * np.sin(
            along / 900 + rng.uniform(0, 6)
        )
        parts.append(
            pd.DataFrame(
                {
                    "line": 1000 + number,
                    "along": along,
                    "across": across,
                    "tie": tie,
                    "sense": sense,
                }
            )
        )
    t = pd.concat(parts, ignore_index=True)

    def place(along: Any) -> Any:
        return np.where(t.tie, t.across, along), np.where(t.tie, along, t.across)

    true_x, true_y = place(t.along - lag * t.sense)
    tmi = (
        np.where(t.tie, field.at(true_x, true_y, up=15), field.at(true_x, true_y))
        + heading / 2 * t.sense * ~t.tie
    )
    table = dict(
        zip("xy", place(t.along), strict=True),
        line=t.line,
        elevation=110.0 + 15 * t.tie,
        tmi=tmi + rng.normal(0, 0.2, len(t)),
    )
    crest = np.concatenate(crests)
    return pd.DataFrame(table), field, np.c_[crest.real, crest.imag]


def block(seed: int, margin: float = 200.0) -> tuple[Field, Callable[[Any, Any], Array]]:
    """A block whose top is 600 m down and whose density rises over the margin.

    Returns the field, and the distance outside the block as a function of x and y.
    """
    turn = np.exp(1j * np.random.default_rng(seed).uniform(0, np.pi))

    def outside(x: Any, y: Any) -> Array:
        at = (x - SIDE / 2 + 1j * (y - SIDE / 2)) * turn
        return np.maximum(abs(at.real) - 10e3, abs(at.imag) - 13e3)

    density = 200 * np.clip(0.5 - outside(*plan()) / margin, 0, 1)
    return layered(lambda depth: density, [600.0, 4600]), outside


def half_graben(
    seed: int, contrast: float = -400.0, decay: float = np.inf, wells: int = 8
) -> tuple[xr.DataArray, Array, pd.DataFrame]:
    """A rough basin 3 km deep on a slope, whose contrast falls by e over the decay.

    Returns the gravity on 81 x 81 nodes at 500 m, the true depth, and wells, a third on outcrop.
    """
    rng, (x, y) = np.random.default_rng(seed), plan(500.0, 256)
    bowl = 1 - ((x - 20e3) / 15e3) ** 2 - ((y - 20e3) / 16e3) ** 2 + 0.25 * red(rng, x.shape, 4)
    floor = np.clip(bowl, 0, None) * np.clip((x - 7e3) / 20e3, 0, 1) * (x < 31e3)
    floor *= 3000 / floor.max()

    def density(depth: float) -> Array:
        return contrast * np.exp(-depth / decay) * np.clip((floor - depth) / 75 + 0.5, 0, 1)

    grid, depth = nodes(81, 81, 500.0), floor[78:159, 78:159]
    gravity = layered(density, np.arange(0, 3001, 75.0), 500.0).on(grid) + 5e-5 * grid.x.values
    at = np.r_[
        rng.choice(np.flatnonzero(depth > 200), wells - wells // 3),
        rng.choice(np.flatnonzero(depth == 0), wells // 3),
    ]
    table = pd.DataFrame({"x": at % 81 * 500.0, "y": at // 81 * 500.0, "depth": depth.ravel()[at]})
    return grid.copy(data=gravity + rng.normal(0, 0.05, grid.shape)), depth, table
