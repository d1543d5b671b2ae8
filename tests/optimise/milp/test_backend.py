"""Every way that a MILP can end."""

import threading
from dataclasses import replace
from pathlib import Path

import highspy
import pytest
from builders import make_city, one_type_city
from solving import hard_city, on_first_incumbent

import siaga
from siaga.optimise.milp.backend import Milp


def test_a_limit_reached_with_an_incumbent(clock):
    found = siaga.solve(hard_city(), "mclp", time_limit=1.5)
    assert (found.status, sum(found.plan.fleet.values())) == ("feasible", 20)
    assert found.bound > found.objective > 0
    assert found.gap == pytest.approx(found.bound / found.objective - 1)
    assert "a rerun may differ" in found.notes[-1]
    assert "--set" not in found.notes[-1]


def test_a_step_of_highs_that_outlasts_the_limit_is_not_waited_for(monkeypatch, clock):
    monkeypatch.setattr("siaga.optimise.milp.watchdog.PATIENCE_SECONDS", 0.05)
    stuck, released = [], threading.Event()

    def stall(_):
        if threading.current_thread() is not threading.main_thread() and not stuck:
            stuck.append(threading.current_thread())
            clock.time = 600
            released.wait(120)

    on_first_incumbent(monkeypatch, stall)
    found = siaga.solve(hard_city(), "mexclp", time_limit=600)
    still_running = stuck[0].is_alive()
    released.set()
    assert (still_running, found.status) == (True, "feasible")
    assert found.objective == pytest.approx(found.trace[0][1])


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
