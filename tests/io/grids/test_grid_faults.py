"""Damaged files, links, limits, and writes that fail."""

import ctypes
import http.server
import json
import os
import random
import signal
import struct
import threading
import tracemalloc
import warnings
import zlib

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr

import gridfx
from gridfx import GridfxError, GridfxWarning, InputError, LimitError
from gridfx._core import limits
from gridfx._io.grids import netcdf_checks

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
VALUES = np.arange(12, dtype="<f4")
ROUNDS = int(os.environ.get("GRIDFX_FUZZ_ROUNDS", "40"))


def packed_geosoft():
    block = bytes.fromhex("0f0efffe123456780200000001000000") + zlib.compress(VALUES.tobytes())
    header = struct.pack("<5i7d", 1028, 2, 4, 3, 1, 10, 20, 500, 900, 0, 0, 1).ljust(512, b"\0")
    return header + struct.pack("<I3iqi", 0xF8E7D8C7, 2, 1, 3, 540, len(block)) + block


WRITTEN_ELSEWHERE = {
    "packed.grd": packed_geosoft(),
    "text.grd": b"DSAA\n4 3\n500 530\n900 940\n0 11\n0 1 2 3\n4 5 6 7\n8 9 10 11\n",
    "six.grd": b"DSBB" + struct.pack("<2h6d", 4, 3, 500, 530, 900, 940, 0, 11) + VALUES.tobytes(),
    "a.gxf": b"#POINTS\n4\n#ROWS\n3\n#XORIGIN\n500\n#ROTATION\n0\n#UNIT_LENGTH\nm,1\n"
    b'#MAP_PROJECTION\n"a"\n'
    b'NAD27,6378206.4,0.0822,0\n"Transverse Mercator",0,-105,0.9996,500000,0\n'
    b"#DUMMY\n-9\n#GRID\n0 1 2 3\n4 5 6 7\n8 9 10 11\n",
    "packed.gxf": b'#POINTS\n4\n#ROWS\n3\n#GTYPE\n2\n#GRID\n%&&\'!!%%\n""%)%*\n""%(!!&%\n',
}


@pytest.fixture
def sound_file(make_grid, tmp_path):
    def make(name):
        path = tmp_path / name
        if name in WRITTEN_ELSEWHERE:
            path.write_bytes(WRITTEN_ELSEWHERE[name])
        elif name == "classic.nc":
            make_grid().drop_attrs().to_netcdf(path, format="NETCDF3_64BIT")
        else:
            grid = path.with_suffix("") if path.suffix in (".xml", ".json") else path
            gridfx.write_grid(make_grid(), grid, format="surfer" if "surfer" in name else None)
        return path

    return make


