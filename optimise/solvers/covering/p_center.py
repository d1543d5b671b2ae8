"""`p-center`, by bisection over radii: each step asks a small covering question."""

import numpy as np

from siaga.models.formulations.p_center import p_center
from siaga.models.formulations.placement import open_in
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.backend import Milp, Outcome, build
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import Run
from siaga.optimise.solvers.covering.station_sets import Choice, SetOptions, Turn, solve_sets


def least_radius(turn: Turn, run: Run) -> Choice:
    minutes = turn.minutes
    zones = np.flatnonzero(np.isfinite(minutes).any(axis=1))
    minutes = minutes[zones]
    floor = minutes.min(axis=1).max(initial=0)
    radii = np.unique([floor, *minutes[np.isfinite(minutes) & (minutes >= floor)]])

    def model(*among: int) -> Milp:
        return build(
            run, p_center, turn.problem, turn.allowed, minutes, zones.tolist(), radii[list(among)].tolist(), turn.p
        )

    def reached(milp: Milp) -> int:
        worst = minutes[:, open_in(milp.model)].min(axis=1, initial=np.inf).max(initial=floor)
        run.report(worst)
        return int(np.searchsorted(radii, worst))

    best = model(len(radii) - 1)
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


def solve(problem: Problem, options: SetOptions, run: Run) -> Solution:
    """Least worst time to the nearest of p stations."""
    return solve_sets(problem, options, run, "minutes", lambda turn: least_radius(turn, run))


SOLVERS = [Solver("p-center", SetOptions, solve, "covering", needs_fleet=False)]
