"""Magnetic bodies: their fields, a plate's fit, and a source's magnetisation.

python -m benchmarks.targets [fields|plate|magnetization]...
The methods were developed on seeds under 100.
"""

import sys
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import gridfx
from benchmarks import deposits
from benchmarks.cases import Array
from benchmarks.measure import print_table, print_target
from gridfx import bodies

SEEDS = range(101, 121)
MONTES_CLAROS = "../shared/data/magnetic/montes_claros.csv"
PUBLISHED = (-45.5, 38.4), (-49.0, 46.0)


def inducing(case: deposits.Prospect) -> dict[str, Any]:
    return dict(zip(("field_strength", "inclination", "declination"), case.field, strict=True))


def as_plate(slab: deposits.Body) -> bodies.Plate:
    """The slab of a prospect, with depths below an elevation of 0."""
    upward = slab.turn.apply([0, 0, 1])
    x, y, z = slab.centre + upward * slab.half[2]
    length, thickness, extent = 2 * slab.half
    return bodies.Plate(
        **{"x": x, "y": y, "top": -z, "length": length, "thickness": thickness, "extent": extent},
        strike=(np.degrees(np.arctan2(-upward[0], -upward[1])) - 90) % 360,
        dip=np.degrees(np.arcsin(upward[2])),
        density=slab.density,
        susceptibility=slab.susceptibility,
    )


def alone(case: deposits.Prospect, table: pd.DataFrame, which: list[deposits.Body]) -> pd.DataFrame:
    """A survey with its own noise, over only some bodies."""
    places = table[["x", "y", "elevation"]].to_numpy()
    field = replace(case, bodies=which).fields(places)["line" in table]
    return table.assign(anomaly=table["anomaly"] - table["truth"] + field, truth=field)


def off_by(ours: Any, truth: Any) -> float:
    return float(np.abs(ours - truth).max() / np.abs(truth).max())


def fields() -> None:
    import harmonica

    worst = dict.fromkeys(("Harmonica's prisms", "The slab", "Laplace", "Poisson"), 0.0)
    for seed in SEEDS[:5]:
        case, rng = deposits.prospect(seed), np.random.default_rng(seed)
        x, y, up = case.magnetic[["x", "y", "elevation"]].to_numpy().T
        plate, field = as_plate(case.bodies[0]), inducing(case)
        gravity, magnetic = replace(case, bodies=case.bodies[:1]).fields(np.c_[x, y, up])
        errors = {"The slab": [off_by(plate.at(x, y, up=up), gravity)]}
        errors["The slab"].append(off_by(plate.at(x, y, up=up, **field), magnetic))

        sides, remanence = [900, 1700, 1200, 1500, -400, 150], (2.0, *rng.uniform(-80, 80, 2))
        prism = bodies.Prism(
            **dict(zip(("west", "east", "south", "north"), sides, strict=False)),
            **{"top": -150, "bottom": 400, "density": 500, "remanence": remanence},
        )
        vector = tuple([each] for each in 2 * deposits.direction(*remanence[1:]))
        theirs = harmonica.prism_magnetic((x, y, up), sides, vector, "b")
        errors["Harmonica's prisms"] = [
            off_by(prism.at(x, y, up=up, component=name, **field), sign * each)
            for name, sign, each in zip(("east", "north", "down"), (1, 1, -1), theirs, strict=True)
        ] + [
            off_by(
                1e4 * prism.at(x, y, up=up, component=name),
                harmonica.prism_gravity((x, y, up), sides, 500, f"g_{name}"),
            )
            for name in ("ee", "en", "ez", "nn", "nz", "zz")
        ]

        sizes = {key: getattr(plate, key) for key in ("x", "y", "length", "thickness", "extent")}
        lens = bodies.Ellipsoid(**sizes, depth=100, strike=25, dip=40, pitch=30, density=500)
        for body in (plate, lens):
            body = replace(body, susceptibility=None, remanence=(1, *case.field[1:]))
            ee, nn, zz = (body.at(x, y, up=up, component=name) for name in ("ee", "nn", "zz"))
            errors.setdefault("Laplace", []).append(off_by(-ee - nn, zz))
            # The downward field is gravity's derivative along the magnetisation.
            step = 0.01 * deposits.direction(*case.field[1:])
            ahead, behind = (body.at(x + s[0], y + s[1], up=up + s[2]) for s in (step, -step))
            wanted = 100 / (deposits.G * body.density) * (ahead - behind) / 0.02
            down = body.at(x, y, up=up, component="down", **field)
            errors.setdefault("Poisson", []).append(off_by(down, wanted))
        worst = {name: max(worst[name], *errors[name]) for name in worst}
    for name, error in worst.items():
        print_target(f"{name}: within 0.1% of the peak", f"{error:.1e}", error < 1e-3)


