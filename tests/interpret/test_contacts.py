"""Contacts, tilt-depth, the local wavenumber and Euler's fitted index, against closed forms."""

import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from typer.testing import CliRunner

import gridfx
from gridfx import bodies
from gridfx._cli.app import build_app

X, Y = 200.0 * np.arange(150), 250.0 * np.arange(96)
NOTHING = xr.DataArray(np.zeros((Y.size, X.size)), {"y": Y, "x": X}, attrs={"units": "mGal"})
NORMAL = 70.0  # the azimuth of the dense side of the oblique contact


def across(place):
    return (place.x - 14_070) * np.sin(np.radians(NORMAL)) + (place.y - 12e3) * np.cos(
        np.radians(NORMAL)
    )


def on_nodes(values, units="mGal"):
    return NOTHING.copy(data=(NOTHING + values).to_numpy()).assign_attrs(units=units)


def noisy(grid, size, seed=0):
    return grid.copy(data=grid.values + size * np.random.default_rng(seed).normal(size=grid.shape))


def contact(top=800.0, bottom=5000.0, turn=0.0, units="nT"):
    """A contact's magnetic anomaly: `turn` is the phase that a dip or an oblique field gives."""
    x = across(NOTHING)
    return on_nodes(
        (100 * np.exp(1j * np.radians(turn)) * np.log((top - 1j * x) / (bottom - 1j * x))).imag
        * -1,
        units,
    )


def block(west, east, top, density):
    body = bodies.Prism(
        west=west, east=east, south=6100, north=16_900, top=top, bottom=top + 4000, density=density
    )
    grid = on_nodes(body.at(*np.meshgrid(X, Y)))
    return grid, shapely.box(west, 6100, east, 16_900).exterior


def distances(table, outline):
    return shapely.distance(shapely.points(table[["x", "y"]].to_numpy()), outline)


POLE = {"inclination": 90, "declination": 0}


@pytest.mark.parametrize("bottom", [1200, 5000])
def test_a_contact_has_its_place_side_strength_and_depth_whatever_its_thickness(bottom):
    found = gridfx.trace_contacts(contact(bottom=bottom), up=200, **POLE)
    assert found["contact"].nunique() == 1  # and not its side lobes
    middle = found[found["y"].between(6e3, 18e3)]
    assert abs(across(middle)).max() < 15
    np.testing.assert_allclose(middle["dense_side"], NORMAL, atol=0.5)
    np.testing.assert_allclose(middle["strength"], 100 / 1000 - 100 / (bottom + 200), rtol=0.03)
    np.testing.assert_allclose(middle["depth"], 800, rtol=0.15)
    assert (np.diff(found["y"]) >= 0).all()  # northward, with the dense side on the right
    assert found.attrs["units"]["strength"] == "nT/m"


def test_a_weak_block_survives_beside_a_strong_one():
    (strong, first), (weak, second) = block(3100, 10_950, 500, 300), block(19e3, 26_100, 900, -30)
    found = gridfx.trace_contacts(noisy(on_nodes(strong + weak + 1e-4 * NOTHING.x), 0.02))
    lines = dict(list(found.groupby("contact")))
    assert len(lines) == 2
    for line, outline, top in zip(lines.values(), (first, second), (500, 900), strict=True):
        assert np.quantile(distances(line, outline), 0.9) < 350
        assert shapely.LineString(line[["x", "y"]]).length > 0.75 * outline.length
        assert line["depth"].median() == pytest.approx(top, rel=0.3)
    assert lines[1]["up"].median() < lines[2]["up"].median()
    assert not shapely.LinearRing(lines[1][["x", "y"]]).is_ccw
    assert shapely.LinearRing(lines[2][["x", "y"]]).is_ccw


@pytest.mark.parametrize("up", [None, 300, [300, 600]])
@pytest.mark.parametrize("size", [0, 0.03])
def test_noise_on_a_slope_gives_nothing_even_where_it_is_louder_or_blank(size, up):
    louder = size * np.where(X > 18e3, 10, 1)
    grid = noisy(on_nodes(5 + 1e-4 * NOTHING.x), louder)
    grid[30:50, 20:60] = np.nan
    found = gridfx.trace_contacts(grid, up=up)
    assert found.empty
    assert {"contact", "x", "y", "up", "strength", "depth"} <= set(found)


def test_the_noise_of_gridded_stations_is_not_traced():
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 24e3, (2, 500))
    body = bodies.Prism(
        west=7e3, east=17e3, south=6e3, north=17e3, top=900, bottom=4e3, density=200
    )
    stations = pd.DataFrame({"x": x, "y": y, "anomaly": body.at(x, y) + rng.normal(0, 0.1, 500)})
    found = gridfx.trace_contacts(gridfx.grid_stations(stations, spacing=400, method="collocation"))
    assert len(found) > 80
    assert distances(found, shapely.box(7e3, 6e3, 17e3, 17e3).exterior).max() < 1000


