"""`reduce_gravity`: from observed gravity to anomalies."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridfx._core.arguments import one_of
from gridfx._core.arrays import Flags, Floats
from gridfx._core.constants import CRUST_DENSITY
from gridfx._core.described import quantity
from gridfx._core.errors import InputError
from gridfx._core.history import Step
from gridfx._core.messages import Message, counted, warn, warn_of
from gridfx._core.quantity import (
    Quantities,
    Quantity,
)
from gridfx._core.steps import record, step
from gridfx._core.table.columns import add_columns, own_columns
from gridfx._core.table.stations import check_table, name_rows, report_unusable
from gridfx._core.table.words import GRAVITY_DATUMS, LAND, SEA_SURFACE, GravityDatum, Setting
from gridfx._core.units import Density, Length, parse_density, parse_length
from gridfx._io.tables.surveys import with_setting
from gridfx._maps.captions import with_details
from gridfx._reduce.columns import keep_crs, terrain_density_of
from gridfx._reduce.floor import floor_warning
from gridfx._reduce.free_air import (
    free_air_anomaly,
    parse_latitude,
    with_delivered,
    with_observed_gravity,
)
from gridfx._reduce.given_terrain import given_terrain, warn_of_rough_ground
from gridfx._reduce.placing import parse_geoid
from gridfx._reduce.sigma import anomaly_sigma, parse_density_sigma, with_stated_sigma
from gridfx._reduce.sites import (
    NegativeElevation,
    Sites,
    impossible_heights,
    parse_negative_elevation,
    read_sites,
)
from gridfx._reduce.standards import (
    STANDARDS,
    StandardName,
)

_RESULTS = ("normal_gravity", "free_air", "bouguer", "anomaly")
_LARGEST_FREE_AIR = 1000.0  # mGal, on the steepest volcanoes and coastal peaks
_LARGEST_TYPICAL_FREE_AIR = 400.0


def _caption(made: Step) -> str:
    standard = str(made.parameters.get("standard", "unnamed")).replace("gsc", "GSC")
    own = ", with the survey’s own terrain corrections" * bool(made.findings.get("given_terrain"))
    return with_details(f"Reduced by the {standard} standard", made.parameters) + own


def _reduced(before: Quantities, made: Step) -> dict[str, Quantity]:
    given, sea = made.parameters, [name.startswith("sea") for name in made.findings["settings"]]
    how = {key: given[key] for key in ("standard", "density")}
    how["at_sea"] = "all" if all(sea) else "some" if any(sea) else "none"
    kind = made.findings.get("anomaly", "mixed" if any(sea) else "bouguer")
    surface = "flown" if "airborne" in made.findings["settings"] else "ground"
    anomaly = Quantity(kind, surface=surface, reduction=how)
    observed = before["gravity"]
    relative = observed.reduction | {"relative": given["standard"] == "local"}
    return {
        "gravity": replace(observed, reduction=relative),
        "elevation": Quantity("elevation", reduction={"negative": given.get("negative_elevation")}),
        "anomaly": anomaly,
        **{kind: replace(anomaly, kind=kind) for kind in ("free_air", "bouguer")},
    }


@step(gives=_reduced, caption=_caption)
def reduce_gravity(
    stations: pd.DataFrame,
    *,
    standard: StandardName = "gsc",
    density: Density = CRUST_DENSITY,
    setting: Setting | None = None,
    negative_elevation: NegativeElevation | None = None,
    geoid: Length | xr.DataArray | None = None,
    datum: Length | None = None,
    density_below: Density | None = None,
    density_sigma: Density | None = None,
    gravity_datum: GravityDatum = "igsn71",
    latitude: float | None = None,
    crs: Any = None,
) -> pd.DataFrame:
    """Reduce observed gravity to free-air and Bouguer anomalies.

    On land, with gravity g, normal gravity γ, elevation h, density ρ and terrain correction T:

        free-air = g − γ + 0.3086 · h
        Bouguer = free-air − 2πGρh + T

    Water or ice of depth d and density ρw adds 2πG(ρ − ρw)d to the Bouguer anomaly: ρw is
    1030 kg/m³ at sea, 1000 in a lake and 900 for ice. On the floor, the water above the meter is
    allowed for too. The standard "grs80" has a second-order height correction, the atmosphere, and
    a spherical cap to 166.735 km in place of the slab. In flight the slab ends at the ground, so
    there is a Bouguer anomaly only after `terrain_correction`, which finds the ground in a DEM.

    Args:
        stations: A table with `gravity` in mGal, `elevation` (of the ground, lake, ice or aircraft)
            in metres, and a position. `depth` is that of the water or ice, in metres. The columns
            `setting` and `gravity_datum` hold row by row. A `terrain` column, in mGal, is added to
            the Bouguer anomaly. A row with `free_air` and no gravity, as ships deliver, is reduced
            from that anomaly, whose standard is taken on trust unless `gravity_formula` and
            `gravity_datum` state it.
        standard: "gsc" (Geological Survey of Canada, on GRS67), "grs80", "igf1980", "igf1930", or
            "local" for gravity that is relative to a base.
        density: Of the rock, in kg/m³ or as "2.67 g/cm3".
        setting: Where the readings were made, for rows that do not say: "land", "sea_surface",
            "sea_floor", "lake_surface", "lake_floor", "glacier" or "airborne".
        negative_elevation: "land" if a negative elevation is land below sea level, or "sea" if it
            is a ship's water depth.
        geoid: The geoid's height above the ellipsoid: a grid, or one length in metres or as a
            string such as "30 m". Give it when elevations are above the ellipsoid, as from GNSS.
        datum: The height of a level near the surface, in metres or as a string such as "250 m".
            `density` then holds above it only.
        density_below: Of the rock below `datum`, in kg/m³ or as "2.75 g/cm3"; 2670 unless given.
        density_sigma: The standard error of `density` in kg/m³, to carry to `anomaly_sigma`.
        gravity_datum: What gravity is tied to, in rows that do not say: "igsn71", which modern
            absolute gravity agrees with, or "potsdam", which reads 14 mGal higher. It is shifted to
            the standard's own.
        latitude: For "local" only: the latitude in degrees at which normal gravity is zero, by
            default the survey's middle. A survey with x and y but no CRS needs it, with y north.
        crs: The CRS of the stations' x and y, such as "EPSG:26917", if the table has none.

    Returns:
        A copy of the table with `normal_gravity`, `free_air`, `bouguer` and `anomaly`, which is
        free-air at sea and Bouguer elsewhere, or free-air in flight with no DEM; and
        `anomaly_sigma` if any standard error is given. All are in mGal.
        A user's column of such a name is kept as `NAME_input`. Rows that lack a
        value stay, blank.

    References:
        Hinze, W. J., and others (2005). New standards for reducing gravity data: The North American
        gravity database. Geophysics, 70(4), J25-J32.

        Moritz, H. (2000). Geodetic Reference System 1980. Journal of Geodesy, 74(1), 128-133.

    Examples:
        On the equator, normal gravity is 978,031.85 mGal.

        >>> import pandas as pd
        >>> stations = pd.DataFrame(
        ...     {"longitude": [30.0], "latitude": 0.0, "elevation": 100.0, "gravity": 978_031.85}
        ... )
        >>> reduced = gridfx.reduce_gravity(stations, density=2670)
        >>> reduced[["free_air", "bouguer"]].iloc[0].round(2).tolist()
        [30.86, 19.67]
    """
    check_table(stations)
    model = STANDARDS[one_of(standard, "standard", STANDARDS)]
    density = parse_density(density)
    negative_elevation = parse_negative_elevation(negative_elevation)
    geoid = parse_geoid(geoid)
    datum, density_below = _parse_datum(datum, density_below)
    density_sigma = parse_density_sigma(density_sigma)
    gravity_datum = GRAVITY_DATUMS.one(gravity_datum, "gravity_datum")
    source, stations = stations, with_setting(stations, setting)
    latitude = parse_latitude(latitude)

    sites = read_sites(stations, negative_elevation, geoid, crs)
    observed, restored, formula_notes = with_observed_gravity(stations, model, crs)
    free_air, delivered = with_delivered(
        observed,
        model,
        lambda: free_air_anomaly(
            observed, sites, model, gravity_datum=gravity_datum, latitude=latitude, crs=crs
        ),
    )
    delivered |= restored
    terrain, terrain_notes = _terrain(stations, sites, density)
    bouguer = free_air.anomaly + terrain - density * model.layer(0.0, sites.bed, sites.meter)
    bouguer -= sites.fill_density * model.layer(sites.bed, sites.surface, sites.meter)
    rock = f"density {density:g} kg/m³"
    if datum is not None and density_below is not None:
        bouguer -= (density_below - density) * model.layer(0.0, datum, sites.meter)
        rock += f" above {datum:g} m and {density_below:g} below"
    is_free_air, groundless, depth_notes = _free_air_rows(stations, sites)
    anomaly = np.where(is_free_air, free_air.anomaly, bouguer)

    blank = int(groundless.sum()) + report_unusable(
        stations,
        np.isnan(anomaly) & ~groundless,
        "a position, gravity, elevation or depth",
        "left blank",
    )
    if (unsounded := np.isnan(bouguer) & ~np.isnan(anomaly) & sites.at_sea).any():
        message = Message(
            "no_depth",
            f"No depth at {counted(int(unsounded.sum()), 'sea station')}, so the Bouguer "
            "anomaly is blank there, while the free-air anomaly is not affected: "
            f"{name_rows(stations, unsounded)}.",
            "A terrain correction takes it from the DEM.",
        )
        if delivered[unsounded].all():  # ships often deliver none
            depth_notes.append(message)
        else:
            warn_of(message)
    if not terrain_notes:
        ground = np.where(sites.setting == LAND, sites.surface, np.nan)
        warn_of_rough_ground(stations, ground, bouguer, model.slab * density, crs)
    if model.normal_gravity is not None:
        _warn_if_implausible(stations, free_air.anomaly)
    afloat = np.where((sites.setting == SEA_SURFACE) & ~delivered, sites.depth, np.nan)
    if doubt := floor_warning(stations, free_air.anomaly, afloat, crs):
        warn_of(doubt)

    new: dict[str, Floats | None] = dict(
        zip(_RESULTS, (free_air.normal_gravity, free_air.anomaly, bouguer, anomaly), strict=True)
    )
    own = _own_results(stations)
    sigma, sigma_notes = anomaly_sigma(
        stations, sites, ~is_free_air, model, terrain, density, density_sigma, datum or 0.0
    )
    sigma = with_stated_sigma(stations, sigma, own)
    if sigma is not None:
        new["anomaly_sigma"] = np.where(np.isnan(anomaly), np.nan, sigma)
    elif "anomaly" in stations and "anomaly" not in own:
        new["anomaly_sigma"] = None  # the error of the user's anomaly is not that of ours
    result, renamed, signatures = add_columns(stations, new, own, "mGal")

    settings = ", ".join(f"{count:,} {name}" for name, count in sites.counts.items())
    notes = [
        f"Reduced {counted(len(stations) - blank, 'station')} by the standard {model.name} "
        f"({model.summary}), {rock}. Settings: {settings}.",
        *([f"Left blank for lack of a value: {counted(blank, 'row')}."] if blank else []),
        *sites.notes,
        *formula_notes,
        *free_air.notes,
        *depth_notes,
        *terrain_notes,
        *sigma_notes,
        *renamed,
    ]
    parameters = {
        "standard": model.name,
        "density": density,
        "negative_elevation": negative_elevation,
        "geoid": geoid,
        "datum": datum,
        "density_below": density_below,
        "density_sigma": density_sigma,
        "gravity_datum": gravity_datum,
        "latitude": free_air.latitude,
        "crs": crs,
    }
    findings = {"settings": sites.counts, "blank": blank, **signatures}
    if sites.flown.any():
        findings["anomaly"] = (
            "free_air" if is_free_air.all() else "mixed" if is_free_air.any() else "bouguer"
        )
    findings["given_terrain"] = bool(terrain_notes) and terrain_density_of(stations) is None
    return record(keep_crs(result, crs), parameters, source=source, notes=notes, findings=findings)


def _free_air_rows(stations: pd.DataFrame, sites: Sites) -> tuple[Flags, Flags, list[str]]:
    """The rows whose `anomaly` is free-air; those in flight that can have none; and notes.

    Over land, a free-air anomaly beside a Bouguer one would draw a cliff.
    """
    groundless = sites.flown & np.isnan(sites.surface) & np.isfinite(sites.flight)
    if not groundless.any():
        return sites.over_sea, groundless, []
    cure = "Give a DEM with --dem (dem=), or run gridfx terrain (terrain_correction) first."
    lack = f"The ground is not known under {counted(int(groundless.sum()), 'station')} in flight"
    if np.isnan(sites.surface[~sites.at_sea]).all():
        fact = f"{lack}, so the anomaly is the free-air one, and the Bouguer anomaly is blank."
        return (
            np.ones_like(groundless),
            np.zeros_like(groundless),
            [Message("no_ground", fact, cure)],
        )
    fact = f"{lack}, which get only a free-air anomaly: {name_rows(stations, groundless)}."
    warn("no_ground", fact, f"{cure} Or map free_air everywhere, with --value (value=).")
    return sites.over_sea, groundless, []


def _parse_datum(
    datum: Length | None, density_below: Density | None
) -> tuple[float | None, float | None]:
    if datum is None:
        if density_below is not None:
            raise InputError("density_below holds below a datum. Give its height with datum too.")
        return None, None
    below = CRUST_DENSITY if density_below is None else density_below
    height = parse_length(datum, "datum")
    if impossible_heights(np.array(height)):
        raise InputError(f"datum is {height:g} m, but must be a height near the ground's.")
    return height, parse_density(below, "density_below")


def _terrain(stations: pd.DataFrame, sites: Sites, density: float) -> tuple[Floats, list[str]]:
    """The terrain column at this density, zero where there is none."""
    terrain = given_terrain(stations, sites)
    if terrain is None:
        return np.zeros(len(stations)), []
    notes = ["The Bouguer anomaly includes the terrain column."]
    made_for = terrain_density_of(stations) or density
    if made_for != density:
        terrain *= density / made_for
        notes.append(f"It was computed for {made_for:g} kg/m³, and is scaled to {density:g}.")
        if quantity(stations, "terrain").reduction.get("water"):
            warn(
                "other_density",
                f"The terrain correction was computed for {made_for:g} kg/m³, and its part over "
                f"water does not scale exactly to {density:g}.",
                "Compute it again with that density.",
            )
    if (lacking := np.isnan(terrain) & ~sites.at_sea & np.isfinite(sites.bed)).any():
        warn(
            "no_terrain_correction",
            f"No terrain correction at {counted(int(lacking.sum()), 'station')}, where it is "
            f"taken as zero: {name_rows(stations, lacking)}. In rough ground they will stand out.",
        )
    return np.nan_to_num(terrain), notes


def _warn_if_implausible(stations: pd.DataFrame, free_air: Floats) -> None:
    typical = float(np.nanmedian(free_air))
    causes = "Check that elevations are in metres, and that latitude and longitude are not swapped."
    if (wild := np.abs(free_air) > _LARGEST_FREE_AIR).any():
        warn(
            "odd_free_air",
            f"The free-air anomaly is beyond ±{_LARGEST_FREE_AIR:g} mGal, larger than any on "
            f"Earth, in {name_rows(stations, wild)}.",
            causes,
        )
    elif abs(typical) > _LARGEST_TYPICAL_FREE_AIR:
        warn(
            "odd_free_air",
            f"The median free-air anomaly is {typical:.0f} mGal, which is very rare.",
            causes,
        )


def _own_results(stations: pd.DataFrame) -> list[str]:
    """An earlier run's columns: by their quantities or, where those were lost, by how they fit."""
    own = own_columns(stations, "reduce_gravity")
    if own or not all(
        name in stations and pd.api.types.is_float_dtype(stations[name]) for name in _RESULTS
    ):
        return own
    if "latitude" not in stations or not pd.api.types.is_numeric_dtype(stations["latitude"]):
        return []
    latitude, normal, free_air, bouguer, anomaly = (
        stations[name].to_numpy(np.float64, na_value=np.nan) for name in ("latitude", *_RESULTS)
    )
    formulas = [model.normal_gravity for model in STANDARDS.values() if model.normal_gravity]
    if "gravity" in stations:  # rows that came as anomalies have no normal gravity
        latitude = np.where(stations["gravity"].isna() & np.isnan(normal), np.nan, latitude)
    fits = ((anomaly == bouguer) | (anomaly == free_air) | np.isnan(anomaly)).all() and any(
        np.allclose(normal, formula(latitude), rtol=0, atol=1e-5, equal_nan=True)
        for formula in formulas
    )
    return [name for name in (*_RESULTS, "anomaly_sigma") if name in stations] if fits else []
