import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from pyproj import Geod, Transformer
from scipy import integrate

import gridfx
from gridfx import GridfxWarning, InputError, terrain_correction

# Short radii keep these sums quick.
pytestmark = pytest.mark.filterwarnings("ignore:The relief beyond the radius")

G = 6.6743e-6  # mGal m²/kg
EARTH = 6_371_000.0


def grid(x, y, height):
    values = height(x[None, :], y[:, None]) if callable(height) else height
    values = np.broadcast_to(values, (y.size, x.size)).astype(float)
    return xr.DataArray(values, {"y": y, "x": x}, ("y", "x"))


def table(x, y, elevation, **more):
    columns = {"x": np.atleast_1d(x), "y": y, "elevation": elevation, **more}
    return pd.DataFrame(columns)


def on_nodes(dem, columns, rows):
    return table(dem.x.values[columns], dem.y.values[rows], dem.values[rows, columns])


@pytest.fixture(scope="module")
def rough():
    """Mountains with slopes near 40°, on 30 × 40 m cells."""
    noise = np.fft.rfft2(np.random.default_rng(3).normal(size=(240, 300)))
    k = np.hypot(np.fft.fftfreq(240, 40)[:, None], np.fft.rfftfreq(300, 30))
    heights = np.fft.irfft2(noise * np.hypot(k, 1e-4) ** -1.7)
    return grid(np.arange(300) * 30.0, np.arange(240) * 40.0, 1500 + 250 * heights / heights.std())


def pull(dem, x, y, z, bottom, top, radius, keep=True):
    """The downward attraction of unit density in every cell, each as a prism."""
    east, north = np.meshgrid(dem.x.values - x, dem.y.values - y)
    dx, dy = float(dem.x[1] - dem.x[0]), float(dem.y[1] - dem.y[0])
    total = 0.0
    for i, j in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        for k, level in ((-1, bottom), (1, top)):
            u, v, w = east + i * dx / 2, north + j * dy / 2, np.abs(np.asarray(level) - z)
            corner = u * np.arcsinh(v / np.hypot(u, w)) + v * np.arcsinh(u / np.hypot(v, w))
            total += i * j * k * (corner - w * np.arctan2(u * v, w * np.sqrt(u**2 + v**2 + w**2)))
    return G * total[(np.hypot(east, north) <= radius) & keep].sum()


def prisms(dem, stations, radius, keep=True):
    return [2670 * pull(dem, x, y, h, dem.values, h, radius, keep) for x, y, h in stations.values]


def correct(stations, dem, radius=3000, **options):
    return terrain_correction(
        stations, dem, radius=radius, curvature=False, **options
    ).terrain.values


def test_rough_ground_matches_the_sum_of_prisms(rough):
    stations = on_nodes(rough, [110, 133, 190, 161], [90, 150, 101, 127])
    stations.loc[3, ["x", "y"]] += np.array([9.0, -13.0])
    assert correct(stations, rough) == pytest.approx(prisms(rough, stations, 3000), rel=2e-3)


@pytest.mark.parametrize("slope", [0.1, 0.6, -0.3])
def test_the_apex_of_a_cone(slope):
    nodes = np.arange(-3100.0, 3101, 10)
    cone = grid(nodes, nodes, lambda x, y: 3000 - slope * np.hypot(x - 50, y + 70))
    exact = 2 * np.pi * G * 2670 * 3000 * (1 - 1 / np.hypot(1, slope))
    assert correct(table(50.0, -70.0, 3000.0), cone)[0] == pytest.approx(exact, rel=3e-3)


def test_a_slope_is_the_same_wherever_in_a_cell_the_station_is():
    nodes = np.arange(-3300.0, 3301, 30)
    plane = grid(nodes, nodes, lambda x, y: 2000 + 0.3 * x + 0.1 * y)
    x, y = np.array([0.0, 7, 14.9, -15]), np.array([0.0, -4, 12, 15])
    ring, _ = integrate.quad(lambda a: 1 - 1 / np.sqrt(1 + 0.1 * np.cos(a) ** 2), 0, 2 * np.pi)
    result = correct(table(x, y, 2000 + 0.3 * x + 0.1 * y), plane)
    assert result == pytest.approx(G * 2670 * 3000 * ring, rel=5e-3)
    assert np.ptp(result) < 0.01


