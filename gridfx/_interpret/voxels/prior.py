"""What makes one model likelier than another: little rock, with few and small boundaries.

Its cost is Σ w·(s·H(|m|, δ) + b·H(|∇m|, ε)) over the cells, with H(a, δ) = √(a² + δ²) − δ. That is
the 1-norm and the total variation where values are well over δ and ε, and their squares well under.
"""

from dataclasses import dataclass

import numpy as np

from gridfx._core.arrays import Array
from gridfx._numerics.jit import kernel

_WALL = 100.0  # times the cost of rock, for each unit beyond a bound


@dataclass(frozen=True, eq=False)
class Prior:
    """Arrays are float32, on (z, y, x)."""

    weight: Array  # w, which is 0 in the air
    rock: Array  # s for values above 0, and below: on a first axis of two
    along: Array  # on (part, z, y, x): a vector's part across this costs more, by its length
    boundary: float  # b
    corners: tuple[float, float]  # δ and ε
    rises: Array  # the cells' width over the distance up to each layer's neighbour
    bounds: tuple[float, float]

    def __call__(self, model: Array) -> tuple[float, Array, Array]:
        """The cost of a model on (part, z, y, x), its gradient, and a bound on its curvature."""
        gradient, curvature = np.zeros_like(model), np.zeros_like(self.weight)
        numbers = np.array([self.boundary, *self.corners, *self.bounds], np.float32)
        cost = _cost(
            model, self.weight, self.rock, self.along, self.rises, numbers, gradient, curvature
        )
        return cost, gradient, curvature


@kernel(fast=True)
def _cost(
    model: Array,
    weight: Array,
    rock: Array,
    along: Array,
    rises: Array,
    numbers: Array,
    gradient: Array,
    curvature: Array,
) -> float:
    """Row by row, in simple loops that the compiler turns into vector instructions."""
    boundary, delta, eps, low, high = numbers
    parts, nz, ny, nx = model.shape
    zero, one, wall = np.float32(0), np.float32(1), np.float32(_WALL)
    links, steps = np.zeros((3, nx), np.float32), np.zeros((parts, 3, nx), np.float32)
    size, slope, total = np.empty(nx, np.float32), np.empty(nx, np.float32), 0.0
    lean, inline = np.empty(nx, np.float32), np.empty(nx, np.float32)
    for k in range(nz):
        above = min(k + 1, nz - 1)
        for j in range(ny):
            north, w = min(j + 1, ny - 1), weight[k, j]
            for i in range(nx):  # a boundary with the air is free
                links[0, i] = rises[k] if weight[above, j, i] > 0 and above > k else zero
                links[1, i] = one if weight[k, north, i] > 0 and north > j else zero
                size[i], slope[i], lean[i], inline[i] = zero, zero, zero, zero
            for i in range(nx - 1):
                links[2, i] = one if w[i + 1] > 0 else zero
            for p in range(parts):
                m = model[p, k, j]
                for i in range(nx - 1):
                    steps[p, 2, i] = links[2, i] * (m[i + 1] - m[i])
                for i in range(nx):
                    steps[p, 0, i] = links[0, i] * (model[p, above, j, i] - m[i])
                    steps[p, 1, i] = links[1, i] * (model[p, k, north, i] - m[i])
                for i in range(nx):
                    size[i] += m[i] * m[i]
                    lean[i] += along[p, k, j, i] ** 2
                    inline[i] += along[p, k, j, i] * m[i]
                    slope[i] += steps[p, 0, i] ** 2 + steps[p, 1, i] ** 2 + steps[p, 2, i] ** 2
            cost, m, bend = zero, model[0, k, j], curvature[k, j]
            for i in range(nx):
                value = m[i] if parts == 1 else np.sqrt(size[i])
                price = rock[1, k, j, i] if value < 0 else rock[0, k, j, i]
                beyond = value - min(max(value, low), high)
                size[i] += max(size[i] * lean[i] - inline[i] ** 2, zero)
                a, b = np.sqrt(size[i] + delta * delta), np.sqrt(slope[i] + eps * eps)
                c = np.sqrt(beyond * beyond + delta * delta)
                terms = price * size[i] / (a + delta) + boundary * slope[i] / (b + eps)
                cost += w[i] * (terms + wall * beyond * beyond / (c + delta))
                push = wall / c if beyond != 0 else zero
                price /= a
                inline[i] *= w[i] * price
                price *= one + lean[i]
                size[i] = w[i] * (price + push * beyond / (value if value != 0 else one))
                slope[i] = w[i] * boundary / b
                bend[i] += w[i] * (price + push) + slope[i] * (
                    links[0, i] ** 2 + links[1, i] + links[2, i]
                )
            total += np.float64(cost)
            for i in range(nx):
                curvature[above, j, i] += slope[i] * links[0, i] ** 2
            for i in range(nx):
                curvature[k, north, i] += slope[i] * links[1, i]
            for i in range(nx - 1):
                bend[i + 1] += slope[i] * links[2, i]
            for p in range(parts):
                own, m = gradient[p, k, j], model[p, k, j]
                for i in range(nx):
                    pulls = links[0, i] * steps[p, 0, i] + steps[p, 1, i] + steps[p, 2, i]
                    own[i] += size[i] * m[i] - inline[i] * along[p, k, j, i] - slope[i] * pulls
                for i in range(nx):
                    gradient[p, above, j, i] += slope[i] * links[0, i] * steps[p, 0, i]
                for i in range(nx):
                    gradient[p, k, north, i] += slope[i] * steps[p, 1, i]
                for i in range(nx - 1):
                    own[i + 1] += slope[i] * steps[p, 2, i]
    return total
