"""What a written table carries besides its values, so that it reads back whole."""

import itertools
import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gridfx._core.crs import crs_text, parse_crs
from gridfx._core.errors import InputError
from gridfx._core.history import Sidecar, loads, to_plain
from gridfx._core.history_format import ATTRIBUTE

EMBEDDED_KEY = "gridfx"
_NUMBER_TYPES = re.compile(r"(?i)(u?int(8|16|32|64)|float(32|64))")


def facts_of(frame: pd.DataFrame) -> dict[str, Any]:
    """A table's attrs, and each column's type."""
    attrs = {key: value for key, value in frame.attrs.items() if key != ATTRIBUTE}
    if attrs.get("crs") is not None:
        attrs["crs"] = crs_text(parse_crs(attrs["crs"]))
    types = {name: _type_name(column) for name, column in frame.items()}
    return {"attrs": to_plain(attrs), "types": types, "rows": len(frame)}


def embedded_text(frame: pd.DataFrame, **more: Any) -> str:
    """History and facts as one JSON string, for formats that can hold it."""
    return json.dumps({**json.loads(frame.attrs[ATTRIBUTE]), **facts_of(frame), **more})


def from_embedded(text: str | bytes | None, name: str) -> Sidecar | None:
    """What `embedded_text` stored."""
    if not text:
        return None
    steps = loads(text, f"The history in {name}")
    return Sidecar(steps, json.loads(text), intact=False)


def short_names(names: list[str], longest: int, taken: Iterable[str] = ()) -> list[str]:
    """Names of ASCII letters, digits and _, which differ in more than their case.

    Of BOUGUER and bouguer, the one in lower case is gridfx's own, and keeps its name.
    """
    used, result = set(taken), {}
    for name in sorted(names, key=lambda name: name != name.lower()):
        plain = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
        stem = short = (plain if plain[:1].isalpha() else f"c{plain}")[:longest]
        numbers = itertools.count(2)
        while short.lower() in used:
            ending = f"_{next(numbers)}"
            short = stem[: longest - len(ending)] + ending
        used.add(short.lower())
        result[name] = short
    return [result[name] for name in names]


def is_number_type(kind: Any) -> bool:
    """Whether a stored type is one of integers or floats."""
    return bool(_NUMBER_TYPES.fullmatch(str(kind)))


def as_text(column: pd.Series) -> pd.Series:
    """Any column as text, missing where it is missing. Times are in ISO 8601."""
    if isinstance(column.dtype, pd.StringDtype):
        return column
    values = column.astype(object).where(column.notna(), np.nan)
    return values.map(str, na_action="ignore").astype(object)


def restore_types(frame: pd.DataFrame, types: dict[str, Any], name: str) -> pd.DataFrame:
    """Give back the types that a format could not hold."""
    for column, kind in types.items():
        if column in frame and str(frame[column].dtype) != kind:
            try:
                frame[column] = _restored(frame[column], str(kind))
            except (ValueError, TypeError, KeyError, OverflowError) as error:
                raise InputError(
                    f"In {name}, the column {column!r} was written as {kind}, and is no longer "
                    f"that ({str(error)[:100]}). Correct it, or write the file again."
                ) from error
    return frame


def _type_name(column: pd.Series) -> str:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "category"
    if dtype.kind in "Mmb" or is_number_type(dtype):
        return str(dtype)
    return "text"


def _restored(column: pd.Series, kind: str) -> pd.Series:
    if kind.startswith("datetime64"):
        unit, _, zone = kind.removeprefix("datetime64[").removesuffix("]").partition(", ")
        times = pd.to_datetime(column, format="ISO8601", utc=bool(zone)).dt.as_unit(unit)
        return times.dt.tz_convert(zone) if zone else times
    if kind.startswith("timedelta64"):
        return pd.to_timedelta(column).astype(kind)
    if kind in ("bool", "boolean"):
        truth = {"True": True, "False": False, True: True, False: False}
        column = column.map(truth).astype("boolean")
        return column if column.hasnans else column.astype(kind)
    if is_number_type(kind):
        return column.astype(float if kind[0] in "iu" and column.hasnans else kind)
    text = as_text(column).infer_objects()
    return text.astype("category") if kind == "category" else text
