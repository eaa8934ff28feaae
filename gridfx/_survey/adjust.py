"""The network adjustment's public door, which also reads the controls."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridfx._core.errors import InputError
from gridfx._core.history import Step
from gridfx._core.messages import counted, listed, warn
from gridfx._core.progress import quiet
from gridfx._core.quantity import (
    Quantities,
    Quantity,
)
from gridfx._core.steps import step
from gridfx._core.table.roles import Columns
from gridfx._core.table.stations import name_rows
from gridfx._core.units import Gravity, parse_gravity
from gridfx._io.compression import find_input
from gridfx._io.meters.companions import controls_in, read_controls
from gridfx._io.safe_write import PathLike
from gridfx._io.tables.read import read_stations
from gridfx._survey.adjustment import Adjustment, Controls, adjust_network
from gridfx._survey.names import AS_WRITTEN, match_names, outline, pairs_text
from gridfx._survey.readings import open_readings

_STRONGEST_GRAVITY = 1e6  # mGal
Control = tuple[str, float, float]  # a station, its gravity and the error of that, in mGal

_KM_PER_DEGREE = 111.195
_FURTHEST = 2.0  # km; old catalogues give positions to a minute of arc
_SHORT_LIST = 10  # rows; so short a table was made for this survey, and each row is meant


def _adjusted(before: Quantities, made: Step) -> dict[str, Quantity]:
    how = {key: made.findings.get(key) for key in ("shared_sigma", "occupation_sigma")}
    how["relative"] = bool(made.parameters.get("base"))
    return {"gravity": Quantity("observed_gravity", surface="ground", reduction=how)}


@step(gives=_adjusted, caption="Network adjustment", main="stations")
def adjust(
    readings: pd.DataFrame,
    *,
    control: PathLike | Sequence[PathLike] | pd.DataFrame | Mapping[str, Any] | None = None,
    control_columns: Columns | None = None,
    base: str | None = None,
    drift: Literal["linear", "none"] | int = "linear",
    scale: bool = False,
    precision: Gravity = 0.01,
    exclude: str | Sequence[str] = (),
    max_tilt: float | None = None,
    max_scatter: Gravity | None = None,
) -> Adjustment:
    """Find each station's gravity, by one weighted least-squares solution over loops and meters.

    Each occupation of a station gives one equation, and each control one more:

        reading = scale[meter] · gravity[station] + offset[loop] + drift[loop](time)

    An occupation's weight is 1 / (precision² + its own standard error²). The stations' errors come
    from the full covariance, scaled to the residuals. Blunders are found by Baarda's data snooping.

    Args:
        readings: From `gridfx.read_readings`; or any table with `station`, `reading` in mGal, and
            `minutes` or `time`, and perhaps `loop` and `meter`. No tide is added here.
        control: Stations of known gravity in mGal: a table or file with `station`, `gravity` and
            perhaps `gravity_sigma`; Micro-g LaCoste reports; or a dict such as
            `{"A": 979625.09, "B": (979577.21, 0.02)}`. A control with no error is held fixed.
            A table may be a whole catalogue: the stations that were read are taken from it.
        control_columns: Which column of a control file is which, as `read_stations` takes them:
            `{"gravity": "g_eff:uGal", "gravity_sigma": "ste_eff:uGal"}`.
        base: Without controls, the station whose gravity is zero; by default the most visited.
        drift: "linear" is straight lines between each loop's base readings. A number is the degree,
            up to 6, of one polynomial for each loop, and "none" is no drift.
        scale: Also find each meter's scale. With one control, scales are relative to the first
            meter's.
        precision: How well the meter repeats at a station, in mGal, or a string such as "3 uGal".
            With each occupation's own standard error it gives the weights, and it is what a poor
            fit is judged by.
        exclude: Stations, loops or occupations (such as "A7#2") to leave out.
        max_tilt: Leave out readings tilted by more arcseconds than this.
        max_scatter: Leave out readings whose standard deviation is over this, in mGal or as a
            string such as "50 uGal": the meter's own, or else that among the occupation's readings.

    Returns:
        An `Adjustment`, whose `stations` have `gravity` and `gravity_sigma`. Blunders, a poor fit
        and readings that disagree across months bring a warning; nothing is left out unless you
        ask.

    Raises:
        InputError: For an unknown control station, or stations that no loop ties to a control.

    References:
        Hwang, C., and others (2002). Adjustment of relative gravity measurements using weighted and
        datum-free constraints. Computers & Geosciences, 28, 1005-1015.

        Baarda, W. (1968). A testing procedure for use in geodetic networks. Netherlands Geodetic
        Commission, Publications on Geodesy, 2(5).

    Examples:
        The meter drifts by 0.04 mGal in an hour, half of it before B is read.

        >>> import pandas as pd
        >>> readings = pd.DataFrame(
        ...     {"station": ["A", "B", "A"], "minutes": [0, 30, 60], "reading": [10, 12.52, 10.04]}
        ... )
        >>> result = gridfx.adjust(readings, control={"A": 979_600.0})
        >>> result.stations["gravity"].round(3).tolist()
        [979600.0, 979602.5]
    """
    if control is not None and base is not None:
        raise InputError(
            "Give control or base, not both: controls make gravity absolute, and a base makes it "
            "relative. To give a base its value, list it as a control."
        )
    table = open_readings(readings)
    usual = dict(table[[AS_WRITTEN, "station"]].drop_duplicates().to_numpy().tolist())
    names = exclude if isinstance(exclude, list | tuple | set | pd.Series) else [exclude]
    left_out = [usual.get(str(name), str(name)) for name in names if name is not None]
    controls, notes = None, list[str]()
    if control is not None:
        read = table[["station"]].join(
            readings.filter(["longitude", "latitude"]).set_axis(table.index)
        )
        read = read[~read["station"].isin(left_out)]
        controls, notes = _controls(control, control_columns, read, usual)
    return adjust_network(
        readings,
        table,
        control=controls,
        base=None if base is None else usual.get(str(base), base),
        drift=drift,
        scale=scale,
        precision=precision,
        exclude=left_out,
        max_tilt=max_tilt,
        max_scatter=max_scatter,
        control_notes=notes,
    )


def _controls(
    control: Any, columns: Columns | None, read: pd.DataFrame, usual: Mapping[str, str]
) -> tuple[Controls, list[str]]:
    entries: list[Control] = []
    notes: list[str] = []
    if isinstance(control, pd.DataFrame):
        if columns:
            with quiet():
                control = read_stations(control, columns=columns)
        entries, notes = controls_among(controls_in(control, "control"), read, "control")
    elif isinstance(control, Mapping | pd.Series):
        entries = [_entry(usual.get(str(name), str(name)), v) for name, v in control.items()]
    else:
        several = not isinstance(control, str | os.PathLike) and hasattr(control, "__iter__")
        for path in map(find_input, control if several else [control]):
            with quiet():
                catalogue, said = read_controls(path, columns)
            found, more = controls_among(catalogue, read, path.name)
            entries, notes = entries + found, notes + said + more
    if not entries:
        raise InputError("control is empty. Give a control station, or use base instead.")
    controls: Controls = {}
    for name, gravity, sigma in entries:
        if not (abs(gravity) < _STRONGEST_GRAVITY and 0 <= sigma < 100):
            raise InputError(
                f"Control station {name!r} is {gravity:.3f} ± {sigma:g}, which is not in mGal, or "
                "has a negative error. For µGal, name the column 'gravity (uGal)'."
            )
        if controls.setdefault(name, (gravity, sigma)) != (gravity, sigma):
            raise InputError(f"Control station {name!r} has two values. Keep one of them.")
    return controls, notes


def _entry(name: str, value: Any) -> Control:
    gravity, sigma = value if isinstance(value, list | tuple) and len(value) == 2 else (value, 0.0)
    return (
        name,
        parse_gravity(gravity, f"control {name}"),
        parse_gravity(sigma, f"The error of control {name}"),
    )


def controls_among(
    catalogue: pd.DataFrame, read: pd.DataFrame, name: str
) -> tuple[list[Control], list[str]]:
    """The controls that were read, and notes. `read` has each reading's station and position."""
    stations = read["station"].unique().tolist()
    respelt = match_names(catalogue["station"], stations)
    table = catalogue.assign(station=catalogue["station"].replace(respelt))
    used = table["station"].isin(stations).to_numpy()
    unread = table["station"][~used].unique().tolist()
    near = match_names(unread, set(stations) - set(table["station"]), outline)
    hint = f" These look alike: {pairs_text(near)}." if near else ""
    if not used.any():
        raise InputError(
            f"Unknown control station: no reading in use is at any station of {name}, which has "
            f"{listed([repr(each) for each in unread], 8)}. The readings have "
            f"{listed(stations, 8)}.{hint} Spell the names alike in both, or leave out that table."
        )
    lacking = used & table["gravity"].isna().to_numpy()
    if lacking.any():
        raise InputError(
            f"{name} has no gravity in {name_rows(table, lacking)}. Complete or remove those rows."
        )
    if near:
        warn(
            "control_unread",
            f"Not every control in {name} was read.{hint}",
            "If they are one, spell them the same.",
        )
    table = table[used]
    _warn_if_elsewhere(table, read, name)
    notes = [f"In {name} and the readings, taken as one: {pairs_text(respelt)}."] if respelt else []
    if unread:
        which = f": {listed(unread, _SHORT_LIST)}" if len(catalogue) <= _SHORT_LIST else ""
        notes.append(f"{counted(len(unread), 'station')} of {name} had no reading{which}.")
    columns = (table[column].tolist() for column in ("station", "gravity", "gravity_sigma"))
    return list(zip(*columns, strict=True)), notes


def _warn_if_elsewhere(controls: pd.DataFrame, read: pd.DataFrame, name: str) -> None:
    """A crew's station 12 is seldom the country's."""
    axes = ["longitude", "latitude"]
    if not set(axes) <= set(controls) & set(read):
        return
    ours = read[axes].apply(pd.to_numeric, errors="coerce").groupby(read["station"]).median()
    theirs = controls.groupby("station")[axes].first()
    off = (theirs - ours.loc[theirs.index] + 180) % 360 - 180
    east = off["longitude"] * np.cos(np.radians(theirs["latitude"]))
    distance = _KM_PER_DEGREE * np.hypot(east, off["latitude"])
    if far := [f"{each} ({km:,.0f} km)" for each, km in distance[distance > _FURTHEST].items()]:
        warn(
            "control_elsewhere",
            f"{name} puts control station {listed(far)} far from where it was read.",
            "If that is another place of the same name, rename yours: it is being used as a "
            "control.",
        )
