"""Each model against brute force, on small random cities."""

from itertools import combinations

import numpy as np
import pytest
from builders import one_type_city, placings

import siaga

pytestmark = pytest.mark.parametrize("seed", range(8))


def nearest_by_set(city, sizes):
    minutes = city.travel.raw("station_zone")
    return {s: minutes[list(s)].min(axis=0) for size in sizes for s in combinations(range(len(minutes)), size)}


def solved(city, name, options, **rules):
    found = siaga.solve(city, name, options, jobs=1, **rules)
    assert found.status == "optimal"
    assert found.bound == pytest.approx(found.objective, abs=1e-3)
    return found


def test_station_set_models(seed):
    city = one_type_city(seed, zones=14, stations=9)
    calls, sets = city.demand.per_day[0], nearest_by_set(city, [3])
    for name, best, worth in (
        ("mclp", max, lambda minutes: calls @ (minutes <= 6)),
        ("p-median", min, lambda minutes: calls @ minutes),
        ("p-center", min, np.max),
    ):
        found = solved(city, name, {"standard": 6} if name == "mclp" else {})
        chosen = tuple(np.flatnonzero(found.plan.counts[0]))
        assert found.objective == pytest.approx(best(map(worth, sets.values()))) == worth(sets[chosen])


def test_set_models_with_a_fixed_station_and_opening_costs(seed):
    cost = np.random.default_rng(seed).integers(1, 6, 8).astype(float)
    city = one_type_city(seed, zones=12, stations=8, rules={"cost": cost, "fixed": np.arange(8) == 2})
    sets = [m for s, m in nearest_by_set(city, [1, 2, 3]).items() if 2 in s and cost[list(s)].sum() <= 8]
    assert solved(city, "p-median", {}, opening_budget=8).objective == min(city.demand.per_day[0] @ m for m in sets)
    assert solved(city, "p-center", {}, opening_budget=8).objective == min(m.max() for m in sets)


@pytest.mark.parametrize("priced", [False, True])
def test_lscp(seed, priced):
    cost = np.random.default_rng(seed).integers(1, 6, 7) * float(priced)
    city = one_type_city(seed, stations=7, rules={"cost": cost})
    standard = city.travel.raw("station_zone").min(axis=0).max() + 1
    covers = [list(s) for s, minutes in nearest_by_set(city, range(1, 8)).items() if minutes.max() <= standard]
    assert solved(city, "lscp", {"standard": standard}).objective == min(
        cost[s].sum() if priced else len(s) for s in covers
    )


def test_mexclp(seed):
    city = one_type_city(seed, stations=5, fleet=4)
    covers = city.travel.raw("station_zone") <= 10
    best = max(city.demand.per_day[0] @ (1 - 0.4 ** (n @ covers)) for n in placings(4, 5))
    assert solved(city, "mexclp", {"busy": 0.4}).objective == pytest.approx(best)
