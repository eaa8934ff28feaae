"""What each station stands on: its setting, the height of the surface and the depth below it."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, cast, get_args

import numpy as np
import pandas as pd
import xarray as xr

from gridfx._core.arguments import one_of
from gridfx._core.arrays import Array, Flags, Floats, Indices
from gridfx._core.constants import SEA_WATER_DENSITY
from gridfx._core.errors import InputError
from gridfx._core.messages import counted, warn
from gridfx._core.table.stations import HEIGHT_DATUM, name_rows, refuse_doubts, require_columns
from gridfx._core.table.words import (
    AIRBORNE,
    EMPTY,
    GLACIER,
    LAKE_FLOOR,
    LAKE_SURFACE,
    LAND,
    SEA_FLOOR,
    SEA_SURFACE,
    SETTINGS,
    UNKNOWN_WORD,
)
from gridfx._core.units import Length
from gridfx._reduce.columns import in_units
from gridfx._reduce.placing import geoid_heights
from gridfx._reduce.ships import (
    DEM_DEPTH,
    DEM_ELEVATION,
    SEA_LEVEL_SLACK,
    in_flight,
    unsounded_ships,
    water_depths,
)

NegativeElevation = Literal["land", "sea"]

LOWEST_LAND = -450.0
_HIGHEST_GROUND = 9000.0
_DEEPEST_SEA = 11_100.0
_DUMMY_HEIGHT = 9999.0

_SEA = SEA_WATER_DENSITY
_FILL_DENSITY = np.array([0.0, _SEA, _SEA, 1000.0, 1000.0, 900.0, _SEA])  # for each setting
_INLAND = (LAKE_SURFACE, LAKE_FLOOR, GLACIER)
_ENCLOSED = ("borehole", "well", "mine", "tunnel", "underground", "submarine")
_NOT_COVERED = (
    "The formulas do not hold in a borehole, mine or submarine, or on a lake whose "
    "surface is below sea level."
)


@dataclass(frozen=True)
class Sites:
    """One entry for each row; NaN where the table lacks it."""

    setting: Indices  # its place among the SETTINGS
    surface: Floats  # the ground, water or ice, above sea level
    depth: Floats  # of water or ice; zero on land
    flight: Floats  # an aircraft's height above sea level
    notes: list[str]

    @property
    def at_sea(self) -> Flags:
        return np.isin(self.setting, (SEA_SURFACE, SEA_FLOOR))

    @property
    def inland(self) -> Flags:
        """On a lake or a glacier."""
        return np.isin(self.setting, _INLAND)

    @property
    def flown(self) -> Flags:
        return self.setting == AIRBORNE

    @property
    def over_sea(self) -> Flags:
        return self.at_sea | (self.flown & (self.depth > 0))

    def with_ground(self, ground: Floats, dry: bool) -> Self:
        """With the ground's height under each aircraft. Unless `dry`, low ground holds the sea."""
        depth = np.maximum(-ground, 0) * (not dry)
        surface, depth = np.where(self.flown, [ground + depth, depth], [self.surface, self.depth])
        return replace(self, surface=surface, depth=depth)

    @property
    def on_floor(self) -> Flags:
        return np.isin(self.setting, (SEA_FLOOR, LAKE_FLOOR))

    @property
    def fill_density(self) -> Floats:
        """The density of the water or ice."""
        return _FILL_DENSITY[self.setting]

    @property
    def bed(self) -> Floats:
        """The height of the top of the rock."""
        return self.surface - self.depth

    @property
    def meter(self) -> Floats:
        """The height at which gravity was read."""
        return np.select([self.flown, self.on_floor], [self.flight, self.bed], self.surface)

    @property
    def counts(self) -> dict[str, int]:
        counts = enumerate(np.bincount(self.setting))
        return {SETTINGS.choices[number]: int(count) for number, count in counts if count}


def parse_negative_elevation(value: Any) -> NegativeElevation | None:
    """The word "land" or "sea", or `None` where the user has not said."""
    if value is None:
        return None
    return cast(NegativeElevation, one_of(value, "negative_elevation", get_args(NegativeElevation)))


