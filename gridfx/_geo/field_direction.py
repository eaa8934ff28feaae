"""The direction of the Earth's magnetic field over a grid, and the turn to the grid's north."""

import datetime
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from pyproj import CRS

from gridfx._core.arguments import number, one_of
from gridfx._core.arrays import Array
from gridfx._core.crs import datum_of, transform
from gridfx._core.errors import InputError
from gridfx._core.grid import Grid
from gridfx._core.messages import Message, warn
from gridfx._geo.igrf import igrf

Date = str | float | datetime.date
North = Literal["true", "grid"]

_WIDEST_SPREAD = 5.0  # degrees between the field at a corner and in the middle
_LATTICE = 9  # places a side at which the IGRF is looked up


class Area(NamedTuple):
    """The part of a plane that stations cover, in place of a grid."""

    crs: CRS | None
    x: Array  # from the least to the greatest, in the CRS's unit
    y: Array
    geographic: bool = False

    @classmethod
    def around(cls, crs: CRS | None, x: Array, y: Array) -> "Area":
        east, north = (np.array([np.nanmin(each), np.nanmax(each)]) for each in (x, y))
        return cls(crs, east, north)


@dataclass(frozen=True)
class Direction:
    """Degrees. `turn` is what makes an azimuth from the stated north one from the grid's."""

    inclination: float
    declination: float
    north: str
    turn: float
    notes: list[str]
    strength: float | None  # nT, if the IGRF was looked up
    vectors: Array | None = None  # then also its unit vectors, on a lattice over the grid
    spread: float = 0.0  # the largest angle between those and the one in the middle

    def warn_if_it_varies(self) -> None:
        """For a filter that takes the field to be the same everywhere."""
        if self.spread > _WIDEST_SPREAD:
            warn(
                "field_direction_varies",
                f"The field at the grid's corners is up to {self.spread:.0f}° off its direction in "
                "the middle, which is the one used.",
                "On a projected grid, reduce_to_pole follows it with method='layer'. Or filter "
                "smaller parts of the grid one at a time.",
            )


def field_direction(
    field: Any, inclination: float | None, declination: float | None, date: Date | None, north: str
) -> Direction:
    """The angles as given, or else the IGRF's in the middle of an opened grid."""
    north = one_of(north, "north", get_args(North))
    given = inclination is not None, declination is not None, date is not None
    if given not in ((True, True, False), (False, False, True)):
        raise InputError(
            "Give the field's direction either as inclination= and declination=, or as the "
            "survey's date= to take it from the IGRF."
        )
    if not isinstance(field, Grid | Area):
        if date is not None or north == "true":
            raise InputError(
                "A profile has no north. Give inclination=, and a declination= that counts the "
                "profile's own direction as 90°, with north='grid'."
            )
        places = None
    else:
        places = _places(field) if date is not None or north == "true" else None
    notes, strength, vectors, spread = [], None, None, 0.0
    if date is None:
        dip, heading = number(inclination, "inclination"), number(declination, "declination")
    elif places is None:
        raise InputError(
            f"The {'grid' if isinstance(field, Grid) else 'survey'} has no CRS, so the IGRF cannot "
            "be looked up. Name it with crs= or --crs, or give inclination= and declination=."
        )
    elif north == "grid":
        raise InputError("The IGRF's declination is from true north. Leave north= out with date=.")
    else:
        when = _parse_date(date)
        dip, heading, strength, vectors, spread = _from_igrf(*places, when)
        notes.append(
            f"The IGRF for {when:%Y-%m-%d} gives inclination {dip:g}° and declination "
            f"{heading:g}° in the middle of the grid."
        )
    turn = 0.0 if places is None else float(places[2][0])
    if abs(turn) >= 0.05:
        notes.append(
            Message(
                "declination_turned",
                f"True north is {turn:+.2f}° from the grid's, so the declination on the grid is "
                f"{heading + turn:.2f}°.",
                "If yours is from grid north already, give north='grid'.",
            )
        )
    return Direction(dip, heading, north, turn, notes, strength, vectors, spread)


def _places(grid: Grid | Area) -> tuple[Array, Array, Array] | None:
    """Longitude, latitude and the grid azimuth of true north: in the middle, then on a lattice."""
    if grid.crs is None or grid.crs.is_engineering:
        return None
    lattice = np.meshgrid(*(np.linspace(a[0], a[-1], _LATTICE) for a in (grid.x, grid.y)))
    x, y = (np.append(axis.mean(), axis) for axis in lattice)
    datum = datum_of(grid.crs)
    longitude, latitude = transform(x, y, grid.crs, datum)
    if np.isnan(latitude[0]):
        raise InputError("The middle of the grid is not on the Earth. Check its CRS.")
    latitude = np.clip(latitude, -89.99, 89.99)
    if grid.geographic:
        return longitude, latitude, np.zeros(x.size)
    (x0, y0), (x1, y1) = (
        transform(longitude, latitude + d, datum, grid.crs) for d in (-1e-3, 1e-3)
    )
    return longitude, latitude, np.degrees(np.arctan2(x1 - x0, y1 - y0))


def _from_igrf(
    longitude: Array, latitude: Array, turn: Array, when: datetime.datetime
) -> tuple[float, float, float, Array, float]:
    east, north, up = field = igrf(longitude, latitude, 0.0, [when])[:, 0]
    dip, heading = np.arctan2(-up, np.hypot(east, north)), np.arctan2(east, north)
    on_grid = heading + np.radians(turn)
    vectors = np.array([np.cos(dip) * np.sin(on_grid), np.cos(dip) * np.cos(on_grid), np.sin(dip)])
    vectors = np.where(np.isnan(vectors), vectors[:, :1], vectors)  # a corner may be off the Earth
    spread = float(np.degrees(np.arccos(min((vectors[:, 0] @ vectors).min(), 1))))
    angles = round(float(np.degrees(dip[0])), 2), round(float(np.degrees(heading[0])), 2)
    strength = round(float(np.linalg.norm(field[:, 0])), 0)
    return *angles, strength, vectors[:, 1:].reshape(3, _LATTICE, _LATTICE), spread


def _parse_date(date: Any) -> datetime.datetime:
    """From a date, its ISO text, or a year with or without a fraction."""
    text = str(date).strip()
    try:
        if len(text.partition(".")[0]) != 4:
            return datetime.datetime.fromisoformat(text[:10])
        year, share = divmod(float(text), 1)
        return datetime.datetime(int(year), 1, 1) + datetime.timedelta(days=365.25 * share)
    except ValueError as error:
        raise InputError(
            f"date is {date!r}, which is not a date. Write it as '1990-06-30', or as a year."
        ) from error
