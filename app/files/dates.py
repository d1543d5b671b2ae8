"""Dates and times in call logs. What a file does not settle is asked about, never guessed."""

import re
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from siaga.files.date_layouts import Layout, layout_of, number_layout
from siaga.files.rows import TEXT, Letters, Packed, fingerprints, letter_codes
from siaga.files.tables import Table
from siaga.files.text import HINT
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.errors import Place
from siaga.models.times import DAY

EPOCH = datetime(1970, 1, 1)
HOUR_24 = {"midnight": -DAY, "noon": -DAY / 2, "next-day": 0.0}
SPREADSHEET_DAYS = re.compile(r"[2-7]\d{4}([.,]\d+)?")
SPREADSHEET_EPOCH, SAS_EPOCH = -25569, -3653  # days since 1970
YEAR_2100 = 47_482


class Written(NamedTuple):
    """What each cell says. NaN where it does not."""

    day: NDArray[np.float32]  # since 1970, reading 04/07 as 4 July
    other_day: NDArray[np.float32]  # reading it as April 7
    clock: Floats  # minutes after midnight
    offset: NDArray[np.float32]  # minutes east of UTC

    def days(self, starts_with_day: bool) -> Floats:
        return (self.day if starts_with_day else self.other_day).astype(float)

    @property
    def dated(self) -> Bools:
        return np.isfinite(self.day) | np.isfinite(self.other_day)


class Stamps(NamedTuple):
    minutes: Floats  # since 1970, on the local clock; NaN where blank or unreadable


def read_written(cells: Packed) -> Written:
    """Cells that differ only in their digits share a layout, and are read together."""
    day, other_day, offset = np.full((3, len(cells)), np.nan, np.float32)
    clock, start = np.full(len(cells), np.nan), 0
    for letters in letter_codes(cells):
        digits = letters - ord("0")  # unsigned, so any other letter gives 10 or more
        shapes = letters - digits * (digits < 10)
        keys = fingerprints(shapes)
        order = np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            if shape := str(shapes[rows[0]].astype(np.uint32).view(f"U{shapes.shape[1]}")[0]):
                at = start + rows
                day[at], other_day[at], clock[at], offset[at] = _read_shape(shape, letters[rows])
        start += len(letters)
    return Written(day, other_day, clock, offset)


def _read_shape(shape: str, letters: Letters) -> Floats:
    fields = np.full((4, len(letters)), np.nan)
    if layout := layout_of(shape):
        fields = _from_parts(layout, letters)
    if layout := number_layout(shape):  # twelve digits are a date and time if they can be, and else milliseconds
        fields = np.where(fields[0] < YEAR_2100, fields, _from_count(layout, letters))
    return fields


def _digits(layout: Layout, letters: Letters, part: str) -> Floats:
    start, end = layout.spans.get(part, (0, 0))
    places = 10.0 ** (-1 - np.arange(end - start) if part == "fraction" else np.arange(end - start)[::-1])
    return np.asarray((letters[:, start:end] - float(ord("0"))) @ places)


