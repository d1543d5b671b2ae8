"""Redeployment among a plan's posts: traces worked by hand, and the survival rule against a plain version."""

from dataclasses import replace

import numpy as np
import pytest
from builders import call_class, make_city
from traces import busy_city, line, run, stream, timetable

from siaga.models.arrays import record
from siaga.models.city.city import Demand
from siaga.models.city.plan import Plan
from siaga.models.errors import InputError
from siaga.models.times import DAY, WEEK
from siaga.simulate.engine import node as engine
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.policies.posts.decisions import on_clearing
from siaga.simulate.policies.posts.settings import compliance_table, posts_of
from siaga.simulate.policies.posts.state import BOARD
from siaga.simulate.policies.posts.terms import terms_of
from siaga.simulate.replay.replay import Replay

# Each station reaches only its own zone in time. They have 1/24 and 9/24 calls an hour.
QUIET_AND_BUSY = line([0, 30], [1, 31], calls=[1, 9])
SURVIVAL = {"relocate": "survival", "busy": 0.2, "charge": 0.001, "threshold": 0.01, "horizon": 120}


def move_ups(found):
    return [(trip.vehicle, trip.post, trip.start) for trip in found.moves if trip.call < 0]


class TestSurvival:
    @pytest.mark.parametrize(
        ("settings", "moves"),
        [
            ({"threshold": 0.161}, True),
            ({"threshold": 0.162}, False),
            ({"reach": 30}, True),
            ({"reach": 29}, False),
            ({"move_cap": 0}, False),
        ],
    )
    def test_a_move_up(self, settings, moves):
        # It gains 0.8 × (1 - 30/120) × 9/24, loses 0.8 × 1/24, and is charged 0.03: 0.1617 in all.
        found = run(QUIET_AND_BUSY, [[1, 1]], (0, 1, 0, 200), (40, 1, 0, 5), **SURVIVAL | settings)
        assert move_ups(found) == [(0, 1, 0)] * moves
        assert found.response[1] == (1 if moves else 31)

    def test_the_vehicle_whose_post_was_taken_returns_to_the_one_that_was_left(self):
        found = run(QUIET_AND_BUSY, [[1, 1]], (0, 1, 0, 200), (300, 0, 0, 5), **SURVIVAL)
        assert (found.primary.at_station[0], found.primary.vehicle[1], found.response[1]) == (201 + 31, 1, 1)
        assert found.moves[1] == (1, 0, 202, 232, 0)

    @pytest.mark.parametrize(("charge", "home"), [(0.0086, 11 + 29), (0.0087, 11 + 1)])
    def test_on_clearing(self, charge, home):
        # The far post gains 0.8 × (9 × 331 - 359) / (24 × 360) more, for 28 more minutes: 0.00866 a minute.
        found = run(QUIET_AND_BUSY, [[1, 1]], (0, 0, 0, 10), (1, 1, 0, 200), **SURVIVAL | {"charge": charge})
        assert found.primary.at_station[0] == home

    def test_a_vehicle_that_is_free_on_clearing_sets_off_straight_for_its_new_post(self):
        # It leaves 1 at minute 11, so at minute 35 it is at 25.
        found = run(QUIET_AND_BUSY, [[1, 1]], (0, 0, 0, 10), (1, 1, 0, 200), (35, 1, 0, 5), free_at="clear", **SURVIVAL)
        assert found.response[2] == pytest.approx(6)

    @pytest.mark.parametrize(("day", "moves"), [(3, False), (4, True)])
    def test_it_looks_at_the_hours_ahead(self, day, moves):
        rates = np.array([[[4, 4]], [[1, 9]], [[2, 2]]], dtype=float)
        busy_friday = replace(QUIET_AND_BUSY, demand=Demand(np.array([0, 4 * DAY, 5 * DAY, WEEK]), rates))
        assert bool(move_ups(run(busy_friday, [[1, 1]], (day * DAY + 600, 1, 0, 200), **SURVIVAL))) == moves

    def test_what_a_secondary_vehicle_saves_anyway_is_not_at_stake(self):
        vehicles = {"ambulance": {"role": "primary"}, "bike": {"role": "secondary"}}
        city = line([0, 30], [1, 31], calls=[1, 9], vehicles=vehicles).with_dispatch(**SURVIVAL)
        at_stake = [terms_of(city, city.plan([[1, 1], [0, bikes]]), 0).stakes.sum() * 24 for bikes in (0, 1)]
        # A bike's job is 12 minutes, and ten calls a day keep it busy for a twelfth of the time.
        assert at_stake == pytest.approx([1 + 9, 1 + 9 / 12])

    @pytest.mark.parametrize("seed", range(25))
    def test_the_post_chosen_is_the_best_by_the_plain_formula(self, seed):
        rng = np.random.default_rng(seed)
        minutes, rates, lengths = rng.uniform(0, 20, (6, 15)), rng.uniform(0, 9, 15), rng.uniform(0, 60, 6)
        city = make_city(minutes, rates, {"call": call_class(survival="logistic")})
        city = city.with_dispatch(**SURVIVAL | {"busy": 0.4, "charge": 0.0002})
        board = np.zeros(12, record(**BOARD))
        board["station"], board["on_duty"], board["ready_at"] = np.arange(12) // 2, True, rng.uniform(-200, 200, 12)
        board["cleared"][1:] = rng.choice([-1, 1], 11)

        def value(station):
            empty = np.ones(6)
            for other in board[1:][board["cleared"][1:] < 0]:
                empty[other["station"]] *= 1 - 0.6 * min(1 - other["ready_at"] / 360, 1)
            empty[station] *= 1 - 0.6 * (1 - lengths[station] / 360)
            total = -0.0002 * lengths[station]
            for zone, order in enumerate(minutes.argsort(axis=0).T):
                for rank, a in enumerate(order):
                    worth = rates[zone] / 24 / (1 + np.exp(0.26 + 0.139 * minutes[a, zone]))
                    total += worth * (1 - empty[a]) * empty[order[:rank]].prod()
            return total

        best = max({0, *board["station"][board["cleared"] > 0].tolist()}, key=value)
        posts = posts_of(city, city.plan([[2] * 6]))
        assert on_clearing(posts, board, 0, lengths, 0.0, posts.scratch())[0] == best


