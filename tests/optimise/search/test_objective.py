"""What holds for every search: the clock ends it but does not steer it, and it never ends below its start."""

import re
from dataclasses import replace

import numpy as np
import pytest
from builders import make_city, with_places

import siaga
from siaga.building.generator import generate_city
from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.models.planning.rules import Rules
from siaga.optimise.posing import pose
from siaga.optimise.run import Run
from siaga.optimise.search.analytic import AnalyticObjective

SEARCHES = [
    ("simopt", {"days": 200}),
    ("simopt", {"days": 200, "start": "spread"}),
    ("local-search", {"objective": "meslmhphf"}),
    ("local-search", {"objective": "simulation", "days": 200, "start": "spread"}),
    ("evolutionary", {"population": 10}),
    ("cross-entropy", {"population": 20}),
]


@pytest.mark.parametrize(("name", "options"), SEARCHES)
def test_the_setting_in_the_note_repeats_a_search_that_the_clock_stopped(clock, few_tries, name, options):
    city, plans = generate_city(20, 10, 9, seed=2), set()
    city = replace(city, plans={"current": city.plan([[3, 3, 2] + [0] * 7, [1] + [0] * 9])})
    clock.tick = 1
    whole = siaga.solve(city, name, options | {"evaluations": 300}, time_limit=1e7, jobs=1).seconds
    for share in (0.03, 0.3, 0.7):
        clock.tick = 1000 / (share * whole + 10)
        stopped = siaga.solve(city, name, options, time_limit=1000, jobs=1)
        settings, clock.tick = dict(re.findall(r"--set (\w+)=(\w+)", stopped.notes[-1])), 0
        assert "evaluations" in settings
        again = siaga.solve(city, name, options | settings, time_limit=600, jobs=2)
        assert again.plan == stopped.plan
        assert (stopped.details["stopped_by_clock"], again.details.get("stopped_by_clock")) == (True, None)
        plans.add(again.plan)
    assert len(plans) > 1


@pytest.mark.parametrize(("name", "options"), [*SEARCHES[2:], ("cross-entropy", {"by_district": True})])
def test_a_vehicle_that_spare_money_would_buy_is_left_out_if_it_does_harm(name, options):
    """The published formula loses what tied stations share, and only the twin has room for one more."""
    city = make_city([[5], [5]], [2], plan=[[2, 0]], rules={"capacity": [2, 1]})
    city = with_places(city, "zone", districts=("all",))
    options = options | {"objective": "meslmhphf", "evaluations": 1, "days": None}
    found = siaga.solve(city, name, options, budget=3, start="current", jobs=1)
    assert Meslmhphf(city).predict(np.array([[2, 1]])).value < found.objective
    assert found.plan == city.plans["current"]


def test_a_gain_that_abandons_too_many_calls_is_no_gain():
    """The edge reaches more calls in time than the middle, but loses far more during its drives to the other zone."""
    city, (edge, middle) = make_city([[5, 200], [20, 5]], [3, 1.5]), np.eye(2, dtype=np.int64)[:, None]

    def gain(**cap):
        problem = pose(Rules(fleet={"ambulance": 1}, **cap), city)
        return AnalyticObjective(problem, Run(600, 0), "queueing", None).sure_gains(middle, [edge])[0]

    assert gain() > 0 > gain(max_abandoned=0.12)
