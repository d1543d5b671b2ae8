from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from solving import two_towns

import siaga
from siaga.models.city.city import Demand
from siaga.optimise.solvers.relocation.change_times import best_cycle


def test_the_daily_timetable_follows_the_commuters():
    rates = np.array([[[8.0, 0]], [[0, 12]], [[0, 6]], [[4, 0]]])
    city = replace(two_towns(), demand=Demand(np.array([0, 480, 780, 1080, 1440.0]), rates))
    found = siaga.solve(city, "relocation-daily", {"r1": 10, "move_cost": 0.01})
    assert (found.plan.starts, found.plan.shifts[:, 0].tolist()) == ((480, 1080), [[0, 2], [2, 0]])
    assert found.objective == pytest.approx(30 - 4 * 10 * 0.01)
    assert not siaga.solve(city, "relocation-daily", {"r1": 10, "alpha": 0, "move_cost": 5}).plan.is_timetable


@pytest.mark.parametrize("seed", range(10))
def test_the_change_times_are_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    values = {
        (i, j): ((j - i) % 5 or 5) + rng.normal()
        for i in range(5)
        for j in range(5)
        if (i != j and rng.random() < 0.85) or i == j == 0
    }
    charges = {pair: rng.uniform(0, 1) for pair in product(values, repeat=2)}

    def worth(cycle):
        return sum(values[part] - charges[cycle[i - 1], part] * (len(cycle) > 1) for i, part in enumerate(cycle))

    cycles = [list(zip(t, (*t[1:], t[0]), strict=True)) for size in range(2, 6) for t in combinations(range(5), size)]
    cycles = [cycle for cycle in cycles if set(cycle) <= set(values)]  # time can run out on some intervals
    assert worth(best_cycle(values, lambda *pair: charges[pair], 5)) == pytest.approx(
        max(map(worth, [[(0, 0)], *cycles]))
    )


def test_with_survival_as_the_objective():
    city = replace(two_towns(), demand=Demand(np.array([0, 720, 1440.0]), np.array([[[30.0, 0]], [[0, 20]]])))
    found = siaga.solve(city, "relocation-daily", {"objective": "survival"}, criterion="survival_weighted", jobs=1)
    assert (found.plan.starts, found.plan.shifts[:, 0].tolist()) == ((0, 720), [[2, 0], [0, 2]])
    loads = np.array([60, 40]) * 20 / 1440  # erlangs, in jobs of 20 minutes
    assert found.objective == pytest.approx([30, 20] @ (1 - loads**2 / 2 / (1 + loads + loads**2 / 2)), rel=0.02)
    assert not siaga.solve(city, "relocation-daily", {"objective": "survival", "move_cost": 5}).plan.is_timetable
    with pytest.raises(siaga.InputError, match="Leave out r1, alpha"):
        siaga.solve(city, "relocation-daily", {"objective": "survival", "r1": 8, "alpha": 0})
