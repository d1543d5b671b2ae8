"""One replication's KPIs: overall, and by class, zone, district, station, hour and day of the week."""

import math

import numpy as np

from siaga.models.analytic.workload import in_time
from siaga.models.arrays import Floats, Indices, Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.times import DAY
from siaga.simulate.records import Records, Trip

HISTOGRAM_BINS = 120
DAY_PARTS = 4  # of six hours, from midnight
GROUPINGS = ("zone", "district", "station", "hour", "day", "minutes")


def survival_of(city: City, call_class: Indices, response: Floats) -> Floats:
    chance = np.zeros(len(response))
    for k in range(len(city.classes)):
        members = call_class == k
        chance[members] = city.survival(k, response[members])
    return chance


def districts(city: City) -> tuple[list[str], Ints]:
    """The named districts, and each zone's place among them (one past the last, if it has none)."""
    names = sorted(set(city.zones.districts) - {""})
    place = {name: i for i, name in enumerate(names)}
    return names, np.array([place.get(name, len(names)) for name in city.zones.districts])


def histogram_step(city: City) -> float:
    """Minutes in each bin of the response-time histogram, whose last bin takes all that is longer."""
    return max(2 * max(call_class.target for call_class in city.classes), 30) / HISTOGRAM_BINS


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


def _ratio(top: Floats, bottom: Floats | Ints) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


