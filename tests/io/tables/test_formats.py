"""Files that other libraries wrote."""

import json
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest

import gridfx
from gridfx._io.sidecar import input_paths

EXPECTED = pd.DataFrame(
    {
        "station": ["007", "012"],
        "x": [617218.32, 616096.63],
        "y": [5330596.31, 5329659.04],
        "elevation": [304.8, np.nan],
        "gravity": [980773.17, 980773.67],
    }
)
POINTS = [
    struct.pack("<BIddd", 1, 0x80000001, x, y, 55.0) for x, y in EXPECTED[["x", "y"]].to_numpy()
]
DEFINITION = """DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76
DEFN 1 ST=RECD,RT={0};{1}STN:A5:NAME=Station; as on its peg
DEFN 2 ST=RECD,RT={0};EASTING:F9.2:UNIT=metres;NORTHING:F10.2:UNIT=metres
DEFN 3 ST=RECD,RT={0}; ELEV : F7.1 : NULL = -77.7 , UNITS = ft
DEFN 4 ST=RECD,RT={0};OBS_GRAV:F10.1:NULL=-9999.9,UNIT=um/s^2,NAME=Observed gravity
DEFN 5 ST=RECD,RT={0};TILT:2I3
DEFN 6 ST=RECD,RT=;END DEFN
"""
FIXED = [
    "007  617218.325330596.31 1000.0 9807731.7  1-12",
    "012  616096.635329659.04 -77.70 9807736.7  3  4",
]
FREE = [
    "007 617218.32 5330596.31 1000 9807731.7 1 -12",
    "012 616096.63 5329659.04 -77.7 9807736.7 3 4",
]


def assert_expected(stations):
    pd.testing.assert_frame_equal(stations[list(EXPECTED)], EXPECTED, rtol=1e-12)


def workbook(path, *titles):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Crew", "North"])
    book.active.append(["Year", 2008])
    for title in titles:
        sheet = book.create_sheet(title)
        for row in (
            ["Blake River"],
            [],
            [None, "Station", "Easting", "Northing", "Elev", "Obs. gravity"],
            [None, None, "m", "m", "ft", "mGal"],
            [None, 7, 617218.32, 5330596.31, 1000, 980773.17],
            [],
            [None, "012", "616096,63", 5329659.04, "#N/A", 980773.67],
        ):
            sheet.append(row)
        sheet["B5"].number_format = "000"
    book.save(path)
    return path


def test_workbook(tmp_path):
    stations = gridfx.read_stations(workbook(tmp_path / "a.xlsx", "Data"))
    assert list(stations) == list(EXPECTED)
    assert_expected(stations)


def test_workbook_with_two_tables(tmp_path):
    path = workbook(tmp_path / "a.xlsx", "North", "South")
    with pytest.raises(gridfx.InputError, match=r"North, South.*--sheet"):
        gridfx.read_stations(path)
    assert_expected(gridfx.read_stations(path, sheet="south"))
    both = gridfx.read_stations([path, path], sheet=[2, 3])
    assert both["source"].unique().tolist() == ["a.xlsx#North", "a.xlsx#South"]


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    table = EXPECTED.assign(elevation=[1000, -99999]).rename(columns={"elevation": "Elev (ft)"})
    table.set_index("station").to_parquet(tmp_path / "a.bin")
    assert_expected(gridfx.read_stations(tmp_path / "a.bin"))


def test_geoparquet(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    geo = {"primary_column": "shape", "columns": {"shape": {"crs": "EPSG:26917"}}}
    table = arrow.table({"name": [7.0, 12.0], "shape": POINTS}, metadata={"geo": json.dumps(geo)})
    parquet.write_table(table, tmp_path / "a.parquet")
    stations = gridfx.read_stations(tmp_path / "a.parquet")
    assert stations.iloc[0].tolist()[:4] == ["7", 617218.32, 5330596.31, 55]
    assert stations.attrs["crs"] == "EPSG:26917"


def layer(path, geometries=POINTS, kind="Point Z", **more):
    fields = {"STATION": np.array(["007", "012"], object), "ELEV_FT": [1000, -99999.0]}
    fields |= {"OBS_GRAV": EXPECTED["gravity"], **more}
    pytest.importorskip("pyogrio").raw.write(
        str(path),
        np.array(geometries, object),
        [np.asarray(values) for values in fields.values()],
        list(fields),
        geometry_type=kind,
        crs="EPSG:26917",
    )
    return path


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_points(tmp_path, name):
    stations = gridfx.read_stations(layer(tmp_path / name, EASTING=[1.0, 2.0]))
    assert_expected(stations)
    assert stations["x_input"].tolist() == [1, 2]
    assert stations["latitude"][0] == pytest.approx(48.11783, abs=1e-5)


def test_zipped_and_broken_shapefile(tmp_path):
    layer(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"folder/{part.name}")
    assert_expected(gridfx.read_stations(tmp_path / "b.zip"))
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(gridfx.InputError, match=r"needs its \.dbf"):
        gridfx.read_stations(tmp_path / "a.shp")


def test_lines_are_refused(tmp_path):
    line = struct.pack("<BII4d", 1, 2, 2, 0, 0, 1, 1)
    with pytest.raises(gridfx.InputError, match="not a single point"):
        gridfx.read_stations(layer(tmp_path / "a.gpkg", [line, line], "LineString"))


@pytest.mark.parametrize("kind", ["", "DATA"])
@pytest.mark.parametrize(("lines", "given"), [(FIXED, "a.dat"), (FREE, "a.dfn")])
def test_aseg_gdf2(tmp_path, kind, lines, given):
    (tmp_path / "a.dfn").write_text(DEFINITION.format(kind, "RT:A4;" if kind else ""))
    (tmp_path / "a.dat").write_text("COMM 2008\n" + "".join(f"{kind}{x}\n" for x in lines))
    stations = gridfx.read_stations(tmp_path / given)
    assert_expected(stations)
    assert stations["TILT[1]"].tolist() == [-12, 4]
    assert {path.name for path in input_paths(stations)} == {"a.dat", "a.dfn"}


def test_aseg_gdf2_cut_short(tmp_path):
    (tmp_path / "a.dfn").write_text(DEFINITION.format("", ""))
    (tmp_path / "a.dat").write_text(FIXED[0] + "\n" + FIXED[1][:37])
    with pytest.warns(gridfx.GridfxWarning, match="line 2.*cut short"):
        assert len(gridfx.read_stations(tmp_path / "a.dat")) == 1
    (tmp_path / "a.dat").write_text("\n".join([FIXED[0], FIXED[1][:37], FIXED[0]]))
    with pytest.raises(gridfx.InputError, match=r"Line 2 of a\.dat does not fit"):
        gridfx.read_stations(tmp_path / "a.dat")


def test_real_line_data(shared):
    stations = gridfx.read_stations(shared / "magnetic" / "mag_data.csv")
    assert stations.iloc[0].tolist() == [330000, 6629200, 211.055369153511, 5535]
    assert len(stations) == 12670
