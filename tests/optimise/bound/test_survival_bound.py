from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from builders import call_class, make_city, placings, varied_city

from siaga.models.city.city import Demand
from siaga.models.planning.rules import Rules
from siaga.models.times import DAY, WEEK
from siaga.optimise.bound import survival_bound
from siaga.optimise.posing import pose
from siaga.simulate.judge.replications import ceiling
from siaga.simulate.kpis import survival_of
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling


def bound_of(city, **rules):
    return survival_bound(pose(Rules(**rules), city))


def random_city(seed):
    """Three stations, two vans and a bike, under a light or a heavy load, with what else the seed has."""
    rng = np.random.default_rng(seed)

    def speed():
        return {"00:00": rng.uniform(0.5, 2), "Sat 08:10" if seed % 4 == 0 else "08:10": rng.uniform(0.5, 2)}

    stay = {"dist": "exponential", "mean": 20}
    classes = {"a": call_class(8, stay, 9, survival="logistic", weight=3), "b": call_class(12, 15, siren=1.3)}
    vehicles = {
        "van": {
            "role": "primary",
            "speed": speed(),
            "turnaround": 5,
            "mobilisation": [0, 1, stay | {"mean": 2}][seed % 3],
        },
        "bike": {"role": "secondary", "attends": ["a", "b"][: rng.integers(1, 3)], "speed": speed()},
    }
    minutes = np.where(rng.random((3, 5)) < 0.05, np.inf, rng.uniform(0, 20, (3, 5)))
    dispatch = {"policy": ["loss", "fifo", "loss", "priority", "loss"][seed % 5], "delay": rng.choice([0, 1.0])}
    tables, travel = {"zone_hospital": rng.uniform(0, 9, (5, 1))}, {"noise": rng.choice([0, 0.5])}
    city = make_city(minutes, None, classes, vehicles, tables, travel=travel, dispatch=dispatch)
    cycle = WEEK if seed % 7 == 0 else DAY
    calls = rng.uniform(0, rng.choice([0.1, 2, 15]) * cycle / DAY, (2, 2, 5))
    return replace(city, demand=Demand(np.array([0, cycle / 3, cycle]), calls))


def simulated(city, plans):
    calls, replay = Sampling(days=7 * round(3_000 / city.calls_per_day + 1)).calls(city, 0), Replay(city)
    chances = (survival_of(city, calls.call_class, replay.records(counts, calls).response) for counts in plans)
    weights = city.weights[calls.call_class[calls.measured]]
    return [np.average(chance[calls.measured], weights=weights) for chance in chances]


@pytest.mark.parametrize("seed", range(12))
def test_no_plan_exceeds_it(seed):
    city = random_city(seed)
    plans = [np.array([vans, bikes]) for vans in placings(2, 3) for bikes in placings(1, 3)]
    assert max(simulated(city, plans)) <= bound_of(city, fleet={"van": 2, "bike": 1}).survival_weighted + 0.01


@pytest.mark.parametrize("seed", range(4))
def test_no_plan_exceeds_it_with_tiers(seed):
    city = varied_city(seed)
    counts = city.plans["current"].counts
    if counts[city.is_primary].any():
        assert simulated(city, [counts])[0] <= bound_of(city).survival_weighted + 0.01


@pytest.mark.parametrize("seed", range(3))
def test_with_hardly_any_load_it_is_near_the_best_cover(seed):
    rng = np.random.default_rng(seed)
    minutes, calls = rng.uniform(0, 40, (8, 30)), rng.uniform(0, 1e-4, 30)
    best = max(calls @ (minutes[list(pair)] <= 10).any(axis=0) for pair in combinations(range(8), 2)) / calls.sum()
    assert best - 1e-3 <= bound_of(make_city(minutes, calls), fleet={"ambulance": 2}).survival_weighted <= best + 0.05


def test_a_fleet_cannot_serve_more_than_it_has_time_for():
    # Two vehicles under 8 erlangs serve at most a quarter; Erlang's formula gives 22%. A slot of each job is left out.
    found = bound_of(make_city([[0]], [96], {"call": call_class(on_scene=120)}), fleet={"ambulance": 2})
    assert 1 - 32 / 41 < found.survival_weighted < 0.25 * 120 / 115


@pytest.mark.parametrize("dispatch", [{"free_at": "clear"}, {"policy": "fifo-reroute"}, {"relocate": "dmexclp"}])
def test_there_is_none_where_vehicles_are_sent_from_the_road(harbour, dispatch):
    found = bound_of(harbour.with_dispatch(**dispatch))
    assert found.survival_weighted is None
    assert "nearer to a call than any station" in found.why_not


def test_there_is_none_for_a_budget(harbour):
    assert "budget" in bound_of(harbour, budget=7).why_not


def test_it_is_well_below_the_ceiling_on_a_busy_jakarta(jakarta):
    city = jakarta.with_scenario("D45")
    assert bound_of(city).survival_weighted <= ceiling(city, Sampling(days=50, reps=2)).mean - 0.05
