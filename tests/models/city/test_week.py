from dataclasses import replace

import numpy as np
import pytest
from builders import make_city
from hypothesis import given
from hypothesis import strategies as st

from siaga.models.city.city import Demand, mean_pace
from siaga.models.city.clock import Traffic, drive_minutes, overlap
from siaga.models.city.plan import Plan
from siaga.models.city.settings import Vehicle
from siaga.models.planning.moves import moves_between
from siaga.models.times import DAY, WEEK, format_days, parse_days
from siaga.simulate.calls import Purpose, draw_calls, generator

FRIDAY, SATURDAY = 4 * DAY, 5 * DAY


def busy_friday(**more):
    """10 calls a day, but 80 on Friday."""
    demand = Demand(np.array([0, FRIDAY, SATURDAY, WEEK]), np.array([40.0, 80, 20]).reshape(3, 1, 1))
    return replace(make_city([[5]], **more), demand=demand)


@pytest.mark.parametrize(
    ("days", "spellings"),
    [
        ((0, 1, 2, 3, 4), ["Mon-Fri", "MONDAY – friday", "mon to fri", "Weekdays", "Mo-Fr", "Mon.-Fri."]),
        ((5, 6), ["Sat,Sun", "sat; sun", "Sat\u00a0Sun", "Saturdays and Sundays", "weekend", "Sat/Sun", "Sat, Sun,"]),
        ((0, 4, 5, 6), ["Fri-Mon", "Mon,Fri-Sun"]),
        ((1, 2, 3), ["Tues, Weds, Thurs"]),
        (tuple(range(7)), ["", " ", "every day", "daily", "Mon-Sun", "Sun-Sat"]),
    ],
)
def test_days_as_people_write_them(days, spellings):
    assert {parse_days(text) for text in [*spellings, format_days(days)]} == {days}


@pytest.mark.parametrize("text", ["1-5", "T", "s", "Mon-", "Mon-Wed-Fri", "holidays", "Month", ",", "not Sun", "n/a"])
def test_what_is_not_days_is_refused(text):
    with pytest.raises(ValueError, match="Mon-Fri"):
        parse_days(text)


@given(st.sampled_from([DAY, WEEK]), st.sampled_from([DAY, WEEK]), st.lists(st.integers(0, 10079), min_size=2))
def test_overlaps_agree_with_counting_minutes(own, cycle, times):
    start, end = times[0] % cycle, times[1] % cycle
    edges, minutes = np.unique([0, own, *(time % own for time in times[2:])]), np.arange(WEEK)
    inside = (minutes - start) % cycle < ((end - start) % cycle or cycle)
    counted = np.bincount(np.searchsorted(edges, minutes[inside] % own, "right") - 1, minlength=len(edges) - 1)
    assert overlap(edges, start, end, cycle) == pytest.approx(counted * cycle / WEEK)
    there, back = overlap(edges, np.array([start, end]), np.array([end, start]), cycle)
    assert there == pytest.approx(counted * cycle / WEEK)
    assert there + back == pytest.approx(np.diff(edges) * cycle / own * (1 + (start == end)))


@pytest.mark.parametrize(
    "speed",
    [
        {"00:00": 1, "Mon-Fri 07:00": 0.5, "09:00": 1},
        {"00:00": 1, "07:00": 0.5, "09:00": 1, "Sat,Sun 07:00": 1},
        {"07:00": 0.5, "09:00": 1, "weekends": 1},
        {"Mon-Fri": {"07:00": 0.5, "09:00": 1}, "Sat,Sun": 1},
        {"Mon-Fri 7:00 am": 0.5, "Mon-Fri 9:00 am": 1},
    ],
)
def test_a_rush_hour_on_weekdays_only(speed):
    clock = Traffic.of([Vehicle(role="primary", speed=speed).speed]).clock()
    at_ten_to_seven = [drive_minutes(clock, 0, 20, day * DAY + 410) for day in range(14)]
    assert at_ten_to_seven == [30, 30, 30, 30, 30, 20, 20] * 2


def test_a_drive_runs_from_sunday_into_monday():
    assert drive_minutes(Traffic.of([{"Mon-Sat": 0.5, "Sun": 2}]).clock(), 0, 30, 2 * WEEK - 10) == 10 + 20


@pytest.mark.parametrize(
    ("speed", "said"),
    [({"Sat,Sun": 1.2}, "no speed is given for Mon-Fri"), ({"Mon-Fri 07:00": 1, "Fri-Sun 07:00": 2}, "once")],
)
def test_a_speed_table_that_leaves_doubt_is_refused(speed, said):
    with pytest.raises(ValueError, match=said):
        Vehicle(role="primary", speed=speed)


def test_means_over_a_week_by_hand():
    city = busy_friday(vehicles={"ambulance": {"role": "primary", "speed": {"00:00": 1, "Fri": 0.5}}})
    assert (city.calls_per_day, city.demand.between(0, 720).item()) == pytest.approx((20, 10))
    assert mean_pace(city) == pytest.approx([(60 + 80 * 2) / 140])
    friday = city.during(FRIDAY, SATURDAY, WEEK)
    assert (friday.cycle, friday.calls_per_day, friday.vehicles[0].speed) == pytest.approx((DAY, 80, 0.5))
    assert (city.changes().tolist(), len(city.changes(WEEK))) == ([0, DAY], 8)


@pytest.mark.parametrize(("days", "warmup"), [(1, 0), (3, 2), (9.5, 0.5)])
def test_no_length_of_run_favours_a_day(days, warmup):
    city, runs = busy_friday(), 1400
    counts = np.zeros((runs, 7))
    for run in range(runs):
        calls = draw_calls(city, generator(0, Purpose.JUDGE, run), days, warmup)
        counts[run] = np.bincount(calls.weekday[calls.measured], minlength=7)
    expected = np.array([10, 10, 10, 10, 80, 10, 10]) * days / 7
    assert (abs(counts.mean(axis=0) - expected) < 4 * counts.std(axis=0) / runs**0.5).all()


def test_a_weekly_plan_meets_a_daily_citys_calls_on_any_day(harbour):
    first_days = set()
    for run in range(40):
        daily, weekly = (draw_calls(harbour, generator(0, Purpose.JUDGE, run), 2, 1, cycle) for cycle in (DAY, WEEK))
        assert weekly.time - weekly.start == pytest.approx(daily.time - daily.start)
        assert (weekly.noise.tolist(), daily.weekday) == (daily.noise.tolist(), None)
        first_days.add(weekly.start / DAY - 1)
    assert first_days == set(range(7))


def test_a_weekly_timetable_knows_its_shifts_and_moves():
    city = make_city([[5], [7]], tables={"station_station": [[0, 4], [4, 0]]})
    plan = Plan(city.stations.ids, city.vehicle_names, [[[1, 0]], [[0, 1]]], (420.0, FRIDAY + 1080), WEEK)
    assert [plan.shift_at(time) for time in (0, 420, DAY, SATURDAY, WEEK + 420)] == [1, 0, 0, 1, 0]
    assert plan.shift_minutes.tolist() == [4 * DAY + 660, 3 * DAY - 660]
    moves = moves_between(city, plan, plan)
    assert [(move.at, move.destination) for move in moves] == [("Mon 07:00", "S0"), ("Fri 18:00", "S1")]
