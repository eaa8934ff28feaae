"""A user's lines and polygons in a map's coordinates."""

import numpy as np
import shapely

from gridfx._core.arrays import Array, Floats
from gridfx._core.crs import datum_of, metres_per_unit, transform
from gridfx._core.grid import Grid
from gridfx._geo.polylines import Polylines
from gridfx._geo.shapes import Layer
from gridfx._maps.field import extent
from gridfx._maps.frame import globe_of
from gridfx._maps.window import Window

# A straight side curves in another CRS. A piece this long is out by about a metre.
_PIECE_IN_DEGREES, _PIECE_IN_METRES = 0.05, 5000.0
_MOST_PIECES = 10_000  # across a layer


def placed_lines(layer: Layer, lines: Array, grid: Grid) -> Polylines:
    """Some of a layer's lines or rings."""
    window, found = _towards(layer, lines, grid)
    return found if window is None else window.lines(found)


def placed_areas(layer: Layer, polygons: Array, grid: Grid) -> Polylines | None:
    """The rings of some of a layer's polygons; `None` where the projection cannot show them."""
    # Holes must run against their outer rings.
    window, found = _towards(layer, shapely.get_rings(shapely.normalize(polygons)), grid)
    if window is None:
        return found
    rings = [_through_pole(ring) for ring in found.split()]
    return window.rings(Polylines.of(rings))


def placed_points(layer: Layer, points: Floats, grid: Grid) -> Floats:
    """Positions in a layer's CRS; NaN for those that are off the map."""
    x, y = transform(points[:, 0], points[:, 1], layer.crs_beside(grid.crs), grid.crs)
    west, east, south, north = extent(grid)
    if grid.geographic:
        x = (x - west) % 360 + west
    inside = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    return np.where(inside[:, None], np.stack([x, y], axis=1), np.nan)


def _towards(layer: Layer, lines: Array, grid: Grid) -> tuple[Window | None, Polylines]:
    """Lines in the map's coordinates, or else in degrees with the window that takes them there."""
    source, globe = layer.crs_beside(grid.crs), globe_of(grid)
    if (
        source is None
        or globe is None
        or len(lines) == 0
        or (source == grid.crs != datum_of(source))
    ):
        placed = layer.placed(lines, grid.crs) if len(lines) else lines
        return None, Polylines(*shapely.get_coordinates(placed, return_index=True))
    piece = (
        _PIECE_IN_DEGREES if source.is_geographic else _PIECE_IN_METRES / metres_per_unit(source)
    )
    piece = max(piece, np.ptp(shapely.get_coordinates(lines), axis=0).max() / _MOST_PIECES)
    points, part = shapely.get_coordinates(shapely.segmentize(lines, piece), return_index=True)
    degrees = np.stack(transform(points[:, 0], points[:, 1], source, datum_of(grid.crs)), axis=1)
    found = Polylines(degrees, part)[np.isfinite(degrees.sum(axis=1))]
    found.points[:, 0] = np.unwrap(found.points[:, 0], period=360)
    return Window.around(globe, extent(grid)), found


def _through_pole(ring: Floats) -> Floats:
    """A ring that goes round a pole does not close in degrees, until it is led through the pole."""
    if abs(ring[-1, 0] - ring[0, 0]) < 180:
        return ring
    pole = np.copysign(90, ring[:, 1].mean())
    corners = np.array([ring[-1], (ring[-1, 0], pole), (ring[0, 0], pole), ring[0]])
    detour = shapely.segmentize(shapely.LineString(corners), _PIECE_IN_DEGREES)
    return np.vstack([ring, shapely.get_coordinates(detour)])
