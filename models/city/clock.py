"""How long a leg takes in traffic that changes on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from siaga.models.arrays import Floats
from siaga.models.city.speeds import names_days, speed_changes
from siaga.models.times import DAY, WEEK


def _cut(edges: Floats, start: Floats, end: Floats) -> Floats:
    cut = np.minimum(np.maximum(edges, start[..., None]), end[..., None])  # np.clip and np.diff are slow on so few
    return np.asarray(cut[..., 1:] - cut[..., :-1])


def _within(edges: Floats, start: Floats, end: Floats, cycle: float) -> Floats:
    if edges[-1] == cycle:
        return _cut(edges, start, end)
    midnights = np.arange(0, WEEK, DAY)[:, None]
    minutes = _cut(edges + midnights if cycle == WEEK else edges - midnights, start[..., None], end[..., None])
    return np.asarray(minutes.sum(axis=-2) if cycle == WEEK else minutes.mean(axis=-2))


def overlap(edges: Floats, start: float | Floats, end: float | Floats, cycle: float = DAY) -> Floats:
    """The minutes that each period shares with `start` to `end`, which are times in `cycle` and may wrap round it.

    The periods may have the other cycle. A part of the day then takes the mean of its seven turns in their week.
    For arrays of times, the periods are a last axis.
    """
    start, end = np.asarray(start), np.asarray(end)
    if not (wraps := end <= start).any():
        return _within(edges, start, end, cycle)
    return _within(edges, start, np.where(wraps, cycle, end), cycle) + _within(edges, 0 * start, end * wraps, cycle)


def edges_over(edges: Floats, cycle: float) -> Floats:
    """The same changes, repeated over a week or folded into a day."""
    if edges[-1] == cycle:
        return edges
    times = edges + np.arange(0, WEEK, DAY)[:, None] if cycle == WEEK else edges % DAY
    return np.union1d(times.round(9), [0, cycle])


class Clock(NamedTuple):
    """Traffic as flat sequences: lists for Ciw's Python, arrays for the replay kernel."""

    period_at: Any  # (minute of the cycle)
    ends: Any  # (period)
    factors: Any  # (vehicle × period)
    paces: Any  # 1 / factors
    cycle: Any
    per_cycle: Any  # 1 / cycle: working either out for each drive slows the replay by a sixth


def drive_minutes(clock: Clock, vehicle: int, length: float, start: float) -> float:
    """Expected time for a finite traffic-free leg, eaten at the speed factor in force.

    Plain enough for numba, so that Ciw and the replay kernel share it and agree to the last bit.
    """
    period_at, ends, factors, paces, cycle, per_cycle = clock
    periods = len(ends)
    if periods == 1:
        return float(length * paces[vehicle])
    now = start - cycle * int(start * per_cycle)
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
        cycle = WEEK if any(map(names_days, speeds)) else DAY
        tables = [speed_changes(speed, cycle) for speed in speeds]
        edges = np.unique([0.0, cycle, *(at for table in tables for at, _ in table)])
        # Before a table's first time, index -1 carries its last factor round the cycle.
        rows = [np.array(t)[np.searchsorted([at for at, _ in t], edges[:-1], side="right") - 1, 1] for t in tables]
        return cls(edges, np.array(rows))

    @property
    def cycle(self) -> float:
        return float(self.edges[-1])

    def clock(self) -> Clock:
        period_at = np.searchsorted(self.edges[1:-1], np.arange(self.cycle + 1), side="right").astype(np.uint32)
        factors, cycle = self.factors.flatten(), self.edges[-1]
        return Clock(period_at, self.edges[1:].copy(), factors, 1 / factors, cycle, 1 / cycle)

    def pace(self, start: float | Floats, end: float | Floats, cycle: float = DAY) -> Floats:
        """Mean minutes for each traffic-free minute between two times in `cycle`, (..., vehicle)."""
        minutes = overlap(self.edges, start, end, cycle)[..., None, :]
        return np.asarray((minutes / self.factors).sum(axis=-1) / minutes.sum(axis=-1))
