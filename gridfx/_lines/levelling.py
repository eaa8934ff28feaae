"""`level_lines`: tie-line levelling of a table, and what it reports."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from gridfx._core.arguments import is_word, number, one_of
from gridfx._core.arrays import Array, Flags, Floats, Indices
from gridfx._core.errors import InputError
from gridfx._core.history import Step
from gridfx._core.messages import counted, listed, warn
from gridfx._core.quantity import (
    Quantities,
    Quantity,
)
from gridfx._core.steps import record, step
from gridfx._core.table.columns import add_columns, own_columns
from gridfx._core.table.stations import column_units, numbers, report_unusable
from gridfx._core.units import Length, parse_length
from gridfx._lines.choice import Choice, choose_errors
from gridfx._lines.corrections import PARTS, Model
from gridfx._lines.crossings import find_crossings, thinned
from gridfx._lines.lag import Estimate, find_heading_error, find_lag, senses, shifted
from gridfx._lines.pattern import above_neighbours
from gridfx._lines.survey import LineSurvey, marked_ties, open_lines, require_lines
from gridfx._numerics.network import linked_groups, robust_scale
from gridfx._numerics.threads import single_threaded_blas

Setting = Literal["auto", "none"]

_MODELS = {"offset": "an offset", "drift": "an offset and a drift", "curve": "a smooth curve"}
_MOST_RECORDED = 100  # names of lines in the history
_FEWEST_COMPARISONS = 8
_PASSES = 3  # each reaches two or three lines further from the crossed ones


def _levelled(before: Quantities, made: Step) -> dict[str, Quantity]:
    value = made.parameters["value"]
    lines = {key: made.findings.get(key) for key in ("line_spacing", "azimuth")}
    how = {key: made.parameters.get(key) for key in ("value", "line", "crs")}
    return {
        value: replace(before[value], lines=before[value].lines | lines),
        f"{value}_levelled": replace(before[value], lines=lines | {"levelled": how}),
        f"{value}_correction": Quantity("correction", lines=lines),
    }


@step(gives=_levelled, caption="Lines levelled", formerly={"lag": "none", "heading": "none"})
def level_lines(
    readings: pd.DataFrame,
    value: str = "anomaly",
    *,
    line: str = "auto",
    model: Literal["auto", "offset", "drift", "curve"] = "auto",
    lag: Length | Setting = "auto",
    heading: float | Setting = "auto",
    hold: str | int | Iterable[str | int] | None = None,
    crs: Any = None,
) -> pd.DataFrame:
    """Level flight lines or ship tracks, so that they agree where they cross.

    First the lag and the heading error are found, from the crossovers and from neighbouring lines.
    Each is taken off if it is over four standard errors. A reading that is placed late by the lag ℓ
    is v(s − ℓ), so the values are moved back along their lines, and the positions stay.

    Each line has an error e(s) at the distance s along it, and each crossover gives one equation:
    misfit = e₁(s₁) − e₂(s₂). All are solved at once by least squares. A crossover counts for less
    where the field is steep or rough, where the heights differ, and if it is an outlier. The errors
    are damped towards zero by as much as the misfits allow, for ties and survey lines apart, so
    level lines stay as they are. What would stripe the survey lines against their neighbours is
    put on the ties alone. A correction is made only if it is borne out by crossovers that it did
    not see, or if the misfits are far beyond what the lines' own roughness could give.

    A survey line that nothing crosses gets an offset from the lines beside it. A warning names
    any line that could not be levelled, and groups of lines that no crossover joins.

    Args:
        readings: A table with positions, and each line's rows in the order of reading. Its
            `elevation`, if it has one, is the sensor's height.
        value: The column to level.
        line: The column of line labels. "auto" looks for one such as `line` or `flight_line`.
            Without one, or with "none", tracks are split at gaps and turns.
        model: The form of e(s): an "offset"; an offset and a linear "drift"; or those and a
            "curve" of cubic B-splines. "auto" takes the simplest that predicts each crossover from
            the others as well as any.
        lag: How far each reading is placed beyond where it was made, in metres or as "30 m";
            "auto" to find it; or "none".
        heading: How much higher the survey lines read towards their azimuth, from 0° to 180°, than
            back, in the value's unit; "auto" to find it; or "none".
        hold: The lines that keep their level, by their labels.
        crs: That of `x` and `y`, if the table does not say.

    Returns:
        A copy of the table with `VALUE_correction`, and `VALUE_levelled`, which is the value plus
        that correction; and `line_type`, "line" or "tie", unless it has such a column. Tracks that
        had no labels get their numbers in `track`.

    References:
        Wessel, P. (2010). Tools for analyzing intersecting tracks: the x2sys package. Computers &
        Geosciences 36(3), 348–354.

    Examples:
        >>> readings, tmi = gridfx.sample_data("rio"), "total_field_anomaly_nt"
        >>> readings.loc[tie := readings["line_number"] == 9180, tmi] += 40
        >>> round(gridfx.level_lines(readings, tmi)[f"{tmi}_correction"][tie].mean(), -1).item()
        -40.0
    """
    asked = cast(Model | Literal["auto"], one_of(model, "model", ("auto", *PARTS)))
    survey = open_lines(readings, value, line, crs)
    require_lines(survey, value)
    tracks, unit = survey.tracks, column_units(readings, value)
    on_line = tracks.point_of_row >= 0
    report_unusable(readings, ~on_line, f"a position, a line or {value!r}", "left as they are")
    notes, findings = survey.describe()
    places = thinned(tracks, every := find_crossings(tracks))
    if places.size < every.size:
        notes.append(
            f"{places.shape[1]:,} of the {every.shape[1]:,} crossovers are enough, and are used."
        )
    fixed = np.isin(np.arange(tracks.count), [] if hold is None else survey.find(hold, "hold"))
    unit_text, read = f" {unit}" if unit else "", survey.values
    survey, taken = _without_lag_and_heading(
        survey, places, lag, heading, fixed, unit_text, notes, findings
    )
    errors = np.zeros(tracks.x.size)
    if places.size:
        with single_threaded_blas():  # waking threads costs more than these solves do
            choice = choose_errors(survey, places, asked, fixed)
        if choice.errors is not None:
            errors = choice.errors.at(tracks.line, tracks.distance)
            errors[(fixed | choice.unproven)[tracks.line]] = 0
            asked = choice.errors.model
        _report_choice(survey, choice, unit_text, notes, findings)
        _level_the_rest(survey, tracks.line_at(places), errors, fixed, notes, findings)
        _report_misfits(survey, places, read, errors, unit_text, notes, findings)
    else:
        findings["crossovers"] = 0
        warn(
            "no_crossovers",
            "No two lines cross, so nothing was levelled.",
            "Add the tie lines; or grid the readings, and take the stripes off with microlevel.",
        )
    correction = np.where(on_line, (survey.values - read - errors)[tracks.point_of_row], 0.0)
    new: dict[str, Array] = {
        f"{value}_levelled": numbers(readings, value) + correction,
        f"{value}_correction": correction,
    }
    if survey.column is None:
        new["track"] = np.where(on_line, tracks.line[tracks.point_of_row] + 1, 0)
    own = own_columns(readings, "level_lines")
    if "line_type" in own or marked_ties(readings) is None:
        is_tie = on_line & survey.ties[tracks.line[tracks.point_of_row]]
        new["line_type"] = np.where(is_tie, "tie", "line")
    own = [name for name in own if name in new]
    added = add_columns(readings, new, own, unit)
    return record(
        added.table,
        {"line": survey.column or "none", "model": asked, **taken},
        notes=[*notes, *added.notes],
        findings={**findings, **added.findings},
    )


def _without_lag_and_heading(
    survey: LineSurvey,
    places: Floats,
    lag: Any,
    heading: Any,
    fixed: Flags,
    unit: str,
    notes: list[str],
    findings: dict[str, Any],
) -> tuple[LineSurvey, dict[str, float]]:
    """The readings without them, and how much of each was taken off."""
    tracks, pattern, values = survey.tracks, survey.pattern, survey.values

    def decided(
        name: str, given: Any, find: Callable[..., Estimate], words: str, unit: str
    ) -> float:
        if not is_word(given, "auto"):
            parse = parse_length if name == "lag" else number
            return 0.0 if given is None or is_word(given, "none") else parse(given, name)
        found = find(tracks, pattern, places, values)
        if np.isfinite(found.sigma):
            fate = "is taken off" if found.is_clear else "is too uncertain to take off"
            notes.append(f"{words}, {found.value:.3g} ± {found.sigma:.2g}{unit}, {fate}.")
            findings[f"{name}_found"], findings[f"{name}_sigma"] = found
        return found.value if found.is_clear else 0.0

    if metres := decided("lag", lag, find_lag, "The lag", " m"):
        values = shifted(tracks, values, metres)
    words = f"The heading error, towards {pattern.azimuth or 0:g}° against back"
    if step := decided("heading", heading, find_heading_error, words, unit):
        if pattern.azimuth is None:
            raise InputError(
                "heading needs parallel survey lines, and there are none. Leave it out."
            )
        halves = senses(tracks, pattern) / 2
        halves -= halves[fixed].mean() if fixed.any() else 0.0
        values = values - (step * halves * ~fixed)[tracks.line]
    findings.update(taken := {"lag": metres, "heading": step})
    return replace(survey, values=values), taken


def _report_choice(
    survey: LineSurvey, choice: Choice, unit: str, notes: list[str], findings: dict[str, Any]
) -> None:
    model = choice.errors.model if choice.errors else "none"
    scores = {name: s for name, s in choice.scores.items() if s >= choice.scores[model]}
    told = ", ".join(f"{name} {score:.3g}" for name, score in scores.items())
    near = [name for name in choice.scores if name not in scores and name != "none"]
    notes.append(
        (
            f"Each line gets {_MODELS[model]}."
            if choice.errors
            else "The crossovers bear out no correction."
        )
        + f" The error at a crossover that is left out{f', in{unit}' if unit else ''}: {told}."
        + (f" Not clearly better: {listed(near)}." if near else "")
    )
    if choice.errors and choice.held:
        lacking = " or ".join(choice.held).replace(" or ", ", ", int(len(choice.held) > 2))
        notes.append(
            f"The survey lines get no {lacking}, since they agree better with "
            "their neighbours without."
        )
    if choice.errors and choice.unproven.any():
        names = survey.named(np.flatnonzero(choice.unproven))
        notes.append(f"No correction is borne out for {names}.")
    outliers = int(choice.errors.outliers.sum()) if choice.errors else 0
    findings.update(outliers=outliers, left_out_errors=scores, held=choice.held)


def _report_misfits(
    survey: LineSurvey,
    places: Floats,
    read: Floats,
    errors: Floats,
    unit: str,
    notes: list[str],
    findings: dict[str, Any],
) -> None:
    tracks, changes = survey.tracks, []
    sizes = np.abs(
        [np.subtract(*tracks.at(each, places)) for each in (read, survey.values - errors)]
    )
    for key, (before, after) in {
        "misfit": np.median(sizes, axis=1),
        "rms": np.sqrt(np.mean(sizes**2, axis=1)),
        "worst": sizes.max(axis=1),
    }.items():
        findings[f"{key}_before"], findings[f"{key}_after"] = before, after
        changes.append(f"from {before:.3g} to {after:.3g}")
    findings["crossovers"] = places.shape[1]
    notes.append(
        f"The median misfit at {counted(places.shape[1], 'crossover')} goes {changes[0]}{unit}, "
        f"the rms {changes[1]}, and the worst {changes[2]}; "
        f"{counted(findings['outliers'], 'outlier')} had little weight."
    )
    if (means := -np.bincount(tracks.line, errors) / np.bincount(tracks.line)).any():
        ranked = np.argsort(-np.abs(means))[:5]
        ranked = ranked[np.abs(means[ranked]) >= np.abs(means).max() / 100]
        largest = [f"{survey.names[i]} ({means[i]:+.3g})" for i in ranked]
        notes.append(f"The largest mean corrections: {listed(largest)}.")


def _level_the_rest(
    survey: LineSurvey,
    lines: Indices,
    errors: Floats,
    fixed: Flags,
    notes: list[str],
    findings: dict[str, Any],
) -> None:
    """Add to `errors` those of lines that cross no other, and say what is left unfixed."""
    group = linked_groups(lines.T, survey.tracks.count)
    sizes = np.bincount(group)
    crossed = sizes[group] > 1
    compared = from_neighbours(survey, errors, crossed | fixed)
    bridged = along_the_way(survey, errors, crossed | fixed | compared)
    unfixed = ~(crossed | fixed | compared | bridged)
    if compared.any():
        names = survey.named(np.flatnonzero(compared))
        notes.append(f"Levelled to the lines beside them, for want of a crossover: {names}.")
    if bridged.any():
        notes.append(f"Corrections are carried through {counted(bridged.sum(), 'short leg')}.")
    if unfixed.any():
        warn(
            "uncrossed_lines",
            f"No other line crosses {survey.named(np.flatnonzero(unfixed))}, whose level is left "
            "as it is.",
            "Add a tie, or take any stripe off the grid with microlevel.",
        )
    groups = int(np.sum(sizes > 1))
    if groups > 1:
        apart = np.flatnonzero(crossed & (group != sizes.argmax()))
        warn(
            "untied_lines",
            f"The lines form {groups} groups that no crossover joins. Each is levelled within "
            "itself and keeps its own level, so the map may step between them. Outside the "
            f"largest are {survey.named(apart)}.",
            "Add a tie, or grid each and join them with merge_grids.",
        )
    findings.update(
        groups=groups, by_neighbours=_names(survey, compared), not_levelled=_names(survey, unfixed)
    )


def _names(survey: LineSurvey, lines: Flags) -> list[str]:
    return [str(name) for name in survey.names[lines][:_MOST_RECORDED]]


def from_neighbours(survey: LineSurvey, errors: Floats, crossed: Flags) -> Flags:
    """Give uncrossed survey lines the offset by which they read above their levelled neighbours.

    `errors` is changed in place. Gives the lines that could be compared.
    """
    tracks, pattern = survey.tracks, survey.pattern
    known = crossed.copy()
    for _ in range(_PASSES):
        if known[pattern.parallel].all():
            break
        places, above = above_neighbours(tracks, pattern, survey.values - errors, ~known)
        for line, group in pd.Series(above).groupby(tracks.line_at(places)):
            if len(group) < _FEWEST_COMPARISONS:
                continue
            known[line], offset = True, group.median()
            # Geology between the lines is not independent from one comparison to the next.
            doubt = 2 * robust_scale((group - offset).to_numpy()) / len(group) ** 0.25
            if abs(offset) > doubt:
                errors[tracks.first[line] : tracks.last[line] + 1] = offset
    return known & ~crossed


def along_the_way(survey: LineSurvey, errors: Floats, known: Flags) -> Flags:
    """Carry errors through the short legs that join levelled tracks without a gap.

    A ship's turn would otherwise stand out from both. `errors` is changed in place. Gives the legs.
    """
    tracks = survey.tracks
    bridged = np.zeros(tracks.count, bool)
    if survey.column is not None:
        return bridged
    ends = tracks.last[:-1]
    x, y = tracks.x, tracks.y
    jumps = np.hypot(x[ends + 1] - x[ends], y[ends + 1] - y[ends])
    goes_on = jumps < 3 * (tracks.lengths / (tracks.last - tracks.first))[:-1]
    levelled = np.flatnonzero(known)
    for gap in np.flatnonzero(np.diff(levelled) > 1):
        before, after = levelled[gap : gap + 2]
        is_short = tracks.lengths[before + 1 : after].sum() < tracks.lengths[[before, after]].min()
        if is_short and goes_on[before:after].all():
            start, end = tracks.last[before], tracks.first[after]
            errors[start : end + 1] = np.linspace(errors[start], errors[end], end - start + 1)
            bridged[before + 1 : after] = True
    return bridged
