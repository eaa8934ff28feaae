"""The CRS of a file's stations, and their longitude and latitude."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from gridfx._core.crs import (
    LOCAL,
    METRES_PER_DEGREE,
    WGS84,
    could_be_degrees,
    crs_label,
    crs_text,
    datum_of,
    parse_crs,
    transform,
)
from gridfx._core.errors import ColumnError, InputError
from gridfx._core.messages import warn
from gridfx._core.table.columns import free_name
from gridfx._core.table.raw import Table, rename_columns
from gridfx._core.table.stations import HEIGHT_DATUM, name_rows, numbers
from gridfx._core.units import format_length

_DATUM_SHIFT = 1000.0  # m: more than two datums differ by
_SAMPLE = 200


def resolve_crs(table: Table, crs: Any, name: str) -> str | None:
    """The user's CRS, or else the one that the file states; `None` if neither says."""
    stated = table.crs or _crs_in_comments(table.comments)
    own = None if stated is None else crs_text(parse_crs(stated, f"The CRS of {name}"))
    if crs is None:
        return own
    given = crs_text(parse_crs(crs))
    if own not in (None, LOCAL, WGS84) and parse_crs(own) != parse_crs(given):
        warn(
            "crs_overridden",
            f"{name} says that it is in {crs_label(parse_crs(own))}, but is read as "
            f"{crs_label(parse_crs(given))}, as asked.",
            "To reproject, use to_crs, not crs.",
        )
    return given


def take_geometry(frame: pd.DataFrame, points: pd.DataFrame, crs: CRS | None) -> list[str]:
    """Make a GIS layer's points the positions, in place. Attributes that differ are kept aside."""
    notes = ["Positions are the layer's points."]
    roles = ("longitude", "latitude") if crs is not None and crs.is_geographic else ("x", "y")
    for role, axis in zip(roles, "xy", strict=True):
        values = points[axis].to_numpy()
        if role in frame:
            given = numbers(frame, role)
            if np.all((np.abs(given - values) < 1e-9 * np.abs(values) + 1e-12) | np.isnan(values)):
                continue
            aside = free_name(role, frame.columns)
            rename_columns(frame, {role: aside})
            notes.append(f"The attribute {role} differs from them, and is kept as {aside}.")
        frame[role] = values
    if "z" in points and "elevation" not in frame and points["z"].fillna(0).any():
        notes += _take_heights(frame, points, crs)
    return notes


def _take_heights(frame: pd.DataFrame, points: pd.DataFrame, crs: CRS | None) -> list[str]:
    """Z has the unit and datum of the layer's whole CRS, which is in the points' `attrs`."""
    stated = points.attrs.get("crs")
    whole = crs if stated in (None, LOCAL) else CRS.from_user_input(stated)
    axes = [] if whole is None else whole.axis_info
    unit, size = "metre", 1.0
    if whole is not None and (len(axes) > 2 or whole.is_projected):
        unit, size = axes[-1].unit_name, axes[-1].unit_conversion_factor
        size *= -1 if axes[-1].direction == "down" else 1
    frame["elevation"] = points["z"].to_numpy() * size
    if len(axes) == 2 and size != 1:
        warn(
            "unit_assumed",
            f"The CRS has no unit for the points' Z, which is taken to be the {unit} of x and y.",
            "If it is in metres, add it as a column named elevation.",
        )
    note = "The elevation is the points' Z, " + ("in metres" if size == 1 else f"from the {unit}")
    if whole is not None and len(axes) > 2 and not whole.is_compound:
        frame[HEIGHT_DATUM] = "ellipsoid"
        note += " above the ellipsoid"
    return [f"{note}."]


def place(frame: pd.DataFrame, stated: str | None, name: str) -> list[str]:
    """Set `attrs["crs"]`, and add longitude and latitude where that is possible, in place."""
    has_xy, has_degrees = (
        "x" in frame and "y" in frame,
        "longitude" in frame and "latitude" in frame,
    )
    if stated is None:
        if has_degrees and not has_xy:
            frame.attrs["crs"] = WGS84
        return []
    frame.attrs["crs"] = stated
    crs = parse_crs(stated)
    if crs is None or crs.is_engineering or not has_xy:
        return [f"CRS: {crs_label(crs)}."]
    x, y = numbers(frame, "x"), numbers(frame, "y")
    if has_degrees:
        if crs.is_projected:
            _compare(frame, x, y, crs, name)
        return [f"CRS: {crs_label(crs)}."]
    if crs.is_geographic and not could_be_degrees(x, y):
        beyond = (np.abs(x) > 360) | (np.abs(y) > 90)
        raise ColumnError(
            f"{name} is read as {crs_label(crs)}, but x and y are not longitude and latitude in "
            f"{name_rows(frame, beyond)}. Give their own CRS with --crs, or if they are swapped, "
            "say which is which with --column."
        )
    if crs.is_projected and np.isfinite(x + y).any() and could_be_degrees(x, y):
        warn(
            "looks_like_degrees",
            f"{name} is read as {crs_label(crs)}, but its x and y look like degrees.",
            "crs is the CRS that they are in, such as EPSG:4326; to_crs is that of the grid.",
        )
    for role, values in zip(
        ("longitude", "latitude"), transform(x, y, crs, datum_of(crs)), strict=True
    ):
        if role in frame:
            rename_columns(frame, {role: free_name(role, frame.columns)})
        frame[role] = values
    return [f"CRS: {crs_label(crs)}. Longitude and latitude are added."]


def _compare(frame: pd.DataFrame, x: Any, y: Any, crs: CRS, name: str) -> None:
    some = slice(None, None, len(frame) // _SAMPLE + 1)
    lon, lat = transform(x[some], y[some], crs, datum_of(crs))
    east = (numbers(frame, "longitude")[some] - lon + 180) % 360 - 180
    apart = np.hypot(east * np.cos(np.radians(lat)), numbers(frame, "latitude")[some] - lat)
    apart = apart[np.isfinite(apart)] * METRES_PER_DEGREE
    if apart.size and np.median(apart) > _DATUM_SHIFT:
        warn(
            "positions_disagree",
            f"In {name}, x and y in {crs_label(crs)} lie {format_length(float(np.median(apart)))} "
            "from the same rows' longitude and latitude.",
            "Check the CRS, or leave it out.",
        )


def _crs_in_comments(comments: list[str]) -> str | None:
    """The one EPSG code of a map's CRS that the lines above a table name."""
    found = {}
    for code in set(re.findall(r"(?i)\bEPSG[:= ]{0,3}(\d{4,5})\b", "\n".join(comments))[:10]):
        try:
            found[f"EPSG:{code}"] = parse_crs(f"EPSG:{code}")
        except InputError:  # a vertical datum's
            continue
    projected = [code for code, crs in found.items() if crs is not None and crs.is_projected]
    return codes[0] if len(codes := projected or list(found)) == 1 else None
