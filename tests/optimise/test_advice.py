"""Made-up cities on which a solver's claim is easily wrong. Each is small enough to check by hand."""

import pytest
from builders import ROOT, ask

CASES = ROOT / "tests" / "data" / "advice"


def solve(city, solver, *flags, status=0):
    return ask("solve", CASES / city, "--solver", solver, "--jobs", 1, *flags, status=status)


def test_a_search_that_is_cut_short_proves_nothing():
    flags = ("--max-abandoned", 0.2, "--from", "remote")
    assert solve("line", "evolutionary", *flags, "--set", "evaluations=1", status=3)["status"] == "no_solution"
    assert solve("line", "evolutionary", *flags, "--set", "patience=3")["status"] == "feasible"


@pytest.mark.parametrize(("solver", "flags", "best"), [("mexclp", ["--set", "busy=0.2"], 0.8 * 21), ("mclp", [], 21)])
def test_money_set_aside_for_a_station_that_nobody_needs_buys_vehicles(solver, flags, best):
    found = solve("dear-site", solver, "--budget", 3, *flags)
    assert [row["ambulance"] for row in found["plan"]] == [1, 1, 1, 0]
    assert (found["status"], found["objective"], found["bound"]) == ("feasible", pytest.approx(best), None)
    assert "held at 3 ambulance" in found["notes"][-1]


def test_a_budget_that_can_buy_only_one_thing_still_has_an_optimum():
    assert solve("line", "mclp", "--budget", 2)["status"] == "optimal"


def test_a_search_that_the_clock_stops_says_so(clock):
    clock.tick = 0.002
    found = solve("busy", "evolutionary", "--set", "objective=simulation", "--set", "days=10", "--time-limit", 1)
    assert "The clock stopped the search, so a rerun may differ" in found["notes"][-1]
    assert "--set evaluations=" in found["notes"][-1]


@pytest.mark.parametrize("solver", ["p-median", "p-center"])
def test_a_standard_binds_the_models_of_distance(solver):
    found = solve("line", solver, "--set", "p=1", "--set", "standard=1", status=3)
    assert found["status"] == "infeasible"
    assert "No station is within 1 minutes" in found["notes"][0]
    assert "A standard of 25 works" in found["notes"][0]
    assert solve("line", solver, "--set", "p=1", "--set", "standard=25")["status"] == "optimal"
    assert solve("line", solver, "--set", "p=1", "--set", "standard=24.9", status=3)["status"] == "infeasible"


def test_mexclp_keeps_the_start_that_it_holds(clock):
    clock.tick = 0.001
    found = solve("line", "mexclp", "--start", "current", "--time-limit", 0.001)
    assert found["status"] == "feasible"
    assert {row["station"]: row["ambulance"] for row in found["plan"] if row["ambulance"]} == {"west": 1, "middle": 1}
