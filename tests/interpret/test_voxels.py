"""3-D inversion of bodies that lie on no mesh."""

import json
import math
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridfx
from benchmarks import deposits, trials
from gridfx import GridfxWarning, InputError, LimitError, bodies
from gridfx._interpret.voxels.prior import Prior

FIELD = {"inclination": -53, "declination": 17, "field_strength": 52_000}
SIZES = {"length": 400, "thickness": 120, "extent": 220, "strike": 30, "dip": 60}
LODE = bodies.Plate(x=600, y=800, top=-170, **SIZES, density=700, susceptibility=0.06)
VOID = bodies.Sphere(x=1400, y=450, depth=-90, radius=110, density=-800)


def ground(x, y):
    return 300 + 30 * np.sin(x / 400) + 0.02 * y


DEM = xr.DataArray(
    np.zeros((60, 70)), {"y": 40.0 * np.arange(60) - 500, "x": 40.0 * np.arange(70) - 400}
)
DEM = (DEM + ground(DEM.x, DEM.y)).assign_attrs(units="m")


def survey(body=LODE + VOID, noise=0.015, clearance=0.0, **field):
    rng = np.random.default_rng(0)
    x, y = (a.ravel() + rng.uniform(-30, 30, a.size) for a in np.mgrid[0:2001:90, 0:1401:90])
    up = ground(x, y) + clearance
    anomaly = body.at(x, y, up=up, **field) + noise * (rng.normal(size=x.size) + 300 + x / 50)
    return pd.DataFrame({"x": x, "y": y, "elevation": up, "anomaly": anomaly})


