import math

import numba
import numpy as np
import pytest
from builders import ADVICE, call_class, make_city

import siaga
from siaga.models.analytic.queueing import Queueing, model
from siaga.optimise.prediction import compile_check, predict
from siaga.simulate.replay import stages


def of_case(name, **how):
    city = siaga.load_city(ADVICE / name)
    return predict(city, city.plans["current"].counts, **how)


def test_a_formula_that_is_right_stands():
    found = of_case("queue")
    assert found.survival == pytest.approx(1 - 4 / 9 * math.exp(-8 / 60), abs=1e-4)  # M/M/3
    assert (found.corrected, found.notes) == (False, ())


def test_vehicles_on_their_way_home_count():
    found = of_case("clear")
    assert (found.survival, found.abandoned) == pytest.approx((0.112, 0.0637), abs=0.004)  # Ciw's
    assert found.corrected == any("replay" in note for note in found.notes)


def test_a_formula_that_is_wrong_is_corrected_and_says_so():
    # M/D/1 at 0.75 erlangs, which the formula takes for M/M/1. Erlang: P(wait ≤ one job) = (1 - ρ) exp(ρ).
    city = make_city([[0]], [108], {"call": call_class(target=10, on_scene=10)}, dispatch={"policy": "fifo"})
    found = predict(city, np.array([[1]]))
    assert found.survival == pytest.approx(0.25 * math.exp(0.75), abs=0.015)
    assert found.value == pytest.approx(108 * found.survival)
    assert found.corrected
    assert f"{1 - 0.75 * math.exp(-0.25):.1%}" in found.notes[0]


def test_the_published_formula_is_marked_and_never_corrected():
    found = of_case("clear", model="meslmhphf")
    assert (found.survival, found.corrected) == (0, False)
    assert "come free at their stations" in found.notes[0]


def test_an_endless_queue_is_named():
    assert "grows without end" in of_case("tiers").notes[0]


def test_a_queue_with_no_patience_keeps_any_cap_on_abandonment():
    found = siaga.solve(siaga.load_city(ADVICE / "queue"), "survival-milp", max_abandoned=0, jobs=1)
    assert (found.status, found.plan.counts.tolist()) == ("feasible", [[3]])


def test_a_start_that_the_model_cannot_score_is_returned(harbour, monkeypatch):
    monkeypatch.setattr(model, "MOST_PASSES", 1)
    found = siaga.solve(harbour, "survival-milp", start="current", jobs=1)
    assert (found.status, found.plan) == ("feasible", harbour.plans["current"])
    assert "did not settle" in found.notes[0]


def test_a_budget_from_cold_is_spent_and_as_good_as_from_a_start(harbour):
    how = {"budget": 9, "jobs": 1, "time_limit": 600, "options": {"rounds": 6}}
    cold, warm = (siaga.solve(harbour, "survival-milp", start=start, **how) for start in (None, "current"))
    assert cold.plan.counts.sum(axis=1) @ [1, 1 / 3] == pytest.approx(9)
    assert cold.objective >= warm.objective
    assert warm.objective > Queueing(harbour).predict(harbour.plans["current"].counts).value


@pytest.mark.parametrize("policy", ["loss", "priority"])
def test_compiling_ahead_asks_for_the_kernels_that_a_check_will(harbour, monkeypatch, policy):
    asked = []
    for name in ("primary_with_loss", "primary_with_queue", "secondary"):
        kernel = getattr(stages, name)

        def noted(*given, kernel=kernel):
            asked.append((kernel, numba.typeof(given)))
            kernel(*given)

        monkeypatch.setattr(stages, name, noted)
    city = harbour.with_dispatch(policy=policy)
    compile_check(city)
    predict(city, city.plans["current"].counts)
    assert len(asked) == 4 and asked[:2] == asked[2:]
