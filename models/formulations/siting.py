"""Choosing one type's stations, so that a plan on them can keep every rule of the problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyomo.environ as pyo

from siaga.models import limits
from siaga.models.arrays import Bools
from siaga.models.formulations.placement import Model, holds, index, members, open_stations, placement, total
from siaga.models.planning.problem import Problem


@dataclass(frozen=True)
class Siting:
    problem: Problem  # with a fleet
    vehicle: int
    allowed: Bools
    p: int
    kept_count: bool = False  # whether a station that must stay open is one of the p even if another type holds it

    @cached_property
    def tangled(self) -> bool:
        """Whether the stations alone cannot tell if a plan exists, so that the model must place the vehicles too."""
        problem, fleet = self.problem, self.problem.fleet
        assert fleet is not None
        if not fleet[self.vehicle]:
            return False
        if np.count_nonzero(fleet) == 1:
            return bool((problem.rules.least > 1).any())
        cramped = (problem.most < fleet[:, None]).any(axis=0) | (problem.rules.capacity < fleet.sum())
        return bool(problem.must_open.any() or cramped[self.allowed].any())

    @property
    def forced(self) -> Bools:
        """The stations that this type is sure to have."""
        return self.problem.rules.least[self.vehicle] > 0 if self.tangled else self.problem.must_open

    def model(self, name: str, exactly: bool = True) -> Model:
        """`open[station]`: at most p of the allowed stations, and `exactly` p where that can do no harm."""
        m, problem = pyo.ConcreteModel(name), self.problem
        m.stations = index(len(self.allowed), "station")
        (self._with_vehicles if self.tangled else self._with_room)(m)
        chosen = total(m.open[a] for a in members(self.allowed))
        priced = problem.rules.cost.any() and min(problem.spendable, problem.spendable_on_opening) < np.inf
        exactly = exactly and not priced and not self.tangled
        m.p_stations = pyo.Constraint(rule=lambda _: holds(chosen == self.p if exactly else chosen <= self.p))
        m.some_station = pyo.Constraint(rule=lambda _: holds(chosen >= 1))
        return m

    def _with_room(self, m: Model) -> None:
        problem, fleet = self.problem, self.problem.fleet
        assert fleet is not None
        open_stations(m, problem, float(fleet @ problem.costs))
        for a in members(~self.allowed & ~problem.must_open):
            m.open[a].setub(0)
        room, size = problem.most[self.vehicle], fleet.item(self.vehicle)
        if room[self.allowed].min(initial=size) < size <= room.sum():
            m.room_for_fleet = pyo.Constraint(expr=total(room.item(a) * m.open[a] for a in m.stations) >= size)

    def _with_vehicles(self, m: Model) -> None:
        problem, v = self.problem, self.vehicle
        assert problem.fleet is not None
        m.plan = placement(problem, "plan")
        own = [m.plan.vehicles[v, a] for a in m.stations]
        if problem.fleet_is_default:  # it grows if the stations need it to
            m.plan.fleet[v].set_value((problem.fleet.item(v), total(own), limits.FLEET))
        m.open = pyo.Var(m.stations, domain=pyo.Binary, bounds=lambda _, a: (0, int(self.allowed[a])))
        m.staffed = pyo.Constraint(m.stations, rule=lambda _, a: own[a] >= m.open[a])
        m.only_if_open = pyo.Constraint(m.stations, rule=lambda _, a: own[a] <= problem.most.item(v, a) * m.open[a])
        if self.kept_count:
            others = total(m.open[a] for a in members(self.allowed & ~problem.must_open))
            spare = self.p - int((self.allowed & problem.must_open).sum())
            m.beside_kept = pyo.Constraint(rule=lambda _: holds(others <= spare))


def widest(siting: Siting, stations: Bools, only: bool = False) -> Model:
    """As many stations as can be, with these among them. With `only`, it asks whether just these have a plan."""
    m = siting.model("widest", exactly=False)
    m.these = pyo.Constraint(m.stations, rule=lambda _, a: m.open[a] >= int(stations[a]))
    if only:
        m.no_others = pyo.Constraint(expr=total(m.open.values()) <= int(stations.sum()))
    m.count = pyo.Objective(expr=total(m.open.values()), sense=pyo.maximize)
    return m


def open_in(m: Model) -> Bools:
    return np.array([round(m.open[a].value or 0) for a in m.stations], dtype=bool)


def start_on(m: Model, stations: Bools | None) -> None:
    if stations is not None:
        for a, variable in m.open.items():
            variable.set_value(int(stations[a]), skip_validation=True)
