"""Times of day, as minutes after midnight and as text."""

import re

DAY = 1440.0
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
