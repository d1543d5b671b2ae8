"""Times of day and days of the week, as minutes and as text.

What repeats does so over a cycle: a day, or a week that begins at midnight on Monday.
"""

import re
import unicodedata
from collections.abc import Iterable
from itertools import groupby

DAY = 1440.0
WEEK = 7 * DAY
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEKDAYS = tuple(name[:3].title() for name in _DAY_NAMES)
EVERY_DAY = tuple(range(7))
_DAY_WORDS = {"weekday": "mon-fri", "weekend": "sat-sun"} | dict.fromkeys(("all", "daily"), "mon-sun")
_CLOCK = re.compile(r"(\d{1,2})[:.h](\d{2})(?::(\d{2}(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


def parse_clock(text: str) -> float:
    """Minutes after midnight, from `HH:MM[:SS]`."""
    if match := _CLOCK.fullmatch(text.strip()):
        hours, minutes, seconds = int(match[1]), int(match[2]), float(match[3] or 0)
        if match[4] and 1 <= hours <= 12:
            hours = hours % 12 + (12 if match[4].lower() == "p" else 0)
        total = hours * 60 + minutes + seconds / 60
        if minutes < 60 and seconds < 60 and total <= DAY:
            return total
    raise ValueError(f"'{text}' is not a time of day. Write HH:MM, from 00:00 to 24:00")


def format_clock(minutes: float) -> str:
    whole, seconds = divmod(round(minutes * 60), 60)
    return f"{whole // 60:02d}:{whole % 60:02d}" + (f":{seconds:02d}" if seconds else "")


def format_moment(minutes: float, cycle: float) -> str:
    """`18:00` in a day, `Fri 18:00` in a week."""
    day, time = divmod(minutes, DAY)
    return format_clock(minutes) if cycle == DAY else f"{WEEKDAYS[int(day)]} {format_clock(time)}"


def weekday_of(minutes: float) -> int:
    """From minutes since 1970, which began on a Thursday."""
    return int(minutes // DAY + 3) % 7


def parse_days(text: str) -> tuple[int, ...]:
    """Days from Monday as 0, out of `Mon-Fri`, `Sat,Sun`, `Fri-Mon` or `weekends`. Blank is every day."""

    def day(word: str) -> int:
        for number, name in enumerate(_DAY_NAMES):
            if len(word) >= 2 and f"{name}s".startswith(word.replace("weds", "wed")):
                return number
        raise ValueError(f"'{text}' is not a list of days. Write Mon-Fri or Sat,Sun, or nothing for every day")

    plain = unicodedata.normalize("NFKC", text).casefold().replace(".", " ").strip()
    plain = re.sub(r"\s*[-\u2010-\u2015\u2212]\s*|\s+(?:to|through|thru)\s+", "-", plain)
    if not plain:
        return EVERY_DAY
    days: set[int] = set()
    for part in re.split(r"(?:[\s,;/&+|]|\band\b)+", re.sub(r"every\s*day|all\s+(?:days|week)$", "all", plain)):
        if part or not days:  # a comma may trail
            first, dash, last = _DAY_WORDS.get(part.removesuffix("s") or part, part).partition("-")
            start, end = day(first), day(last if dash else first)
            days.update((start + ahead) % 7 for ahead in range((end - start) % 7 + 1))
    return tuple(sorted(days))


def format_days(days: Iterable[int]) -> str:
    parts = []
    for _, run in groupby(enumerate(sorted(days)), lambda pair: pair[1] - pair[0]):
        names = [WEEKDAYS[day] for _, day in run]
        parts += [f"{names[0]}-{names[-1]}"] if len(names) > 2 else names
    return ",".join(parts)
