"""Call streams. All of a call's randomness is drawn beforehand, so that every plan meets the same calls."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from siaga.models import limits
from siaga.models.arrays import Floats, Indices, Ints
from siaga.models.city.city import City
from siaga.models.city.durations import sample
from siaga.models.times import DAY, WEEK

NOT_TRANSPORTED = -1
UNKNOWN_HOSPITAL = -2
NO_MOBILISATION = np.empty((0, 0))
OUT, HAUL, HOME, SECONDARY_OUT, SECONDARY_HOME = range(5)
"""The legs, as columns of `Calls.noise`."""


class Purpose(IntEnum):
    """Streams for different purposes never overlap, so no plan is judged on calls that it was tuned on."""

    JUDGE = 0
    SEARCH = 1
    SOLVER = 2


def generator(seed: int, purpose: Purpose, index: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, index)))


class Calls(NamedTuple):
    """One replication's calls, in order of time. Where the city or the plan has a week, time 0 begins a Monday."""

    time: Floats
    zone: Indices
    call_class: Indices
    hospital: Indices
    on_scene: Floats
    at_hospital: Floats  # the hospital's factor included
    noise: Floats  # (call, leg)
    start: float  # of the measured window
    end: float
    mobilisation: Floats = NO_MOBILISATION  # (call, vehicle type), or empty
    day_zero: int | None = None  # the weekday of time 0; None where days are all alike

    @property
    def weekday(self) -> Ints | None:
        return None if self.day_zero is None else ((self.time // DAY).astype(np.int64) + self.day_zero) % 7

    @property
    def undated(self) -> "Calls":
        """For kernels, which would be compiled again for a weekday."""
        return self._replace(day_zero=None)

    @property
    def measured(self) -> slice:
        first, last = np.searchsorted(self.time, [self.start, self.end])
        return slice(int(first), int(last))


@dataclass(frozen=True, eq=False)
class CallList:
    """Real calls, in order of time. What they leave unknown (NaN, UNKNOWN_HOSPITAL) is drawn."""

    time: Floats  # minutes after the first midnight
    zone: Indices
    call_class: Indices
    hospital: Indices
    on_scene: Floats
    at_hospital: Floats
    first_weekday: int | None = None  # of that midnight, if the list has dates

    @property
    def days(self) -> int:
        return int(self.time[-1] // DAY) + 1


def require_few_calls(calls: float) -> None:
    limits.within("Calls in a replication", calls, limits.CALLS, "Use fewer --days, more --reps.")


def draw_calls(city: City, rng: np.random.Generator, days: float, warmup: float, cycle: float = DAY) -> Calls:
    """`cycle` is the plan's. With a week, a run begins on a random day, so that no length of run favours any."""
    demand, whole_days = city.demand, math.ceil(days + warmup)
    require_few_calls(city.calls_per_day * whole_days)
    # A stream of its own, so that a weekly plan meets the same calls as a daily one.
    weekday = int(rng.spawn(1)[0].integers(7)) if WEEK in (cycle, city.cycle) else None
    opens = (weekday or 0) * DAY % demand.cycle
    times, cells = [np.empty(0)], [np.empty(0, np.int64)]
    for start, end, rates in zip(demand.edges, demand.edges[1:], demand.calls, strict=False):
        turns = range(int(end <= opens), math.ceil((opens + whole_days * DAY - start) / demand.cycle))
        if count := rng.poisson(rates.sum() * len(turns)):
            turn = turns.start + rng.integers(len(turns), size=count)
            times.append(turn * demand.cycle + rng.uniform(start, end, count) - opens)
            cells.append(rng.choice(rates.size, count, p=rates.ravel() / rates.sum()))
    time = np.concatenate(times)
    order = np.argsort(time)
    order = order[(time[order] >= 0) & (time[order] < (days + warmup) * DAY)]
    call_class, zone = np.divmod(np.concatenate(cells)[order].astype(np.int32), len(city.zones))
    unknown = np.full(len(order), np.nan)
    hospital = np.full(len(order), UNKNOWN_HOSPITAL, np.int32)
    drawn = CallList(time[order], zone, call_class, hospital, unknown, unknown, weekday)
    return complete(city, drawn, rng, days, warmup, cycle)


def complete(
    city: City, known: CallList, rng: np.random.Generator, days: float, warmup: float, cycle: float = DAY
) -> Calls:
    """Draw what a call list does not say. `cycle` is the plan's. A list with no dates begins on a Monday."""
    count, noise = len(known.time), city.settings.travel.noise
    on_scene, at_hospital = np.empty(count), np.empty(count)
    for k, call_class in enumerate(city.classes):
        members = np.flatnonzero(known.call_class == k)
        on_scene[members] = sample(call_class.on_scene, rng, len(members))
        at_hospital[members] = sample(call_class.at_hospital, rng, len(members))
    hospital = np.where(known.hospital == UNKNOWN_HOSPITAL, _draw_hospitals(city, known, rng), known.hospital)
    hospital, at_hospital = _handovers(city, known, hospital, at_hospital)
    legs = rng.triangular(1 - noise, 1, 1 + noise, (count, 5)) if noise else np.ones((count, 5))
    mobilisation = NO_MOBILISATION
    if city.mobilisation.any():
        mobilisation = np.column_stack([sample(vehicle.mobilisation, rng, count) for vehicle in city.vehicles])
    weekly = WEEK in (cycle, city.cycle)
    opens = (known.first_weekday or 0) * DAY if weekly else 0.0
    return Calls(
        np.array(known.time, np.float64) + opens,
        np.array(known.zone, np.int32),
        np.array(known.call_class, np.int32),
        hospital.astype(np.int32),
        np.where(np.isnan(known.on_scene), on_scene, known.on_scene),
        at_hospital,
        legs,
        float(opens + warmup * DAY),
        float(opens + (warmup + days) * DAY),
        mobilisation,
        0 if weekly else known.first_weekday,
    )


def _handovers(city: City, known: CallList, hospital: Indices, drawn: Floats) -> tuple[Indices, Floats]:
    """Each call's hospital once closures are obeyed, and its minutes there."""
    listed = known.at_hospital
    if city.closed.any():
        turned_away = (hospital >= 0) & city.closed[hospital]
        hospital = np.where(turned_away, city.nearest_open(city.closed)[known.zone], hospital).astype(np.int32)
        listed = np.where(turned_away, np.nan, listed)
    # A listed time already has the hospital's own factor, and lacks only a scenario's. Index -1 is no hospital.
    factor, usual = (np.append(each.handover, 1.0)[hospital] for each in (city, city.base or city))
    return hospital, np.where(np.isnan(listed), drawn * factor, listed * (factor / usual))


def _draw_hospitals(city: City, calls: CallList, rng: np.random.Generator) -> Indices:
    # Laying every row's running shares end to end lets one search serve all calls.
    shares = city.destinations.reshape(len(city.classes) * len(city.zones), len(city.hospitals))
    ladder = (np.minimum(shares.cumsum(axis=1), 1) + 2 * np.arange(len(shares))[:, None]).ravel()
    row = calls.call_class.astype(np.int64) * len(city.zones) + calls.zone
    hospital = np.searchsorted(ladder, 2 * row + rng.random(len(row)), side="right") - row * shares.shape[1]
    return np.where(hospital < shares.shape[1], hospital, NOT_TRANSPORTED).astype(np.int32)
