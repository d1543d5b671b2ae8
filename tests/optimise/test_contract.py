"""What every registered solver must do."""

from dataclasses import replace

import numpy as np
import pytest
from builders import make_city, varied_city

import siaga
from siaga.models.city.city import Demand
from siaga.models.times import DAY, WEEK
from siaga.optimise.registry import find_solver, solver_names

pytestmark = [pytest.mark.parametrize("name", solver_names()), pytest.mark.usefixtures("few_tries")]


def solve(city, name, **rules):
    options = {"evaluations": 50, "days": 16, "soft": True, "times": "07:00,19:00", "population": 30, "rounds": 4}
    known = find_solver(name).options.model_fields
    options |= {"peak": "100%", "starts": "07:00,19:00", "lengths": 12, "passes": 1}  # so that shifts keeps the fleet
    return siaga.solve(
        city, name, {k: v for k, v in options.items() if k in known}, **({"time_limit": 60, "jobs": 1} | rules)
    )


def ruled(city, **rules):
    return replace(city, rules=replace(city.rules, **{key: np.array(value) for key, value in rules.items()}))


def test_runs_with_no_options(harbour, name, clock):
    clock.tick = 0.01
    found = siaga.solve(harbour, name, jobs=1)
    mean_fleet = found.plan.shift_minutes @ found.plan.shifts.sum(axis=2) / found.plan.cycle
    assert mean_fleet == pytest.approx([6, 2], abs=0.34 if name == "shifts" else 1e-9)
    times, values = np.array(found.trace).T
    assert (np.diff(times) >= 0).all()
    assert times[-1] <= found.seconds
    if name != "relocation-daily":  # the others report as they go, in the units of the objective that is then rescored
        best = values[:-1].max() if found.maximise else values[:-1].min()
        assert found.objective == pytest.approx(best, rel=0.02 if name in ("simopt", "shifts") else 1e-6)


def test_fleet_capacities_minimums_and_fixed_stations(harbour, name):
    least, most = [[0, 0, 2, 0, 0], [0, 0, 0, 0, 1]], [[9, 1, 9, 9, 9], [0, 9, 9, 9, 9]]
    city = ruled(harbour, capacity=[1, 3, 4, 2, 3], least=least, most=most, fixed=[True, False, False, False, False])
    for counts in solve(city, name, fleet={"ambulance": 7, "rrv": 3}).plan.shifts:
        assert counts.sum(axis=1).tolist() == [7, 3]
        assert (counts.sum(axis=0) <= [1, 3, 4, 2, 3]).all()
        assert ((least <= counts) & (counts <= most)).all()
        assert counts[0, 0] == 1


def test_station_limit_with_a_kept_station(harbour, name):
    found = solve(harbour, name, keep="S03", add=1)
    assert all(counts[:, 2].any() and counts.any(axis=0).sum() <= 2 for counts in found.plan.shifts)
    assert found.plan.fleet == {"ambulance": 6, "rrv": 2}
    assert "S03" in found.stations["keep"]
    assert sorted(found.stations["keep"] + found.stations["close"]) == list(harbour.stations.ids)


def test_budget(harbour, name):
    assert all(
        3.5 < counts.sum(axis=1) @ [1, 1 / 3] <= 4.5 + 1e-9 for counts in solve(harbour, name, budget=4.5).plan.shifts
    )


def test_opening_costs(harbour, name):
    cost = [5.0, 1, 1, 2, 2]
    city = ruled(harbour, cost=cost)
    assert all(counts.any(axis=0) @ cost <= 3 for counts in solve(city, name, opening_budget=3).plan.shifts)
    for counts in solve(city, name, budget=8).plan.shifts:
        assert counts[0].any()
        assert counts.sum(axis=1) @ [1, 1 / 3] + counts.any(axis=0) @ cost <= 8 + 1e-9


def test_a_limit_on_moves_is_kept_or_refused(harbour, name):
    origin = harbour.plan([[0, 0, 6, 0, 0], [0, 0, 0, 0, 2]])
    if "max_moves" in find_solver(name).honours:
        assert 0 < abs(solve(harbour, name, max_moves=2, origin=origin).plan.counts - origin.counts).sum() <= 4
    else:
        with pytest.raises(siaga.InputError, match="cannot honour --max-moves"):
            solve(harbour, name, max_moves=2)


def test_vehicles_that_a_smaller_budget_withdraws_are_not_moves(harbour, name):
    if "max_moves" in find_solver(name).honours:
        counts = solve(harbour, name, budget=5, max_moves=0).plan.counts
        assert np.maximum(harbour.plans["current"].counts - counts, 0).sum() <= 2  # 5 buys 4 ambulances and the RRVs


def test_a_fleet_with_no_primary_vehicle(harbour, name):
    assert solve(harbour, name, fleet={"rrv": 2}).status == "infeasible"


def test_several_types_of_each_role(name):
    city = varied_city(4)
    fleet = {"als": 2, "bike": 1, "bls": 3, "car": 1}
    assert solve(city, name, fleet=fleet).plan.fleet == fleet


def test_one_seed_gives_one_plan_on_any_cores(harbour, name):
    assert solve(harbour, name, seed=3, jobs=1).plan == solve(harbour, name, seed=3, jobs=2).plan


def test_no_time_means_no_solution(harbour, name):
    found = solve(harbour, name, time_limit=1e-9)
    assert (found.status, found.plan) == ("no_solution", None)


def test_too_few_bays(harbour, name):
    found = solve(ruled(harbour, capacity=[1, 1, 1, 1, 0]), name, fleet={"ambulance": 5})
    assert found.status == "infeasible"
    assert "has 5" in found.notes[0]
    assert "room for 4" in found.notes[0]


@pytest.mark.parametrize("rules", [{}, {"budget": 9}])
def test_with_no_time_a_start_that_keeps_the_rules_is_returned(harbour, name, rules):
    start = harbour.plan([[2, 1, 1, 1, 1], [0, 0, 1, 0, 1]])
    found = solve(harbour, name, time_limit=1e-9, start=start, **rules)
    assert found.status == "feasible"
    assert (found.plan.counts >= start.counts).all()
    assert found.plan == start or rules
    assert "may differ" in found.notes[-1]


def test_a_week_and_mobilisation(name):
    """From the near station a call takes 7 minutes and from the other 9, so with 2 to mobilise only one is in time."""
    vehicles = {"ambulance": {"role": "primary", "mobilisation": 2, "speed": {"00:00": 1, "Sat,Sun 12:00": 1.01}}}
    city = make_city([[9], [7]], vehicles=vehicles, plan=[[1, 0]], dispatch={"policy": "priority"})
    city = replace(city, demand=Demand(np.array([0, 5 * DAY, WEEK]), np.array([[[20.0]], [[30.0]]])))
    assert solve(city, name).plan.shifts.tolist() == [[[0, 1]]]
