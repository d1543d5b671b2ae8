import math

import numpy as np
import pytest
from builders import call_class, make_city, varied_city
from model_accuracy import errors, varied_plans
from scipy.stats import spearmanr

from siaga.models.analytic.queueing import Queueing


def test_one_station_is_erlangs_loss_system():
    city = make_city([[5]], [72], {"call": call_class(on_scene=50)})  # jobs of 60 minutes: 3 erlangs
    lost = (3**4 / 24) / sum(3**n / math.factorial(n) for n in range(5))
    found = Queueing(city).predict(np.array([[4]]))
    assert (found.abandoned, found.survival) == pytest.approx((lost, 1 - lost), abs=1e-3)
    assert found.utilisation[0, 0] == pytest.approx(3 * (1 - lost) / 4, abs=1e-3)


def test_vehicles_at_separate_stations_are_busy_together():
    city = make_city(np.full((4, 1), 5), [72], {"call": call_class(on_scene=50)})
    assert Queueing(city).predict(np.ones((1, 4), int)).abandoned == pytest.approx(0.2061, abs=2e-3)  # B(4, 3)


@pytest.mark.parametrize(("scenario", "points"), [("D13", 1.0), ("D45", 2.5)])
def test_follows_the_simulation_on_jakarta(jakarta, scenario, points):
    city = jakarta.with_scenario(scenario)
    predicted, simulated = errors(city, varied_plans(city), calls=150_000)
    assert abs(predicted - simulated).max() < points / 100
    assert spearmanr(predicted, simulated).statistic >= 0.95


def test_follows_the_simulation_on_harbour(harbour):
    predicted, simulated = errors(harbour, varied_plans(harbour), calls=150_000)
    assert abs(predicted - simulated).max() < 0.025


@pytest.mark.parametrize("seed", range(30))
def test_settles_near_the_simulation_on_odd_cities(seed):
    city = varied_city(seed)
    predicted, simulated = errors(city, [city.plans["current"].counts], calls=30_000)
    assert predicted == pytest.approx(simulated, abs=0.06)


def test_a_secondary_vehicle_goes_when_it_ties_with_the_primary():
    vehicles = {"van": {"role": "primary"}, "bike": {"role": "secondary"}}
    city = make_city([[5]], [72], {"call": call_class(on_scene=10)}, vehicles)  # jobs of 20 minutes: 1 erlang
    found = Queueing(city).predict(np.array([[12], [1]]))
    assert found.utilisation[1, 0] == pytest.approx(0.5, abs=1e-3)  # 1 - B(1, 1)
