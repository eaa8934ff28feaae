"""Where lines cross, and what each reads there. Everything here takes and gives bare arrays."""

import numpy as np

from gridfx._core.arrays import Array, Floats, Indices
from gridfx._core.limits import require_memory
from gridfx._lines.tracks import Tracks

_AT_A_POINT = 1e-6  # of a segment: a crossing this near to its end is at that point
_BYTES_A_PAIR = 400
_BLOCK = 100_000  # pairs at a time
_ANY_CROSSINGS, _FEWEST_OF_A_PAIR = 15_000, 4
_RUN = 16  # segments; a power of two


def find_crossings(tracks: Tracks) -> Floats:
    """The two places of each crossing, of shape (2, crossings), with the earlier first.

    A line may cross itself. Read any quantity there with `tracks.at(values[tracks.rows], places)`.
    """
    if not tracks.joined.any():
        return np.zeros((2, 0))
    blocks = _in_blocks(_close_segments(tracks))
    places = np.concatenate([_where_they_meet(tracks, *block) for block in blocks], axis=1)
    # A crossing at a point is found on the segments to both its sides, and counts once.
    once = np.unique(np.round(places / (100 * _AT_A_POINT)), axis=1, return_index=True)[1]
    return places[:, once]


def thinned(tracks: Tracks, places: Floats) -> Floats:
    """Where crossings are as many as readings, some of each pair of lines', evenly along them.

    Lines that are flown over each other cross at every other reading, which tells no more.
    """
    most = max(_ANY_CROSSINGS, tracks.x.size // 4)
    if places.shape[1] <= most:
        return places
    lines = tracks.line_at(places)
    _, pair, counts = np.unique(lines[0] * tracks.count + lines[1], False, True, True)
    limits = np.unique(np.geomspace(_FEWEST_OF_A_PAIR, most, 100).astype(np.int64))
    fitting = [limit for limit in limits if np.minimum(counts, limit).sum() <= most]
    share = np.minimum(max(fitting, default=_FEWEST_OF_A_PAIR) / counts, 1)[pair]
    order = np.argsort(pair, kind="stable")
    return places[:, np.sort(order[np.diff(np.cumsum(share[order]) // 1, prepend=0) > 0])]


def _in_blocks(pairs: Array) -> list[Array]:
    return np.array_split(pairs, 1 + pairs.shape[1] // _BLOCK, axis=1)


def _where_they_meet(tracks: Tracks, one: Indices, other: Indices) -> Floats:
    x, y = tracks.x, tracks.y
    start, along = x[one] + 1j * y[one], x[one + 1] - x[one] + 1j * (y[one + 1] - y[one])
    apart = x[other] + 1j * y[other] - start
    across = x[other + 1] - x[other] + 1j * (y[other + 1] - y[other])
    sine = (along.conj() * across).imag
    sine[np.abs(sine) < 1e-6 * np.abs(along * across)] = np.nan  # parallel
    shares = np.array([(apart.conj() * across).imag, (apart.conj() * along).imag]) / sine
    meet = (np.abs(shares - 0.5) <= 0.5 + _AT_A_POINT).all(axis=0)
    return np.array([one, other])[:, meet] + shares[:, meet].clip(1e-8, 1 - 1e-8)


def _close_segments(tracks: Tracks) -> Array:
    """Pairs of segments whose boxes overlap.

    Groups of 2, 4, 8... segments get a box each, and only groups whose boxes overlap are halved
    and compared again, so the work grows with the lines' length and not with its square.
    """
    segment = _in_runs(tracks)
    x, y = (np.array([each[segment], each[segment + 1]]) for each in (tracks.x, tracks.y))
    # A box is its least x, y, −x and −y, so that the minimum joins two.
    box = np.array([x.min(axis=0), y.min(axis=0), -x.max(axis=0), -y.max(axis=0)])
    box[:, segment < 0] = np.inf
    # A run that always heads east, or always west, north or south, cannot cross itself.
    ways = np.array([x[1] > x[0], x[1] < x[0], y[1] > y[0], y[1] < y[0]]) | (segment < 0)
    may_loop = ~ways.reshape(4, -1, _RUN).all(axis=2).any(axis=0)
    levels = [box]
    while box.shape[1] > 1:
        paired, odd = box.shape[1] // 2, box[:, 1::2]
        box = box[:, ::2].copy()
        np.minimum(box[:, :paired], odd, out=box[:, :paired])
        levels.append(box)
    pairs: Array = np.zeros((2, 1), np.int32)
    for box in levels[-2::-1]:
        require_memory(
            pairs.shape[1] * _BYTES_A_PAIR,
            "Finding where lines this tangled cross",
            "Check that the rows are in the order in which they were read.",
        )
        pairs = np.concatenate([_halved(block, box, may_loop) for block in _in_blocks(pairs)], 1)
    pairs = segment.astype(np.int32)[pairs]
    pairs.sort(axis=0)
    return pairs[:, pairs[1] > pairs[0] + 1]


def _halved(pairs: Array, box: Floats, may_loop: Array) -> Array:
    """The pairs of these groups' halves whose boxes overlap."""
    one = (2 * pairs[0, :, None] + [0, 0, 1, 1]).ravel()
    other = (2 * pairs[1, :, None] + [0, 1, 0, 1]).ravel()
    keep = (one <= other) & (other < box.shape[1])
    one, other = one[keep], other[keep]
    keep = (one != other) | (may_loop[one] if box.shape[1] == may_loop.size else True)
    for side in range(4):
        keep &= box[side][one] <= -box[side - 2][other]
    return np.array([one[keep], other[keep]], np.int32)


def _in_runs(tracks: Tracks) -> Indices:
    """The segments in unbroken runs, each filled up with −1, and with near runs side by side."""
    segment = np.flatnonzero(tracks.joined)
    stretch_start = np.maximum.accumulate(np.where(np.diff(segment, prepend=-2) > 1, segment, 0))
    slot = (segment - stretch_start) % _RUN
    first = segment[slot == 0]
    runs = np.full((first.size, _RUN), -1)
    runs[np.cumsum(slot == 0) - 1, slot] = segment
    # Along a Z-order curve, on which points that are near in order are near in place.
    code = np.zeros(first.size, np.int64)
    for axis, values in enumerate((tracks.x[first], tracks.y[first])):
        cell = ((values - values.min()) / (np.ptp(values) or 1) * (2**20 - 1)).astype(np.int64)
        for bit in range(20):
            code |= (cell >> bit & 1) << (2 * bit + axis)
    return runs[np.argsort(code, kind="stable")].ravel()


def gradients(tracks: Tracks, values: Floats, places: Floats) -> Floats:
    """The size of the horizontal gradient at each crossing, per metre, from both lines' slopes."""
    first, last = tracks.stretch(places)
    segment = places.astype(np.int64)
    start, end = np.maximum(segment - 1, first), np.minimum(segment + 2, last)
    chord = tracks.x[end] - tracks.x[start] + 1j * (tracks.y[end] - tracks.y[start])
    length = np.maximum(np.abs(chord), 1e-9)
    slope = (values[end] - values[start]) / length
    cosine = (chord[0] * chord[1].conj()).real / (length[0] * length[1])
    # Lines within 30° of each other say little of the slope across them.
    squared = (slope**2).sum(axis=0) - 2 * slope[0] * slope[1] * cosine
    return np.sqrt(np.maximum(squared / np.maximum(1 - cosine**2, 0.25), (slope**2).max(axis=0)))


def roughness(tracks: Tracks, values: Floats, places: Floats, reach: float = 0.0) -> Floats:
    """How far a line departs from straight around each place, in the values' unit.

    It is the root mean square, at three points, of a reading less the mean of those `reach` metres
    before and after it, or of its neighbours if they are further.
    """
    first, last = tracks.stretch(places)
    segment = places.astype(np.int64)
    step = (tracks.distance[last] - tracks.distance[first]) / (last - first)
    lag = np.minimum(np.maximum(np.round(reach / step), 1), (last - first) // 2).astype(np.int64)
    squares = np.zeros(places.shape)
    for shift in (-1, 0, 1):
        middle = np.clip(segment + shift * lag, first + lag, last - lag)
        squares += (values[middle] - (values[middle - lag] + values[middle + lag]) / 2) ** 2
    return np.sqrt(squares / 3)


def smoothed_values(tracks: Tracks, values: Floats, places: Floats) -> tuple[Floats, int]:
    """Values at places, from a parabola through as many readings as averages their noise best.

    Also gives that number, to each side.
    Doubling the readings changes the values less each time while noise rules, and more once the
    field's own shape does (Lepski's rule).
    """
    best, change = _parabola(tracks, values, places, 2), np.inf
    wider, taken, (first, last) = best, 2, tracks.stretch(places)
    for reach in (4, 8, 16, 32):
        # A parabola that has no room to widen changes nothing, which would pass for less noise.
        if (fits := (places - reach >= first) & (places + reach <= last)).mean() < 0.5:
            break
        narrower, wider = wider, _parabola(tracks, values, places, reach)
        if (new_change := np.abs(wider - narrower)[fits].mean()) >= change:
            break
        best, change, taken = narrower, new_change, reach // 2
    return best, taken


def _parabola(tracks: Tracks, values: Floats, places: Floats, reach: int) -> Floats:
    """Through `reach` readings on each side; near a stretch's end, through fewer, or linear."""
    fitted = tracks.at(values, places)
    first, last = tracks.stretch(places)
    segment = places.astype(np.int64)
    inside = (segment - reach + 1 >= first) & (segment + reach <= last)
    if reach > 2 and not inside.all():
        fitted[~inside] = _parabola(tracks, values, places[~inside], reach // 2)
    near = segment[inside][:, None] + np.arange(1 - reach, reach + 1)
    along = tracks.distance[near] - tracks.at(tracks.distance, places[inside])[:, None]
    design = (along / np.abs(along).max(axis=1, keepdims=True))[..., None] ** np.arange(3)
    right_side = design.mT @ (values[near] - fitted[inside][:, None])[..., None]
    fitted[inside] += np.linalg.solve(design.mT @ design, right_side)[:, 0, 0]
    return fitted
