"""A table as its file or its maker has it, before its columns are recognised."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from gridfx._core.history import Sidecar
from gridfx._core.quantity import QUANTITY
from gridfx._core.table.cells import Marks

NAME = "the table"  # what messages call one that is in no file
TextColumns = Collection[str | int]  # names, or positions from 1


@dataclass
class Table:
    """A file's rows under the file's own column names, with what the file says about them."""

    frame: pd.DataFrame
    units: dict[str, str] = field(default_factory=dict)  # by column, as the file spells them
    notes: list[str] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)  # the lines above the header
    has_header: bool = True
    repeats: dict[str, str] = field(default_factory=dict)  # {"g_2": "g"}, of a name given twice
    marks: Marks = field(default_factory=Marks)
    crs: str | None = None
    points: pd.DataFrame | None = None  # x, y and perhaps z of a GIS layer's geometry
    companions: list[Path] = field(default_factory=list)  # other files that were read
    sheet: str | None = None
    stored: Sidecar | None = None
    inducing: dict[str, Any] = field(default_factory=dict)  # the magnetic field that it states
    kind: str = "magnetic"  # what the anomaly is, in a file that states that field
    verbatim: bool = False  # gridfx wrote these very values, so none is to be interpreted


def copy_of(frame: pd.DataFrame) -> Table:
    """A frame without geometry, as if from a file. A named index becomes a column."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    plain = (frame.reset_index(named) if named else frame).reset_index(drop=True).copy()
    names = [str(name) for name in plain.columns]
    plain.columns = pd.Index(distinct_names(names))
    plain.attrs = {key: text for key, text in frame.attrs.items() if key == QUANTITY}
    units = frame.attrs.get("units")
    return Table(
        plain,
        {key: unit for key, unit in units.items() if unit} if isinstance(units, dict) else {},
        repeats={new: old for new, old in zip(plain.columns, names, strict=True) if new != old},
        crs=frame.attrs.get("crs"),
    )


def fact(stored: Sidecar | None, key: str) -> dict[str, Any]:
    """One of the stored mappings; empty if it is absent or of another shape."""
    value = stored.facts.get(key) if stored else None
    return value if isinstance(value, dict) else {}


def distinct_names(names: list[Any]) -> list[str]:
    """Names for every column: "column_3" for a blank one, "name_2" for a repeat."""
    taken = {str(name) for name in names}
    result: dict[str, None] = {}
    for position, given in enumerate(names, 1):
        base = str(given) or f"column_{position}"
        name, count = base, 1
        while name in result or (name != str(given) and name in taken):
            count += 1
            name = f"{base}_{count}"
        result[name] = None
    return list(result)


def rename_columns(frame: pd.DataFrame, names: dict[str, str]) -> None:
    """Rename columns in place."""
    frame.columns = pd.Index([names.get(column, column) for column in frame.columns])
