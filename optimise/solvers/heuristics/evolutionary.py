"""`evolutionary`: keep the best, mutate them, and cool the number of mutations."""

import numpy as np
from pydantic import Field

from siaga.models.planning.problem import Problem
from siaga.optimise.protocol import Solution
from siaga.optimise.run import Run
from siaga.optimise.search.setup import SearchOptions, first_plan, objective_for, search_solver
from siaga.optimise.search.space import Space


class EvolutionaryOptions(SearchOptions):
    population: int = Field(40, ge=2, le=10_000, description="Children in each generation.")
    keep: int = Field(5, ge=1, le=10_000, description="The best plans that live on as parents.")
    mutations: float = Field(6, ge=1, le=1000, description="Changes to each child at first.")
    cooling: float = Field(0.9, gt=0, le=1, description="What the mutations are multiplied by in each generation.")
    patience: int = Field(60, ge=1, description="Stop after this many generations with no better plan.")


def solve(problem: Problem, options: EvolutionaryOptions, run: Run) -> Solution:
    """Keeps the best plans and mutates them, by moving vehicles or trading types."""
    objective, space = objective_for(problem, options, run), Space(problem, run.rng)
    parents = first_plan(problem, space, run)[None]
    values = objective.values(parents)
    objective.report(parents[0])
    mutations, stalled, generations = options.mutations, 0, 0
    while stalled < options.patience and not objective.spent:
        chosen = run.rng.integers(len(parents), size=options.population)
        known = {parent.tobytes() for parent in parents}
        made = (space.mutate(parents[i], max(round(mutations), 1)) for i in chosen if not run.expired)
        children = list({child.tobytes(): child for child in made if child.tobytes() not in known}.values())
        everyone, scores = np.array([*parents, *children]), np.concatenate([values, objective.values(children)])
        order = np.argsort(-scores, kind="stable")[: options.keep]
        stalled = stalled + 1 if order[0] == 0 else 0
        parents, values = everyone[order], scores[order]
        mutations, generations = mutations * options.cooling, generations + 1
        if not stalled:
            objective.report(parents[0])
    return objective.solution(parents[0], generations=generations)


SOLVERS = [search_solver("evolutionary", EvolutionaryOptions, solve)]