def test_a_height_that_differs_from_the_dem_makes_no_false_slab():
    nodes = np.arange(-3300.0, 3301, 30)
    result = correct(table([0.0, 11], 4.0, [205.0, 192]), grid(nodes, nodes, 200.0))
    assert (np.abs(result) < 0.01).all()  # a slab would be 0.56 and 0.90


def test_neither_the_margin_nor_other_stations_change_it(rough):
    stations = on_nodes(rough, [140, 160], [110, 130])
    whole = correct(stations, rough, 2000)
    assert correct(stations, rough[53:191, 67:240], 2000) == pytest.approx(whole, rel=1e-7)
    assert correct(stations[1:], rough, 2000) == pytest.approx(whole[1:], rel=1e-7)
    beyond = np.hypot(rough.y - stations.y[0], rough.x - stations.x[0]) > 2060
    walled = rough.where(~beyond, 8000)
    assert correct(stations[:1], walled, 2000) == pytest.approx(whole[:1], rel=1e-7)


def test_any_layout_and_unit_of_the_dem(rough):
    stations = on_nodes(rough, [140], [110])
    feet = (rough / 0.3048).assign_attrs(units="ft")[::-1, ::-1].T.chunk(100)
    assert correct(stations, feet) == pytest.approx(correct(stations, rough), rel=1e-5)


def hills(east, north):
    return 1500 + 900 * np.sin(east / 9e3 + 1) * np.cos(north / 7e3) + 0.01 * north + 0.004 * east


@pytest.mark.parametrize(
    ("crs", "longitude", "steps"),
    [
        ("EPSG:4326", 21.0, (0.008, 0.004)),
        ("EPSG:4326", 179.9, (0.008, 0.004)),
        ("EPSG:3857", 21.0, (900, 900)),
        ("EPSG:32634", 24.0, (400, 400)),
        ("+proj=tmerc +lon_0=21 +units=us-ft +datum=WGS84", 21.0, (1300, 1300)),
    ],
)
def test_the_same_hills_in_any_crs(crs, longitude, steps):
    true = f"+proj=aeqd +lon_0={longitude} +lat_0=62 +datum=WGS84"
    nodes = np.arange(-160, 161) * 400.0
    expected = correct(table(0.0, 0.0, hills(0, 0)), grid(nodes, nodes, hills), 50e3)
    middle = Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, 62)
    x, y = (at + np.arange(-160, 161) * step for at, step in zip(middle, steps, strict=True))
    ground = Transformer.from_crs(crs, true, always_xy=True).transform(*np.meshgrid(x, y))
    dem = grid(x, y, hills(*ground)).rio.write_crs(crs)
    station = pd.DataFrame(
        {"longitude": [longitude - 360], "latitude": 62, "elevation": hills(0, 0)}
    )
    assert correct(station, dem, 50e3) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("longitude", [179.8, -0.1])
def test_curvature_to_the_edge_of_the_cap_across_a_global_seam(longitude):
    """A mesa 3 km high and 30 km in radius, against an integral over the sphere."""
    lon, lat = np.arange(0, 360, 0.02) - 180 * (longitude > 0), np.arange(48, 52, 0.0125)
    near = np.abs((lon - longitude + 180) % 360 - 180) < 1
    heights = np.zeros((lat.size, lon.size), np.float32)
    mesh = np.meshgrid(lon[near], lat)
    centre = (np.full_like(mesh[0], value) for value in (longitude, 50))
    heights[:, near] = 3000 * (Geod(ellps="GRS80").inv(*centre, *mesh)[2] < 30e3)
    dem = xr.DataArray(heights, {"lat": lat, "lon": lon}, ("lat", "lon"))
    station = pd.DataFrame({"longitude": [longitude], "latitude": 50.0, "elevation": 3000.0})

    def shell(angle, r, p=EARTH + 3000):
        distance = np.sqrt(p**2 + r**2 - 2 * p * r * np.cos(angle))
        return r**2 * np.sin(angle) * (p - r * np.cos(angle)) / distance**3

    missing, _ = integrate.dblquad(shell, EARTH, EARTH + 3000, 30e3 / EARTH, 166_735 / EARTH)
    result = terrain_correction(station, dem, radius="166.735 km").terrain[0]
    assert result == pytest.approx(2 * np.pi * G * 2670 * missing, rel=4e-3)
    assert result > 1.2 * correct(station, dem, 166_735)[0]


