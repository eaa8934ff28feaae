"""From an anomaly to a target: magnetic and joint fits, magnetisation and tonnage."""

import json
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gridfx
from gridfx import GridfxWarning, InputError, bodies

ANGLES = {"inclination": -53, "declination": 17}
FIELD = ANGLES | {"field_strength": 52_000}
SHAPE = {"length": 600, "thickness": 80, "extent": 350, "strike": 230, "dip": 50}
LODE = bodies.Plate(x=1100, y=700, top=90, **SHAPE, density=800, susceptibility=0.06)
GUESS = bodies.Plate(
    top=40, length=400, thickness=120, extent=300, density=800, susceptibility=0.03
)
POD = bodies.Sphere(x=1100, y=700, depth=220, radius=80, density=900, susceptibility=0.08)
BALL = bodies.Sphere(depth=100, radius=50, density=900, susceptibility=0.08)


def survey(body, noise, count=300, clearance=0, name="anomaly", **field):
    rng = np.random.default_rng(count)
    x, y, up = rng.uniform((200, 0, 0), (2000, 1500, 30), (count, 3)).T
    values = body.at(x, y, up=up + clearance, **field) + noise * (rng.normal(size=count) + x / 300)
    table = pd.DataFrame({"x": x, "y": y, "elevation": up + clearance, name: values})
    table.attrs["crs"] = "local"
    return table


def assert_found(fit, truth, keys):
    found = fit.parameters.set_index("parameter").loc[keys]
    errors = (found["value"] - [getattr(truth, key) for key in keys] + 180) % 360 - 180
    assert (errors.abs() < 3.5 * found["value_sigma"]).all()
    return found["value_sigma"]


def test_a_plate_from_gravity_and_magnetics_together():
    stations, lines = survey(LODE, 0.02, 200), survey(LODE, 2, 300, 60, "tmi", **FIELD)
    fit = gridfx.fit_bodies([stations, lines], GUESS, **FIELD)
    sigma = assert_found(fit, LODE, ["top", "dip", "strike", "susceptibility"])
    assert (sigma < [4, 2.5, 1, 0.004]).all()
    scatter = fit.stations.groupby("units")["residual"].std()
    assert scatter.tolist() == pytest.approx([0.02, 2], rel=0.15)
    slope = fit.parameters.loc["background_2.slope_x"]
    assert (slope["value"], slope["units"]) == (pytest.approx(2 / 300, rel=0.1), "nT/m")

    figure = gridfx.plot_fit(fit)
    distance, depth = figure.axes[-1].patches[0].get_xy().T
    dip = np.radians(50)
    assert depth.min() == pytest.approx(90 - 40 * np.cos(dip), abs=8)
    assert distance[depth.argmax()] == pytest.approx(175 * np.cos(dip) - 40 * np.sin(dip), abs=15)
    plt.close(figure)


def test_a_remanence_is_fitted_from_the_wrong_direction():
    pod = replace(POD, density=None, susceptibility=None, remanence=(5, 35, 140))
    guess = bodies.Sphere(depth=100, radius=50, remanence=(5, -53, 17))
    fit = gridfx.fit_bodies(survey(pod, 0, **FIELD), guess, **FIELD)
    assert fit.bodies[0].remanence == pytest.approx((5, 35, 140))
    assert fit.bodies[0].radius == pytest.approx(80)
    assert fit.stations.attrs["units"]["residual"] == "nT"
    assert "excess mass" not in repr(fit)


@pytest.mark.parametrize("component", [None, "uv", "ez"])
def test_gradients_in_eotvos(component):
    table = survey(POD, 0, component=component or "zz")
    table["anomaly"] *= 1e4
    fit = gridfx.fit_bodies(table, BALL, input_units="E", component=component, sigma="0.5 E")
    assert (fit.bodies[0].depth, fit.bodies[0].radius) == pytest.approx((220, 80))
    np.testing.assert_allclose(fit.stations["predicted"], table["anomaly"], atol=1e-5)