def impossible_heights(metres: Array) -> Flags:
    """Where heights are dummies, or beyond any on Earth."""
    return (
        (metres > _HIGHEST_GROUND) | (metres < -_DEEPEST_SEA) | (np.trunc(metres) == -_DUMMY_HEIGHT)
    )


def read_sites(
    stations: pd.DataFrame,
    negative_elevation: str | None,
    geoid: Length | xr.DataArray | None,
    crs: Any,
) -> Sites:
    """Each row's site, from `setting`, `elevation` and `depth`. Refuses what no formula covers."""
    refuse_doubts(stations, ("elevation", "depth", "setting"))
    setting = _stated_settings(stations)
    written, (depth, negated) = in_units(stations, "elevation", "m"), water_depths(stations)
    _check_ranges(stations, written, depth)
    notes = [f"Read as negative bathymetry: {counted(negated, 'depth')}."] if negated else []
    height = written
    if geoid is not None:
        undulation, note = geoid_heights(stations, geoid, crs)
        height = written - undulation
        notes.append(note)
    elif HEIGHT_DATUM in stations and (above := stations[HEIGHT_DATUM].isin(["ellipsoid"])).any():
        warn(
            "ellipsoidal_heights",
            f"The elevation is above the ellipsoid in {name_rows(stations, above.to_numpy())}, but "
            "is taken as above sea level, which may be 30 mGal wrong.",
            "Give the geoid's height with --geoid (geoid=), or 0 if they are above sea level.",
        )

    if (fast := in_flight(stations) & (setting == EMPTY)).any():
        setting[fast], count = AIRBORNE, counted(int(fast.sum()), "station")
        notes.append(f"Taken as read in flight: {count} with an aircraft's speed and no setting.")
    unstated = setting == EMPTY
    over_water = unstated & (depth > 0)
    _refuse(
        stations,
        over_water & ((written > 0) | ((written < 0) & (negative_elevation == "land"))),
        "There is a depth under ground that is not the sea",
        "It could be a lake, a glacier or a borehole. Add a `setting` column or give --setting "
        f"({', '.join(SETTINGS.choices)}), or rename `depth` if it is not that of water or ice.",
    )
    if negative_elevation == "sea":
        sounded = unstated & ~over_water & (written < 0)
        _refuse(
            stations,
            sounded & (geoid is not None),
            "A negative elevation could be a water depth or a height above the ellipsoid",
            "With a geoid, mark the ship's stations in a `setting` column instead.",
        )
        over_water |= sounded
    if over_water.any():
        notes.append(
            f"Taken as read on the sea surface: {counted(int(over_water.sum()), 'station')} with "
            "a water depth and no setting."
        )
    if (ships := unstated & ~over_water & unsounded_ships(stations)).any():
        notes.append(
            f"Taken as read on the sea surface: {counted(int(ships.sum()), 'station')} with a "
            "free-air anomaly or a speed, and no elevation."
        )
        over_water |= ships
    setting[unstated] = np.where(over_water[unstated], SEA_SURFACE, LAND)

    at_sea, on_land = np.isin(setting, (SEA_SURFACE, SEA_FLOOR)), setting == LAND
    if not at_sea.all():
        require_columns(stations, ["elevation"], "A station on land, a lake or ice, or in flight,")
    depth = np.where(at_sea & ~(depth > 0) & (written < 0) & (geoid is None), -written, depth)
    depth = np.where(at_sea & np.isnan(depth), in_units(stations, DEM_DEPTH, "m"), depth)
    _check_sites(stations, setting, height, depth)
    if geoid is None:
        _check_sea_level(stations, at_sea, written, depth)
    doubtful = unstated & on_land & (height < 0)
    if doubtful.any() and negative_elevation is None and "depth" not in stations:
        warn(
            "negative_elevation",
            f"The elevation is negative at {counted(int(doubtful.sum()), 'station')}, taken as "
            f"land below sea level: {name_rows(stations, doubtful)}. Many files write a ship's "
            "water depth that way.",
            "Say which with --negative-elevation land|sea (negative_elevation= in Python).",
        )
    surface, depth = np.where(at_sea, 0.0, height), np.where(on_land, 0.0, depth)
    ground = in_units(stations, DEM_ELEVATION, "m")
    return Sites(setting, surface, depth, height, notes).with_ground(
        ground, negative_elevation == "land"
    )


