from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from builders import call_class, make_city, placings, varied_city, with_places
from hypothesis import given, settings
from hypothesis import strategies as st

import siaga
from siaga.models.planning.rules import Rules
from siaga.optimise.posing import pose
from siaga.optimise.run import Run
from siaga.optimise.search.simulated import SimulatedObjective
from siaga.optimise.search.space import Space
from siaga.simulate.kpis import Measure
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling


def replayed(city, counts, days=5000):
    return Measure(city, city.plan(counts), Replay(city).records(counts, Sampling(days=days).calls(city, 0)))


def test_simopt_finds_harbours_best(harbour):
    found = siaga.solve(harbour, "simopt", {"evaluations": 500}, start="current", time_limit=600)
    best = np.array([[3, 1, 0, 1, 1], [1, 1, 0, 0, 0]])  # by enumeration, in an independent implementation
    assert (
        replayed(harbour, found.plan.counts, 30_000).survival.mean()
        > replayed(harbour, best, 30_000).survival.mean() - 0.002
    )


@pytest.mark.parametrize(
    ("solver", "objective"),
    list(product(["local-search", "evolutionary", "cross-entropy"], ["meslmhphf", "queueing", "simulation"])),
)
def test_any_search_with_any_objective_mends_a_bad_plan(harbour, solver, objective):
    bad = harbour.plan([[0, 0, 6, 0, 0], [0, 0, 0, 0, 2]])
    found = siaga.solve(
        harbour, solver, {"objective": objective, "evaluations": 400, "days": 200}, start=bad, time_limit=600
    )
    assert replayed(harbour, found.plan.counts).survival.mean() > replayed(harbour, bad.counts).survival.mean() + 0.1


@pytest.mark.parametrize("solver", ["survival-milp", "simopt", "local-search", "evolutionary"])
def test_a_budget_buys_the_mix_that_keeps_the_limit_on_abandonment(harbour, solver):
    options = {} if solver == "survival-milp" else {"evaluations": 200 if solver == "simopt" else 900}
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


def test_a_limit_on_abandonment_that_cannot_be_kept_or_measured(harbour):
    assert siaga.solve(harbour, "simopt", {"evaluations": 50}, max_abandoned=0.001).status == "infeasible"
    for solver in ("mexclp", "cross-entropy"):
        with pytest.raises(siaga.InputError, match="abandon"):
            siaga.solve(harbour, solver, max_abandoned=0.1)


@pytest.mark.parametrize("kpi", ["survival", "survival.b", "response_mean", "response_p90", "worst_district"])
def test_simopt_optimises_the_kpi_asked_for(kpi):
    classes = {"a": call_class(6, 20), "b": call_class(4, 20)}
    city = make_city(
        [[1, 9, 30], [5, 5, 14], [30, 14, 1], [14, 3, 5]], [[9, 3, 0.5], [0, 0.5, 1.5]], classes, plan=[[0, 0, 0, 2]]
    )
    city = with_places(city, "zone", districts=("x", "y", "z"))

    def worth(counts):
        measure = replayed(city, counts, 3000)
        kpis = measure.headline() | {"worst_district": measure.breakdowns()["district"]["survival"].min()}
        return kpis[kpi] * (-1 if kpi.startswith("response") else 1)

    found = siaga.solve(city, "simopt", {"kpi": kpi, "evaluations": 200, "days": 3000}, start="current", time_limit=600)
    assert worth(found.plan.counts) == pytest.approx(max(worth(n[None]) for n in placings(2, 4)), rel=0.01)
    assert found.objective == pytest.approx(
        abs(worth(found.plan.counts)) * (14.5 if kpi == "survival" else 1), rel=0.05
    )


def test_simopt_says_which_policy_it_searched_under(harbour):
    found = siaga.solve(harbour, "simopt", {"evaluations": 1}, policy="priority-reroute", start="current")
    assert "Searched under policy priority," in found.notes[0]
    assert found.details["predicted_abandoned"] == 0


def test_a_gain_within_noise_is_not_taken():
    city = make_city(
        [[5, 9], [5, 9]],
        [9, 9],
        {"call": call_class(on_scene={"dist": "exponential", "mean": 30})},
        travel={"noise": 0.3},
    )
    objective = SimulatedObjective(pose(Rules(fleet={"ambulance": 2}), city), Run(600), None)
    objective.caution = 2
    assert objective.sure_gains(np.array([[2, 0]]), [np.array([[1, 1]])])[0] <= 0


def test_cross_entropy_by_district_shares_the_fleet_by_population():
    city = make_city([[2, 30], [6, 30], [30, 2]], [9, 1], plan=[[4, 0, 0]])
    city = replace(with_places(city, "zone", districts=("West", "East")), population=np.array([1000.0, 3000]))
    assert siaga.solve(city, "cross-entropy", {"by_district": True, "patience": 2}).plan.counts[0, 2] == 3


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([None, 2]), st.sampled_from([None, 1]))
def test_repairs_and_mutations_keep_the_rules(seed, budget, stations, moves):
    city = varied_city(seed)
    rules = {"budget": 7.5 if budget else None, "max_stations": stations, "max_moves": moves}
    problem, rng = pose(Rules(**rules), city), np.random.default_rng(seed)
    space, now = Space(problem, rng), city.plans["current"].counts
    plans = space.repair(rng.poisson(1, (20, *now.shape)))
    assert len(plans) or stations or (budget and moves)
    for counts in (*plans, *(space.mutate(plan, 3) for plan in plans[:3])):
        assert counts.sum() <= 7.5 if budget else (counts.sum(axis=1) == now.sum(axis=1)).all()
        assert counts.any(axis=0).sum() <= (stations or 99)
        withdrawn = np.maximum(now.sum(axis=1) - problem.with_fixed_mix().fleet, 0).sum()
        assert np.maximum(now - counts, 0).sum() <= (moves or 99) + withdrawn
