"""The time of day, and how long a leg takes in traffic that changes on the way."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from siaga.models.arrays import Floats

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


def overlap(edges: Floats, start: float, end: float) -> Floats:
    """The minutes that each period shares with `start` to `end`, which may wrap past midnight."""
    if end <= start:
        return overlap(edges, start, DAY) * (start < DAY) + np.diff(np.minimum(edges, end))
    return np.diff(np.clip(edges, start, end))


def drive_minutes(
    length: float, start: float, ends: Sequence[float] | Floats, factors: Sequence[float] | Floats, row: int
) -> float:
    """Expected time for a finite traffic-free leg, eaten at `factors[row + period]` until `ends[period]`.

    Plain enough for numba, so that Ciw and the replay kernel share it and agree to the last bit.
    """
    periods = len(ends)
    if periods == 1:
        return length / factors[row]
    cycle = ends[periods - 1]
    now = start - cycle * math.floor(start / cycle)
    period = 0
    while period < periods - 1 and ends[period] <= now:
        period += 1
    elapsed = 0.0
    while length > (ends[period] - now) * factors[row + period]:
        length -= (ends[period] - now) * factors[row + period]
        elapsed += ends[period] - now
        now = ends[period]
        period += 1
        if period == periods:
            period, now = 0, 0.0
    return elapsed + length / factors[row + period]


@dataclass(frozen=True, eq=False)
class Traffic:
    """Every vehicle type's speed factor, on one set of periods."""

    edges: Floats  # (period + 1)
    factors: Floats  # (vehicle, period)

    @classmethod
    def of(cls, speeds: Sequence[float | Mapping[str, float]]) -> "Traffic":
        tables = [
            sorted((parse_clock(at) % DAY, factor) for at, factor in speed.items())
            if isinstance(speed, Mapping)
            else [(0.0, speed)]
            for speed in speeds
        ]
        edges = np.unique([0.0, DAY, *(at for table in tables for at, _ in table)])
        # Before a table's first time, index -1 carries its last factor over midnight.
        rows = [np.array(t)[np.searchsorted([at for at, _ in t], edges[:-1], side="right") - 1, 1] for t in tables]
        return cls(edges, np.array(rows))

    def pace(self, start: float, end: float) -> Floats:
        """Mean minutes for each traffic-free minute between two times of day, by vehicle type."""
        minutes = overlap(self.edges, start, end)
        return np.asarray((minutes / self.factors).sum(axis=1) / minutes.sum())
