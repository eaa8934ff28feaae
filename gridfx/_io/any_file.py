"""Opening a file that may be a grid, a table or a map, with the history inside it."""

import html
import json
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from gridfx._core.errors import InputError, LimitError
from gridfx._core.history import Step, dumps, history, loads
from gridfx._core.history_format import ATTRIBUTE
from gridfx._core.volume import is_volume
from gridfx._io.compression import check_archive, find_input, first_bytes, plain_name
from gridfx._io.grids.raster import PictureError, UnclearBandError
from gridfx._io.grids.read import format_of, read_grid
from gridfx._io.grids.xyz import ScatteredError
from gridfx._io.portable import from_store
from gridfx._io.safe_write import PathLike
from gridfx._io.sidecar import read_sidecar
from gridfx._io.tables.read import read_stations
from gridfx._io.volumes.files import holds_volume, read_volume

GridOrTable: TypeAlias = xr.DataArray | pd.DataFrame
_OF_GRIDS = ("units", "band", "nodata", "chunks", "quantity", "encoding")
_OF_TABLES = ("columns", "sheet")
_FLAGS = {"units": "--input-units", "columns": "--column"}
_START = '{"format": '
_MOST_BYTES = 10**9
_KINDS = {
    "PNG picture": rb"\x89PNG\r\n",
    "PDF document": rb"%PDF-",
    "SVG picture": rb"(?s)\s*(<\?xml.{0,400})?<svg\b",
    "HTML page": rb"(?i)\s*<!doctype html",
    "QGIS style": rb"(?s)\s*<.{0,300}<qgis\b",
    "GeoJSON layer": rb'\s*\{\s*"type":\s*"FeatureCollection"',
}
_KMZ = "KMZ overlay"


@dataclass(frozen=True)
class Opened:
    """A file's content, and the steps that made the file."""

    kind: str
    data: GridOrTable | None  # a map has none
    steps: tuple[Step, ...]
    format: str | None = None  # of a grid


def read_any(
    path: PathLike, *, table_as: str | None = None, crs: Any = None, **options: Any
) -> GridOrTable:
    """A grid or a table, with its reader's options.

    A text file may be either. `table_as`, "grid" or "table", settles that; or else an .xyz file
    is a grid if its rows lie on a lattice.
    """
    given = {key: value for key, value in options.items() if value is not None}

    def read(reader: Any, allowed: tuple[str, ...], kind: str) -> GridOrTable:
        for key in given.keys() - allowed:
            flag = _FLAGS.get(key, f"--{key}")
            raise InputError(f"{path} is a {kind}, so {flag} does not apply. Leave it out.")
        return reader(path, crs=crs, **given)

    if holds_volume(find_input(path)):
        return read(read_volume, ("quantity",), "volume")
    as_table = table_as == "table" or not given.keys().isdisjoint(_OF_TABLES)
    if table_as == "grid" or format_of(path) not in (None, "icgem" if as_table else None):
        return read(read_grid, _OF_GRIDS, "grid")
    if table_as is None and not as_table and _may_be_xyz(path):
        try:
            return read(read_grid, _OF_GRIDS, "grid")
        except (ScatteredError, UnclearBandError):
            pass
    return read(read_stations, (*_OF_TABLES, "encoding"), "table")


def open_any(path: PathLike, **options: Any) -> Opened:
    """Any file that gridfx writes. A grid too large for memory is opened in chunks."""
    source = find_input(path)
    if source.suffix.lower() == ".vtr":
        beside = read_sidecar(source)
        return Opened("VTK volume", None, _anchored(beside.steps, source) if beside else ())
    if (kind := product_kind(source)) and not holds_points(source):
        return Opened(kind, None, _anchored(embedded_steps(source), source))
    try:
        data = read_any(source, **options)
    except PictureError as picture:
        return Opened("colour GeoTIFF", None, _anchored(picture.steps, source))
    except LimitError:
        if format_of(source) not in ("geotiff", "netcdf", "zarr"):
            raise
        data = read_any(source, **options, chunks="auto")
    kind = "volume" if is_volume(data) else "grid" if isinstance(data, xr.DataArray) else "table"
    *steps, read = history(data)
    return Opened(kind, data, tuple(steps), read.findings.get("format"))


def _anchored(steps: tuple[Step, ...], source: Path) -> tuple[Step, ...]:
    return loads(from_store(dumps(steps), source.resolve().parent))


def _may_be_xyz(path: PathLike) -> bool:
    beside = read_sidecar(find_input(path))
    return "grid" in beside.facts if beside else plain_name(path).lower().endswith(".xyz")


def product_kind(path: Path) -> str | None:
    """What a file is, if it is made to be looked at and is neither a grid nor a table."""
    if path.is_dir():
        return None
    head = first_bytes(path, 1000)
    if path.suffix.lower() == ".kmz" and head.startswith(b"PK"):
        return _KMZ
    return next((kind for kind, start in _KINDS.items() if re.match(start, head)), None)


def holds_points(path: Path) -> bool:
    """Whether it is GeoJSON that begins with a point, and so a table and no layer of lines."""
    if not (product_kind(path) or "").startswith("GeoJSON"):
        return False
    shape = re.search(
        rb'"type":\s*"((?:Multi)?(?:Point|LineString|Polygon))"', first_bytes(path, 10**6)
    )
    return shape is not None and shape[1] == b"Point"


def embedded_steps(path: Path) -> tuple[Step, ...]:
    """The steps that made the grid which such a file shows; none if it is another program's."""
    kind = product_kind(path) or ""
    try:
        if kind == _KMZ:
            with zipfile.ZipFile(path) as archive:
                check_archive(archive, path)
                text = html.unescape(archive.read("doc.kml").decode("latin-1"))
        else:
            text = first_bytes(path, min(path.stat().st_size, _MOST_BYTES)).decode("latin-1")
        if kind.startswith("GeoJSON"):
            text = str(json.loads(text).get(ATTRIBUTE))
        elif kind.startswith("PDF"):
            text = re.sub(r"\\([\\()])", r"\1", text[text.rfind("/Subject") :])
        elif not kind.startswith("PNG"):
            text = html.unescape(text)
        if (start := text.find(_START)) < 0:
            return ()
        _, end = json.JSONDecoder().raw_decode(text, start)
    except (ValueError, KeyError, RecursionError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.name} is damaged ({error}). Make or copy it again.") from error
    return loads(text[start:end], f"The history in {path.name}")
