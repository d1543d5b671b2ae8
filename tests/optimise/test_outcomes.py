"""Every way that a solve can end."""

import os
import signal
import threading
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
import pytest
from builders import HARBOUR, ask, cli, edit, make_city, one_type_city

import siaga
from siaga.files.city_writer import write_city
from siaga.optimise.milp.backend import Milp
from siaga.optimise.run import Run


def hard_city():
    """Random covering: quick to find a plan for, and far too slow to prove."""
    rng = np.random.default_rng(0)
    return make_city(
        np.where(rng.random((200, 500)) < 0.04, 5, 50), rng.uniform(1, 2, 500), plan=[[1] * 20 + [0] * 180]
    )


def on_first_incumbent(monkeypatch, action):
    report = Run.report
    monkeypatch.setattr(Run, "report", lambda run, value: (report(run, value), len(run.trace) == 1 and action(run)))


def test_a_limit_reached_with_an_incumbent():
    found = siaga.solve(hard_city(), "mclp", time_limit=3)
    assert (found.status, sum(found.plan.fleet.values())) == ("feasible", 20)
    assert found.bound > found.objective > 0
    assert found.gap == pytest.approx(found.bound / found.objective - 1)


@pytest.mark.parametrize("solver", ["mexclp", "cross-entropy"])
def test_ctrl_c_keeps_the_incumbent(monkeypatch, solver):
    write_city(Path("city"), hard_city())
    on_first_incumbent(monkeypatch, lambda _: os.kill(os.getpid(), signal.SIGINT))
    found = ask("solve", "city", "--solver", solver, "--time-limit", 600, "--out", "plan.csv", status=130)
    assert (found["status"], found["interrupted"]) == ("feasible", True)
    assert len(Path("plan.csv").read_text().splitlines()) == 201
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_step_of_highs_that_outlasts_the_limit_is_not_waited_for(monkeypatch):
    stuck, released = [], threading.Event()

    def stall(_):
        if threading.current_thread() is not threading.main_thread() and not stuck:
            stuck.append(threading.current_thread())
            released.wait(120)

    on_first_incumbent(monkeypatch, stall)
    found = siaga.solve(hard_city(), "mexclp", time_limit=5)
    still_running = stuck[0].is_alive()
    released.set()
    assert (still_running, found.status) == (True, "feasible")
    assert found.objective == pytest.approx(found.trace[0][1])


def test_with_no_incumbent_nothing_is_simulated_and_the_others_go_on():
    solvers = [{"name": "mexclp", "time_limit": 1e-9}, "p-median"]
    results = siaga.compare(HARBOUR, solvers, days=2, reps=2, jobs=1)
    assert (results["mexclp"].status, results["mexclp"].kpis) == ("no_solution", {})
    assert results["p-median"].survival > 0.5


def test_nearly_whole_values_are_rounded_and_rescored(harbour, monkeypatch):
    exact, outcome = siaga.solve(harbour, "mexclp"), Milp._outcome

    def blurred(milp, result):
        found = outcome(milp, result)
        for variable in milp.model.vehicles.values():
            variable.set_value(variable.value - 9e-7 if variable.value > 0.5 else 1e-9, skip_validation=True)
        return replace(found, objective=-1.0)

    monkeypatch.setattr(Milp, "_outcome", blurred)
    found = siaga.solve(harbour, "mexclp")
    assert (found.plan, found.objective) == (exact.plan, exact.objective)


def test_a_plan_that_breaks_a_rule_is_refused(harbour):
    cheat = siaga.Solver("cheat", siaga.Options, lambda p, *_: siaga.Solution(p.city.plan([[7, 0, 0, 0, 0], [0] * 5])))
    found = siaga.solve(harbour, cheat)
    assert (found.status, found.plan) == ("failed", None)
    assert "a station's capacity and the fleet" in found.notes[0]


