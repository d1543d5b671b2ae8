"""The rules of the verdict, on figures made by hand and on random cities."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from builders import call_class, make_city
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import siaga
from siaga.api import comparing
from siaga.simulate.estimates import share_interval
from siaga.simulate.tally import Tally
from siaga.studies import tasks
from siaga.verdict.corrections import benjamini_hochberg
from siaga.verdict.decision import decide
from siaga.verdict.eligibility import why_not

NOISE = np.array([1, -1, 1, -1, 1, -1, 1, -1, 1, -1]) * 3 / 100  # a standard error of one point


def candidate(name, points, noise=NOISE):
    tally = Tally(10**9, 0, {"survival": (0.5 + points / 100 + noise).tolist()})
    plan = siaga.Plan((name,), ("ambulance",), [[[1]]])
    where = ("city", "base", "", None, None, None, "loss", "none", name == "today", True)
    return siaga.Candidate(name, name, "given", plan, *where, kpis=tally.estimates(), _tally=tally)


def decided(*challengers, moves=None, eligible=True):
    today = candidate("today", 0, 0 * NOISE)
    rivals = [today] * eligible + list(challengers)
    return decide(rivals, today, "survival", lambda c: (0, (moves or {}).get(c.name, c is not today)))


def test_a_gain_must_survive_the_number_of_challengers():
    one = decided(candidate("a", 2.5))  # t = 2.5 on 9 degrees of freedom: p = 0.034
    assert (one.recommended.name, one.gain.low) == ("a", pytest.approx((2.5 - stats.t.ppf(0.975, 9)) / 100))
    assert decided(candidate("a", 2.5), candidate("b", -1)).recommended.name == "today"
    assert decided(candidate("a", 2.5), candidate("a", 2.5)).recommended.name == "a"  # one plan, found twice
    two = decided(candidate("a", 4), candidate("b", -1))
    assert two.gain.low == pytest.approx((4 - stats.t.ppf(1 - 0.025 / 2, 9)) / 100)


def test_of_tied_plans_the_least_disruptive_is_recommended():
    far, near, poor = candidate("far", 11), candidate("near", 10, -NOISE), candidate("poor", 5, NOISE * 0.9)
    found = decided(far, near, poor, moves={"far": 9, "near": 3, "poor": 1})
    assert ([c.name for c in found.tied], found.recommended.name) == (["far", "near"], "near")


def test_being_behind_the_leader_must_survive_the_number_of_rivals():
    leader, second = candidate("leader", 20, 0 * NOISE), candidate("second", 17.5)  # p = 0.034
    assert [c.name for c in decided(leader, second).tied] == ["leader"]
    assert [c.name for c in decided(leader, second, candidate("third", 19.5)).tied] == ["leader", "third", "second"]


def test_the_baseline_ranks_first_among_exact_equals():
    assert [c.name for c in decided(candidate("a", 0, 0 * NOISE)).ranked] == ["today", "a"]


def test_a_plan_may_abandon_as_many_calls_as_the_cap():
    plan = replace(candidate("a", 0), kpis=Tally(100, 0, {"abandoned": [0.25, 0.25]}).estimates())
    assert why_not(plan, [], 0.25) is None
    assert why_not(plan, [], 0.24) == "It abandons 25% of calls in the simulator where the cap is 24%."


def test_a_baseline_that_is_not_eligible_gives_way_even_to_a_worse_plan():
    assert decided(candidate("a", -9), eligible=False).recommended.name == "a"
    assert decided(eligible=False).recommended is None


def test_corrections_and_intervals_against_scipy():
    p_values = np.random.default_rng(0).random(30) ** 4
    assert benjamini_hochberg(p_values) == pytest.approx(stats.false_discovery_control(p_values))
    for events in (0, 3, 1000):
        wilson = stats.binomtest(events, 1000).proportion_ci(method="wilson")
        assert share_interval(np.array(events / 1000), np.array(0.0), 1000) == pytest.approx(tuple(wilson))


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(comparing, "write_outputs", lambda *_: None)
    for kind in ("score", "bound"):
        monkeypatch.setitem(tasks._WORK, kind, lambda *_: {})


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["loss", "fifo", "priority", "priority-reroute"]),
    st.sampled_from(["station", "station", "clear"]),
    st.sampled_from([None, 1, 2]),
    st.sampled_from([None, 2, 3]),
)
def test_the_recommended_plan_keeps_the_rules_and_none_passes_the_ceiling(no_report, seed, policy, free, most, budget):
    rng = np.random.default_rng(seed)
    classes = {"a": call_class(8, 15, weight=float(rng.choice([1, 9]))), "b": call_class(12, 15)}
    vehicles = {"ambulance": {"role": "primary"}, "rrv": {"role": "secondary", "speed": 1.2, "cost": 0.5}}
    dispatch = {"policy": policy, "free_at": free}
    city = make_city(
        rng.uniform(2, 16, (3, 4)),
        rng.uniform(0, 3, (2, 4)),
        classes,
        vehicles,
        travel={"noise": 0.5},
        dispatch=dispatch,
    )
    everything = [np.reshape(n, (2, 3)) for n in product(range(3), repeat=6) if 0 < sum(n[:3]) <= 3]
    plans = {f"p{i}": city.plan(everything[i]) for i in rng.choice(len(everything), 5, replace=False)}
    results = siaga.compare(city, [], plans, max_stations=most, budget=budget, days=4, warmup=0, reps=3, jobs=1)
    allowed = {
        name
        for name, plan in plans.items()
        if len(plan.open_stations) <= (most or 3) and plan.counts.sum(axis=1) @ [1, 0.5] <= (budget or 99)
    }
    assert {c.name for c in results.candidates if c.eligible} == allowed
    assert results.recommended.name in allowed if allowed else results.recommended is None
    ceiling = results.to_json()["ceiling"]
    assert ceiling is not None or free == "clear" or "reroute" in policy
    assert ceiling is None or max(c.survival for c in results.candidates) <= ceiling["mean"] + 1e-12
    assert results.verdict.headline.endswith(".")


def test_an_overload_that_only_the_simulator_shows_is_warned_of():
    # From the near station the load is 0.5. The plan's station is far, which makes it 1.5.
    city = make_city(
        [[0], [20]], [36], {"call": call_class(on_scene=20)}, dispatch={"policy": "fifo", "free_at": "station"}
    )
    with pytest.warns(siaga.SiagaWarning, match="overloaded"):
        siaga.evaluate(city, city.plan([[0, 1]]), days=5, reps=2)


def test_a_sweep_keeps_the_plan_below_when_more_money_finds_worse(no_report, monkeypatch):
    from siaga.optimise import registry

    def erratic(problem, options, run):
        return siaga.Solution(problem.city.plan([[int(problem.budget)]]), objective={1: 5, 2: 4, 3: 6}[problem.budget])

    solver = siaga.Solver("mexclp", siaga.Options, erratic)
    monkeypatch.setattr(registry, "find_solver", lambda _: solver)
    found = siaga.sweep(make_city([[5]]), "1:3", "mexclp", days=1, reps=2, jobs=1).candidates
    assert [(c.solution.objective, c.plan.fleet["ambulance"]) for c in found] == [(5, 1), (5, 1), (6, 3)]


def test_a_baseline_that_serves_nobody_has_no_response_to_beat():
    city = make_city([[5], [np.inf]], [9], plan=[[0, 1]])
    results = siaga.compare(city, [], {"near": city.plan([[1, 0]])}, criterion="response_mean", days=2, reps=2, jobs=1)
    assert (
        results.verdict.headline
        == "Move 1 ambulance (near): mean response is 5.00 minutes. For current it is undefined."
    )
