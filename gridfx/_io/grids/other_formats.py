"""Telling the rasters that are left to GDAL, without loading it.

Each has a driver that reads only the file and its own headers. GDAL is never asked to guess, since
some of its drivers follow links to other files or to web services.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from gridfx._io.compression import first_bytes
from gridfx._io.watch import is_there


@dataclass(frozen=True)
class Driver:
    """A format is told by its start, or else by its suffix and the header that it needs."""

    name: str  # GDAL's
    title: str
    suffixes: tuple[str, ...]
    start: bytes | None = None
    header: str | None = None  # the suffix of a file beside it
    in_header: bytes = b""
    is_raw: bool = False  # it holds every value, unpacked


_RAW = (".bil", ".bip", ".bsq", ".flt")
DRIVERS = {
    "envi": Driver("ENVI", "ENVI", _RAW, None, ".hdr", rb"\A\s*ENVI", True),
    "bil": Driver("EHdr", "ESRI binary", _RAW, None, ".hdr", rb"(?im)^\s*ncols\s", True),
    "saga": Driver("SAGA", "SAGA", (".sdat",), None, ".sgrd", rb"CELLCOUNT_X", True),
    "idrisi": Driver("RST", "Idrisi", (".rst",), None, ".rdc", rb"(?i)file format", True),
    "erdas": Driver("HFA", "Erdas Imagine", (".img",), rb"EHFA_HEADER_TAG"),
    "arcinfo": Driver("AIG", "ArcInfo binary", (), rb"GRID1\.2\x00"),
    "grass": Driver(
        "GRASSASCIIGrid", "GRASS ASCII", (), rb"(\s*(north|south|east|west|rows|cols):\s*\S+\s){6}"
    ),
    "pcraster": Driver("PCRaster", "PCRaster", (), rb"RUU CROSS SYSTEM MAP FORMAT"),
    "bt": Driver("BT", "VTP binary terrain", (".bt",), rb"binterr1\.\d", is_raw=True),
    "dted": Driver("DTED", "DTED", (".dt0", ".dt1", ".dt2"), rb"((VOL|HDR).{77})*UHL1\d{7}[EW]"),
    "usgsdem": Driver("USGSDEM", "USGS DEM", (), rb".{144} {5}[0-4] {5}[14] {5}[0-3][ \d-]{6} "),
    "srtm": Driver("SRTMHGT", "SRTM", (".hgt",), is_raw=True),
    "gtx": Driver("GTX", "NOAA GTX", (".gtx",), is_raw=True),
    "byn": Driver("BYN", "NRCan BYN", (".byn",), is_raw=True),
}
HEADERS = {driver.header for driver in DRIVERS.values() if driver.header}
# A file of raw values may also go by these, which tables share.
_ANY_VALUES = ("", ".dat", ".img", ".dem", ".bin", ".raw", ".envi")
_NO_TEXT = re.compile(rb"[\x00-\x08\x0e-\x19]")
_HEAD_BYTES = 4000


def recognised(path: Path, head: bytes) -> str | None:
    """The key in `DRIVERS` of a file that starts with `head`."""
    suffix = path.suffix.lower()
    for key, driver in DRIVERS.items():
        if driver.start and re.match(driver.start, head):
            return key
    for key, driver in DRIVERS.items():
        if driver.header is None:
            if suffix in driver.suffixes and not driver.start:
                return key
        elif suffix in driver.suffixes or (suffix in _ANY_VALUES and _NO_TEXT.search(head)):
            header = header_beside(path, driver)
            if header and re.search(driver.in_header, first_bytes(header, _HEAD_BYTES)):
                return key
    return None


def header_beside(path: Path, driver: Driver) -> Path | None:
    """The header of a file of raw values."""
    suffixes = (driver.header, driver.header.upper()) if driver.header else ()
    names = (path.with_name(base + end) for base in (path.name, path.stem) for end in suffixes)
    return next(filter(is_there, names), None)


def main_file(path: Path) -> Path:
    """The file for GDAL to open, where a user may name a header or an ArcInfo grid's folder."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix == ".adf":
        names = [(path if path.is_dir() else path.parent) / name for name in ("hdr.adf", "HDR.ADF")]
    elif suffix in HEADERS:
        ends = [end for each in DRIVERS.values() if each.header == suffix for end in each.suffixes]
        ends += _ANY_VALUES
        names = [path.with_name(path.stem + case) for end in ends for case in (end, end.upper())]
    else:
        return path
    found = filter(is_there, names)
    return next((name for name in found if recognised(name, first_bytes(name, _HEAD_BYTES))), path)
