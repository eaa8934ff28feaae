"""Many lines or rings in one array, so that they are moved and cut all at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridfx._core.arrays import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Polylines:
    """Vertices in order. Neighbours that have the same `part` are joined."""

    points: Floats  # a row of x and y for each
    part: Indices

    @classmethod
    def of(cls, lines: Sequence[Floats]) -> "Polylines":
        """From each part's vertices: the reverse of `split`."""
        part = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        return cls(np.concatenate([np.empty((0, 2)), *lines]), part)

    @classmethod
    def joined(cls, several: Sequence["Polylines"]) -> "Polylines":
        """All of them as one, with their parts numbered afresh."""
        points = np.concatenate([np.empty((0, 2)), *(each.points for each in several)])
        starts = np.concatenate([np.empty(0, bool), *(each.starts for each in several)])
        return cls(points, np.cumsum(starts) - 1)

    def __len__(self) -> int:
        return len(self.part)

    def __getitem__(self, chosen: Flags) -> "Polylines":
        """Some vertices. Those of one part stay joined across the ones left out."""
        return Polylines(self.points[chosen], self.part[chosen])

    @property
    def starts(self) -> Flags:
        """Whether each vertex is the first of its part."""
        return np.diff(self.part, prepend=self.part[:1] - 1) != 0

    def split(self) -> list[Floats]:
        """Each part's vertices."""
        return np.split(self.points, np.flatnonzero(self.starts))[1:]

    def segments(self, kept: Flags) -> "Polylines":
        """Only some segments; `kept` has a flag for each pair of neighbouring vertices."""
        if len(self) == 0:
            return self
        kept = kept & ~self.starts[1:]
        arrives, leaves = np.r_[False, kept], np.r_[kept, False]
        return Polylines(self.points, np.cumsum(~arrives))[arrives | leaves]

    def reaching(self, box: Sequence[float]) -> "Polylines":
        """The segments that may cross a box: west, east, south and north."""
        first, second = self.points[:-1], self.points[1:]
        reach = (np.maximum(first, second) >= box[::2]) & (np.minimum(first, second) <= box[1::2])
        return self.segments(reach[:, 0] & reach[:, 1])

    def thinned(self, cell: float | Floats) -> "Polylines":
        """Without the vertices that are in the same cell of a lattice as the one before."""
        if len(self) == 0:
            return self
        x, y = np.floor(self.points / cell).T
        starts = self.starts
        moves = np.r_[True, (x[1:] != x[:-1]) | (y[1:] != y[:-1])]
        return self[moves | starts | np.r_[starts[1:], True]]
