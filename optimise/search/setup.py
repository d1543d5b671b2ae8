"""What every search is set up with: its options, its objective and its first plan."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from siaga.models.arrays import Ints
from siaga.models.planning.problem import Problem
from siaga.optimise.abilities import ANALYTIC, SIMULATED
from siaga.optimise.milp.relinearisation import milp_start
from siaga.optimise.milp.spreading import spread_fleet
from siaga.optimise.prediction import predict
from siaga.optimise.protocol import Options, Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.analytic import AnalyticObjective
from siaga.optimise.search.objective import Objective
from siaga.optimise.search.simulated import SimulatedObjective
from siaga.optimise.search.space import Space

Evaluations = Annotated[
    int | None, Field(ge=0, description="Stop after scoring about this many plans: repeatable, unlike time.")
]
Start = Annotated[Literal["milp", "spread"], Field(description="Where to begin, if no --start plan is given.")]
StationJobs = Annotated[bool, Field(description="In meslmhphf, let a job's length depend on its station and zone.")]
Rounds = Annotated[int | None, Field(ge=0, le=100_000, description="Most rounds of the MILP that it begins with.")]


class SearchOptions(Options):
    objective: Literal["meslmhphf", "queueing", "simulation"] = Field("queueing", description="What is maximised.")
    evaluations: Evaluations = None
    days: float | None = Field(
        None, ge=1, le=1e5, description="Days of calls to search on; with an analytic objective, to check the plan on."
    )
    station_jobs: StationJobs = False

    @model_validator(mode="after")
    def _jobs_are_for_the_published_formula(self) -> Self:
        if self.station_jobs and self.objective != "meslmhphf":
            raise ValueError("station_jobs is for objective=meslmhphf. The others give each station its jobs already")
        return self

    def narrow(self, solver: Solver) -> Solver:
        if self.objective == "simulation":
            return solver
        honours = solver.honours - ({"max_abandoned"} if self.objective == "meslmhphf" else set())
        return replace(solver, honours=honours, abilities=ANALYTIC[self.objective])


Search = Callable[[Objective, Any], object]
"""Given its options, a search passes each better plan to `Objective.take`."""


def search_solver(name: str, options: type[SearchOptions], search: Search) -> Solver:
    @wraps(search)
    def solve(problem: Problem, given: SearchOptions, run: Run) -> Solution:
        require_time(problem, run)
        objective = objective_for(problem, given, run)
        with suppress(OutOfTimeError):
            search(objective, given)
        solution = objective.solution()
        if given.objective == "simulation":
            return solution
        assert solution.plan is not None
        shown = predict(problem.city, solution.plan.counts, given.objective, station_jobs=given.station_jobs)
        solution = replace(solution, predicted_survival=shown.survival, notes=(*solution.notes, *shown.notes))
        return solution if given.days is None else _checked(solution, objective, given.days)

    return Solver(name, options, solve, "heuristic", frozenset({"max_moves", "max_abandoned"}), abilities=SIMULATED)


def _checked(solution: Solution, objective: Objective, days: float) -> Solution:
    assert solution.plan is not None
    try:
        with objective.run.grace():
            replayed = SimulatedObjective(objective.problem, objective.run, None, days=days).summary(
                solution.plan.counts
            )
        said = f"Replayed on {days:g} days, {replayed.survival:.1%} survive and {replayed.abandoned:.1%} are abandoned."
    except OutOfTimeError:
        said = f"No time was left to replay it on {days:g} days."
    return replace(solution, notes=(*solution.notes, f"{said} To search on them, add --set objective=simulation."))


def require_time(problem: Problem, run: Run) -> None:
    """A start needs none: it can still be scored and returned."""
    if problem.held_start is None and run.expired:
        raise OutOfTimeError


def objective_for(problem: Problem, options: SearchOptions, run: Run) -> Objective:
    if options.objective == "simulation":
        return SimulatedObjective(problem, run, options.evaluations, days=options.days)
    return AnalyticObjective(problem, run, options.objective, options.evaluations, options.station_jobs)


def first_plan(space: Space, run: Run) -> Ints:
    """The warm start; else today's plan if it keeps the rules; else vehicles spread by workload."""
    problem = space.problem
    if (counts := space.warm_start()) is not None:
        return counts
    if problem.origin is not None and problem.fleet is not None and problem.allows(problem.present):
        return problem.present.copy()
    return spread_fleet(problem, run)


def first_for_descent(space: Space, run: Run, start: str, model: str, share: float, rounds: int | None) -> Ints:
    """The warm start; else the plan of a model's MILP, found in a share of the time; or vehicles spread by workload."""
    if space.problem.start is not None:
        return first_plan(space, run)
    spread = spread_fleet(space.problem, run)
    if start == "spread":
        return spread
    counts = milp_start(space.problem, model, run, share, rounds)
    if run.repeat is None and (counts == spread).all():  # the clock left the MILP no time to gain anything
        run.repeat = {"start": "spread"}
    run.rewind()
    return counts
