"""`evolutionary`: keep the best, mutate them, and cool the number of mutations."""

import numpy as np
from pydantic import Field

from siaga.optimise.search.objective import Objective
from siaga.optimise.search.setup import SearchOptions, first_plan, search_solver
from siaga.optimise.search.space import Space


class EvolutionaryOptions(SearchOptions):
    population: int = Field(40, ge=2, le=10_000, description="Children in each generation.")
    keep: int = Field(5, ge=1, le=10_000, description="The best plans that live on as parents.")
    mutations: float = Field(6, ge=1, le=1000, description="Changes to each child at first.")
    cooling: float = Field(0.9, gt=0, le=1, description="What the mutations are multiplied by in each generation.")
    patience: int = Field(60, ge=1, description="Stop after this many generations with no better plan.")


def search(objective: Objective, options: EvolutionaryOptions) -> None:
    """Keeps the best plans and mutates them, by moving vehicles or trading types."""
    run = objective.run
    space = Space(objective.problem, run.rng)
    parents = objective.begin(first_plan(space, run))[None]
    values = objective.values(parents)
    mutations, stalled, objective.details["generations"] = options.mutations, 0, 0
    while stalled < options.patience and not objective.spent:
        chosen = run.rng.integers(len(parents), size=options.population)
        known = {parent.tobytes() for parent in parents}
        made = (space.mutate(parents[i], max(round(mutations), 1)) for i in chosen if not run.expired)
        children = list({child.tobytes(): child for child in made if child.tobytes() not in known}.values())
        everyone, scores = np.array([*parents, *children]), np.concatenate([values, objective.values(children)])
        order = np.argsort(-scores, kind="stable")[: options.keep]
        stalled = stalled + 1 if order[0] == 0 else 0
        parents, values = everyone[order], scores[order]
        mutations *= options.cooling
        objective.details["generations"] += 1
        if not stalled:
            objective.take(parents[0])


SOLVERS = [search_solver("evolutionary", EvolutionaryOptions, search)]
