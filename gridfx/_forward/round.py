"""The fields of a point mass or sphere, and of a ring about the observer, for G = 1."""

from typing import Any

import numpy as np

SURFACE = 1 - 1e-12  # of a body's size, so that rounding does not put its surface inside it


def point_field(x: Any, y: Any, z: Any) -> Any:
    """The downward attraction of 1 kg at (x, y, z) from the observer, with z down."""
    return point_potential(x, y, z, "z")


def point_potential(x: Any, y: Any, z: Any, axes: str, radius: float = 0.0) -> Any:
    """A derivative of 1 / distance by the observer's place. The mass fills this `radius`."""
    to_centre, squared = {"x": x, "y": y, "z": z}, x * x + y * y + z * z
    r2 = np.maximum(squared, radius**2)
    scale = 1 / (r2 * np.sqrt(r2))
    if len(axes) == 1:
        return scale * to_centre[axes]
    outside = squared >= radius**2 * SURFACE
    a, b, *rest = (to_centre[axis] for axis in axes)
    if not rest:
        return scale * (3 * outside * a * b / r2 - (axes[0] == axes[1]))
    pairs = (axes[0] == axes[1]) * rest[0] + (axes[0] == axes[2]) * b + (axes[1] == axes[2]) * a
    return scale * outside * (15 * a * b * rest[0] / r2 - 3 * pairs) / r2


def ring_as_slab(inner: Any, outer: Any, height: Any) -> Any:
    """The thickness of slab that pulls as a ring does, from the observer's level to a height."""
    return outer - inner + np.hypot(inner, height) - np.hypot(outer, height)
