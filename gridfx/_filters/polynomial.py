"""Polynomial surfaces, by plain and by robust least squares."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander

from gridfx._core.arrays import Array
from gridfx._core.errors import InputError

_ROBUST_NODES = 250_000  # enough to weigh outliers on
_BIWEIGHT_REACH = 4.685 * 1.4826  # in median absolute residuals: 95% efficient on normal noise
_ITERATIONS = 20


def polynomial_surface(data: Any, degree: int, *, robust: bool, keep_blanks: bool = True) -> Any:
    """The fitted surface, blank where the (y, x) array is, and lazy if that is."""
    north = legvander(np.linspace(-1, 1, len(data)), degree if len(data) > 1 else 0)  # a profile
    east = legvander(np.linspace(-1, 1, data.shape[1]), degree)
    if robust:
        step = math.ceil(math.sqrt(data.size / _ROBUST_NODES))
        rows, columns = (slice(None, None, max(1, min(step, n // 64))) for n in data.shape)
        sample = np.asarray(data[rows, columns], np.float64)
        terms = _robust_fit(sample, north[rows], east[columns])
    else:
        known = np.isfinite(data)
        terms = _fit(np.where(known, data, 0), known.astype(np.float64), north, east)
    ones = data * 0 + 1 if keep_blanks else 1.0
    return sum(ones * north[:, [j]] * (east @ terms[j]) for j in range(len(terms)))


def _fit(values: Any, weight: Any, north: Array, east: Array) -> Array:
    """Coefficients by (y degree, x degree). The sums separate, so no design matrix is built."""
    rows, size = north.shape[1], east.shape[1]
    pairs = [
        np.einsum("ni,nj->nij", basis, basis).reshape(len(basis), -1) for basis in (north, east)
    ]
    normal = np.asarray(pairs[0].T @ (weight @ pairs[1])).reshape(rows, rows, size, size)
    right = np.asarray(north.T @ ((weight * values) @ east))
    j, i = np.nonzero(np.add.outer(np.arange(rows), np.arange(size)) < size)
    solution, _, rank, _ = np.linalg.lstsq(normal[j[:, None], j, i[:, None], i], right[j, i], 1e-13)
    if rank < j.size:
        raise InputError(
            f"The grid's values are too few, or too near one line, to fix a polynomial of degree "
            f"{size - 1}. Use a lower degree."
        )
    terms = np.zeros((rows, size))
    terms[j, i] = solution
    return terms


def _robust_fit(data: Array, north: Array, east: Array) -> Array:
    """Least absolute deviations first, since Tukey's biweight needs a start near its answer."""
    known = np.isfinite(data)
    values = np.where(known, data, 0)
    terms = _fit(values, known.astype(np.float64), north, east)
    for iteration in range(2 * _ITERATIONS):
        residual = np.abs(values - north @ terms @ east.T)
        scale = np.median(residual[known])
        if scale <= 1e-12 * np.abs(values).max():
            break
        if iteration < _ITERATIONS:
            weight = 1 / np.maximum(residual / scale, 0.1)
        else:
            weight = np.maximum(1 - (residual / (_BIWEIGHT_REACH * scale)) ** 2, 0) ** 2
        terms = _fit(values, weight * known, north, east)
    return terms
