import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import gridfx
from gridfx import GridfxWarning, InputError
from gridfx._core.crs import parse_crs
from gridfx._core.grid import new_grid

X, Y = 500.0 * np.arange(49), 700.0 * np.arange(29)


def grid_of(values, units="m"):
    return new_grid(values, X, Y, crs=None, units=units)


def bowl(x, y):
    return 2000 * (1 - ((x - 10e3) / 8e3) ** 2 - ((y - 11e3) / 6e3) ** 2).clip(0)


DEPTH = grid_of(bowl(X, Y[:, None]))
PLACES = np.array([[1, 1], [23, 2], [22, 18], [1, 19], [10, 11], [6, 12], [14, 9], [11, 15]]) * 1e3
WELLS = pd.DataFrame({"x": PLACES[:, 0], "y": PLACES[:, 1], "depth": bowl(*PLACES.T)})


def observed(depth=DEPTH, noise=0.03, **options):
    gravity = gridfx.interface_gravity(depth, **{"contrast": -400, **options}).values
    regional = 12 + 2e-4 * X - 1e-4 * Y[:, None]
    return grid_of(
        gravity + regional + np.random.default_rng(1).normal(0, noise, gravity.shape), "mGal"
    )


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


@pytest.mark.parametrize("height", [0.0, 900.0])
def test_the_forward_field_is_that_of_prisms(height):
    values = np.zeros((Y.size, X.size))
    values[3:9, 5:20], values[15:17, 30:33] = 3000, 150
    truth = sum(
        gridfx.bodies.Prism(density=-400, west=w, east=e, south=s, north=n, top=0, bottom=b).at(
            X, Y[:, None], up=height + 1e-6
        )
        for w, e, s, n, b in ((2250, 9750, 1750, 5950, 3000), (14750, 16250, 10150, 11550, 150))
    )
    found = gridfx.interface_gravity(grid_of(values)[::-1].T, contrast=-400, height=height)
    np.testing.assert_allclose(found.T[::-1], truth, atol=2e-4 * np.abs(truth).max())


def test_a_falling_contrast_is_that_of_thin_layers_about_a_mean_depth():
    values = np.full((Y.size, X.size), 1000.0)
    values[3:9, 5:20] = 3000
    sides = {"west": 2250, "east": 9750, "south": 1750, "north": 5950}
    truth = sum(
        gridfx.bodies.Prism(
            density=-500 * np.exp(-(z + 25) / 2500), top=z, bottom=z + 50, **sides
        ).at(X, Y[:, None])
        for z in range(1000, 3000, 50)
    )
    found = gridfx.interface_gravity(grid_of(values), contrast=-500, decay=2500, mean_depth="1 km")
    np.testing.assert_allclose(found, truth, atol=1e-3 * np.abs(truth).max())


@pytest.mark.parametrize("options", [{}, {"decay": 4000}, {"height": 600}])
def test_a_basin_under_a_regional_is_found_within_its_errors(options):
    anomaly = observed(**options)
    anomaly[12:14, 10:13] = np.nan
    found = gridfx.invert_interface(anomaly, contrast=-400, wells=WELLS, **options)
    error = (found.depth - DEPTH).values
    assert rms(error) < 40
    assert np.mean(np.abs(error[DEPTH > 0]) < 2 * found.depth_sigma.values[DEPTH > 0]) > 0.85
    assert found.depth.isnull().equals(anomaly.isnull())
    assert rms(anomaly - found.predicted - found.regional) < 0.05
    assert rms(found.regional - (12 + 2e-4 * X - 1e-4 * Y[:, None])) < 0.15
    assert found.wells["misfit"].abs().max() < 100


def test_a_wrong_well_shows_in_its_held_out_misfit():
    wells = WELLS.assign(depth=WELLS["depth"] + 300 * (WELLS.index == 6))
    misfits = gridfx.invert_interface(observed(), contrast=-400, wells=wells).wells["misfit"]
    assert misfits[6] == pytest.approx(300, abs=80)


def test_the_contrast_is_fitted_to_wells():
    found = gridfx.invert_interface(observed(contrast=-260), contrast="auto", wells=WELLS)
    assert found.contrast == pytest.approx(-260, rel=0.04)


def test_a_basin_that_runs_off_the_grid_has_no_false_rim():
    anomaly = observed()[:, 18:]
    wells = WELLS.query("x > 9e3")
    found = gridfx.invert_interface(anomaly, contrast=-400, wells=wells)
    assert np.abs(found.depth - DEPTH[:, 18:]).max() < 300