@pytest.fixture(scope="module")
def coast(rough):
    return rough - float(rough[110:130, 130:170].median())


def test_the_sea_holds_water_unless_it_is_land(coast):
    rows, columns = np.nonzero(coast.values[110:130, 130:170] > 5)
    station = on_nodes(coast, columns[:1] + 130, rows[:1] + 110)
    x, y, h = station.values[0]
    dry = prisms(coast, station, 3000)[0]
    water = 1030 * pull(coast, x, y, h, np.minimum(coast.values, 0), 0, 3000)
    assert water > 0.05 * dry
    assert correct(station, coast)[0] == pytest.approx(dry - water, rel=2e-3)
    with pytest.warns(GridfxWarning, match="lower than any land"):
        assert correct(station, coast, negative_elevation="land")[0] == pytest.approx(dry, rel=2e-3)


@pytest.mark.parametrize(
    "setting", ["sea_surface", "sea_floor", "lake_surface", "lake_floor", "glacier"]
)
def test_stations_over_a_bed_that_the_dem_shows(coast, setting):
    row, column = np.add(divmod(coast.values[110:130, 130:170].argmin(), 40), (110, 130))
    x, y, bed = on_nodes(coast, [column], [row]).values[0]
    z = bed if "floor" in setting else 0.0
    fill = {"sea": 1030, "lak": 1000, "gla": 900}[setting[:3]]
    expected = 2670 * pull(coast, x, y, z, coast.values, bed, 3000)
    expected += fill * pull(coast, x, y, z, bed, np.minimum(coast.values, 0), 3000)
    level = 0.0 if "sea" in setting else 2000.0
    station = table(x, y, level, depth=-bed, setting=setting)
    assert correct(station, coast + level)[0] == pytest.approx(expected, rel=5e-3, abs=0.01)


def test_a_lake_whose_surface_the_dem_shows():
    nodes = np.arange(-3300.0, 3301, 50)
    stations = table([0.0, 0], 0.0, 400.0, depth=80.0, setting=["lake_surface", "lake_floor"])
    assert correct(stations, grid(nodes, nodes, 400.0)) == pytest.approx(0, abs=1e-9)


def test_land_below_sea_level_is_not_flooded():
    nodes = np.arange(-3300.0, 3301, 50)
    station = table(0.0, 0.0, -80.0, setting="land")
    assert correct(station, grid(nodes, nodes, -80.0)) == pytest.approx(0, abs=1e-9)


def test_a_fine_dem_inside_a_coarse_one(rough):
    fine, coarse = rough[90:150, 120:195], rough.coarsen(x=5, y=5).mean()
    station = on_nodes(rough, [150, 170], [115, 130])
    outside = np.ones(rough.shape, bool)
    outside[90:150, 120:195] = False
    stepped = rough.copy(data=np.kron(coarse.values, np.ones((5, 5))))
    expected = prisms(rough.where(~outside, stepped), station, 3000)
    assert correct(station, [coarse, fine]) == pytest.approx(expected, rel=2e-3)
    assert correct(station, [rough[:, :160], rough[:, 160:]]) == pytest.approx(
        correct(station, rough), rel=2e-3
    )


def test_a_projected_dem_inside_one_in_degrees():
    crs, centre = "EPSG:32634", (660e3, 6880e3)
    x, y = (at + np.arange(-40, 61) * 100.0 for at in centre)
    fine = grid(x, y, lambda x, y: hills(x - centre[0], y - centre[1])).rio.write_crs(crs)
    lon, lat = np.arange(23, 25.2, 0.004), np.arange(61.5, 62.5, 0.002)
    east, north = Transformer.from_crs(4326, crs, always_xy=True).transform(*np.meshgrid(lon, lat))
    coarse = grid(lon, lat, hills(east - centre[0], north - centre[1])).rio.write_crs(4326)
    east, north = np.array([0.0, 5990, -4040, 9000]), np.array([0.0, 300, 5000, -7000])
    stations = table(centre[0] + east, centre[1] + north, hills(east, north))
    nested = correct(stations, [fine, coarse], 22e3, crs=crs)
    assert nested == pytest.approx(correct(stations, coarse, 22e3, crs=crs), rel=0.01)


