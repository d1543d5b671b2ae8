"""The fleet and station rules, written once for all models.

A set's `doc` names what its members index, which gives written models their readable names.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from siaga.models.arrays import Bools, Ints
from siaga.models.planning.problem import Problem

Model = Any
Relation = Any


def total(terms: Iterable[Any]) -> Any:
    return pyo.quicksum(terms)


def holds(relation: Relation) -> Relation:
    """Let a constraint have no variables: Pyomo refuses a bare True or False."""
    if isinstance(relation, bool | np.bool_):
        return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
    return relation


def index(size: int | Iterable[Any], doc: str = "") -> Any:
    members = range(size) if isinstance(size, int) else list(size)
    return pyo.Set(initialize=members, dimen=max(len(doc.split()), 1), doc=doc)


def open_stations(m: Model, problem: Problem, vehicle_cost: Any) -> None:
    cost = problem.rules.cost.tolist()
    m.open = pyo.Var(m.stations, domain=pyo.Binary, bounds=lambda _, a: (int(problem.must_open[a]), 1))
    opening = total(cost[a] * m.open[a] for a in m.stations if cost[a])
    if problem.max_stations is not None:
        m.station_limit = pyo.Constraint(expr=total(m.open.values()) <= problem.max_stations)
    # Each sum of money is scaled to its own limit, whatever the currency.
    if problem.opening_budget is not None:
        scale = 1000 / max(problem.opening_budget, max(cost) / 1e6, 1e-9)
        m.opening_budget = pyo.Constraint(rule=lambda _: holds(scale * opening <= scale * problem.spendable_on_opening))
    if problem.budget is not None:
        scale = 1000 / max(problem.budget, max(cost) / 1e6, 1e-9)
        m.budget = pyo.Constraint(rule=lambda _: holds(scale * (opening + vehicle_cost) <= scale * problem.spendable))


def placement(problem: Problem, name: str) -> Model:
    """`vehicles[type, station]`, under every rule of the problem."""
    rules, most = problem.rules, problem.most.tolist()
    bays = np.minimum(rules.capacity, problem.most.sum(axis=0)).tolist()
    m = pyo.ConcreteModel(name)
    m.types, m.stations = index(len(most), "vehicle"), index(len(bays), "station")
    m.vehicles = pyo.Var(
        m.types, m.stations, domain=pyo.Integers, bounds=lambda _, v, a: (rules.least.item(v, a), most[v][a])
    )
    held = [total(m.vehicles[v, a] for v in m.types) for a in m.stations]
    sizes = [total(m.vehicles[v, a] for a in m.stations) for v in m.types]
    if (fleet := problem.fleet) is not None:
        m.fleet = pyo.Constraint(m.types, rule=lambda _, v: sizes[v] == fleet.item(v))
    vehicle_cost = total(cost * size for cost, size in zip(problem.costs.tolist(), sizes, strict=True))
    open_stations(m, problem, vehicle_cost)
    m.capacity = pyo.Constraint(m.stations, rule=lambda _, a: held[a] <= bays[a] * m.open[a])
    m.open_is_staffed = pyo.Constraint(m.stations, rule=lambda _, a: held[a] >= m.open[a])
    if problem.max_moves is not None:
        m.present = index(map(tuple, np.argwhere(problem.present).tolist()), "vehicle station")
        m.leaving = pyo.Var(m.present, domain=pyo.NonNegativeReals)
        m.leaves = pyo.Constraint(
            m.present, rule=lambda _, v, a: m.leaving[v, a] >= problem.present.item(v, a) - m.vehicles[v, a]
        )
        m.move_limit = pyo.Constraint(rule=lambda _: holds(total(m.leaving.values()) <= problem.may_leave))
    return m


def counts_in(m: Model) -> Ints:
    """The solver's 0.9999991 and 1e-9 become 1 and 0."""
    return np.array([[round(m.vehicles[v, a].value or 0) for a in m.stations] for v in m.types], dtype=np.int64)


def start_from(m: Model, counts: Ints) -> None:
    for (v, a), variable in m.vehicles.items():
        variable.set_value(counts.item(v, a), skip_validation=True)
    for a in m.stations:
        m.open[a].set_value(int(counts[:, a].any()), skip_validation=True)


def hold_types(m: Model, counts: Ints, types: Iterable[int]) -> None:
    """Keep the types that were placed in earlier turns where they are."""
    for v in types:
        for a in m.stations:
            m.vehicles[v, a].bounds = (counts.item(v, a),) * 2


def members(row: Bools) -> list[int]:
    return list(np.flatnonzero(row).tolist())
