"""Dates and times in call logs. What a file does not settle is asked about, never guessed."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from siaga.files.tables import Table
from siaga.files.text import HINT
from siaga.models.arrays import Bools, Floats
from siaga.models.errors import InputError, Place
from siaga.models.times import DAY

EPOCH = datetime(1970, 1, 1)
HOUR_24 = {"midnight": "0", "noon": "12", "next-day": "24"}
SPREADSHEET_DAYS = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_SPREADSHEET_EPOCH_DAYS = 25569
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:[a-z]+day,? |(?:mon|tue|wed|thu|fri|sat|sun),? )?"
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})\.?"
    r"(?:[t ,]+(\d{1,2})[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)?()(z|[+-]\d{4})?")


class Stamps(NamedTuple):
    minutes: Floats  # since 1970, on the local clock; NaN where blank or unreadable
    hour_24: Bools  # past 24:00, which programs write for midnight, for noon, or for the next day
    marked_utc: int
    dates_only: int


def _parts(text: str) -> tuple[str, ...] | None:
    text = " ".join(text.casefold().split())
    match = _STAMP.fullmatch(text) or _COMPACT.fullmatch(text)
    return match.groups("") if match else None


def day_first(table: Table, columns: Sequence[str]) -> bool:
    """Whether dates such as 04/07/2020 start with the day, as the flag or any one of them shows."""
    if table.hints.dates:
        return table.hints.dates == "day-first"
    votes: dict[bool, str] = {}
    doubt = None
    for column in columns:
        for row, text in enumerate(table.texts(column)):
            if (match := re.match(r"(\d{1,2})[-/.](\d{1,2})[-/.]\d{2,4}\b", text)) and int(match[1]) != int(match[2]):
                first, second = int(match[1]), int(match[2])
                if (first > 12) != (second > 12):
                    votes.setdefault(first > 12, f"'{text}' in row {table.row_numbers[row]}")
                doubt = doubt or (row, column, text)
    if len(votes) == 1 or doubt is None:
        return next(iter(votes), True)
    why = f"the file has both orders ({votes[True]}, {votes[False]})" if votes else "nothing in the file settles it"
    remedy = HINT.format("dates").replace("--dates", "--dates day-first or --dates month-first")
    table.fault(
        doubt[0], doubt[1], f"does '{doubt[2]}' start with the day or the month? Here {why}. Say with {remedy}."
    )
    raise InputError(table.faults[-1])


def zone_named(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise Place(flag="--timezone").error(f"no time zone '{name}'. Give a name such as Asia/Jakarta.") from None


def read_stamps(
    texts: Sequence[str], starts_with_day: bool, local: ZoneInfo | None = None, hour_24: str | None = None
) -> Stamps:
    """Times with an offset are moved to `local` if it is given, and otherwise taken as written."""
    minutes, odd, utc, dates_only = np.full(len(texts), np.nan), np.zeros(len(texts), bool), 0, 0
    # 24:00 ends the day, unless the file also has later times in that hour.
    past_24 = any(re.search(r"[ Tt]24[:.](?!00(?![:.]\d*[1-9]))", text) for text in texts)
    for row, text in enumerate(texts):
        if SPREADSHEET_DAYS.fullmatch(text):
            minutes[row] = round((float(text.replace(",", ".")) - _SPREADSHEET_EPOCH_DAYS) * DAY * 60) / 60
        elif parts := _parts(text):
            odd[row] = parts[3] == "24" and past_24
            if odd[row] and hour_24 is None:
                continue
            if odd[row] and hour_24:
                parts = (*parts[:3], HOUR_24[hour_24], *parts[4:])
            try:
                minutes[row] = (_moment(parts, starts_with_day, local) - EPOCH) / timedelta(minutes=1)
            except (ValueError, OverflowError):
                continue
            utc += parts[7] in ("z", "utc", "gmt", "+0000", "+00:00", "+00")
            dates_only += not parts[3]
    return Stamps(minutes, odd, utc, dates_only)


def _moment(parts: tuple[str, ...], starts_with_day: bool, local: ZoneInfo | None) -> datetime:
    first, second, third, hours, minutes, seconds, half, offset = parts
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif second.isalpha() or (starts_with_day and not first.isalpha()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    hour = int(hours or 0)
    if hour > (12 if half else 24) or int(minutes or 0) > 59:
        raise ValueError(hours)
    if half:
        hour = hour % 12 + 12 * (half == "p")
    moment = datetime(
        int(year) + 2000 * (len(year) <= 2), _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day)
    )
    moment += timedelta(hours=hour, minutes=int(minutes or 0), seconds=float(seconds.replace(",", ".") or 0))
    if offset and local:
        digits = offset[1:].replace(":", "").ljust(4, "0") if offset[0] in "+-" else "0000"
        shift = timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1 if offset[0] == "-" else 1)
        moment = moment.replace(tzinfo=timezone(shift)).astimezone(local).replace(tzinfo=None)
    return moment


def format_stamp(minutes: float) -> str:
    return (EPOCH + timedelta(seconds=round(minutes * 60))).isoformat(" ")
