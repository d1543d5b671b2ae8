"""Traces worked by hand."""

import pytest
from builders import listed_calls, make_city
from traces import NOBODY, TWO, line, run

from siaga.simulate.judge.stages import run_stages
from siaga.simulate.kpis import Measure


def test_a_whole_job_then_a_call_too_early_and_one_just_in_time():
    vehicles = {"ambulance": {"role": "primary", "turnaround": 5}}
    city = make_city(
        [[4]], vehicles=vehicles, tables={"zone_hospital": [[6]], "hospital_station": [[2]]}, travel={"overhead": 1}
    )
    found = run(city, [[1]], (10, 0, 0, 20, 0, 30), (79, 0, 0, 1), (80, 0, 0, 1))
    assert [column[0] for column in found.primary[2:]] == [10, 5, 15, 35, 42, 72, 75, 80]
    assert found.response.tolist() == [5, NOBODY, 5]


def test_a_tie_goes_to_the_earlier_station():
    assert run(line([0, 10], [5]), [[1, 1]], (0, 0, 0, 9), (1, 0, 0, 9)).primary.post.tolist() == [0, 1]


class TestSecondary:
    """The ambulance is 10 minutes from the zone. The bike, at twice the speed, is 3, 10 or 11 minutes from it."""

    city = line(
        [10, 6, 20, 22],
        [0],
        classes=TWO,
        vehicles={
            "ambulance": {"role": "primary"},
            "bike": {"role": "secondary", "attends": ["high"], "speed": 2, "turnaround": 4},
        },
    )

    def test_it_comes_first_and_stays_until_the_primary_leaves(self):
        found = run(self.city, [[1, 0, 0, 0], [0, 1, 0, 0]], (0, 0, 0, 15))
        assert (found.response[0], found.secondary.free[0]) == (3, 10 + 15 + 3 + 4)

    def test_it_goes_on_a_tie_but_not_when_slower(self):
        assert run(self.city, [[1, 0, 0, 0], [0, 0, 1, 0]], (0, 0, 0, 15)).secondary.vehicle[0] == 0
        assert run(self.city, [[1, 0, 0, 0], [0, 0, 0, 1]], (0, 0, 0, 15)).secondary.vehicle[0] == -1

    @pytest.mark.parametrize(("on_scene", "free"), [(15, 25 + 10 + 4), (1, 12 + 10 + 4)])
    def test_noise_makes_it_second_or_even_later_than_the_primarys_leaving(self, on_scene, free):
        calls = listed_calls((0, 0, 0, on_scene))
        calls.noise[0, 3] = 1.2
        found = run_stages(self.city, self.city.plan([[1, 0, 0, 0], [0, 0, 1, 0]]), calls)
        assert (found.response[0], found.secondary.free[0]) == (10, free)

    def test_not_to_another_class_a_busy_spell_or_an_abandoned_call(self):
        found = run(self.city, [[3, 0, 0, 0], [0, 1, 0, 0]], (0, 0, 1, 50), (1, 0, 0, 5), (2, 0, 0, 50), (24, 0, 0, 5))
        assert found.secondary.vehicle.tolist() == [-1, 0, -1, -1]
        assert found.response.tolist() == [10, 3, 10, NOBODY]

    def test_it_covers_for_a_primary_that_is_held_up_by_a_queue(self):
        found = run(self.city, [[1, 0, 0, 0], [0, 0, 0, 1]], (0, 0, 1, 10), (5, 0, 0, 10), policy="fifo")
        assert (found.response[1], found.secondary.free[1]) == (11, 30 + 10 + 10 + 11 + 4)


def test_tiers():
    vehicles = {"als": {"role": "primary", "attends": ["high"], "backup": ["low"]}}
    vehicles["bls"] = {"role": "primary", "attends": ["low"], "backup": ["high"]}
    city, plan = line([0, 10], [1, 9, 5], classes=TWO, vehicles=vehicles), [[1, 0], [0, 1]]
    assert run(city, plan, (0, 0, 1, 30), (1, 0, 1, 30)).response.tolist() == [9, 1]  # BLS first, then the fallback
    assert run(city, plan, (0, 1, 0, 30)).primary.vehicle[0] == 1  # BLS is quicker to an urgent call
    assert run(city, plan, (0, 2, 0, 30)).primary.vehicle[0] == 0  # but no quicker on a tie
    found = run(city, plan, (0, 0, 0, 1), (50, 0, 1, 1), (100, 0, 1, 1))
    assert Measure(city, city.plan(plan), found).headline()["use_ratio.als/bls"] == 0.5


