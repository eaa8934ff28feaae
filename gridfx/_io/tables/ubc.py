"""UBC-GIF observations, as GRAV3D, MAG3D and SimPEG write them.

A magnetic file starts with the inducing field's inclination, declination and strength, and the
direction measured, with a flag: 0 if each row has its own direction, and 2 for the anomaly's
amplitude. Then both kinds have a count, and rows of x, y, z, value and standard error.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridfx._core.arrays import Floats
from gridfx._core.constants import NANOTESLA_PER_AMPERE_METRE
from gridfx._core.crs import metres_per_unit
from gridfx._core.described import quantity
from gridfx._core.errors import InputError
from gridfx._core.messages import warn
from gridfx._core.quantity import KINDS
from gridfx._core.table.cells import PLAIN
from gridfx._core.table.raw import Table, TextColumns
from gridfx._core.table.stations import numbers, report_unusable, require_columns
from gridfx._forward.reading import Inducing, open_reading
from gridfx._geo.directions import angles, direction
from gridfx._geo.field_direction import Area
from gridfx._geo.positions import plane_positions
from gridfx._io.tables.delimited import read_delimited

_NAMES = ("x", "y", "elevation", "anomaly", "anomaly_sigma")
_SUFFIXES = (".obs", ".grv", ".mag", ".loc", ".pre")
WRITTEN_SUFFIXES = _SUFFIXES[:3]
_FIELD = ("inclination", "declination", "field_strength")
_DIRECTION = ("sensor_inclination", "sensor_declination")
_SAME_WAY = math.cos(math.radians(1))
_COMMENT = re.compile(r"!.*")
_WRONG_SUFFIX = {(True, ".grv"), (False, ".mag")}
_HEAD_LINES = 60


def is_ubc(head: str, suffix: str) -> bool:
    """Whether a file that starts so has this layout. A count over any table is not enough."""
    rows = [words for _, words in _rows(head[:8000])]
    if not all(PLAIN["."].fullmatch(word) for words in rows[:4] for word in words):
        return False
    is_magnetic = len(rows) > 3 and len(rows[0]) == 3 and len(rows[1]) in (2, 3)
    rows = rows[2:] if is_magnetic else rows
    if len(rows) < 2 or len(rows[0]) != 1 or not rows[0][0][:12].isdecimal():
        return False
    first = [float(word) for word in rows[1]]
    if not 3 <= len(first) <= len(_NAMES) + 2 * is_magnetic:
        return False
    is_placed = len(first) == len(_NAMES) and first[-1] > 0 and max(map(abs, first[:2])) > 360
    return is_magnetic or suffix in _SUFFIXES or (is_placed and max(first[3:]) < 1000)


def read_ubc(content: str, name: str, text: TextColumns) -> Table:
    """The observations, in nT if the file states an inducing field, and otherwise in mGal."""
    content = _COMMENT.sub("", content)
    rows = _rows(content)
    field = rows[0][1] if len(rows[0][1]) == 3 else None
    (line, (count,)), (_, first) = rows[2:4] if field else rows[:2]
    *way, flag = [*map(float, rows[1][1]), 1.0][:3] if field else [1.0]
    names = (*_NAMES[:3], *(_DIRECTION if flag == 0 else ()), *_NAMES[3:])[: len(first)]
    if len(names) != len(first) or flag not in (0, 1, 2):
        raise InputError(
            f"The second line of {name} ends in {flag:g}, but its rows have {len(first)} numbers. "
            "It is 0 if each row has two angles after its position, and otherwise 1 or 2."
        )
    body = content.split("\n", line + 1)[-1]
    table = read_delimited("\n".join([*[""] * line, " ".join(names), body]), name, text)
    table.units = dict.fromkeys(names[3:], "nT" if field else "mGal")
    table.units |= {column: "degree" for column in names if column in _DIRECTION}
    table.notes.append(f"Read as UBC-GIF {'magnetic' if field else 'gravity'} observations.")
    if field:
        table.notes.append(
            "The inducing field has inclination {}°, declination {}° and {} nT.".format(*field)
        )
        table.inducing = dict(zip(_FIELD, map(float, field), strict=True)) | {"north": "grid"}
        if "anomaly" in names:
            ways = np.array(
                [numbers(table.frame, each) for each in _DIRECTION] if flag == 0 else way
            )
            table.kind = "magnetic_amplitude" if flag == 2 else _kind_along(ways, table.inducing)
            table.notes.append(f"The anomaly is {KINDS[table.kind]}.")
    if count.lstrip("0") != str(len(table.frame)):
        warn(
            "cut_short",
            f"{name} states {count[:20]} observations, but has {len(table.frame):,}.",
            "Check that it is not cut short.",
        )
    return table


def _kind_along(ways: Floats, field: dict[str, Any]) -> str:
    """What is measured along these inclinations and declinations."""
    measured = np.array([direction(*way) for way in np.unique(ways.reshape(2, -1), axis=1).T])
    known = {
        "magnetic": direction(field["inclination"], field["declination"]),
        "magnetic_down": direction(90, 0),
    }
    fits = (kind for kind, way in known.items() if (measured @ way > _SAME_WAY).all())
    return next(fits, "magnetic_component")


def write_ubc(stations: pd.DataFrame, path: Path, value: str, inducing: Inducing) -> None:
    """Positions in metres, and one column with its errors, in mGal or nT."""
    require_columns(stations, ["elevation", value], "A UBC-GIF file")
    placed = plane_positions(stations)
    x, y = (each * metres_per_unit(placed.crs) for each in (placed.x, placed.y))
    units = stations.attrs.get("units", {}).get(value)
    units = units or ("nT" if inducing.is_given or path.suffix.lower() == ".mag" else "mGal")
    area = Area.around(placed.crs, placed.x, placed.y)
    reading = open_reading(units, quantity(stations, value), None, inducing, area)
    if reading.sensor.order or (reading.sensor.is_magnetic, path.suffix.lower()) in _WRONG_SUFFIX:
        raise InputError(
            f"The column {value!r} is in {units}, which {path.name} cannot hold. Write gravity as "
            ".grv or .obs, and a magnetic anomaly as .mag or .obs."
        )
    measured = [name for name in (value, f"{value}_sigma") if name in stations]
    values = [numbers(stations, name) * reading.factor for name in measured]
    rows = np.column_stack([x, y, numbers(stations, "elevation"), *values])
    usable = np.isfinite(rows).all(axis=1)
    report_unusable(stations, ~usable, "a position, an elevation, a value or its error", "left out")
    head = [str(usable.sum())]
    if field := reading.sensor.field:
        way = "{:.4f} {:.4f}".format(*angles(field))
        head[:0] = [
            f"{way} {math.hypot(*field) * NANOTESLA_PER_AMPERE_METRE:.1f}",
            f"{way if reading.sensor.component == 'total_field' else '90 0'} 1",
        ]
    np.savetxt(path, rows[usable], "%.12g", header="\n".join(head), comments="")


def _rows(content: str) -> list[tuple[int, list[str]]]:
    """The words of the first lines that have any, each with its index."""
    lines = content.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    words = (_COMMENT.sub("", line).split() for line in lines)
    return [(index, found) for index, found in enumerate(words) if found]
