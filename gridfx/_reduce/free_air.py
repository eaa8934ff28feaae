"""From observed gravity to the free-air anomaly, with the checks that the gravity makes sense."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

from gridfx._core.arguments import number
from gridfx._core.arrays import Flags, Floats, Indices
from gridfx._core.errors import InputError
from gridfx._core.messages import counted, warn
from gridfx._core.table.stations import ABSOLUTE_GRAVITY, name_rows, refuse_doubts, require_columns
from gridfx._core.table.words import EMPTY, GRAVITY_DATUMS, UNKNOWN_WORD
from gridfx._geo.positions import geographic_positions, plane_positions, stations_crs
from gridfx._reduce.columns import in_units
from gridfx._reduce.ships import delivered_free_air
from gridfx._reduce.sites import Sites
from gridfx._reduce.standards import (
    FORMULAS,
    FREE_AIR_GRADIENT,
    NORTHWARD_GRADIENT,
    POTSDAM_SHIFT,
    Standard,
)

_OTHER_UNITS = {"m/s2": 1e5, "Gal": 1e3, "gu": 0.1, "uGal": 1e-3}
_WIDEST_RELATIVE = 900.0  # mGal: about the largest free-air anomaly on Earth
_WIDEST_LOCAL = 2.0  # degrees of latitude


@dataclass(frozen=True)
class FreeAir:
    """Values for each row, in mGal; NaN where the row lacks something."""

    normal_gravity: Floats
    anomaly: Floats
    latitude: float | None  # where a local survey's normal gravity is zero
    notes: list[str]


def with_observed_gravity(
    stations: pd.DataFrame, standard: Standard, crs: Any
) -> tuple[pd.DataFrame, Flags, list[str]]:
    """Gravity from a ship's free-air anomaly, where its formula and its datum are both stated."""
    given = delivered_free_air(stations)
    if "gravity_formula" not in stations or standard.normal_gravity is None:
        return stations, np.zeros(len(stations), bool), []
    normal, latitudes = np.full(len(stations), np.nan), _latitudes(stations, crs)
    for word, formula in FORMULAS.items():
        normal = np.where(stations["gravity_formula"].isin([word]), formula(latitudes), normal)
    is_afloat = np.nan_to_num(in_units(stations, "elevation", "m")) == 0
    rows = np.isfinite(given + normal) & (stated_datums(stations) != EMPTY) & is_afloat
    if not rows.any():
        return stations, rows, []
    gravity = np.where(rows, given + normal, in_units(stations, "gravity", "mGal"))
    note = (
        f"Gravity is the free-air anomaly plus its stated formula in {counted(rows.sum(), 'row')}."
    )
    return stations.assign(gravity=gravity), rows, [note]


def with_delivered(
    stations: pd.DataFrame, standard: Standard, computed: Callable[[], FreeAir]
) -> tuple[FreeAir, Flags]:
    """The computed anomaly, or the table's own in the rows that have no gravity; and those rows."""
    given = delivered_free_air(stations)
    rows = np.isfinite(given)
    if not rows.any():
        return computed(), rows
    refuse_doubts(stations, ["gravity"])
    if np.isnan(in_units(stations, "gravity", "mGal")).all():
        own = FreeAir(np.full(rows.size, np.nan), given, None, [])
    elif standard.normal_gravity is None:  # a relative survey has no level in common with them
        return computed(), np.zeros_like(rows)
    else:
        own = computed()
    if (
        other := rows
        & ~np.isin(stated_datums(stations), (EMPTY, GRAVITY_DATUMS.number(standard.gravity_datum)))
    ).any():
        warn(
            "datum_not_applied",
            f"gravity_datum is not applied to {counted(int(other.sum()), 'row')} with only a "
            "free-air anomaly, since the formula behind that is not known, and may cancel it: "
            f"{name_rows(stations, other)}.",
            "Give their observed gravity, or level them with --offsets remove (offsets=).",
        )
    note = (
        f"Reduced from the table's own free-air anomaly: {counted(int(rows.sum()), 'row')} with no "
        f"gravity. Its standard and datum are taken on trust to be those of {standard.name}."
    )
    normal, anomaly = np.where(rows, np.nan, own.normal_gravity), np.where(rows, given, own.anomaly)
    return FreeAir(normal, anomaly, own.latitude, [*own.notes, note]), rows


