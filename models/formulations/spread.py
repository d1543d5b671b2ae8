"""The plan nearest to a wished-for, fractional one.

    minimise  Σ max(wish_va - n_va, 0)

Where no rule binds, that is rounding by largest remainders.
"""

import pyomo.environ as pyo

from siaga.models.arrays import Bools, Floats
from siaga.models.formulations.placement import Model, members, placement, total
from siaga.models.planning.problem import Problem


def spread(problem: Problem, wish: Floats, staffed: Bools | None = None) -> Model:
    """`staffed` (vehicle, station) marks posts that get a vehicle before any other post gets its share."""
    m = placement(problem, "spread")
    m.short = pyo.Var(m.types, m.stations, domain=pyo.NonNegativeReals)
    m.shortfall = pyo.Constraint(
        m.types, m.stations, rule=lambda _, v, a: m.short[v, a] >= wish.item(v, a) - m.vehicles[v, a]
    )

    # The chord between the whole numbers either side of a wish makes the relaxation exact.
    @m.Constraint(m.types, m.stations)
    def rounding(m: Model, v: int, a: int) -> Model:
        whole, part = divmod(wish.item(v, a), 1)
        return m.short[v, a] >= part * (whole + 1 - m.vehicles[v, a]) if part > 1e-6 else pyo.Constraint.Skip

    stray = 0
    if staffed is not None:
        for v in m.types:
            for a in members(staffed[v]):
                m.vehicles[v, a].setlb(max(m.vehicles[v, a].lb, 1))
        stray = total(m.vehicles[v, a] for v in m.types for a in members(wish[v] == 0))
    m.distance = pyo.Objective(expr=total(m.short.values()) + 2 * stray)
    return m


def most_vehicles(problem: Problem) -> Model:
    """Under a budget alone: any plan that can serve a call, with as many vehicles as it buys, primary ones first."""
    m = placement(problem, "most_vehicles")
    primary = total(m.vehicles[v, a] for v in members(problem.city.is_primary) for a in m.stations)
    m.some_primary = pyo.Constraint(expr=primary >= 1)
    spent = total(problem.costs.item(v) / problem.costs.max() * count for (v, _), count in m.vehicles.items())
    m.size = pyo.Objective(expr=primary + spent, sense=pyo.maximize)
    return m
