"""The standard error of a grid, and of a filter's result."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import gridfx
from gridfx import ops
from gridfx._filters.quantities import recorded_operator
from gridfx._gridding import standard_error
from gridfx._gridding import standard_error as plain
from gridfx._gridding.error_waves import Layers, filtered_variance

DZ = ops.vertical_derivative() * ops.upward(500)
WEST, SOUTH = 400e3, 5000e3


def field(x, y, up=0.0):
    random = np.random.default_rng(0)
    east, north = random.uniform(-0.3, 1.3, (2, 300)) * [[60e3], [40e3]] + [[WEST], [SOUTH]]
    depth, peak = random.uniform(4e3, 15e3, 300), random.normal(0, 5, 300)
    squared = (np.asarray(x)[..., None] - east) ** 2 + (np.asarray(y)[..., None] - north) ** 2
    return (peak * depth**2 * (depth + up) / (squared + (depth + up) ** 2) ** 1.5).sum(axis=-1)


def survey(count, noise=0.2):
    random = np.random.default_rng(1)
    x, y = random.uniform(0, 1, (2, count)) * [[60e3], [40e3]] + [[WEST], [SOUTH]]
    return pd.DataFrame({"x": x, "y": y, "anomaly": field(x, y) + random.normal(0, noise, count)})


def grid(stations, **options):
    return gridfx.grid_stations(stations, **{"spacing": 500, "crs": "EPSG:32617", **options})


@pytest.fixture(scope="module")
def holed():
    stations = survey(1500)
    return stations[np.hypot(stations.x - WEST - 20e3, stations.y - SOUTH - 25e3) > 6e3]


@pytest.mark.parametrize("method", ["collocation", "mincurv"])
def test_two_standard_errors_hold_most_of_the_true_field(holed, method):
    result = grid(holed, method=method)
    error = gridfx.standard_error(holed, "anomaly", like=result)
    missed = abs(result - field(*np.meshgrid(result.x, result.y)))
    assert 0.92 < (missed < 2 * error).sum() / result.count() < 0.99
    assert error.sel(x=WEST + 20e3, y=SOUTH + 21e3) > 2 * error.median()
    xr.testing.assert_equal(error.isnull(), result.isnull())
    assert (error.rio.crs, error.attrs["units"]) == (result.rio.crs, "mGal")


def test_the_error_does_not_depend_on_how_the_grid_is_laid_out(holed):
    result = grid(holed, spacing=1000)
    error = gridfx.standard_error(holed, like=result)
    for like in (result[::-1].T, result.chunk(25), xr.zeros_like(result)):
        other = gridfx.standard_error(holed, like=like, crs="EPSG:32617")
        assert other.chunks == like.chunks
        np.testing.assert_allclose(other.transpose("y", "x").sortby("y"), error, rtol=1e-6)


def test_the_error_on_a_grid_in_degrees_peaks_in_the_gap(holed):
    lon, lat = pyproj.Proj("EPSG:32617")(WEST + 20e3, SOUTH + 25e3, inverse=True)
    steps = np.arange(-8, 13) * 0.008
    like = xr.DataArray(np.zeros((21, 21)), {"lat": lat + steps, "lon": lon + steps})
    error = gridfx.standard_error(holed, like=like, crs="EPSG:32617")
    peak = error[error.argmax(...)]
    assert (float(peak.lon), float(peak.lat)) == pytest.approx((lon, lat), abs=0.025)


def test_the_error_is_for_the_height_of_the_grid(holed):
    """Higher up, more of the field comes from beyond the survey."""
    stations = holed.assign(elevation=0.0)
    high, low = grid(stations, spacing=1000, height=3000), grid(stations, spacing=1000)
    missed = abs(high - field(*np.meshgrid(high.x, high.y), 3000))
    held = [(missed < 2 * gridfx.standard_error(stations, like=g)).mean() for g in (high, low)]
    assert held[0] > 0.9
    assert held[1] < 0.5


def test_a_grid_from_elsewhere_is_refused(holed):
    elsewhere = grid(holed.assign(x=holed.x + 200e3), method="mincurv")
    with pytest.raises(gridfx.InputError, match="does not lie over the stations"):
        gridfx.standard_error(holed, like=elsewhere)


def truth(like, up=0.0):
    return like.copy(data=field(*np.meshgrid(like.x, like.y), up))


def true_dz(like, level=0.0):
    return (truth(like, level + 499.5) - truth(like, level + 500.5).values).where(like.notnull())


def share_within_two(missed, error):
    return float((abs(missed) < 2 * error).sum() / error.count())


@pytest.fixture(scope="module")
def anomaly(holed):
    return grid(holed, method="collocation")


@pytest.fixture(scope="module")
def dz_error(holed, anomaly):
    return gridfx.standard_error(holed, like=anomaly, op=DZ)


@pytest.fixture(scope="module")
def wide():
    """The true field 1 km up: a wider survey that lacks the detail."""
    x, y = WEST + np.arange(-60e3, 121e3, 3e3), SOUTH + np.arange(-60e3, 101e3, 3e3)
    like = xr.DataArray(np.zeros((y.size, x.size)), {"y": y, "x": x}, attrs={"units": "mGal"})
    return truth(like, 1000).rio.write_crs("EPSG:32617")


@pytest.mark.parametrize(
    "op",
    [
        ops.vertical_derivative(2) * ops.upward(300),
        ops.upward(2000),
        ops.horizontal_derivative(30) * ops.upward(200),
        ops.bandpass(1500, 6000) * ops.directional_pass(20),
    ],
    ids=repr,
)
def test_an_even_error_is_filtered_as_its_wiener_spectrum_is(op):
    width, white, spacing = 3000.0, 2e4, 100.0
    kx, ky = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(900, spacing)] * 2)
    signal = 2 * np.pi * 25 * width**2 * np.exp(-width * np.hypot(kx, ky))
    power = signal * white / (signal + white) / (900 * spacing) ** 2
    layers = Layers(np.array([width]), np.full((1, 90, 120), 25.0))
    found = filtered_variance(np.full((90, 120), power.sum()), layers, 3 * spacing, spacing, op)
    expected = (power * abs(op.response(kx, ky)) ** 2).sum()
    np.testing.assert_allclose(np.sqrt(found), np.sqrt(expected), rtol=0.1)


def test_no_filter_at_all_leaves_the_grids_own_error(holed, anomaly):
    same = gridfx.standard_error(holed, like=anomaly, op=ops.upward(0))
    np.testing.assert_allclose(same, gridfx.standard_error(holed, like=anomaly), rtol=0.01)


@pytest.mark.parametrize("options", [{}, {"method": "mincurv"}, {"height": 600}])
def test_two_standard_errors_hold_most_of_the_true_derivative(holed, options):
    stations = holed.assign(elevation=0.0)
    fvd = gridfx.vertical_derivative(grid(stations, **options), up=500)
    error = gridfx.standard_error(stations, like=fvd, op="dz up=500m")
    missed = fvd - true_dz(fvd, options.get("height", 0))
    assert share_within_two(missed, error) > 0.88
    assert share_within_two(missed, error / 4) < 0.75
    xr.testing.assert_equal(error.isnull(), fvd.isnull())


def test_the_derivatives_error_is_largest_at_the_rim_and_in_the_gap(dz_error):
    def at(east, north):
        return float(dz_error.sel(x=WEST + east, y=SOUTH + north))

    assert at(20e3, 21e3) > 1.1 * at(40e3, 20e3)
    assert at(40e3, 500) > 2 * at(40e3, 20e3)


def test_the_stations_beyond_a_region_do_not_help_a_filter(holed, dz_error):
    window = grid(holed, region=(WEST + 32e3, WEST + 52e3, SOUTH + 8e3, SOUTH + 30e3))
    error = gridfx.standard_error(holed, like=window, op=DZ)
    assert (error[:, 0] > 2 * dz_error.sel(x=error.x[0], y=error.y)).all()
    missed = gridfx.apply(window, DZ) - true_dz(window)
    assert 0.4 < float(((missed / error) ** 2).mean() ** 0.5) < 2.5


def test_a_filtered_grid_gives_its_unit_and_words_equal_the_operator(holed, anomaly, dz_error):
    fvd = gridfx.vertical_derivative(anomaly, up=500, units="mGal/km")
    error = gridfx.standard_error(holed, like=fvd, op="dz up=0.5km")
    assert (dz_error.attrs["units"], error.attrs["units"]) == ("mGal/m", "mGal/km")
    np.testing.assert_allclose(error, 1000 * dz_error, rtol=1e-6)


def test_a_filters_error_does_not_depend_on_the_layout(holed, anomaly, dz_error):
    for like in (anomaly[::-1].T, anomaly.chunk(50)):
        other = gridfx.standard_error(holed, like=like, op=DZ)
        assert other.chunks == like.chunks
        np.testing.assert_allclose(other.transpose("y", "x").sortby("y"), dz_error, rtol=1e-6)


def test_a_filters_error_in_degrees_is_that_on_the_plane(holed, anomaly, dz_error):
    degrees = gridfx.convert(anomaly, to_crs="EPSG:4326")
    error = gridfx.standard_error(holed, like=gridfx.apply(degrees, DZ), op=DZ)
    ratio = error / gridfx.convert(dz_error, to_crs="EPSG:4326").values
    low, high = np.nanpercentile(ratio, [5, 95])
    assert 0.75 < low < high < 1.3


@pytest.mark.parametrize("method", ["collocation", "mincurv"])
def test_a_reference_lowers_the_rims_error_and_it_stays_true(holed, wide, dz_error, method):
    anomaly = grid(holed, method=method)
    fvd = gridfx.apply(anomaly, DZ, reference=wide)
    error = gridfx.standard_error(holed, like=fvd, op=DZ, reference=wide)
    assert error[2].median() < 0.6 * dz_error[2].median()
    assert share_within_two(fvd - true_dz(fvd), error) > 0.88
    of_grid = gridfx.standard_error(holed, like=anomaly, reference=wide)
    assert 0.88 < share_within_two(anomaly - truth(anomaly), of_grid) < 0.998


def test_a_reference_is_read_again_from_its_file_or_said_to_be_missing(holed, anomaly, wide, cli):
    gridfx.write_grid(wide, "wide.nc")
    filed, held = (gridfx.apply(anomaly, DZ, reference=each) for each in ("wide.nc", wide))
    given = gridfx.standard_error(holed, like=held, op=DZ, reference=wide)
    np.testing.assert_allclose(gridfx.standard_error(holed, like=filed, op=DZ), given, rtol=1e-3)
    notes = gridfx.history(gridfx.standard_error(holed, like=held, op=DZ))[-1].notes
    assert "not at hand" in notes[0]


def test_a_filtered_grid_without_op_warns_that_the_error_is_the_anomalys(holed, anomaly):
    with pytest.warns(gridfx.GridfxWarning, match="error of the anomaly grid"):
        error = gridfx.standard_error(holed, like=gridfx.apply(anomaly, DZ))
    assert error.attrs["units"] == "mGal"
    np.testing.assert_allclose(error, gridfx.standard_error(holed, like=anomaly))


def test_an_op_that_did_not_make_the_grid_is_warned_of(holed, anomaly):
    with pytest.warns(gridfx.GridfxWarning, match="like was made by"):
        gridfx.standard_error(holed, like=gridfx.apply(anomaly, DZ), op="dz")
    with pytest.warns(gridfx.GridfxWarning, match="made by tilt"):
        gridfx.standard_error(holed, like=gridfx.tilt(anomaly), op="dz")


@pytest.mark.parametrize(
    ("op", "fault"),
    [("tilt", "not a linear"), (3, "must be an operator"), ("lowpass=1", "cut-off")],
)
def test_a_bad_op_is_refused(holed, anomaly, op, fault):
    with pytest.raises(gridfx.InputError, match=fault):
        gridfx.standard_error(holed, like=anomaly, op=op)


def test_words_choose_their_damping_from_the_unfiltered_grid(holed):
    second = gridfx.apply(grid(holed, method="mincurv"), "dz=2,regularize=auto")
    error = gridfx.standard_error(holed, like=second, op="dz=2,regularize=auto")
    assert gridfx.history(error)[-1].parameters["op"] == gridfx.history(second)[-1].parameters["op"]


def test_a_level_field_has_no_error_to_speak_of():
    stations = survey(60).assign(anomaly=7.0)
    error = gridfx.standard_error(stations, like=grid(stations, spacing=4000), op="dz")
    assert error.notnull().any()
    assert error.max() < 1e-9


def test_a_large_grids_error_is_interpolated_closely(holed, monkeypatch):
    fine = grid(holed, spacing=300)
    exact = gridfx.standard_error(holed, like=fine)
    for module in (plain, standard_error):
        monkeypatch.setattr(module, "FINE_NODES", 1000)
    departure = abs(gridfx.standard_error(holed, like=fine) / exact - 1)
    assert 0 < departure.max() < 0.1
    assert departure.mean() < 0.005


@pytest.mark.parametrize(
    "made",
    [
        lambda g: gridfx.vertical_derivative(g, order=2, up="auto", regularize="3 km"),
        lambda g: gridfx.horizontal_derivative(g, azimuth=30, up=700),
        lambda g: gridfx.gradient_tensor(g, up=400)["en"],
        lambda g: gridfx.continue_downward(g, 400, regularize="4 km"),
        lambda g: gridfx.continue_upward(g, 900),
        lambda g: gridfx.bandpass(g, "3 km", "20 km", kind="cosine"),
        lambda g: gridfx.directional_reject(g, 70, width=30),
        lambda g: gridfx.apply(g, "dx lowpass=5km"),
        lambda g: gridfx.separate(g, cutoff="15 km", depths=(9e3, 1e3)).residual,
        lambda g: gridfx.separate(g, up="5 km").regional,
        lambda g: gridfx.separate(g, method="lowpass", cutoff="9 km").residual,
        lambda g: gridfx.reduce_to_pole(
            g.assign_attrs(units="nT"), inclination=50, declination=9, method="fft"
        ),
    ],
)
def test_the_recorded_operator_makes_the_grid_again(anomaly, made):
    result = made(anomaly)
    noise_below = gridfx.history(result)[-1].parameters["noise_below"]
    again = gridfx.apply(anomaly, recorded_operator(result), noise_below=noise_below)
    np.testing.assert_allclose(again, result, atol=1e-6 * float(abs(result).max()))


def test_the_recorded_operator_chains_filters_and_refuses_others(anomaly):
    assert recorded_operator(anomaly) is None
    assert recorded_operator(gridfx.continue_upward(gridfx.vertical_derivative(anomaly), 500)) == DZ
    with pytest.raises(gridfx.InputError, match="made by tilt"):
        recorded_operator(gridfx.tilt(anomaly))