class TestTable:
    city = line([0, 30, 60], [1, 31, 61], calls=[1, 9, 4])

    def test_posts_are_listed_by_need(self):
        # With a busy fraction of 0.2, the posts are worth 9, 4, then 1.8 for the second at S1, and 1.
        table = compliance_table(self.city.with_dispatch(busy=0.2), self.city.plan([[1, 2, 1]]))
        assert table == {"ambulance": ("S1", "S2", "S1", "S0")}

    def test_with_two_free_the_first_two_posts_are_filled(self):
        settings = {"relocate": "table", "table": {"ambulance": ["S2", "S0", "S1"]}}
        assert move_ups(run(self.city, [[1, 1, 1]], (0, 2, 0, 99), **settings)) == [(1, 2, 0)]
        assert not run(self.city, [[1, 1, 1]], (0, 1, 0, 99), **settings).moves
        assert not run(self.city, [[1, 1, 1]], (0, 2, 0, 99), reach=29, **settings).moves

    def test_the_only_free_vehicle_clears_to_the_first_post(self):
        calls = (0, 0, 0, 10), (1, 1, 0, 500), (2, 2, 0, 500)
        found = run(self.city, [[1, 1, 1]], *calls, relocate="table", move_cap=0)
        assert found.primary.at_station[0] == 11 + 29

    def test_a_post_that_the_shift_does_not_staff_is_passed_over(self):
        plan = Plan(self.city.stations.ids, self.city.vehicle_names, [[[1, 0, 1]], [[1, 1, 1]]], (0.0, 720.0))
        assert move_ups(run(self.city, plan, (0, 2, 0, 99), relocate="table")) == [(0, 2, 0)]

    @pytest.mark.parametrize(
        ("table", "words"),
        [
            ({"ambulance": ["S0", "S1"]}, "station S2 must be listed once"),
            ({"ambulance": ["S0", "S1", "S2", "S9"]}, "station S9"),
            ({"ambulanse": ["S0", "S1", "S2"]}, "ambulanse"),
        ],
    )
    def test_a_table_that_does_not_fit_the_plan_is_refused(self, table, words):
        with pytest.raises(InputError, match=words):
            run(self.city, [[1, 1, 1]], (0, 0, 0, 5), relocate="table", table=table)


@pytest.mark.parametrize("relocate", ["survival", "table"])
def test_no_vehicle_moves_up_more_often_than_the_cap(harbour, relocate):
    def least_rest(cap):
        city = harbour.with_dispatch(relocate=relocate, threshold=0, charge=0, move_cap=cap)
        moves = np.array(move_ups(Replay(city).records(city.plans["current"], stream(city, 0, days=30))))
        return min(np.diff(moves[moves[:, 0] == vehicle, 2]).min(initial=np.inf) for vehicle in set(moves[:, 0]))

    assert least_rest(None) < DAY / 2 <= least_rest(2) < DAY


@pytest.mark.parametrize("seed", range(12))
def test_every_post_of_the_shift_in_force_has_one_holder(seed, monkeypatch):
    city = busy_city(seed, ties=False, week=False, mobilise=True, routes_missing=0)
    city = city.with_dispatch(policy="priority-reroute", relocate=["survival", "table"][seed % 2], threshold=0)
    plan, have_event = timetable(city, seed), engine._Arrivals.have_event

    def checked(arrivals):
        fleet = arrivals.simulation.dispatcher
        wanted = plan.shifts[plan.shift_at(arrivals.next_event_date)] * (city.is_primary == fleet.primary)[:, None]
        assert (fleet.census(lambda _: True) == wanted).all()
        have_event(arrivals)

    monkeypatch.setattr(engine._Arrivals, "have_event", checked)
    run_stages(city, plan, stream(city, seed))
