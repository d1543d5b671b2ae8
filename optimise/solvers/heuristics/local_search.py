"""`local-search`: descent, with random kicks out of each local optimum."""

from pydantic import Field

from siaga.optimise.search.descent import WIDTH, Descent
from siaga.optimise.search.objective import Objective
from siaga.optimise.search.setup import Rounds, SearchOptions, Start, first_for_descent, search_solver
from siaga.optimise.search.space import Space


class LocalSearchOptions(SearchOptions):
    start: Start = "milp"
    kicks: int = Field(60, ge=0, le=10**6, description="Stop after this many kicks in a row find nothing better.")
    rounds: Rounds = None


def search(objective: Objective, options: LocalSearchOptions) -> None:
    """Moves one vehicle at a time while that helps, from the MILP's plan."""
    run, model = objective.run, "meslmhphf" if options.objective == "meslmhphf" else "queueing"
    space = Space(objective.problem, run.rng)
    best = objective.begin(first_for_descent(space, run, options.start, model, 0.3, options.rounds))
    descent = Descent(objective, space)
    thorough = 10_000 if objective.efforts == 1 else 6 * WIDTH
    best, failures = descent.run(best, thorough, objective.take), 0
    while failures < options.kicks and not objective.spent:
        trial = descent.run(space.mutate(best, int(run.rng.integers(2, 7))), 3 * WIDTH)
        failures += 1
        if (trial != best).any() and objective.sure_gains(best, [trial])[0] > 0:
            objective.take(trial)
            best, failures = descent.run(trial, thorough // 8, objective.take), 0


SOLVERS = [search_solver("local-search", LocalSearchOptions, search)]
