"""IAGA-2002, in which magnetic observatories exchange their records."""

import re

import numpy as np
import pandas as pd

from gridfx._core.errors import InputError
from gridfx._core.table.raw import Table
from gridfx._core.table.stations import numbers
from gridfx._io.meters.times import join_date_and_clock
from gridfx._io.tables.delimited import read_delimited

_FORMAT = re.compile(r"(?im)^\W{0,9}format\W{1,40}IAGA-?2002")
_HEADER = re.compile(r"(?im)^[^\w\n]{0,9}DATE\W{1,20}TIME\W{1,20}DOY\b.*$")
_PLACE = {
    "longitude": "Geodetic Longitude",
    "latitude": "Geodetic Latitude",
    "elevation": "Elevation",
}
# By the last letter of a column's name. The two angles are written in minutes of arc.
_ELEMENTS = {
    "X": "field_north",
    "Y": "field_east",
    "Z": "field_down",
    "H": "field_horizontal",
    "E": "field_across",
    "V": "field_vertical",
    "F": "total_field",
    "G": "field_difference",
    "D": "declination",
    "I": "inclination",
}
_ANGLES = ("declination", "inclination")
_LACKING = (88888.0, 99999.0, 999999.0)  # not recorded, or missing
_WEAKEST = 15_000.0  # nT: components that give less are variations about a baseline


def is_iaga(head: str) -> bool:
    """Whether a file that starts so says that it is in this format."""
    return bool(_FORMAT.search(head))


def read_iaga(content: str, name: str) -> Table:
    """The record, with times in UTC. Where F is not given, it follows from the components."""
    if (header := _HEADER.search(content)) is None:
        raise InputError(
            f"{name} is IAGA-2002, but lacks the line DATE TIME DOY. Download it again."
        )
    above, titles = content[: header.start()], re.sub(r"[\s,;]*\|.*", "", header[0])
    text = "\n" * above.count("\n") + titles + content[header.end() :]
    read = read_delimited(text, name, (1, 2))
    date, clock, _, *elements = read.frame.columns
    time = join_date_and_clock(read.frame[date], read.frame[clock], name)
    frame = pd.DataFrame({"time": time.dt.tz_localize("UTC")})
    for title in elements:
        column = _ELEMENTS.get(title[-1].upper(), title)
        if title.upper().endswith("NUL"):
            continue
        values = numbers(read.frame, title)
        values = np.where(np.isin(values, _LACKING), np.nan, values)
        frame[column] = values / 60 if column in _ANGLES else values
    notes = [*read.notes, "Read as IAGA-2002, in UTC.", *_add_total_field(frame)]
    units = {each: "degree" if each in _ANGLES else "nT" for each in frame.columns[1:]}
    for column, label in _PLACE.items():
        if found := re.search(rf"(?im)^\W*{label}[^\w+-]+([-+]?\d+(?:[.,]\d+)?)", above):
            value = float(found[1].replace(",", "."))
            frame[column] = value - 360 * (column == "longitude" and value > 180)
    return Table(frame, units, notes)


def _add_total_field(frame: pd.DataFrame) -> list[str]:
    if "total_field" in frame and frame["total_field"].notna().any():
        return []
    across = ["field_north", "field_east"]
    if "field_north" not in frame:
        across = ["field_horizontal", *(["field_across"] if "field_across" in frame else [])]
    if not {*across, "field_down"} <= set(frame):
        return []
    length = np.linalg.norm(frame[[*across, "field_down"]], axis=1)
    if not (length > _WEAKEST).any():
        return []
    # G is that length less the scalar instrument's reading.
    frame["total_field"] = length - np.nan_to_num(frame.get("field_difference", 0.0))
    return ["It has no F, so total_field is worked out from its components."]
