"""`local-search`: descent, with random kicks out of each local optimum."""

from typing import Literal

from pydantic import Field

from siaga.models.planning.problem import Problem
from siaga.optimise.milp.relinearisation import milp_start
from siaga.optimise.protocol import Solution
from siaga.optimise.run import Run
from siaga.optimise.search.descent import WIDTH, Descent
from siaga.optimise.search.setup import SearchOptions, first_plan, objective_for, search_solver
from siaga.optimise.search.space import Space


class LocalSearchOptions(SearchOptions):
    start: Literal["milp", "spread"] = Field("milp", description="Where to begin, if no --start plan is given.")
    kicks: int = Field(60, ge=0, le=10**6, description="Stop after this many kicks in a row find nothing better.")


def solve(problem: Problem, options: LocalSearchOptions, run: Run) -> Solution:
    """Moves one vehicle at a time while that helps, from the MILP's plan."""
    objective, space = objective_for(problem, options, run), Space(problem, run.rng)
    if problem.start is None and options.start == "milp":
        best = milp_start(problem, "meslmhphf" if options.objective == "meslmhphf" else "queueing", run, 0.3)
    else:
        best = first_plan(problem, space, run)
    objective.report(best)
    descent = Descent(objective, space)
    thorough = 10_000 if objective.efforts == 1 else 6 * WIDTH
    best, failures = descent.run(best, thorough, objective.report), 0
    while failures < options.kicks and not objective.spent:
        trial = descent.run(space.mutate(best, int(run.rng.integers(2, 7))), 3 * WIDTH)
        failures += 1
        if (trial != best).any() and objective.sure_gains(best, [trial])[0] > 0:
            objective.report(trial)
            best, failures = descent.run(trial, thorough // 8, objective.report), 0
    return objective.solution(best)


SOLVERS = [search_solver("local-search", LocalSearchOptions, solve)]
