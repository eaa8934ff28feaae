import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import gridfx
from gridfx import GridfxWarning, InputError, LimitError, ops

DOWN = ops.vertical_derivative()


@pytest.fixture(scope="module")
def spectrum(fields):
    return gridfx.Spectrum(fields.grid(fields.masses)[::-1].T)


@pytest.mark.parametrize(
    ("order", "up"), [(0.5, 0), (1, 0), (2, 0), (3, 0), (0, 5e3), (1, 2e3), (0, -1.5e3)]
)
def test_closed_forms(fields, spectrum, order, up):
    level = ops.upward(up) if up >= 0 else ops.downward(-up)
    result = spectrum.apply(ops.vertical_derivative(order) * level).T[::-1]
    truth = fields.grid(lambda x, y: fields.masses(x, y, order, up))
    assert fields.misfit(result, truth, central=True) < 1e-3


def dipole(x, y, field, magnetization, moment=1e12):
    """The total-field anomaly in nT of a dipole 7 km down, for directions (east, north, down)."""
    r = np.stack(np.broadcast_arrays(x - 140e3, y - 125e3, -7e3), axis=-1)
    length = np.linalg.norm(r, axis=-1)
    shape = 3 * (r @ field) * (r @ magnetization) / length**2 - field @ magnetization
    return 100 * moment * shape / length**3


def towards(inclination, declination):
    dip, turn = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.sin(turn), np.cos(dip) * np.cos(turn), np.sin(dip)])


def test_magnetic_operators_on_a_remanent_dipole(fields):
    def anomaly(field, magnetization):
        return fields.grid(lambda x, y: dipole(x, y, towards(*field), towards(*magnetization)))

    spectrum = gridfx.Spectrum(anomaly((-35, 20), (50, 110)).assign_attrs(units="nT"))
    own = {"magnetization_inclination": 50, "magnetization_declination": 110}
    pole, equator = anomaly((90, 0), (90, 0)), anomaly((0, 20), (0, 20))
    assert fields.misfit(spectrum.apply(ops.reduce_to_pole(-35, 20, **own)), pole) < 1e-3
    assert fields.misfit(spectrum.apply(ops.reduce_to_equator(-35, 20, **own)), equator) < 1e-3
    gravity = spectrum.apply(ops.pseudogravity(-35, 20, density=300, magnetization=2, **own))
    peak = 6.6743e-11 * (1e12 / 2 * 300) / 7e3**2 * 1e5
    truth = fields.grid(lambda x, y: fields.masses(x, y, masses=[(140e3, 125e3, 7e3, peak)]))
    assert gravity.units == "mGal"
    assert fields.misfit(gravity, truth, central=True) < 5e-3


@pytest.mark.parametrize("component", ["ee", "en", "ez", "nn", "nz", "zz"])
def test_tensor_of_a_point_mass(fields, component):
    axes = dict(zip("enz", np.eye(3), strict=True))
    first, second = (axes[letter] for letter in component)
    gravity = fields.grid(lambda x, y: fields.masses(x, y, masses=[(140e3, 125e3, 7e3, 1.0)]))
    truth = fields.grid(lambda x, y: dipole(x, y, first, second, moment=7e3**2 / 100))
    assert fields.misfit(gridfx.apply(gravity, ops.gradient_tensor(component)), truth) < 1e-3


def test_a_plane_is_treated_exactly(bumpy):
    plane = (0 * bumpy + 978_000 + 3e-3 * bumpy.x - 4e-3 * bumpy.y).assign_attrs(units="mGal")
    spectrum = gridfx.Spectrum(plane)
    for op, expected in [
        (DOWN, 0),
        (ops.upward("30 km"), plane),
        (ops.highpass("9 km"), 0),
        (ops.east_derivative() * ops.upward(500), 3e-3),
        (ops.horizontal_derivative(180), 4e-3),
        (ops.gradient_tensor("nz"), -4e-3),
        (ops.custom(lambda kx, ky: 1j * ky, length_power=-1), -4e-3),
        (ops.custom(lambda kx, ky: np.exp(1000j * kx)), plane + 3),
        (ops.custom(lambda kx, ky: 1j * kx / np.hypot(kx, ky)), 0),
    ]:
        assert abs(spectrum.apply(op) - expected).max() < 1e-6, op


@pytest.mark.parametrize("detrend", ["plane", "mean", "none"])
@pytest.mark.parametrize("extend", ["smooth", "mirror", "taper", "none"])
def test_every_option_keeps_the_data_and_blanks(bumpy, extend, detrend):
    before = bumpy.copy()
    result = gridfx.apply(bumpy, ops.upward(0), extend=extend, detrend=detrend)
    np.testing.assert_allclose(result, before, atol=1e-9)
    xr.testing.assert_identical(bumpy, before)
    assert gridfx.history(result)[-1].parameters["extend"] == extend


