"""The field of a mesh of prisms at any points, by a precorrected FFT.

Each layer is convolved with its prisms' own field, onto the few levels that the points span. The
field is interpolated from there to each point, by cubics. That fails for the nearest prisms, so
their interpolated field is swapped for their exact one. No matrix of points by cells is formed.

Phillips, J. R. and White, J. K. (1997). A precorrected-FFT method for electrostatic analysis of
complicated 3-D structures. IEEE Transactions on Computer-Aided Design of Integrated Circuits and
Systems 16(10), 1059–1072.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from gridfx._core.arrays import Array, Floats, Indices
from gridfx._forward.prism import off_the_plane, potential_corner
from gridfx._forward.sensor import Weights
from gridfx._numerics.jit import kernel, plain
from gridfx._numerics.threads import Workers

_STENCIL = np.arange(-1, 3)
_TERMS_AT_ONCE = 50_000  # corners, so that the work stays in the processor's cache
_ONE_THREAD_BELOW = 400_000  # cells
_WAVES_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells between these edges, in metres. Each axis ascends, and z is elevation."""

    z: Floats
    y: Floats
    x: Floats

    @property
    def edges(self) -> tuple[Floats, Floats, Floats]:
        return self.z, self.y, self.x

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(each.size - 1 for each in self.edges)

    @property
    def centres(self) -> list[Floats]:
        return [(each[1:] + each[:-1]) / 2 for each in self.edges]

    @property
    def steps(self) -> tuple[float, float]:
        """Along y and x, where the cells are even."""
        return float(self.y[1] - self.y[0]), float(self.x[1] - self.x[0])


def corner_terms(x: Any, y: Any, up: Any, parts: Sequence[Weights]) -> Floats:
    """Each part's term for corners this far east, north and above the observer.

    A cell's field is the difference of those along each ascending axis.
    """
    x, y, down = (off_the_plane(each) for each in (x, y, -up))
    terms = {axes: potential_corner(x, y, down, axes) for axes in set().union(*parts)}
    return -np.array([sum(share * terms[axes] for axes, share in each.items()) for each in parts])


