import numpy as np
import pytest
from builders import HARBOUR, ask, call_class, cli, make_city
from dense_objective import dense_objective

from siaga.models.analytic import meslmhphf
from siaga.models.analytic.meslmhphf import Meslmhphf


@pytest.mark.parametrize(
    ("scenario", "plan", "published"),
    [
        ("D13", "current", 150.007293643),
        ("D13", "published_D13", 152.161560701),
        ("D45", "current", 293.436707554),
        ("D45", "published_D45", 310.916595816),
    ],
)
def test_the_published_values(jakarta_folder, scenario, plan, published):
    found = ask("score", jakarta_folder, plan, "--model", "meslmhphf", "--scenario", scenario)
    assert found["survivors_per_day"] == pytest.approx(published, rel=1e-7)


@pytest.mark.parametrize("seed", range(25))
def test_agrees_with_the_dense_version_ties_and_saturation_included(seed):
    rng = np.random.default_rng(seed)
    classes = {"a": call_class(8, survival="logistic", weight=2), "b": call_class(12), "c": call_class(20)}
    vehicles = {"van": {"role": "primary"}, "bike": {"role": "secondary", "attends": ["a", "b"]}}
    pinned = {"speed": {"van": 0.75, "bike": 1.5}, "job_minutes": {"van": 150, "bike": 50}, "raw_travel": True}
    calls = rng.uniform(0, rng.choice([1, 3, 6]), (3, 8))
    city = make_city(rng.integers(0, 14, (6, 8)), calls, classes, vehicles, model={"meslmhphf": pinned})
    counts = rng.poisson([[1.2], [0.4]], (2, 6))
    assert Meslmhphf(city).predict(counts).value == pytest.approx(dense_objective(city, counts), rel=1e-7)


def test_a_constant_utilisation_by_hand():
    city = make_city([[4], [9], [30]], [10])
    assert Meslmhphf(city, 0.5).predict(np.array([[2, 1, 5]])).value == pytest.approx(10 * (0.75 + 0.25 * 0.5))


def test_utilisations_may_be_given_in_three_ways(tmp_path):
    (tmp_path / "u.csv").write_text("station,ambulance,rrv\n" + "".join(f"S0{i},0.3,0.3\n" for i in range(1, 6)))
    score = ("score", HARBOUR, "current", "--model", "meslmhphf")
    values = {ask(*score, "--utilisation", given)["survival"] for given in ("0.3", "ambulance=0.3,rrv=0.3", "u.csv")}
    assert len(values) == 1
    assert values != {ask(*score)["survival"]}


def test_a_fixed_point_that_does_not_converge_is_reported(monkeypatch):
    monkeypatch.setattr(meslmhphf, "MOST_ITERATIONS", 2)
    assert "did not settle" in cli("score", HARBOUR, "current", "--model", "meslmhphf", status=2).stderr
