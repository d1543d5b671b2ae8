"""The shifts that crews may work in a day or a week, and the periods that they cut it into."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.formulations.roster import Shifts
from siaga.models.times import DAY, WEEK, WEEKDAYS, format_clock, parse_clock

SMALL_HOURS = (23 * 60, 5 * 60)  # shifts that start or end between these are the last choice


class Calendar:
    """Shifts are numbered by day, then by time of day, then by length."""

    def __init__(self, city: City, lengths: Sequence[float], starts: Sequence[str]) -> None:
        self._city, self.cycle, self.days = city, city.cycle, round(city.cycle / DAY)
        self.times = np.unique([parse_clock(start) % DAY for start in starts] or np.arange(0, DAY, 60))
        self.lengths = np.unique(np.round(np.multiply(lengths, 60.0)))
        day, time, length = np.meshgrid(np.arange(self.days), self.times, self.lengths, indexing="ij")
        self.start, self.minutes = (day * DAY + time).ravel(), length.ravel()
        self.each_day = len(self.times) * len(self.lengths)
        self.end = (self.start + self.minutes) % self.cycle
        # Whole hours are edges too, so that no period hides a change in demand.
        self.edges: Floats = np.unique(np.round([*self.start, *self.end, *np.arange(0, self.cycle + 1, 60)], 6))
        self.period_minutes = np.diff(self.edges)
        middles = self.edges[:-1] + self.period_minutes / 2
        self.covers = (middles[:, None] - self.start) % self.cycle < self.minutes  # (period, shift)
        self.hours = self.minutes / 60 / self.days  # (shift), in a mean day

    def shifts(self, awkwardness: float = 1.0) -> Shifts:
        """Each crew is a little awkward, so that long shifts come before short ones."""
        late = sum((at % DAY >= SMALL_HOURS[0]) | (at % DAY <= SMALL_HOURS[1]) for at in (self.start, self.end))
        return Shifts(self.covers, self.hours, np.asarray(awkwardness * (1 + late / 2)))

    def on_duty(self, crews: Ints) -> Ints:
        """(period, vehicle, station)"""
        worked = crews.any(axis=(1, 2))
        return np.tensordot(self.covers[:, worked].astype(float), crews[worked].astype(float), 1).astype(np.int64)

    def plan(self, crews: Ints) -> Plan:
        counts, city = self.on_duty(crews), self._city
        changes = (counts != np.roll(counts, 1, axis=0)).any(axis=(1, 2))
        if not changes.any():
            return city.plan(counts[0])
        starts = tuple(self.edges[:-1][changes].tolist())
        return Plan(city.stations.ids, city.vehicle_names, counts[changes], starts, self.cycle)

    def periods_of(self, plan: Plan) -> Ints | None:
        """A plan's vehicles, (period, vehicle, station). None if it changes within a period, or from week to week."""
        if plan.is_timetable and (plan.cycle > self.cycle or not np.isin(np.round(plan.starts, 6), self.edges).all()):
            return None
        return plan.shifts[[plan.shift_at(edge + 1e-3) for edge in self.edges[:-1]]]

    def roster(self, crews: Ints) -> list[dict[str, Any]]:
        """A row for the crews of one type, shift and station."""
        city = self._city
        return [
            {
                "vehicle": city.vehicle_names[v],
                "day": WEEKDAYS[int(self.start[s] // DAY)] if self.cycle == WEEK else None,
                "start": format_clock(self.start[s] % DAY),
                "hours": self.minutes.item(s) / 60,
                "station": city.stations.ids[a],
                "crews": crews.item(s, v, a),
            }
            for v, s, a in np.argwhere(crews.transpose(1, 0, 2)).tolist()
        ]