class Measure:
    """The calls that arrived in the measured window, each followed to its end."""

    def __init__(self, city: City, plan: Plan, records: Records) -> None:
        self.city, self.plan, self.records = city, plan, records
        calls, window = records.calls, records.calls.measured
        self.days = (calls.end - calls.start) / DAY
        self.time, self.zone, self.call_class = calls.time[window], calls.zone[window], calls.call_class[window]
        self.response = records.response[window]
        self.served = np.isfinite(self.response)
        self.post = records.primary.post[window].astype(np.int64)
        self.wait = records.primary.dispatched[window] - (self.time + city.dispatch.delay)
        self.survival = survival_of(city, self.call_class, self.response)
        self.timely = in_time(self.response, np.array([c.target for c in city.classes])[self.call_class])
        self.busy, self.on_duty = self._busy_minutes(), self._duty_minutes()

    def _by_post(self, post: Floats, start: Floats, end: Floats) -> Floats:
        """The minutes of some spells that fall in the window, (vehicle, station)."""
        calls, shape, real = self.records.calls, self.plan.shifts.shape[1:], post >= 0
        minutes = np.clip(end[real], calls.start, calls.end) - np.clip(start[real], calls.start, calls.end)
        return np.bincount(post[real].astype(np.int64), minutes, shape[0] * shape[1]).reshape(shape).astype(float)

    def _trip_minutes(self, trips: tuple[Trip, ...]) -> Floats:
        return self._by_post(*np.array([trip[1:4] for trip in trips], dtype=float).reshape(-1, 3).T)

    def _busy_minutes(self) -> Floats:
        first, second = (
            self._by_post(j.post, j.dispatched, j.free) for j in (self.records.primary, self.records.secondary)
        )
        return first + second + self._trip_minutes(self.records.reroutes)

    def _duty_minutes(self) -> Floats:
        def until(time: float) -> Floats:
            turns, rest = np.divmod(time - np.array(self.plan.starts), self.plan.cycle)
            return np.asarray(turns * self.plan.shift_minutes + np.minimum(rest, self.plan.shift_minutes))

        return np.tensordot(until(self.records.calls.end) - until(self.records.calls.start), self.plan.shifts, axes=1)

    def _started(self, trips: tuple[Trip, ...]) -> int:
        return sum(self.records.calls.start <= trip.start < self.records.calls.end for trip in trips)

    def headline(self) -> dict[str, float]:
        """NaN marks a KPI that this replication leaves undefined."""
        city = self.city
        kpis = self._of_calls(np.arange(len(self.time)), "")
        for k, name in enumerate(city.class_names):
            kpis |= self._of_calls(np.flatnonzero(self.call_class == k), f".{name}")
        weights = city.weights[self.call_class]
        kpis["survival_weighted"] = float(weights @ self.survival / weights.sum()) if weights.sum() else math.nan
        use = _ratio(self.busy.sum(axis=1), self.on_duty.sum(axis=1))
        kpis |= {f"utilisation.{name}": float(share) for name, share in zip(city.vehicle_names, use, strict=True)}
        jobs = np.bincount(self.post[self.served] // len(city.stations), minlength=len(use))
        tiers = np.flatnonzero(city.is_primary)
        for place, upper in enumerate(tiers):
            for lower in tiers[place + 1 :]:
                name = f"use_ratio.{city.vehicle_names[upper]}/{city.vehicle_names[lower]}"
                kpis[name] = float(jobs[upper] / jobs[lower]) if jobs[lower] else math.nan
        vehicle_days = float(self.on_duty.sum()) / DAY or math.nan
        return kpis | {
            "calls_per_day": len(self.time) / self.days,
            "reroutes_per_day": self._started(self.records.reroutes) / self.days,
            "moves_per_vehicle_day": self._started(tuple(m for m in self.records.moves if m.call < 0)) / vehicle_days,
            "move_minutes_per_vehicle_day": float(self._trip_minutes(self.records.moves).sum()) / vehicle_days,
            "returns_elsewhere_per_vehicle_day": self._started(tuple(m for m in self.records.moves if m.call >= 0))
            / vehicle_days,
        }

    def _of_calls(self, rows: Ints, suffix: str) -> dict[str, float]:
        served = rows[self.served[rows]]
        kpis = {
            "survival": _mean(self.survival[rows]),
            "survival_served": _mean(self.survival[served]),
            "response_mean": _mean(self.response[served]),
            "response_p90": float(np.quantile(self.response[served], 0.9)) if len(served) else math.nan,
            "within_target": _mean(self.timely[rows].astype(float)),
            "abandoned": _mean(1.0 - self.served[rows]),
            "wait_mean": _mean(self.wait[served]),
            "waited": _mean((self.wait[served] > 1e-9).astype(float)),
        }
        return {name + suffix: value for name, value in kpis.items()}

    def breakdowns(self) -> dict[str, dict[str, Floats]]:
        """By grouping, then KPI: one value for each member."""
        city = self.city
        names, district = districts(city)
        station = np.where(self.served, self.post % len(city.stations), len(city.stations))
        use = _ratio(self.busy, self.on_duty)
        bins = np.minimum(np.ceil(self.response[self.served] / histogram_step(city) - 1e-9), HISTOGRAM_BINS + 1)
        reached = {}
        for k, name in enumerate(city.class_names):
            counts = np.bincount(bins[self.call_class[self.served] == k].astype(int), minlength=HISTOGRAM_BINS + 2)
            reached[f"reached.{name}"] = _ratio(counts.cumsum()[:-1], (self.call_class == k).sum())
        return {
            "zone": self._grouped(self.zone, len(city.zones)),
            "district": self._grouped(district[self.zone], len(names)),
            "hour": self._grouped((self.time % DAY // 60).astype(np.int64), 24),
            "day": self._by_weekday(),
            "station": self._grouped(station, len(city.stations))
            | {f"utilisation.{name}": row for name, row in zip(city.vehicle_names, use, strict=True)},
            "minutes": reached,
        }

    def _by_weekday(self) -> dict[str, Floats]:
        """From Monday. Where days are all alike, the run is taken to begin on one."""
        calls = self.records.calls
        first, dates = calls.day_zero or 0, np.arange(math.ceil(calls.end / DAY) + 1)
        days = np.bincount((dates[:-1] + first) % 7, np.diff(np.clip(dates, calls.start / DAY, calls.end / DAY)), 7)
        kpis = self._grouped(((self.time // DAY).astype(np.int64) + first) % 7, 7)
        return kpis | {"calls_per_day": _ratio(kpis["calls_per_day"] * self.days, days)}

    def zone_sums(self) -> Floats:
        """Calls, those served, those reached in time, and minutes of response: (sum, class, part of the day, zone)."""
        shape = (len(self.city.classes), DAY_PARTS, len(self.city.zones))
        part = (self.time % DAY * DAY_PARTS // DAY).astype(np.int64)
        cell = np.ravel_multi_index((self.call_class, part, self.zone), shape)
        sums = (None, self.served, self.timely, np.nan_to_num(self.response))
        return np.array([np.bincount(cell, each, math.prod(shape)) for each in sums], float).reshape(-1, *shape)

    def _grouped(self, group: Ints | Indices, size: int) -> dict[str, Floats]:
        def total(values: Floats) -> Floats:
            return np.bincount(group, values, size + 1)[:size].astype(float)

        calls, served = total(np.ones(len(group))), total(self.served.astype(float))
        return {
            "calls_per_day": calls / self.days,
            "survival": _ratio(total(self.survival), calls),
            "response_mean": _ratio(total(np.nan_to_num(self.response)), served),
            "within_target": _ratio(total(self.timely.astype(float)), calls),
            "abandoned": _ratio(calls - served, calls),
        }
