"""`relocation-daily` with the queueing model's survival as the objective of each period."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City, mean_pace
from siaga.models.planning.moves import cheapest_moves
from siaga.models.planning.problem import Problem
from siaga.models.times import DAY
from siaga.optimise.milp.relinearisation import milp_start
from siaga.optimise.protocol import Solution
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.analytic import AnalyticObjective
from siaga.optimise.search.descent import WIDTH, Descent
from siaga.optimise.search.objective import Plans
from siaga.optimise.search.periods import steady_city
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.relocation.change_times import Interval, best_cycle, intervals_of, periods_in, timetable

UNITS = "survivors a day (queueing), less move penalties"


class _Charged(AnalyticObjective):
    """An interval's survivors, less a charge for driving from the day's plan and back."""

    def __init__(self, problem: Problem, run: Run, home: Ints, charges: Floats) -> None:
        super().__init__(problem, run, "queueing", None)
        self._charge = partial(_driving, problem.city, 2 * charges, home)

    def gains(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats]:
        gain, penalty = super().gains(base, plans, effort)
        return gain - (np.array([self._charge(plan) for plan in plans]) - self._charge(base)), penalty


def _driving(city: City, charges: Floats, before: Ints, after: Ints) -> float:
    """`charges` (vehicle) are for each traffic-free minute."""
    lengths = city.travel.legs("station_station")
    return sum(
        float(min(lengths[origin, destination], DAY) * charges[v])
        for v in np.flatnonzero((before != after).any(axis=1))
        for origin, destination in cheapest_moves(before[v], after[v], lengths)
        if origin is not None and destination is not None
    )


def _usual_charges(problem: Problem, static: Ints, run: Run) -> Floats:
    """For a minute's drive, the survivors that one of the type's vehicles adds in a minute, on average."""
    posts = np.argwhere(static)
    plans = np.repeat(static[None], len(posts), axis=0)
    plans[np.arange(len(posts)), posts[:, 0], posts[:, 1]] -= 1
    losses = np.nan_to_num(-AnalyticObjective(problem, run, "queueing", None).gains(static, plans, 0)[0], posinf=0)
    total = np.bincount(posts[:, 0], np.maximum(losses, 0) * static[static > 0], len(static))
    return np.asarray(total / np.maximum(static.sum(axis=1), 1) / DAY)


def survival_timetable(
    problem: Problem, times: list[float], move_cost: float | None, start: Ints | None, run: Run
) -> Solution:
    if run.expired:
        raise OutOfTimeError
    city, count = problem.city, len(times)
    static = milp_start(problem, "queueing", run, 0.3) if start is None else start
    run.repeat = None  # the options of that MILP are not this solver's
    with run.grace():
        charges = mean_pace(city) * (_usual_charges(problem, static, run) if move_cost is None else move_cost)

    def part(interval: Interval) -> tuple[Problem, float]:
        steady, days = steady_city(city, times[interval[0]], times[interval[1]], DAY)
        return replace(problem, city=steady), days

    periods = [part((i, (i + 1) % count)) for i in range(count)]
    judges = [AnalyticObjective(period, run, "queueing", None) for period, _ in periods]
    intervals, located, values = intervals_of(count), dict[Interval, Ints](), dict[Interval, float]()
    for done, interval in enumerate(intervals):
        if done and run.expired:
            break
        (piece, days), found = part(interval), [static]
        if done and days:
            with run.part(min(2 / (len(intervals) - done), 1)), suppress(OutOfTimeError):
                descent = Descent(_Charged(piece, run, static, charges / days), Space(piece, run.rng))
                descent.run(static, 2 * WIDTH, found.append)
        located[interval] = found[-1]
        # Every interval is costed on the same short periods, so that a long one gains nothing by averaging.
        values[interval] = sum(periods[i][1] * judges[i].summary(found[-1]).value for i in periods_in(interval, count))

    def charge(before: Interval, after: Interval) -> float:
        return _driving(city, charges, located[before], located[after])

    cycle = best_cycle(values, lambda *pair: charge(*pair) + 1e-7 * city.calls_per_day, count)
    value = sum(values[interval] - charge(cycle[i - 1], interval) for i, interval in enumerate(cycle))
    made = timetable(city, times, cycle, [located[interval] for interval in cycle], len(values))
    return replace(made, objective=value, units=UNITS)