@pytest.mark.parametrize("scale", [1e-12, 1e8])
@pytest.mark.parametrize("solver", ["mclp", "mexclp", "p-median"])
def test_tiny_and_huge_weights_give_the_same_optimum(solver, scale):
    city, options = one_type_city(3), {"busy": 0.3} if solver == "mexclp" else {}
    scaled = replace(city, demand=replace(city.demand, calls=city.demand.calls * scale))
    assert siaga.solve(scaled, solver, options).objective / scale == pytest.approx(
        siaga.solve(city, solver, options).objective
    )


def test_an_earlier_choice_of_threads_does_no_harm(harbour):
    highspy.Highs.resetThreadScheduler(True)
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", 3)
    other.maximize(other.addVariable(ub=1))
    status = siaga.solve(harbour, "mexclp").status
    highspy.Highs.resetThreadScheduler(True)
    assert status == "optimal"


@pytest.mark.parametrize("solver", ["lscp", "mclp", "p-median", "p-center", "mexclp", "relocation-medan"])
def test_scip_and_the_written_model_give_the_same_optimum(solver):
    pytest.importorskip("pyscipopt")
    city = one_type_city(5, fleet=4)
    usual = siaga.solve(city, solver)
    assert siaga.solve(city, solver, backend="scip").objective == pytest.approx(usual.objective)
    assert min(usual.details[key] for key in ("variables", "constraints", "build_seconds", "solve_seconds")) > 0
    for name in ("model.lp", "model.mps"):
        siaga.solve(city, solver, write_model=name)
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(name)
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(usual.objective)
        assert "open(S3)" in Path(name).read_text()


def test_scip_reports_infeasibility():
    pytest.importorskip("pyscipopt")
    city = make_city([[5, 50], [50, 5]], plan=[[1, 0]])
    assert siaga.solve(city, "relocation", {"r2": 20}, backend="scip").status == "infeasible"


@pytest.mark.parametrize(("solver", "option"), [("relocation", "r2"), ("relocation-medan", "r2"), ("lscp", "standard")])
def test_a_zone_21_minutes_from_everything(solver, option):
    write_city(Path("city"), make_city([[5, 21], [6, 21]], plan=[[1, 1]]))
    said = cli("solve", "city", "--solver", solver, "--set", f"{option}=20", status=3).stderr
    assert "Z1" in said
    assert "works is 21." in said
    assert "Z1" in cli("solve", "city", "--solver", solver, "--set", f"{option}=20", "--set", "soft=true").stdout


def test_five_ambulances_and_four_bays():
    write_city(Path("city"), make_city([[5], [6]], rules={"capacity": [2, 2]}))
    found = ask("solve", "city", "--solver", "mexclp", "--fleet", "ambulance=5", status=3)
    assert found["notes"] == ["The fleet has 5 of type ambulance, but the stations have room for 4."]


def test_too_few_stations_to_cover():
    city = make_city([[5, 30, 50], [30, 5, 30], [50, 30, 5]], [5, 3, 2], plan=[[1, 1, 1]])
    said = siaga.solve(city, "lscp", {"standard": 10}, max_stations=2).notes[0]
    assert "takes 3 stations" in said
    assert "least standard is 30 minutes" in said
    said = siaga.solve(city, "mclp", {"p": 1, "least_share": 0.8}).notes[0]
    assert "at most 0.5" in said
    assert "p = 2" in said


@pytest.mark.parametrize("solver", ["lscp", "p-center", "p-median", "mexclp", "relocation", "survival-milp", "simopt"])
def test_a_zone_that_no_station_can_reach(folder, solver):
    for number in ("15.01", "11.99", "6.83", "6.38", "16.5"):
        edit(folder / "travel" / "station_zone.csv", f",{number},", ",inf,")
    found = ask("solve", folder, "--solver", solver, "--time-limit", 1, "--out", "plan.csv")
    assert np.isfinite(found["objective"])
    assert "Z01" in found["warnings"][0]
    zones = ask("simulate", folder, "plan.csv", "--days", 50, "--reps", 1, "--policy", "fifo", "--by", "zone")[
        "by_zone"
    ]
    assert [row["mean"] for row in zones if row["kpi"] == "abandoned"] == [1] + [0] * 11
