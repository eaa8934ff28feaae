"""The .stn dump of a Geometrics G-858: readings and marks of position, the newest first."""

import re

import numpy as np
import pandas as pd

from gridfx._core.crs import LOCAL
from gridfx._core.errors import InputError
from gridfx._core.messages import counted, listed, warn
from gridfx._core.table.raw import Table
from gridfx._io.meters.times import join_date_and_clock
from gridfx._io.tables.refusals import check_size

_NUMBER = r"([-+]?\d+(?:\.\d*)?)"
_WHEN = r"(\d\d?:\d\d:\d\d(?:\.\d+)?) (\d\d?)/(\d\d?)/(\d\d(?:\d\d)?)"  # the month comes first
_READING = re.compile(rf"0 {_NUMBER}(?: {_NUMBER})? {_WHEN} (\d+)")
_MARK = re.compile(rf"3 {_NUMBER} {_NUMBER} {_WHEN} -?\d+ (-?\d+) -?\d+ \d+")
_OTHER = re.compile(r"([124-9]|[1-9]\d)(?: |$)")
_END = "99"


def is_geometrics(head: str, suffix: str) -> bool:
    """Readings alone, as a base station has them, could be any table's rows."""
    lines = [_plain(line) for line in head.split("\n")[:200]]
    is_marked = suffix == ".stn" or any(map(_MARK.fullmatch, lines))
    return is_marked and any(map(_READING.fullmatch, lines))


def read_geometrics(content: str, name: str) -> Table:
    """The readings, oldest first, each placed by its time between the marks of its line."""
    lines = content.split("\n")
    check_size(name, len(lines), 8, cell_bytes=70)
    rows: list[tuple[str | None, ...]] = []
    others: list[int] = []
    for number, line in enumerate(map(_plain, lines), 1):
        if found := _READING.fullmatch(line):
            rows.append((*found.groups(), None))
        elif found := _MARK.fullmatch(line):
            rows.append((*found.groups()[:6], None, found[7]))
        elif found := _OTHER.match(line):
            others += [number] * (found[1] != _END)
        elif line and (rows or line[0].isdigit()):
            raise InputError(
                f"Line {number:,} of {name} is neither a reading nor a mark of a Geometrics dump: "
                f"{line[:60]!r}. Correct or delete it."
            )
    if others:
        warn(
            "other_records",
            f"{name} has {counted(len(others), 'record')} of other kinds, such as GPS fixes and "
            f"pauses, which are not used: line {listed(others)}.",
            "If they bear on the positions, export the survey from MagMap as a table.",
        )
    names = ["first", "second", "clock", "month", "day", "year", "status", "line"]
    events = pd.DataFrame(rows, columns=names, dtype=object)
    month_first = pd.to_datetime(
        events["month"] + "/" + events["day"] + "/" + events["year"],
        format="mixed",
        errors="coerce",
    )
    is_date = month_first.dt.month == events["month"].astype(int)
    days = month_first.dt.strftime("%Y-%m-%d").where(is_date, "")
    events["time"] = join_date_and_clock(days, events["clock"], name)
    if events["time"].hasnans:
        raise InputError(f"{name} has a date that is not month/day/year. Dump the file again.")
    if events["time"].iloc[0] >= events["time"].iloc[-1]:
        events = events[::-1].reset_index(drop=True)
    events[["first", "second"]] = events[["first", "second"]].astype(float)
    is_reading = events["line"].isna()
    sensors = events[["first", "second"]].replace(0, np.nan)  # a sensor that lost its lock
    frame = pd.DataFrame({"time": events["time"], "tmi": sensors["first"]})
    if sensors["second"][is_reading].notna().any():
        frame["tmi_2"] = sensors["second"]
    frame["status"] = events["status"].astype(float)
    notes = ["Read as a Geometrics dump, with dates as month/day/year."]
    if not is_reading.all():
        frame = pd.concat([_placed(events, name), frame], axis=1)
        notes.append(
            f"The readings are placed by time between {counted((~is_reading).sum(), 'mark')}."
        )
    crs = LOCAL if "x" in frame else None
    units = {column: "nT" for column in frame if column.startswith("tmi")}
    return Table(frame[is_reading].reset_index(drop=True), units, notes, crs=crs)


def _placed(events: pd.DataFrame, name: str) -> pd.DataFrame:
    is_mark = events["line"].notna()
    seconds = (events["time"] - events["time"].iloc[0]).dt.total_seconds()
    marks = pd.DataFrame({"x": events["first"], "y": events["second"], "seconds": seconds})
    marks = marks.assign(line=events["line"].astype(float)).where(is_mark)
    before, after = marks.ffill(), marks.bfill()
    share = ((seconds - before["seconds"]) / (after["seconds"] - before["seconds"])).fillna(0)
    placed = before + (after - before).mul(share.clip(0, 1), axis=0)
    is_on_line = before["line"] == after["line"]
    if lost := int((~is_on_line).sum()):
        warn(
            "unplaced_readings",
            f"In {name}, no position is given to {counted(lost, 'reading')} outside the marks of "
            "a line.",
        )
    return placed[["line", "x", "y"]].where(is_on_line)


def _plain(line: str) -> str:
    """With one space between cells, however the file was saved."""
    cells = line[:300].replace('"', "")
    has_decimal_commas = ";" in cells or re.search(r"\d\s+[-\d]+,\d", cells)
    return " ".join(
        re.findall(r"[^\s,;]+", cells.replace(",", ".") if has_decimal_commas else cells)
    )
