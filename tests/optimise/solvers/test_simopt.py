import numpy as np
import pytest
from builders import call_class, make_city, placings, with_places
from solving import replayed

import siaga


def test_simopt_finds_harbours_best(harbour):
    found = siaga.solve(harbour, "simopt", {"evaluations": 300, "days": 3000}, start="current", time_limit=600)
    best = np.array([[3, 1, 0, 1, 1], [1, 1, 0, 0, 0]])  # by enumeration, in an independent implementation
    assert (
        replayed(harbour, found.plan.counts, 30_000).survival.mean()
        > replayed(harbour, best, 30_000).survival.mean() - 0.002
    )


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
