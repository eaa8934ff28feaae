"""Text tables: CSV and its kin, columns parted by spaces, and Geosoft CSV and XYZ.

The first lines show the layout. A long and regular file then goes through a compiled parser, and
any other is read line by line, to the same result.
"""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gridfx._core.errors import InputError, LimitError
from gridfx._core.limits import format_bytes, require_memory
from gridfx._core.messages import listed
from gridfx._core.table import cells
from gridfx._core.table.raw import Table, TextColumns, distinct_names
from gridfx._io.tables.endings import ending_of, warn_of_ending
from gridfx._io.tables.fast import (
    Body,
    columns_with_codes,
    holds,
    parse,
    strip_labels,
)
from gridfx._io.tables.layout import SAMPLE_ROWS, Row, TextLayout, line_label
from gridfx._io.tables.refusals import MOST_COLUMNS, MOST_LINE_BYTES, check_filling, check_size
from gridfx._io.tables.rows import (
    SUMMARIES,
    add_labels,
    assemble,
    name_positions,
    sample_marks,
    skipped_comments,
    table_from_rows,
    text_positions,
)
from gridfx._io.tables.splitting import COMMENT_MARKS, SPACES, cut_rows, find_separator, split

SAMPLE_LETTERS = 1 << 16  # at each end of a long file
_ANY_EMPTY_CELLS = 20_000_000


def read_delimited(content: str, name: str, text: TextColumns) -> Table:
    """The table in a file's text."""
    table = _read_regular(content, name, text) if len(content) > SAMPLE_LETTERS else None
    if table is None:
        _refuse_unlike_rows(content[:SAMPLE_LETTERS].split("\n")[: 4 * SAMPLE_ROWS], name)
    return table or _line_by_line(content, name, text)


def _refuse_unlike_rows(lines: list[str], name: str) -> None:
    """A logger's file interleaves records, each with a tag and a layout of its own."""
    short = [line.strip() for line in lines[:-1] if len(line) < 500]
    rows = [re.split("[,;\t]" if re.search("[,;\t]", line) else " +", line) for line in short]
    rows = [row for row in rows if len(row) > 2 and not row[0].startswith(COMMENT_MARKS)]
    if not rows or not any(cell[-1:].isdigit() for cell in rows[0][1:]):
        return  # a header says what its rows are
    tags = [row[0] for row in rows]
    widths = {tag: {len(row) for row in rows if row[0] == tag} for tag in list(set(tags))[:9]}
    usual = {tag: each.pop() for tag, each in widths.items() if len(each) == 1 < tags.count(tag)}
    changes = sum(a != b for a, b in itertools.pairwise(tag for tag in tags if tag in usual))
    if len(widths) < 9 and len(set(usual.values())) > 1 and changes > len(usual):
        kinds = listed([f"{usual[tag]} cells after {tag[:20]!r}" for tag in sorted(usual)])
        raise InputError(
            f"{name} has rows of unlike kinds, with {kinds}, so it is not one table. Export the "
            "readings with their positions from the instrument's own program."
        )


def _line_by_line(content: str, name: str, text: TextColumns) -> Table:
    require_memory(25 * len(content), f"Reading {name} line by line", "Split the file.")
    lines = content.split("\n")
    separator = _separator(lines, name)
    if (ending := ending_of(lines, separator)) != "whole":
        warn_of_ending(ending, name, len(lines), lines.pop() if ending == "cut" else lines[-1])
    if len(lines) > 10 * SAMPLE_ROWS:  # a wide header over short rows shows before all are cut
        width = len(cut_rows(lines[: 2 * SAMPLE_ROWS], separator)[1].names)
        given = len(content) // 2 if separator == SPACES else content.count(separator) + len(lines)
        if len(lines) * width > _ANY_EMPTY_CELLS:  # rows of bare separators are padding too
            given = min(given, len(content) - content.count(separator))
        check_filling(name, len(lines) - lines.count(""), width, given)
    rows, layout = cut_rows(lines, separator)
    return table_from_rows(rows, layout, name, text)


def _separator(lines: list[str], name: str) -> str:
    if not any(line.strip() for line in lines):
        raise InputError(f"{name} is empty. Check the file, or export it again.")
    _check_lines(lines, name)
    longest = max(lines, key=len)
    # Decimal commas and the words of remarks are no columns, so these counts are given room.
    parted, spaced = 1 + max(map(longest.count, ",;\t")), len(longest.split())
    width = parted if parted > 2 * MOST_COLUMNS else spaced if spaced > 10 * MOST_COLUMNS else 1
    check_size(name, len(lines), width, cell_bytes=0)
    return find_separator(lines)


def _check_lines(lines: list[str], name: str) -> None:
    if max(map(len, lines)) > MOST_LINE_BYTES:
        number = next(n for n, line in enumerate(lines, 1) if len(line) > MOST_LINE_BYTES)
        raise LimitError(
            f"Line {number:,} of {name} is longer than the limit, {format_bytes(MOST_LINE_BYTES)}. "
            "Check that the file is a table with one station a line."
        )


