from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from builders import call_class, make_city, placings, varied_city
from traces import line

from siaga.models.city.city import Demand
from siaga.models.city.plan import Plan
from siaga.models.planning.rules import Rules
from siaga.models.times import DAY, WEEK
from siaga.optimise.bound import places, survival_bound
from siaga.optimise.posing import pose
from siaga.simulate.engine.vehicles import Leg, Roads
from siaga.simulate.judge.replications import ceiling
from siaga.simulate.kpis import survival_of
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling


def bound_of(city, timetables=False, **rules):
    return survival_bound(pose(Rules(**rules), city), timetables)


def random_city(seed, missing=0.05, loads=(0.1, 2, 15)):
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
    minutes = np.where(rng.random((3, 5)) < missing, np.inf, rng.uniform(0, 20, (3, 5)))
    dispatch = {"policy": ["loss", "fifo", "loss", "priority", "loss"][seed % 5], "delay": rng.choice([0, 1.0])}
    tables, travel = {"zone_hospital": rng.uniform(0, 9, (5, 1))}, {"noise": rng.choice([0, 0.5])}
    city = make_city(minutes, None, classes, vehicles, tables, travel=travel, dispatch=dispatch)
    cycle = WEEK if seed % 7 == 0 else DAY
    calls = rng.uniform(0, rng.choice(loads) * cycle / DAY, (2, 2, 5))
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


@pytest.mark.parametrize(
    ("seed", "policy", "free_at"),
    [(seed, *pair) for seed, pair in enumerate(product(["loss", "fifo", "priority"], ["station", "clear"]), 1)],
)
def test_no_timetable_or_rule_for_moving_exceeds_it(seed, policy, free_at):
    city = random_city(seed, 0.05 * (policy == "loss"), (4, 15)).with_dispatch(policy=policy, free_at=free_at)
    counts = [np.array([vans, bikes]) for vans in placings(2, 3) for bikes in placings(1, 3)]
    shifts = np.random.default_rng(seed).choice(counts, (2, 2))
    shifts[0, 0, 0] //= 2  # fewer at night
    timetables = [Plan(city.stations.ids, city.vehicle_names, each, (0.0, 300.0)) for each in shifts]
    for plans, rules in ((counts[::2], ["survival"]), (timetables + counts[::7], ["none", "dmexclp", "table"])):
        most = bound_of(city.with_dispatch(relocate=rules[-1]), len(rules) > 1, fleet={"van": 2, "bike": 1})
        for rule in rules:
            assert max(simulated(city.with_dispatch(relocate=rule), plans)) <= most.survival_weighted + 0.01


@pytest.mark.parametrize("seed", range(3))
def test_wherever_a_vehicle_is_on_a_drive_one_place_is_as_near_to_every_zone(seed):
    city, rng = varied_city(seed).with_dispatch(free_at="clear"), np.random.default_rng(seed)
    roads, outbound = Roads(city), places.places_for(pose(Rules(), city), True).outbound
    origins = {"station": roads.at_station, "zone": roads.at_zone, "hospital": roads.at_hospital}
    for kind, place_of in origins.items():
        for (origin, station), length in np.ndenumerate(city.travel.legs(f"{kind}_station")):
            leg = Leg(place_of(origin), roads.at_station(station), length - roads.overhead, 0, 1)
            for done in (0, *rng.random(8), 1):
                real = np.array([leg.minutes_to(done, zone) for zone in range(len(city.zones))]) + roads.overhead
                assert (real + 1e-6 >= outbound.T).all(axis=1).any()


@pytest.mark.parametrize("policy", ["loss", "fifo"])
def test_a_vehicle_on_the_road_reaches_what_no_station_does_but_not_two_towns_at_once(policy):
    city = line([30], [0, 60], calls=[12, 1], classes={"call": call_class(20, 1)}, plan=[[1]])
    assert bound_of(city.with_dispatch(policy=policy)).survival_weighted == 0
    city = city.with_dispatch(policy=policy, free_at="clear")
    assert 0.05 < simulated(city, [city.plans["current"]])[0] < bound_of(city).survival_weighted < 12 / 13 + 0.01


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


def test_there_is_none_where_it_is_not_proven(harbour, monkeypatch):
    def why_not(city, **rules):
        found = bound_of(city, **rules)
        assert found.survival_weighted is None
        return found.why_not

    assert "budget" in why_not(harbour, budget=7)
    assert "rerouted" in why_not(harbour.with_dispatch(policy="fifo-reroute"))
    cut_off = make_city([[1, np.inf], [2, 3]], plan=[[1, 1]])
    assert "cannot reach" in why_not(cut_off.with_dispatch(policy="fifo", free_at="clear"))
    monkeypatch.setattr(places, "MOST_WORK", 100)
    assert "too many drives" in why_not(harbour.with_dispatch(free_at="clear"))


def test_it_is_well_below_the_ceiling_on_a_busy_jakarta(jakarta):
    city = jakarta.with_scenario("D45")
    assert bound_of(city).survival_weighted <= ceiling(city, Sampling(days=50, reps=2)).mean - 0.05