def summed_field(
    mesh: Mesh, values: Array, points: Floats, parts: Sequence[Weights], workers: Workers
) -> Floats:
    """The exact sum, for any widths of cell. `points` has rows of z, y and x."""
    steps = np.pad(np.asarray(values, np.float64), [(0, 0), *[(1, 1)] * 3])
    steps = -np.diff(np.diff(np.diff(steps, axis=1), axis=2), axis=3)
    corners = np.nonzero(steps.any(axis=0))
    z, y, x = (edges[at] for edges, at in zip(mesh.edges, corners, strict=True))
    steps = steps[:, steps.any(axis=0)]
    rows = max(_TERMS_AT_ONCE // max(x.size, 1), 1)

    def field(first: int) -> Floats:
        up, north, east = points[first : first + rows].T[:, :, None]
        total = np.zeros(len(up))
        for n in (slice(n, n + _TERMS_AT_ONCE) for n in range(0, x.size, _TERMS_AT_ONCE)):
            terms = corner_terms(x[n] - east, y[n] - north, z[n] - up, parts)
            total += np.einsum("pij,pj->i", terms, steps[:, n])
        return total

    return np.concatenate(workers.map(field, range(0, len(points), rows), label="Summing prisms"))


class MeshField(LinearOperator):
    """From values on (part, z, y, x) to the field at points, in float32.

    The cells must be even along x and y; layers may have any thickness.

    Args:
        mesh: The cells.
        points: Rows of z, y and x, in metres.
        parts: What the sensor reads of a unit of each property: one, or a vector's three.
        workers: Threads that outlive the operator's use.
        reach: How many cells around each point are exact, each way.
    """

    def __init__(
        self, mesh: Mesh, points: Floats, parts: Sequence[Weights], workers: Workers, reach: int
    ) -> None:
        self.cells = (len(parts), *mesh.shape)
        super().__init__(np.float32, (len(points), math.prod(self.cells)))
        self._workers = workers
        self._threads = workers.count if self.shape[1] > _ONE_THREAD_BELOW else 1
        steps = np.array([max(mesh.steps), *mesh.steps])
        first = np.array([mesh.z[-1], mesh.y[0], mesh.x[0]]) + steps / 2
        at = (points - first) / steps
        base = np.floor(at).astype(np.int64)
        self._shares = _cubic(at - base)

        levels = np.unique(base[:, :1] + _STENCIL)
        low = np.r_[0, base[:, 1:].min(axis=0) - 1]
        self._nodes = np.c_[np.searchsorted(levels, base[:, 0] - 1), (base - low - 1)[:, 1:]]
        self._read = (levels.size, *(self._nodes[:, 1:].max(axis=0) + 4))
        self._padded = [
            fft.next_fast_len(int(cells + nodes - 1), real=True)
            for cells, nodes in zip(mesh.shape[1:], self._read[1:], strict=True)
        ]
        # Layers whose faces are equally far from two levels share a kernel.
        gaps = np.round(mesh.z - (first[0] + levels * steps[0])[:, None], 6)
        gaps, which = np.unique(gaps, return_inverse=True)
        self._which = which.reshape(levels.size, -1)
        half = np.ceil(reach * steps[0] / steps[1:] - 1e-9).astype(int)
        columns = workers.map(lambda gap: self._column(mesh, gap, low, half, parts), gaps)
        self._kernels = np.array([each[0] for each in columns])
        self._start = np.c_[
            np.searchsorted(mesh.z, points[:, 0] - reach * steps[0], "right").clip(1) - 1,
            base[:, 1:] - half + 1,
        ]
        ends = np.searchsorted(mesh.z, points[:, 0] + reach * steps[0]).clip(max=mesh.shape[0])
        self._counts = np.maximum(ends - self._start[:, 0], 0)
        self._near = self._corrections(mesh, points, parts, half, np.array([c[1] for c in columns]))

    def _column(
        self, mesh: Mesh, gap: float, low: Indices, half: Indices, parts: Sequence[Weights]
    ) -> tuple[Array, Floats]:
        """The transform of one face's term over all offsets, and that term at the nearest ones."""

        def term(offsets: Sequence[Indices]) -> Floats:
            """At ascending offsets of the node from the cell."""
            y, x = (
                -(np.r_[n, n[-1] + 1] - 0.5) * step
                for n, step in zip(offsets, mesh.steps, strict=True)
            )
            return np.diff(np.diff(corner_terms(x, y[:, None], gap, parts), axis=1), axis=2)

        spans = zip(low[1:], mesh.shape[1:], self._read[1:], strict=True)
        whole = np.zeros((len(parts), *self._padded))
        values = term(
            [np.arange(first - cells + 1, first + nodes) for first, cells, nodes in spans]
        )
        whole[:, : values.shape[1], : values.shape[2]] = values
        whole = np.roll(whole, [1 - cells for cells in mesh.shape[1:]], (1, 2))
        near = term([np.arange(-n - 1, n + 2) for n in half])
        return fft.rfft2(whole).astype(np.complex64).reshape(len(parts), -1), near

    def _corrections(
        self, mesh: Mesh, points: Floats, parts: Sequence[Weights], half: Indices, near: Floats
    ) -> Array:
        """Each point's exact field of its nearest cells, less the interpolated one."""
        deep = max(int(self._counts.max()), 1)
        result = np.zeros((len(points), len(parts), deep, *(2 * half)), np.float32)
        rows = _TERMS_AT_ONCE // ((deep + 1) * math.prod(2 * half + 1)) + 1

        def fill(first: int) -> None:
            own = slice(first, first + rows)
            start, shares = self._start[own], self._shares[own]
            faces = (start[:, :1] + np.arange(self._counts[own].max() + 1)).clip(max=mesh.shape[0])
            y, x = (
                edges[0]
                + (start[:, axis, None] + np.arange(2 * n + 1)) * step
                - points[own, axis, None]
                for axis, edges, n, step in zip(
                    (1, 2), mesh.edges[1:], half, mesh.steps, strict=True
                )
            )
            up = (mesh.z[faces] - points[own, :1])[:, :, None, None]
            terms = corner_terms(x[:, None, None], y[:, None, :, None], up, parts)
            exact = np.diff(np.diff(terms, axis=3), axis=4).swapaxes(0, 1)
            which = self._which[(self._nodes[own, :1] + np.arange(4))[:, :, None], faces[:, None]]
            smooth = np.einsum("nl,nlfpyx->npfyx", shares[:, 0], near[which])
            north, east = (
                _spread(shares[:, axis], 2 * n) for axis, n in zip((1, 2), half, strict=True)
            )
            smooth = north[:, None, None] @ smooth @ east.swapaxes(1, 2)[:, None, None]
            result[own, :, : faces.shape[1] - 1] = np.diff(exact - smooth, axis=2)

        self._workers.map(fill, range(0, len(points), rows), label="Preparing the mesh")
        return result

    def _matvec(self, values: Array) -> Floats:
        values = np.ascontiguousarray(values, np.float32).reshape(self.cells)
        spectra = self._transformed(values)
        levels = np.zeros((self._read[0], spectra.shape[-1]), np.complex64)
        self._split(_convolve, levels.shape[1], self._kernels, self._which, spectra, levels)
        fields = self._restored(levels, self._read[1:])
        result = np.empty(self.shape[0])
        self._split(_gather, result.size, *self._local, fields, values, result)
        return result

    def _rmatvec(self, data: Array) -> Array:
        data, fields = plain(data).ravel(), np.zeros(self._read, np.float32)
        _scatter(self._nodes, self._shares, data, fields)
        levels = self._transformed(fields)
        spectra = np.empty((*self.cells[:2], levels.shape[-1]), np.complex64)
        self._split(_correlate, levels.shape[1], self._kernels, self._which, levels, spectra)
        values = self._restored(spectra, self.cells[2:])
        _scatter_near(self._start, self._counts, self._near, data, values)
        return values.ravel()

    @property
    def _local(self) -> tuple[Array, ...]:
        return self._nodes, self._shares, self._start, self._counts, self._near

    def _split(self, function: Any, size: int, *arguments: Any) -> None:
        self._workers.split(function, size, *arguments, least=size // self._threads)

    def _transformed(self, values: Array) -> Array:
        rows = fft.rfft(values, self._padded[1], workers=self._threads)
        whole = fft.fft(rows, self._padded[0], axis=-2, overwrite_x=True, workers=self._threads)
        return whole.reshape(*values.shape[:-2], -1)

    def _restored(self, spectra: Array, shape: Sequence[int]) -> Array:
        spectra = spectra.reshape(*spectra.shape[:-1], self._padded[0], -1)
        rows = fft.ifft(spectra, axis=-2, overwrite_x=True, workers=self._threads)
        values = fft.irfft(rows[..., : shape[0], :], self._padded[1], workers=self._threads)
        return np.ascontiguousarray(values[..., : shape[1]])


def _cubic(share: Floats) -> Floats:
    """Lagrange's weights of the four nodes around each place, on a last axis."""
    away = share[..., None] - _STENCIL
    others = [np.delete(away, n, -1).prod(-1) for n in range(4)]
    return np.stack(others, -1) / np.array([-6, 2, -2, 6])


def _spread(shares: Floats, cells: int) -> Floats:
    """For each point, the matrix that takes a term at ascending offsets to its nearest cells."""
    matrix = np.zeros((len(shares), cells, cells + 3))
    for node in range(4):
        matrix[:, np.arange(cells), cells - 1 - np.arange(cells) + node] = shares[:, node, None]
    return matrix


@kernel(fast=True)
def _convolve(
    first: int, last: int, kernels: Array, which: Array, layers: Array, levels: Array
) -> None:
    step = np.empty(_WAVES_AT_ONCE, np.complex64)
    for start in range(first, last, _WAVES_AT_ONCE):
        stop = min(start + _WAVES_AT_ONCE, last)
        for part in range(layers.shape[0]):
            for face in range(which.shape[1]):
                step[:] = 0
                if face:
                    below = layers[part, face - 1, start:stop]
                    for k in range(below.size):
                        step[k] = below[k]
                if face < layers.shape[1]:
                    above = layers[part, face, start:stop]
                    for k in range(above.size):
                        step[k] -= above[k]
                for level in range(which.shape[0]):
                    own, total = (
                        kernels[which[level, face], part, start:stop],
                        levels[level, start:stop],
                    )
                    for k in range(own.size):
                        total[k] += own[k] * step[k]


@kernel(fast=True)
def _correlate(
    first: int, last: int, kernels: Array, which: Array, levels: Array, layers: Array
) -> None:
    step = np.empty(_WAVES_AT_ONCE, np.complex64)
    for start in range(first, last, _WAVES_AT_ONCE):
        stop = min(start + _WAVES_AT_ONCE, last)
        for part in range(layers.shape[0]):
            for face in range(which.shape[1]):
                step[:] = 0
                for level in range(which.shape[0]):
                    own, seen = (
                        kernels[which[level, face], part, start:stop],
                        levels[level, start:stop],
                    )
                    for k in range(own.size):
                        step[k] += own[k].conjugate() * seen[k]
                if face:
                    below = layers[part, face - 1, start:stop]
                    for k in range(below.size):
                        below[k] += step[k]
                if face < layers.shape[1]:
                    above = layers[part, face, start:stop]
                    for k in range(above.size):
                        above[k] = -step[k]


@kernel(fast=True)
def _gather(
    first: int,
    last: int,
    nodes: Array,
    shares: Array,
    starts: Array,
    counts: Array,
    near: Array,
    fields: Array,
    values: Array,
    result: Array,
) -> None:
    for n in range(first, last):
        total = 0.0
        for a in range(4):
            for b in range(4):
                for c in range(4):
                    share = shares[n, 0, a] * shares[n, 1, b] * shares[n, 2, c]
                    total += share * fields[nodes[n, 0] + a, nodes[n, 1] + b, nodes[n, 2] + c]
        z, y, x = starts[n, 0], starts[n, 1], starts[n, 2]
        west, east = max(-x, 0), min(near.shape[4], values.shape[3] - x)
        close = np.float32(0)
        for part in range(near.shape[1]):
            for k in range(counts[n]):
                for j in range(max(-y, 0), min(near.shape[3], values.shape[2] - y)):
                    for i in range(west, east):
                        close += (
                            near[n, part, k, j, np.uintp(i)]
                            * values[part, z + k, y + j, np.uintp(x + i)]
                        )
        result[n] = total + close


@kernel(fast=True)
def _scatter(nodes: Array, shares: Array, data: Array, fields: Array) -> None:
    for n in range(data.size):
        for a in range(4):
            for b in range(4):
                for c in range(4):
                    share = shares[n, 0, a] * shares[n, 1, b] * shares[n, 2, c]
                    fields[nodes[n, 0] + a, nodes[n, 1] + b, nodes[n, 2] + c] += share * data[n]


@kernel(fast=True)
def _scatter_near(starts: Array, counts: Array, near: Array, data: Array, values: Array) -> None:
    for n in range(data.size):
        z, y, x, datum = starts[n, 0], starts[n, 1], starts[n, 2], np.float32(data[n])
        west, east = max(-x, 0), min(near.shape[4], values.shape[3] - x)
        for part in range(near.shape[1]):
            for k in range(counts[n]):
                for j in range(max(-y, 0), min(near.shape[3], values.shape[2] - y)):
                    for i in range(west, east):
                        values[part, z + k, y + j, np.uintp(x + i)] += (
                            near[n, part, k, j, np.uintp(i)] * datum
                        )
