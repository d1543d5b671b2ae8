"""How long a leg takes in traffic that changes on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from siaga.models.arrays import Floats
from siaga.models.times import DAY, parse_clock


def overlap(edges: Floats, start: float, end: float) -> Floats:
    """The minutes that each period shares with `start` to `end`, which may wrap past midnight."""
    if end <= start:
        return overlap(edges, start, DAY) * (start < DAY) + np.diff(np.minimum(edges, end))
    return np.diff(np.clip(edges, start, end))


class Clock(NamedTuple):
    """Traffic as flat sequences: lists for Ciw's Python, arrays for the replay kernel."""

    period_at: Any  # (minute of the day)
    ends: Any  # (period)
    factors: Any  # (vehicle × period)
    paces: Any  # 1 / factors


def drive_minutes(clock: Clock, vehicle: int, length: float, start: float) -> float:
    """Expected time for a finite traffic-free leg, eaten at the speed factor in force.

    Plain enough for numba, so that Ciw and the replay kernel share it and agree to the last bit.
    """
    period_at, ends, factors, paces = clock
    periods = len(ends)
    if periods == 1:
        return float(length * paces[vehicle])
    now = start - DAY * int(start * (1 / DAY))
    period, row = period_at[int(now)], vehicle * periods
    elapsed = 0.0
    while length > (ends[period] - now) * factors[row + period]:
        if ends[period] > now:  # not so where a period ended within this very minute
            length -= (ends[period] - now) * factors[row + period]
            elapsed += ends[period] - now
            now = ends[period]
        period += 1
        if period == periods:
            period, now = 0, 0.0
    return float(elapsed + length * paces[row + period])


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

    def clock(self) -> Clock:
        period_at = np.searchsorted(self.edges[1:-1], np.arange(DAY + 1), side="right").astype(np.uint32)
        return Clock(period_at, self.edges[1:].copy(), self.factors.flatten(), 1 / self.factors.flatten())

    def pace(self, start: float, end: float) -> Floats:
        """Mean minutes for each traffic-free minute between two times of day, by vehicle type."""
        minutes = overlap(self.edges, start, end)
        return np.asarray((minutes / self.factors).sum(axis=1) / minutes.sum())
