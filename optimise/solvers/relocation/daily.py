"""`relocation-daily`: when in the day to change the plan, and to what."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.formulations.placement import counts_in, start_from
from siaga.models.formulations.relocation import Standards, location
from siaga.models.planning.problem import Problem
from siaga.models.schema import Amount, ClockTime
from siaga.models.times import DAY, format_clock, parse_clock
from siaga.optimise.abilities import ANALYTIC, COVERAGE
from siaga.optimise.milp.backend import build
from siaga.optimise.milp.held_mix import on_held_mix
from siaga.optimise.milp.spreading import in_turn, spread_fleet
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.relocation.change_times import (
    Interval,
    best_cycle,
    candidate_times,
    intervals_of,
    periods_in,
    timetable,
)
from siaga.optimise.solvers.relocation.daily_survival import survival_timetable
from siaga.optimise.solvers.relocation.diagnosis import Diagnosis
from siaga.optimise.solvers.relocation.double_standard import UNITS, moves_and_penalty, out_of_time, relocate
from siaga.optimise.solvers.relocation.standards import MedanOptions, RelocationOptions, as_medan, radii, shortfalls


class DailyOptions(RelocationOptions):
    move_cost: Amount | None = Field(
        None, description="Calls that a minute's drive must gain. Default: one vehicle's in a minute."
    )
    times: tuple[ClockTime, ...] = Field(
        (),
        max_length=24,
        description="Candidate change times, as 06:00,18:00. Default: where demand or traffic changes most.",
    )
    objective: Literal["coverage", "survival"] = Field(
        "coverage", description="Of each period: double coverage, as published, or the queueing model's survival."
    )

    @model_validator(mode="after")
    def _standards_are_for_coverage(self) -> Self:
        given = [
            name
            for name in ("r1", "r2", "alpha", "soft")
            if getattr(self, name) is not DailyOptions.model_fields[name].default
        ]
        if given and self.objective == "survival":
            raise ValueError(f"objective=survival has no standards. Leave out {', '.join(given)}")
        return self

    def narrow(self, solver: Solver) -> Solver:
        survival = replace(ANALYTIC["queueing"], chooses_mix=False)
        return replace(solver, abilities=survival) if self.objective == "survival" else solver

    @field_validator("times", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return value.split(",") if isinstance(value, str) else value


def solve(problem: Problem, given: DailyOptions, run: Run) -> Solution:
    """A timetable: the best times of day to relocate, and the moves at each."""
    begun = Space(problem, run.rng).warm_start()
    times = sorted({parse_clock(time) % DAY for time in given.times}) or candidate_times(problem.city)
    if given.objective == "survival":
        return survival_timetable(problem, times, given.move_cost, begun, run)
    try:
        return _timetable(problem, given, times, begun, run)
    except OutOfTimeError:
        return out_of_time(problem, problem.city, as_medan(given), begun, run)


def _timetable(problem: Problem, given: DailyOptions, times: list[float], begun: Ints | None, run: Run) -> Solution:
    city, lead = problem.city, in_turn(problem)[0]
    assert problem.fleet is not None
    # These moves recur, so by default a minute's drive costs what a vehicle answers in a minute.
    cost = city.calls_per_day / DAY / max(problem.fleet.item(lead), 1) if given.move_cost is None else given.move_cost
    options = as_medan(given).model_copy(update={"r1": radii(city, lead, given)[0], "move_cost": cost})

    def part(interval: Interval) -> tuple[City, float]:
        start, end = times[interval[0]], times[interval[1]]
        return city.during(start, end), ((end - start) % DAY or DAY) / DAY

    intervals = intervals_of(len(times))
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
        inside = periods_in(interval, len(times))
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
    value = sum(
        elementary[i][1] * judges[i].covered(counts[lead], 2)
        for interval, counts in zip(cycle, shifts, strict=True)
        for i in periods_in(interval, len(times))
    )
    value -= sum(
        moves_and_penalty(city, lead, whole_day, shifts[s - 1][lead], shifts[s][lead])[1] for s in range(len(shifts))
    )
    made = timetable(city, times, cycle, shifts, len(values))
    return replace(made, objective=float(value), units=UNITS, notes=(*made.notes, *notes))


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
