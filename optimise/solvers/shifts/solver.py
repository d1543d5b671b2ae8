"""`shifts`: how many crews of each type start each shift, and where they wait."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from siaga.models.arrays import Ints
from siaga.models.city.plan import Plan, largest_remainders
from siaga.models.errors import InfeasibleError
from siaga.models.formulations.roster import Chords, Staffing, crews_in, exact_cover, roster
from siaga.models.planning import criteria
from siaga.models.planning.problem import NotFoundError, Problem
from siaga.optimise.abilities import SIMULATED
from siaga.optimise.milp.backend import build
from siaga.optimise.notes import no_time_note
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.setup import first_for_descent
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.shifts.calendar import Calendar
from siaga.optimise.solvers.shifts.costs import described
from siaga.optimise.solvers.shifts.options import ShiftsOptions, staffing_for
from siaga.optimise.solvers.shifts.polish import Polish
from siaga.optimise.solvers.shifts.posting import Roster, rungs_of
from siaga.optimise.solvers.shifts.tuning import RosterObjective, Tuning
from siaga.optimise.solvers.shifts.worth import Periods, fleet_worth, ladder_for

CAUTION = 1.0  # standard errors that a swap's gain must exceed
SURE = 2.0  # and a timetable's gain over the plan that it would replace


def solve(problem: Problem, options: ShiftsOptions, run: Run) -> Solution:
    """Fits the vehicle-hours to the day or week: the crews that start each shift, and their stations."""
    calendar = Calendar(problem.city, options.lengths, options.starts)
    objective, space = RosterObjective(problem, run, calendar, options), Space(_begun_static(problem), run.rng)
    if options.days is None:
        objective.stream.lengthen()
        objective.stream.lengthen()
    if problem.start is None and run.expired:
        raise OutOfTimeError
    static = first_for_descent(space, run, options.start, "queueing", 0.2, options.rounds)
    with _proven_only_if_free(problem):
        staffing = staffing_for(problem, options, static)
    with suppress(OutOfTimeError), _proven_only_if_free(problem):
        for plan in dict.fromkeys(filter(None, (problem.start, problem.city.plan(static)))):
            if not problem.violations(plan, by_hours=True) and (objective.best is None or not objective.spent):
                _offer(objective, plan, calendar, staffing)
        if objective.best is None or not objective.spent:
            _search(objective, calendar, staffing, static, options, space)
    if objective.best is None:
        raise NotFoundError(no_time_note(run))
    return described(objective.solution(), objective, calendar, staffing)


@contextmanager
def _proven_only_if_free(problem: Problem) -> Iterator[None]:
    """Under these rules the static plan settles some things, and another one might have worked."""
    try:
        yield
    except InfeasibleError as error:
        if problem.rules.fixed.any() or {problem.budget, problem.opening_budget, problem.max_stations} != {None}:
            raise NotFoundError(str(error)) from None
        raise


def _begun_static(problem: Problem) -> Problem:
    """With a timetable as the start, the static plan begins from its mean."""
    if problem.start is None:
        return problem
    mean = np.tensordot(problem.start.shift_minutes / problem.start.cycle, problem.start.shifts, 1)
    counts = largest_remainders(mean, np.floor(mean.sum(axis=1) + 1e-9).astype(np.int64))
    return replace(problem, start=problem.city.plan(counts))


def _offer(objective: RosterObjective, plan: Plan, calendar: Calendar, staffing: Staffing) -> None:
    """Hold a plan that is there already, if crews can work it with no change of station within a shift."""
    if (wanted := calendar.periods_of(plan)) is None:
        return
    fleets = wanted.sum(axis=2)
    if (fleets < staffing.floor).any() or (fleets > staffing.peak).any():
        return
    posts = wanted.reshape(len(wanted), -1)
    times = np.maximum(np.gcd.reduce(posts, axis=0), 1)  # so that one row serves every post of a static plan
    rows, row_of = np.unique(posts // times, axis=1, return_inverse=True)
    with objective.run.grace():
        milp = build(objective.run, exact_cover, calendar.shifts(), rows)
        found = milp.solve(gap=0.01, nodes=200).found
    if found:
        objective.take_if_no_worse((crews_in(milp.model)[:, row_of.ravel()] * times).reshape(-1, *wanted.shape[1:]))


def _search(
    objective: RosterObjective,
    calendar: Calendar,
    staffing: Staffing,
    static: Ints,
    options: ShiftsOptions,
    space: Space,
) -> None:
    problem, run = objective.problem, objective.run
    periods = Periods(problem, calendar, run)
    with run.part(0.2):
        ladder = ladder_for(static, staffing, periods, run)
    roster_of = partial(Roster, calendar, staffing, rungs_of(ladder, static.shape[1]))
    with run.part(0.3):
        worth = fleet_worth(periods, calendar, staffing, ladder)
    pinned, free = _crews(calendar, staffing, worth, run)
    first = roster_of(pinned)
    first.fill(free)
    if not first.is_allowed:
        if objective.best is None:
            raise NotFoundError(
                "The stations have no room for the crews that were chosen. Lower the floor or the peak."
            )
        return
    for share, probe_minutes, passes in ((0.25, 180, min(options.passes, 2)), (0.75, 60, options.passes)):
        with run.part(share):
            Polish(first, periods, space, probe_minutes).run(passes)

    def on_gain(crews: Ints) -> None:
        """Until one roster has surely beaten the plan that was held, the tuning's gains are only its own."""
        rival = objective.best
        if rival is not None and rival is held:
            objective.caution = SURE
            if objective.sure_gains(rival, [crews])[0] <= 0:
                crews = rival
        objective.caution = CAUTION
        if crews is not rival:
            objective.take(crews)

    held = objective.best
    on_gain(first.crews)
    Tuning(objective, roster_of, first.crews).run(on_gain)


def _crews(calendar: Calendar, staffing: Staffing, worth: list[list[Chords]], run: Run) -> tuple[Ints, Ints]:
    """Those that a station must have, (shift, vehicle, station), and the others, (shift, vehicle)."""
    a_crew = sum(chords[0][0] for period in worth for chords in period) / max(staffing.hours.sum() * calendar.days, 1)
    milp = build(run, roster, calendar.shifts(1e-4 * a_crew), staffing, worth).publish()
    with run.part(0.3):
        outcome = milp.solve(gap=1e-4, nodes=200)
    outcome.required(
        "These shifts cannot keep the floor and the stations' minimums at every hour. Allow more starts or lengths, "
        "more hours, or a lower floor."
    )
    pinned = np.zeros((len(calendar.hours), *staffing.needed.shape), np.int64)
    for place, crews in milp.model.pinned.items():
        pinned[place] = round(crews.value or 0)
    return pinned, crews_in(milp.model)


ABILITIES = replace(SIMULATED, criteria=(criteria.DEFAULT,), plans_shifts=True)
SOLVERS = [
    Solver("shifts", ShiftsOptions, solve, "shifts", frozenset({"max_abandoned", "vehicle_hours"}), abilities=ABILITIES)
]
