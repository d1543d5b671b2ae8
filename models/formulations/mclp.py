"""Maximal covering: the most calls within the standard of p stations.

    maximise  Σ λ_g covered_g      subject to  covered_g ≤ Σ {open_a : a covers g},  Σ open_a = p

A group g holds all calls that the same stations cover. `covered` need not be declared binary.
"""

import pyomo.environ as pyo

from siaga.models.analytic.coverage import Coverage
from siaga.models.formulations.placement import Model, Relation, index, members, total
from siaga.models.formulations.siting import Siting


def mclp(siting: Siting, groups: Coverage) -> Model:
    m = siting.model("mclp")
    m.groups = index([(g, groups.zones.item(g)) for g in members(groups.covers.sum(axis=1) > 0)], "row zone")
    m.covered = pyo.Var(m.groups, bounds=(0, 1))

    @m.Constraint(m.groups)
    def needs_station(m: Model, g: int, zone: int) -> Relation:
        return m.covered[g, zone] <= total(m.open[a] for a in members(groups.covers[g]))

    m.covered_calls = pyo.Objective(
        expr=total(groups.calls.item(g) * m.covered[g, z] for g, z in m.groups), sense=pyo.maximize
    )
    return m
