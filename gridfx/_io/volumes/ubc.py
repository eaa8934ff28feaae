"""UBC-GIF's mesh and model files, as GRAV3D, MAG3D and SimPEG have them.

A mesh gives its counts of cells east, north and down, its top south-west corner, and then the
widths along each, where 40*100 stands for forty of 100 m. A model has a value to a line, and runs
down, then east, then north. Densities are in g/cm³.
"""

import math
import re
from pathlib import Path

import numpy as np

from gridfx._core.arrays import Array, Floats
from gridfx._core.errors import InputError
from gridfx._core.limits import require_memory
from gridfx._io.compression import read_bytes
from gridfx._io.encoding import decode_text

SUFFIXES = {".den": "density", ".sus": "susceptibility"}
# By kind: the file's unit in gridfx's, and what marks the air. Any lower value is air too.
_FORMS = {"density": (1000.0, -100.0), "susceptibility": (1.0, -1.0)}


def read_mesh(path: Path) -> list[Floats]:
    """The cells' edges along z, y and x, each ascending."""
    words = _words(path)
    try:
        counts, (west, south, top) = [int(word) for word in words[:3]], map(float, words[3:6])
        runs = [word.rpartition("*") for word in words[6:]]
        repeats = [int(times or 1) for times, _, _ in runs]
        if min(counts) < 1 or min(repeats, default=0) < 1 or sum(repeats) != sum(counts):
            raise ValueError(f"it has {sum(repeats)} widths for {' + '.join(words[:3])} cells")
        require_memory(24.0 * math.prod(counts), f"The mesh of {path.name}", "Use a coarser one.")
        widths = np.repeat([float(width) for _, _, width in runs], repeats)
        if not (np.isfinite(widths + west + south + top) & (widths > 0)).all():
            raise ValueError("a width is not a positive number")
    except ValueError as error:
        raise InputError(
            f"{path.name} is not a UBC-GIF tensor mesh: {str(error)[:100]}. It needs three "
            "counts, a corner, and the cells' widths."
        ) from error
    east, north, down = (np.r_[0, np.cumsum(w)] for w in np.split(widths, np.cumsum(counts)[:2]))
    return [(top - down)[::-1], south + north, west + east]


def read_model(path: Path, shape: tuple[int, ...], kind: str) -> Floats:
    """On (z, y, x), in kg/m³ or SI, with NaN in the air."""
    words, (unit, air) = _words(path), _FORMS[kind]
    if len(words) != math.prod(shape):
        raise InputError(
            f"{path.name} has {len(words):,} values, but its mesh has {math.prod(shape):,} cells. "
            "Give its own mesh with mesh=, and one value to a cell."
        )
    try:
        values = np.array(words, float).reshape(*shape[1:], shape[0]).transpose(2, 0, 1)[::-1]
    except ValueError as error:
        raise InputError(f"{path.name} must hold only numbers: {str(error)[:100]}.") from error
    return np.where(values > air, values * unit, np.nan)


def write(values: Array, edges: list[Floats], kind: str, model: Path, mesh: Path) -> None:
    (z, y, x), (unit, air) = edges, _FORMS[kind]
    rows = [values.shape[::-1], (x[0], y[0], z[-1]), np.diff(x), np.diff(y), np.diff(z)[::-1]]
    mesh.write_text("".join(" ".join(f"{n:.12g}" for n in row) + "\n" for row in rows), "ascii")
    ordered = np.nan_to_num(values / unit, nan=air)[::-1].transpose(1, 2, 0)
    np.savetxt(model, ordered.ravel(), "%.9g")


def _words(path: Path) -> list[str]:
    return re.sub("!.*", "", decode_text(read_bytes(path), path.name, None)).split()
