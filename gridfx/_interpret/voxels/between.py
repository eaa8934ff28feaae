"""The field between the readings, for ground that is not a few bodies in barren rock.

Where rock varies everywhere, a prior of little rock fits each reading with a small body under it,
and invents others in the gaps. The gridder knows the field there, so the model is held to that.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gridfx._core.described import quantity
from gridfx._core.messages import collected_warnings, warn
from gridfx._core.progress import quiet
from gridfx._gridding.grid_stations import fit_field
from gridfx._interpret.observations import Points
from gridfx._interpret.voxels.layout import Layout, columns_of
from gridfx._interpret.voxels.search import Fit, Inversion

_FAINT, _CROWDED = 0.05, 0.35  # of the typical value; and of the readings, with such rock beneath
# In cells from a reading. Held only to 2, the model strays in the survey's corners. Held
# everywhere, it makes bodies of the gridder's extrapolation.
_NEAREST, _FARTHEST = 0.3, 4.0
_ROUGH = 3.0  # the gridder's residual over the stated errors, which is under 1 if they are right
_HELD = 0.3  # of the gridder's error; at 0.5, folded beds were predicted a third worse


def is_crowded(fit: Fit, inversion: Inversion) -> bool:
    """Whether the model has rock of some contrast under much of the survey."""
    occupied = np.abs(fit.values).max(axis=0) > _FAINT * inversion.typical(fit)
    return bool(occupied[columns_of(inversion.layout.mesh, inversion.points)].mean() > _CROWDED)


def with_gaps_filled(points: Points, layout: Layout, *, has_errors: bool) -> tuple[Points, float]:
    """The readings, and as a second survey the gridder's values each half cell between them.

    Also gives the misfit that the noise would leave, as the gridder finds it.
    """
    table = pd.DataFrame({"x": points.x, "y": points.y, "anomaly": points.value})
    # The gridder's doubts are about a grid that the user never sees.
    with quiet(), collected_warnings(), warnings.catch_warnings(action="ignore"):
        field = fit_field(table, spacing=layout.cell / 2, crs="local", method="collocation")
        grid = field.grid(blank=_FARTHEST * layout.cell)
        errors = field.standard_error(like=grid).values.ravel()
        missed = np.nan_to_num(np.abs(points.value - field.at(table, crs="local")))
    if has_errors and (times := float(np.sqrt(np.mean((missed / points.sigma) ** 2)))) > _ROUGH:
        warn(
            "errors_too_small",
            f"Neighbouring readings disagree by {times:.0f} times their stated errors. Those "
            "cannot be reached, except with small, shallow bodies that each fit one reading.",
            "Distrust such bodies; or state larger errors, with --sigma (sigma=).",
        )
    x, y = (each.ravel() for each in np.meshgrid(grid["x"], grid["y"]))
    distances, around = KDTree(np.c_[points.x, points.y]).query(np.c_[x, y], 4)
    away, nearest = distances[:, 0], around[:, 0]
    # Beside a peak that the gridder takes for noise, it must not hold the model back.
    errors = np.maximum(_HELD * errors, missed[around].max(axis=1))
    kept = (away > _NEAREST * layout.cell) & np.isfinite(grid.values.ravel() + errors)
    x, y, nearest = x[kept], y[kept], nearest[kept]

    mesh = layout.mesh
    clearance = points.up - layout.ground[columns_of(mesh, points)]
    gaps = Points(x, y, x, x, x, np.zeros(x.size, int), points.sensors)
    columns = columns_of(mesh, gaps)
    top = mesh.z[layout.rock.sum(axis=0)]
    up = np.maximum(layout.ground[columns] + clearance[nearest], top[columns])
    # With no stated errors, a reading's own counts as 1.
    noise = quantity(grid).noise or float(np.nanmin(errors)) or 1.0
    sigma = np.maximum(errors[kept] / (1.0 if has_errors else noise), points.sigma[nearest])
    gaps = replace(gaps, up=up, value=grid.values.ravel()[kept], sigma=sigma)
    return Points.joined([points, gaps]), noise * float(np.sqrt(np.mean(points.sigma**-2.0)))
