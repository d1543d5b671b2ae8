import numpy as np
import pytest
from builders import call_class, make_city, placings, with_places
from solving import replayed, solve_under

import siaga
from siaga.optimise.search.descent import Descent


def test_simopt_finds_harbours_best(harbour):
    found = siaga.solve(harbour, "simopt", {"evaluations": 300, "days": 3000}, start="current", time_limit=600)
    best = np.array([[3, 1, 0, 1, 1], [1, 1, 0, 0, 0]])  # by enumeration, in an independent implementation
    assert (
        replayed(harbour, found.plan.counts, 30_000).survival.mean()
        > replayed(harbour, best, 30_000).survival.mean() - 0.002
    )


@pytest.mark.parametrize(
    "kpi",
    [
        "survival_weighted",
        "survival",
        "survival.b",
        "within_target",
        "abandoned",
        "response_mean",
        "response_mean.b",
        "response_p90",
        "worst_district",
    ],
)
def test_simopt_optimises_the_kpi_asked_for(kpi):
    classes = {"a": call_class(6, 20, survival="logistic"), "b": call_class(4, 20, weight=9)}
    city = make_city(
        [[1, 9, 30], [5, 5, 14], [30, 14, 1], [14, 3, 5]],
        [[9, 3, 0.5], [0, 0.5, 3.5]],
        classes,
        plan=[[0, 0, 0, 2]],
        travel={"noise": 0.3},
    )
    city = with_places(city, "zone", districts=("x", "y", "z"))

    def worth(counts):
        measure = replayed(city, counts, 3000)
        kpis = measure.headline() | {"worst_district": measure.breakdowns()["district"]["survival"].min()}
        return kpis[kpi] * (-1 if kpi.startswith(("response", "abandoned")) else 1)

    options = {"evaluations": 80, "days": 3000}
    found = solve_under(city, "simopt", options, "current", criterion=kpi)
    assert worth(found.plan.counts) == pytest.approx(max(worth(n[None]) for n in placings(2, 4)), rel=0.01)
    a_day = 12.5 + 9 * 4 if kpi == "survival_weighted" else 1
    assert found.objective == pytest.approx(
        abs(worth(found.plan.counts)) * a_day, rel=0.08 if kpi == "abandoned" else 0.05
    )
    if kpi != "survival":  # which the option has always meant as weighted
        assert solve_under(city, "simopt", options | {"kpi": kpi}, "current").plan == found.plan


def test_simopt_keeps_its_start_if_fresh_calls_do_not_bear_a_gain_out(monkeypatch):
    city = make_city([[1], [30]], [[1]], {"a": call_class(8, 20)}, plan=[[1, 0]])
    monkeypatch.setattr(Descent, "run", lambda _, counts, widest, on_gain: on_gain(np.array([[0, 1]])))
    assert solve_under(city, "simopt", {"days": 20}, "current").plan == city.plans["current"]


def test_simopt_says_what_it_left_out_of_the_search(harbour):
    city = harbour.with_dispatch(policy="priority", relocate="relocation")
    found = solve_under(city, "simopt", {"evaluations": 0, "days": 20}, "current")
    assert found.notes == ("Searched under policy priority, without --relocate relocation.",)
    assert found.details["predicted_abandoned"] == 0
