"""An interface, forward and inverse: python -m benchmarks.interface [PART]..."""

import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gridfx
from benchmarks import geology, trials
from gridfx._core.grid import new_grid

SEEDS = range(41, 49)  # not used in tuning
GRABENS = range(101, 121)
DATA = Path("../shared/data")


def accuracy() -> None:
    errors, covered, forward = [], [], []
    for seed in SEEDS:
        exact, depth, wells = geology.basin(seed, noise=0.0)
        noise = np.random.default_rng(seed).normal(0, 0.1, depth.shape)
        found = gridfx.invert_interface(exact + noise, contrast=-400, wells=wells)
        error = (found.depth - depth).values
        errors.append(np.sqrt(np.mean(error**2)))
        covered.append((np.abs(error) < 2 * found.depth_sigma.values)[depth.values > 0].mean())
        prisms = (exact - 12 - 1e-4 * exact.x + 0.6e-4 * exact.y).values
        ours = gridfx.interface_gravity(depth, contrast=-400, height=1).values
        forward.append(np.abs(ours - prisms).max() / np.abs(prisms).max())
    print(f"rms depth error: mean {np.mean(errors):.0f} m, worst {max(errors):.0f} (target: 70)")
    print(f"Within two errors: {min(covered):.1%} to {max(covered):.1%} (target: 88 to 98%)")
    print(f"Forward field: off by {max(forward):.4%} of the prisms' peak at most (target: 0.5%)")


def compaction() -> None:
    errors, covered, contrasts, unsettled = [], [], [], 0
    for seed in GRABENS:
        gravity, depth, wells = trials.half_graben(seed, -550, 2500)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = gridfx.invert_interface(gravity, contrast="auto", decay=2500, wells=wells)
        error, sigma = ((a.values)[depth > 100] for a in (found.depth - depth, found.depth_sigma))
        errors.append(np.sqrt(np.mean(error**2)))
        covered.append(np.mean(np.abs(error) < 2 * sigma))
        contrasts.append(found.contrast)
        unsettled += bool(caught)
    print(
        f"Half grabens: all {len(errors)} inverted, {unsettled} with a warning. rms error: mean "
        f"{np.mean(errors):.0f} m (target: 120), worst {max(errors):.0f}. Within two errors: "
        f"{np.mean(covered):.0%}. Contrast: {min(contrasts):.0f} to {max(contrasts):.0f} for -550"
    )


def moho() -> None:
    stations = gridfx.read_stations(DATA / "southern-africa/southern-africa-gravity.csv.xz")
    africa = gridfx.grid_stations(gridfx.reduce_gravity(stations), "bouguer", spacing="10 km")
    found = gridfx.invert_interface(africa, contrast=-400, mean_depth="38 km")
    print(f"Southern Africa (target: 18 to 52 km)\n{found}")

    grid = gridfx.read_grid(
        DATA / "moho/gravity-1deg-50km.nc", band="sedfree_bouguer", units="mGal"
    )
    found = gridfx.invert_interface(grid, contrast=-400, mean_depth="25 km", height="50 km")
    seismic = pd.read_csv(DATA / "moho/seismic-moho.csv")
    places = {
        dim: xr.DataArray(seismic[name])
        for dim, name in zip(grid.dims, ("latitude", "longitude"), strict=True)
    }
    miss = found.depth.interp(places).values / 1000 - seismic["moho_km"]
    print(
        f"South America: misses by {miss.mean():.2f} ± {miss.std():.2f} km (target: ± 7.2)\n{found}"
    )


def speed() -> None:
    import harmonica

    gravity, depth, wells = geology.basin(SEEDS[0])
    density = {"density": np.where(depth > 0, -400.0, 0.0)}
    layer = harmonica.prism_layer((depth.x.values, depth.y.values), -depth.values, 0, density)
    x, y = np.meshgrid(depth.x, depth.y)
    layer.prism_layer.gravity((x[:1], y[:1], np.ones_like(x[:1])), field="g_z")  # compiles
    start = time.perf_counter()
    layer.prism_layer.gravity((x, y, np.ones_like(x)), field="g_z")
    theirs = time.perf_counter() - start
    gridfx.invert_interface(gravity, contrast=-400, wells=wells)
    start = time.perf_counter()
    found = gridfx.invert_interface(gravity, contrast=-400, wells=wells)
    ours, runs = time.perf_counter() - start, gridfx.history(found.depth)[-1].findings["steps"]
    print(
        f"Inversion: {ours:.2f} s for {runs} forward runs. One run of Harmonica's prism layer: "
        f"{theirs:.1f} s. Ratio: {runs * theirs / ours:,.0f} (target: 100)"
    )


def large_basin(side: int) -> tuple[xr.DataArray, pd.DataFrame]:
    nodes = 500.0 * np.arange(side)
    depth = 3000 * (np.sin(nodes / 21e3) * np.cos(nodes[:, None] / 17e3)).clip(0)
    gravity = gridfx.interface_gravity(
        new_grid(depth, nodes, nodes, crs=None, units="m"), contrast=-400
    )
    rng = np.random.default_rng(0)
    row, column = rng.integers(0, side, (2, 30))
    wells = pd.DataFrame({"x": nodes[column], "y": nodes[row], "depth": depth[row, column]})
    return gravity + rng.normal(0, 0.1, depth.shape), wells


def scale() -> None:
    seconds = []
    for side in (632, 2000):
        gravity, wells = large_basin(side)
        start = time.perf_counter()
        gridfx.invert_interface(gravity, contrast=-400, wells=wells)
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(
        f"2000 × 2000 nodes: {seconds[1]:.0f} s, {seconds[1] / seconds[0]:.1f} times a tenth's "
        f"(target: 13); the process's peak is {peak:.2f} GB (target: 2)"
    )


if __name__ == "__main__":
    for part in (scale, accuracy, compaction, moho, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
