"""Call streams. All of a call's randomness is drawn beforehand, so that every plan meets the same calls."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from siaga.models import limits
from siaga.models.arrays import Floats, Indices
from siaga.models.city.city import City
from siaga.models.city.durations import sample
from siaga.models.times import DAY

NOT_TRANSPORTED = -1
UNKNOWN_HOSPITAL = -2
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
    """One replication's calls, in order of time."""

    time: Floats
    zone: Indices
    call_class: Indices
    hospital: Indices
    on_scene: Floats
    at_hospital: Floats
    noise: Floats  # (call, leg)
    start: float  # of the measured window
    end: float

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

    @property
    def days(self) -> int:
        return int(self.time[-1] // DAY) + 1


def require_few_calls(calls: float) -> None:
    limits.within("Calls in a replication", calls, limits.CALLS, "Use fewer --days, more --reps.")


def draw_calls(city: City, rng: np.random.Generator, days: float, warmup: float) -> Calls:
    whole_days = math.ceil(days + warmup)
    require_few_calls(city.calls_per_day * whole_days)
    times, cells = [np.empty(0)], [np.empty(0, np.int64)]
    for start, end, rates in zip(city.demand.edges, city.demand.edges[1:], city.demand.calls, strict=False):
        if count := rng.poisson(rates.sum() * whole_days):
            times.append(rng.integers(whole_days, size=count) * DAY + rng.uniform(start, end, count))
            cells.append(rng.choice(rates.size, count, p=rates.ravel() / rates.sum()))
    time = np.concatenate(times)
    order = np.argsort(time)
    order = order[time[order] < (days + warmup) * DAY]
    call_class, zone = np.divmod(np.concatenate(cells)[order].astype(np.int32), len(city.zones))
    unknown = np.full(len(order), np.nan)
    hospital = np.full(len(order), UNKNOWN_HOSPITAL, np.int32)
    return complete(city, CallList(time[order], zone, call_class, hospital, unknown, unknown), rng, days, warmup)


def complete(city: City, known: CallList, rng: np.random.Generator, days: float, warmup: float) -> Calls:
    """Draw what a call list does not say."""
    count, noise = len(known.time), city.settings.travel.noise
    on_scene, at_hospital = np.empty(count), np.empty(count)
    for k, call_class in enumerate(city.classes):
        members = np.flatnonzero(known.call_class == k)
        on_scene[members] = sample(call_class.on_scene, rng, len(members))
        at_hospital[members] = sample(call_class.at_hospital, rng, len(members))
    return Calls(
        np.array(known.time, np.float64),
        np.array(known.zone, np.int32),
        np.array(known.call_class, np.int32),
        np.where(known.hospital == UNKNOWN_HOSPITAL, _draw_hospitals(city, known, rng), known.hospital).astype(
            np.int32
        ),
        np.where(np.isnan(known.on_scene), on_scene, known.on_scene),
        np.where(np.isnan(known.at_hospital), at_hospital, known.at_hospital),
        rng.triangular(1 - noise, 1, 1 + noise, (count, 5)) if noise else np.ones((count, 5)),
        float(warmup * DAY),
        float((warmup + days) * DAY),
    )


def _draw_hospitals(city: City, calls: CallList, rng: np.random.Generator) -> Indices:
    # Laying every row's running shares end to end lets one search serve all calls.
    shares = city.destinations.reshape(len(city.classes) * len(city.zones), len(city.hospitals))
    ladder = (np.minimum(shares.cumsum(axis=1), 1) + 2 * np.arange(len(shares))[:, None]).ravel()
    row = calls.call_class.astype(np.int64) * len(city.zones) + calls.zone
    hospital = np.searchsorted(ladder, 2 * row + rng.random(len(row)), side="right") - row * shares.shape[1]
    return np.where(hospital < shares.shape[1], hospital, NOT_TRANSPORTED).astype(np.int32)
