"""ASEG-GDF2: records in NAME.dat, whose fields NAME.dfn defines."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridfx._core.errors import InputError
from gridfx._core.table.cells import BLANKS, Marks, is_number, text_column, typed_column
from gridfx._core.table.raw import Table, TextColumns
from gridfx._io.compression import first_bytes, read_bytes
from gridfx._io.encoding import decode_text
from gridfx._io.tables.aseg_crs import stated_crs
from gridfx._io.tables.endings import LINES_COMPARED, ending_of, warn_of_ending
from gridfx._io.tables.layout import TextLayout
from gridfx._io.tables.refusals import check_filling, check_size
from gridfx._io.tables.rows import assemble, text_positions
from gridfx._io.watch import is_there

_RECORD = re.compile(r"(?i)DEFN[\s\d]{0,20}ST\s*=\s*REC\w*\s*,\s*RT\s*=([^;:]*)[;:](.*)")
_FORMAT = re.compile(r"(?i)(\d{0,6})([AIFEDGLX])(\d{0,6})(?:\.\d+)?")
_ATTRIBUTE = re.compile(r"(?i)\b(UNIT|NULL)S?\s*=([^,:]*)")
_MOST_DEFINITION_LETTERS = 2000
_NO_DATA = ("COMM", "PROJ", "TRNS")
_END_MARK = re.compile(r"\s*[*$;|/\\]\s*")


@dataclass(frozen=True)
class _Field:
    name: str  # empty for padding and for the record's type
    is_text: bool
    width: int
    unit: str = ""
    null: str = ""
    is_type: bool = False


def aseg_pair(path: Path) -> tuple[Path, Path] | None:
    """The definition and the data, given either; `None` for a .dat file that has no definition."""
    is_definition = path.suffix.lower() == ".dfn"
    suffix = ".dat" if is_definition else ".dfn"
    other = next((p for s in (suffix, suffix.upper()) if is_there(p := path.with_suffix(s))), None)
    if is_definition and other is None:
        raise InputError(f"{path.name} only defines fields. Put {path.stem}.dat beside it.")
    if other is None or not (is_definition or b"DEFN" in first_bytes(other, 4096).upper()):
        return None
    return (path, other) if is_definition else (other, path)


def read_aseg(definition: Path, data: Path, text: TextColumns, encoding: str | None) -> Table:
    """The data records, with the definition's names, units and nulls."""
    name = data.name
    defined = decode_text(read_bytes(definition), definition.name, encoding).split("\n")
    fields, kind, other_kinds = _read_definition(defined, definition.name)
    lines = decode_text(read_bytes(data), name, encoding).split("\n")
    named = [field for field in fields if field.name]
    check_size(name, len(lines), len(named), cell_bytes=70)
    check_filling(name, len(lines), len(named), sum(map(len, lines)))
    rows = _records(lines, fields, kind, other_kinds, name, definition.name)
    layout = TextLayout([f.name for f in named], 0, [], False, units=[f.unit for f in named])
    as_text, marks, columns = text_positions(layout, text), Marks(frozenset(".")), []
    for position, (field, column) in enumerate(zip(named, zip(*rows, strict=True), strict=False)):
        filled = ["" if cell == field.null else cell for cell in column]
        if field.is_text or position in as_text:
            columns.append(text_column(filled))
            continue
        values = typed_column(filled, marks, f"In {name}, the field {field.name!r}")
        null = typed_column([field.null], marks, name)
        if values.dtype.kind in "if" and null.dtype.kind in "if":
            values = values.where(values != null[0], np.nan)
        columns.append(values)
    table = assemble(columns, layout, marks, name)
    table.has_header, table.companions = True, [definition, data]
    table.comments = [line for line in lines[:1000] if line.startswith(other_kinds)]
    table.crs, notes = stated_crs([*table.comments, *defined], definition, table)
    table.notes += notes
    return table


def _records(
    lines: list[str],
    fields: list[_Field],
    kind: str,
    others: tuple[str, ...],
    name: str,
    definition: str,
) -> list[list[str]]:
    """Each data record's cells. Its type may start it or not, whatever the definition says."""
    named = [field for field in fields if field.name]
    titles = [field.name.lower() for field in named]
    untyped = [field for field in fields if not field.is_type]
    typed = fields if fields != untyped else [_Field("", True, len(kind)), *fields]
    layouts = [_spans(each) for each in (fields, untyped, typed)]
    numbered = [
        (n, line) for n, line in enumerate(lines, 1) if line.strip() and not line.startswith(others)
    ]
    if numbered and re.findall(r"[^\s,/#]+", numbered[0][1].lower()) == titles:
        del numbered[0]
    rows = [_cells(line, kind, named, layouts) for _, line in numbered]
    if len(rows) > 1 and _is_cut(
        [line for _, line in numbered[-LINES_COMPARED:]],
        rows[-LINES_COMPARED:],
        is_ended=not lines[-1],
    ):
        warn_of_ending("cut", name, *numbered.pop())
        rows.pop()
    if None in rows:
        number, line = numbered[rows.index(None)]
        raise InputError(
            f"Line {number:,} of {name} does not fit the {len(named)} fields that "
            f"{definition} defines: {line[:80]!r}. Check that the two files belong "
            "together, and that neither is cut short."
        )
    return [cells for cells in rows if cells]


