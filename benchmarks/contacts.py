"""Traced contacts and depths on twelve blocks, beside textbook ridge picking.

python -m benchmarks.contacts [SEED...]
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

import gridfx
from benchmarks import geology, trials
from benchmarks.cases import nodes
from benchmarks.measure import print_table, print_target

SEEDS = range(101, 106)  # the constants were tuned on 1 to 4
NEAR = 375.0


def score(found: pd.DataFrame, outline: pd.DataFrame) -> list[float]:
    """The shares of the outlines found and of the picks that are right; then, of all picks'
    depths, the median relative error and the share within two standard errors."""
    picks, truth = found[["x", "y"]].to_numpy(), outline[["x", "y"]].to_numpy()
    distance, nearest = KDTree(truth).query(picks)
    right = distance <= NEAR
    shares = [np.mean(KDTree(picks).query(truth)[0] <= NEAR), right.mean()]
    if "depth" not in found:
        return [*shares, np.nan, np.nan]
    top = outline["top"].to_numpy()[nearest]
    error = np.abs(found["depth"].to_numpy() - top)
    covered = error < 2 * found["depth_sigma"].to_numpy()
    return [*shares, np.median(error / top), covered.mean()]


def textbook(grid: xr.DataArray, outline: pd.DataFrame) -> pd.DataFrame:
    """Nodes where the horizontal gradient at 500 m up peaks in two directions of four, over the
    threshold that scores best against the answer."""
    values = gridfx.total_horizontal_gradient(grid, up=500).to_numpy()
    lines = [np.eye(3), np.eye(3)[::-1], np.outer([0, 1, 0], [1] * 3), np.outer([1] * 3, [0, 1, 0])]
    peaks = sum(values == ndimage.maximum_filter(values, footprint=line) for line in lines) >= 2
    row, column = np.nonzero(peaks)
    picks = pd.DataFrame({"x": grid.x.values[column], "y": grid.y.values[row]})
    tries = [picks[values[peaks] > least] for least in np.quantile(values, np.arange(0.5, 1, 0.05))]
    return max(tries, key=lambda each: sum(score(each, outline)[:2]))


def main(seeds: list[int]) -> None:
    scores: dict[str, list[list[float]]] = {}
    false_lines = 0
    for seed in seeds:
        grid, prisms = geology.blocks(seed)
        outline = prisms.outline(50.0)
        found = {
            "trace_contacts": gridfx.trace_contacts(grid),
            "textbook ridges": textbook(grid, outline),
            "tilt_depths": gridfx.tilt_depths(grid),
            "local_wavenumber_depths": gridfx.local_wavenumber_depths(grid),
            "euler_depths, auto": gridfx.euler_depths(grid, structural_index="auto"),
        }
        for name, table in found.items():
            scores.setdefault(name, []).append(score(table, outline))
        noise = np.random.default_rng(seed).normal(0, 0.03, grid.shape)
        slope = grid.copy(data=noise + 1e-4 * grid.x.values)
        false_lines += gridfx.trace_contacts(slope)["contact"].nunique()

    def cell(values: np.ndarray) -> str:
        text = f"{values.mean():.1%} ({values.min():.0%} to {values.max():.0%})"
        return "" if np.isnan(values).any() else text

    print_table(
        ["Method", "Outlines found", "Picks right", "Median depth error", "Within 2 sigma"],
        [[name, *map(cell, np.transpose(rows))] for name, rows in scores.items()],
    )
    found_share, right, error, _ = np.transpose(scores["trace_contacts"])
    print_target(
        "86% of outlines found", f"{min(found_share):.1%} at worst", min(found_share) >= 0.86
    )
    print_target("93% of vertices right", f"{min(right):.1%} at worst", min(right) >= 0.93)
    print_target("Median depth error under 20%", f"{max(error):.1%} at worst", max(error) < 0.2)
    print_target("No contacts in noise on a slope", f"{false_lines} lines", false_lines == 0)


def one_block(seeds: list[int]) -> None:
    """A top 600 m down: gridded from stations, then densely with a sharp or gradual edge."""
    found: dict[str, list[pd.DataFrame]] = {}
    for seed in seeds:
        rng, field = np.random.default_rng(seed), trials.block(seed)[0]
        grids = {
            layout.__name__: gridfx.grid_stations(
                trials.survey(field, layout(rng), rng), spacing=500, crs="local"
            )
            for layout in (trials.uniform, trials.roads, trials.clusters, trials.tracks)
        }
        dense = nodes(201, 201, 250.0).assign_attrs(units="mGal")
        for margin in (200, 2000, 4000):
            values = trials.block(seed, margin)[0].on(dense) + rng.normal(0, 0.03, dense.shape)
            grids[f"dense, edge {margin} m wide"] = dense.copy(data=values)
        for name, grid in grids.items():
            found.setdefault(name, []).append(gridfx.trace_contacts(grid))
    rows = []
    for name, tables in found.items():
        table = pd.concat(tables)
        within = float(np.mean(np.abs(table["depth"] - 600) <= 2 * table["depth_sigma"]))
        middle = table[["depth", "depth_sigma"]].median()
        rows.append([name, *middle, f"{table['upper_bound'].mean():.0%}", f"{within:.0%}"])
        print_target(f"{name}: 85% within two errors", f"{within:.0%}", within >= 0.85)
    print_table(["Survey", "Median depth", "Error", "Upper bounds", "Within 2 sigma"], rows)


if __name__ == "__main__":
    for part in (main, one_block):
        part([int(seed) for seed in sys.argv[1:]] or list(SEEDS))
