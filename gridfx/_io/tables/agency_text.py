"""Writing the two text formats in which agencies take line data: ASEG-GDF2 and Geosoft XYZ."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from gridfx._core.crs import crs_text, parse_crs
from gridfx._core.messages import listed, warn
from gridfx._core.table.stations import column_units
from gridfx._io.tables.stored import as_text, short_names

_LONGEST_NAME = 32
_NOT_WRITABLE = r'[^ -~]|"'  # both formats are ASCII, with one record on each line
_ANGLES = {"longitude": "degrees", "latitude": "degrees"}


def write_geosoft_xyz(frame: pd.DataFrame, path: Path) -> list[str]:
    """With a Line or Tie record wherever the column `line` changes. Gives the fields' names."""
    names = short_names(list(frame), _LONGEST_NAME)
    cells = [
        (text if _is_number(frame[name]) else '"' + text + '"').fillna("*")
        for name, text in _cells(frame, path).items()
    ]
    rows = cells[0].str.cat(cells[1:], sep=" ") if cells[1:] else cells[0]
    if "line" in frame:
        labels = as_text(frame["line"]).fillna("")
        is_first = labels != labels.shift()
        numbers = labels.str.extract(r"^(?i:tie|line|[lt])?[ _-]?(\d+(?:\.\d+)?)$")[0]
        if numbers.hasnans:
            numbers = is_first.cumsum().astype(str)
        is_tie = labels.str.match(r"(?i)t(ie)?[ _-]?\d")
        if "line_type" in frame:
            is_tie |= as_text(frame["line_type"]).fillna("") == "tie"
        record = is_tie.map({True: "Tie ", False: "Line "}) + numbers.str.removesuffix(".0") + "\n"
        rows = record.where(is_first, "") + rows
    crs = crs_text(parse_crs(frame.attrs.get("crs") or "local"))
    head = [f"/ {crs}"] * crs.startswith("EPSG:") + ["/ " + " ".join(names)]
    path.write_text("\n".join([*head, *rows, ""]), encoding="ascii")
    return names


def write_aseg(frame: pd.DataFrame, path: Path) -> list[str]:
    """Records in NAME.dat, their fields in NAME.dfn, and the CRS in NAME.met. Gives the fields."""
    names = short_names(list(frame), _LONGEST_NAME, taken=("rt",))
    definition, rows = ["DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76"], ""
    for number, (name, text) in enumerate(_cells(frame, path).items()):
        column, null = frame[name], ""
        if _is_number(column):
            text, null = _in_one_form(column)
        width = 1 + max(len(null), int(text.fillna("").str.len().max()), 1)
        form = f"A{width}"
        if null:
            decimals = len(null.partition(".")[2].partition("E")[0])
            form = f"{'E' if 'E' in null else 'F'}{width}.{decimals}" if decimals else f"I{width}"
        unit = _ANGLES.get(name) or (column_units(frame, name) if null else None)
        stated = {"UNIT": re.sub(r"[^A-Za-z0-9/^*. -]", "", unit or ""), "NULL": null}
        attributes = ",".join(f"{key}={value}" for key, value in stated.items() if value)
        definition.append(
            f"DEFN {number + 1} ST=RECD,RT=;{names[number]}:{form}:{attributes}".rstrip(":")
        )
        rows = rows + text.fillna(null).str.rjust(width)
    definition.append(f"DEFN {len(names) + 1} ST=RECD,RT=;END DEFN")
    path.write_text("\n".join([*rows, ""]), encoding="ascii")
    path.with_suffix(".dfn").write_text("\n".join([*definition, ""]), encoding="ascii")
    if record := _projection_record(frame):
        path.with_suffix(".met").write_text(record + "\n", encoding="ascii", errors="replace")
    return names


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def _cells(frame: pd.DataFrame, path: Path) -> dict[str, pd.Series]:
    """Each column as text, with every digit of a number."""
    cells, changed = {}, []
    for name, column in frame.items():
        text = as_text(column).astype("string")
        if _is_number(column):
            cells[name] = text.where(np.isfinite(column.to_numpy(float, na_value=np.nan)))
        else:
            cells[name] = text.str.replace(_NOT_WRITABLE, "?", regex=True)
        changed += [name] * (not cells[name].equals(text))
    if changed:
        warn(
            "cells_changed",
            f"{path.name} cannot hold some cells of {listed(changed)}. A quote, a line break or a "
            "letter outside ASCII is written as ?, and an infinite number is left empty.",
            "To keep them, write .csv or .gpkg.",
        )
    return cells


def _in_one_form(column: pd.Series) -> tuple[pd.Series, str]:
    """With the fewest decimals that keep every value; and a null of that form, below them all."""
    values = column.to_numpy(float, na_value=np.nan)
    known = values[np.isfinite(values)]
    largest = float(np.abs(known).max(initial=1.0))
    nines = "-" + "9" * max(5, len(f"{largest:.0f}") + 1)
    if column.dtype.kind in "iu":
        return column.astype("string"), nines
    exact = (n for n in range(1, 12) if largest < 1e12 and (known.round(n) == known).all())
    decimals = next(exact, 0)
    form, null = (f".{decimals}f", f"{nines}.{'0' * decimals}") if decimals else (".16E", "")
    text = pd.Series([format(value, form) for value in values], column.index, "string")
    return text.where(np.isfinite(values)), null or format(-1e32, form)


def _projection_record(frame: pd.DataFrame) -> str:
    """The system's name, the ellipsoid's name, axis and eccentricity, and the projection."""
    crs = parse_crs(frame.attrs.get("crs") or "local")
    if crs is None or (earth := crs.ellipsoid) is None or crs.geodetic_crs is None:
        return ""
    eccentricity = (1 - (earth.semi_minor_metre / earth.semi_major_metre) ** 2) ** 0.5
    parts = [crs.name, crs.geodetic_crs.name, f"{earth.semi_major_metre} {eccentricity:.12f} 0"]
    if method := crs.coordinate_operation:
        parts += [method.method_name, " ".join(f"{each.value:.12g}" for each in method.params)]
    return "PROJ" + "  ".join(" ".join(part.split()).ljust(38) for part in parts).rstrip()
