"""Memory and time of jobs with very many small parts: python -m benchmarks.costs"""

import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

import gridfx
from benchmarks.measure import print_table, print_target


def tiles() -> tuple[str, float]:
    """625 tiles of 120 × 120 nodes, which overlap by 20, each with a level of its own."""
    rng, grids = np.random.default_rng(0), []

    def field(x: xr.DataArray, y: xr.DataArray) -> xr.DataArray:
        return xr.DataArray(np.cos(y / 7e3) * np.sin(x / 9e3) * 10)

    for row, column in np.ndindex(25, 25):
        x, y = (100.0 * (100 * at + np.arange(120)) for at in (column, row))
        tile = xr.DataArray(rng.normal(0, 0.1, (120, 120)), {"y": y, "x": x}, ("y", "x"))
        tile += field(tile.x, tile.y) + rng.normal(0, 5) * bool(grids)
        grids.append(tile.assign_attrs(units="mGal", crs="EPSG:32617"))
    merged = gridfx.merge_grids(grids)[::5, ::5]
    return "Merging 625 tiles into 50 MB", float((merged - field(merged.x, merged.y)).std())


def repeats() -> tuple[str, float]:
    """One line flown sixty times, with 2 m of scatter across it."""
    rng, line = np.random.default_rng(0), np.repeat(np.arange(60), 1030)
    x = np.tile(10.0 * np.arange(1030), 60) + rng.uniform(0, 10, 60)[line]
    field = 50 * np.sin(x / 800)
    read = field + rng.normal(0, 5, 60)[line] + rng.normal(0, 0.1, x.size)
    table = pd.DataFrame({"x": x, "y": rng.normal(0, 2, x.size), "line": line, "anomaly": read})
    levelled = gridfx.level_lines(table, crs="local")["anomaly_levelled"]
    return "Levelling a line flown sixty times", float((levelled - field).std())


def _measured(job: Callable[[], tuple[str, float]]) -> list[str | float]:
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        name, error = job()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return [name, error, time.perf_counter() - start, peak]


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(_measured, [tiles, repeats], 1)
    print_table(["Job", "Error (noise 0.1)", "Seconds", "Peak, MB"], rows)
    most = max(float(row[3]) for row in rows)
    print_target("Each under 500 MB", f"{most:.0f} MB", most < 500)