def test_no_extension_is_the_plain_fft(fields):
    grid = fields.grid(lambda x, y: np.random.default_rng(0).normal(size=(10, 15)), 15, 10)
    k = 2 * np.pi * np.hypot(np.fft.fftfreq(10, 1200)[:, None], np.fft.fftfreq(15, 1000))
    result = gridfx.apply(grid, DOWN, extend=None, detrend=False)
    np.testing.assert_allclose(result, np.fft.ifft2(np.fft.fft2(grid.values) * k).real, atol=1e-15)


def test_a_spike_does_not_ring_along_its_row(fields):
    grid = fields.grid(lambda x, y: 1.0 * ((x == 50e3) & (y == 60e3)))
    result = gridfx.apply(grid, ops.east_derivative())
    assert abs(result[:, 150:]).max() < 1e-5 * result.max()


def test_units(bumpy):
    spectrum = gridfx.Spectrum(bumpy)
    per_metre = spectrum.apply(DOWN)
    assert per_metre.units == "mGal/m"
    np.testing.assert_allclose(spectrum.apply(DOWN, units="E"), per_metre * 1e4, atol=1e-9)
    second = gridfx.apply(spectrum.apply(DOWN, units="mGal/km"), DOWN)
    assert second.units == "mGal/m^2"
    np.testing.assert_allclose(second, gridfx.apply(per_metre, DOWN), atol=1e-14)
    with pytest.raises(InputError, match="only for a first derivative"):
        spectrum.apply(DOWN**2, units="E")
    with pytest.raises(InputError, match="takes a field in nT"):
        spectrum.apply(ops.pseudogravity(60, 0))
    with pytest.warns(GridfxWarning, match="edited outside gridfx"):
        gridfx.apply(per_metre.copy(data=per_metre.values * 1e3), ops.upward(1), units="E")


def test_feet_float32_and_the_crs(bumpy):
    feet = bumpy.assign_coords(x=bumpy.x.values / 0.3048 + 7e5, y=bumpy.y.values / 0.3048 + 1e6)
    result = gridfx.apply(feet.astype(np.float32).rio.write_crs(2223), DOWN)
    assert (result.dtype, result.rio.crs.to_epsg()) == (np.float32, 2223)
    np.testing.assert_allclose(result, gridfx.apply(bumpy, DOWN), atol=1e-7)


def test_a_distorted_projection_is_reported(bumpy):
    with pytest.warns(GridfxWarning, match="Pseudo-Mercator"):
        gridfx.apply(bumpy.assign_coords(y=bumpy.y + 8e6).rio.write_crs(3857), DOWN)


@pytest.mark.parametrize("south", [-5, 58])
def test_degrees_give_true_metres_and_directions(fields, south):
    lon, lat = np.linspace(175, 187, 161), np.linspace(south, south + 8, 141)
    geod = pyproj.Geod(ellps="WGS84")

    def field(order=0, up=0.0, step=0.0, azimuth=0.0):
        x, y = np.meshgrid(lon, lat)
        x, y, _ = geod.fwd(x, y, azimuth + 0 * x, step + 0 * x)
        sources = [(178.5, south + 2.0), (183, south + 6.0)]
        distances = [geod.inv(x, y, a + 0 * x, b + 0 * x)[2] for a, b in sources]
        return sum(fields.masses(d, 0, order, up, [(0, 0, 28e3, 1)]) for d in distances)

    spectrum = gridfx.Spectrum(xr.DataArray(field(), {"lat": lat, "lon": lon}, ("lat", "lon")))
    for op, truth in [
        (DOWN, field(1)),
        (DOWN**2, field(2)),
        (ops.upward("10 km"), field(up=10e3)),
        (ops.horizontal_derivative(60), field(step=0.5, azimuth=60) - field(step=-0.5, azimuth=60)),
    ]:
        result = spectrum.apply(op)
        assert fields.misfit(result, truth) < 2e-3
    assert "in degrees. It was projected" in gridfx.history(result)[-1].notes[0]


def test_degrees_near_a_pole_are_reported(bumpy):
    polar = bumpy.rename(x="lon", y="lat").assign_coords(lon=range(61), lat=np.linspace(70, 90, 44))
    with pytest.warns(GridfxWarning, match="polar stereographic"):
        result = gridfx.apply(polar, ops.upward(0))
    np.testing.assert_allclose(result, polar, atol=1e-9)


