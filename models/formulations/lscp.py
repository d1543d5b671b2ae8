"""Location set covering: the fewest, or cheapest, stations that cover every zone.

minimise  Σ c_a open_a      subject to  Σ {open_a : a covers p} ≥ 1  for each zone p
"""

import pyomo.environ as pyo

from siaga.models.analytic.coverage import undominated
from siaga.models.arrays import Bools, Floats
from siaga.models.formulations.placement import Model, Relation, holds, index, members, siting, total
from siaga.models.planning.problem import Problem


def lscp(problem: Problem, allowed: Bools, covers: Bools, zones: list[int], cost: Floats) -> Model:
    """`covers` is (row, station), and `zones` names each row."""
    m = siting(problem, "lscp", allowed, None)
    m.rows = index([(row, zones[row]) for row in undominated(covers).tolist()], "row zone")

    @m.Constraint(m.rows)
    def covered(m: Model, row: int, _: int) -> Relation:
        return holds(total(m.open[a] for a in members(covers[row])) >= 1)

    m.cost = pyo.Objective(expr=total(cost.item(a) * m.open[a] for a in m.stations))
    return m