def codes(*data, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        gridfx.invert_voxels(*data, **options, ranges=False)
    return {each.message.code for each in caught}


@pytest.fixture(scope="module")
def result():
    return gridfx.invert_voxels(survey())


def test_dense_and_light_bodies_lie_within_their_ranges(result):
    found = result.bodies.sort_values("mass").to_dict("records")
    centres = (
        (1400, 450, 90),
        (600 + 55 * np.cos(np.pi / 6), 800 - 27.5, 170 - 110 * np.sin(np.pi / 3)),
    )
    for row, body, centre in zip(found, (VOID, LODE), centres, strict=True):
        for name, truth in {
            "mass": body.excess_mass,
            **dict(zip("xyz", centre, strict=True)),
        }.items():
            assert row[f"{name}_low"] < truth < row[f"{name}_high"]
        assert row["mass"] == pytest.approx(body.excess_mass, rel=0.15)
        assert row["z_high"] - row["z_low"] < 150
    assert result.noise == pytest.approx(0.015, rel=0.15)
    table = result.predicted
    np.testing.assert_allclose(table["regional"], 0.015 * (300 + table["x"] / 50), atol=0.03)
    field = gridfx.voxel_field(result.model, survey())["predicted"]
    np.testing.assert_allclose(field + table["regional"], table["predicted"], atol=2e-3)


def test_the_ground_comes_from_the_stations(result):
    model = result.model.sel(x=slice(0, 2000), y=slice(0, 1400))
    assert np.abs(model["ground"] - ground(model.x, model.y)).max() < 8
    assert model.where(model.z > model["ground"]).isnull().all()
    assert model.where(model.z < model["ground"] - 50, 0).notnull().all()
    assert gridfx.quantity(model).kind == "density"


def test_the_figure_cuts_where_it_is_asked(result):
    figure = gridfx.plot_section(result, [(1400, 0), (1400, 1400)], elevation=90, title="$a")
    section = next(ax for ax in figure.axes if ax.get_ylabel() == "Elevation (m)").collections[0]
    values, corners = section.get_array().filled(0), np.asarray(section.get_coordinates())
    lightest = corners[:-1, :-1][values < 0.5 * values.min()].mean(axis=0)
    assert lightest == pytest.approx((450, 70), abs=45)
    plt.close(figure)
    plt.close(gridfx.plot_section(result.model.drop_vars(["ground", "reach"])))
    for options in ({"line": [(9e3, 0), (9e3, 9)]}, {"line": [1, 2]}, {"elevation": 5000}):
        with pytest.raises(InputError, match=next(iter(options))):
            gridfx.plot_section(result, **options)
    plt.close("all")


@pytest.mark.parametrize("line", [[(0, 0), (2000, 1400)], [(500, 800), (800, 800)]])
def test_a_section_shows_all_the_rock_under_its_profile(result, line):
    figure = gridfx.plot_section(result, line)
    figure.draw_without_rendering()
    section = next(ax for ax in figure.axes if ax.get_ylabel() == "Elevation (m)")
    profile = next(ax for ax in figure.axes if ax.get_title().startswith("Section"))
    (low, high), frame = section.get_ylim(), section.get_window_extent()
    assert low < result.model.z.min() < result.model["ground"].max() < high
    assert frame.intervalx == pytest.approx(profile.get_window_extent().intervalx, abs=2)
    assert frame.height / frame.width == pytest.approx((high - low) / math.dist(*line), rel=0.01)
    plt.close(figure)


def test_a_slice_numbers_only_the_bodies_that_it_cuts(result):
    figure = gridfx.plot_section(result, elevation=[90, -250])
    slices = [ax for ax in figure.axes if ax.get_title().startswith("At an elevation")]
    numbers = [{text.get_text() for text in ax.texts} - {"A", "B"} for ax in slices]
    assert numbers == [{"1", "2"}, set()]
    plt.close(figure)


def test_bounds_drilling_and_a_smooth_shape(result):
    hole = pd.DataFrame(
        {"x": 660, "y": 770, "from": [10, 190], "to": [110, 280], "density": [0, 350]}
    )
    held = gridfx.invert_voxels(
        survey(), dem=DEM, bounds=(-400, "0.35 g/cm3"), known=hole, ranges=False
    )
    assert (float(held.model.min()), float(held.model.max())) == pytest.approx((-400, 350), abs=1)
    column = held.model.sel(x=660, y=770, method="nearest")
    assert column.sel(
        z=ground(660, 770) - np.array([70, 235]), method="nearest"
    ).values.tolist() == [0, 350]
    assert held.noise < 0.02
    with warnings.catch_warnings(action="ignore", category=GridfxWarning):
        smooth = gridfx.invert_voxels(survey(), shape="smooth", ranges=False)
    assert smooth.noise < 0.02
    assert 0 < smooth.model.max() < 0.6 * result.model.max()


def test_remanence_is_warned_of_and_a_vector_finds_it():
    lode = replace(LODE, susceptibility=None, remanence=(3, 30, 150))
    lines, options = survey(lode, 1, 50, **FIELD), {"dem": DEM, "cell": 60, **FIELD}
    assert "remanence" in codes(lines, **options)
    assert codes(survey(LODE, 1, 50, **FIELD), **options) == set()
    found = gridfx.invert_voxels(lines, magnetization="vector", ranges=False, **options)
    body = found.bodies.iloc[0]
    assert (body.inclination, body.declination) == pytest.approx((30, 150), abs=10)
    assert body.moment == pytest.approx(3 * 400 * 120 * 220, rel=0.2)
    field = gridfx.voxel_field(found.model, lines)["predicted"] + found.predicted["regional"]
    np.testing.assert_allclose(field, found.predicted["predicted"], atol=0.5)


def test_a_vector_model_invents_no_body_to_mend_a_wrong_direction():
    case = deposits.prospect(304, remanent=True)
    field = dict(zip(("field_strength", "inclination", "declination"), case.field, strict=True))
    found = gridfx.invert_voxels(
        case.magnetic, dem=case.dem, cell=60, magnetization="vector", ranges=False, **field
    ).bodies.sort_values("x")
    truth = sorted(body.centre.tolist() for body in case.bodies)
    np.testing.assert_allclose(found[["x", "y", "z"]], truth, atol=100)


def test_doubts_are_voiced():
    table = survey()
    assert "errors_not_reached" in codes(table, sigma="2 uGal")
    assert "residual_pattern" in codes(table, bounds=(0, 30))
    assert "body_at_side" in codes(survey(replace(LODE, x=-130)))
    diagonal = survey(replace(LODE, x=500, y=1000)).query("y < 0.7 * x + 350")
    assert "body_at_side" in codes(diagonal)
    assert "no_bodies" in codes(survey(replace(LODE, density=0)))


def test_an_anomaly_at_one_station_is_not_erased():
    table = survey()
    table.loc[200, "anomaly"] += 0.4
    with warnings.catch_warnings(action="ignore", category=GridfxWarning):
        found = gridfx.invert_voxels(table, ranges=False).predicted
    assert abs(found["residual"][200]) < 0.12


def test_dense_lines_are_thinned_and_a_gradient_is_taken():
    x, y = (a.ravel() * 1.0 for a in np.meshgrid(np.arange(0, 2001, 4), np.arange(0, 1401, 140)))
    zz = 1e4 * LODE.at(x, y, up=400, component="zz") + np.random.default_rng(0).normal(0, 2, x.size)
    lines = pd.DataFrame({"x": x, "y": y, "elevation": 400, "zz": zz})
    found = gridfx.invert_voxels(lines, "zz", dem=DEM, input_units="E", ranges=False)
    assert "averaged into" in repr(found)
    assert found.predicted["residual"].std() == pytest.approx(2, rel=0.05)
    assert found.bodies["mass"][0] == pytest.approx(LODE.excess_mass, rel=0.2)


@pytest.mark.parametrize(
    ("geology", "layout", "seed", "residual"),
    [(trials.fractal, trials.uniform, 8, 0.06), (trials.folded, trials.roads, 2, 0.08)],
)
def test_rough_geology_is_fitted_and_predicted_between_stations(geology, layout, seed, residual):
    rng, field = np.random.default_rng(seed), geology(seed)
    stations = trials.survey(field, layout(rng), rng)
    with warnings.catch_warnings(action="ignore", category=GridfxWarning):
        found = gridfx.invert_voxels(stations.assign(elevation=0), ranges=False)
    assert found.noise < residual
    x, y = rng.uniform(0, 5e4, (2, 2000))
    others, terms = pd.DataFrame({"x": x, "y": y, "elevation": 0}), np.c_[x * 0 + 1, x, y]
    table = found.predicted
    plane = terms @ np.linalg.lstsq(np.c_[table.x * 0 + 1, table.x, table.y], table["regional"])[0]
    ours = gridfx.voxel_field(found.model, others)["predicted"] + plane
    theirs = gridfx.fit_field(stations, spacing=250).at(others)
    assert np.std(ours - field.at(x, y)) < 1.2 * np.std(theirs - field.at(x, y))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (survey().eval("anomaly = anomaly + 978000"), {}, "observed gravity"),
        (survey().assign(anomaly=52_000 + survey().x), FIELD, "total field"),
        (survey().eval("elevation = elevation - 250"), {"dem": DEM}, "under the ground .rows 1"),
        (survey(), {"dem": DEM.assign_coords(x=DEM.x + 9e3)}, "no height under"),
        (survey(), {"bounds": (500, -100)}, "lowest first"),
        (survey(), {"bounds": (-0.3, 0.8)}, "g/cm"),
        (survey(), {"bounds": (2200, 3500)}, "as a contrast"),
        (survey(), {"bounds": (0, 5000), **FIELD}, "no rock has"),
        (survey(), {"magnetization": "vector"}, "for magnetic data"),
        (survey(), {"cell": "2 km"}, "smaller"),
        (survey()[:20], {}, "fit_bodies"),
        (survey().assign(y=survey().x), {}, "along one line"),
        (survey(), {"known": survey()[:2].assign(density=2.9)}, "g/cm"),
        (survey(), {"known": survey()[:2].assign(density=2900)}, "contrast"),
        (
            survey(),
            {"known": survey()[:2].assign(density=300, elevation=900)},
            "in the model's rock",
        ),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(InputError, match=message):
        gridfx.invert_voxels(data, **options)


def test_a_mesh_too_large_names_the_cell_that_fits():
    with pytest.raises(LimitError, match=r"Cells of [\d.]+ m would fit"):
        gridfx.invert_voxels(survey(), cell=0.05)


@pytest.mark.parametrize("parts", [1, 3])
def test_the_prior_s_gradient_is_that_of_its_cost(parts):
    rng, shape = np.random.default_rng(0), (3, 4, 5)

    def random(*size):
        return rng.uniform(0.5, 2, size).astype(np.float32)

    weight = random(*shape) * (rng.random(shape) > 0.2)
    along = random(parts, *shape) * np.float32(parts > 1)
    prior = Prior(weight, random(2, *shape), along, 0.3, (0.2, 0.3), random(3), (-0.4, 0.6))
    model, way = (random(parts, *shape) - np.float32(1.2) for _ in range(2))
    ahead, behind = (prior(model + np.float32(step) * way)[0] for step in (2e-3, -2e-3))
    assert (ahead - behind) / 4e-3 == pytest.approx(np.sum(prior(model)[1] * way), rel=5e-3)


def test_the_command_a_job_and_replay(cli, tmp_path):
    survey().rename(columns={"anomaly": "<b>g"}).to_csv("s.csv", index=False)
    options = (
        "--value",
        "<b>g",
        "--input-units",
        "mGal",
        "--cell",
        80,
        "--no-ranges",
        "--bounds",
        "-900,",
    )
    done = cli("invert", "s.csv", *options, "-o", "m.nc", "--bodies", "b.csv", "--report", "--json")
    assert len(json.loads(done.stdout)["bodies"]) == len(pd.read_csv("b.csv")) == 2
    page = (tmp_path / "m.html").read_text()
    assert "data:image/webp" in page
    assert "<b>" not in page
    assert "volume" in cli("info", "m.nc").stdout
    assert "same as the original" in cli("replay", "m.nc", "-o", "again.den").stdout
    assert "volume as" in cli("invert", "s.csv", "-o", "m.tif").stderr

    (tmp_path / "job.toml").write_text("""
        [model]
        step = "invert_voxels"
        input = "s.csv"
        value = "<b>g"
        input_units = "mGal"
        cell = 80
        ranges = false
        bounds = [-900, "none"]
        output = {model = ["j.nc", "j.vtr"], bodies = "j.csv", predicted = "p.csv"}
        [field]
        step = "voxel_field"
        input = "m.nc"
        points = "s.csv"
        output = "f.csv"
    """)
    assert len(gridfx.make("job.toml").written) == 5
    assert not gridfx.make("job.toml").written
    xr.testing.assert_equal(gridfx.read_volume("j.nc"), gridfx.read_volume("m.nc"))
    ours, fit = pd.read_csv("f.csv")["predicted"], pd.read_csv("p.csv")
    np.testing.assert_allclose(ours, fit["predicted"] - fit["regional"], atol=3e-3)
