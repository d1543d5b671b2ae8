import math

import numpy as np
import pytest
from builders import HARBOUR, call_class, make_city, varied_city
from model_accuracy import errors, varied_plans
from scipy.stats import spearmanr

import siaga
from siaga.models.analytic.queueing import Queueing


def erlang(servers, load):
    return load**servers / math.factorial(servers) / sum(load**n / math.factorial(n) for n in range(servers + 1))


def test_one_station_is_erlangs_loss_system():
    city = make_city([[5]], [72], {"call": call_class(on_scene=50)})  # jobs of 60 minutes: 3 erlangs
    lost = erlang(4, 3)
    found = Queueing(city).predict(np.array([[4]]))
    assert (found.abandoned, found.survival) == pytest.approx((lost, 1 - lost), abs=1e-3)
    assert found.utilisation[0, 0] == pytest.approx(3 * (1 - lost) / 4, abs=1e-3)


def test_vehicles_at_separate_stations_are_busy_together():
    city = make_city(np.full((4, 1), 5), [72], {"call": call_class(on_scene=50)})
    assert Queueing(city).predict(np.ones((1, 4), int)).abandoned == pytest.approx(0.2061, abs=2e-3)  # B(4, 3)


def test_a_pair_that_shares_its_calls_is_an_erlang_system_of_its_own():
    # Six towns, 1 erlang each, with two stations in time. Were all twelve alike in their dependence, 83.5% would be.
    minutes = np.kron(np.where(np.eye(6), 0, 0.02), np.ones((2, 2))) + np.tile([[0, 0.001], [0.001, 0]], (6, 6))
    city = make_city(minutes, np.full(12, 3.0), {"call": call_class(target=0.01, on_scene=60)})
    in_time = Queueing(city).predict(np.ones((1, 12), int)).survival
    assert in_time == pytest.approx(1 - erlang(2, 0.25), abs=0.003)


@pytest.mark.parametrize("scenario", ["D13", "D45"])
def test_follows_the_simulation_on_jakarta(jakarta, scenario):
    city = jakarta.with_scenario(scenario)
    predicted, simulated = errors(city, varied_plans(city), calls=150_000)
    assert abs(predicted - simulated).max() < 0.01
    assert spearmanr(predicted, simulated).statistic >= 0.98


@pytest.mark.parametrize("policy", ["loss", "priority"])
@pytest.mark.parametrize("name", [HARBOUR, "medan"], ids=["harbour", "medan"])
def test_follows_the_simulation_in_small_cities(name, policy):
    city = siaga.load_city(name).with_dispatch(policy=policy)
    predicted, simulated = errors(city, varied_plans(city, 20), calls=150_000)
    assert abs(predicted - simulated).max() < (0.008 if policy == "loss" else 0.015)


@pytest.mark.parametrize("seed", range(30))
def test_settles_near_the_simulation_on_odd_cities(seed):
    city = varied_city(seed)
    predicted, simulated = errors(city, [city.plans["current"].counts], calls=30_000)
    assert predicted == pytest.approx(simulated, abs=0.05)


def test_a_secondary_vehicle_goes_when_it_ties_with_the_primary():
    vehicles = {"van": {"role": "primary"}, "bike": {"role": "secondary"}}
    city = make_city([[5]], [72], {"call": call_class(on_scene=10)}, vehicles)  # jobs of 20 minutes: 1 erlang
    found = Queueing(city).predict(np.array([[12], [1]]))
    assert found.utilisation[1, 0] == pytest.approx(0.5, abs=1e-3)  # 1 - B(1, 1)
