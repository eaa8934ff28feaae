"""A mesh's field, against Choclo's prisms."""

import choclo
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridfx
from gridfx._forward import voxels
from gridfx._forward.mesh import Mesh, MeshField
from gridfx._forward.sensor import open_sensor
from gridfx._numerics.threads import Workers

FIELD = {"inclination": -53, "declination": 17, "field_strength": 52_000}
RNG = np.random.default_rng(0)
# Some stand on the top, some fly, and one is far away.
PLACES = np.c_[RNG.uniform((60, -20), (520, 340), (12, 2)), np.repeat([100.5, 130, 260], 4)]
POINTS = pd.DataFrame([*PLACES, (9000, 70, 100)], columns=["x", "y", "elevation"])


def volume(dx, units):
    widths = {"z": np.array([70.0, 45, 20, 20]), "y": np.full(9, 30.0), "x": np.array(dx, float)}
    starts = {"z": -55, "y": 20, "x": 100}
    coords = {a: starts[a] + np.cumsum(w) - w / 2 for a, w in widths.items()}
    coords |= {f"d{a}": (a, w) for a, w in widths.items()}
    values = np.random.default_rng(1).normal(size=(4, 9, len(dx)))
    values[-1, :3] = np.nan
    return xr.DataArray(values, coords, ("z", "y", "x"), attrs={"units": units})


def by_choclo(model, field):
    total = np.zeros(len(POINTS))
    for at in zip(*np.nonzero(model.notnull().values), strict=True):
        cell = {
            a: (model[a].values[n], model[f"d{a}"].values[n])
            for a, n in zip("zyx", at, strict=True)
        }
        sides = [cell[a][0] + sign * cell[a][1] / 2 for a in "xyz" for sign in (-1, 1)]
        total += [model.values[at] * field(*point, *sides) for point in POINTS.to_numpy()]
    return total


def towards(inclination, declination):
    i, d = np.radians([inclination, declination])
    return np.array([np.cos(i) * np.sin(d), np.cos(i) * np.cos(d), -np.sin(i)])


def total_field(*place, along=(-53, 17)):
    vector = towards(*along) * 52_000 / (400 * np.pi)
    return 1e9 * towards(-53, 17) @ choclo.prism.magnetic_field(*place, *vector)


@pytest.mark.parametrize("by_fft", [True, False])
@pytest.mark.parametrize("dx", [[40] * 8, [90, 60, 40, 40, 40, 40, 40, 70]], ids=["even", "padded"])
@pytest.mark.parametrize(
    ("units", "options", "field"),
    [
        ("kg/m3", {}, lambda *at: -1e5 * choclo.prism.gravity_u(*at, 1)),
        (
            "g/cm3",
            {"component": "en", "units": "E"},
            lambda *at: 1e9 * choclo.prism.gravity_en(*at, 1e3),
        ),
        ("SI", FIELD, total_field),
    ],
)
def test_the_field_of_white_noise(units, options, field, dx, by_fft, monkeypatch):
    monkeypatch.setattr(voxels, "_FEW_TERMS", 0 if by_fft else np.inf)
    model = volume(dx, units)
    wanted = by_choclo(model, field)
    found = gridfx.voxel_field(model.transpose("x", "z", "y")[::-1], POINTS, **options)["predicted"]
    np.testing.assert_allclose(found, wanted, atol=5e-4 * np.abs(wanted).max())
    assert found.iloc[-1] == pytest.approx(wanted[-1], rel=1e-3)


def test_a_vector_on_a_grid():
    model = volume([40] * 8, "SI")
    model = model.assign_coords(inclination=25, declination=140)
    wanted = by_choclo(model, lambda *at: total_field(*at, along=(25, 140)))
    assert gridfx.voxel_field(model, POINTS, **FIELD)["predicted"].values == pytest.approx(
        wanted, 1e-4
    )
    x, y = POINTS["x"][4], POINTS["y"][4]
    nodes = xr.DataArray(np.zeros((2, 3)), {"y": [y + 500, y], "x": x + np.arange(3) * 400})
    found = gridfx.voxel_field(model, nodes, height=130, **FIELD)
    assert (float(found[1, 0]), found.units) == (pytest.approx(wanted[4], 1e-4), "nT")
    with pytest.raises(gridfx.InputError, match="height="):
        gridfx.voxel_field(model, nodes, **FIELD)


def test_the_transpose_is_the_adjoint():
    sensor = open_sensor(None, **FIELD)
    mesh = Mesh(np.array([-90.0, 0, 50, 100]), 30.0 * np.arange(10), 40.0 * np.arange(13))
    parts = [sensor.of_magnetization(way) for way in np.eye(3)]
    with Workers() as workers:
        operator = MeshField(mesh, PLACES[:, ::-1], parts, workers, 3)
        model, data = (RNG.normal(size=size) for size in operator.shape[::-1])
        assert data @ operator.matvec(model) == pytest.approx(model @ operator.rmatvec(data), 1e-4)
