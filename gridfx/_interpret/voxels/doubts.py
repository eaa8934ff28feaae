"""What a model cannot be trusted with: warnings, and the depth that the data reach."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridfx._core.arrays import Floats
from gridfx._core.messages import counted, listed, warn
from gridfx._core.table.stations import name_rows
from gridfx._core.units import format_field
from gridfx._interpret.observations import Observations
from gridfx._interpret.voxels.bodies import Body
from gridfx._interpret.voxels.search import STYLES, Fit, Inversion, outliers

_PATTERN = 0.3  # the correlation of neighbouring residuals
_SLIGHT = 0.01  # of the anomaly's rms: a pattern that small is the mesh's own
_OVER_ERRORS = 1.3


def warn_of_doubts(
    seen: Observations, fit: Fit, inversion: Inversion, bodies: Sequence[Body], residual: Floats
) -> None:
    """`residual` is that of every reading, in the data's unit."""
    units, sigma = seen.reading.units, seen.points.sigma
    rms = format_field(float(np.sqrt(np.mean(residual**2))), units)
    share = fit.misfit / (float(np.sqrt(np.mean(inversion.data[fit.readings] ** 2))) or 1.0)
    has_pattern = inversion.pattern(fit.residual) > _PATTERN and share > _SLIGHT
    is_induced = seen.reading.sensor.is_magnetic and len(fit.model) == 1
    if has_pattern and not (seen.has_errors and fit.misfit < 1.05):
        warn(
            "residual_pattern",
            f"The residual, of {rms} rms, still holds a pattern, so the model lacks something.",
            "Look at it with plot_section. Try smaller cells, wider bounds, or levelling.",
        )
    against = [number for number, body in enumerate(bodies, 1) if body.at_side]
    is_strained = is_induced and inversion.bounds[0] == 0 and (has_pattern or against)
    if is_strained and inversion.needs_negative_rock(fit, STYLES["compact"], seen.has_errors):
        warn(
            "remanence",
            "Rock that is magnetised along the Earth's field fits these lows only as holes in a "
            "large mass. That is the sign of remanence, or of rock less magnetic than its host, "
            "and the bodies are then wrong.",
            "Give --magnetization vector (magnetization='vector'), or a negative lower bound.",
        )
    if (
        seen.has_errors
        and (times := float(np.sqrt(np.mean((residual / sigma) ** 2)))) > _OVER_ERRORS
    ):
        warn(
            "errors_not_reached",
            f"The stated errors cannot be reached: the residual is {times:.1f} times as large. "
            "They may leave out near-surface geology, or errors of position.",
            "State larger errors, or none.",
        )
    if (
        (odd := outliers(residual / sigma, seen.has_errors)).any()
        and fit.stop != "exact"
        and not has_pattern
    ):
        rows = ""
        if isinstance(seen.source, pd.DataFrame):
            rows = f": {name_rows(seen.source, seen.spread(1.0 * odd) == 1)}"
        warn(
            "readings_not_fitted",
            f"The {'stated errors' if seen.has_errors else 'noise level'} cannot be reached at "
            f"{counted(odd.sum(), 'reading')}, which the model misses by far{rows}.",
            "Check them. If they are right, a body too small for these cells lies there.",
        )
    if against:
        warn(
            "body_at_side",
            f"Bodies beyond the readings, towards the mesh's side or bottom: {listed(against, 8)}. "
            "Each may stand for sources farther off, or for a regional field, so its size and "
            "place mean little.",
            "Use wider data or a greater depth, or take the regional off first.",
        )
    if not bodies:
        warn("no_bodies", "No body's field stands clear of the noise, once a plane is taken off.")
