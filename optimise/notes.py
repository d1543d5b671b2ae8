"""What solvers of several families say of their plans."""

import numpy as np

from siaga.models.city.city import City
from siaga.models.errors import listed
from siaga.models.planning.problem import Problem


def unreachable_note(city: City) -> tuple[str, ...]:
    lost = [city.zones.ids[p] for p in np.flatnonzero(np.isinf(city.outbound).all(axis=1))]
    return (f"Uncovered, since no station can reach them: {listed(lost)}.",) if lost else ()


def mix_note(problem: Problem) -> tuple[str, ...]:
    if problem.fleet is not None:
        return ()
    return ("This model cannot weigh one type against another, so the budget buys today's mix of types.",)
