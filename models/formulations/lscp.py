"""Location set covering: the fewest, or cheapest, stations that cover every zone.

minimise  Σ c_a open_a      subject to  Σ {open_a : a covers p} ≥ 1  for each zone p
"""

import pyomo.environ as pyo

from siaga.models.analytic.coverage import undominated
from siaga.models.arrays import Bools, Floats
from siaga.models.formulations.placement import Model, Relation, holds, index, members, total
from siaga.models.formulations.siting import Siting


def lscp(siting: Siting, covers: Bools, zones: list[int], cost: Floats) -> Model:
    """`covers` is (row, station), and `zones` names each row."""
    m = siting.model("lscp", exactly=False)
    m.rows = index([(row, zones[row]) for row in undominated(covers).tolist()], "row zone")

    @m.Constraint(m.rows)
    def covered(m: Model, row: int, _: int) -> Relation:
        return holds(total(m.open[a] for a in members(covers[row])) >= 1)

    kept = siting.problem.must_open  # paid for whichever type holds them
    m.cost = pyo.Objective(expr=total(cost.item(a) * (1 if kept[a] else m.open[a]) for a in m.stations))
    return m
