"""What every search is set up with: its options, its objective and its first plan."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from siaga.models.arrays import Ints
from siaga.models.planning.problem import Problem
from siaga.optimise.abilities import ANALYTIC, SIMULATED
from siaga.optimise.milp.spreading import spread_fleet
from siaga.optimise.protocol import Options, Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.analytic import AnalyticObjective
from siaga.optimise.search.objective import Objective
from siaga.optimise.search.simulated import SimulatedObjective
from siaga.optimise.search.space import Space


class SearchOptions(Options):
    objective: Literal["meslmhphf", "queueing", "simulation"] = Field("queueing", description="What is maximised.")
    evaluations: int | None = Field(
        None, ge=1, description="Stop after scoring this many plans: repeatable, unlike time."
    )
    days: float | None = Field(None, ge=1, le=1e5, description="Days of calls, for objective=simulation.")

    def narrow(self, solver: Solver) -> Solver:
        if self.objective == "simulation":
            return solver
        honours = solver.honours - ({"max_abandoned"} if self.objective == "meslmhphf" else set())
        return replace(solver, honours=honours, _abilities=ANALYTIC[self.objective])


def search_solver(name: str, options: type[SearchOptions], function: Callable[[Problem, Any, Run], Solution]) -> Solver:
    return Solver(name, options, function, "heuristic", frozenset({"max_moves", "max_abandoned"}), _abilities=SIMULATED)


def objective_for(problem: Problem, options: SearchOptions, run: Run) -> Objective:
    if run.expired:
        raise OutOfTimeError
    if options.objective != "simulation":
        return AnalyticObjective(problem, run, options.objective, options.evaluations)
    return SimulatedObjective(problem, run, options.evaluations, days=options.days)


def first_plan(problem: Problem, space: Space, run: Run) -> Ints:
    """The warm start; else today's plan if it keeps the rules; else vehicles spread by workload."""
    if (counts := space.warm_start()) is not None:
        return counts
    if problem.origin is not None and problem.fleet is not None and problem.allows(problem.present):
        return problem.present.copy()
    return spread_fleet(problem, run)