def rough_guess(plate: bodies.Plate, seed: int) -> bodies.Plate:
    """Upright, up to 150 m, 30° and 60 m off, and up to twice too large or too magnetic."""
    rng = np.random.default_rng([seed, 1])
    moves = {"x": 150, "y": 150, "strike": 30, "top": 60}
    changes = {key: getattr(plate, key) + rng.uniform(-by, by) for key, by in moves.items()}
    for key in ("length", "thickness", "extent", "susceptibility"):
        changes[key] = getattr(plate, key) * 2 ** rng.uniform(-1, 1)
    return replace(plate, **changes, dip=90)


def plate() -> None:
    rows: dict[str, list[list[float]]] = {}
    for seed in SEEDS:
        case = deposits.prospect(seed)
        truth = as_plate(case.bodies[0])
        stations, lines = (alone(case, t, case.bodies[:1]) for t in (case.gravity, case.magnetic))
        surveys = {
            "Gravity": (stations, {}),
            "Gravity, density fitted": (stations, {"free": "density"}),
            "Magnetics": (lines, inducing(case)),
            "Both": ([stations, lines], {"input_units": ["mGal", "nT"], **inducing(case)}),
        }
        for name, (data, options) in surveys.items():
            start = time.perf_counter()
            fit = gridfx.fit_bodies(data, rough_guess(truth, seed), crs="local", **options)
            found = fit.parameters.loc[["plate.dip", "plate.top"]]
            error = np.abs(found["value"] - [truth.dip, truth.top])
            covered = error < 2 * found["value_sigma"]
            rows.setdefault(name, []).append([*error, *covered, time.perf_counter() - start])
    table = []
    for name, found in rows.items():
        dip, top, *covered, seconds = np.transpose(found)
        counts = [int(each.sum()) for each in covered]
        table.append([name, dip.mean(), dip.max(), top.mean(), top.max(), *counts, seconds.mean()])
        if name in ("Gravity", "Magnetics"):
            worst = f"{dip.max():.1f}°, {top.max():.1f} m"
            print_target(f"{name}: 5° and 15 m", worst, dip.max() < 5 and top.max() < 15)
            print_target("17 of 20 within two errors", str(counts), min(counts) >= 17)
    errors = ["Dip, mean", "worst", "Top, mean", "worst", "Dips in 2σ", "Tops in 2σ"]
    print_table(["Data", *errors, "Seconds"], table)


def angle(first: Array, second: Array) -> float:
    return float(np.degrees(np.arccos(np.clip(first @ second, -1, 1))))


def sources(case: deposits.Prospect) -> dict[str, list[deposits.Body]]:
    """Each body alone, and all three drawn into one ragged mass with one magnetisation."""
    along = case.bodies[0].magnetisation
    heap = [
        replace(
            b, centre=np.r_[1500 + (b.centre[:2] - 1500) / 3, b.centre[2] - 60], magnetisation=along
        )
        for b in case.bodies
    ]
    return {body.kind: [body] for body in case.bodies} | {"ragged": heap}


def magnetization() -> None:
    rows: dict[str, list[list[float]]] = {}
    for seed in SEEDS:
        case = deposits.prospect(seed, remanent=True)
        field = {key: value for key, value in inducing(case).items() if key != "field_strength"}
        for name, which in sources(case).items():
            lines, start = alone(case, case.magnetic, which), time.perf_counter()
            found = gridfx.estimate_magnetization(lines, crs="local", **field)
            ours = deposits.direction(found.inclination, found.declination)
            error = angle(ours, which[0].magnetisation)
            rows.setdefault(name, []).append([error, found.sigma, time.perf_counter() - start])
    table = []
    for name, found in rows.items():
        error, sigma, seconds = np.transpose(found)
        within = int(np.sum(error < 2 * sigma))
        table.append([name, error.mean(), error.max(), sigma.mean(), within, seconds.mean()])
    print_table(["Body", "Mean error, °", "Worst", "Stated", "Of 20 in 2σ", "Seconds"], table)
    mean = np.mean([row[1] for row in table])
    print_target("A lone body within 10° on average", f"{mean:.1f}°", mean < 10)

    lines = gridfx.read_stations(MONTES_CLAROS, crs="local", columns={"elevation": "gps_altitude"})
    real = gridfx.estimate_magnetization(
        lines, "total_field_anomaly", inclination=-19.5, declination=-18.5
    )
    ours = deposits.direction(real.inclination, real.declination)
    off = [angle(ours, deposits.direction(*each)) for each in PUBLISHED]
    print(real)
    print_target("Montes Claros within 15° of both", f"{off[0]:.1f}°, {off[1]:.1f}°", max(off) < 15)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gridfx.GridfxWarning)
    for part in (fields, plate, magnetization):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
