"""Where the parts of a date and time stand in a text. Digits are given as 0, so that one layout serves many cells."""

import re
from functools import lru_cache
from typing import NamedTuple

from siaga.files.roles import words

# How months begin in English, French, German, Spanish, Portuguese, Italian, Dutch, Indonesian, Polish, Turkish
# and Russian.
_MONTHS = (
    "jan ene gen sty oca янв",
    "feb fev lut sub фев",
    "mar mrt mrz maer mac мар",
    "apr avr abr kwi nis апр",
    "may mai mag mei maj мая маи",
    "jun juin giu cze haz июн",
    "jul juil lug lip tem июл",
    "aug aou ago agu agt ogo sie авг",
    "sep set wrz eyl сен",
    "oct okt out ott paz eki окт",
    "nov lis kas ноя",
    "dec dez dic des dis gru ara дек",
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 60}  # other abbreviations are ambiguous, and are taken as the local clock
_AFTERNOON = ("p", "午後", "下午", "오후")
_WORD = r"[^\W\d_]{3,12}\.?"
_WEEKDAY = r"(?:[^\W\d_][^\d\s,.]{1,14}[,.]*\s+)??"
_GAP = r"(?:st|nd|rd|th|er)?(?:[-/., 年月년월]+(?:de |of )?|(?<=0)(?=[^\W\d])|(?<=[^\W\d])(?=0))"
_DATE = rf"(?P<a>0000|00?|{_WORD}){_GAP}(?P<b>00?|{_WORD}){_GAP}(?P<c>0000|00?)[.日일]?"
_ZONE = (
    r"\s*(?:uhr|hrs|hs|h)?\s*(?P<zone>[a-z]{3,4}|z)?\s*(?:(?P<sign>[+-])(?P<offset_hours>00?):?(?P<offset_minutes>00)?)?"
    r"\s*(?:\[.*\]|\(.*\)|[a-z]+/[a-z_/]+|[a-z]{3,4})?"
)
_CLOCK = (
    r"(?P<before>午前|午後|上午|下午|오전|오후)?\s*(?P<hours>00?)\s?[:.h時时시]\s?(?P<minutes>00|(?<!\.)0)"
    r"(?:[:.分분m]\s?(?P<seconds>00?)(?:[.,:](?P<fraction>0+))?)?[分분秒초s]?\s*(?:(?P<half>[ap])\.?\s?m\.?)?" + _ZONE
)
_BARE_CLOCK = r"(?P<hours>00):?(?P<minutes>00):?(?P<seconds>00)?(?:\.(?P<fraction>0+))?" + _ZONE
_BARE_DATE = r"(?P<a>0000)(?P<b>00)(?P<c>00)"
_THEN = r"(?:[\s,:_@t-]+|,?\s+(?:at|um|à|a las|às|om|ore|pukul|kl\.?)\s+|(?<=[日일]))"
_LAYOUTS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_WEEKDAY}{_DATE}(?:{_THEN}{_CLOCK}|z)?",
        _CLOCK,
        rf"{_CLOCK},?\s+{_DATE}",
        rf"{_WEEKDAY}(?P<a>{_WORD})\s+(?P<b>00?)\s+{_CLOCK}\s+(?P<c>0000)",
        rf"{_DATE}{_THEN}{_BARE_CLOCK}",
        rf"{_BARE_DATE}(?:{_THEN}?{_BARE_CLOCK})?",
        rf"{_BARE_DATE}{_THEN}{_CLOCK}",
    )
]
_NUMBER = re.compile(r"(?:/Date\()?(?P<whole>0{5}|0{9,19})(?:[.,](?P<fraction>0+))?(?:(?:[+-]0000)?\)/)?")


class Layout(NamedTuple):
    spans: dict[str, tuple[int, int]]  # of each part's digits: year, month, day, hours and so on; or whole
    month: int = 0  # if it is named
    either_order: bool = False  # day and month may be the other way round
    half: int | None = None  # 0 before noon, 12 after
    zone: int | None = None  # minutes east of UTC, if it is named
    sign: int = 1  # of the offset


def _spans(match: re.Match[str]) -> dict[str, tuple[int, int]]:
    return {name: match.span(name) for name, text in match.groupdict().items() if text and text[0] == "0"}


def number_layout(shape: str) -> Layout | None:
    """A count of days or of seconds."""
    return Layout(_spans(match)) if (match := _NUMBER.fullmatch(shape)) else None


@lru_cache(maxsize=4096)
def layout_of(shape: str) -> Layout | None:
    match = next(filter(None, (pattern.fullmatch(shape) for pattern in _LAYOUTS)), None)
    if match is None:
        return None
    spans, parts = _spans(match), {name: text.casefold() for name, text in match.groupdict("").items()}
    month, either_order = 0, False
    if first := parts.get("a"):
        named = [part for part in "ab" if part not in spans]
        if named and not (len(named) == 1 and (month := _month(parts[named[0]]))):
            return None
        order = "ymd" if first == "0000" else "mdy" if named == ["a"] else "dmy"
        either_order = order == "dmy" and not named
        names = {"y": "year", "m": "month", "d": "day"}
        spans |= {names[letter]: spans[part] for letter, part in zip(order, "abc", strict=True) if part in spans}
    half = parts.get("half") or parts.get("before")
    sign = -1 if parts.get("sign") == "-" else 1
    return Layout(
        spans, month, either_order, 12 * (half in _AFTERNOON) if half else None, _ZONES.get(parts.get("zone", "")), sign
    )


def _month(name: str) -> int:
    return next(
        (number for number, starts in enumerate(_MONTHS, 1) if words(name).startswith(tuple(starts.split()))), 0
    )
