"""Small files in the layouts of real ones, each with the value that its format prescribes."""

import shutil
import struct
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Transformer

import gridfx
from gridfx import GridfxWarning, InputError

FAULTS = Path(__file__).with_name("faults")


def read(name, **options):
    return gridfx.read_stations(FAULTS / name, **options)


def changed(tmp_path, name, old, new):
    text = (FAULTS / name).read_text()
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new))
    return tmp_path / name


def notes(data):
    return " ".join(note for step in gridfx.history(data) for note in step.notes)


def test_gps_seconds_count_from_1980():
    assert gridfx.reduce_magnetic(read("gpstime.csv")).anomaly[0] == pytest.approx(135.7, abs=0.1)


@pytest.mark.parametrize(
    "time", [1295198118, 295198118, 321318, 1611162900, 1611162900000, 62100.0, 171500]
)
def test_every_count_of_seconds_gives_the_same_moment(time):
    """Wednesday 20 January 2021, 17:15:00 UTC, when GPS was 18 s ahead."""
    times = [time, time + 61] if time == 62100 else time
    base = pd.DataFrame({"time": ["2021-01-20 17:10", "2021-01-20 17:20"], "f": [0, 600]})
    reduced = gridfx.reduce_magnetic(
        read("gpstime.csv").assign(gps_time=times), base=base, base_level=0
    )
    assert reduced.diurnal[0] == pytest.approx(300)


def test_a_time_must_agree_with_its_date():
    readings = read("gpstime.csv")
    for wrong in (1.4e9, 500_000.0):
        with pytest.raises(InputError, match=r"'gps_time'.*does not agree with the dates"):
            gridfx.reduce_magnetic(readings.assign(gps_time=wrong))
    with pytest.warns(GridfxWarning, match="another day"):
        gridfx.reduce_magnetic(readings.assign(gps_time="2020-01-20 17:15"))
    with pytest.warns(GridfxWarning, match="GPS seconds since 1980"):
        undated = gridfx.reduce_magnetic(readings.drop(columns="date"))
    assert undated.anomaly[0] == pytest.approx(135.7, abs=0.1)


@pytest.mark.parametrize("name", ["POTS0001.mgd77", "SHIP0001.m77t", "apart"])
def test_mgd77_gravity_is_on_the_datum_and_formula_of_its_header(name, tmp_path):
    if name == "apart":
        lines = (FAULTS / "SHIP0001.m77t").read_text().splitlines(True)
        (tmp_path / "s.h77t").write_text("".join(lines[:2]))
        (name := tmp_path / "s.m77t").write_text("".join(lines[2:]))
    assert list(gridfx.reduce_gravity(read(name)).free_air) == pytest.approx([0, 0], abs=0.15)


def test_mgd77_quality_codes_are_kept_and_the_advice_works():
    with pytest.warns(GridfxWarning, match="2 rows as bad.*rows 2, 3") as caught:
        table = read("quality.m77t")
    assert list(table.gravity_quality) == list(table.depth_quality) == [1, 4, 4, 1]
    assert list(gridfx.select(table, str(caught[-1].message).split('"')[1]).free_air) == [20, 20]


def test_a_negative_sensor_depth_is_a_flight():
    table = read("aero.m77t")
    assert list(table.setting) == ["airborne"] * 2
    assert list(gridfx.reduce_magnetic(table, "total_field").anomaly) == pytest.approx(
        [0, 0], abs=1
    )


def test_a_diurnal_correction_is_not_made_twice():
    base = pd.DataFrame({"time": ["1990-06-30 11:58", "1990-06-30 12:03"], "f": 30})
    for options in ({"base": base, "base_level": 0}, {"diurnal": "diurnal"}, {}):
        reduced = gridfx.reduce_magnetic(read("diurnal.m77t"), **options)
        assert list(reduced.anomaly) == pytest.approx([0, 0], abs=1)


@pytest.mark.parametrize(("datum", "metres"), [("AGD66", 0.01), ("Local", 10)])
def test_an_aseg_datum_comes_from_its_name_or_its_shift(datum, metres, tmp_path):
    for suffix in (".dat", ".dfn"):
        shutil.copy(FAULTS / f"agd66{suffix}", tmp_path)
    changed(tmp_path, "agd66.met", "AGD66", datum)
    moved = gridfx.convert(read(tmp_path / "agd66.dat"), to_crs="EPSG:28355")
    expected = Transformer.from_crs(20255, 28355).transform(500e3, 6200e3)
    assert (moved.x[0], moved.y[0]) == pytest.approx(expected, abs=metres)


