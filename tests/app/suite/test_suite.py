import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import HARBOUR, ask, cli, edit, outside

import siaga
from siaga.files.plans import find_plan
from siaga.simulate.kpis import Measure
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling
from siaga.suite import instances, scoring
from siaga.suite.instances import INSTANCES, JUDGING_SEED, REPS, WARMUP_DAYS, Instance
from siaga.suite.records import RECORDS, Record, records
from siaga.suite.summary import summary

BAD, BETTER = (
    "station,ambulance,rrv\nS01,6,0\nS02,0,2\n",
    "station,ambulance,rrv\nS01,2,1\nS02,1,0\nS03,1,0\nS04,1,1\nS05,1,0\n",
)


def survival(city, plan, days, reps=REPS):
    """On the judging calls, by the replay kernel, which the suite does not use."""
    sampling, replay = Sampling(days=days, warmup=WARMUP_DAYS, seed=JUDGING_SEED), Replay(city)
    runs = (replay.records(plan, sampling.calls(city, rep)) for rep in range(reps))
    return [Measure(city, plan, records).headline()["survival_weighted"] for records in runs]


@pytest.mark.parametrize("name", INSTANCES)
def test_an_instance_and_its_record_plan_give_the_recorded_values(name):
    instance, record = INSTANCES[name], records()[name]
    city = instance.make(outside(instance.source).parent if instance.source else Path())
    assert survival(city, city.plans["current"], instance.days, 1) == pytest.approx(record.current[:1], abs=1e-6)
    assert len(record.survival) == REPS
    assert (RECORDS / f"{name}.csv").exists() == (instance.source is None)
    if instance.source is None:
        plan = find_plan(city, RECORDS / f"{name}.csv")
        assert plan.fleet == city.plans["current"].fleet
        assert survival(city, plan, instance.days, 1) == pytest.approx(record.survival[:1], abs=1e-6)


@pytest.fixture
def toy(monkeypatch, harbour):
    """A suite of Harbour, whose record is a poor plan, and of a city that needs outside data."""
    Path("bad.csv").write_text(BAD)
    Path("better.csv").write_text(BETTER)
    own, bad = (survival(harbour, find_plan(harbour, plan), 10) for plan in ("current", "bad.csv"))
    for name in list(INSTANCES):
        monkeypatch.delitem(INSTANCES, name)
    monkeypatch.setitem(INSTANCES, "harbour", Instance(600, 10, lambda _: siaga.load_city(HARBOUR)))
    monkeypatch.setitem(INSTANCES, "real", Instance(600, 10, None, "real"))
    monkeypatch.setattr(scoring, "records", lambda: {"harbour": Record(found_by="nobody", survival=bad, current=own)})
    monkeypatch.setattr(scoring, "SEEDS", (0, 1))
    monkeypatch.setattr(instances, "FAMILIES", ("mclp", "malp"))
    made = ask("suite", "make", "suite")
    assert (made["instances"], "real is left out" in made["warnings"][0]) == (["harbour"], True)
    return np.array(bad)


def test_plans_are_paired_with_the_record(toy, harbour):
    Path("more.csv").write_text(BAD.replace("S02,0", "S02,1"))
    Path("day.csv").write_text(
        "station,from,ambulance,rrv\nS01,00:00,6,0\nS02,00:00,0,2\nS02,12:00,6,0\nS01,12:00,0,2\n"
    )
    flags = [word for name in ("bad", "better", "more", "day") for word in ("--plan", f"harbour={name}.csv")]
    rows = {row["source"]: row for row in ask("suite", "score", "suite", *flags, "--jobs", 1)["scores"]}
    ahead = np.mean(survival(harbour, find_plan(harbour, "better.csv"), 10) - toy)
    assert [rows[name]["gap"] for name in ("bad", "better")] == pytest.approx([0, -ahead], abs=1e-9)
    assert [row["beats_record"] for row in rows.values()] == [False, True, False, False]
    assert (rows["more"]["gap"], rows["day"]["gap"]) == (None, None)
    assert "7" in rows["more"]["note"]
    assert "hold all day" in rows["day"]["note"]


def test_every_family_runs_with_each_seed(toy):
    assert "mclp on harbour: it beats the record" in cli("suite", "score", "suite", "--jobs", 1).stdout
    found, table = (pd.read_csv(f"suite/results/{name}.csv") for name in ("scores", "summary"))
    assert found[["source", "seed"]].to_numpy().tolist() == [["mclp", 0], ["mclp", 1], ["malp", 0], ["malp", 1]]
    assert table.set_index("source")["harbour"]["malp"] == pytest.approx(100 * found["gap"][2:].mean())
    assert "malp" in Path("suite/results/profile.svg").read_text(encoding="utf-8")


def test_a_changed_instance_is_not_scored(toy):
    edit(Path("suite/harbour/city.toml"), "target = 12", "target = 20")
    assert "cannot be compared" in cli("suite", "score", "suite", "--plan", "harbour=bad.csv", status=2).stderr
    assert "harbor" in cli("suite", "score", "suite", "--instance", "harbor", status=2).stderr
    shutil.rmtree("suite/harbour")
    assert "siaga suite make" in cli("suite", "score", "suite", status=2).stderr


def test_a_seed_with_no_plan_leaves_no_mean_gap_and_is_not_on_target():
    rows = [
        ["medan", "a", 0.001, 1.0],
        ["medan", "a", np.nan, 4.0],
        ["medan", "b", 0.001, 1.0],
        ["medan", "b", 0.005, 3.0],
    ]
    table = summary(pd.DataFrame(rows, columns=["instance", "source", "gap", "seconds"])).set_index("source")
    assert table.loc["b"].tolist() == pytest.approx([0.3, 0.3, 0.3, 0.5, 1 / INSTANCES["medan"].seconds])
    assert (np.isnan(table["mean"]["a"]), table["on_target"]["a"]) == (True, 0.5)
