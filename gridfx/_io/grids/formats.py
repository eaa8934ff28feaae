"""The formats, and how one is told: by content on the way in, by suffix on the way out."""

import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from gridfx._core.arguments import one_of, suggestion
from gridfx._core.errors import InputError
from gridfx._io.compression import first_bytes
from gridfx._io.grids import other_formats
from gridfx._io.safe_write import is_store

# The formats that can be written, as a public function's `format` names them.
GridFormat = Literal[
    "geotiff", "cog", "netcdf", "zarr", "geosoft", "surfer", "ermapper", "esri", "xyz"
]
Precision = Literal["float32", "float64"]
Compression = Literal["auto", "deflate", "zstd", "none"]


@dataclass(frozen=True)
class Format:
    """A kind of grid file. Its module, and so its library, loads only when it is needed."""

    title: str
    module: str
    suffixes: tuple[str, ...]
    writer: str | None = "write"
    # Whether the file itself holds the history, CRS and unit. Its writer takes a list of layers.
    labelled: bool = False
    in_chunks: bool = False  # whether a chunked grid is written without being loaded
    stale: tuple[str, ...] = ()  # files that would misdescribe a new grid, by its name or stem

    def function(self, name: str) -> Any:
        """One of the module's functions."""
        return getattr(importlib.import_module(f"gridfx._io.grids.{self.module}"), name)


_TIFF_STALE = ("{stem}.qml", "{name}.msk")
FORMATS = {
    "geotiff": Format("GeoTIFF", "geotiff", (".tif", ".tiff"), "write", True, True, _TIFF_STALE),
    "cog": Format(
        "cloud-optimised GeoTIFF",
        "geotiff",
        (".cog.tif", ".cog.tiff", ".cog"),
        "write_cloud_optimised",
        True,
        True,
        _TIFF_STALE,
    ),
    "netcdf": Format("netCDF", "netcdf", (".nc", ".nc4", ".cdf"), "write", True, True),
    "zarr": Format("Zarr", "zarr_store", (".zarr",), "write", True, True),
    "geosoft": Format("Geosoft GRD", "geosoft", (".grd",), stale=("{name}.gi",)),
    "surfer": Format("Surfer", "surfer", (), stale=("{name}.gi", "{name}.xml", "{name}.gsr2")),
    "ermapper": Format("ER Mapper", "ermapper", (".ers",), stale=("{name}.gi", "{name}.xml")),
    "esri": Format("ESRI ASCII", "esri", (".asc",), stale=("{stem}.prj",)),
    "xyz": Format("XYZ", "xyz", (".xyz",)),
    "gxf": Format("GXF", "gxf", (".gxf",), writer=None),
    "icgem": Format("ICGEM", "icgem", (), writer=None),
    **{
        key: Format(driver.title, "other_rasters", driver.suffixes, writer=None)
        for key, driver in other_formats.DRIVERS.items()
    },
}
WRITTEN: tuple[str, ...] = get_args(GridFormat)
SUFFIXES = tuple(suffix for kind in FORMATS.values() for suffix in kind.suffixes)
_SIGNATURES = {
    "geotiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n"),
    "surfer": (b"DSAA", b"DSBB", b"DSRB"),
}
_HEAD_BYTES = 50_000


def recognised(path: Path) -> str | None:
    """The format of an unpacked file. An XYZ grid looks like any table, so it gives `None`."""
    if path.is_dir():
        return "zarr" if is_store(path) else None
    head = first_bytes(path, _HEAD_BYTES)
    for key, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return key
    if other := other_formats.recognised(path, head):  # raw values may start in any way
        return other
    others = ("geosoft", "ermapper", "esri", "gxf", "icgem")
    return next((key for key in others if FORMATS[key].function("recognises")(head)), None)


def by_suffix(path: Path) -> str | None:
    """The format that a file's name stands for."""
    name = path.name.lower()
    fits = [
        (len(s), key) for key, kind in FORMATS.items() for s in kind.suffixes if name.endswith(s)
    ]
    return max(fits)[1] if fits else None


def to_write(path: Path, wanted: str | None) -> str:
    """The format that was asked for, or else the one of the file's suffix."""
    key = by_suffix(path) if wanted is None else one_of(wanted, "format", WRITTEN)
    if key is None or key not in WRITTEN:
        suffixes = [FORMATS[each].suffixes[0] for each in WRITTEN if FORMATS[each].suffixes]
        hint = "" if key else suggestion(path.suffix, suffixes)
        raise InputError(
            f"Cannot write a grid as {path.name}: gridfx writes no such format.{hint} "
            f"End the name in one of {', '.join(suffixes)}."
        )
    if key == "ermapper" and path.suffix.lower() != ".ers":
        raise InputError(f"An ER Mapper grid's name must end in .ers, unlike {path.name}.")
    return key