def _stated_settings(stations: pd.DataFrame) -> Indices:
    settings = SETTINGS.numbers(stations, "setting")
    if (unknown := settings == UNKNOWN_WORD).any():
        word = stations["setting"].iloc[unknown.argmax()]
        rows = name_rows(stations, unknown & stations["setting"].isin([word]).to_numpy())
        is_enclosed = str(word).strip().lower() in _ENCLOSED
        cause = f" {_NOT_COVERED} Leave those rows out." if is_enclosed else SETTINGS.cure(word)
        raise InputError(f"The setting {word!r} in {rows} cannot be reduced.{cause}")
    return settings


def _check_ranges(stations: pd.DataFrame, elevation: Floats, depth: Floats) -> None:
    _refuse(
        stations,
        impossible_heights(elevation),
        "The elevation is not a height on Earth",
        "It must be in metres; if it is a dummy, empty the cell.",
    )
    _refuse(
        stations,
        depth < 0,
        "The depth is negative",
        "Give it in metres, positive down; or, at sea, give all of a file's depths one sign.",
    )
    _refuse(
        stations,
        (depth > _DEEPEST_SEA) | (np.trunc(depth) == _DUMMY_HEIGHT),
        "The depth is not that of any sea",
        "It must be in metres; if it is a dummy, empty the cell.",
    )


def _check_sites(stations: pd.DataFrame, setting: Indices, height: Floats, depth: Floats) -> None:
    on_land = setting == LAND
    _refuse(
        stations,
        on_land & (height < LOWEST_LAND),
        f"The elevation is below {LOWEST_LAND:g} m, which no land is,",
        "If negative elevations are water depths, say so with --negative-elevation sea "
        "(negative_elevation='sea'), or in a `setting` column. A mine cannot be reduced.",
    )
    _refuse(
        stations,
        on_land & (depth > 0),
        "A land station has a depth",
        f"{_NOT_COVERED} If it is over water or ice, correct its setting.",
    )
    _refuse(
        stations,
        np.isin(setting, _INLAND) & (height < 0),
        "The surface of a lake or glacier is below sea level",
        f"{_NOT_COVERED} `elevation` must be that of the surface, not of the floor.",
    )
    if np.isin(setting, (SEA_FLOOR, *_INLAND)).any() and (np.isnan(depth).all()):
        require_columns(stations, ["depth"], "A station on a lake, a glacier or the sea floor")


def _check_sea_level(
    stations: pd.DataFrame, at_sea: Flags, elevation: Floats, depth: Floats
) -> None:
    """At sea an elevation is either sea level or the floor's; anything else is another setting."""
    off_floor = np.abs(elevation + depth) > SEA_LEVEL_SLACK + 0.02 * depth
    _refuse(
        stations,
        at_sea & (elevation < -SEA_LEVEL_SLACK) & off_floor,
        "A sea station's elevation is neither sea level nor the sea floor's",
        f"{_NOT_COVERED} Otherwise set the elevation to 0.",
    )
    if (high := at_sea & (elevation > SEA_LEVEL_SLACK)).any():
        warn(
            "sea_station_high",
            f"A sea station's elevation is far above sea level in {name_rows(stations, high)}, "
            "and is not used.",
            "If it is on a lake, set its setting to lake_surface or lake_floor.",
        )


def _refuse(stations: pd.DataFrame, rows: Flags, fault: str, cure: str) -> None:
    if rows.any():
        raise InputError(f"{fault} in {name_rows(stations, rows)}. {cure}")
