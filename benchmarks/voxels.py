"""3-D inversion, beside SimPEG: python -m benchmarks.voxels [PART]...

The parts are forward, prospects, simpeg, rough, raglan and scale. The prior was tuned on seeds 1 to
6 and 301 to 316 of `deposits.prospect`, on 1 to 8 and 401 to 408 of the rough geology, and with
Raglan in view.
"""

import contextlib
import io
import multiprocessing
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import gridfx
from benchmarks import deposits, trials
from benchmarks.cases import Array
from benchmarks.measure import print_table, print_target
from benchmarks.targets import inducing, off_by

SEEDS = range(501, 509)
TARGETS = {"gravity": 0.72, "induced": 0.77, "remanent": 0.63}
RAGLAN = Path("../shared/data/raglan")


def survey_of(case: deposits.Prospect, kind: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The readings on a regional slope and with no stated errors, and their options."""
    table = case.gravity if kind == "gravity" else case.magnetic
    slope = (5 + 4e-4 * table["x"] - 3e-4 * table["y"]) * (1 if kind == "gravity" else 40)
    options = {"dem": case.dem, "crs": "local"} | ({} if kind == "gravity" else inducing(case))
    options |= {"magnetization": "vector"} if kind == "remanent" else {}
    return table[["x", "y", "elevation"]].assign(anomaly=table["anomaly"] + slope), options


def scored(case: deposits.Prospect, kind: str, model: xr.DataArray) -> dict[str, float]:
    at = {axis: xr.DataArray(case.probes[:, n]) for n, axis in enumerate("xyz")}
    values = model.reset_coords(drop=True).fillna(0).interp(at).values
    return deposits.score(case, values, "density" if kind == "gravity" else "susceptibility")


def held(case: deposits.Prospect, found: pd.DataFrame) -> list[tuple[bool, bool]]:
    """For each true body: whether the nearest one's ranges hold its amount, and its centre."""
    verdicts = []
    for body in case.bodies:
        volume = len(body.points()) * body.steps().prod()
        name, amount = "mass", volume * body.density
        if "moment" in found:
            name, amount = "moment", volume * body.susceptibility * case.field[0] / (400 * np.pi)
        row = found.iloc[np.linalg.norm(found[["x", "y", "z"]] - body.centre, axis=1).argmin()]
        truth = {name: amount, **dict(zip("xyz", body.centre, strict=True))}
        inside = [row[f"{key}_low"] <= value <= row[f"{key}_high"] for key, value in truth.items()]
        verdicts.append((inside[0], all(inside[1:])))
    return verdicts


def timed(table: pd.DataFrame, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return gridfx.invert_voxels(table, **options), time.process_time() - start


def forward() -> None:
    import harmonica

    case, rng = deposits.prospect(SEEDS[0]), np.random.default_rng(SEEDS[0])
    table, options = survey_of(case, "gravity")
    model = gridfx.invert_voxels(table, **options, ranges=False).model
    noise = model * 0 + rng.normal(size=model.shape)
    rock = np.nonzero(model.notnull().values)[::-1]
    sides = [
        model[axis].values[at] + sign * model[f"d{axis}"].values[at] / 2
        for axis, at in zip("xyz", rock, strict=True)
        for sign in (-1, 1)
    ]
    rows, way = [], deposits.direction(*case.field[1:])
    for place, points in (("ground", case.gravity), ("air", case.magnetic)):
        at = tuple(points[["x", "y", "elevation"]].to_numpy()[::15].T)
        for name, volume in (("inverted", model), ("white noise", noise)):
            values, prisms = volume.values[rock[::-1]].astype(float), np.transpose(sides)
            vector = tuple(values * each * case.field[0] / (400 * np.pi) for each in way)
            cases = [
                ("kg/m3", {}, harmonica.prism_gravity(at, prisms, values, "g_z")),
                (
                    "kg/m3",
                    {"component": "zz", "units": "E"},
                    harmonica.prism_gravity(at, prisms, values, "g_zz"),
                ),
                ("SI", inducing(case), way @ harmonica.prism_magnetic(at, prisms, vector, "b")),
            ]
            bare = xr.DataArray(volume.values, volume.coords, volume.dims)
            ours = [
                gridfx.voxel_field(bare.assign_attrs(units=unit), points, **keywords)["predicted"]
                for unit, keywords, _ in cases
            ]
            rows.append(
                [
                    place,
                    name,
                    *(off_by(a.to_numpy()[::15], b[2]) for a, b in zip(ours, cases, strict=True)),
                ]
            )
    print_table(["Points", "Model", "Gravity", "Gradient", "Magnetics"], rows)
    worst = max(max(row[2:]) for row in rows)
    print_target("Within 0.2% of Harmonica's prisms", f"{worst:.3%} of the peak", worst < 2e-3)


def prospects() -> None:
    rows = []
    for kind, target in TARGETS.items():
        scores, verdicts, seconds = [], [], []
        for seed in SEEDS:
            case = deposits.prospect(seed, kind == "remanent")
            table, options = survey_of(case, kind)
            result, whole = timed(table, **options)
            extra = max(len(result.bodies) - len(case.bodies), 0)
            scores.append(scored(case, kind, result.model) | {"extra": extra})
            verdicts += held(case, result.bodies)
            seconds.append(
                [timed(table, **options, ranges=False)[1], whole]
                if seed == SEEDS[-1]
                else [np.nan] * 2
            )
        frame, (one, whole) = pd.DataFrame(scores), seconds[-1]
        mean, amounts = frame.mean(), f"{frame['amount'].min():.2f} to {frame['amount'].max():.2f}"
        both = np.all(verdicts, axis=1).mean()
        rows.append(
            [kind, mean["correlation"], frame["correlation"].min(), mean["centre"], amounts]
        )
        rows[-1] += [*np.mean(verdicts, axis=0), both, frame["extra"].sum(), one, whole]
        print_target(
            f"{kind}: correlation of {target}",
            f"{mean['correlation']:.3f}",
            mean["correlation"] >= target,
        )
        print_target(
            "The amount within 15%", amounts, bool(np.abs(frame["amount"] - 1).max() < 0.15)
        )
        print_target("The ranges hold eight bodies in ten", f"{both:.0%}", both >= 0.8)
        print_target("They cost at most four times more", f"{whole / one - 1:.1f}", whole < 5 * one)
    header = [
        "Data",
        "Correlation",
        "Least",
        "Centre, m",
        "Amount",
        "Amount held",
        "Centre held",
        "Both",
    ]
    print_table([*header, "False bodies", "One model, s", "With ranges"], rows)


def by_simpeg(case: deposits.Prospect, kind: str, like: xr.DataArray) -> xr.DataArray:
    """Its tutorials' sparse inversion, on the same cells. It is told the noise, with no slope."""
    import discretize
    import simpeg
    from simpeg import directives
    from simpeg.potential_fields import gravity, magnetics

    widths = [like[f"d{axis}"].values for axis in "xyz"]
    corner = [float(like[axis][0]) - w[0] / 2 for axis, w in zip("xyz", widths, strict=True)]
    mesh, active = discretize.TensorMesh(widths, corner), like.notnull().values.ravel()
    table, count = case.gravity if kind == "gravity" else case.magnetic, int(active.sum())
    places, parts = table[["x", "y", "elevation"]].to_numpy(), 3 if kind == "remanent" else 1
    common = {"active_cells": active, "engine": "choclo"}
    same = simpeg.maps.IdentityMap(nP=parts * count)
    if kind == "gravity":
        survey = gravity.Survey(gravity.SourceField([gravity.Point(places, "gz")]))
        simulation = gravity.Simulation3DIntegral(mesh, survey=survey, rhoMap=same, **common)
    else:
        source = magnetics.UniformBackgroundField([magnetics.Point(places, "tmi")], *case.field)
        survey, common["model_type"] = magnetics.Survey(source), "vector" if parts > 1 else "scalar"
        simulation = magnetics.Simulation3DIntegral(mesh, survey=survey, chiMap=same, **common)
    observed = table["anomaly"].to_numpy() * (-1 if kind == "gravity" else 1)  # its z is up
    data = simpeg.data.Data(survey, observed, standard_deviation=table["anomaly_sigma"].to_numpy())
    misfit = simpeg.data_misfit.L2DataMisfit(data, simulation)
    sparse = simpeg.regularization.VectorAmplitude if parts > 1 else simpeg.regularization.Sparse
    prior = sparse(
        mesh, active_cells=active, mapping=same, norms=[0, 2, 2, 2] if parts == 1 else [0, 0, 0, 0]
    )
    lower = 0.0 if kind == "induced" else -1.0
    solver = simpeg.optimization.ProjectedGNCG(
        maxIter=100, lower=lower, upper=1.0, maxIterLS=20, cg_maxiter=10, cg_rtol=1e-3
    )
    steps = [
        directives.UpdateSensitivityWeights(every_iteration=False),
        directives.BetaEstimate_ByEig(beta0_ratio=10, random_seed=0),
        directives.UpdateIRLS(
            f_min_change=1e-4,
            max_irls_iterations=30,
            irls_cooling_factor=1.5,
            misfit_tolerance=1e-2,
        ),
        directives.UpdatePreconditioner(),
    ]
    problem = simpeg.inverse_problem.BaseInvProblem(misfit, prior, solver)
    with contextlib.redirect_stdout(io.StringIO()):
        found = simpeg.inversion.BaseInversion(problem, steps).run(np.full(parts * count, 1e-4))
    values = np.full(active.size, np.nan)
    values[active] = np.linalg.norm(found.reshape(3, -1), axis=0) if parts > 1 else found
    return like.copy(data=values.reshape(like.shape) * (1000 if kind == "gravity" else 1))


def simpeg() -> None:
    rows = []
    for kind in TARGETS:
        case = deposits.prospect(SEEDS[0], kind == "remanent")
        table, options = survey_of(case, kind)
        gridfx.invert_voxels(table[::9], **options, ranges=False)  # compiles
        result, ours = timed(table, **options, ranges=False)
        start = time.process_time()
        theirs = by_simpeg(case, kind, result.model)
        seconds = time.process_time() - start
        scores = [scored(case, kind, each)["correlation"] for each in (result.model, theirs)]
        rows.append([kind, int(result.model.count()), *scores, ours, seconds])
        print_target(
            f"{kind}: a tenth of SimPEG's CPU time", f"1/{seconds / ours:.0f}", seconds > 10 * ours
        )
    print_table(["Data", "Cells", "Correlation", "SimPEG's", "CPU-seconds", "SimPEG's"], rows)


def rough() -> None:
    rows = []
    for geology in (trials.folded, trials.fractal):
        for seed in SEEDS:
            rng, field = np.random.default_rng(seed), geology(seed)
            stations = trials.survey(field, trials.uniform(rng), rng).assign(elevation=0.0)
            kept, out = stations[stations.index % 10 > 0], stations[::10]
            result = gridfx.invert_voxels(kept, crs="local", ranges=False)
            terms = [np.c_[np.ones(len(t)), t["x"], t["y"]] for t in (kept, out)]
            plane = terms[1] @ np.linalg.lstsq(terms[0], result.predicted["regional"])[0]
            ours = gridfx.voxel_field(result.model, out)["predicted"] + plane
            gridded = gridfx.sample_grid(
                gridfx.grid_stations(kept, spacing=250, region=(0, 50e3, 0, 50e3), blank=None),
                out,
                name="g",
            )["g"]
            misses = [
                float(np.sqrt(np.mean((each - out["anomaly"]) ** 2))) for each in (ours, gridded)
            ]
            rows.append([geology.__name__, seed, result.noise, *misses, misses[0] / misses[1]])
    print_table(
        ["Geology", "Seed", "Residual (noise 0.05)", "Held out", "The gridder's", "Ratio"], rows
    )
    residual, worst = (max(row[column] for row in rows) for column in (2, -1))
    print_target("The residual within half again of the noise", f"{residual:.3f}", residual < 0.075)
    print_target("Held-out stations within a fifth of the gridder", f"{worst:.2f}", worst < 1.2)


def raglan() -> None:
    lines = gridfx.read_stations(RAGLAN / "obs.mag", crs="local")
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = gridfx.invert_voxels(lines, dem=0)
    print(result, *(each.message for each in caught), sep="\n")
    theirs = gridfx.read_volume(RAGLAN / "maginv3d.sus", crs="local")
    peak = theirs.isel(theirs.argmax(...))
    away = np.linalg.norm(result.bodies.iloc[0][["x", "y", "z"]] - [float(peak[a]) for a in "xyz"])
    print_target("The strongest body within 200 m of MAG3D's peak", f"{away:.0f} m", away < 200)


def _large(side: float) -> tuple[int, int, float, float]:
    """Stations 30 m apart on hills, over a lattice of plates, in a square of this side."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, side, (2, round((side / 30) ** 2)))
    up = 100 * np.sin(x / 900) * np.cos(y / 700)
    anomaly: Array = rng.normal(0, 0.02, x.size)
    for east in np.arange(750, side, 1500):
        for north in np.arange(750, side, 1500):
            sizes = {"length": 600, "thickness": 100, "extent": 300, "top": 180, "dip": 60}
            plate = gridfx.bodies.Plate(
                x=east, y=north, strike=rng.uniform(0, 360), **sizes, density=600
            )
            anomaly += plate.at(x, y, up=up)
    table, start = (
        pd.DataFrame({"x": x, "y": y, "elevation": up, "anomaly": anomaly}),
        time.perf_counter(),
    )
    with warnings.catch_warnings(action="ignore"):
        result = gridfx.invert_voxels(table, cell=28, depth=700, ranges=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return x.size, result.model.size, time.perf_counter() - start, peak


def scale() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, large = pool.map(_large, [3000.0, 9490.0], 1)
    print_table(["Readings", "Cells", "Seconds", "Peak, GB"], [small, large])
    print_target("The larger under 4 GB", f"{large[3]:.2f} GB", large[3] < 4)
    print_target(
        "At most 15 times the time", f"{large[2] / small[2]:.1f}", large[2] < 15 * small[2]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # A child's peak memory starts at its parent's, so `scale` comes before SimPEG's matrix.
    for part in (scale, forward, prospects, simpeg, rough, raglan):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