def spoiled(content, rng):
    data, kind = bytearray(content), rng.randrange(4)
    at = rng.randrange(min(len(data), rng.choice([80, 600, len(data)])))
    if kind == 0:
        return data[:at]
    if kind == 1:
        for place in [at, *rng.choices(range(len(data)), k=rng.randrange(3))]:
            data[place] ^= 1 << rng.randrange(8)
    elif kind == 2:
        absurd = [b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", b"\xff" * 4, b"\0" * 4, b"\0\0\xf8\x7f"]
        data[at // 4 * 4 : at // 4 * 4 + 4] = rng.choice([*absurd, struct.pack("<i", 900_000)])
    else:
        data[at:at] = rng.choice([b"99999", b"9" * 30, b"e400", b"-", b" nan ", b"\n", b"e-320"])
    return data


@pytest.mark.parametrize(
    "name",
    [
        *WRITTEN_ELSEWHERE,
        *("a.grd", "a.grd.xml", "a.asc.json", "surfer.grd", "a.ers", "a.asc", "a.xyz"),
        *("a.tif", "classic.nc"),
    ],
)
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # rasterio's log
def test_fuzzed_files_give_a_grid_or_a_message(sound_file, name):
    path = sound_file(name)
    grid = path.with_suffix("") if path.suffix in (".xml", ".json") else path
    content, rng = path.read_bytes(), random.Random(name)
    gridfx.read_grid(grid)
    refused = 0
    for _ in range(ROUNDS):
        path.write_bytes(spoiled(content, rng))
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            try:
                assert gridfx.read_grid(grid).size < 1e6
            except GridfxError:
                refused += 1
        assert not [each for each in warned if each.category is RuntimeWarning]
        refused += bool(warned)
    assert refused > ROUNDS / 10


@pytest.mark.parametrize(
    "name",
    ["a.tif", "a.cog.tif", "a.nc", "classic.nc", "a.grd", "packed.grd", "six.grd", "surfer.grd"],
)
def test_a_binary_file_that_is_cut_short_says_by_how_much(sound_file, name):
    path = sound_file(name)
    content = path.read_bytes()
    path.write_bytes(content[:-9])
    with pytest.raises(
        InputError, match=rf"{name} is cut short: {len(content) - 9:,} of [\d,]+ bytes"
    ):
        gridfx.read_grid(path)


def test_other_files_that_are_cut_short(sound_file, tmp_path):
    for name in ("a.asc", "a.gxf", "text.grd", "packed.gxf"):
        path = sound_file(name)
        path.write_bytes(path.read_bytes().rstrip().rpartition(b"\n")[0])
        with pytest.raises(InputError, match=r"cut short: \d+ of \d+ values"):
            gridfx.read_grid(path)
    header = sound_file("b.ers")
    (tmp_path / "b").write_bytes(bytes(100))
    with pytest.raises(InputError, match="b is cut short: 100 of 280 bytes"):
        gridfx.read_grid(header)
    (tmp_path / "b").unlink()
    with pytest.raises(InputError, match="only a header"):
        gridfx.read_grid(header)


@pytest.mark.parametrize(
    "content",
    [
        struct.pack("<5i7d", 4, 2, 2**31 - 1, 2**31 - 1, 1, 1, 1, 0, 0, 0, 0, 1).ljust(600),
        struct.pack("<5i7d", 4, 2, 20_000, 20_000, 1, 1, 1, 0, 0, 0, 0, 1).ljust(600),
        b"ncols 30000\nnrows 30000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3",
        b"DSAA\n30000 30000\n0 1\n0 1\n0 1\n1 2 3",
        b'#POINTS\n10000\n#ROWS\n10000\n#GTYPE\n5\n#GRID\n"""""&TH0/%%%%&',
        b"0 0 1\n0.01 0.01 2\n1000 1000 3\n5 5 4\n",
    ],
    ids=range(6),
)
def test_absurd_sizes_are_refused_before_anything_is_allocated(sound_file, tmp_path, content):
    gridfx.read_grid(sound_file("b.xyz"))  # imports are not what is measured
    (tmp_path / "a.dat").write_bytes(content)
    tracemalloc.start()
    try:
        with pytest.raises(GridfxError):
            gridfx.read_grid(tmp_path / "a.dat")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_grid_beyond_memory_is_told_of_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 1e9)
    options = {"tiled": True, "sparse_ok": True, "nodata": 0, "transform": rasterio.Affine.scale(9)}
    rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 40_000, 30_000, 1, dtype="float32", **options
    ).close()
    with pytest.raises(LimitError, match="chunks='auto'"):
        gridfx.read_grid(tmp_path / "a.tif")
    assert gridfx.read_grid(tmp_path / "a.tif", chunks="auto")[:3, :3].isnull().all()


def test_files_that_are_no_grids(tmp_path):
    for content, message in ((b"", "is empty"), (b"<html>404</html>", "fit none of")):
        (tmp_path / "a.tif").write_bytes(content)
        with pytest.raises(InputError, match=message):
            gridfx.read_grid(tmp_path / "a.tif")
    with pytest.raises(InputError, match="is a folder"):
        gridfx.read_grid(tmp_path)
    with pytest.raises(InputError, match=r"no file.*Did you mean 'a.tif'"):
        gridfx.read_grid(tmp_path / "a.tiff")


