"""The survival solvers against brute force, on small random cities."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from solving import TWO_TYPE_PLANS, two_type_city

import siaga
from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.models.analytic.queueing import Queueing
from siaga.models.analytic.workload import busy_fractions

pytestmark = pytest.mark.parametrize("seed", range(8))


def test_the_linearised_model_is_expected_survival_with_one_busy_fraction(seed):
    city = two_type_city(seed)
    busy = np.repeat(busy_fractions(city, np.array([3, 1])), 4)
    minutes = np.concatenate([city.travel.raw("station_zone"), city.travel.raw("station_zone") / 1.5])

    chance = cache(lambda k, post, zone: city.survival(k, minutes[post, zone]))

    def expected(counts):
        total = 0.0
        for k, zone in product(range(2), range(6)):
            reach = city.weights[k] * city.demand.per_day[k, zone]
            for post in np.argsort(minutes[:, zone]):
                all_busy = busy[post] ** counts.ravel()[post]
                total += reach * (1 - all_busy) * chance(k, post, zone)
                reach *= all_busy
        return total

    found = siaga.solve(city, "meslmhphf-milp", {"rounds": 0})
    best = pytest.approx(max(map(expected, TWO_TYPE_PLANS)), rel=1e-5)
    assert found.details["linearised_objective"] == best
    assert expected(found.plan.counts) == best


@cache
def best_by(model, seed):
    scorer = model(two_type_city(seed))
    return max(scorer.predict(plan).value for plan in TWO_TYPE_PLANS)


@pytest.mark.parametrize(
    ("name", "options", "model"),
    [
        ("meslmhphf-milp", {"rounds": 10}, Meslmhphf),
        ("survival-milp", {"rounds": 10}, Queueing),
        ("cross-entropy", {"patience": 5, "population": 100}, Meslmhphf),
        ("local-search", {"start": "spread", "kicks": 4}, Queueing),
        ("evolutionary", {"objective": "meslmhphf", "patience": 15}, Meslmhphf),
    ],
)
def test_survival_solvers_find_their_models_best(seed, name, options, model):
    assert siaga.solve(two_type_city(seed), name, options, jobs=1).objective == pytest.approx(best_by(model, seed))
