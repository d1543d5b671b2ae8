from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from builders import make_city, with_places
from solving import replayed

import siaga


@pytest.mark.parametrize(
    ("solver", "objective"),
    list(product(["local-search", "evolutionary", "cross-entropy"], ["meslmhphf", "queueing", "simulation"])),
)
def test_any_search_with_any_objective_mends_a_bad_plan(harbour, solver, objective):
    bad = harbour.plan([[0, 0, 6, 0, 0], [0, 0, 0, 0, 2]])
    found = siaga.solve(
        harbour, solver, {"objective": objective, "evaluations": 200, "days": 100}, start=bad, time_limit=600
    )
    assert replayed(harbour, found.plan.counts).survival.mean() > replayed(harbour, bad.counts).survival.mean() + 0.1


@pytest.mark.parametrize("solver", ["survival-milp", "simopt", "local-search", "evolutionary"])
def test_a_budget_buys_the_mix_that_keeps_the_limit_on_abandonment(harbour, solver, few_tries):
    options = (
        {}
        if solver == "survival-milp"
        else {"evaluations": 150, "days": 3000}
        if solver == "simopt"
        else {"evaluations": 600}
    )
    free, held = (
        siaga.solve(harbour, solver, options, budget=9, max_abandoned=limit, time_limit=600) for limit in (None, 0.006)
    )
    assert free.plan.fleet["rrv"] > 0
    assert held.plan.fleet == {"ambulance": 9, "rrv": 0}
    assert (
        1 - replayed(harbour, held.plan.counts).served.mean()
        < 0.006
        < 1 - replayed(harbour, free.plan.counts).served.mean()
    )


def test_a_limit_on_abandonment_that_cannot_be_kept_or_measured(harbour, few_tries):
    assert siaga.solve(harbour, "simopt", {"evaluations": 50, "days": 200}, max_abandoned=0.001).status == "no_solution"
    for solver in ("mexclp", "cross-entropy"):
        with pytest.raises(siaga.InputError, match="abandon"):
            siaga.solve(harbour, solver, max_abandoned=0.1)


def test_cross_entropy_by_district_shares_the_fleet_by_population():
    city = make_city([[2, 30], [6, 30], [30, 2]], [9, 1], plan=[[4, 0, 0]])
    city = replace(with_places(city, "zone", districts=("West", "East")), population=np.array([1000.0, 3000]))
    assert siaga.solve(city, "cross-entropy", {"by_district": True, "patience": 2}).plan.counts[0, 2] == 3
