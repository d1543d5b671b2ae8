"""What the queueing model says vehicles are worth in each period, and the order in which to post them."""

import heapq
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City
from siaga.models.errors import ConvergenceError
from siaga.models.formulations.roster import Chords, Staffing
from siaga.models.planning.problem import Problem
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.analytic import AnalyticObjective
from siaga.optimise.search.periods import steady_city
from siaga.optimise.solvers.shifts.calendar import Calendar

ALIKE = 0.05  # periods with one mix of calls, and rates and speeds about this near, share a model
GOLDEN = 0.618034
SIZES = 24  # of each type's fleet, tried in each period

Ladder = list[list[int]]
"""For each type, stations in order: a fleet of n stands at the first n."""


class Periods:
    """A model of each period. Periods that are alike share one."""

    def __init__(self, problem: Problem, calendar: Calendar, run: Run) -> None:
        self.run = run
        self.models: list[AnalyticObjective] = []
        known: dict[bytes, AnalyticObjective] = {}
        days = []
        for start, end in pairwise(calendar.edges.tolist()):
            if run.expired:
                raise OutOfTimeError
            city, share = steady_city(problem.city, start, end, calendar.cycle)
            key = _kind_of(city)
            if key not in known:
                known[key] = AnalyticObjective(replace(problem, city=city, max_abandoned=None), run, "queueing", None)
            self.models.append(known[key])
            days.append(share * city.calls_per_day / max(known[key].problem.city.calls_per_day, 1e-300))
        self.days: Floats = np.array(days)  # what each model's survivors a day are multiplied by
        self.rates: Floats = np.array([model.problem.city.calls_per_day for model in self.models])


def _kind_of(city: City) -> bytes:
    rate = max(city.calls_per_day, 1e-300)
    levels = np.round(np.log([rate, *city.traffic.pace(0, 0)]) / ALIKE).astype(int)
    return levels.tobytes() + (city.demand.calls / rate).astype(np.float16).tobytes()


def ladder_for(static: Ints, staffing: Staffing, periods: Periods, run: Run) -> Ladder:
    """Vehicles are taken from the static plan as a quiet period would, and added to it as the busiest would."""
    by_rate = [
        periods.models[t] for t in np.argsort(periods.rates, kind="stable") if periods.rates[t]
    ] or periods.models
    quiet, busy, ladder = by_rate[len(by_rate) // 4], by_rate[-1], []
    for v, size in enumerate(static.sum(axis=1).tolist()):
        with run.part(1 / (len(static) - v)):
            with run.part(0.4):
                taken = _greedy(quiet, static, v, -1, size, staffing)
            ladder.append([*taken[::-1], *_greedy(busy, static, v, 1, staffing.peak.item(v) - size, staffing)])
    return ladder


def _greedy(model: AnalyticObjective, static: Ints, v: int, step: int, most: int, staffing: Staffing) -> list[int]:
    """The stations to add a vehicle to, or take one from, in turn. Gains shrink, so only the leader's is renewed."""
    counts, order = static.copy(), list[int]()

    def can() -> Ints:
        return np.flatnonzero(counts[v] < staffing.room[v] if step > 0 else counts[v] > 0)

    def losses(stations: Ints) -> Floats:
        plans = np.repeat(counts[None], len(stations), axis=0)
        plans[np.arange(len(stations)), v, stations] += step
        return -model.gains(counts, plans, 0)[0]

    with suppress(OutOfTimeError, ConvergenceError):
        heap = sorted((loss, a, 0) for loss, a in zip(losses(can()), can().tolist(), strict=True)) if most > 0 else []
        while heap and len(order) < most:
            loss, a, measured = heapq.heappop(heap)
            if measured == len(order):
                order.append(a)
                counts[v, a] += step
            else:
                loss, measured = losses(np.array([a]))[0], len(order)
            if a in can():
                heapq.heappush(heap, (loss, a, measured))
    while len(order) < most and len(stations := can()):  # with no time left, keep the static plan's proportions
        order.append(int(stations[np.argmin(step * (counts[v] + step / 2)[stations] / (static[v, stations] + 0.3))]))
        counts[v, order[-1]] += step
    return order


def fleet_worth(periods: Periods, calendar: Calendar, staffing: Staffing, ladder: Ladder) -> list[list[Chords]]:
    """By period and type. A period that time runs out on is taken to be like the one nearest to it in load."""
    mean_rate = max(float(periods.rates @ calendar.period_minutes) / calendar.cycle, 1e-300)
    busy = [t for t in np.argsort(periods.rates, kind="stable").tolist() if periods.rates[t]]
    known: dict[AnalyticObjective, list[Chords]] = {}
    try:
        for t in (busy[i] for i in np.argsort(np.arange(len(busy)) * GOLDEN % 1)):  # all loads early on
            if periods.models[t] not in known:
                known[periods.models[t]] = _worth_in(periods.models[t], periods.rates[t] / mean_rate, staffing, ladder)
    except OutOfTimeError:
        if not known:
            raise
    worth = []
    for model, rate, days in zip(periods.models, periods.rates, periods.days, strict=True):
        if not rate:
            worth.append([[(0.0, 0.0)]] * len(ladder))
            continue
        like = model if model in known else min(known, key=lambda other: abs(other.problem.city.calls_per_day - rate))
        scale = days * rate / like.problem.city.calls_per_day
        worth.append([[(scale * level, scale * slope) for level, slope in chords] for chords in known[like]])
    return worth


def _worth_in(model: AnalyticObjective, load: float, staffing: Staffing, ladder: Ladder) -> list[Chords]:
    """Of each type's fleet, while the others' are halfway between level and in step with `load` (mean 1)."""
    usual = np.clip(np.ceil(staffing.hours / 24 * (1 + load) / 2), staffing.floor, staffing.peak)

    def placed(fleet: Ints) -> list[Ints]:
        return [np.bincount(own[:n], minlength=len(staffing.capacity)) for own, n in zip(ladder, fleet, strict=True)]

    worth = []
    for v, (fewest, most) in enumerate(zip(staffing.floor, staffing.peak, strict=True)):
        sizes = np.unique(np.round(np.geomspace(fewest + 2, most + 2, SIZES) - 2))
        fleets = np.where(np.arange(len(usual)) == v, sizes[:, None], usual).astype(np.int64)
        worth.append(_chords(sizes, model.values(np.array([placed(fleet) for fleet in fleets]))))
    return worth


def _chords(sizes: Floats, values: Floats) -> Chords:
    """Of the least concave function that is nowhere below the values, and never falls."""
    values = np.maximum.accumulate(np.where(np.isfinite(values), values, 0))
    chords, at = [(float(values[-1]), 0.0)], 0
    while at < len(sizes) - 1:
        slopes = (values[at + 1 :] - values[at]) / (sizes[at + 1 :] - sizes[at])
        chords.append((float(values[at] - slopes.max() * sizes[at]), float(slopes.max())))
        at += 1 + int(slopes.argmax())
    return chords