def _read_regular(content: str, name: str, text: TextColumns) -> Table | None:
    """The table by a compiled parser; `None` if anything in it calls for a closer look."""
    lines = content[:SAMPLE_LETTERS].split("\n")[:-1]
    if not any(line.strip() for line in lines):
        return None
    separator = _separator(lines, name)
    rows, layout = cut_rows(lines[: 2 * SAMPLE_ROWS], separator)
    below = rows[layout.start :]
    sample = [row for row in below if not (row.is_comment or line_label(row))][:SAMPLE_ROWS]
    if not _is_regular(lines, sample, layout, separator):
        return None
    if ending_of(content[-SAMPLE_LETTERS:].split("\n")[1:] or [""], separator) != "whole":
        return None
    check_size(name, len(content) * len(lines) / SAMPLE_LETTERS, len(layout.names))
    as_text = text_positions(layout, text)
    marks = sample_marks(layout, below[:SAMPLE_ROWS], as_text)
    by_column = list(zip(*(row.cells for row in sample), strict=True))
    kinds = [str if i in as_text else _kind(column, marks) for i, column in enumerate(by_column)]
    skipped = sample[0].number - 1
    leading = [row for row in below if row.number <= skipped]
    if any(line.count('"') % 2 for line in lines[:skipped]) or any(row.mark for row in leading):
        return None
    start = sum(len(line.encode()) + 1 for line in lines[:skipped])
    body = Body(content.encode(), skipped, start, separator, marks.main, tuple(kinds))
    label = next(filter(None, map(line_label, reversed([*layout.above, *leading]))), "")
    comments = [row.number for row in leading if row.is_comment]

    def read(body: Body) -> list[pd.Series] | None:
        columns = parse(body)
        if columns is None:
            return None
        return _checked(columns, body, by_column, layout, as_text, marks, name)

    is_plain = not label and not any(
        row.is_comment or line_label(row) for row in below[len(leading) :]
    )
    columns, stripped = read(body) if is_plain else None, None
    if columns is None:
        stripped = strip_labels(body.source, start, layout, separator, label)
        if stripped is None or (is_plain and len(stripped.lengths) == 1):
            return None
        columns = read(replace(body, source=stripped.content, skipped_lines=0, skipped_bytes=0))
        if columns is None or len(columns[0]) != sum(stripped.lengths):
            return None
        comments += stripped.comments
    table = assemble(columns, layout, marks, name)
    if stripped and any(stripped.labels):
        add_labels(table, stripped.label_column())
    table.notes += skipped_comments(comments)
    return table


def _checked(
    columns: list[pd.Series],
    body: Body,
    by_column: list[tuple[str, ...]],
    layout: TextLayout,
    as_text: set[int],
    marks: cells.Marks,
    name: str,
) -> list[pd.Series] | None:
    """The parser's columns, typed as they would be line by line; `None` if a row is no data."""
    if _has_other_rows(columns, layout):
        return None
    for position, title in enumerate(distinct_names(layout.names)):
        column, first = columns[position], set(by_column[position]) - cells.BLANKS
        may_be_numbers = position not in as_text and all(map(cells.is_number, first))
        if may_be_numbers and column.dtype.kind not in "if":
            texts = column.astype(object).where(column.notna(), "").tolist()
            columns[position] = cells.typed_column(texts, marks, f"In {name}, the column {title!r}")
            is_text = columns[position].dtype.kind not in "if"
            if is_text and first and not all(map(cells.is_number, set(texts) - cells.BLANKS)):
                return None  # a rule, a row of units or a remark
    whole = [
        position
        for position, column in enumerate(by_column)
        if body.kinds[position] is not str
        and columns[position].dtype.kind in "if"
        and all(cell in cells.BLANKS or cells.is_whole(cell) for cell in column)
    ]
    for position, texts in columns_with_codes(body, columns, whole).items():
        columns[position] = cells.typed_column(texts, marks, f"In {name}, column {position + 1}")
    return columns


def _is_regular(lines: list[str], sample: list[Row], layout: TextLayout, separator: str) -> bool:
    width = len(layout.names)
    return (
        len(sample) > 20
        and len(layout.numeric) > 1
        and layout.spaced == (separator == SPACES)
        and all(
            len(row.cells) == width and row.cells == split(lines[row.number - 1], separator)
            for row in sample
        )
    )


def _kind(column: tuple[str, ...], marks: cells.Marks) -> type:
    """How a parser can be trusted to read a column that starts so."""
    filled = [cell for cell in column if cell not in cells.BLANKS]
    if not filled or not all(map(cells.PLAIN[marks.main].fullmatch, filled)):
        return str
    if not all(map(cells.is_whole, filled)):
        return float
    if any(map(cells.is_code, filled)):
        return str
    return int if len(filled) == len(column) else float


def _has_other_rows(columns: list[pd.Series], layout: TextLayout) -> bool:
    """Whether a comment, an empty row, a remark or a second header was read as data."""
    first = columns[0]
    if holds(first, f"^(?:{'|'.join(map(re.escape, COMMENT_MARKS))})"):
        return True
    naming = name_positions(layout)
    for position, column in enumerate(columns):
        if column.dtype.kind not in "if" and (position in naming or first.hasnans):
            column = column if position in naming else column[first.isna()]
            if column.isin(SUMMARIES).any():
                return True
    blank = np.ones(len(first), bool)
    for position in layout.numeric:
        column = columns[position]
        if column.dtype.kind not in "if" and (column == layout.names[position]).any():
            return True
        if position and blank.any():
            blank &= column.isna().to_numpy()
    return bool(blank.any())
