"""What the analytic models make of mobilisation, handover, the week, freeing on clearing and rerouting."""

import math
from dataclasses import replace

import numpy as np
import pytest
from builders import call_class, make_city
from model_accuracy import errors, varied_plans

from siaga.building.generator import generate_city
from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.models.analytic.queueing import Queueing
from siaga.models.analytic.workload import job_minutes, response_minutes
from siaga.models.city.city import Demand
from siaga.models.times import DAY, WEEK

ONE = np.array([[1]])


def van(**more):
    return {"van": {"role": "primary", **more}}


@pytest.mark.parametrize("model", [Queueing, Meslmhphf])
def test_mobilisation_delays_the_response_and_lengthens_the_job(model):
    # Trips of 2 + 12 / 1.5 and 2 + 15 / 1.5 minutes: only the first is in time. Jobs last 32 and 37.
    city = make_city([[12, 15]], [10, 10], {"call": call_class(siren=1.5)}, van(mobilisation=2))
    assert response_minutes(city, 0).ravel() == pytest.approx([10, 12])
    assert job_minutes(city) == pytest.approx([34.5])
    assert model(city).predict(ONE).survival == pytest.approx(0.5 / (1 + 20 * 34.5 / DAY), abs=1e-3)


def test_survival_is_averaged_over_mobilisation():
    city = make_city([[8]], [1e-3], vehicles=van(mobilisation={"dist": "exponential", "mean": 2}))
    assert Queueing(city).predict(ONE).survival == pytest.approx(1 - math.exp(-1), abs=0.02)


def test_a_slow_hospital_lengthens_the_job():
    city = make_city([[0]], [24], {"call": call_class(on_scene=0, at_hospital=20)}, tables={"zone_hospital": [[0]]})
    slow = replace(city, handover_factors=np.array([3.0]))
    assert Queueing(slow).predict(ONE).abandoned == pytest.approx(0.5, abs=1e-3)  # B(1, 1)


def test_a_busy_friday_is_not_averaged_away():
    edges, calls = np.array([0, 4 * DAY, 5 * DAY, WEEK]), np.array([4 * 14.4, 288, 2 * 14.4]).reshape(3, 1, 1)
    found = Queueing(replace(make_city([[0]]), demand=Demand(edges, calls))).predict(ONE)
    served = 288 / (1 + 2) + 6 * 14.4 / (1 + 0.1)  # by Erlang's formula, day by day
    assert found.value == pytest.approx(served / 7, rel=0.01)


def test_a_vehicle_on_its_way_home_is_free_and_nearer():
    # It is in time for the first 8 of its 20 minutes home, and calls are too few to cut many drives short.
    city = make_city([[20]], [2.88], {"call": call_class(target=8)}, dispatch={"free_at": "clear"})
    found = Queueing(city).predict(ONE)
    assert found.abandoned == pytest.approx(0.06 / 1.06, abs=2e-3)
    assert found.survival == pytest.approx(0.002 * 8 / 1.06, rel=0.1)


@pytest.mark.parametrize("policy", ["priority", "priority-reroute"])
def test_follows_the_simulation_when_vehicles_are_free_on_clearing(policy):
    city = generate_city(40, 10, 14, 40, seed=7).with_dispatch(policy=policy, free_at="clear")
    predicted, simulated = errors(city, varied_plans(city, 6), calls=60_000)
    assert abs(predicted - simulated).max() < 0.015


def test_rerouting_helps_the_urgent_at_the_cost_of_the_others():
    def by_class(policy):
        def survivors(weights):
            classes = {name: call_class(12, 20, weight=weight) for name, weight in zip("ab", weights, strict=True)}
            city = make_city([[10, 11], [20, 21]], np.full((2, 2), 6), classes, dispatch={"policy": policy})
            return Queueing(city).predict(np.array([[1, 4]])).value

        return np.array([survivors([1, 0]), survivors([0, 1])])

    urgent, others = by_class("fifo-reroute") - by_class("fifo")
    assert others < 0 < urgent
