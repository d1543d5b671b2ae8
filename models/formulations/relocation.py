"""The double-standard relocation model, with flows in place of a binary for each vehicle.

n_j vehicles end at station j, f_ij move there from i, and r1 < r2 are the time standards.

    maximise   Σ λ_p x2_p - Σ M_ij f_ij
    (a) vehicles within r2 of p ≥ need_p           (b) Σ λ_p x1_p ≥ α Σ λ_p
    (c) vehicles within r1 of p ≥ x1_p + x2_p      (d) x2_p ≤ x1_p, both binary
    (e) every vehicle is placed                    (f) n_j ≤ capacity of j

`need` is 1 here; `relocation_medan` changes it and adds rules.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from siaga.models import limits
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.formulations.placement import Model, Relation, holds, index, members, placement, total
from siaga.models.planning.problem import Problem

MOST_ARCS = 20_000
SOFT_PENALTY = 10.0  # doubly covered calls given up for each call short of a soft rule


@dataclass(frozen=True, eq=False)
class Standards:
    calls: Floats  # (zone), a day
    near: Bools  # (zone, station), within r1
    far: Bools  # (zone, station), within r2
    need: Ints  # (zone), vehicles within r2
    floors: Mapping[str, tuple[Floats, float]]  # by name: the calls (zone) that a floor is about, and its α
    penalty: Floats  # (station, station), calls a day that a move must gain
    ratio: float | None = None
    soft: bool = False

    def share(self, name: str, counts: Ints) -> float:
        calls = self.floors[name][0]
        return float(calls @ (self.near @ counts > 0) / calls.sum())

    def covered(self, counts: Ints, times: int) -> float:
        return float(self.calls @ (self.near @ counts >= times))


def coverage_rules(m: Model, standards: Standards, vehicles: list[Any], most: int) -> Any:
    """Add (a) to (d) and the ratio, for at `most` vehicles. Returns the doubly covered calls, less the penalties of
    soft rules."""
    calls, near = standards.calls, standards.near
    m.zones = index(members((calls > 0) & near.any(axis=1)), "zone")
    m.needy = index(members(standards.need > 0), "zone")
    m.floors = index(list(standards.floors), "floor")
    m.once, m.twice = pyo.Var(m.zones, domain=pyo.Binary), pyo.Var(m.zones, domain=pyo.Binary)
    slack = (0, None if standards.soft else 0)
    m.lacking, m.below = pyo.Var(m.needy, bounds=slack), pyo.Var(m.floors, bounds=slack)
    m.alpha = pyo.Var(m.floors, bounds=lambda _, name: (standards.floors[name][1],) * 2)

    @m.Constraint(m.needy)
    def a_within_r2(m: Model, p: int) -> Relation:
        return total(vehicles[j] for j in members(standards.far[p])) + m.lacking[p] >= standards.need.item(p)

    @m.Constraint(m.floors)
    def b_share_within_r1(m: Model, name: str) -> Relation:
        percent = (100 * standards.floors[name][0] / standards.floors[name][0].sum()).tolist()
        return total(percent[p] * m.once[p] for p in m.zones if percent[p]) >= 100 * (m.alpha[name] - m.below[name])

    @m.Constraint(m.zones)
    def c_within_r1(m: Model, p: int) -> Relation:
        return total(vehicles[j] for j in members(near[p])) >= m.once[p] + m.twice[p]

    m.d_twice_after_once = pyo.Constraint(m.zones, rule=lambda _, p: m.twice[p] <= m.once[p])
    doubly = total(calls.item(p) * m.twice[p] for p in m.zones)
    if (ratio := standards.ratio) is not None:
        singly, scale = total(calls.item(p) * m.once[p] for p in m.zones), 100 / max(calls.sum(), 1e-12)
        m.under_ratio = pyo.Var(bounds=slack)
        m.ratio = pyo.Constraint(expr=scale * (doubly + m.under_ratio) >= scale * ratio * singly)
        doubly -= SOFT_PENALTY * m.under_ratio

        @m.Constraint(m.zones)
        def once_if_covered(m: Model, p: int) -> Relation:  # else x1 could be left at 0 to flatter the ratio
            return total(vehicles[j] for j in members(near[p])) <= most * m.once[p]

    # A zone left outside r2 weighs its own calls and an average zone's, so that quiet zones count too.
    lacking = total(float(calls[p] + calls.mean() + 1e-9) * m.lacking[p] for p in m.needy)
    below = total(float(standards.floors[name][0].sum()) * m.below[name] for name in m.floors)
    return doubly - SOFT_PENALTY * (2 * lacking + below)


def location(
    problem: Problem, vehicle: int, standards: Standards, goal: Literal["cover", "alpha", "fleet", "any"]
) -> Model:
    """The same rules with no moves to pay for: the best cover, the greatest α, the smallest fleet, or any plan.

    For α, each floor is the top of its range; the caller sets the bottom.
    """
    m = placement(problem, "double_standard")
    vehicles = [m.vehicles[vehicle, j] for j in m.stations]
    value = coverage_rules(m, standards, vehicles, int(problem.most[vehicle].sum()))
    if goal == "fleet":
        m.fleet.deactivate()
    aims = {"cover": value, "alpha": 100 * total(m.alpha.values()), "fleet": -total(vehicles), "any": 0}
    m.objective = pyo.Objective(expr=aims[goal], sense=pyo.maximize)
    return m


def arcs(penalty: Floats, origins: list[int], most_each: int) -> list[tuple[int, int]]:
    """The moves that can be driven; from each origin, only the shortest."""
    reach = np.where(np.eye(len(penalty), dtype=bool), np.inf, penalty)
    return [
        (i, j)
        for i in origins
        for j in np.argsort(reach[i], kind="stable")[:most_each].tolist()
        if reach[i, j] < np.inf
    ]


def moves_offered(present: Ints) -> int:
    """From each station."""
    return max(MOST_ARCS // max(int(np.count_nonzero(present)), 1), 10)


def flows(m: Model, pairs: list[tuple[int, int]]) -> tuple[list[Any], list[Any]]:
    """Add `move[i, j]`. Returns the vehicles that leave, and that come to, each station."""
    m.arcs = index(pairs, "station station")
    m.move = pyo.Var(m.arcs, domain=pyo.NonNegativeReals)  # whole, once the counts are
    leaving: list[list[Any]] = [[] for _ in m.stations]
    coming: list[list[Any]] = [[] for _ in m.stations]
    for i, j in pairs:
        leaving[i].append(m.move[i, j])
        coming[j].append(m.move[i, j])
    return [total(moves) for moves in leaving], [total(moves) for moves in coming]


def relocation(problem: Problem, vehicle: int, standards: Standards, present: Ints) -> Model:
    """A fleet larger or smaller than `present` (station) adds or withdraws vehicles at no penalty."""
    assert problem.fleet is not None
    m = placement(problem, "relocation")  # (f), and the fleet
    vehicles = [m.vehicles[vehicle, j] for j in m.stations]
    value = coverage_rules(m, standards, vehicles, problem.fleet.item(vehicle))
    origins = members(present > 0)
    leaving, coming = flows(m, arcs(standards.penalty, origins, moves_offered(present)))
    growth = problem.fleet.item(vehicle) - int(present.sum())
    m.added = pyo.Var(m.stations, bounds=(0, max(growth, 0)))
    m.withdrawn = pyo.Var(m.stations, bounds=(0, max(-growth, 0)))
    m.leaves_once = pyo.Constraint(m.stations, rule=lambda _, j: leaving[j] + m.withdrawn[j] <= present.item(j))

    @m.Constraint(m.stations)
    def e_every_vehicle_placed(m: Model, j: int) -> Relation:
        return vehicles[j] == present.item(j) - leaving[j] + coming[j] + m.added[j] - m.withdrawn[j]

    driving = total(standards.penalty.item(i, j) * m.move[i, j] for i, j in m.arcs)
    m.objective = pyo.Objective(expr=value - driving, sense=pyo.maximize)
    return m


def live_relocation(standards: Standards, neighbours: int, most_moves: int) -> Model:
    """The same model, to be kept and re-solved: set the parameters `free`, `rested` and `spare_bays` by station.

    `may_be_twice` (zone) is 0 where no move can bring a second vehicle. It only tightens the relaxation.
    """
    m = pyo.ConcreteModel("live_relocation")
    m.stations = index(len(standards.penalty), "station")
    m.free, m.rested, m.spare_bays = (pyo.Param(m.stations, mutable=True, initialize=0) for _ in range(3))
    m.vehicles = pyo.Var(m.stations, domain=pyo.NonNegativeIntegers)
    value = coverage_rules(m, standards, list(m.vehicles.values()), limits.FLEET)
    leaving, coming = flows(m, arcs(standards.penalty, list(m.stations), neighbours))
    for move in m.move.values():
        move.domain = pyo.NonNegativeIntegers
    m.may_be_twice = pyo.Param(m.zones, mutable=True, initialize=1)
    for p in m.zones:
        m.twice[p].setub(m.may_be_twice[p])
    m.again = pyo.Var(m.stations, domain=pyo.NonNegativeReals)  # those that leave though they moved lately
    m.leaves_once = pyo.Constraint(m.stations, rule=lambda _, j: m.vehicles[j] >= coming[j])
    m.rested_go_first = pyo.Constraint(m.stations, rule=lambda _, j: leaving[j] - m.again[j] <= m.rested[j])
    m.placed = pyo.Constraint(m.stations, rule=lambda _, j: m.vehicles[j] + leaving[j] - coming[j] == m.free[j])
    m.capacity = pyo.Constraint(m.stations, rule=lambda _, j: m.vehicles[j] + leaving[j] <= m.free[j] + m.spare_bays[j])
    m.few_moves = pyo.Constraint(rule=lambda _: holds(total(m.move.values()) <= most_moves))
    costs = [standards.penalty.item(i, j) for i, j in m.arcs]
    driving = total(cost * move for cost, move in zip(costs, m.move.values(), strict=True))
    m.objective = pyo.Objective(
        expr=value - driving - 2 * max(costs, default=0) * total(m.again.values()), sense=pyo.maximize
    )
    return m
