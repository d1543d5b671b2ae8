"""Maximum expected covering: a group's n-th covering vehicle adds (1 - q) q^(n-1) of its calls.

    maximise  Σ_g λ_g Σ_n (1 - q) q^(n-1) x_gn      subject to  Σ_n x_gn ≤ vehicles that cover g

The gains fall with n, so x fills in order and need not be declared binary.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from siaga.models.analytic.coverage import Coverage
from siaga.models.arrays import Ints
from siaga.models.formulations.placement import Model, Relation, index, members, placement, total
from siaga.models.planning.problem import Problem

SMALLEST_GAIN = 1e-7  # of a group's calls; deeper levels are left out
MOST_LEVELS = 60_000  # in all groups together


def _levels(problem: Problem, vehicle: int, groups: Coverage, busy: float) -> Ints:
    assert problem.fleet is not None
    depth = 1 if busy == 0 else math.ceil(math.log(SMALLEST_GAIN) / math.log(busy))
    depth = min(depth, problem.fleet.item(vehicle), max(MOST_LEVELS // max(len(groups.calls), 1), 4))
    return np.asarray(np.minimum(groups.covers @ problem.most[vehicle], depth))


def left_out(problem: Problem, vehicle: int, groups: Coverage, busy: float) -> float:
    """The most that the levels which the model lacks could add."""
    assert problem.fleet is not None
    deepest = np.minimum(groups.covers @ problem.most[vehicle], problem.fleet[vehicle])
    return float(groups.calls @ (busy ** _levels(problem, vehicle, groups, busy) - busy**deepest))


def expected_cover(m: Model, problem: Problem, vehicle: int, groups: Coverage, busy: float, by_zone: bool) -> Any:
    """Add the levels to a placement, and give their worth. With `by_zone`, written rows are named after zones."""
    levels, names = _levels(problem, vehicle, groups, busy).tolist(), "row zone" if by_zone else "row row"
    m.groups = index([(g, groups.zones.item(g)) for g, deepest in enumerate(levels) if deepest], names)
    m.levels = index([(g, zone, n) for g, zone in m.groups for n in range(levels[g])], f"{names} level")
    m.covered = pyo.Var(m.levels, bounds=(0, 1))

    @m.Constraint(m.groups)
    def levels_need_vehicles(m: Model, g: int, zone: int) -> Relation:
        covering = total(m.vehicles[vehicle, a] for a in members(groups.covers[g]))
        return total(m.covered[g, zone, n] for n in range(levels[g])) <= covering

    return total(groups.calls.item(g) * (1 - busy) * busy**n * m.covered[g, zone, n] for g, zone, n in m.levels)


def mexclp(problem: Problem, vehicle: int, groups: Coverage, busy: float) -> Model:
    m = placement(problem, "mexclp")
    covered = expected_cover(m, problem, vehicle, groups, busy, by_zone=True)
    m.expected_calls = pyo.Objective(expr=covered, sense=pyo.maximize)
    return m


def expected_coverage(groups: Coverage, counts: Ints, busy: float) -> float:
    return float(groups.calls @ (1 - busy ** (groups.covers @ counts)))
