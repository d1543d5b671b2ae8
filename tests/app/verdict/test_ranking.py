import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import call_class, cli, make_city

import siaga
from siaga.verdict import statistics


def test_profiles_by_hand():
    runs = pd.DataFrame(
        {"city": list("aabb"), "solver": list("xyxy"), "gap": [0, 0.1, 0.2, 0], "seconds_to_target": [1, 4, np.nan, 3]}
    )
    found = statistics.profiles(runs.assign(scenario="", size="", seed=0))
    assert found.query("measure == 'gap' and solver == 'x'")[["within", "share"]].to_numpy().tolist() == [
        [0, 0.5],
        [0.2, 1],
    ]
    assert found.query("measure == 'time_ratio'")[["within", "share"]].to_numpy().tolist() == [
        [1, 0.5],
        [1, 0.5],
        [4, 1],
    ]


def test_leaders_that_cannot_be_told_apart_are_said_to_be_so(folder):
    shutil.copy(folder / "plans" / "current.csv", "twin.csv")
    Path("bad.csv").write_text("station,ambulance\nS03,1\n")
    compare = ("compare", "harbour", "--solver", "none", "--days", 5, "--jobs", 1)
    Path("close.csv").write_text("station,ambulance,rrv\nS01,2,1\nS02,1,0\nS03,1,0\nS04,1,0\nS05,1,1\n")
    assert "the same plan as twin" in cli(*compare, "--plan", "twin.csv").stdout
    assert "cannot be told apart" in cli(*compare, "--plan", "close.csv", "--reps", 2).stdout
    assert "ahead of every other" in cli(*compare, "--plan", "bad.csv").stdout


def test_a_sweep_of_one_station_follows_erlang():
    # 3 erlangs on 4 vehicles lose 20.6%. At 6 erlangs, 6 vehicles lose 26.5% and 7 lose 18.5%.
    city = make_city(
        [[5]], [72], {"call": call_class(on_scene=50)}, plan=[[4]], scenario={"double": {"scale": {"call": 2}}}
    )
    results = siaga.sweep(city, "5:8", "mexclp", scenarios=["double"], days=40, reps=5, jobs=1)
    least = results.tables["least_budgets"].set_index("kpi")
    assert least.loc[["survival", "abandoned"], "mix"].tolist() == ["7 ambulance"] * 2
    step = results.tables["marginal_values"].query("budget == 6").iloc[0]
    assert step["survivors_a_year"] == pytest.approx((0.2649 - 0.1851) * 144 * 365.25, rel=0.05)


def test_a_plan_that_breaks_a_rule_or_ties_with_the_baseline_is_not_the_best():
    city = make_city([[2, 30], [30, 2]], [9, 9], plan=[[2, 0]])
    plans = {"twin": city.plan([[2, 0]]), "both": city.plan([[1, 1]])}
    results = siaga.compare(city, ["mclp"], plans, max_stations=1, keep="S0", days=5, reps=3, jobs=1)
    assert results["both"].survival > results["current"].survival + 0.2
    assert results.best.name == "current"
