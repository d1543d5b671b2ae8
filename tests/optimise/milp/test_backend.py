"""Every way that a MILP can end."""

import subprocess
import sys
import threading
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest
from builders import make_city, one_type_city
from solving import hard_city, on_first_incumbent

import siaga
from siaga.models.errors import ConvergenceError
from siaga.optimise.milp import highs, stragglers
from siaga.optimise.milp.backend import Milp
from siaga.optimise.run import Run

BACKENDS = ["highs", pytest.param("scip", marks=pytest.mark.skipif(not find_spec("pyscipopt"), reason="no SCIP"))]


def test_a_limit_reached_with_an_incumbent(clock):
    found = siaga.solve(hard_city(), "mclp", time_limit=1.5)
    assert (found.status, sum(found.plan.fleet.values())) == ("feasible", 20)
    assert found.bound > found.objective > 0
    assert found.gap == pytest.approx(found.bound / found.objective - 1)
    assert "a rerun may differ" in found.notes[-1]
    assert "--set" not in found.notes[-1]


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_step_that_outlasts_the_limit_is_not_waited_for(monkeypatch, clock, backend):
    monkeypatch.setattr("siaga.optimise.milp.watchdog.PATIENCE_SECONDS", 0.05)
    stuck, released = [], threading.Event()

    def stall(_):
        if threading.current_thread() is not threading.main_thread() and not stuck:
            stuck.append(threading.current_thread())
            clock.time = 600
            released.wait(120)

    on_first_incumbent(monkeypatch, stall)
    found = siaga.solve(hard_city(), "mexclp", time_limit=600, backend=backend)
    still_running = stuck[0].is_alive()
    released.set()
    assert (stuck[0].daemon, stuck[0] in stragglers._threads) == (True, True)
    assert (still_running, found.status) == (True, "feasible")
    assert found.objective == pytest.approx(found.trace[0][1])


STUCK = """
import threading
from siaga.cli import main
from siaga.optimise.milp import stragglers
from siaga.studies.workers import joblib, parallel

def stick():
    (thread := threading.Thread(target=threading.Event().wait, daemon=True)).start()
    stragglers.give_up_on(thread)

list(parallel(2, True)([joblib.delayed(stick)()]))
stick()
print("unflushed")
main()
"""


def test_neither_the_command_nor_a_worker_waits_at_its_end_for_a_step_that_was_given_up_on():
    """The step never ends, in either process. The output closes only once both are gone."""
    ended = subprocess.run([sys.executable, "-c", STUCK, "nonsense"], capture_output=True, text=True, timeout=300)
    assert (ended.returncode, ended.stdout) == (2, "unflushed\n")


def small_model(size=1.0, most=10):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.NonNegativeIntegers, bounds=(0, most))
    model.room = pyo.Constraint(expr=size * model.x[0] + 2 <= 5.5)
    model.worth = pyo.Objective(expr=model.x[0] + model.x[1] + 7, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("backend", BACKENDS)
def test_constants_and_fixed_variables_count(backend):
    (model := small_model()).x[1].fix(4)
    outcome = Milp(model, Run(600, backend=backend)).solve()
    assert (outcome.status, outcome.objective, outcome.bound, model.x[0].value) == ("optimal", 14, 14, 3)
    model.x[0].fix(4)
    assert Milp(model, Run(600, backend=backend)).solve().status == "infeasible"


def test_time_spent_handing_a_model_to_scip_counts(clock):
    pytest.importorskip("pyscipopt")
    model, run = small_model(), Run(50, backend="scip")
    model.more = pyo.Constraint(range(1000), rule=lambda m, i: m.x[1] <= 5 + i)
    clock.tick = 1
    assert (Milp(model, run).solve().status, run.stopped, run.seconds < 60) == ("no_solution", True, True)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_stop_keeps_the_best_so_far(monkeypatch, backend):
    def stop(run):
        run.interrupted = True
        run.cancel()

    on_first_incumbent(monkeypatch, stop)
    found = siaga.solve(hard_city(), "mclp", time_limit=600, backend=backend)
    assert (found.status, found.interrupted, sum(found.plan.fleet.values())) == ("feasible", True, 20)


def test_rows_that_highs_refuses_are_not_left_out_in_silence():
    with pytest.raises(ArithmeticError, match="refused rows"):
        Milp(small_model(1e16), Run(600)).solve()


def test_a_breakdown_is_not_put_down_to_the_time_limit(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kSolveError)
    monkeypatch.setattr(highspy.Highs, "run", lambda _: None)
    with pytest.raises(ConvergenceError, match="broke down"):
        Milp(small_model(), Run(600)).solve().required()
    monkeypatch.setattr(highspy.Highs, "run", lambda _: [0] * 2**62)
    with pytest.raises(MemoryError):
        Milp(small_model(), Run(600)).solve()


def test_highs_knows_every_option():
    """Pyomo passes over a refusal."""
    (solver := highspy.Highs()).silent()
    answers = {solver.setOptionValue(*option) for option in highs.options(2**40, 5, True).items()}
    assert answers == {highspy.HighsStatus.kOk}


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
        reader = highspy.Highs()
        reader.silent()
        reader.readModel(name)
        reader.run()
        assert reader.getObjectiveValue() == pytest.approx(usual.objective)
        assert "open(S3)" in Path(name).read_text()


def test_scip_reports_infeasibility():
    pytest.importorskip("pyscipopt")
    city = make_city([[5, 50], [50, 5]], plan=[[1, 0]])
    assert siaga.solve(city, "relocation", {"r2": 20}, backend="scip").status == "infeasible"
