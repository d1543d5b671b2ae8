"""`relocation-daily`: when in the day to change the plan, and to what."""

from collections.abc import Callable
from itertools import pairwise, permutations

import numpy as np
from pydantic import Field, field_validator

from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.formulations.placement import counts_in, start_from
from siaga.models.formulations.relocation import Standards, location
from siaga.models.planning.problem import Problem
from siaga.models.schema import Amount, ClockTime
from siaga.models.times import DAY, format_clock, parse_clock
from siaga.optimise.abilities import COVERAGE
from siaga.optimise.milp.backend import build
from siaga.optimise.milp.held_mix import on_held_mix
from siaga.optimise.milp.spreading import in_turn, spread_fleet
from siaga.optimise.notes import unreachable_note
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.relocation.diagnosis import Diagnosis
from siaga.optimise.solvers.relocation.double_standard import UNITS, moves_and_penalty, out_of_time, relocate
from siaga.optimise.solvers.relocation.standards import MedanOptions, RelocationOptions, as_medan, radii, shortfalls

MOST_TIMES = 5
Interval = tuple[int, int]
"""From one candidate time to another. From a time to itself is the whole day."""


class DailyOptions(RelocationOptions):
    move_cost: Amount | None = Field(
        None, description="Calls that a minute's drive must gain. Default: one vehicle's in a minute."
    )
    times: tuple[ClockTime, ...] = Field(
        (),
        max_length=24,
        description="Candidate change times, as 06:00,18:00. Default: where demand or traffic changes most.",
    )

    @field_validator("times", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return value.split(",") if isinstance(value, str) else value


def candidate_times(city: City) -> list[float]:
    """The edges of periods at which demand or traffic changes most, at least two hours apart."""
    edges = city.changes(DAY)
    rates = np.array([city.demand.between(a, b).sum(axis=0) / (b - a) for a, b in pairwise(edges)])
    paces = np.log([city.traffic.pace(a, b) for a, b in pairwise(edges)])
    shift = abs(rates - np.roll(rates, 1, axis=0)).sum(axis=1) / max(rates.sum(axis=1).max(), 1e-300)
    change = shift + 2 * abs(paces - np.roll(paces, 1, axis=0)).max(axis=1)
    times: list[float] = []
    for edge in edges[np.argsort(-change, kind="stable")].tolist():
        if len(times) < MOST_TIMES and all(120 <= abs(edge - other) <= DAY - 120 for other in times):
            times.append(edge)
    return sorted(times)


def best_cycle(
    values: dict[Interval, float], charge: Callable[[Interval, Interval], float], times: int
) -> list[Interval]:
    """Dynamic programming round the clock: the intervals that tile the day for most value, less the charges between."""
    best = max(
        ((value, [interval]) for interval, value in values.items() if interval[0] == interval[1]), default=(-np.inf, [])
    )
    for first in (interval for interval in values if interval[0] < interval[1]):
        paths = {first: (values[first], [first])}  # by their last interval
        for start in range(first[1], times):
            for end in (*range(start + 1, times), first[0]):
                before = [last for last in paths if last[1] == start]
                if before and (start, end) in values:
                    value, path = max((paths[last][0] - charge(last, (start, end)), paths[last][1]) for last in before)
                    paths[start, end] = value + values[start, end], [*path, (start, end)]
        closed = [(v - charge(last, first), path) for last, (v, path) in paths.items() if last[1] == first[0]]
        best = max([best, *(cycle for cycle in closed if cycle[0] > best[0] + 1e-9)])
    return best[1]


def solve(problem: Problem, given: DailyOptions, run: Run) -> Solution:
    """A timetable: the best times of day to relocate, and the moves at each."""
    begun = Space(problem, run.rng).warm_start()
    try:
        return _timetable(problem, given, begun, run)
    except OutOfTimeError:
        return out_of_time(problem, problem.city, as_medan(given), begun, run)


def _timetable(problem: Problem, given: DailyOptions, begun: Ints | None, run: Run) -> Solution:
    city, lead = problem.city, in_turn(problem)[0]
    assert problem.fleet is not None
    # These moves recur, so by default a minute's drive costs what a vehicle answers in a minute.
    cost = city.calls_per_day / DAY / max(problem.fleet.item(lead), 1) if given.move_cost is None else given.move_cost
    options = as_medan(given).model_copy(update={"r1": radii(city, lead, given)[0], "move_cost": cost})
    times = sorted({parse_clock(time) % DAY for time in given.times}) or candidate_times(city)

    def part(interval: Interval) -> tuple[City, float]:
        start, end = times[interval[0]], times[interval[1]]
        return city.during(start, end), ((end - start) % DAY or DAY) / DAY

    # The whole day first, then the short intervals: a short time limit still leaves something to choose from.
    intervals = [
        (0, 0),
        *sorted(permutations(range(len(times)), 2), key=lambda i: (i[1] - i[0]) % len(times)),
    ]
    elementary = [part((i, (i + 1) % len(times))) for i in range(len(times))]
    allowed = run.remaining
    located: dict[Interval, Ints] = {}
    values: dict[Interval, float] = {}
    diagnosis = Diagnosis(problem, city, lead, options, run)
    whole_day = diagnosis.standards()
    judges = [Diagnosis(problem, piece, lead, options, run).unadjusted() for piece, _ in elementary]
    for done, interval in enumerate(intervals):
        if done and run.remaining < 0.3 * allowed:
            run.cut_short()
            break
        try:
            with run.part(0.6 * min(4 / (len(intervals) - done), 1) if done else 0.3):
                located[interval] = _locate(problem, part(interval)[0], lead, options, begun, run)
        except OutOfTimeError:
            if done:
                continue
            located[interval] = spread_fleet(problem, run) if diagnosis.counts is None else diagnosis.counts
        # Every interval is costed on the same short periods, so that a long one gains nothing by averaging.
        inside = [(interval[0] + i) % len(times) for i in range((interval[1] - interval[0]) % len(times) or len(times))]
        values[interval] = sum(elementary[i][1] * judges[i].covered(located[interval][lead], 2) for i in inside)

    def charge(before: Interval, after: Interval) -> float:
        driving = moves_and_penalty(city, lead, whole_day, located[before][lead], located[after][lead])[1]
        return driving + 1e-7 * city.calls_per_day  # of equal timetables, the one with fewest changes

    cycle = best_cycle(values, charge, len(times))
    shifts, present, notes = [], located[cycle[-1]] if len(cycle) > 1 else problem.present, []
    for done, interval in enumerate(cycle):
        piece, share = part(interval)
        tuned = options.model_copy(update={"move_cost": cost / share})
        try:
            with run.part(1 / (len(cycle) - done)):
                found = relocate(problem, piece, tuned, present, begun, run)
            present = found.counts
            notes += [
                f"Shortfall from {format_clock(times[interval[0]])}: {rule}."
                for rule in shortfalls(city, found.standards, present[lead])
            ]
        except OutOfTimeError:
            present = located[interval]
        shifts.append(present)
    starts = tuple(times[start] for start, _ in cycle) if len(cycle) > 1 else (0.0,)
    in_force = np.searchsorted(starts, times, side="right") - 1
    value = sum(
        share * judge.covered(shifts[s][lead], 2)
        for (_, share), judge, s in zip(elementary, judges, in_force, strict=True)
    )
    value -= sum(
        moves_and_penalty(city, lead, whole_day, shifts[s - 1][lead], shifts[s][lead])[1] for s in range(len(shifts))
    )
    changes = [format_clock(start) for start in starts] if len(cycle) > 1 else []
    return Solution(
        Plan(city.stations.ids, city.vehicle_names, np.array(shifts), starts),
        objective=float(value),
        units=UNITS,
        notes=(
            f"Changes at {', '.join(changes)}." if changes else "No change of plan pays for its moves.",
            *["Planned for the mean day of the week. Solver shifts plans each day."] * (city.cycle > DAY),
            *notes,
            *unreachable_note(city),
        ),
        details={
            "candidate_times": [format_clock(time) for time in times],
            "change_times": changes,
            "intervals_costed": len(values),
        },
    )


def _locate(problem: Problem, city: City, vehicle: int, options: MedanOptions, begun: Ints | None, run: Run) -> Ints:
    diagnosis = Diagnosis(problem, city, vehicle, options, run)
    standards: Standards = diagnosis.standards()
    milp = build(run, location, problem, vehicle, standards, "cover")
    if begun is None or shortfalls(city, standards, begun[vehicle]):
        begun = spread_fleet(problem, run) if diagnosis.counts is None else diagnosis.counts
    start_from(milp.model, begun)
    milp.solve(gap=1e-3).required()
    return counts_in(milp.model)


SOLVERS = [Solver("relocation-daily", DailyOptions, on_held_mix(solve, False), "relocation", abilities=COVERAGE)]
