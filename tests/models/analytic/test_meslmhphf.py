import numpy as np
import pytest
from builders import HARBOUR, ask, call_class, cli, make_city, placings
from dense_objective import dense_objective

import siaga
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


@pytest.mark.parametrize("seed", range(10))
def test_job_lengths_by_station_agree_with_the_dense_version(seed):
    rng = np.random.default_rng(seed)
    scene, handover = np.array([[20, 35, 60], [30, 10, 0]])[:, :, None, None]
    classes = {"a": call_class(8, 20, 30, survival="logistic"), "b": call_class(12, 35, 10), "c": call_class(20, 60)}
    vehicles = {
        "van": {"role": "primary", "turnaround": 25},
        "bike": {"role": "secondary", "attends": ["a", "b"], "turnaround": 5, "speed": {"00:00": 2}},
    }
    pinned = {"speed": {"van": 0.75, "bike": 1.5}, "job_minutes": {"van": 150, "bike": 50}, "raw_travel": True}
    out, back, haul, home = (rng.integers(1, 25, shape) for shape in [(6, 8), (8, 6), (8, 1), (1, 6)])
    tables = {"zone_station": back, "zone_hospital": haul, "hospital_station": home}
    calls = rng.uniform(0, 2, (3, 8)) * (np.arange(8) > 0)
    city = make_city(out, calls, classes, vehicles, tables, model={"meslmhphf": pinned})
    jobs = out.T + scene + haul + handover + home + 25, out.T + scene + back / 2 + 5
    counts = rng.poisson([[1.2], [0.6]], (2, 6))
    found = Meslmhphf(city, station_jobs=True).predict(counts).value
    assert found == pytest.approx(dense_objective(city, counts, jobs), rel=1e-7)
    assert found != pytest.approx(dense_objective(city, counts), rel=1e-5)


def test_a_far_station_is_busier_by_hand():
    city = make_city([[5], [45]], [12], {"call": call_class(50, on_scene=30)})
    busy = Meslmhphf(city, station_jobs=True).predict(np.array([[0, 1]])).utilisation[0, 1]
    assert busy == pytest.approx(0.5)  # a call every 120 minutes, and a job of 45 + 30 + 45


@pytest.mark.parametrize(
    ("solver", "options"),
    [("meslmhphf-milp", {"rounds": 5}), ("local-search", {"objective": "meslmhphf", "start": "spread", "kicks": 2})],
)
def test_solvers_optimise_with_job_lengths_by_station(solver, options):
    city = make_city([[4, 20], [19, 6], [14, 14]], [9, 5], {"call": call_class(15)}, plan=[[0, 0, 3]])
    model = Meslmhphf(city, station_jobs=True)
    best = max(model.predict(np.array([counts])).value for counts in placings(3, 3))
    found = siaga.solve(city, solver, options | {"station_jobs": True})
    assert (found.objective, found.predicted_survival) == pytest.approx((best, best / 14))


def test_job_lengths_by_station_are_refused_where_they_would_be_ignored(harbour):
    score = ("score", HARBOUR, "current", "--station-jobs")
    expected = Meslmhphf(harbour, station_jobs=True).predict(harbour.plans["current"].counts).value
    assert ask(*score, "--model", "meslmhphf")["survivors_per_day"] == pytest.approx(expected)
    assert "--station-jobs" in cli(*score, status=2).stderr
    assert "--station-jobs" in cli(*score, "--model", "meslmhphf", "--utilisation", 0.3, status=2).stderr
    solve = ("solve", HARBOUR, "--solver", "local-search", "--set", "station_jobs=true")
    assert "objective=meslmhphf" in cli(*solve, status=2).stderr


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