def test_faults_are_reported_by_station(rough):
    dem = rough.copy()
    stations = on_nodes(dem, [60, 10, 150, 230, 0], [60, 120, 170, 60, 0])
    stations["station"] = list("ABCDE")
    dem[174:177, 152:155] = np.nan
    stations.loc[3, "elevation"] += 300
    stations.loc[4, "x"] = -500.0
    with pytest.warns(GridfxWarning) as caught:
        result = terrain_correction(stations, dem, radius=1500)
    assert list(result.terrain_flag) == ["ok", "short", "holes", "height", "outside"]
    assert list(result.terrain.isna()) == [False] * 4 + [True]
    for warning, words, name in zip(
        caught[:-1], ("no DEM", "as near as 315 m", "holes", "300 m above"), "EBCD", strict=True
    ):
        assert words in str(warning.message)
        assert f"(station {name})" in str(warning.message)
    assert "relief beyond the radius of 1.5 km" in str(caught[-1].message)
    assert "terrain_flag" not in terrain_correction(result[:1], dem, radius=1500)


def test_holes_and_dummies_are_filled_from_a_coarser_dem(rough):
    station = on_nodes(rough, [150], [120])
    holed = rough.copy()
    holed[125:150, 130:170] = -32768
    with pytest.warns(GridfxWarning, match="no possible height|holes nearby"):
        bare, filled = (correct(station, [holed, *more]) for more in ([], [rough[::3, ::3]]))
    whole = correct(station, rough)
    assert bare < 0.95 * whole
    assert filled == pytest.approx(whole, rel=0.01)


def test_ellipsoidal_heights_are_noticed_and_converted():
    nodes = np.arange(-4000.0, 4001, 50)
    dem = grid(nodes, nodes, lambda x, y: 400 + 0.02 * x + 0 * y)
    x = np.arange(6) * 100.0
    stations = table(x, 0.0, 425 + 0.02 * x)
    with pytest.warns(GridfxWarning, match="25 m above the DEM.*--geoid"):
        correct(stations, dem)
    right = correct(stations.assign(elevation=stations.elevation - 25), dem)
    assert correct(stations, dem, geoid=25) == pytest.approx(right)


def test_bad_input(rough):
    station = on_nodes(rough, [150], [120])
    for dem, options, message in [
        (None, {}, "needs a DEM"),
        ("dem.tif", {}, "read_grid"),
        (rough, {"radius": "200 km"}, "166.735"),
        (rough, {"radius": -1}, "greater than zero"),
        (rough.assign_attrs(units="mGal"), {}, "must hold heights"),
        (rough.assign_coords(x=rough.x + 1e6), {}, "No station lies on the DEM"),
        (rough * np.nan, {}, "blank around every station"),
        ([rough, rough.rio.write_crs(32634)], {}, "DEM 1 has no CRS"),
    ]:
        with pytest.raises(InputError, match=message):
            terrain_correction(station, dem, **options)
    with pytest.warns(GridfxWarning, match="write '22 km'"):
        terrain_correction(station, rough, radius=22)
    polar = grid(np.arange(0.0, 90), np.arange(80, 90, 0.1), 0.0).rio.write_crs(4326)
    with pytest.raises(InputError, match="near a pole"):
        terrain_correction(table(40.0, 89.7, 0.0), polar, crs=4326)


def test_the_reduction_uses_it_at_its_own_density(rough):
    stations = on_nodes(rough, [150, 160], [120, 125]).assign(gravity=3.0, terrain=[7.0, 8])
    options = {"standard": "local", "latitude": 40, "density": 2200}
    first = terrain_correction(stations, rough, radius=2000)
    second = terrain_correction(first, rough, radius=2000, density=2200)
    assert list(second.columns) == ["x", "y", "elevation", "gravity", "terrain_input", "terrain"]
    assert list(second.terrain_input) == [7, 8]
    simple = gridfx.reduce_gravity(stations.drop(columns="terrain"), **options).bouguer
    for corrected in (first, second):
        complete = gridfx.reduce_gravity(corrected, **options).bouguer
        assert list(complete - simple) == pytest.approx(list(second.terrain))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_threads_and_a_forked_child(rough):
    stations = on_nodes(rough, np.arange(600) % 50 + 120, np.arange(600) // 50 + 110)
    expected = correct(stations, rough, 1000)
    with ThreadPoolExecutor(2) as pool:
        for result in pool.map(lambda _: correct(stations, rough, 1000), range(2)):
            assert (result == expected).all()
    child = multiprocessing.get_context("fork").Process(
        target=correct, args=(stations, rough, 1000)
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0