def test_a_grid_says_which_gradient_it_is_and_that_it_is_at_the_pole():
    nodes = {"region": (-1000, 3000, -1200, 2600), "spacing": 80}
    ez = gridfx.gradient_tensor(POD.grid(**nodes), units="E").ez
    pole = gridfx.reduce_to_pole(POD.grid(**nodes, **FIELD), **ANGLES)
    with warnings.catch_warnings(action="ignore", category=GridfxWarning):
        fits = gridfx.fit_bodies(ez, BALL), gridfx.fit_bodies(pole, BALL, field_strength=52_000)
    for fit in fits:
        assert (fit.bodies[0].depth, fit.bodies[0].radius) == pytest.approx((220, 80), rel=0.01)


def test_the_field_comes_with_the_anomaly_or_from_the_igrf():
    ppigrf = pytest.importorskip("ppigrf")
    table = survey(POD, 0).drop(columns="anomaly").assign(time="2020-06-30 02:00")
    far = table.assign(x=table.x + 7.5e5, y=table.y + 6.2e6)
    far = gridfx.read_stations(pd.DataFrame(far.to_dict()), crs="EPSG:32754")
    when = pd.Timestamp("2020-06-30")
    east, north, up = (
        a[0] for a in ppigrf.igrf(far.longitude, far.latitude, far.elevation / 1e3, when)
    )
    strength = np.sqrt(east**2 + north**2 + up**2)
    convergence = (far.longitude.mean() - 141) * np.sin(np.radians(far.latitude.mean()))
    field = {
        "inclination": np.degrees(np.arcsin(-up / strength)).mean(),
        "declination": np.degrees(np.arctan2(east, north)).mean() - convergence,
        "field_strength": strength.mean(),
    }
    anomaly = POD.at(table.x, table.y, up=table.elevation, **field)
    reduced = gridfx.reduce_magnetic(far.assign(tmi=strength + anomaly))
    for data, options in ((reduced, {}), (far.assign(tmi=anomaly), {"date": "2020-06-30"})):
        with warnings.catch_warnings(action="ignore", category=GridfxWarning):
            body = gridfx.fit_bodies(data, BALL, **options).bodies[0]
        found = body.x - 7.5e5, body.y - 6.2e6, body.depth, body.radius
        assert found == pytest.approx((1100, 700, 220, 80), abs=0.2)


def test_a_thin_dyke_s_thickness_is_not_told_from_its_susceptibility():
    dyke = bodies.Plate(x=900, top=150, length=1e5, thickness=30, extent=3000, susceptibility=0.09)
    line = dyke.profile((0, 0), (2000, 0), spacing=20, **FIELD)
    line += np.random.default_rng(3).normal(0, 2, line.size)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = gridfx.fit_bodies(line, replace(dyke, thickness=80), fixed="extent", **FIELD)
    said = [str(w.message) for w in caught if w.message.code in ("trade_off", "unresolved")]
    assert "plate.susceptibility" in said[0]
    assert "plate.thickness" in said[0]
    assert assert_found(fit, dyke, ["thickness", "top", "dip"])["thickness"] > 15


def test_a_spare_vertex_has_no_small_error():
    from benchmarks.bodies import polygon

    assert np.abs(polygon(1015, 0.1)[0]).max() < 4


