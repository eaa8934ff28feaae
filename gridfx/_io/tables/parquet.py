"""Parquet tables, with GeoParquet's points."""

import itertools
import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from gridfx._core.errors import InputError, import_extra
from gridfx._core.table.raw import Table, distinct_names
from gridfx._io.compression import unpacked_limit
from gridfx._io.tables.points import points_from_wkb
from gridfx._io.tables.refusals import check_expansion, check_size, reporting_damage
from gridfx._io.tables.stored import EMBEDDED_KEY, as_text, embedded_text, from_embedded

_MOST_FOOTER_ITEMS = 10**6
_DELTA_ROWS, _DICTIONARY_ROWS = 64, 1 << 20  # measured at a time


def read_parquet(path: Path, name: str) -> Table:
    """The table in a Parquet file."""
    parquet = import_extra("pyarrow.parquet", "parquet", f"Reading {name}")
    with (
        reporting_damage(name, "a Parquet file"),
        path.open("rb") as handle,
        parquet.ParquetFile(handle, thrift_container_size_limit=_MOST_FOOTER_ITEMS) as file,
    ):
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        rows = max(file.metadata.num_rows, sum(group.num_rows for group in groups))
        check_size(name, rows, file.metadata.num_columns)
        _check_contents(parquet, file, handle, path, name)
        content = file.read()
        content.validate(full=True)
        metadata = content.schema.metadata or {}
        frame = content.to_pandas()
        named = [level for level in frame.index.names if level is not None and level not in frame]
        frame = (frame.reset_index(named) if named else frame).reset_index(drop=True).copy()
        frame.columns = pd.Index(distinct_names(list(frame.columns)))
        crs = frame.attrs.get("crs")
        frame.attrs = {}
        table = Table(frame, crs=crs if isinstance(crs, str) else None)
        table.stored = from_embedded(metadata.get(EMBEDDED_KEY.encode()), name)
        if b"geo" in metadata:
            geo = json.loads(metadata[b"geo"])
            system = geo["columns"][geo["primary_column"]].get("crs", "EPSG:4326")
            table.crs = json.dumps(system) if isinstance(system, dict) else system
            shapes = frame.pop(geo["primary_column"]).tolist()
            encoding = geo["columns"][geo["primary_column"]].get("encoding", "WKB")
            table.points = _points(shapes, str(encoding).lower(), name)
    return table


def _points(shapes: list[Any], encoding: str, name: str) -> pd.DataFrame:
    if encoding == "wkb":
        return points_from_wkb(shapes, name)
    if encoding == "multipoint" and all(each is None or len(each) < 2 for each in shapes):
        shapes = [None if each is None or not len(each) else each[0] for each in shapes]
    elif encoding != "point":
        raise InputError(f"The shapes of {name} are not single points. Give only points.")
    return pd.DataFrame([each or {} for each in shapes], columns=["x", "y", "z"], dtype=float)


def _check_contents(parquet: Any, file: Any, handle: Any, path: Path, name: str) -> None:
    """Refuse cells that take far more than the file, before they are laid out in memory."""
    metadata, size = file.metadata, 0
    texts: dict[str, set[str]] = {}
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for index in range(group.num_columns):
            chunk = group.column(index)
            stored, count = chunk.total_uncompressed_size, chunk.num_values
            size += max(stored, count * max(file.schema.column(index).length, 1))
            if chunk.physical_type == "BYTE_ARRAY":
                texts.setdefault(chunk.path_in_schema, set()).update(chunk.encodings)
    check_expansion(name, size, path)
    for column, encodings in texts.items():
        # A dictionary gives a text once for all its cells; a delta gives it as the previous one's.
        is_delta = any("DELTA" in encoding for encoding in encodings)
        if not is_delta and not any("DICTIONARY" in encoding for encoding in encodings):
            continue
        coded = parquet.ParquetFile(
            handle, metadata=metadata, read_dictionary=None if is_delta else [column]
        )
        if not is_delta and _most_bytes(coded, column) * len(texts) <= unpacked_limit(path):
            continue
        rows = _DELTA_ROWS if is_delta else _DICTIONARY_ROWS
        for batch in coded.iter_batches(rows, columns=[column], use_threads=False):
            size += sum(map(_laid_out_bytes, batch.columns))
            check_expansion(name, size, path)


def _most_bytes(coded: Any, column: str) -> float:
    """A quick bound on a plain column: its rows, each as long as its dictionary's longest text."""
    from pyarrow import compute

    total = 0
    for group in range(coded.num_row_groups):
        for batch in itertools.islice(coded.iter_batches(1, [group], [column], False), 1):
            if not hasattr(batch[0], "dictionary"):
                return math.inf
            longest = compute.max(compute.binary_length(batch[0].dictionary)).as_py() or 0
            total += longest * coded.metadata.row_group(group).num_rows
    return total


def _laid_out_bytes(array: Any) -> int:
    import pyarrow as arrow
    from pyarrow import compute

    if isinstance(array, arrow.DictionaryArray):
        lengths = compute.binary_length(array.dictionary).take(array.indices)
        return compute.sum(lengths).as_py() or 0
    if isinstance(array, arrow.StructArray):
        return sum(map(_laid_out_bytes, array.flatten()))
    return _laid_out_bytes(array.values) if arrow.types.is_nested(array.type) else array.nbytes


def write_parquet(frame: pd.DataFrame, path: Path) -> None:
    """Write a table with its history and facts inside."""
    arrow = import_extra("pyarrow", "parquet", "Writing Parquet")
    parquet = import_extra("pyarrow.parquet", "parquet", "Writing Parquet")
    columns = {
        name: as_text(column).infer_objects() if column.dtype == object else column
        for name, column in frame.items()
    }
    plain = pd.DataFrame(columns, copy=False)
    plain.attrs = {}
    content = arrow.Table.from_pandas(plain, preserve_index=False)
    metadata = {**content.schema.metadata, EMBEDDED_KEY: embedded_text(frame)}
    with path.open("wb") as handle:
        parquet.write_table(content.replace_schema_metadata(metadata), handle)
