"""p-center: the least worst time to the nearest of p stations, in its radius form.

With the distinct times D_0 < D_1 < … between known bounds, and over_k = 1 if the worst time is above D_k:

    minimise  D_0 + Σ_k (D_k+1 - D_k) over_k
    over_k + Σ {open_a : t_pa ≤ D_k} ≥ 1  for each zone p       (the last over_k is 0)
"""

import pyomo.environ as pyo

from siaga.models.analytic.coverage import undominated
from siaga.models.arrays import Floats
from siaga.models.formulations.placement import Model, Relation, holds, index, members, total
from siaga.models.formulations.siting import Siting


def p_center(siting: Siting, minutes: Floats, zones: list[int], radii: list[float]) -> Model:
    """`minutes` is (row, station), and `zones` names each row. With one radius, it asks only whether that works."""
    m = siting.model("p-center")
    m.steps = index(len(radii) - 1, "radius")
    m.over = pyo.Var(m.steps, domain=pyo.Binary)
    needed = [(k, row, zones[row]) for k, radius in enumerate(radii) for row in undominated(minutes <= radius).tolist()]
    m.rows = index(needed, "radius row zone")

    @m.Constraint(m.rows)
    def within(m: Model, k: int, row: int, _: int) -> Relation:
        opened = total(m.open[a] for a in members(minutes[row] <= radii[k]))
        return holds(opened + (m.over[k] if k in m.steps else 0) >= 1)

    m.worst_minutes = pyo.Objective(expr=radii[0] + total((radii[k + 1] - radii[k]) * m.over[k] for k in m.steps))
    return m