def test_an_aseg_crs_in_a_prj_file():
    assert read("prj.dat").attrs["crs"] == "EPSG:28355"


def test_z_has_the_unit_of_its_crs():
    import geopandas

    for source in (FAULTS / "zfeet.gpkg", geopandas.read_file(FAULTS / "zfeet.gpkg")):
        assert gridfx.read_stations(source).elevation[0] == pytest.approx(1609.3, abs=0.1)


@pytest.mark.parametrize("name", ["z4979.gpkg", "z.geojson"])
def test_z_above_the_ellipsoid_needs_the_geoid(name, tmp_path):
    table = gridfx.read_stations(gridfx.write_stations(read(name), tmp_path / "kept.csv"))
    with pytest.warns(GridfxWarning, match="above the ellipsoid.*geoid="):
        wrong = gridfx.reduce_gravity(table)
    right = gridfx.reduce_gravity(table, geoid=25)
    assert (wrong.free_air - right.free_air)[0] == pytest.approx(25 * 0.3086)


def test_a_fill_value_of_zero_is_a_blank():
    ours = gridfx.read_grid(FAULTS / "packed.zarr")
    theirs = xr.open_zarr(FAULTS / "packed.zarr").bouguer.sortby("y")
    assert ours.isnull().any()
    np.testing.assert_allclose(ours, theirs)


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize("name", ["valid.nc", "deffill.nc"])
def test_netcdf_blanks_are_those_of_its_library(name, chunks):
    ours = gridfx.read_grid(FAULTS / name, chunks=chunks).values
    with netCDF4.Dataset(FAULTS / name) as file:
        (theirs,) = (each[:] for each in file.variables.values() if each.ndim == 2)
    assert np.isnan(ours).sum() == theirs.mask.sum() > 0
    assert np.sort(ours[~np.isnan(ours)]) == pytest.approx(np.sort(theirs.compressed()))


def test_geoarrow_points():
    table = read("geoarrow.parquet")
    assert table[["longitude", "latitude"]].to_numpy().tolist() == [[10, 50], [11, 51]]


def test_ubc_rows_with_their_own_directions():
    assert "anomaly" not in read("idir0.loc")
    assert read("idir0.obs").loc[0, ["anomaly", "anomaly_sigma"]].tolist() == [12.5, 1]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("bz.obs", "magnetic_down"),
        ("idir0.obs", "magnetic_down"),
        ("amp.obs", "magnetic_amplitude"),
    ],
)
def test_ubc_says_what_is_measured(name, kind, tmp_path):
    table = read(name, crs="local")
    assert gridfx.quantity(table, "anomaly").kind == kind
    if kind == "magnetic_amplitude":
        with pytest.raises(InputError, match="amplitude"):
            gridfx.write_stations(table, tmp_path / "o.obs")
    else:
        back = gridfx.read_stations(gridfx.write_stations(table, tmp_path / "o.obs"))
        assert gridfx.quantity(back, "anomaly").kind == kind


@pytest.mark.parametrize("name", ["noorder.bil", "padded.bil"])
def test_esri_headers(name):
    assert gridfx.read_grid(FAULTS / name).values.tolist() == [[40, 7, 60], [10, 5, 30]]


@pytest.mark.parametrize(
    ("layout", "stored"),
    [
        ("BIL\nBANDROWBYTES 6\nTOTALROWBYTES 14", [1, 2, 0, 5, 6, 0, 0, 3, 4, 0, 7, 8, 0, 0]),
        ("BIP\nTOTALROWBYTES 10", [1, 5, 2, 6, 0, 3, 7, 4, 8, 0]),
        ("BSQ\nBANDGAPBYTES 2\nSKIPBYTES 2", [0, 1, 2, 3, 4, 0, 5, 6, 7, 8]),
    ],
)
def test_esri_bands_in_each_layout(layout, stored, tmp_path):
    header = "NROWS 2\nNCOLS 2\nNBANDS 2\nNBITS 16\nBYTEORDER M\nULXMAP 1000\nULYMAP 2000\n"
    (tmp_path / "a.hdr").write_text(f"{header}XDIM 10\nYDIM 10\nLAYOUT {layout}\n")
    (tmp_path / "a.bil").write_bytes(struct.pack(f">{len(stored)}h", *stored))
    assert gridfx.read_grid(tmp_path / "a.bil", band=2).values.tolist() == [[7, 8], [5, 6]]


