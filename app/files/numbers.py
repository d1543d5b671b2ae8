"""Numbers and times of day, as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np

from siaga.files.rows import Texts
from siaga.models.arrays import Floats
from siaga.models.times import DAY, parse_clock

_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_READS_AS = {
    ".": re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}}|\d*)(?:\.\d*)?{_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+|\d*)(?:,\d*)?{_EXPONENT}"),
}
_INFINITE = {"inf", "+inf", "infinity", "∞"}
_SPREADSHEET_DAY = re.compile(r"(1899-12-3[01]|1900-01-01)[ T](.+)")
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?", "\\n", "<null>"}
_YES = {
    "1",
    "1.0",
    "1,0",
    "yes",
    "y",
    "true",
    "t",
    "x",
    "ja",
    "j",
    "oui",
    "si",
    "sí",
    "sì",
    "sim",
    "ya",
    "wahr",
    "vrai",
}
_NO = {"0", "0.0", "0,0", "no", "n", "false", "f", "nein", "nee", "non", "não", "tidak", "falsch", "faux"}
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([nsew+-]?)\s*{_PART}(?:(?:\s*[°º˚d:]\s*|\s+)(?:{_PART}\s*['′’m:]?\s*(?:{_PART}\s*(?:[\"″”]|''|′′)?)?)?)?\s*([nsew]?)"
)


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


def number_or_nan(text: str, decimal: str) -> float:
    try:
        return parse_number(text, decimal)
    except ValueError:
        return math.nan


def degrees_or_nan(text: str, decimal: str) -> float:
    """Also 93.52 W, 42°00'36"N, and (93.52) or 93.52- for a negative."""
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):
        text = f"-{negative[1] or negative[2]}"
    if not (match := _ANGLE.fullmatch(text.casefold())) or re.fullmatch(r"[+-]?\d+(?: \d{3})+", text):
        return number_or_nan(text, decimal)
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(2, 3, 4))
    sign = -1 if {match[1], match[5]} & {"-", "s", "w"} else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) < 60 else math.nan


def parse_numbers(cells: Texts, decimal: str, parse: Callable[[str, str], float]) -> Floats:
    """The plain ones all at once, and the others by `parse`."""
    digits = np.strings.replace(np.strings.lstrip(cells, "-"), decimal, "", 1)
    plain = (digits != "") & (np.strings.lstrip(digits, "0123456789") == "") & ~np.strings.startswith(cells, "--")
    values, others = np.empty(len(cells)), cells[~plain].tolist()
    values[plain] = np.strings.replace(cells[plain], decimal, ".").astype(float)
    known = {text: parse(text, decimal) for text in set(others)}
    values[~plain] = [known[text] for text in others]
    return values


def parse_span(text: str) -> float:
    """Minutes, from a length of time written as 0:03:30 or 0 days 00:03:30. NaN if it is not."""
    if not (match := re.fullmatch(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", text)):
        return math.nan
    return float(match[1] or 0) * DAY + float(match[2]) * 60 + float(match[3]) + float(match[4]) / 60


def yes_or_no(text: str) -> bool | None:
    return True if text.casefold() in _YES else False if text.casefold() in _NO else None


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
