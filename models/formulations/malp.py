"""Maximum availability: a group's calls count once b_g vehicles cover them, so that one is free with chance α.

maximise  Σ_g λ_g x_g      subject to  b_g x_g ≤ vehicles that cover g,  x_g binary
"""

import pyomo.environ as pyo

from siaga.models.analytic.availability import Needs
from siaga.models.formulations.placement import Model, Relation, index, members, placement, total
from siaga.models.planning.problem import Problem


def malp(problem: Problem, vehicle: int, needs: Needs) -> Model:
    m = placement(problem, "malp")
    m.groups = index(enumerate(needs.zones.tolist()), "row zone")
    m.reliable = pyo.Var(m.groups, domain=pyo.Binary)

    @m.Constraint(m.groups)
    def enough_vehicles(m: Model, g: int, zone: int) -> Relation:
        covering = total(m.vehicles[vehicle, a] for a in members(needs.covers[g]))
        return needs.vehicles.item(g) * m.reliable[g, zone] <= covering

    gains = (needs.calls.item(g) * m.reliable[g, zone] for g, zone in m.groups)
    m.reliable_calls = pyo.Objective(expr=total(gains), sense=pyo.maximize)
    return m