def test_a_geometrics_dump():
    table = read("g858.stn")
    assert (len(table), sorted(set(table.line))) == (24, [0, 1, 2])
    assert table.time[0] == pd.Timestamp("2021-06-07 09:15:07.2")
    assert list(table.x) == list(table.line)
    assert list(table.y) == pytest.approx([0, 2.5, 5, 7.5, 10, 12.5, 15, 17.5] * 3)
    assert table.loc[23, ["tmi", "tmi_2"]].tolist() == [48010.205, 47990.222]


def test_rows_of_unlike_kinds_are_never_one_table(tmp_path):
    rows = [f"7 {n}.5 48000.1\n7 {n}.7 48000.2\n4 {n}.0 10.1 50.2 120 9\n" for n in range(9)]
    (tmp_path / "log.txt").write_text("".join(rows))
    with pytest.raises(InputError, match="rows of unlike kinds"):
        read(tmp_path / "log.txt")


@pytest.mark.parametrize("name", ["iaga_plain.min", "iaga_interval.min"])
def test_an_observatory_as_the_base(name):
    assert len(read(name)) == 11
    reduced = gridfx.reduce_magnetic(read("rover.csv"), base=FAULTS / name)
    assert list(reduced.diurnal) == pytest.approx([-6, 8])


def test_iaga_gaps_and_a_record_with_no_scalar_instrument(tmp_path):
    gap = read(changed(tmp_path, "iaga_plain.min", "47432.00", "99999.00"))
    assert list(gap.total_field.isna()) == [False, True] + [False] * 9
    vector = read(changed(tmp_path, "iaga_plain.min", "XXAF", "XNUL"))
    assert vector.total_field[0] == pytest.approx(np.linalg.norm([22000, 1200, 42000]))


def test_a_drones_height_is_carried_between_fixes():
    reduced = gridfx.reduce_magnetic(read("drone_sparse_altitude.csv"), "Mag")
    assert reduced.anomaly.count() == 21
    assert "elevation is carried between fixes to 18 rows" in notes(reduced)


def test_zero_zero_is_no_fix(cli):
    table = read("drone_zero_fixes.csv")
    assert table.loc[10, ["longitude", "latitude", "elevation"]].tolist() == pytest.approx(
        [8.00002, 50, 120], abs=1e-9
    )
    done = cli("grid", FAULTS / "drone_zero_fixes.csv", "--value", "B1z [nT]", "-o", "a.nc")
    assert done.exit_code == 0
    assert np.ptp(gridfx.read_grid("a.nc").x.values) < 1000


def test_no_height_is_invented_for_a_station():
    ground = pd.DataFrame({"x": np.arange(9.0), "y": 5e4, "time": range(9), "gravity": 98e4})
    heights = [10, np.nan, 12, np.nan, 11, np.nan, 15, np.nan, 10]
    assert gridfx.read_stations(ground.assign(elevation=heights)).elevation.count() == 5


@pytest.mark.parametrize("flags", [[], ["--control-column", "gravity=gravity_eff:uGal"]])
def test_a_control_tables_own_names(cli, flags):
    loop, control = FAULTS / "control_loop.csv", FAULTS / "control_suffix.csv"
    assert cli("survey", loop, "--control", control, *flags, "-o", "a.csv").exit_code == 0
    gravity = gridfx.read_stations("a.csv").set_index("station").gravity
    assert gravity["C"] == pytest.approx(980_104.0, abs=0.02)


def test_wells_in_kilometres(cli):
    wells = "--wells", FAULTS / "wells_km.csv"
    done = cli("basement", FAULTS / "basin.nc", "--contrast", "auto", *wells, "-o", "b.nc")
    assert done.exit_code == 2
    assert "kilometres" in done.stderr


def test_small_faults_are_messages(tmp_path):
    grid, readings = gridfx.read_grid(FAULTS / "padded.bil", units="mm"), read("gpstime.csv")
    assert float(gridfx.convert(grid, units="m").max()) == pytest.approx(0.06)
    assert "anomaly" in gridfx.reduce_magnetic(readings.rename(columns={"tmi": "TMI"}))
    long = tmp_path / ("a" * 300)
    for call in (
        lambda: gridfx.calculate("a", {"a": grid}, units=-1),
        lambda: gridfx.crossovers(readings, value=[1]),
        lambda: gridfx.write_grid(grid, f"{long}.tif"),
        lambda: gridfx.write_stations(readings, f"{long}.csv"),
        lambda: gridfx.write_map(grid, f"{long}.png"),
        lambda: gridfx.read_grid(f"{long}.tif"),
        lambda: gridfx.make(f"{long}.toml"),
    ):
        with pytest.raises(InputError):
            call()
