import os
import signal
from dataclasses import replace
from pathlib import Path

import pytest
from builders import HARBOUR, ask, make_city
from solving import hard_city, on_first_incumbent

import siaga
from siaga.files.city_writer import write_city


@pytest.mark.parametrize("solver", ["mexclp", "cross-entropy"])
def test_ctrl_c_keeps_the_incumbent(monkeypatch, solver):
    write_city(Path("city"), hard_city())
    on_first_incumbent(monkeypatch, lambda _: os.kill(os.getpid(), signal.SIGINT))
    found = ask("solve", "city", "--solver", solver, "--time-limit", 600, "--out", "plan.csv", status=130)
    assert (found["status"], found["interrupted"]) == ("feasible", True)
    assert len(Path("plan.csv").read_text().splitlines()) == 201
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_with_no_incumbent_nothing_is_simulated_and_the_others_go_on():
    solvers = [{"name": "mexclp", "time_limit": 1e-9}, "p-median"]
    results = siaga.compare(HARBOUR, solvers, days=2, reps=2, jobs=1)
    assert (results["mexclp"].status, results["mexclp"].kpis) == ("no_solution", {})
    assert results["p-median"].survival > 0.5


def test_a_plan_that_breaks_a_rule_is_refused(harbour):
    cheat = siaga.Solver("cheat", siaga.Options, lambda p, *_: siaga.Solution(p.city.plan([[7, 0, 0, 0, 0], [0] * 5])))
    found = siaga.solve(harbour, cheat)
    assert (found.status, found.plan) == ("failed", None)
    assert "a station's capacity and the fleet" in found.notes[0]


def test_a_plan_for_other_stations_is_refused(harbour):
    current = harbour.plans["current"]
    stranger = replace(current, stations=current.stations[::-1])
    found = siaga.solve(harbour, siaga.Solver("stray", siaga.Options, lambda *_: siaga.Solution(stranger)))
    assert (found.status, found.plan) == ("failed", None)


def test_a_plan_that_abandons_just_as_many_calls_as_the_limit_keeps_it():
    assert (
        siaga.solve(
            make_city([[5]], plan=[[1]], dispatch={"policy": "fifo"}),
            "simopt",
            {"evaluations": 1},
            max_abandoned=0,
            start="current",
        ).status
        == "feasible"
    )
