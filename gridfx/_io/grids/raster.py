"""What every reader hands to `read_grid`: stored numbers, their place and their meaning."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from gridfx._core.arguments import suggestion
from gridfx._core.arrays import Array, Floats
from gridfx._core.errors import InputError, LimitError
from gridfx._core.grid import CHUNKS_CURE
from gridfx._core.history import Step
from gridfx._core.limits import MOST_NODES, MOST_NODES_A_SIDE, require_memory
from gridfx._core.messages import listed
from gridfx._io.encoding import decode_text
from gridfx._io.grids.label import Label

MOST_BANDS = 10_000
ANY_VALUE = (-math.inf, math.inf)
_MOST_EXPANSION = 5000  # deflate manages about 1,000, on a grid that is all blank
_SMALL = 64e6  # bytes

Window = Callable[[slice, slice], Array]
# Whether a stored row runs north-south, and whether y and x then run backwards. The first value is
# at the bottom left (±1), top left (±2), top right (±3) or bottom right (±4).
SENSES = {
    1: (False, False, False),
    -1: (True, False, False),
    2: (True, True, False),
    -2: (False, True, False),
    3: (False, True, True),
    -3: (True, True, True),
    4: (True, False, True),
    -4: (False, False, True),
}


class UnclearBandError(InputError):
    """A file holds several grids and none was chosen."""

    bands: Sequence[str] = ()


class PictureError(InputError):
    """A GeoTIFF holds colours, not values."""

    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Request:
    """The file to open, and what the user said about it."""

    path: Path  # absolute, and unpacked
    name: str  # what messages call it
    band: int | str | None = None
    crs: str | None = None  # replaces the file's own, so that a broken one does no harm
    encoding: str | None = None

    @property
    def size(self) -> int:
        if self.path.is_dir():
            return sum(file.stat().st_size for file in self.path.rglob("*") if file.is_file())
        return self.path.stat().st_size

    def head(self, count: int) -> bytes:
        """The first bytes of the file."""
        with self.path.open("rb") as file:
            return file.read(count)

    def text(self, part: bytes) -> str:
        """A header or a label as text."""
        return decode_text(part, self.name, self.encoding)

    def damaged(self, cause: Any) -> InputError:
        """The error for a file that breaks its format's rules."""
        return InputError(
            f"{self.name} is damaged or cut short: {str(cause)[:300].rstrip('.')}. "
            "Copy or export it again."
        )

    def require_count(self, have: int, need: int, noun: str = "bytes") -> None:
        """Refuse a file that ends before its header says it does."""
        if have < need:
            raise InputError(
                f"{self.name} is cut short: {have:,} of {need:,} {noun}. Copy or export it again."
            )

    def check_shape(self, rows: int, columns: int) -> None:
        """Refuse a size that no grid has, before anything is made from it."""
        if min(rows, columns) < 2:
            raise InputError(
                f"{self.name} has {columns:,} × {rows:,} nodes, but a grid needs at least two "
                "each way. Check how it was exported."
            )
        if max(rows, columns) > MOST_NODES_A_SIDE or rows * columns > MOST_NODES:
            raise LimitError(
                f"{self.name} claims {columns:,} × {rows:,} nodes. The limit is "
                f"{MOST_NODES_A_SIDE:,} a side and {MOST_NODES:,} in all: is its header damaged?"
            )

    def check_room(self, nodes: int, itemsize: int) -> None:
        """Refuse to load what does not fit, or is far more than the file could hold."""
        needed = float(nodes) * itemsize
        require_memory(2.5 * needed, f"Loading {self.name} ({nodes:,} nodes)", CHUNKS_CURE)
        if needed > _SMALL and needed > _MOST_EXPANSION * self.size:
            raise LimitError(
                f"{self.name} claims {nodes:,} nodes in only {self.size:,} bytes, so it is "
                f"damaged or nearly empty. {CHUNKS_CURE}"
            )

    def choose_band(self, names: Sequence[str]) -> int:
        """The index of the band that was asked for, by number from 1 or by name."""
        band = self.band
        if band is None and len(names) == 1:
            return 0
        if isinstance(band, str):
            for same in (str, str.lower):
                if same(band) in (spelled := [same(name) for name in names]):
                    return spelled.index(same(band))
        if str(band).isdecimal() and 1 <= int(str(band)[:9]) <= len(names):
            return int(str(band)) - 1
        choices = listed([f"{i} ({n})" if n else i for i, n in enumerate(names, 1)], 20)
        cure = f"Choose by number or name, with --band or band=, from: {choices}."
        if band is not None:
            raise InputError(f"{self.name} has no band {band!r}.{suggestion(band, names)} {cure}")
        error = UnclearBandError(f"{self.name} holds {len(names)} grids. {cure}")
        error.bands = list(names)
        raise error


