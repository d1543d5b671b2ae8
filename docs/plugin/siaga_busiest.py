"""An example of a third-party solver."""

import numpy as np
from pydantic import Field

import siaga


class BusiestOptions(siaga.Options):
    power: float = Field(1.0, ge=0, le=2, description="How strongly calls attract vehicles.")


def solve(problem: siaga.Problem, options: BusiestOptions, run: siaga.Run) -> siaga.Solution:
    """Gives each vehicle to the station with most calls for each vehicle that it has."""
    problem = problem.with_fixed_mix()  # turns a budget into a fleet
    city, counts = problem.city, problem.rules.least.copy()
    calls = np.bincount(city.outbound.argmin(axis=1), city.demand.per_day.sum(axis=0), len(city.stations))
    for vehicle, missing in enumerate(problem.fleet - counts.sum(axis=1)):
        for _ in range(missing):
            if run.expired:
                return siaga.Solution(status="no_solution")
            room = (counts[vehicle] < problem.most[vehicle]) & (counts.sum(axis=0) < problem.rules.capacity)
            counts[vehicle, np.where(room, calls**options.power / (counts[vehicle] + 1), -1).argmax()] += 1
    return siaga.Solution(city.plan(counts))


SOLVER = siaga.Solver("busiest", BusiestOptions, solve)