def _spans(fields: list[_Field]) -> list[slice]:
    starts = itertools.pairwise([0, *itertools.accumulate(field.width for field in fields)])
    return [slice(*ends) for field, ends in zip(fields, starts, strict=True) if field.name]


def _is_cut(lines: list[str], rows: list[list[str] | None], *, is_ended: bool) -> bool:
    """Whether the last record is shorter than those above it, and lacks what they all have."""
    *above, last = rows
    lengths = {len(line.rstrip()) for line in lines[:-1]}
    is_short = len(lines[-1].rstrip()) < min(lengths)
    if last is None:
        return is_short
    if is_ended:
        return is_short and not any(last[1:])
    if not last[-1]:
        return is_short and all(cells and cells[-1] for cells in above)
    is_fixed = len(lengths) == 1 and "  " in lines[0]
    return (is_short and is_fixed) or ending_of(lines, "\t" if "\t" in lines[0] else " ") == "cut"


def _read_definition(lines: list[str], name: str) -> tuple[list[_Field], str, tuple[str, ...]]:
    """The data record's fields and type, and the types of the other records."""
    records: dict[str, list[_Field]] = {}
    current = ""
    for number, line in enumerate(lines, 1):
        if match := _RECORD.fullmatch(line.strip()[: 100 * _MOST_DEFINITION_LETTERS]):
            # Often only a record's first field gives its type.
            kind = match[1].strip().upper() or ("" if current in _NO_DATA else current)
            fields, current = records.setdefault(kind, []), kind
            for part in match[2].split(";") if kind not in _NO_DATA else ():
                fields += _fields(part[:_MOST_DEFINITION_LETTERS], number, name)
                check_size(name, 1, len(fields))
            current = "" if "END DEFN" in line.upper() else current
    kinds = [kind for kind in records if kind not in _NO_DATA]
    kind = max(kinds, key=lambda kind: len(records[kind]), default="")
    if not any(field.name for field in records.get(kind, ())):
        raise InputError(f"{name} defines no data fields. It needs ASEG-GDF2's DEFN lines.")
    return records[kind], kind, tuple({*_NO_DATA, *records} - {kind, ""})


def _fields(text: str, number: int, name: str) -> list[_Field]:
    title, _, rest = (part.strip() for part in text.partition(":"))
    if not rest or title.upper().startswith("END DEFN"):
        return []
    written = re.split("[:,]", rest)[0].strip()
    form = _FORMAT.fullmatch(written)
    if form is None:
        if " " in title:  # the rest of a description that has a semicolon in it
            return []
        raise InputError(
            f"Line {number} of {name} gives {title} the format {written[:20]!r}. "
            "A format is like F10.3, I6, A12 or 30E15.6."
        )
    count, letter, width = int(form[1] or 1), form[2].upper(), int(form[3] or 1)
    check_size(name, 1, count)
    if letter == "X" or title.upper() == "RT":
        return [_Field("", True, count * width, is_type=letter != "X")]
    stated = {key.upper(): value.strip() for key, value in _ATTRIBUTE.findall(rest)}
    titles = [title] if count == 1 else [f"{title}[{index}]" for index in range(count)]
    unit, null = stated.get("UNIT", ""), stated.get("NULL", "")
    return [_Field(each, letter in "AL", width, unit, null) for each in titles]


def _cells(
    line: str, kind: str, fields: list[_Field], layouts: list[list[slice]]
) -> list[str] | None:
    """By the fields' widths where the line keeps to them; many files only part fields by spaces."""
    is_typed = bool(kind) and line.startswith(kind)
    bare = line.removeprefix(kind or "DATA") if is_typed or not fields[0].is_text else line
    words = bare.split()
    if "\t" in line:
        words = (bare.removeprefix("\t") if bare != line else bare).split("\t")
    elif line.count(",") >= len(fields) - 1 > 0 and len(words) != len(fields):
        words = bare.removeprefix("," if bare != line else "").split(",")
    if "\t" not in line:
        # A line that lacks its type may have blanks in its place, or nothing.
        is_bare = not is_typed and line[: len(kind)].strip()
        for spans in layouts[::-2] if is_typed else layouts[1:2] if is_bare else layouts[:2]:
            rest = line[spans[-1].stop :]
            if rest.strip() and not _END_MARK.fullmatch(rest):
                continue
            cells = [line[span].strip() for span in spans]
            if cells == words or all(map(_fills, fields, cells, (line[span] for span in spans))):
                return cells
    if len(words) == len(fields) + 1 and (not words[-1].strip() or _END_MARK.fullmatch(words[-1])):
        words.pop()
    return [word.strip() for word in words] if len(words) == len(fields) else None


def _fills(field: _Field, cell: str, raw: str) -> bool:
    """A number ends where its field does, unless the line has drifted or is cut short."""
    if field.is_text or cell in BLANKS:
        return True
    return len(raw.rstrip()) == field.width and " " not in cell and is_number(cell)
