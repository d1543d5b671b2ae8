"""Numbers and times of day, as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from siaga.models.times import DAY, parse_clock

_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_READS_AS = {
    ".": re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}}|\d*)(?:\.\d*)?{_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+|\d*)(?:,\d*)?{_EXPONENT}"),
}
_INFINITE = {"inf", "+inf", "infinity", "∞"}
_SPREADSHEET_DAY = re.compile(r"(1899-12-3[01]|1900-01-01)[ T](.+)")
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?"}


def _plain(text: str) -> str:
    return (
        _SPACES.sub("", text if text.isascii() else unicodedata.normalize("NFKC", text))
        .replace("−", "-")
        .removesuffix("%")
        .rstrip()
    )


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark, pattern in _READS_AS.items() if pattern.fullmatch(_plain(cell))]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def reads_both_ways(cell: str) -> bool:
    """Such as 1,234 or 1.234."""
    return ("," in cell or "." in cell) and all(pattern.fullmatch(_plain(cell)) for pattern in _READS_AS.values())


def parse_number(text: str, decimal: str) -> float:
    if text.casefold() in _INFINITE:
        return math.inf
    plain = _plain(text)
    # A cell that only the other mark can read is not ambiguous, whatever the rest of the file does.
    for mark in (decimal, ".,"[decimal == "."]):
        if _READS_AS[mark].fullmatch(plain):
            value = float(plain.replace(".,"[mark == "."], "").replace(mark, "."))
            return value / 100 if text.endswith("%") else value
    raise ValueError(text)


def parse_time_of_day(text: str) -> float:
    """Minutes after midnight: 7:00, 07:00:00, 7 am, 7, or a spreadsheet's fraction of a day."""
    if match := _SPREADSHEET_DAY.fullmatch(text):
        return parse_clock(match[2]) or DAY * (match[1] == "1900-01-01")
    if match := re.fullmatch(r"(\d{1,2})\s*([ap]\.?m\.?|h)?", text, re.IGNORECASE):
        return parse_clock(f"{match[1]}:00{'' if match[2] in (None, 'h') else match[2]}")
    if re.fullmatch(r"0?[.,]\d+", text):
        return round(float(text.replace(",", ".")) * DAY * 60) / 60
    if match := re.fullmatch(r"(\d\d)(\d\d)", text):
        return parse_clock(f"{match[1]}:{match[2]}")
    return parse_clock(text)
