"""The time of each reading, as contractors and base stations write it."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from gridfx._core.arrays import Flags, Floats
from gridfx._core.errors import InputError
from gridfx._core.messages import warn
from gridfx._core.table.stations import name_rows, numbers, require_columns
from gridfx._io.meters.times import (
    clock_seconds,
    join_date_and_clock,
    offset_hours,
    split_stamps,
)
from gridfx._lines.survey import column_among

DAY = 86_400.0
TIME_NAMES = ("datetime", "timestamp", "time", "utc", "timeutc", "utctime", "gpstime", "heure")
DATE_NAMES = ("date", "dateutc", "utcdate", "flightdate", "jour")
_UNIX_SECONDS = 1e8  # a larger number is after 1973, and no time of day
_SECONDS = "seconds since midnight"
_WEEK, _GPS_EPOCH = 7 * DAY, 315_964_800.0  # 6 January 1980, in seconds since 1970
# The months that began after a leap second, from the IERS's Bulletin C.
_LEAP_SECONDS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 "
    "1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)


def seconds_of(
    table: pd.DataFrame, name: str, time: str | None, date: Any, zone: datetime.tzinfo
) -> tuple[Floats, bool, list[str]]:
    """Each row's seconds since 1970 in UTC, or NaN; whether they have a time of day; and notes.

    `date` is a column, or one date for all the rows. `zone` is for times that state none.
    """
    if time is not None:
        require_columns(table, [time], f"Timing {name}")
    time = column_among(table, TIME_NAMES) if time is None else time
    dates = date if isinstance(date, str) and date in table else column_among(table, DATE_NAMES)
    if time is None and dates is not None and _has_stamps(table[dates]):
        time, dates = dates, None
    notes: list[str] = []
    if time is None:
        clock = np.full(len(table), DAY / 2)
    elif _has_stamps(table[time]):
        seconds = _stamps(table[time], name, zone)
        if dates is not None and (off := ~_agrees(seconds, _any_days(table, dates, None))).any():
            warn(
                "dates_disagree",
                f"In {name}, the column {time!r} is on another day than {dates!r} in "
                f"{name_rows(table, off)}, and is the one that is used.",
                "Correct or delete the wrong one.",
            )
        return seconds, True, notes
    elif pd.api.types.is_numeric_dtype(table[time]):
        clock, form = _numeric_clock(numbers(table, time))
        counted = None
        if form == _SECONDS or np.fmax.reduce(clock) > DAY:
            try:
                days = _any_days(table, dates, date)
                counted = _long_count(numbers(table, time), days, time, name)
            except InputError:
                if form == _SECONDS:  # or else hhmmss fits, and the GPS week does not
                    raise
        notes.append(f"The column {time!r} of {name} is read as {counted[1] if counted else form}.")
        if counted:
            return counted[0], True, notes
    else:
        codes, spellings = pd.factorize(table[time])
        clock = np.r_[clock_seconds(pd.Series(spellings.astype(str)).str.strip()), np.nan][codes]
    if dates is not None:
        days = _days(table[dates], name)
    elif date is None:
        raise InputError(
            f"There is no date in {name}. Name its column with date=, or give the survey's date, "
            "as date='1990-06-30'."
        )
    else:
        days = _days(pd.Series([str(date)]), "date=")
        if np.isnan(days[0]):
            raise InputError(
                f"date is {date!r}, which is neither a column of {name} nor a date such as "
                "'1990-06-30'."
            )
        if (back := np.diff(clock, prepend=clock[0]) < -DAY / 2).any():
            raise InputError(
                f"The clock of {name} passes midnight at {name_rows(table, back)}, so one date "
                "will not do. Add a column of dates."
            )
    return _in_utc(pd.Series(pd.to_datetime(days + clock, unit="s")), zone), time is not None, notes


def _has_stamps(column: pd.Series) -> bool:
    """Whether a column holds dates together with times of day."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return True
    first = split_stamps(column.head(1000).dropna().head(5).astype(str))
    return bool(((first["date"] != "") & (first["clock"] != "")).any())


def _stamps(column: pd.Series, name: str, zone: datetime.tzinfo) -> Floats:
    if pd.api.types.is_datetime64_any_dtype(column):
        return _in_utc(column, zone)
    try:
        return _in_utc(pd.to_datetime(column, format="ISO8601"), zone)
    except ValueError:  # the general way is many times slower
        parts = split_stamps(column.fillna("").astype(str))
        local = join_date_and_clock(parts["date"], parts["clock"], name)
        stated = {text: offset_hours(text) for text in parts["zone"].unique()}
        ahead = parts["zone"].map(stated).to_numpy(float) * 3600
        by_own_zone = _in_utc(local, datetime.UTC) - ahead
        return np.where(parts["zone"] == "", _in_utc(local, zone), by_own_zone)


