"""Shifts, redeployment and the bound, from flag to workbook."""

from dataclasses import replace
from functools import partial

import numpy as np
import openpyxl
import pytest
from builders import ADVICE, ask, call_class, cli, make_city

import siaga
from siaga.models.city.city import Demand
from siaga.optimise.tuning import tuning


@pytest.fixture(autouse=True)
def _short_tuning(monkeypatch):
    monkeypatch.setattr(tuning, "tune", partial(tuning.tune, block_calls=200))


def two_towns(calls):
    minutes = [[2, 12], [12, 2]]
    classes = {"call": call_class(8, {"dist": "exponential", "mean": 60})}
    return make_city(minutes, calls, classes, tables={"station_station": [[0, 10], [10, 0]]}, plan=[[1, 1]])


def test_a_table_that_guards_the_busy_town_is_a_step_beyond_the_static_plan():
    results = siaga.compare(two_towns([12, 1]), [], relocate=["none", "table"], days=60, jobs=1, out="run")
    (step,) = results.to_json()["steps"]
    assert (step["kind"], step["over"], step["gain"]["low"] > 0.05) == ("redeployment", "current", True)
    assert (step["moves_per_vehicle_day"] > 0, step["peak_vehicles"]) == (True, 2)
    assert results.verdict.headline.startswith("Redeploy by table")
    assert results.to_json()["ceiling"] is None
    assert results["current (table)"].survival < results.to_json()["bound"]
    rows = list(openpyxl.load_workbook("run/results.xlsx")["Compliance table"].values)
    assert [row[2:] for row in rows[1:]] == [(1, "S0", "S0"), (2, "S1", "S0, S1")]
    assert siaga.load_run("run")["current (table)"].tuning == results["current (table)"].tuning


def test_redeployment_that_gains_nothing_stands_still():
    city = make_city([[2]], [12], plan=[[2]])
    results = siaga.compare(city, [], relocate=["none", "table"], days=5, jobs=1)
    assert (results.recommended.name, results["current (table)"].delta["survival"].half_width) == ("current", 0)
    assert "stand still" in results["current (table)"].notes[0]
    with pytest.warns(siaga.SiagaWarning, match="stand still"):
        assert siaga.evaluate(city, relocate="table", days=1, jobs=1).city.dispatch.relocate == "none"


def test_a_sweep_of_vehicle_hours_finds_that_a_quiet_night_needs_no_crew():
    city = make_city([[2]], classes={"call": call_class(8, 30)}, plan=[[2]])
    city = replace(city, demand=Demand(np.array([0, 720, 1440.0]), np.array([[[0.0]], [[24.0]]])))
    hours = [{"ambulance": 24}, {"ambulance": 48}]
    options = {"name": "shifts", "options": {"floor": "0%", "evaluations": 60, "days": 50}}
    results = siaga.sweep(city, solver=options, vehicle_hours=hours, days=40, jobs=1)
    _, half, same = results.candidates
    assert (half.budget, same.budget, half.size) == (1, 2, "24 ambulance-hours")
    assert abs(half.delta["survival"].mean) < 0.02  # two crews from noon to midnight are today's, where it counts
    assert same.delta["survival"].low > 0.1  # Erlang: 1.13 erlangs on 4 lose 2%, and on 2 lose 23%
    roster = results.tables["roster"].query("name == @same.name")
    assert roster["hours"] @ roster["crews"] <= 48


def test_hours_as_a_range_on_the_command_line():
    tasks = ask(
        "sweep", "medan", "--vehicle-hours", "ambulance=960:1200:240,rrv=144", "--secondary", "with", "--dry-run"
    )
    assert tasks["tasks"][:2] == [f"solve shifts, {n} ambulance-hours + 144 rrv-hours" for n in (960, 1200)]
    assert "as many steps" in cli("sweep", "medan", "--vehicle-hours", "ambulance=1:2,rrv=1:3", status=2).stderr


def test_the_bound_is_for_the_fleet():
    # One vehicle is within the target of 8 of the 10 calls, of weight 8 in 48, or of the other 2, of weight 40.
    found = ask("compare", ADVICE / "weights", "--solver", "none", "--days", 5, "--jobs", 1)
    assert 0.61 <= found["bound"] <= 40 / 48 + 1e-9
    assert "no plan that keeps 1 ambulance" in dict(found["verdict"]["points"])["Room left"]


@pytest.mark.parametrize(("peak", "given"), [(1, True), (2, False)])
def test_a_timetable_has_the_bound_only_within_the_fleet(peak, given):
    city = two_towns([12, 1])
    rota = replace(city.plans["current"], shifts=np.array([[[1, 0]], [[1, peak]]]), starts=(0.0, 720.0))
    results = siaga.compare(city, [], plans={"rota": rota}, days=2, reps=2, jobs=1)
    assert (results.to_json()["bound"] is not None) == given


@pytest.mark.parametrize("words", [("simulate", "medan", "current"), ("compare", "medan")])
@pytest.mark.parametrize("flag", [("--tune",), ("--move-cap", 1)])
def test_a_setting_of_relocation_is_refused_where_nothing_relocates(words, flag):
    assert cli(*words, *flag, status=2).stderr.startswith(flag[0])
