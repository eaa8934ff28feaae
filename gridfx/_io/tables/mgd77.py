"""Ship tracks in MGD77, marine geophysics' exchange format, and in its tabbed form, MGD77T."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from gridfx._core.arrays import Floats
from gridfx._core.errors import InputError
from gridfx._core.table.cells import Marks, text_column, to_floats
from gridfx._core.table.raw import Table
from gridfx._io.compression import read_bytes
from gridfx._io.encoding import decode_text
from gridfx._io.tables.endings import warn_of_ending
from gridfx._io.tables.mgd77_header import Header, apply_header
from gridfx._io.tables.refusals import check_size
from gridfx._io.watch import is_there

_LENGTH, _HEADER_LENGTH = 120, 80
_RECORD = r"[35][ -~]{8}[-+ \d]{3}[ \d]{15}[-+ \d]{17}[ -~]{76} *(\n|\Z)"
_START = re.compile(r"[14][ -~]{8}MGD77[ -~]{66} *(\n|\Z)|" + _RECORD)
_TABBED = re.compile(
    r"SURVEY_ID\t(TIMEZONE\tDATE\tTIME\tLAT\tLON|FORMAT_77)\t|[^\t\n]{1,9}\tMGD77T?\t"
    r"|[^\t\n]{1,9}\t[-+.\d]{0,6}\t(19|20)\d{6}\t[.\d]{1,11}\t[-+.\d]+\t[-+.\d]+\t"
)
# Each field: its place in a record, the decimals implied there, its cell in MGD77T, and its unit.
_FIELDS = {
    "longitude": (slice(35, 44), 5, 5, None),
    "latitude": (slice(27, 35), 5, 4, None),
    "depth": (slice(51, 57), 1, 9, None),
    "gravity": (slice(90, 97), 1, 20, None),
    "eotvos": (slice(97, 103), 1, 21, "mGal"),
    "free_air": (slice(103, 108), 1, 22, "mGal"),
    "travel_time": (slice(45, 51), 4, 8, "s"),
    "total_field": (slice(60, 66), 1, 13, "nT"),
    "total_field_2": (slice(66, 72), 1, 14, "nT"),
    "magnetic_anomaly": (slice(72, 78), 1, 15, "nT"),
    "diurnal": (slice(79, 84), 1, 17, "nT"),
    "sensor_depth": (slice(84, 90), 0, 18, "m"),
    "navigation_quality": (slice(119, 120), 0, 7, None),
}
_QUALITIES = {"depth_quality": 12, "magnetic_quality": 19, "gravity_quality": 23}  # only in MGD77T
_HEADER_FILES = {".m77t": ".h77t", ".a77": ".h77"}
_LABELS = {"survey": (slice(1, 9), 0), "line": (slice(108, 113), 24), "shot": (slice(113, 119), 25)}
_LAST_CENTURY_FROM = 39  # of a year in two digits, as GMT has it


def is_mgd77(head: str, suffix: str) -> bool:
    """Whether a file that starts so is in either form."""
    is_tabbed = bool(_TABBED.match(head)) and (suffix == ".m77t" or head.startswith("SURVEY_ID"))
    return is_tabbed or bool(_START.match(head.lstrip("\n")))


def read_mgd77(content: str, path: Path, name: str) -> Table:
    """The data records, with times in UTC. A field that is never given has no column."""
    lines = content.split("\n")
    check_size(name, len(lines), len(_FIELDS) + len(_LABELS), cell_bytes=70)
    read = _tabbed if "\t" in lines[0] else _fixed
    numbers, labels, time = read(lines, name)
    columns: dict[str, object] = {"time": time}
    columns |= {field: values for field, values in numbers.items() if not np.isnan(values).all()}
    columns |= {field: text_column(cells) for field, cells in labels.items() if any(cells)}
    frame = pd.DataFrame(columns)
    units = {field: unit for field, (*_, unit) in _FIELDS.items() if unit and field in frame}
    table = Table(frame, units, ["Read as MGD77, whose gravity has the Eötvös correction in it."])
    ending = _HEADER_FILES.get(path.suffix.lower(), "")
    for beside in map(path.with_suffix, (ending, ending.upper()) if ending else ()):
        if is_there(beside) and not table.companions:
            lines = decode_text(read_bytes(beside), beside.name, "latin-1").split("\n")
            table.companions.append(beside)
    table.notes += apply_header(frame, Header.of(lines), name)
    return table


_Records = tuple[dict[str, Floats], dict[str, list[str]], pd.Series]


def _fixed(lines: list[str], name: str) -> _Records:
    first = next((i for i, line in enumerate(lines) if len(line.rstrip()) > _HEADER_LENGTH), None)
    if first is None:
        raise InputError(f"{name} is an MGD77 header with no rows of data. Give the data's file.")
    records = [
        (number, line) for number, line in enumerate(lines, 1) if number > first and line.strip()
    ]
    if len(records) > 1 and len(records[-1][1]) < _LENGTH:
        warn_of_ending("cut", name, *records.pop())
    for number, line in records:
        if len(line.rstrip()) > _LENGTH or len(line) < _LENGTH or line[0] not in "35":
            raise InputError(
                f"Line {number:,} of {name} is not an MGD77 data record, which has {_LENGTH} "
                f"characters and starts with 5: {line[:60]!r}. Correct or delete it."
            )
    text = "".join(line[:_LENGTH] for _, line in records).encode("ascii", "replace")
    letters = np.frombuffer(text, np.uint8).reshape(-1, _LENGTH)

    def field(place: slice, decimals: int = 0, *, may_lack: bool = True) -> Floats:
        part = letters[:, place]
        is_digit, is_minus = (part >= ord("0")) & (part <= ord("9")), part == ord("-")
        if (wrong := ~(is_digit | is_minus | (part == ord("+")) | (part == ord(" ")))).any():
            number, line = records[wrong.any(axis=1).argmax()]
            raise InputError(
                f"Line {number:,} of {name} has {line[place]!r} at column {place.start + 1}, where "
                "MGD77 has a number. Correct or delete it."
            )
        powers = 10.0 ** np.arange(part.shape[1])[::-1]
        values = np.where(is_digit, part - ord("0"), 0) @ powers / 10**decimals
        nines = (part[:, 1:] == ord("9")).all(axis=1) & np.isin(part[:, 0], list(b"9+-"))
        lacking = (nines & may_lack) | ~is_digit.any(axis=1)
        return np.where(lacking, np.nan, np.where(is_minus.any(axis=1), -values, values))

    is_old = letters[:, 0] == ord("3")  # before 1998: a zone in hundredths, a year in two digits
    short = field(slice(14, 16), may_lack=False)
    year = np.where(
        is_old, short + np.where(short < _LAST_CENTURY_FROM, 2000, 1900), field(slice(12, 16))
    )
    zone = np.where(is_old, field(slice(9, 14), 2), field(slice(9, 12)))
    date = year * 10_000 + field(slice(16, 20))
    minutes = 60 * field(slice(20, 22)) + field(slice(22, 27), 3)
    numbers = {key: field(place, decimals) for key, (place, decimals, _, _) in _FIELDS.items()}
    labels = {
        key: [line[place].strip() if line[place].strip("9") else "" for _, line in records]
        for key, (place, _) in _LABELS.items()
    }
    return numbers, labels, _utc(date, minutes, zone)


def _tabbed(lines: list[str], name: str) -> _Records:
    """Cells at the end of a row may be left off."""
    rows = [line.split("\t") for line in lines if line.strip() and not line.startswith("SURVEY_ID")]
    rows = [row for row in rows if not "".join(row[1:2]).startswith("MGD77")]
    if not rows:
        raise InputError(f"{name} has no rows of data. Check the file, or download it again.")

    def cells(position: int) -> list[str]:
        return [row[position].strip() if position < len(row) else "" for row in rows]

    def field(position: int) -> Floats:
        values, unread = to_floats(cells(position), Marks(frozenset(".")), name)
        if unread.any():
            row = int(unread.argmax())
            raise InputError(
                f"Row {row + 1:,} of {name} has {cells(position)[row][:40]!r} in "
                f"cell {position + 1}, where MGD77T has a number. Correct or empty it."
            )
        return values

    clock = field(3)  # as hhmm.mmm
    numbers = {key: field(position) for key, (_, _, position, _) in _FIELDS.items()}
    for key, position in _QUALITIES.items():
        numbers[key] = np.where(np.isin(codes := field(position), range(1, 7)), codes, np.nan)
    labels = {key: cells(position) for key, (_, position) in _LABELS.items()}
    return numbers, labels, _utc(field(2), clock // 100 * 60 + clock % 100, field(1))


def _utc(date: Floats, minutes: Floats, zone: Floats) -> pd.Series:
    """From dates as yyyymmdd, and the hours that are added to the ship's time to give UTC."""
    days, which = np.unique(
        np.clip(np.nan_to_num(date), 0, 1e8).astype(np.int64), return_inverse=True
    )
    midnight = pd.to_datetime(days.astype(str), format="%Y%m%d", errors="coerce", utc=True)
    after = minutes + 60 * np.nan_to_num(zone)
    elapsed = pd.to_timedelta(np.where(np.abs(after) < 1e4, np.round(after * 6e4), np.nan), "ms")
    return pd.Series(midnight[which] + elapsed).dt.as_unit("us")