def _days(column: pd.Series, name: str) -> Floats:
    """The midnight that starts each date, in seconds since 1970 by its own clock."""
    codes, spellings = pd.factorize(column)
    text = pd.Series([str(each).removesuffix(".0") for each in spellings], dtype=object)
    midnights = join_date_and_clock(text, pd.Series("00:00", text.index), name)
    return np.r_[_in_utc(midnights, datetime.UTC), np.nan][codes]


def _any_days(table: pd.DataFrame, dates: str | None, date: Any) -> Floats:
    """Dates that only serve as a check, so that one which cannot be read is no fault."""
    try:
        days = _days(pd.Series([str(date)]) if dates is None else table[dates], "")
    except InputError:
        days = np.array([np.nan])
    return np.broadcast_to(days, len(table))


def _agrees(seconds: Floats, days: Floats) -> Flags:
    """Whether each time is on its date in some zone, or on the next day of a night's flight."""
    return ~(np.abs(seconds - days - DAY / 2) > 1.5 * DAY)


def _long_count(values: Floats, days: Floats, time: str, name: str) -> tuple[Floats, str] | None:
    """Seconds in UTC, if the numbers count from an epoch or the GPS week's start; and which."""
    latest, is_dated = np.fmax.reduce(values), np.isfinite(days + values).any()
    if latest > _UNIX_SECONDS:
        forms = {
            "seconds since 1970": values,
            "GPS seconds since 1980": _from_gps(values),
            "GPS seconds less a thousand million": _from_gps(values + 1e9),
            "milliseconds since 1970": values / 1000,
        }
        if not is_dated:
            form = "milliseconds since 1970" if latest > 1e11 else "seconds since 1970"
            if (
                "gps" in str(time).lower()
                and _from_gps(latest) < pd.Timestamp.now("UTC").timestamp()
            ):
                form = "GPS seconds since 1980"
                warn(
                    "epoch_assumed",
                    f"There is no date in {name}, so {time!r} is taken by its name for {form}.",
                    "If it counts from 1970, give the survey's date with date=.",
                )
            return forms[form], form
    elif is_dated and (np.fmin.reduce(values) >= DAY or latest > 2 * DAY):
        week = np.round((days + DAY / 2 - values - _GPS_EPOCH) / _WEEK)
        forms = {"GPS seconds of the week": _from_gps(week * _WEEK + values)}
        if latest < 2 * DAY and (week * _WEEK + _GPS_EPOCH + DAY != days).all():
            return None  # it is no Monday, so the clock has run on past midnight
    else:
        return None
    for form, seconds in forms.items():
        if _agrees(seconds, days)[np.isfinite(days + values)].mean() > 0.5:
            if (off := ~_agrees(seconds, days)).any():
                raise InputError(
                    f"As {form}, the column {time!r} of {name} is not on its date at row "
                    f"{off.argmax() + 1:,}. Correct the one or the other."
                )
            return seconds, form
    raise InputError(
        f"The column {time!r} of {name} does not agree with the dates, as {' or as '.join(forms)}. "
        "Name another with time=, or correct the dates."
    )


def _from_gps(seconds: Any) -> Any:
    """GPS time has no leap seconds, so it runs ahead of UTC."""
    leaps = np.array(_LEAP_SECONDS.split(), "datetime64[s]").astype(float)
    since_1970 = seconds + _GPS_EPOCH
    return since_1970 - np.searchsorted(leaps + np.arange(leaps.size), since_1970)


def _numeric_clock(values: Floats) -> tuple[Floats, str]:
    latest = np.fmax.reduce(values)
    if latest <= 48:
        return values * 3600, "decimal hours"
    hours, rest = np.divmod(values, 10_000)
    minutes, seconds = np.divmod(rest, 100)
    if (minutes >= 60).any() or (seconds >= 60).any() or (hours > 48).any():
        return values, _SECONDS
    return hours * 3600 + minutes * 60 + seconds, "hhmmss"


def _in_utc(times: pd.Series, zone: datetime.tzinfo) -> Floats:
    if times.dt.tz is None:
        times = times.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return ((times - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)).to_numpy(float)
