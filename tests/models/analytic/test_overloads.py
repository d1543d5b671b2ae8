from dataclasses import replace

import numpy as np
import pytest
from builders import ADVICE, call_class, make_city, varied_city

import siaga
from siaga.models.analytic.workload import overloads
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling


def of_current(city):
    return overloads(city, city.plans["current"])


def test_one_tier_is_overloaded_though_the_fleet_is_not():
    (found,) = of_current(siaga.load_city(ADVICE / "tiers"))
    assert found == (("critical",), ("advanced",), pytest.approx(2), 1, True)


def test_a_vehicle_that_is_free_on_clearing_need_not_drive_home():
    city = siaga.load_city(ADVICE / "far-base")
    assert of_current(city) == []
    (found,) = of_current(city.with_dispatch(free_at="station"))
    assert found.load == pytest.approx(36 * 50 / 1440)


@pytest.mark.parametrize("dispatch", [{}, {"policy": "fifo", "patience": 9}])
def test_a_queue_that_calls_leave_is_not_endless(dispatch):
    (found,) = of_current(make_city([[0]], [288], plan=[[1]], dispatch=dispatch))
    assert (found.load, found.endless) == (pytest.approx(2), False)


def test_classes_that_fit_apart_may_not_fit_together():
    classes = {name: call_class(on_scene=60) for name in "abc"}
    attends = {"left": ["a"], "both": ["a", "b"], "right": ["b"], "idle": ["c"]}
    vehicles = {name: {"role": "primary", "attends": served} for name, served in attends.items()}
    (found,) = of_current(make_city([[0]], [[42], [42], [1]], classes, vehicles, plan=[[1], [1], [1], [9]]))
    assert found[:4] == (("a", "b"), ("left", "both", "right"), pytest.approx(3.5), 3)


def test_a_timetable_counts_by_its_mean_fleet():
    city = make_city([[0]], [288], plan=[[1]], dispatch={"policy": "fifo"})
    plan = replace(city.plans["current"], shifts=np.array([[[1]], [[4]]]))
    assert overloads(city, replace(plan, starts=(0.0, 1080.0)))[0].fleet == 1.75
    assert overloads(city, replace(plan, starts=(0.0, 720.0))) == []


def test_a_queue_lengthens_the_drives():
    # Each town's own vehicle would be half idle. Behind a queue it drives to the other town half the time.
    city = make_city([[0, 60], [60, 0]], [72, 72], plan=[[1, 1]])
    assert of_current(city) == []
    (found,) = of_current(city.with_dispatch(policy="fifo"))
    assert (found.load, found.endless) == (pytest.approx(144 * 70 / 1440), True)


def test_a_queue_that_never_begins_is_no_overload():
    assert of_current(make_city([[0, 600], [600, 0]], [72, 72], plan=[[15, 15]], dispatch={"policy": "fifo"})) == []


@pytest.mark.parametrize("seed", range(40))
def test_the_queue_is_endless_just_where_waits_grow_with_the_run(seed):
    city = varied_city(seed).with_dispatch(policy=("fifo", "priority")[seed % 2])
    calls = Sampling(days=round(40_000 / city.calls_per_day)).calls(city, 0)
    waits = Replay(city).records(city.plans["current"].counts, calls).primary.dispatched - calls.time
    longest = np.nan_to_num(waits[-1000:]).max() / calls.end  # an excess of 1% leaves a backlog of 1% of the run
    endless = any(found.endless for found in of_current(city))
    assert not endless or longest > 0.003
    # Under priorities, urgent calls can also crowd a class off its only type while other types stand idle.
    assert endless or longest < 0.05 or (seed % 2 and city.plans["current"].counts[[0, 2]].any(axis=1).all())


def test_a_class_with_no_vehicles_is_turned_away():
    classes = {"a": call_class(), "b": call_class()}
    vehicles = {name: {"role": "primary", "attends": [name]} for name in classes}
    (found,) = of_current(
        make_city([[0]], [[14.4], [1]], classes, vehicles, plan=[[0], [1]], dispatch={"policy": "fifo"})
    )
    assert found == (("a",), ("a",), pytest.approx(0.1), 0, False)