def test_dispatch_on_the_way_home():
    # Cleared at 15 and driving home from 10: at minute 19 it is at 6, which is 6 from the zone at 12.
    city, calls = line([0], [10, 12]), [(0, 0, 0, 5), (19, 1, 0, 5)]
    assert run(city, [[1]], *calls, free_at="clear").response == pytest.approx([10, 6])
    assert run(city, [[1]], *calls).response.tolist() == [10, NOBODY]


def test_a_position_off_the_line_is_exact_on_a_plane():
    # Halfway home from (8, 0) to (0, 0) is (4, 0), and the next call is at (4, 3).
    city = make_city([[8, 5]], tables={"zone_zone": [[0, 5], [5, 0]]})
    assert run(city, [[1]], (0, 0, 0, 2), (14, 1, 0, 2), free_at="clear").response == pytest.approx([8, 3])


def test_a_tie_goes_to_a_vehicle_at_its_station_before_one_on_the_road():
    # At minute 19 the first is at 6 on its way home, and the second stands at 18. Both are 6 from the zone at 12.
    found = run(line([0, 18], [8, 12]), [[1, 1]], (0, 0, 0, 9), (19, 1, 0, 5), free_at="clear")
    assert (found.primary.vehicle.tolist(), found.response[1]) == ([0, 1], 6)


class TestMobilisation:
    crewed = {"ambulance": {"role": "primary", "mobilisation": 3}}  # noqa: RUF012

    def test_the_drawn_time_is_paid_and_the_drive_meets_the_traffic_after_it(self):
        # It rolls at 9, so one minute of the leg is at full speed and the other three take six.
        slowing = {"ambulance": self.crewed["ambulance"] | {"speed": {"00:00": 1, "00:10": 0.5}}}
        found = run(line([0], [4], vehicles=slowing), [[1]], (4, 0, 0, 5), mobilising=[[5]])
        assert [found.primary.dispatched[0], found.primary.expected[0], found.primary.on_scene[0]] == [4, 3 + 4, 16]

    def test_a_waiting_call_pays_it_again(self):
        found = run(line([0], [2], vehicles=self.crewed), [[1]], (0, 0, 0, 5), (1, 0, 0, 5), policy="fifo")
        assert found.response.tolist() == [5, 12 + 5 - 1]

    @pytest.mark.parametrize(("station", "vehicle", "response"), [(16, 0, 6), (15, 1, 6), (14, 1, 5)])
    def test_a_vehicle_on_the_road_pays_none_and_so_may_beat_a_nearer_one(self, station, vehicle, response):
        # At minute 12 the first is at 6 on its way home, which is 6 from the zone at 12.
        city = line([0, station], [7, 12], vehicles=self.crewed)
        found = run(city, [[1, 1]], (0, 0, 0, 1), (12, 1, 0, 5), free_at="clear")
        assert (found.primary.vehicle[1], found.response[1]) == (vehicle, pytest.approx(response))

    @pytest.mark.parametrize(("time", "response"), [(1, 2 + 2), (7, 4 + 2)])
    def test_a_turned_vehicle_pays_only_what_is_left(self, time, response):
        city = line([0], [10, -2], classes=TWO, vehicles=self.crewed)
        found = run(city, [[1]], (0, 0, 1, 5), (time, 1, 0, 5), policy="fifo-reroute")
        assert found.response[1] == pytest.approx(response)

    @pytest.mark.parametrize(("minutes", "response"), [(7, 13), (8, 13), (6, 12)])
    def test_it_counts_on_both_sides_when_a_secondary_vehicle_is_weighed(self, minutes, response):
        city = line([10, 6], [0], vehicles=self.crewed | {"bike": {"role": "secondary", "mobilisation": minutes}})
        found = run(city, [[1, 0], [0, 1]], (0, 0, 0, 5))
        assert (found.response[0], found.secondary.vehicle[0]) == (response, 0 if minutes <= 7 else -1)


def test_a_drive_into_saturday_meets_the_weekends_speed():
    city = line(
        [0], [10], vehicles={"ambulance": {"role": "primary", "speed": {"Mon-Fri 00:00": 1, "Sat,Sun 00:00": 2}}}
    )
    found = run(city, [[1]], *((day * 1440 - 4, 0, 0, 5) for day in (4, 5, 7, 12)))
    assert found.response.tolist() == [10, 4 + 3, 4 + 2, 4 + 3]
