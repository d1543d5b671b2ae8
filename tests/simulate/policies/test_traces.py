"""Traces worked by hand."""

import pytest
from traces import NOBODY, TWO, line, run

from siaga.models.city.plan import Plan
from siaga.models.times import DAY, WEEK
from siaga.simulate.kpis import Measure


def test_queue_order_patience_and_delay():
    city, calls = line([0], [2], classes=TWO), [(0, 0, 1, 6), (1, 0, 1, 6), (2, 0, 0, 6)]
    assert run(city, [[1]], *calls, policy="fifo").response.tolist() == [2, 11, 20]
    assert run(city, [[1]], *calls, policy="priority").response.tolist() == [2, 21, 10]
    assert run(city, [[1]], *calls, policy="fifo", patience=9, delay=1).response.tolist() == [3, 12, NOBODY]


def test_a_reroute():
    # At minute 4 the vehicle is at 4, so 6 from the urgent call at -2. It is home at 4 + 6 + 5 + 2 = 17,
    # and the first call, which keeps its place ahead of the third, is reached at 27.
    city, calls = line([0], [10, -2], classes=TWO), [(0, 0, 1, 5), (4, 1, 0, 5), (5, 1, 1, 5)]
    found = run(city, [[1]], *calls, policy="fifo-reroute")
    assert found.response == pytest.approx([27, 6, 42 + 2 - 5])
    assert [(trip.start, trip.end, trip.call) for trip in found.reroutes] == [(0, 4, 0)]
    assert Measure(city, city.plan([[1]]), found).busy.sum() == pytest.approx(51)
    assert not run(city, [[1]], (0, 0, 1, 5), (10, 1, 0, 5), policy="fifo-reroute").reroutes  # already on scene


def test_a_shift_change_during_a_job():
    # The job is cleared at 75, so the vehicle drives from the scene straight to its new station: 15 minutes.
    city = line([0, 20], [5, 21])
    plan = Plan(city.stations.ids, city.vehicle_names, [[[1, 0]], [[0, 2]]], (0.0, 60.0))
    found = run(city, plan, (50, 0, 0, 20), (59, 1, 0, 9), (61, 1, 0, 60), (89, 1, 0, 9), (90, 1, 0, 9))
    assert found.primary.free[0] == 90
    assert found.response.tolist() == [5, NOBODY, 1, NOBODY, 1]
    assert Measure(city, plan, found).on_duty.sum() == 60 + 2 * 1380


def test_a_free_vehicle_drives_to_its_new_station_and_can_be_sent_on_the_way():
    city = line([0, 20], [21])
    plan = Plan(city.stations.ids, city.vehicle_names, [[[1, 0]], [[0, 1]]], (0.0, 60.0))
    found = run(city, plan, (65, 0, 0, 1))
    assert found.response == pytest.approx([16])
    assert (found.moves[0].start, found.moves[0].end) == (60, 65)


@pytest.mark.parametrize("free_at", ["station", "clear"])
def test_dynamic_mexclp_sends_a_cleared_vehicle_straight_to_the_uncovered_zone(free_at):
    # It clears at minute 5, at 1, so by minute 20 it is at 16. By way of its old station it would be at 14.
    city, calls = line([0, 30], [1, 31], calls=[5, 4]), [(0, 0, 0, 4), (20 if free_at == "clear" else 100, 1, 0, 4)]
    found = run(city, [[2, 0]], *calls, relocate="dmexclp", free_at=free_at)
    assert found.primary.at_station[0] == 5 + 29
    assert found.response[1] == pytest.approx(15 if free_at == "clear" else 1)


def test_a_weekly_timetable_comes_round_once_a_week():
    city = line([0, 20], [1])
    plan = Plan(city.stations.ids, city.vehicle_names, [[[1, 0]], [[0, 1]]], (0.0, 5 * DAY), WEEK)
    found = run(city, plan, *((day * DAY + 600, 0, 0, 5) for day in range(14)))
    assert found.response.tolist() == [1, 1, 1, 1, 1, 19, 19] * 2


def test_dynamic_mexclp_takes_its_standard_and_busy_fraction():
    def home(**settings):
        city = line([0, 30], [1, 31], calls=[5, 4])
        return run(city, [[2, 0]], (0, 0, 0, 4), relocate="dmexclp", **settings).primary.at_station[0]

    # A second vehicle for the first zone adds 5 q, against 4 for the other zone. Within 40 minutes, each covers both.
    assert [home(busy=0.79), home(busy=0.81), home(standard=40)] == [5 + 29, 5 + 1, 5 + 1]


def test_a_job_that_was_cut_short_by_a_reroute_never_clears():
    # The second call is displaced, and then abandoned. It would have cleared at 102, with the busier zone uncovered.
    city = line([0, 30], [1, 31], calls=[2, 2.5], classes=TWO)
    calls = (0, 1, 0, 5), (1, 0, 1, 100), (1.5, 0, 0, 10), (90, 1, 0, 100)
    found = run(city, [[1, 1]], *calls, policy="fifo-reroute", patience=0, relocate="dmexclp")
    assert (len(found.reroutes), found.moves) == (1, ())