@dataclass(frozen=True)
class Placement:
    """Where the nodes are. If they are turned, `x` and `y` count columns and rows."""

    x: Array  # in the stored order
    y: Array
    turned: Floats | None = None  # east and north are this matrix @ (column, row, 1)
    mercator: bool = False  # `y` are latitudes that are evenly spaced in Mercator

    @property
    def needs_resampling(self) -> bool:
        return self.mercator or self.turned is not None


@dataclass
class Raster:
    """One band of a file."""

    window: Window  # stored numbers by rows and columns; other processes can unpickle it
    dtype: np.dtype[Any]
    placement: Placement
    crs: CRS | None = None
    label: Label = field(default_factory=Label)
    dummies: tuple[float, ...] = ()
    valid: tuple[float, float] = ANY_VALUE  # of the stored numbers; the others are blanks
    scale: float = 1.0
    offset: float = 0.0
    block: tuple[int, int] = (1, 1)  # the rows and columns that are stored together
    band: int | str | None = None  # set where there was a choice
    companions: list[Path] = field(default_factory=list)  # other files that were read

    @property
    def shape(self) -> tuple[int, int]:
        return self.placement.y.size, self.placement.x.size


def in_memory(values: Array) -> Window:
    """A window on values that are already read."""
    return partial(_cut, values)


def place(request: Request, shape: tuple[int, int], matrix: Any) -> Placement:
    """Nodes from the 2 × 3 matrix that takes (column, row, 1) to east and north."""
    request.check_shape(*shape)
    matrix = np.array(matrix, np.float64)
    sizes = np.abs(matrix)
    if not (sizes < 1e12).all() or abs(np.linalg.det(matrix[:, :2])) < 1e-24:
        raise request.damaged("its origin and spacing are not those of a grid")
    rows, columns = (np.arange(count, dtype=np.float64) for count in shape)
    if sizes[0, 1] * shape[0] > 1e-6 * sizes[0, 0] or sizes[1, 0] * shape[1] > 1e-6 * sizes[1, 1]:
        return Placement(columns, rows, matrix)
    return Placement(matrix[0, 2] + matrix[0, 0] * columns, matrix[1, 2] + matrix[1, 1] * rows)


def rotated(x: float, y: float, dx: float, dy: float, degrees: float) -> list[list[float]]:
    """The matrix of a grid that is turned anticlockwise about its first node."""
    angle = math.radians(degrees) if math.isfinite(degrees) else math.nan
    cos, sin = math.cos(angle), math.sin(angle)
    return [[dx * cos, -dy * sin, x], [dx * sin, dy * cos, y]]


def _cut(values: Array, rows: slice, columns: slice) -> Array:
    return values[rows, columns]


def from_bottom_left(
    stored: Array, sense: int, along: float, between: float
) -> tuple[Array, float, float]:
    """Rows from south to north, with dx and dy from the steps along and between stored rows."""
    by_columns, y_backwards, x_backwards = SENSES[sense]
    values, dx, dy = (stored.T, between, along) if by_columns else (stored, along, between)
    return values[:: -1 if y_backwards else 1, :: -1 if x_backwards else 1], dx, dy
