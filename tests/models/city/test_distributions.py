import numpy as np
import pytest
from builders import call_class
from scipy import stats

from siaga.models.city.durations import moments, sample
from siaga.models.city.settings import CallClass
from siaga.models.city.survival import noisy_survival, survival


@pytest.mark.parametrize(
    ("given", "truth"),
    [
        ({"dist": "uniform", "low": 3, "high": 9}, stats.uniform(3, 6)),
        ({"dist": "triangular", "low": 2, "mode": 4, "high": 10}, stats.triang(0.25, 2, 8)),
        ({"dist": "exponential", "mean": 7}, stats.expon(scale=7)),
        ({"dist": "lognormal", "mu": 3, "sigma": 0.5}, stats.lognorm(0.5, scale=np.exp(3))),
        ({"dist": "gamma", "shape": 4, "scale": 5}, stats.gamma(4, scale=5)),
        ({"dist": "weibull", "shape": 2.5, "scale": 34}, stats.weibull_min(2.5, scale=34)),
        ({"dist": "empirical", "values": [1, 2, 3]}, stats.randint(1, 4)),
    ],
)
def test_durations_agree_with_scipy(given, truth):
    duration = CallClass(**call_class(on_scene=given)).on_scene
    assert moments(duration) == pytest.approx((truth.mean(), truth.var()))
    drawn = sample(duration, np.random.default_rng(1), 50_000)
    for point in truth.ppf([0.1, 0.5, 0.9]):
        assert (drawn <= point).mean() == pytest.approx(truth.cdf(point), abs=0.01)


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ("step", [1, 1, 0, 0, 0]),
        ("logistic", [1 / (1 + np.exp(0.26)), 1 / (1 + np.exp(1.65)), 1 / (1 + np.exp(3.04)), 0, 0]),
        ({"curve": "table", "points": [[5, 0.9], [15, 0.1]]}, [0.9, 0.5, 0.1, 0, 0]),
    ],
)
def test_curves_by_hand_and_under_noise(curve, expected):
    curve = CallClass(**call_class(survival=curve)).survival
    assert survival(curve, 10, np.array([0, 10, 20, np.inf, np.nan])) == pytest.approx(expected)
    noise = np.random.default_rng(2).triangular(0.75, 1, 1.25, 200_000)
    drives = np.array([6.0, 8, 9, 10, 13])
    averaged = [survival(curve, 10, 1 + drive * noise).mean() for drive in drives]
    assert noisy_survival(curve, 10, drives, 0.25, 1) == pytest.approx(averaged, abs=0.004)