def test_blanks_cut_a_contact_and_add_none():
    grid, outline = block(8100, 20_950, 700, 200)
    grid = noisy(grid, 0.01).where(np.hypot(NOTHING.y - 11e3, NOTHING.x - 8e3) > 2500)
    found = gridfx.trace_contacts(grid.where(NOTHING.x + NOTHING.y < 36e3))
    assert len(found) > 100
    assert distances(found, outline).max() < 300
    assert np.hypot(found["x"] - 8e3, found["y"] - 11e3).min() > 3000


@pytest.mark.parametrize(("turn", "dip", "towards"), [(40, 50, 250), (-40, 50, 70), (0, 90, None)])
def test_worms_drift_down_dip(turn, dip, towards):
    """A positive turn moves the ridge to where `across` is negative."""
    grid = contact(top=500, bottom=1e5, turn=turn)
    found = gridfx.trace_contacts(grid, up=["0.6 km", 200], **POLE).query("8e3 < y < 16e3")
    assert set(found["up"]) == {200, 600}
    assert found["dip"].median() == pytest.approx(dip, abs=6)
    if towards is None:
        assert found["dip_direction"].isna().all()
    else:
        assert found["dip_direction"].median() == pytest.approx(towards, abs=2)


def test_the_gravity_of_a_dipping_face_gives_its_direction():
    corners = [(13e3, 400), (2e5, 400), (2e5, 8400), (5e3, 8400)]  # the face dips 45° west
    body = bodies.Polygon(vertices=corners, density=200)
    found = gridfx.trace_contacts(on_nodes(body.at(*np.meshgrid(X, Y))), up=[200, 600])
    assert found["dip_direction"].median() == pytest.approx(270, abs=2)
    assert found["dip"].median() == pytest.approx(45, abs=10)


def test_a_magnetic_grid_is_reduced_once_and_says_so():
    grid = contact(turn=60)  # in a field that dips 60° along the normal
    field = {"inclination": 60, "declination": NORMAL}
    with pytest.raises(gridfx.InputError, match="inclination="):
        gridfx.trace_contacts(grid)
    reduced = gridfx.reduce_to_pole(grid, **field)
    for found in (
        gridfx.trace_contacts(grid, **field),
        gridfx.trace_contacts(reduced),
        gridfx.trace_contacts(gridfx.apply(grid, f"rtp=60,{NORMAL} dz")),
    ):
        assert abs(across(found.query("contact == 1"))).median() < 40
        assert "reduced to the pole" in " ".join(gridfx.history(found)[-1].notes)
    with pytest.raises(gridfx.InputError, match="already"):
        gridfx.trace_contacts(reduced, **field)
    with pytest.raises(gridfx.InputError, match="no longer a potential field"):
        gridfx.trace_contacts(gridfx.tilt(reduced))


@pytest.mark.parametrize("units", ["nT", "mGal/m"])
def test_tilt_depth(units):
    found = gridfx.tilt_depths(contact(units=units), up=200, **POLE if units == "nT" else {})
    assert abs(across(found)).median() < 30
    assert found["depth"].median() == pytest.approx(1 / (1 / 1000 + 1 / 5200) - 200, rel=0.03)


@pytest.mark.parametrize("turn", [0, 50])
def test_the_local_wavenumber_needs_no_reduction(turn):
    dyke = on_nodes((1e5 * np.exp(1j * np.radians(turn)) / (900 - 1j * across(NOTHING))).real, "nT")
    found = gridfx.local_wavenumber_depths(noisy(dyke, 0.05), structural_index=1)
    assert abs(across(found)).quantile(0.9) < 60
    assert found["depth"].median() == pytest.approx(900, rel=0.03)
    assert (abs(found["depth"] - 900) < 2 * found["depth_sigma"]).mean() > 0.8
    with pytest.raises(gridfx.InputError, match="contact's 0"):
        gridfx.local_wavenumber_depths(dyke, structural_index=-1)


@pytest.mark.parametrize(
    ("body", "index"),
    [
        (bodies.Sphere(x=12e3, y=9e3, depth=1500, radius=700, density=400), 2),
        (bodies.Cylinder(x=12e3, y=9e3, depth=1500, radius=400, density=400, strike=20), 1),
    ],
)
def test_euler_fits_its_index(body, index):
    grid = noisy(on_nodes(body.at(*np.meshgrid(X, Y)) + 3 + 1e-4 * X), 0.001)
    found = gridfx.euler_depths(grid, structural_index="auto")
    assert found["structural_index"].median() == pytest.approx(index, abs=0.15)
    assert found["depth"].median() == pytest.approx(1500, rel=0.06)
    assert (found["background"] - 1e-4 * found["x"]).median() == pytest.approx(3, abs=0.05)


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = noisy(block(8100, 20_950, 700, 200)[0], 0.01)
    grid = grid.assign_coords(x=X + 5e5, y=Y + 5e6).assign_attrs(crs="EPSG:26917")
    gridfx.write_grid(grid, "g.nc")
    return lambda words: CliRunner().invoke(build_app(), words.split())