def parse_latitude(latitude: Any) -> float | None:
    """A local survey's latitude, in degrees."""
    if latitude is None:
        return None
    degrees = number(latitude, "latitude")
    if abs(degrees) > 90:
        raise InputError(f"latitude is {degrees:g}, but must be in degrees, from -90 to 90.")
    return degrees


def free_air_anomaly(
    stations: pd.DataFrame,
    sites: Sites,
    standard: Standard,
    *,
    gravity_datum: str | None = None,
    latitude: float | None = None,
    crs: Any = None,
) -> FreeAir:
    """Observed less normal gravity at the meter. On a floor, the water above is allowed for."""
    require_columns(stations, ["gravity"], "The reduction")
    gravity = in_units(stations, "gravity", "mGal")
    notes = []
    if standard.normal_gravity is None:
        gravity = _relative_only(stations, gravity, sites)
        normal, latitude = _local_normal_gravity(stations, latitude, crs)
        latitudes = np.full(len(stations), latitude)
        notes.append(f"Normal gravity is zero at latitude {latitude:.5f}°: anomalies are relative.")
    else:
        if latitude is not None:
            raise InputError(
                f"latitude is only for the standard 'local'; {standard.name!r} needs each "
                "station's own. Leave it out, or choose --standard local."
            )
        gravity = _absolute_only(stations, gravity, standard)
        latitudes = _latitudes(stations, crs)
        normal = standard.normal_gravity(latitudes)
        if gravity_datum is not None:
            gravity, notes = _on_standard_datum(stations, gravity, standard, gravity_datum)
    overhead = np.where(sites.on_floor, sites.depth * sites.fill_density, 0.0)
    anomaly = gravity - normal + standard.height_correction(latitudes, sites.meter)
    anomaly += (
        standard.atmosphere(np.where(sites.flown, sites.flight, sites.surface))
        + 2 * standard.slab * overhead
    )
    return FreeAir(normal, anomaly, latitude, notes)


def stated_datums(stations: pd.DataFrame) -> Indices:
    """Each row's `gravity_datum`, as its place among the choices, or `EMPTY`."""
    datums = GRAVITY_DATUMS.numbers(stations, "gravity_datum")
    if (unknown := datums == UNKNOWN_WORD).any():
        word = stations["gravity_datum"].iloc[unknown.argmax()]
        raise InputError(
            f"gravity_datum is {word!r} or the like in {name_rows(stations, unknown)}, which is "
            f"not known.{GRAVITY_DATUMS.cure(word)} Modern absolute gravity agrees with igsn71."
        )
    return datums


def _on_standard_datum(
    stations: pd.DataFrame, gravity: Floats, standard: Standard, usual: str
) -> tuple[Floats, list[str]]:
    """Gravity from each row's own datum, or else from the usual one."""
    datums, own = stated_datums(stations), standard.gravity_datum
    datums[datums == EMPTY] = GRAVITY_DATUMS.number(usual)
    if not (other := (datums != GRAVITY_DATUMS.number(own)) & np.isfinite(gravity)).any():
        return gravity, []
    shift, given = (POTSDAM_SHIFT, "igsn71") if own == "potsdam" else (-POTSDAM_SHIFT, "potsdam")
    where = f" at {counted(int(other.sum()), 'station')}" if "gravity_datum" in stations else ""
    note = (
        f"Gravity{where} is taken to be on {given} (gravity_datum), and is shifted by {shift:+g} "
        f"mGal to {own}, which {standard.name} uses."
    )
    return gravity + shift * other, [note]


def _latitudes(stations: pd.DataFrame, crs: Any) -> Floats:
    """The reduction needs no longitude, so a table may have none."""
    if "latitude" in stations and "longitude" not in stations:
        stations = stations.assign(longitude=0.0)
    return geographic_positions(stations, crs)[1]


