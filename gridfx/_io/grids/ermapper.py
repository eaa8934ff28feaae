"""ER Mapper grids: a text header, NAME.ers, and the values in NAME."""

import re
from pathlib import Path

from gridfx._core.errors import InputError
from gridfx._core.grid import Grid
from gridfx._io.grids import file_crs, gdal
from gridfx._io.grids.label import Label
from gridfx._io.grids.raster import MOST_BANDS, Raster, Request
from gridfx._io.watch import is_there

_MOST_HEADER_BYTES = 10**6


def recognises(head: bytes) -> bool:
    """Whether a file starts with this format's header."""
    return re.search(rb"(?i)DatasetHeader\s+Begin", head) is not None


def read(request: Request) -> Raster:
    """One band, once it is known that its values are all there, and beside the header."""
    values = _checked_values(request)
    corners = _raw_corners(request)
    raster = gdal.read(gdal.Band(request, "ERS", placed=False), corners)
    if corners and (raster.crs is None or raster.crs.is_engineering):
        raster.crs, raster.label = None, raster.label.over(Label(coordinate_units="m"))
    raster.crs = raster.crs and file_crs.identified(raster.crs)
    raster.companions.append(values)
    return raster


def write(grid: Grid, label: Label, path: Path) -> None:
    """In the grid's own float type."""
    gdal.write_plain(grid, path, "ERS", grid.dtype, None)
    with gdal.verifying(path) as request:
        _checked_values(request)


def _raw_corners(request: Request) -> list[list[float]] | None:
    """The place of a grid that is registered in plain metres, which GDAL passes over."""
    header = request.text(request.head(_MOST_HEADER_BYTES))
    if not _entries(header, "MetersX"):
        return None
    if re.search("[1-9]", "".join(_entries(header, "Rotation"))):
        raise InputError(
            f"{request.name} is in raw metres and rotated, which gridfx does not read. "
            "Export it with eastings and northings."
        )

    def number(key: str, default: str = "") -> float:
        try:
            return float((*_entries(header, key), default)[0])
        except ValueError as error:
            raise request.damaged(f"its header has no number for {key}") from error

    dx, dy = number("Xdimension", "1"), number("Ydimension", "1")
    west = number("MetersX") - dx * number("RegistrationCellX", "0")
    north = number("MetersY") + dy * number("RegistrationCellY", "0")
    return [[dx, 0, west], [0, -dy, north]]


def _checked_values(request: Request) -> Path:
    if request.size > _MOST_HEADER_BYTES:
        raise request.damaged("it is too long for a header")
    header = request.text(request.head(_MOST_HEADER_BYTES))
    names = _entries(header, "DataFile")
    if re.search(r'(?i)DataSetType\s*=\s*"?Translated', header) or any(
        re.search(r"[/\\:<{]|^\.*$", name) for name in names
    ):
        raise InputError(
            f"{request.name} points to a file elsewhere or of another format, and gridfx follows "
            "no links. Open that file itself."
        )
    values = request.path.with_name(names[0]) if names else request.path.with_suffix("")
    if not is_there(values) or values == request.path:
        raise InputError(
            f"{request.name} is only a header: its values are in the file {values.name!r}, which "
            "is missing. Put the two in one folder."
        )
    rows, columns = (_count(request, header, key) for key in ("NrOfLines", "NrOfCellsPerLine"))
    request.check_shape(rows, columns)
    bands = _count(request, header, "NrOfBands")
    if not 1 <= bands <= MOST_BANDS:
        raise request.damaged(f"it claims {bands:,} bands")
    kind = re.fullmatch(
        r"(?i)(?:un)?signed(8|16|32)BitInteger|IEEE([48])ByteReal",
        (*_entries(header, "CellType"), "Unsigned8BitInteger")[0],
    )
    if kind is None:
        raise request.damaged("its CellType is not known")
    width = int(kind[2]) if kind[2] else int(kind[1]) // 8
    start = _count(request, header, "HeaderOffset") if _entries(header, "HeaderOffset") else 0
    Request(values, values.name).require_count(
        values.stat().st_size, start + rows * columns * bands * width
    )
    return values


def _entries(header: str, key: str) -> list[str]:
    found = re.findall(rf"(?i)\b{key}[ \t]*=([^\r\n]*)", header)
    return [text.strip().strip('"') for text in found]


def _count(request: Request, header: str, key: str) -> int:
    text = (*_entries(header, key), "")[0]
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise request.damaged(f"its header has no number for {key}")
    return int(text)