def test_two_columns_replay_and_the_command(cli, tmp_path):
    table = survey(POD, 0.002).assign(tmi=survey(POD, 0.5, **FIELD)["anomaly"])
    table.to_csv("both.csv", index=False)
    table.drop(columns="anomaly").to_csv("lines.csv", index=False)
    body = "sphere depth=0.1km radius=50 density=900 susceptibility=0.01"
    field = "--inclination", -53, "--declination", 17, "--field-strength", 52_000, "--crs", "local"
    for data in (("both.csv", "--value", "anomaly", "--value", "tmi"), ("both.csv", "lines.csv")):
        outputs = "-o", "p.csv", "--plot", "fit.png", "--residual", "r.csv", "--overwrite"
        done = cli(
            "fit", *data, "--body", body, "--bounds", "depth=50,", *field, *outputs, "--json"
        )
        found = {row["parameter"]: row["value"] for row in json.loads(done.stdout)["parameters"]}
        assert (found["susceptibility"], found["depth"]) == pytest.approx((0.08, 220), rel=0.03)
        np.testing.assert_allclose(gridfx.replay("p.csv")["value"], pd.read_csv("p.csv")["value"])
    assert (tmp_path / "fit.png").stat().st_size
    assert "KEY=VALUE" in cli("fit", "both.csv", "--body", "sphere depth 5").stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bodies": replace(BALL, susceptibility=None), **FIELD}, "no susceptibility"),
        ({"bodies": replace(BALL, density=None)}, "no density"),
        (ANGLES, "field_strength"),
        ({"input_units": "mGal", **FIELD}, "Say which are in nT"),
        ({"input_units": "m"}, "must be a gravity anomaly"),
        ({"component": "uv"}, "data are in mGal"),
        ({"sigma": [1, 2]}, "lists 2, for 1 survey"),
        ({"data": [survey(POD, 0), survey(POD, 0).drop(columns="elevation")]}, "elevations"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        gridfx.fit_bodies(**{"data": survey(POD, 0.01), "bodies": BALL, **options})


@pytest.mark.parametrize("direction", [(35, 140), (-80, -60)])
def test_the_magnetization_of_a_plate(direction):
    lode = replace(LODE, susceptibility=None, remanence=(4, *direction))
    found = gridfx.estimate_magnetization(survey(lode, 2, 600, 60, **FIELD), **ANGLES)
    (i, j), turn = np.radians([direction[0], found.inclination]), found.declination - direction[1]
    off = np.degrees(
        np.arccos(np.sin(i) * np.sin(j) + np.cos(i) * np.cos(j) * np.cos(np.radians(turn)))
    )
    assert off < 2.5 * found.sigma < 25


def test_montes_claros(shared):
    lines = gridfx.read_stations(
        shared / "magnetic/montes_claros.csv", crs="local", columns={"elevation": "gps_altitude"}
    )
    with pytest.warns(GridfxWarning, match="strongest parts"):
        found = gridfx.estimate_magnetization(
            lines, "total_field_anomaly", inclination=-19.5, declination=-18.5
        )
    assert (found.inclination, found.declination) == pytest.approx((-47, 42), abs=12)


def test_a_magnetization_needs_a_magnetic_map():
    with pytest.raises(InputError, match="magnetic anomaly in nT"):
        gridfx.estimate_magnetization(survey(POD, 0.01))
    with pytest.raises(InputError, match="not along one line"):
        gridfx.estimate_magnetization(survey(POD, 1, **FIELD).assign(y=0), **ANGLES)


def test_tonnage_with_the_regional_fitted_around_the_target(cli, tmp_path):
    ore = bodies.Sphere(x=1400, y=1100, depth=250, radius=110, density=1400)
    grid = ore.grid(region=(0, 3000, 0, 2400), spacing=50)
    grid = grid.copy(data=grid + 3 + 1e-3 * grid.x - 2e-7 * (grid.y - 1000) ** 2)
    corners = [(900, 600), (2000, 600), (2000, 1700), (900, 1700)]
    (tmp_path / "ore.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    gridfx.write_grid(grid, "g.nc")
    cli("separate", "g.nc", "--exclude", "ore.geojson", "--residual", "r.nc")
    found = json.loads(cli("mass", "r.nc", "--body-density", 4070, "--json").stdout)
    assert found["excess_mass"] == pytest.approx(7.8e9, rel=0.08)
    assert found["true_mass"] == pytest.approx(7.8e9 * 4070 / 1400, rel=0.08)
    np.testing.assert_allclose(
        gridfx.replay("r.nc"), gridfx.separate(grid, exclude=corners).residual
    )

    through, around = (gridfx.separate(grid, up=500, exclude=e).residual for e in (None, corners))
    assert float(through.max()) < float(around.max()) - 0.05
    with pytest.raises(InputError, match="leaves too little"):
        gridfx.separate(grid, exclude=grid > 0)