def _absolute_only(stations: pd.DataFrame, gravity: Floats, standard: Standard) -> Floats:
    """Refuse a column that is not absolute gravity in mGal, and blank stray rows that are not."""
    low, high = ABSOLUTE_GRAVITY
    wrong = (gravity < low) | (gravity > high)
    if not wrong.any():
        return gravity
    typical = float(np.median(gravity[wrong]))
    if 2 * wrong.sum() >= np.isfinite(gravity).sum():
        cure = (
            "For a survey with no absolute tie, use --standard local (standard='local'). If the "
            "column is an anomaly already, grid it as it is, with --value. If leading digits were "
            "left off, add them."
        )
        for unit, size in _OTHER_UNITS.items():
            if low < typical * size < high:
                cure = (
                    f"If it is in {unit}, say so with --column gravity=NAME:{unit}, or multiply it "
                    f"by {size:g}. If it is relative, use --standard local."
                )
        raise InputError(
            f"The standard {standard.name!r} needs absolute gravity in mGal, near 980,000, but "
            f"gravity is about {typical:,.6g} in {name_rows(stations, wrong)}. {cure}"
        )
    warn(
        "not_absolute",
        f"Gravity cannot be absolute mGal in {counted(int(wrong.sum()), 'row')}, left without an "
        f"anomaly: {name_rows(stations, wrong)}. It is about {typical:,.6g} there, not near "
        "980,000.",
        "Correct those values, or tie them to an absolute base.",
    )
    return np.where(wrong, np.nan, gravity)


def _relative_only(stations: pd.DataFrame, gravity: Floats, sites: Sites) -> Floats:
    """Blank stray rows that differ from the rest by more than their heights and geology allow."""
    levelled = gravity + FREE_AIR_GRADIENT * sites.meter
    wrong = np.abs(levelled - _middle(levelled)) > _WIDEST_RELATIVE
    if not wrong.any():
        return gravity
    is_stray = 4 * wrong.sum() <= np.isfinite(levelled).sum() or np.ptp(gravity[wrong]) == 0
    warn(
        "not_relative",
        f"Gravity is over {_WIDEST_RELATIVE:g} mGal from the survey's median, more than a local "
        f"survey spans, in {name_rows(stations, wrong)}."
        + (" Those rows are left without an anomaly." if is_stray else ""),
        "Correct or empty their cells."
        if is_stray
        else "If it is not in mGal, say so, as with --column gravity=NAME:uGal (columns=).",
    )
    return np.where(wrong & is_stray, np.nan, gravity)


def _local_normal_gravity(
    stations: pd.DataFrame, latitude: float | None, crs: Any
) -> tuple[Floats, float]:
    """The rise of gravity towards the pole, from `latitude` or else the survey's middle."""
    source = stations_crs(stations, crs)
    on_earth = "latitude" in stations or (source is not None and not source.is_engineering)
    if not on_earth and "x" in stations and "y" in stations:
        if latitude is None:
            raise InputError(
                "The stations have x and y but no CRS, so their latitude is not known. Give the "
                "survey's with --latitude (latitude=), with y pointing north; or give --crs."
            )
        north = plane_positions(stations, crs).y
        gradient = NORTHWARD_GRADIENT * np.sin(np.radians(2 * latitude))
        return gradient * (north - _middle(north)), latitude
    latitudes = _latitudes(stations, crs)
    latitude = round(_middle(latitudes), 5) if latitude is None else latitude
    if np.fmax.reduce(np.abs(latitudes - latitude)) > _WIDEST_LOCAL:
        warn(
            "too_wide_for_local",
            f"Stations lie more than {_WIDEST_LOCAL:g}° from latitude {latitude:g}, too far for "
            "the standard 'local'.",
            "Tie the survey to an absolute base and use 'grs80'.",
        )
    earth = Geod(ellps="GRS80")
    here = np.sin(np.radians(latitude)) ** 2
    meridian_radius = earth.a * (1 - earth.es) / (1 - earth.es * here) ** 1.5
    rise = np.sin(np.radians(latitudes)) ** 2 - here  # the integral of sin 2φ
    return NORTHWARD_GRADIENT * meridian_radius * rise, latitude


def _middle(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else 0.0
