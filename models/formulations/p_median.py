"""p-median: the least demand-weighted time to the nearest of p stations, in its radius form.

With zone p's distinct times D_0 < D_1 < …, and far_pk = 1 if no open station is within D_k:

    minimise  Σ λ_p (D_0 + Σ_k (D_k+1 - D_k) far_pk)
    far_pk + Σ {open_a : t_pa = D_k} ≥ far_p,k-1          (far_p,-1 = 1, and the last is 0)

Its bound equals the textbook model's, with a row for each distinct time in place of one for each pair.
"""

import numpy as np
import pyomo.environ as pyo

from siaga.models.arrays import Floats
from siaga.models.formulations.placement import Model, Relation, index, members, total
from siaga.models.formulations.siting import Siting


def p_median(siting: Siting, minutes: Floats, calls: Floats) -> Model:
    """`minutes` is (zone, station), infinite for the pairs that are ruled out."""
    m = siting.model("p-median")
    zones = members((calls > 0) & np.isfinite(minutes).any(axis=1))
    radii = {zone: np.unique(minutes[zone][np.isfinite(minutes[zone])]).tolist() for zone in zones}
    m.rings = index([(zone, k) for zone in zones for k in range(len(radii[zone]))], "zone ring")
    m.inner_rings = index([(zone, k) for zone, k in m.rings if k + 1 < len(radii[zone])], "zone ring")
    m.far = pyo.Var(m.inner_rings, domain=pyo.NonNegativeReals)

    @m.Constraint(m.rings)
    def ring(m: Model, zone: int, k: int) -> Relation:
        opened = total(m.open[a] for a in members(minutes[zone] == radii[zone][k]))
        return opened + (m.far[zone, k] if k + 1 < len(radii[zone]) else 0) >= (m.far[zone, k - 1] if k else 1)

    nearest = sum(calls.item(zone) * radii[zone][0] for zone in zones)
    further = total(calls.item(z) * (radii[z][k + 1] - radii[z][k]) * m.far[z, k] for z, k in m.inner_rings)
    m.call_minutes = pyo.Objective(expr=nearest + further)
    return m
