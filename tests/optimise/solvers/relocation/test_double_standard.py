from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import call_class, one_type_city
from pyomo.contrib.solver.common.factory import SolverFactory
from solving import two_towns

import siaga

OPTIONS = {"r1": 9, "r2": 19, "alpha": 0.5, "move_cost": 0.3}


def by_enumeration(city):
    """Every destination for every vehicle."""
    minutes, between, calls = (
        city.travel.raw("station_zone"),
        city.travel.raw("station_station"),
        city.demand.per_day[0],
    )
    homes = np.repeat(np.arange(len(minutes)), city.plans["current"].counts[0])
    values = []
    for places in product(range(len(minutes)), repeat=len(homes)):
        near, far = ((minutes[list(places)] <= radius).sum(axis=0) for radius in (9, 19))
        if far.all() and calls @ (near > 0) >= 0.5 * calls.sum() and np.bincount(places).max() <= 2:
            values.append(calls @ (near > 1) - 0.3 * between[homes, places].sum())
    return max(values, default=None)


def with_a_binary_for_each_vehicle(city):
    minutes, between, calls = (
        city.travel.raw("station_zone"),
        city.travel.raw("station_station"),
        city.demand.per_day[0],
    )
    homes = np.repeat(np.arange(len(minutes)), city.plans["current"].counts[0])
    units, sites, zones = range(len(homes)), range(len(minutes)), range(len(calls))
    m = pyo.ConcreteModel()
    m.y, m.x, m.rules = (
        pyo.Var(sites, units, domain=pyo.Binary),
        pyo.Var(zones, [1, 2], domain=pyo.Binary),
        pyo.ConstraintList(),
    )
    for p in zones:
        near, far = (sum(int(minutes[j, p] <= radius) * m.y[j, u] for j in sites for u in units) for radius in (9, 19))
        for rule in (far >= 1, near >= m.x[p, 1] + m.x[p, 2], m.x[p, 2] <= m.x[p, 1]):
            m.rules.add(rule)
    m.rules.add(sum(calls[p] * m.x[p, 1] for p in zones) >= 0.5 * calls.sum())
    for rule in (*(sum(m.y[:, u]) == 1 for u in units), *(sum(m.y[j, :]) <= 2 for j in sites)):
        m.rules.add(rule)
    driving = sum(0.3 * between[homes[u], j] * m.y[j, u] for j in sites for u in units)
    m.value = pyo.Objective(expr=sum(calls[p] * m.x[p, 2] for p in zones) - driving, sense=pyo.maximize)
    return SolverFactory("highs").solve(m, rel_gap=0).incumbent_objective


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", ["relocation", "relocation-medan"])
def test_equals_enumeration_and_the_papers_form(seed, name):
    city = one_type_city(seed, stations=5, fleet=4, rules={"capacity": [2] * 5})
    found, best = siaga.solve(city, name, OPTIONS), by_enumeration(city)
    if best is None:
        assert found.status == "infeasible"
        return
    assert found.objective == pytest.approx(best) == with_a_binary_for_each_vehicle(city)
    assert found.objective == pytest.approx(
        found.details["covered_twice"] - 0.3 * sum(m.count * m.minutes for m in found.moves)
    )
    counts = city.plans["current"].counts[0]
    for move in found.moves:
        counts[[int(move.origin[1]), int(move.destination[1])]] += [-move.count, move.count]
    assert counts.tolist() == found.plan.counts[0].tolist()


def medan(city, **options):
    found = siaga.solve(city, "relocation-medan", {"r1": 10, "r2": 20, "alpha": 0.8, "move_cost": 0.01} | options)
    return found.plan.counts[0].tolist() if found.plan else found.notes[0]


class TestEachMedanSwitchChangesThePlan:
    def test_with_none_on_both_vehicles_stay_in_the_large_town(self):
        assert medan(two_towns()) == [2, 0]

    def test_capacity(self):
        city = two_towns((2, 2))
        assert medan(city, r2=10, calls_per_vehicle=3, capacity=False) == [2, 2]
        assert medan(city, r2=10, calls_per_vehicle=3) == [3, 1]

    def test_distance(self):
        assert medan(two_towns(), distance=10.1) == [2, 0]
        assert medan(two_towns(), distance=9.9) == [1, 1]

    def test_alpha_as_a_floor_and_as_a_variable(self):
        assert medan(two_towns(), alpha=0.9) == [2, 0]  # exactly met
        assert medan(two_towns(), alpha=0.91) == medan(two_towns(), alpha_max=1) == [1, 1]

    def test_alpha_by_district(self):
        assert medan(two_towns(), alpha_by="district") == [1, 1]
        assert medan(two_towns(), alpha_by="district", **{"alphas.East": 0}) == [2, 0]

    def test_alpha_by_class(self):
        city = two_towns(calls=[[9, 0], [0, 1]], classes={"a": call_class(), "b": call_class()})
        assert (medan(city), medan(city, alpha_by="class")) == ([2, 0], [1, 1])

    def test_ratio(self):
        assert medan(two_towns((1, 1)), move_cost=5) == [1, 1]
        assert medan(two_towns((1, 1)), move_cost=5, ratio=0.5) == [2, 0]

    def test_time_of_day(self):
        city = two_towns(vehicles={"ambulance": {"role": "primary", "speed": {"08:00": 0.6, "09:00": 1}}})
        assert (medan(city), medan(city, time="08:30")) == ([2, 0], [1, 1])


def test_a_time_of_exactly_r2_counts():
    assert (medan(two_towns(), r2=15), medan(two_towns(), r2=14.99)) == ([2, 0], [1, 1])


def test_an_infeasible_model_gives_the_nearest_values_that_work():
    assert "greatest alpha that works is 0.9." in medan(two_towns((1, 0)), alpha=1)
    assert "smallest fleet that works has 2" in medan(two_towns((1, 0)), alpha=1)
    assert "zone Z1" in medan(two_towns((1, 0)), r2=12)
    assert "least r2 that works is 15." in medan(two_towns((1, 0)), r2=12)


def test_soft_rules_give_the_least_violating_plan():
    found = siaga.solve(two_towns((0, 1)), "relocation", {"r1": 10, "r2": 12, "alpha": 1, "soft": True})
    assert found.plan.counts.tolist() == [[1, 0]]
    assert found.details["zones_short"] == ["Z1"]
    assert "0.9000 of all calls" in found.details["shortfalls"][1]


def test_the_medan_model_proves_its_optimum_on_jakarta(jakarta):
    assert siaga.solve(jakarta, "relocation-medan").status == "optimal"
