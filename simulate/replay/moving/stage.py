"""One stage on the event kernel: what it starts from, and the errands that the loop stops for."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats, Ints, RecordArray
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.planning.moves import cheapest_moves
from siaga.simulate.calls import Calls
from siaga.simulate.policies.expected_coverage import ExpectedCoverage, expected_coverage
from siaga.simulate.policies.posts.settings import posts_of
from siaga.simulate.policies.posts.state import Posts
from siaga.simulate.replay.moving import dmexclp, loop, posts
from siaga.simulate.replay.moving.agenda import ROOT, empty_agenda
from siaga.simulate.replay.moving.pool import PARKED
from siaga.simulate.replay.moving.state import LEG, NONE, PROGRESS, TRIP, VEHICLE, Rules, Run, Streets
from siaga.simulate.replay.moving.timetable import Changes
from siaga.simulate.replay.queues import Lines
from siaga.simulate.replay.state import Roads

MOST_ASSIGNMENTS = 10_000


class MovingFleet(NamedTuple):
    shifts: Ints  # (shift, type, station), of this stage's types alone
    vehicles: RecordArray
    rules: Rules
    changes: Changes
    coverage: dict[int, ExpectedCoverage]  # for dmexclp, and the same as arrays
    covering: dmexclp.Covering
    posts: Posts


class MovingStages:
    def __init__(self, city: City, roads: Roads) -> None:
        self._city, self._roads = city, roads
        between_zones = city.dispatch.reroute or city.dispatch.free_at == "clear"
        self._streets = Streets(
            city.travel.legs("station_station"),
            city.travel.legs("zone_zone") if between_zones else np.empty((0, 0)),
            float(city.settings.travel.overhead),
        )
        self._remembered = lru_cache(MOST_ASSIGNMENTS)(self._cheapest_moves)

    def _cheapest_moves(self, present: bytes, wanted: bytes) -> list[tuple[int | None, int | None]]:
        before, after = np.frombuffer(present, np.int64), np.frombuffer(wanted, np.int64)
        return cheapest_moves(before, after, self._streets.station_station)

    def _changes(self, starts: Floats, cycle: float, present: Ints, wanted: Ints) -> Changes:
        return Changes.of(starts, cycle, present, wanted, lambda a, b: self._remembered(a.tobytes(), b.tobytes()))

    def fleet(self, plan: Plan, primary: bool) -> MovingFleet:
        city, dispatch = self._city, self._city.dispatch
        shifts = np.ascontiguousarray(plan.shifts * (city.is_primary == primary)[:, None])
        staffed, anywhere = np.asarray(shifts.any(axis=(0, 2))), primary and dispatch.relocate == "dmexclp"
        rules = Rules(
            primary,
            primary and dispatch.queue != "loss",
            primary and dispatch.reroute,
            dispatch.free_at == "clear",
            staffed,
            (shifts.any(axis=0) | anywhere) & staffed[:, None],
        )
        starts = np.array(plan.starts if plan.is_timetable else (), dtype=float)
        changes = self._changes(starts, float(plan.cycle), np.roll(shifts, 1, axis=0), shifts)
        coverage = expected_coverage(city, plan) if anywhere else {}
        covering = dmexclp.Covering.of(city, plan, coverage) if anywhere else dmexclp.UNUSED
        by_posts = posts_of(city, plan) if primary and dispatch.relocate in ("survival", "table") else posts.UNUSED
        return MovingFleet(shifts, _muster(shifts, plan.shift_at(0)), rules, changes, coverage, covering, by_posts)

    def run(self, fleet: MovingFleet, calls: Calls, first: Floats, table: Floats) -> RecordArray:
        """Fill `table`, and return the trips."""
        size, (kinds, stations), changes = len(fleet.vehicles), fleet.rules.usable.shape, fleet.changes
        progress = np.zeros(1, PROGRESS)[0]
        progress["displaced"] = progress["shift"] = progress["advice"] = NONE
        progress["quiet_from"] = max(calls.end, calls.time.max(initial=0))
        run = Run(
            self._roads,
            self._streets,
            fleet.rules,
            calls,
            first,
            table,
            Lines.empty(self._city, calls),
            fleet.vehicles.copy(),
            np.empty((size, len(self._city.classes) + 1), LEG),
            np.full((kinds, PARKED + stations), NONE),
            empty_agenda(size, len(changes.starts)),
            np.empty(len(table) // 4, TRIP),
            progress,
        )
        census, scratch = (
            np.empty((kinds, stations), np.int64),
            fleet.posts.scratch() if len(fleet.posts.between) else np.empty((4, stations)),
        )
        while (errand := loop.advance(run, changes, fleet.covering, fleet.posts, census, scratch)) != loop.DONE:
            if errand == loop.OUT_OF_ROOM:
                run = run._replace(trips=np.append(run.trips, np.empty(len(run.trips) + 16, TRIP)))
            elif errand == loop.STATIONS_TIE:
                vehicle = run.vehicles[run.agenda[ROOT]["slot"] - size]
                waiting, full = scratch[dmexclp.WAITING], scratch[dmexclp.GAIN] < 0
                progress["advice"] = fleet.coverage[vehicle["kind"]].best_station(waiting, full, vehicle["station"])
            else:
                present = changes.present.copy()
                present[errand] = census
                changes = self._changes(changes.starts, changes.cycle, present, fleet.shifts)
        return run.trips[: progress["trips"]]


def _muster(shifts: Ints, opening: int) -> RecordArray:
    """Each type's vehicles, as many as its fullest shift has: those on duty by station, and then the rest."""
    sizes, stations = shifts.sum(axis=2).max(axis=0), shifts.shape[2]
    counts = np.column_stack([shifts[opening], sizes - shifts[opening].sum(axis=1)])
    kind, place = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), stations + 1)
    vehicles = np.zeros(len(kind), VEHICLE)
    vehicles["number"], vehicles["kind"], vehicles["on_duty"] = np.arange(len(kind)), kind, place < stations
    vehicles["station"] = vehicles["bound_for"] = place % stations
    vehicles["row"] = vehicles["move"] = vehicles["listed"] = NONE
    return vehicles
