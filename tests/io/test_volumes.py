"""Volumes and UBC-GIF observations in files, against discretize and the formats' own layouts."""

import re

import discretize
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridfx
from gridfx import InputError
from gridfx._core.crs import parse_crs
from gridfx._core.volume import new_volume, plane_of

EDGES = [
    np.array([-200.0, -50, 0, 30]),
    7.56e6 + np.array([0.0, 40, 80]),
    4.7e5 + np.array([0.0, 50, 100, 150, 250]),
]


def model(kind="density", crs="EPSG:32754"):
    values = np.arange(24.0).reshape(3, 2, 4) / (1 if kind == "density" else 100)
    values[-1, 0, :2] = np.nan
    return new_volume(values, EDGES, parse_crs(crs), kind)


@pytest.mark.parametrize("crs", ["EPSG:32754", "EPSG:2232"])
@pytest.mark.parametrize(
    ("name", "kind"), [("é.nc", "density"), ("a.den", "density"), ("a.msh", "susceptibility")]
)
def test_a_volume_comes_back_whole(name, kind, crs, tmp_path):
    volume = model(kind, crs)
    path = gridfx.write_volume(volume.transpose("x", "y", "z")[:, :, ::-1], tmp_path / name)
    back = gridfx.read_volume(path)
    xr.testing.assert_allclose(back, volume, rtol=1e-9)
    assert (plane_of(back), back.units) == (parse_crs(crs), volume.units)
    again = gridfx.read_volume(gridfx.write_volume(back, tmp_path / "b.nc"))
    assert [step.name for step in gridfx.history(again)] == ["read_volume"] * 2
    with pytest.raises(InputError, match="never overwritten"):
        gridfx.write_volume(back, path, overwrite=True)


def test_ubc_files_are_those_of_discretize(tmp_path):
    gridfx.write_volume(model(), tmp_path / "a.den")
    mesh = discretize.TensorMesh.read_UBC(str(tmp_path / "a.msh"))
    for ours, theirs in zip(EDGES, (mesh.nodes_z, mesh.nodes_y, mesh.nodes_x), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    values = mesh.read_model_UBC(str(tmp_path / "a.den"))
    np.testing.assert_allclose(values, (model() / 1000).fillna(-100).values.ravel())
    gridfx.write_volume(model("susceptibility"), tmp_path / "a.sus")  # the mesh is shared
    with pytest.raises(InputError, match=r"a\.msh already exists"):
        gridfx.write_volume(
            model("susceptibility")[1:], (tmp_path / "a.sus").unlink() or tmp_path / "a.sus"
        )


def test_raglan(shared):
    theirs = gridfx.read_volume(shared / "raglan/maginv3d.sus")
    peak = theirs.isel(theirs.argmax(...))
    assert [float(each) for each in (peak, peak.x, peak.y, peak.z)] == pytest.approx(
        [0.314, 3350, 40250, -350], abs=1e-3
    )
    lines = gridfx.read_stations(shared / "raglan/obs.mag", crs="local")
    ours = gridfx.voxel_field(theirs, lines, inclination=83, declination=-32, field_strength=6e4)
    assert np.mean(
        ((ours["anomaly"] - ours["predicted"]) / ours["anomaly_sigma"]) ** 2
    ) == pytest.approx(26.917, abs=0.01)  # by Harmonica


def test_vtk_has_x_fastest_and_a_vector_with_z_up(tmp_path):
    volume = model("susceptibility").assign_coords(inclination=90, declination=0)
    content = gridfx.write_volume(volume, tmp_path / "a.vtr").read_bytes()
    head, _, body = content.partition(b'<AppendedData encoding="raw">\n_')

    def array(name):
        offset = int(re.search(rf'Name="{name}"[^>]*offset="(\d+)"'.encode(), head)[1])
        size = int.from_bytes(body[offset : offset + 8], "little")
        return np.frombuffer(body[offset + 8 : offset + 8 + size])

    assert b'WholeExtent="0 4 0 2 0 3"' in head
    np.testing.assert_array_equal(array("x_coordinates"), EDGES[2])
    np.testing.assert_array_equal(array("susceptibility"), volume.values.ravel())
    np.testing.assert_allclose(array("magnetization")[2::3], -volume.values.ravel())


def test_another_program_s_netcdf_in_depths(tmp_path):
    cells = {
        "depth": ("depth", [0.05, 0.15], {"units": "km"}),
        "northing": [5.0, 15],
        "easting": [1.0, 3, 5],
    }
    values = np.arange(12.0).reshape(2, 2, 3)
    xr.DataArray(values, cells, list(cells), "rho", {"units": "g/cm3"}).to_netcdf(tmp_path / "a.nc")
    volume = gridfx.read_volume(tmp_path / "a.nc")
    assert (volume["z"].values.tolist(), volume["dz"].values.tolist()) == ([-150, -50], [100, 100])
    np.testing.assert_array_equal(volume, values[::-1])


@pytest.mark.parametrize(
    ("mesh", "values", "message"),
    [
        ("2 1 1\n0 0 0\n2*10\n10\n10", "1", "1 values, but its mesh has 2"),
        ("2 1 1\n0 0 0\n10\n10\n10", "1 2", "3 widths for 2 . 1 . 1"),
        ("2 1 1\n0 0 0\n2*-10\n10\n10", "1 2", "positive"),
        ("2 1 1\n0 0 0\n2*10\n10\n10", "1 x", "only numbers"),
    ],
)
def test_bad_ubc_files(mesh, values, message, tmp_path):
    (tmp_path / "mesh.msh").write_text(mesh)
    (tmp_path / "a.den").write_text(values)
    with pytest.raises(InputError, match=message):
        gridfx.read_volume(tmp_path / "a.den")


def test_ubc_observations(tmp_path):
    table = pd.DataFrame(
        {
            "x": [500.0, 900],
            "y": [40.0, 70],
            "elevation": [3.0, 4],
            "g": [250.0, -120],
            "g_sigma": 10.0,
        }
    )
    table.attrs["units"] = {"g": "uGal"}
    path = gridfx.write_stations(table, tmp_path / "a.grv", value="g")
    assert path.read_text().split("\n")[:2] == ["2", "500 40 3 0.25 0.01"]
    with pytest.raises(InputError, match="cannot hold"):
        gridfx.write_stations(table, tmp_path / "a.mag", value="g")

    field = {"inclination": -53, "declination": 7, "field_strength": 52_000}
    table.attrs = {}
    back = gridfx.read_stations(
        gridfx.write_stations(table, tmp_path / "a.mag", value="g", **field)
    )
    assert gridfx.quantity(back).field == field | {"north": "grid"}
    again = gridfx.write_stations(back, tmp_path / "b.obs").read_text().split("\n")
    assert again[:4] == ["-53.0000 7.0000 52000.0", "-53.0000 7.0000 1", "2", "500 40 3 250 10"]
