"""The Cholesky factor of a sparse normal matrix, and the exact variances that follow from it.

Every equation has the same small number of terms: `coefficients[i]` times the unknowns
`columns[i]`. The sparse part of the normal matrix is eliminated by kernels, and the part that fills
in goes to LAPACK. A small system is all dense, and compiles nothing.
"""

from types import ModuleType

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from gridfx._core.arrays import Floats, Indices
from gridfx._core.limits import require_memory

_ALL_DENSE = 1000  # unknowns
_CROWDED = 0.1  # the share of links present at which the rest will fill in anyway
_DENSE_SPEED = 60  # LAPACK's arithmetic over the kernels'


class Sparsity:
    """Where each entry of the normal matrix and of its factor is stored."""

    def __init__(self, columns: Indices, size: int, all_dense: int = 0) -> None:
        self.size = size
        self.pairs = np.triu_indices(columns.shape[1])
        self.place = np.arange(size)
        self.starts, self.rows = np.zeros(1, np.int64), np.zeros(0, np.int64)
        left, right = (columns[:, side] for side in self.pairs)
        # Two terms of one unknown meet on the diagonal, which takes their product twice.
        self.twice = (left == right) & (self.pairs[0] != self.pairs[1])
        if size > max(all_dense, _ALL_DENSE):
            self._analyse(left.ravel(), right.ravel())
        self.split = self.starts.size - 1
        self.tail_size = size - self.split
        self.slots = self._slots(self.place[left], self.place[right])
        self.diagonal = self._slots(self.place, self.place)

    def tail(self, storage: Floats) -> Floats:
        """The dense block of a stored matrix, as a view."""
        return storage[self.rows.size :].reshape(self.tail_size, self.tail_size)

    def _analyse(self, left: Indices, right: Indices) -> None:
        links = sparse.csr_array((np.ones(left.size), (left, right)), (self.size, self.size))
        links = links + links.T + sparse.eye_array(self.size)
        order = _elimination_order(links)
        self.place[order] = np.arange(self.size)
        lower = sparse.tril(links[order][:, order], format="csr")
        lower.sort_indices()
        pattern = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        counts = np.zeros(self.size, np.int64)
        _kernels().trace_fill(*pattern, self.size, counts, self.rows)
        sparse_work = np.cumsum(counts.astype(float) ** 2) - counts**2.0
        dense_work = np.arange(self.size, 0, -1.0) ** 3 / (3 * _DENSE_SPEED)
        split = int(np.argmin(sparse_work + dense_work))
        self.starts = np.concatenate([[0], np.cumsum(counts[:split])])
        require_memory(
            32.0 * self.starts[-1] + 16.0 * (self.size - split) ** 2,
            f"A network of {self.size:,} unknowns that are so closely linked",
            "Adjust the main network first, and then the parts that hang from it.",
        )
        self.rows = np.empty(self.starts[-1], np.int64)
        _kernels().trace_fill(*pattern, split, self.starts.copy(), self.rows)

    def _slots(self, left: Indices, right: Indices) -> Indices:
        column, row = np.minimum(left, right), np.maximum(left, right)
        slots = self.rows.size + (column - self.split) * self.tail_size + row - self.split
        keys = np.repeat(np.arange(self.split), np.diff(self.starts)) * self.size + self.rows
        early = column < self.split
        slots[early] = np.searchsorted(keys, column[early] * self.size + row[early])
        return slots


class Factor:
    """The factored normal matrix, with `ridge` added to its diagonal.

    Raises `numpy.linalg.LinAlgError` if that is not positive definite.
    """

    def __init__(
        self, layout: Sparsity, coefficients: Floats, weights: Floats, ridge: Floats
    ) -> None:
        self._layout = layout
        left, right = layout.pairs
        self._products = coefficients[:, left] * coefficients[:, right]
        entries = self._products * weights[:, None]
        np.multiply(entries, 2, out=entries, where=layout.twice)
        self._values: Floats = np.bincount(  # type: ignore[assignment]
            layout.slots.ravel(),
            entries.ravel(),
            layout.rows.size + layout.tail_size**2,
        )
        self._values[layout.diagonal] += ridge
        tail = layout.tail(self._values)
        if layout.split:
            _kernels().eliminate(layout.starts, layout.rows, self._values, tail)
        _, failed = lapack.dpotrf(tail.T, lower=True, clean=False, overwrite_a=True)
        if failed or not np.all(self._values[layout.diagonal] > 0):
            raise np.linalg.LinAlgError("the normal matrix is singular")

    def solve(self, right_side: Floats) -> Floats:
        """The normal matrix's inverse times a vector."""
        layout = self._layout
        x = np.empty(layout.size)
        x[layout.place] = right_side
        if layout.split:
            _kernels().substitute(layout.starts, layout.rows, self._values, x, True)
        tail = layout.tail(self._values).T
        x[layout.split :], _ = lapack.dpotrs(tail, x[layout.split :], lower=True)
        if layout.split:
            _kernels().substitute(layout.starts, layout.rows, self._values, x, False)
        return x[layout.place]

    def variances(self) -> tuple[Floats, Floats]:
        """Of each unknown and of each equation's fitted value, where weight 1 is variance 1."""
        layout = self._layout
        inverse = self._values.copy()
        inverse[: layout.rows.size] = 0
        tail = layout.tail(inverse)
        lapack.dpotri(tail.T, lower=True, overwrite_c=True)
        if layout.split:
            _kernels().invert(layout.starts, layout.rows, self._values, inverse, tail)
        left, right = layout.pairs
        fitted = (inverse[layout.slots] * self._products) @ np.where(left == right, 1.0, 2.0)
        return inverse[layout.diagonal], fitted


def _elimination_order(links: sparse.csr_array) -> Indices:
    """Minimum degree, in rounds that each take all unknowns with fewer links than their neighbours.

    SuperLU's own ordering takes many times as long once a network has hubs or far-flung ties.
    """
    graph, left = links.astype(bool), np.arange(links.shape[0])
    labels = np.random.default_rng(0).integers(0, 1 << 32, left.size)
    order = []
    while left.size > _ALL_DENSE / 4 and graph.nnz < _CROWDED * left.size**2:
        starts, degree = graph.indptr[:-1], np.diff(graph.indptr).astype(np.int64)
        # Unknowns with the very same neighbours get the same key, and so go together.
        key = (degree << 32) + np.add.reduceat(labels[left][graph.indices], starts) % (1 << 32)
        lowest = key == np.minimum.reduceat(key[graph.indices], starts)
        chosen = lowest & (degree <= np.quantile(degree, 0.7))
        order.append(left[chosen])
        left, rest = left[~chosen], graph[~chosen]
        ties = rest[:, chosen]
        graph = rest[:, ~chosen] + ties @ ties.T
    return np.concatenate([*order, left[np.argsort(np.diff(graph.indptr), kind="stable")]])


def _kernels() -> ModuleType:
    from gridfx._numerics import elimination  # numba is slow to import

    return elimination
