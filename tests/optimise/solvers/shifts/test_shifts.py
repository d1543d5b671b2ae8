from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from builders import call_class, listed_calls, make_city

import siaga
from siaga.models.city.city import Demand
from siaga.models.times import DAY, WEEK, WEEKDAYS, parse_clock
from siaga.optimise.registry import find_solver
from siaga.optimise.solvers.shifts.costs import overtime_hours
from siaga.simulate.kpis import Measure
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling

QUICK = {"start": "spread", "days": 320, "evaluations": 60, "starts": "00:00,04:00,08:00,12:00,16:00,20:00"}


def town(calls, edges=(0, 720, DAY), minutes=((4, 20), (20, 4)), plan=((2, 2),), **more):
    """`calls` is (period, zone). Each station reaches only its own zone in time."""
    classes = {"call": call_class(on_scene={"dist": "exponential", "mean": 40})}
    city = make_city(minutes, classes=classes, plan=plan, **more)
    return replace(city, demand=Demand(np.array(edges, dtype=float), np.array(calls, dtype=float)[:, None]))


def afternoons(**more):
    return town([[1, 1], [22, 18]], **more)


def solve(city, options=None, **rules):
    return siaga.solve(city, "shifts", QUICK | (options or {}), time_limit=600, jobs=1, **rules)


def survival(city, plan):
    return Measure(city, plan, Replay(city).records(plan, Sampling(days=2100).calls(city, 0))).survival.mean()


def on_duty(found, minutes):
    return found.plan.shifts[found.plan.shift_at(minutes)]


def assert_the_roster_works_the_timetable(found, lengths=(8, 12)):
    plan, cycle = found.plan, WEEK if found.details["roster"][0]["day"] else DAY
    for now in np.arange(7, cycle, 15):
        crews = np.zeros_like(plan.shifts[0])
        for row in found.details["roster"]:
            start = WEEKDAYS.index(row["day"] or "Mon") * DAY + parse_clock(row["start"])
            if (now - start) % cycle < 60 * row["hours"]:
                crews[plan.vehicles.index(row["vehicle"]), plan.stations.index(row["station"])] += row["crews"]
        assert crews.tolist() == on_duty(found, now).tolist()
    assert {row["hours"] for row in found.details["roster"]} <= set(lengths)
    hours = sum(row["hours"] * row["crews"] for row in found.details["roster"]) * DAY / cycle
    assert sum(found.details["vehicle_hours"].values()) == pytest.approx(hours, abs=0.11)


def test_the_hours_go_where_the_calls_are():
    city = afternoons()
    found = solve(city)
    assert_the_roster_works_the_timetable(found)
    assert 88 < found.details["vehicle_hours"]["ambulance"] <= 96
    assert on_duty(found, 300).sum() == 2  # the usual floor: a third of 4
    assert on_duty(found, 1000).sum() == found.details["peak_vehicles"]["ambulance"] == 6
    assert survival(city, found.plan) > survival(city, city.plans["current"]) + 0.05


def test_it_finds_the_best_of_all_rosters():
    city = town([[9, 1], [2, 20]], plan=[[1, 1]])
    found = solve(city, {"starts": "00:00,12:00", "lengths": 12, "days": 1600})
    rosters = [np.bincount(crews, minlength=4) for crews in combinations_with_replacement(range(4), 4)]
    plans = [replace(found.plan, shifts=crews.reshape(2, 1, 2), starts=(0.0, 720.0)) for crews in rosters]
    best = max(survival(city, plan) for plan in plans if plan.shifts.any(axis=2).all())
    assert survival(city, found.plan) == pytest.approx(best, abs=0.002)


@pytest.mark.parametrize(
    ("options", "fewest", "most"),
    [
        ({"peak": "125%"}, 3, 5),
        ({"peak.ambulance": 5, "floor": "ambulance=3"}, 3, 5),
        ({"floor": "25%"}, 1, 7),
        ({"peak": "100%"}, 4, 4),
    ],
)
def test_the_peak_and_the_floor(options, fewest, most):
    fleets = solve(town([[0.1, 0.1], [40, 40]]), options | {"starts": "00:00,12:00", "lengths": "12"}).plan.shifts.sum(
        axis=2
    )
    assert (fleets.min(), fleets.max()) == (fewest, most)