@cache
def _month_starts() -> Ints:
    return np.arange("0000-01", "10001-01", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    index = (year * 12 + month.clip(1, 12) - 1).astype(np.int64)
    days = _month_starts()[index] + day - 1
    return np.where(
        (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (days < _month_starts()[index + 1]), days, np.nan
    )


def _from_parts(layout: Layout, letters: Letters) -> Floats:
    def part(name: str) -> Floats:
        return _digits(layout, letters, name)

    fields = np.full((4, len(letters)), np.nan)
    if "year" in layout.spans:
        year, month, day = part("year"), part("month") + layout.month, part("day")
        if np.diff(layout.spans["year"]) <= 2:
            year += np.where(year < 69, 2000, 1900)
        fields[0] = _days(year, month, day)
        fields[1] = _days(year, day, month) if layout.either_order else fields[0]
    if "hours" in layout.spans:
        hours, minutes, seconds = part("hours"), part("minutes"), part("seconds") + part("fraction")
        valid = (hours <= (24 if layout.half is None else 12)) & (minutes < 60) & (seconds < 61)
        fields[2] = (hours if layout.half is None else hours % 12 + layout.half) * 60 + minutes + seconds / 60
        if "offset_hours" in layout.spans:
            fields[3] = layout.sign * (part("offset_hours") * 60 + part("offset_minutes"))
        elif layout.zone is not None:
            fields[3] = layout.zone
        fields[:, ~valid | (np.isnan(fields[:2]).all(axis=0) & ("year" in layout.spans))] = np.nan
    return fields


def _from_count(layout: Layout, letters: Letters) -> Floats:
    """A spreadsheet's days; or seconds, or thousandths of them and so on, since 1970 in UTC."""
    count = _digits(layout, letters, "whole") + _digits(layout, letters, "fraction")
    start, end = layout.spans["whole"]
    if end - start == 5:
        seconds = np.where((count >= 2e4) & (count < 8e4), ((count + SPREADSHEET_EPOCH) * DAY * 60).round(), np.nan)
        offset = np.full(len(count), np.nan)
    else:
        seconds = count / 1000.0 ** ((end - start - 8) // 3)
        # SAS and Stata count from 1960 on the local clock, which read from 1970 is years in the future.
        from_1960 = seconds > time.time() + 2 * 365 * DAY * 60
        seconds, offset = seconds + from_1960 * SAS_EPOCH * DAY * 60, np.where(from_1960, np.nan, 0)
    day, clock = np.divmod(seconds, DAY * 60)
    return np.array([day, day, clock / 60, offset])


def settle_order(columns: Iterable[tuple[Written, Callable[[int], tuple[Place, str]]]], hint: str | None) -> bool:
    """Whether dates such as 04/07/2020 start with the day, as the flag or any one of them shows.

    With each column comes what gives a row's place and text.
    """
    if hint:
        return hint == "day-first"
    votes: dict[bool, str] = {}
    doubt = None
    for written, cite in columns:
        one, other = np.isfinite(written.day), np.isfinite(written.other_day)
        real = np.fmin(written.day, written.other_day) > 365  # 12/30/1899 stands for an empty cell in any order
        for order, rows in ((True, real & one & ~other), (False, real & other & ~one)):
            if rows.any():
                place, text = cite(int(rows.argmax()))
                votes.setdefault(order, f"'{text}' in row {place.row}")
        if doubt is None and (rows := real & (written.day != written.other_day)).any():
            doubt = cite(int(rows.argmax()))
    if len(votes) == 1 or doubt is None:
        return next(iter(votes), True)
    why = f"the file has both orders ({votes[True]}, {votes[False]})" if votes else "nothing in the file settles it"
    remedy = HINT.format("dates").replace("--dates", "--dates day-first or --dates month-first")
    raise doubt[0].error(f"does '{doubt[1]}' start with the day or the month? Here {why}. Say with {remedy}.")


def day_first(table: Table, columns: Sequence[str]) -> bool:
    def cite(column: str) -> Callable[[int], tuple[Place, str]]:
        return lambda row: (table.place(row, column), table.cells(column)[row])

    return settle_order(((read_written(table.cells(name)), cite(name)) for name in columns), table.hints.dates)


def zone_named(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise Place(flag="--timezone").error(f"no time zone '{name}'. Give a name such as Asia/Jakarta.") from None


def zone_offsets(minutes: Floats, zone: ZoneInfo, from_utc: bool, fold: int = 0) -> Floats:
    """Minutes east of UTC, at moments in UTC or on the zone's clock. `fold` picks a repeated hour's second run."""

    def offset(at: float) -> float:
        moment = (EPOCH + timedelta(minutes=at)).replace(tzinfo=zone, fold=0 if from_utc else fold)
        return ((zone.fromutc(moment) if from_utc else moment).utcoffset() or timedelta()) / timedelta(minutes=1)

    known = np.nan_to_num(minutes).clip(0, YEAR_2100 * DAY)
    day = (known // DAY).astype(np.int64)
    at_midnight = np.zeros(YEAR_2100 + 2)
    for each in np.flatnonzero(np.convolve(np.bincount(day, minlength=1), [1, 1])).tolist():
        at_midnight[each] = offset(each * DAY)
    offsets, changing = at_midnight[day], at_midnight[day] != at_midnight[day + 1]
    quarters, which = np.unique(known[changing] // 15, return_inverse=True)
    offsets[changing] = np.array([offset(quarter * 15) for quarter in quarters.tolist()])[which]
    return np.asarray(offsets)


def settled_clock(clock: Floats, hour_24: str | None) -> tuple[Floats, Bools]:
    """And where the hour is 24. 24:00 ends the day, unless there are also later times in that hour."""
    odd = (clock >= DAY) & (clock > DAY).any()
    return np.where(odd, clock + HOUR_24.get(hour_24 or "", np.nan), clock), odd


def read_stamps(texts: Sequence[str], starts_with_day: bool, local: ZoneInfo | None = None) -> Stamps:
    """Times with an offset are moved to `local` if it is given, and otherwise taken as written."""
    written = read_written(np.array(texts, dtype=TEXT))
    minutes = written.days(starts_with_day) * DAY + settled_clock(np.nan_to_num(written.clock), None)[0]
    if local:
        utc = minutes - written.offset
        minutes = np.where(np.isnan(utc), minutes, utc + zone_offsets(utc, local, from_utc=True))
    return Stamps(minutes)


def format_stamp(minutes: float) -> str:
    return (EPOCH + timedelta(seconds=round(minutes * 60))).isoformat(" ")


def format_stamps(minutes: Floats) -> Packed:
    day, second = np.divmod((minutes * 60).round().astype(np.int64), 86_400)
    days, which = np.unique(day, return_inverse=True)
    letters = np.tile(np.frombuffer(b"0000-00-00 00:00:00", np.uint8), (len(day), 1))
    letters[:, :10] = days.astype("datetime64[D]").astype("S10").view(np.uint8).reshape(-1, 10)[which]
    for at, number in ((11, second // 3600), (14, second // 60 % 60), (17, second % 60)):
        letters[:, at] += (number // 10).astype(np.uint8)
        letters[:, at + 1] += (number % 10).astype(np.uint8)
    return letters.view("S19").ravel()