def test_a_damaged_history_does_not_lock_the_values_in(make_grid, tmp_path):
    with rasterio.open(gridfx.write_grid(make_grid(), tmp_path / "a.tif"), "r+") as file:
        file.update_tags(gridfx_history="{")
    with pytest.warns(GridfxWarning, match=r"history in a\.tif is damaged"):
        assert gridfx.read_grid(tmp_path / "a.tif").equals(make_grid())


@pytest.fixture
def server():
    """The address of a server of the test's own, and the requests that it got."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as own:
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{own.server_port}/a.tif", requests
        own.shutdown()


def test_gdal_follows_no_link(make_grid, tmp_path, server):
    url, requests = server
    virtual = (
        '<VRTDataset rasterXSize="7" rasterYSize="5"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2'
        '</MDI></Metadata><VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
        f"<SourceFilename>/vsicurl/{url}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    path = gridfx.write_grid(make_grid(), tmp_path / "a.tif")
    for name in ("a.tif.ovr", "a.tif.msk", "virtual.tif"):
        (tmp_path / name).write_text(virtual)
    with pytest.warns(GridfxWarning, match="mask in a file"):
        assert gridfx.read_grid(path).equals(make_grid())
    linked = gridfx.write_grid(make_grid(), tmp_path / "linked.tif")
    with rasterio.open(linked, "r+") as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=f"/vsicurl/{url}")
    header = gridfx.write_grid(make_grid(), tmp_path / "b.ers").read_text()
    elsewhere = header.replace("DataType", f'DataFile = "{path}"\nDataType')
    (tmp_path / "c.ers").write_text(elsewhere)
    (tmp_path / "b.ers").write_text(header.replace("ERStorage", "Translated"))
    for name in (linked, tmp_path / "virtual.tif", tmp_path / "b.ers", tmp_path / "c.ers", url):
        with pytest.raises(InputError, match=r"follows no links|fit none of|There is no file"):
            gridfx.read_grid(name)
    for name, driver in (("d.bil", "EHdr"), ("e.dat", "ENVI"), ("f.img", "HFA")):
        rasterio.shutil.copy(
            gridfx.write_grid(make_grid(dtype="f4"), tmp_path / f"{name}.tif"),
            tmp_path / name,
            driver=driver,
        )
        for ending in (".ovr", ".msk", ".aux"):
            (tmp_path / f"{name}{ending}").write_text(virtual)
        assert gridfx.read_grid(tmp_path / name).shape == (5, 7)
    assert requests == []


def test_hdf5_follows_no_link(make_grid, tmp_path):
    path, other = (gridfx.write_grid(make_grid(), tmp_path / name) for name in ("a.nc", "b.nc"))
    if (hdf5 := netcdf_checks._hdf5()) is None:
        pytest.skip("this system does not give out the HDF5 library")
    default = ctypes.c_int64(0)
    file = ctypes.c_int64(hdf5.H5Fopen(bytes(path), 1, default))
    assert hdf5.H5Lcreate_external(bytes(other), b"/fvd", file, b"other", default, default) == 0
    hdf5.H5Fclose(file)
    with pytest.raises(InputError, match="follows no links"):
        gridfx.read_grid(path, band="other")


def test_zarr_runs_only_decoders_of_numbers(make_grid, tmp_path):
    metadata = gridfx.write_grid(make_grid(), tmp_path / "a.zarr") / "fvd" / ".zarray"
    metadata.write_text(
        json.dumps(json.loads(metadata.read_text()) | {"compressor": {"id": "base64"}})
    )
    with pytest.raises(InputError, match="'base64', which gridfx does not run"):
        gridfx.read_grid(tmp_path / "a.zarr")


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file: file.read_bytes() for file in files if ".gridfx-" not in str(file)}


def in_a_child(work):
    if (child := os.fork()) == 0:
        try:
            work()
        except GridfxError as error:
            os._exit(7 if "older output is unchanged" in str(error) else 1)
        finally:
            os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


@needs_fork
def test_a_full_disk_leaves_the_old_output_whole(make_grid, output):
    import resource

    path, options = output
    new = make_grid(shape=(40, 300))
    new.values += np.random.default_rng(0).random(new.shape)
    gridfx.write_grid(new, path, **options)
    largest = max(map(len, contents(path.parent).values()))
    gridfx.write_grid(make_grid(), path, overwrite=True, **options)
    before = contents(path.parent)
    for room in (100, largest // 2, largest - 5):

        def write(room=room):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
            gridfx.write_grid(new, path, overwrite=True, **options)

        assert in_a_child(write) == 7
        assert contents(path.parent) == before
        assert not list(path.parent.glob(".gridfx-*"))


@needs_fork
@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.zarr"])
def test_ctrl_c_or_a_kill_leaves_the_old_output_whole(make_grid, tmp_path, name):
    import dask

    path = gridfx.write_grid(make_grid(), tmp_path / name)
    before = contents(tmp_path)

    def write_until(stop):
        def halfway(block, block_id=None):
            return stop() if block_id == (1, 1) else block

        grid = make_grid().chunk(2)
        grid.data = grid.data.map_blocks(halfway, meta=grid.data)
        with dask.config.set(scheduler="synchronous"):
            gridfx.write_grid(grid, path, overwrite=True)

    # A shell starts its background jobs with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_until(lambda: signal.raise_signal(signal.SIGINT))
    assert not list(tmp_path.glob(".gridfx-*"))
    killed = in_a_child(lambda: write_until(lambda: signal.raise_signal(signal.SIGKILL)))
    assert killed == -signal.SIGKILL
    assert contents(tmp_path) == before


def test_outputs_that_are_refused(make_grid, tmp_path):
    path = gridfx.write_grid(make_grid(), tmp_path / "a.tif")
    for name in ("notes", "roads.shp", "roads.prj"):
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    for grid, name, options, message in (
        (make_grid(), "a.tif", {}, "already exists"),
        (gridfx.read_grid(path) * 2, "a.tif", {"overwrite": True}, "is an input"),
        (make_grid(), "notes.ers", {}, "notes already exists"),
        (make_grid(), "roads.asc", {"overwrite": True}, "would replace the .prj"),
        (make_grid(), "b.gxf", {}, "writes no such format"),
        (make_grid(), "b.tf", {}, "Did you mean '.tif'"),
        (make_grid(), "b.grd", {"format": "surfr"}, "Did you mean 'surfer'"),
        (xr.full_like(make_grid(), np.nan), "b.xyz", {}, "all blank"),
    ):
        with pytest.raises(InputError, match=message):
            gridfx.write_grid(grid, tmp_path / name, **options)
    assert contents(tmp_path) == before


def test_stale_sidecars_go(make_grid, tmp_path):
    for name in ("a.tif", "a.grd", "a.asc"):
        gridfx.write_grid(make_grid(), tmp_path / name)
    for name in ("a.tif.aux.xml", "a.tif.ovr", "a.grd.gi"):
        (tmp_path / name).write_text("old")
    gridfx.write_grid(make_grid(), tmp_path / "a.grd", overwrite=True)
    assert (tmp_path / "a.prj").exists()
    blank = xr.full_like(make_grid(None), np.nan)
    for name in ("a.tif", "a.asc"):
        gridfx.write_grid(blank, tmp_path / name, overwrite=True)
    left = {"a.tif", "a.grd", "a.grd.xml", "a.grd.json", "a.asc", "a.asc.json"}
    assert {file.name for file in tmp_path.iterdir()} == left


def test_a_name_stays_text(make_grid, output):
    path, options = output
    text = "</a>&\"'=1\x1b[2J"
    grid = make_grid().assign_attrs(units=text, long_name=text).rename("../" + text)
    read = gridfx.read_grid(gridfx.write_grid(grid, path, **options))
    assert read.units == read.long_name == "</a>&\"'=1\\x1b[2J"