def test_hours_lengths_and_starts_as_asked():
    found = solve(afternoons(), {"lengths": "7.5,10", "starts": "07:30,14:00,22:00"}, vehicle_hours={"ambulance": 70})
    assert_the_roster_works_the_timetable(found, (7.5, 10))
    assert {row["start"] for row in found.details["roster"]} == {"07:30", "14:00", "22:00"}
    assert 62.5 < found.details["vehicle_hours"]["ambulance"] <= 70


def test_a_budget_pays_for_the_mean_fleet():
    found = solve(afternoons(rules={"cost": [0.5, 0.5]}), budget=5)
    assert 88 < found.details["vehicle_hours"]["ambulance"] <= 96
    assert found.plan.fleet["ambulance"] > 5


def test_the_stations_rules_hold_at_every_hour():
    rules = {"capacity": [3, 9, 9], "least": [[2, 0, 0]], "fixed": [False, False, True]}
    found = solve(afternoons(minutes=[[4, 20], [20, 4], [30, 30]], plan=[[2, 2, 1]], rules=rules))
    assert_the_roster_works_the_timetable(found)
    assert found.plan.is_timetable
    assert all(2 <= west <= 3 and remote >= 1 for west, _, remote in found.plan.shifts[:, 0])


def test_a_week_has_its_own_roster():
    city = town([[10, 10], [70, 70]], edges=(0, 5 * DAY, WEEK))
    found = solve(city, {"starts": "00:00,12:00", "lengths": 12, "days": 560})
    assert_the_roster_works_the_timetable(found)
    assert on_duty(found, 5.7 * DAY).sum() >= 2 * on_duty(found, 1.7 * DAY).sum()
    assert found.details["vehicle_hours"]["ambulance"] <= 96


def test_where_every_hour_is_alike_the_static_plan_stands():
    city = town([[4, 4], [4, 4]])
    found = solve(city)
    assert found.plan == city.plans["current"]
    assert "every hour has the same vehicles" in found.notes[0]
    assert_the_roster_works_the_timetable(found)


def test_its_own_timetable_is_a_start_that_it_holds():
    city = afternoons()
    first = solve(city)
    again = solve(city, {"evaluations": 0}, start=first.plan)
    assert again.plan == first.plan
    assert_the_roster_works_the_timetable(again)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"floor": "ambulance=5"}, "takes 120 hours a day, and it has 96"),
        ({"floor": "75%", "peak": "50%"}, "floor is 3 ambulance, but the peak and the stations allow 2"),
        ({"starts": "08:00", "lengths": 12}, "Allow more starts or lengths"),
    ],
)
def test_limits_that_cannot_hold(options, said):
    found = solve(afternoons(), options)
    assert found.status == "infeasible"
    assert said in found.notes[0]


@pytest.mark.parametrize(
    ("options", "rules", "said"),
    [
        ({"peak": 90}, {}, "could be vehicles or a share"),
        ({"peak.van": 3}, {}, "no vehicle type 'van'"),
        ({"lengths": "8,25"}, {}, "less than or equal to 24"),
        ({}, {"vehicle_hours": {"van": 24}}, "--vehicle-hours: no vehicle type 'van'"),
        ({}, {"vehicle_hours": {"ambulance": 24}, "fleet": {"ambulance": 1}}, "takes the place of --fleet"),
    ],
)
def test_bad_input(options, rules, said):
    with pytest.raises(siaga.InputError, match=said):
        solve(afternoons(), options, **rules)


def test_a_timetable_over_its_hours_is_refused():
    city = afternoons()
    for night, rules in product((2, 3), ({}, {"budget": 4}, {"vehicle_hours": {"ambulance": 96}})):
        plan = replace(city.plans["current"], shifts=np.array([[[night, 0]], [[3, 3]]]), starts=(0.0, 720.0))
        solver = replace(find_solver("shifts"), function=lambda *_, plan=plan: siaga.Solution(plan))
        assert siaga.solve(city, solver, **rules).status == ("feasible" if night == 2 else "failed")


def test_overtime_is_the_part_of_a_job_past_the_end_of_the_shift():
    city = make_city([[10]], plan=[[1]])
    plan = replace(city.plans["current"], shifts=np.array([[[1]], [[0]]]), starts=(0.0, 720.0))
    records = Replay(city).records(plan, listed_calls((100, 0, 0, 30), (700, 0, 0, 90)))  # free at 810
    assert overtime_hours(city, plan, records) == pytest.approx([1.5], abs=0.02)
