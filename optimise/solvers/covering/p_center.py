"""`p-center`, by bisection over radii: each step asks a small covering question."""

from functools import partial

import numpy as np

from siaga.models.analytic.workload import in_time, round_up
from siaga.models.arrays import Bools
from siaga.models.errors import InfeasibleError, listed
from siaga.models.formulations.p_center import p_center
from siaga.models.formulations.siting import open_in, start_on
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.backend import Milp, Outcome, build
from siaga.optimise.protocol import Solution
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.solvers.covering.station_sets import (
    Choice,
    DistanceOptions,
    SetModel,
    Turn,
    set_solver,
    solve_sets,
)


def least_radius(turn: Turn, run: Run) -> Choice:
    minutes = turn.minutes
    zones = np.flatnonzero(turn.held)
    minutes = minutes[zones]
    floor = minutes.min(axis=1).max(initial=0)
    radii = np.unique([floor, *minutes[np.isfinite(minutes) & (minutes >= floor)]])

    def model(*among: int) -> Milp:
        return build(run, p_center, turn, minutes, zones.tolist(), radii[list(among)].tolist())

    def reached(milp: Milp) -> int:
        worst = minutes[:, open_in(milp.model)].min(axis=1, initial=np.inf).max(initial=floor)
        run.report(worst)
        return int(np.searchsorted(radii, worst))

    best = model(len(radii) - 1)
    start_on(best.model, turn.start)
    best.solve().required(f"{turn.p} stations cannot reach every zone under these rules. Raise p or the limits.")
    low, high = 0, reached(best)
    while low < high and not run.expired:
        milp = model(middle := (low + high) // 2)
        outcome = milp.solve()
        if outcome.found:
            best, high = milp, reached(milp)
        elif outcome.status == "infeasible":
            low = middle + 1
    if turn.lead:
        with run.grace():  # the radii that settle the answer, as one model
            model(*range(max(high - 1, 0), min(high + 2, len(radii)))).publish()
    outcome = Outcome("optimal" if low >= high else "feasible", float(radii[high]), float(radii[low]))
    return Choice(open_in(best.model), outcome)


def too_far(turn: Turn, standard: float, least: float) -> InfeasibleError:
    beyond = [
        turn.city.zones.ids[p] for p in np.flatnonzero(turn.held & ~in_time(turn.nearest(turn.allowed), standard))
    ]
    why = f"No station is within {standard:g} minutes of zone {listed(beyond)}."
    if not beyond:
        why = f"{turn.p} stations cannot be within {standard:g} minutes of every zone."
    return InfeasibleError(f"{why} A standard of {round_up(least):g} works.")


def worst_minutes(turn: Turn, stations: Bools, standard: float | None) -> float | None:
    """None if a zone is out of reach, or beyond the standard."""
    worst = float(turn.nearest(stations)[turn.held].max(initial=0))
    return worst if np.isfinite(worst) and in_time(np.array(worst), standard or np.inf) else None


def solve(problem: Problem, options: DistanceOptions, run: Run) -> Solution:
    """Least worst time to the nearest of p stations."""

    def choose(turn: Turn) -> Choice:
        choice = least_radius(turn, run)
        if options.standard is None or not turn.lead or worth(turn, choice.stations) is not None:
            return choice
        if in_time(np.array(choice.outcome.bound), options.standard):
            raise OutOfTimeError
        raise too_far(turn, options.standard, choice.outcome.objective)

    worth = partial(worst_minutes, standard=options.standard)
    return solve_sets(problem, options, run, SetModel("minutes", choose, worth))


SOLVERS = [set_solver("p-center", DistanceOptions, solve)]
