"""From a raster's stored numbers to a grid's values: blanks, scaling, direction and chunks."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gridfx._core.arguments import is_word, whole_number
from gridfx._core.arrays import Array, Floats
from gridfx._core.dummies import holds_dummy
from gridfx._core.errors import InputError, import_extra
from gridfx._core.grid import new_grid, open_grid
from gridfx._io.grids import mercator
from gridfx._io.grids.raster import ANY_VALUE, Raster, Request, Window

Chunks = int | Literal["auto"] | tuple[int, int] | Mapping[str, int]

_CHUNK = 2048
_SAMPLE = 128  # nodes a side


@dataclass(frozen=True)
class Values:
    """A raster as an array that is read when it is sliced, from the south-west corner."""

    window: Window
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    flipped: tuple[bool, bool]
    dummies: tuple[float, ...]
    scale: float
    offset: float
    valid: tuple[float, float]
    ndim: int = 2

    @classmethod
    def of(cls, raster: Raster, nodata: float | None) -> "Values":
        """Single precision stays so, unless it has to be scaled."""
        x, y = raster.placement.x, raster.placement.y
        single = raster.dtype == np.float32 and (raster.scale, raster.offset) == (1, 0)
        return cls(
            raster.window,
            raster.shape,
            np.dtype(np.float32 if single else np.float64),
            (bool(y[0] > y[-1]), bool(x[0] > x[-1])),
            (*raster.dummies, *(() if nodata is None else (nodata,))),
            raster.scale,
            raster.offset,
            raster.valid,
        )

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        """Takes slices with a step of one, as Dask's chunks are."""
        spans = [part.indices(size)[:2] for part, size in zip(index, self.shape, strict=True)]
        stored = self.window(
            *(
                slice(size - stop, size - start) if flipped else slice(start, stop)
                for (start, stop), size, flipped in zip(
                    spans, self.shape, self.flipped, strict=True
                )
            )
        )
        stored = stored[:: -1 if self.flipped[0] else 1, :: -1 if self.flipped[1] else 1]
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(self.dtype, order="C")
            np.copyto(values, np.nan, where=holds_dummy(stored, self.dummies))
            if self.valid != ANY_VALUE:
                values[(values < self.valid[0]) | (values > self.valid[1])] = np.nan
            if (self.scale, self.offset) != (1, 0):
                values *= self.scale
                values += self.offset
        return values


def corners_and_middle(values: Values) -> Array:
    """A sample of a raster that is not read whole, from where blanks usually lie."""
    rows, columns = (
        [slice(start, start + min(size, _SAMPLE)) for start in (0, last // 2, last)]
        for size in values.shape
        for last in [max(0, size - _SAMPLE)]
    )
    places = ((0, 0), (0, 2), (1, 1), (2, 0), (2, 2))
    return np.concatenate([values[rows[row], columns[column]] for row, column in places])


def chunk_sizes(chunks: Chunks, block: tuple[int, int]) -> tuple[int, int]:
    """Rows and columns of a chunk. Left to us, it is whole blocks of the file where it can be."""
    if is_word(chunks, "auto"):
        rows, columns = (
            max(1, round(_CHUNK / size)) * size if size <= 2 * _CHUNK else _CHUNK for size in block
        )
        return rows, columns
    pair: Any = chunks
    if isinstance(chunks, Mapping):
        pair = [chunks.get(axis) for axis in "yx"]
    elif not isinstance(chunks, tuple | list):
        pair = [chunks, chunks]
    try:
        rows, columns = (whole_number(size, "chunks", least=1) for size in pair)
    except ValueError as error:
        raise InputError(
            f"chunks is {chunks!r}. Give 'auto', the nodes along a chunk's side, such as 2048, or "
            "its (rows, columns)."
        ) from error
    return rows, columns


def in_chunks(values: Values | Array, sizes: tuple[int, int]) -> Any:
    """A Dask array; each chunk of `Values` is read where and when it is computed."""
    dask_array = import_extra("dask.array", "dask", "Reading a grid in chunks")
    return dask_array.from_array(
        values,
        sizes,
        name=f"read-grid-{uuid.uuid4().hex}",
        getitem=_chunk_of,
        meta=np.empty((0, 0), values.dtype),
    )


def upright(request: Request, values: Array, turned: Floats) -> tuple[Array, Floats, Floats]:
    """A rotated grid's values, x and y on axes that run east and north.

    The new nodes have the old spacing and pass through the old first node.
    """
    linear, first = turned[:, :2], turned[:, 2]
    steps = np.hypot(*linear)
    if abs(linear[1, 0]) > abs(linear[0, 0]):  # nearer a quarter turn: the rows run north
        steps = steps[::-1]
    if np.abs(linear / np.hypot(*linear)).min() > 1e-9:
        steps = np.full(2, steps.min())
    rows, columns = values.shape
    corners = linear @ [
        [0, columns - 1, 0, columns - 1],
        [0, 0, rows - 1, rows - 1],
    ]
    low = np.floor(corners.min(axis=1) / steps + 1e-6)
    high = np.ceil(corners.max(axis=1) / steps - 1e-6)
    nx, ny = (int(count) for count in high - low + 1)
    request.check_shape(ny, nx)
    request.check_room(nx * ny, 40)
    x, y = (np.arange(a, b + 1) * step for a, b, step in zip(low, high, steps, strict=True))
    inverse = np.linalg.inv(linear)
    at = [row[0] * x[None, :] + row[1] * y[:, None] for row in inverse]
    return _resampled(request, values, at), x + first[0], y + first[1]


def on_even_latitudes(request: Request, values: Array, y: Array) -> tuple[Array, Floats]:
    """The values and latitudes of a grid whose rows were evenly spaced in Mercator."""
    latitudes, rows = mercator.even_rows(y)
    request.check_room(rows.size * values.shape[1], 40)
    at = np.meshgrid(np.arange(values.shape[1], dtype=np.float64), rows)
    result = _resampled(request, values, list(at))
    result[[0, -1]] = values[[0, -1]]
    return result, latitudes


def _resampled(request: Request, values: Array, at: list[Floats]) -> Array:
    """Cubic splines at these fractional columns and rows."""
    from scipy import ndimage

    from gridfx._geo.resample import sample

    if np.isnan(values).all():
        return np.full(at[0].shape, np.nan, values.dtype)
    rows, columns = values.shape
    own = new_grid(values, np.arange(columns), np.arange(rows), crs=None, units=None)
    resampled = sample(open_grid(own, request.name), at[0], at[1])
    # Beside a blank a spline follows the slope, which in noise would make new extremes.
    fringe = ndimage.binary_dilation(np.isnan(values), np.ones((3, 3)))
    beside = ndimage.map_coordinates(fringe, at[::-1], order=0, mode="nearest")
    resampled[beside] = np.clip(resampled[beside], np.nanmin(values), np.nanmax(values))
    return resampled.astype(values.dtype)


def _chunk_of(values: Any, index: tuple[slice, slice], *_: Any) -> Array:
    """Being no function of Dask's own, this keeps later slices from being merged into a read."""
    return values[index]