def test_profiles_are_infinite_along_strike(fields):
    distance = np.linspace(60, -40, 501)
    z = 2e3 - 1j * distance * 1e3  # a line mass's field is the real part of 1/z
    coords = {"distance": ("distance", distance, {"units": "km"})}
    profile = xr.DataArray((1 / z).real, coords, attrs={"units": "mGal"})
    profile[100:104] = np.nan
    spectrum = gridfx.Spectrum(profile)
    for op, truth in [
        (DOWN, z**-2),
        (DOWN**2, 2 * z**-3),
        (ops.upward(1000), 1 / (z + 1000)),
        (ops.east_derivative(), 1j * z**-2),
    ]:
        result = spectrum.apply(op)
        assert fields.misfit(result, truth.real) < 1e-3
        assert (result.isnull() == profile.isnull()).all()


@pytest.mark.parametrize("shape", [(2, 2), (2, 300), (300, 3), (5, 4)])
@pytest.mark.parametrize("extend", ["smooth", "mirror", "taper", "none"])
def test_tiny_and_thin_grids(fields, shape, extend):
    grid = fields.grid(lambda x, y: 5 + 1e-3 * x + 2e-3 * y, shape[1], shape[0])
    np.testing.assert_allclose(gridfx.apply(grid, ops.north_derivative(), extend=extend), 2e-3)


def test_one_value_is_a_level_field(bumpy):
    lone = bumpy.where((bumpy.x == 40e3) & (bumpy.y == 12e3))
    np.testing.assert_allclose(gridfx.apply(lone, ops.upward("5 km")), lone)


def test_a_spectrum_does_not_follow_its_grid(bumpy):
    grid, op = bumpy.copy(), ops.denoise("5 km")
    spectrum = gridfx.Spectrum(grid)
    grid[:] = 0
    np.testing.assert_allclose(spectrum.apply(op), gridfx.apply(bumpy, op))
    assert repr(spectrum).startswith("<Spectrum of 61 x 44 nodes at 1 km x 1.2 km, 5% blank, mGal")


def test_history_makes_the_result_again(bumpy):
    result = gridfx.apply(bumpy, DOWN * ops.upward("2 km"), units="E", extend="mirror")
    parameters = gridfx.history(result)[-1].parameters
    again = gridfx.apply(bumpy, **parameters | {"op": ops.from_plain(parameters["op"])})
    xr.testing.assert_equal(again, result)
    assert gridfx.history(again)[-1].parameters == parameters


def test_the_scipy_back_end_agrees(bumpy, monkeypatch):
    op = ops.horizontal_derivative(30) + DOWN
    expected = gridfx.apply(bumpy, op)
    monkeypatch.setattr("pyfftw.FFTW", None)
    monkeypatch.setenv("GRIDFX_FFT", "scipy")
    np.testing.assert_allclose(gridfx.apply(bumpy, op), expected, atol=1e-15)
    monkeypatch.setenv("GRIDFX_FFT", "numpy")
    with pytest.raises(InputError, match="GRIDFX_FFT"):
        gridfx.apply(bumpy, op)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_threads_and_forks_give_the_same_bits(fields, monkeypatch):
    grid = fields.grid(lambda x, y: np.sin(x / 9e3) * np.cos(y / 7e3), 520, 1030)
    grid = grid.where(np.sin(grid.x / 3e4) * np.sin(grid.y / 4e4) < 0.7)
    monkeypatch.setenv("GRIDFX_THREADS", "1")
    expected = gridfx.apply(grid, DOWN)
    monkeypatch.setenv("GRIDFX_THREADS", "3")
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(gridfx.apply, [grid] * 3, [DOWN] * 3))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        results.append(pool.apply_async(gridfx.apply, (grid, DOWN)).get(60))
    for result in results:
        xr.testing.assert_identical(result, expected)


@pytest.mark.parametrize(
    ("op", "message"),
    [
        (ops.lowpass(10), "below two cells.*2.4 km"),
        (DOWN * ops.bandpass("2.3 km", "9 km"), "below two cells"),
        (ops.downward("500 km"), "overflows"),
        (ops.downward("30 km"), "overflows"),
        (ops.vertical_derivative(-200), "overflows"),
        (ops.vertical_derivative(20), "underflows"),
        (ops.custom(lambda kx, ky: 1 / kx**2), "not a number"),
        (np.hypot, "ops.custom"),
    ],
)
def test_operators_that_cannot_run(bumpy, op, message):
    with pytest.raises(InputError, match=message):
        gridfx.apply(bumpy, op)


def test_a_huge_gain_is_reported_but_a_factor_is_not(bumpy):
    with pytest.warns(GridfxWarning, match="mostly noise"):
        gridfx.apply(bumpy, ops.downward("3 km"))
    gridfx.apply(bumpy, 1e9 * DOWN)


def test_a_grid_beyond_memory_is_refused_before_it_is_read():
    nodes = np.arange(1e6)
    grid = xr.DataArray(np.broadcast_to(1.0, (nodes.size,) * 2), {"y": nodes, "x": nodes})
    with pytest.raises(LimitError, match=r"1,000,000 x 1,000,000.*chunks"):
        gridfx.apply(grid, DOWN)