def test_the_moho_in_degrees_from_high_up():
    x, y = np.arange(20, 32, 0.25), np.arange(-30, -20, 0.25)
    relief = 7e3 * np.exp(-((x - 25) ** 2 + (y[:, None] + 24) ** 2) / 3) - 4e3 * np.exp(
        -((x - 28.5) ** 2 + (y[:, None] + 27) ** 2) / 2
    )
    moho = new_grid(35e3 + relief - relief.mean(), x, y, crs=parse_crs(4326), units="m")
    options = {"contrast": -400, "mean_depth": "35 km", "height": "50 km"}
    gravity = gridfx.interface_gravity(moho, **options)
    noisy = gravity.copy(
        data=gravity.values - 80 + np.random.default_rng(0).normal(0, 0.2, moho.shape)
    )
    found = gridfx.invert_interface(noisy, **options)
    assert rms(found.depth - moho) < 250
    assert np.mean(np.abs(found.depth - moho) < 2 * found.depth_sigma) > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": 400, "wells": WELLS}, "wrong sign"),
        ({"contrast": 400, "wells": WELLS[:4]}, "wrong sign"),
        ({"contrast": -60, "wells": WELLS[:4]}, "too small"),
        ({"contrast": -180, "wells": WELLS}, "too small"),
        ({"contrast": -400, "decay": 500, "wells": WELLS}, "too small"),
        ({"contrast": -400, "mean_depth": "20 km"}, "does not converge|too small"),
        ({"contrast": -400}, "Give wells, outcrop or mean_depth"),
        ({"contrast": -0.4, "wells": WELLS}, "g/cm"),
        ({"contrast": "auto", "wells": WELLS[:5]}, "6 or more wells"),
    ],
)
def test_no_map_is_given_where_it_would_be_wrong(options, message):
    with pytest.raises(InputError, match=message):
        gridfx.invert_interface(observed(), **options)


def test_a_contrast_that_the_wells_doubt_is_warned_of():
    with pytest.warns(GridfxWarning, match="too large for the wells"):
        gridfx.invert_interface(observed(), contrast=-520, wells=WELLS)


def test_the_commands(cli, samples):
    gridfx.write_grid(observed(), "g.tif")
    hills = shapely.box(-1e3, -1e3, 25e3, 21e3) - shapely.box(1.5e3, 4e3, 19e3, 18e3)
    Path("hills.geojson").write_text(shapely.to_geojson(hills))
    words = "basement", "g.tif", "--contrast", "-400", "--outcrop", "hills.geojson"
    assert cli(*words, "-o", "d.tif", "--error", "e.tif").exit_code == 0
    assert rms(gridfx.replay("d.tif") - DEPTH) < 40

    stations = gridfx.convert(gridfx.sample_data("southern-africa"), region="27/28/-26/-25")
    gridfx.write_stations(stations := gridfx.reduce_gravity(stations), "s.csv")
    dem = samples / "south-africa-topography.nc.xz"
    done = cli("isostasy", "s.csv", "--dem", dem, "-o", "r.csv", "--json")
    assert json.loads(done.stdout)["steps"][-1]["name"] == "isostatic_correction"
    residual = gridfx.read_stations("r.csv")["isostatic_residual"]
    assert abs(residual.mean()) < 0.3 * abs(stations["bouguer"].mean())


@pytest.mark.parametrize("seed", [1, 6])
def test_a_compacting_half_graben_with_a_fitted_contrast(seed):
    from benchmarks.trials import half_graben

    gravity, depth, wells = half_graben(seed, -550, 2500)
    found = gridfx.invert_interface(gravity, contrast="auto", decay=2500, wells=wells)
    assert found.contrast == pytest.approx(-550, rel=0.03)
    assert rms((found.depth.values - depth)[depth > 100]) < 90


def test_shallow_geology_is_not_forced_onto_the_moho():
    x, y = 1e4 * np.arange(100), 1e4 * np.arange(80)
    relief = 6e3 * np.exp(-((x - 4e5) ** 2 + (y[:, None] - 4.5e5) ** 2) / 2e5**2)
    moho = new_grid(35e3 + relief - relief.mean(), x, y, crs=None, units="m")
    options = {"contrast": -400, "mean_depth": "35 km"}
    gravity = gridfx.interface_gravity(moho, **options)
    places = np.random.default_rng(0).uniform((0, 0, -1), (1e6, 8e5, 1), (60, 3))
    plutons = sum(
        gridfx.bodies.Sphere(x=a, y=b, depth=15e3, radius=9e3, density=f"{300 * c} kg/m3")
        for a, b, c in places
    )
    both = gravity.copy(data=gravity.values + plutons.grid(like=gravity).values)
    found = gridfx.invert_interface(both, **options)
    assert np.abs(found.depth - moho).max() < 1500
    assert np.mean(np.abs(found.depth - moho) < 2 * found.depth_sigma) > 0.8
    given = gridfx.invert_interface(both, **options, cutoff="300 km")
    assert gridfx.history(given.depth)[-1].parameters["cutoff"] == 3e5
    assert np.abs(given.depth - moho).max() < 1500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": -4000, "wells": WELLS}, "Check the unit"),
        ({"contrast": -400, "mean_depth": 3}, "'3 km'"),
        ({"contrast": -400, "mean_depth": "3000 km"}, "3 km may be meant"),
        ({"contrast": -400, "decay": 2.5, "wells": WELLS}, "'2.5 km'"),
        ({"contrast": -400, "wells": WELLS.assign(depth=WELLS.depth / 1000)}, "in kilometres"),
        ({"contrast": "auto", "wells": WELLS.assign(depth=WELLS.depth / 1000)}, "in kilometres"),
    ],
)
def test_a_wrong_unit_is_named(options, message):
    with pytest.raises(InputError, match=message):
        gridfx.invert_interface(observed(), **options)
