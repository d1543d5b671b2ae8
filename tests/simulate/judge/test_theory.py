"""The simulator against queueing theory."""

import math

import numpy as np
import pytest
from builders import call_class, make_city

import siaga
from siaga.simulate.calls import Purpose, draw_calls, generator

HOUR = {"dist": "exponential", "mean": 60}


def erlang_b(servers, load):
    return load**servers / math.factorial(servers) / sum(load**n / math.factorial(n) for n in range(servers + 1))


def erlang_c(servers, load):
    return erlang_b(servers, load) / (1 - load / servers * (1 - erlang_b(servers, load)))


def kpis(city, policy):
    return siaga.evaluate(city, policy=policy, days=150, warmup=5, reps=12, jobs=1).kpis


def test_erlangs_loss_formula_whatever_the_job_length():
    stay = {"dist": "lognormal", "mu": math.log(40) - 0.32, "sigma": 0.8}
    found = kpis(make_city([[10]], [72], {"call": call_class(on_scene=stay)}, plan=[[4]]), "loss")
    assert found["abandoned"].low < erlang_b(4, 3) < found["abandoned"].high
    assert found["utilisation.ambulance"].mean == pytest.approx(3 * (1 - erlang_b(4, 3)) / 4, abs=0.005)


def test_erlangs_delay_formula():
    found = kpis(make_city([[0]], [48], {"call": call_class(on_scene=HOUR)}, plan=[[3]]), "fifo")
    assert found["waited"].low < erlang_c(3, 2) < found["waited"].high
    assert found["response_mean"].low < erlang_c(3, 2) * 60 / (3 - 2) < found["response_mean"].high


def test_cobhams_formula():
    classes = {name: call_class(on_scene=HOUR) for name in "abc"}
    found = kpis(make_city([[0]], [[12], [12], [24]], classes, plan=[[3]]), "priority")
    for name, above, through in zip("abc", (0, 1 / 6, 1 / 3), (1 / 6, 1 / 3, 2 / 3), strict=True):
        wait = erlang_c(3, 2) * 60 / 3 / ((1 - above) * (1 - through))
        assert found[f"wait_mean.{name}"].low < wait < found[f"wait_mean.{name}"].high


def test_calls_follow_the_tables(harbour):
    calls = draw_calls(harbour, generator(0, Purpose.JUDGE), 5000, 0)
    period = np.searchsorted([420, 1140], calls.time % 1440)
    seen = np.zeros((3, 3, 12))
    np.add.at(seen, (period, calls.call_class, calls.zone), 1)
    expected = harbour.demand.calls * 5000
    assert (abs(seen - expected) < 4.5 * np.sqrt(expected)).all()
    routine = calls.hospital[(calls.call_class == 2) & (calls.zone == 1)]
    assert np.bincount(routine + 1) / len(routine) == pytest.approx([0.5, 0.375, 0.125], abs=0.012)


def test_streams_for_different_purposes_share_no_call(harbour):
    judged, searched = (draw_calls(harbour, generator(0, purpose), 5, 0) for purpose in (Purpose.JUDGE, Purpose.SEARCH))
    assert not set(judged.time) & set(searched.time)
