"""Reading the formats of `other_formats.DRIVERS`, with the checks that GDAL leaves out."""

import math
import mmap
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from gridfx._core.arrays import Array
from gridfx._core.errors import InputError
from gridfx._io.compression import first_bytes
from gridfx._io.grids import file_crs, gdal
from gridfx._io.grids.other_formats import DRIVERS, header_beside, recognised
from gridfx._io.grids.raster import Raster, Request

_HEAD_BYTES = 50_000
_OFFSET = re.compile(rb"(?im)^\s*(?:header offset|skipbytes|datafile_offset)[\s=]+(\d{1,18})")


@dataclass(frozen=True)
class _EsriBand:
    """GDAL passes over padding, and takes a header that has no byte order for Motorola's."""

    path: Path
    dtype: np.dtype[Any]
    shape: tuple[int, int]
    start: int
    strides: tuple[int, int]

    @classmethod
    def of(cls, request: Request, raster: Raster, header: bytes, bands: int, skipped: int) -> Self:
        stated = dict(re.findall(rb"(?m)^\s*(\w+)[ \t]+(\w{1,18})", header.lower()))

        def count(key: bytes, usual: int) -> int:
            return int(stated[key]) or usual if stated.get(key, b"").isdigit() else usual

        (rows, columns), cell = raster.shape, raster.dtype.itemsize
        layout, of_band = stated.get(b"layout", b"bil"), count(b"bandrowbytes", columns * cell)
        if layout == b"bip":
            between, strides = cell, (count(b"totalrowbytes", columns * bands * cell), bands * cell)
        elif layout == b"bsq":
            between, strides = rows * of_band + count(b"bandgapbytes", 0), (of_band, cell)
        else:
            between, strides = of_band, (count(b"totalrowbytes", bands * of_band), cell)
        if strides[0] < columns * strides[1]:
            raise request.damaged("its header gives a row fewer bytes than its cells need")
        start = skipped + between * (int(raster.band or 1) - 1)
        end = start + (rows - 1) * strides[0] + (columns - 1) * strides[1] + cell
        request.require_count(request.size, end)
        order: Any = ">" if stated.get(b"byteorder", b"").startswith(b"m") else "<"
        return cls(request.path, raster.dtype.newbyteorder(order), raster.shape, start, strides)

    def __call__(self, rows: slice, columns: slice) -> Array:
        stored = np.memmap(self.path, mode="r")
        band: Array = np.ndarray(self.shape, self.dtype, stored, self.start, self.strides)
        return band[rows, columns].astype(self.dtype.newbyteorder("="))


def read(request: Request) -> Raster:
    """One band. GDAL would read zeros past the end of a file of raw values."""
    path = request.path
    driver = DRIVERS[recognised(path, request.head(_HEAD_BYTES)) or ""]
    header = header_beside(path, driver)
    stated = first_bytes(header, _HEAD_BYTES) if header else b""
    if driver.name == "HFA" and _holds(path, b"ExternalRasterDMS"):
        raise InputError(
            f"{request.name} keeps its values in another file, and gridfx follows no links. "
            "Make a GeoTIFF of it with gdal_translate."
        )
    is_placed = driver.name != "EHdr" or re.search(rb"(?i)ulxmap|xllc", stated)
    if not is_placed and not any(map(Path.is_file, gdal.world_files(path))):
        raise gdal.unplaced(request)  # GDAL would make a position up
    band = gdal.Band(request, driver.name, placed=False, has_headers=True)
    raster = gdal.read(band)
    if driver.is_raw:
        with band.opened() as file:
            count, size = file.count, file.count * math.prod(raster.shape) * raster.dtype.itemsize
        skipped = int((*_OFFSET.findall(stated), 0)[0])
        request.require_count(request.size, size + skipped)
        if driver.name == "EHdr":
            raster.window = _EsriBand.of(request, raster, stated, count, skipped)
    raster.crs = raster.crs and file_crs.identified(raster.crs)
    others = sorted(path.parent.glob("*.[aA][dD][fF]")) if driver.name == "AIG" else [header]
    beside = (*others, path.with_suffix(".prj"))
    raster.companions += [each for each in beside if each and each.is_file()]
    return raster


def _holds(path: Path, text: bytes) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(text) >= 0