def test_the_command_and_a_job_write_lines_with_a_style(command, tmp_path):
    ogr = pytest.importorskip("pyogrio")
    assert command("contacts g.nc -o c.gpkg").exit_code == 0
    meta, _, shapes, fields = ogr.raw.read("c.gpkg")
    assert (meta["crs"], meta["geometry_type"]) == ("EPSG:26917", "LineString")
    bounds = np.subtract(shapely.from_wkb(shapes[0]).bounds, [5e5, 5e6] * 2)
    np.testing.assert_allclose(bounds, [8100, 6100, 20_950, 16_900], atol=150)
    depth = dict(zip(meta["fields"], fields, strict=True))["depth"][0]
    assert depth == pytest.approx(700, rel=0.2)
    (shown,) = ElementTree.parse("c.qml").iter("range")
    assert float(shown.get("lower")) <= depth <= float(shown.get("upper"))

    (tmp_path / "c.qml").write_text("mine")
    job = '[a]\nstep = "trace_contacts"\ninput = "g.nc"\nup = [400, 800]\noutput = "c.geojson"'
    (tmp_path / "job.toml").write_text(job)
    gridfx.make("job.toml")
    features = json.loads((tmp_path / "c.geojson").read_text())["features"]
    assert [(f["geometry"]["type"], f["properties"]["up"]) for f in features] == [
        ("LineString", 400),
        ("LineString", 800),
    ]
    assert (tmp_path / "c.qml").read_text() == "mine"


def test_every_method_of_depths_gives_the_same_columns(command, tmp_path):
    for method in ("euler --structural-index 0", "tilt", "wavenumber"):
        assert command(f"depth g.nc -o d.csv --overwrite --method {method}").exit_code == 0
        header = (tmp_path / "d.csv").read_text().partition("\n")[0]
        assert (
            header
            == "x,y,longitude,latitude,depth,x_sigma,y_sigma,depth_sigma,background,upper_bound"
        )
    refused = command("depth g.nc -o e.csv --method tilt --window 2km")
    assert (refused.exit_code, "takes no --window" in refused.stderr) == (2, True)


@pytest.mark.parametrize("dip", [90, 45])
def test_a_dyke_has_no_dip(dip):
    sizes = {"extent": 8000, "length": 1e5, "thickness": 100}
    dyke = bodies.Plate(x=12e3, y=1e4, top=600, **sizes, dip=dip, strike=10, density=300)
    found = gridfx.trace_contacts(on_nodes(dyke.at(*np.meshgrid(X, Y))), up=[250, 500, 1000])
    assert len(found) > 100
    assert found[["dip", "dip_direction"]].isna().all(axis=None)


def test_sparse_stations_and_gradual_edges_give_upper_bounds():
    from benchmarks import trials
    from benchmarks.cases import nodes

    rng, dense = np.random.default_rng(7), nodes(126, 126, 400.0).assign_attrs(units="mGal")
    sharp, gradual = (trials.block(7, margin)[0] for margin in (200, 3000))
    sparse = gridfx.grid_stations(trials.survey(sharp, trials.uniform(rng), rng), spacing=500)
    for grid, bounded in (
        (dense.copy(data=sharp.on(dense)), False),
        (dense.copy(data=gradual.on(dense)), True),
        (sparse, True),
    ):
        found = gridfx.trace_contacts(grid)
        assert found["upper_bound"].mean() == pytest.approx(float(bounded), abs=0.2)
        assert np.mean(np.abs(found["depth"] - 600) < 2 * found["depth_sigma"]) > 0.85
        assert (found.query("upper_bound")["depth"] > 450).all()


@pytest.mark.parametrize("method", ["trace_contacts", "tilt_depths", "euler_depths"])
def test_elevations_and_depths_below_the_ground(method):
    grid, find = contact(bottom=1e5), getattr(gridfx, method)
    options = {"structural_index": 0} if method == "euler_depths" else POLE
    dem = on_nodes(300 + 0.01 * X + 0.002 * Y[:, None], "m")
    for levels in ({"clearance": 120}, {"height": dem + 120}):
        found = find(grid, dem=dem, **levels, **options)
        np.testing.assert_allclose(found["depth_below_ground"], found["depth"] - 120, atol=1e-3)
        ground = 300 + 0.01 * found["x"] + 0.002 * found["y"]
        np.testing.assert_allclose(found["elevation"], ground + 120 - found["depth"], atol=1e-3)
    higher = find(gridfx.continue_upward(grid, 400), clearance=120, **options)
    assert higher["depth_below_ground"].median() == pytest.approx(680, abs=80)
    with pytest.raises(gridfx.InputError, match="how high the sensor was"):
        find(grid, dem=dem, **options)


def test_the_legend_says_what_depths_are_below(cli, tmp_path):
    gridfx.write_grid(contact(), "tmi.nc")
    pole = "--inclination", 90, "--declination", 0
    cli("contacts", "tmi.nc", *pole, "-o", "air.geojson")
    cli("contacts", "tmi.nc", *pole, "--clearance", "120m", "-o", "ground.geojson")
    assert "m below the survey's level" in (tmp_path / "air.qml").read_text()
    assert "m below the ground" in (tmp_path / "ground.qml").read_text()
