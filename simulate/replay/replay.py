"""Both stages of a plan, under the city's dispatch, on the plainest kernel that covers them.

Each kernel is compiled when it is first used.
"""

from functools import cached_property

import numpy as np

from siaga.models.arrays import Floats, Ints, RecordArray
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.city.switches import Dispatch
from siaga.simulate.calls import Calls
from siaga.simulate.records import FIELDS, Jobs, Records, Trip
from siaga.simulate.replay import ceiling, stages
from siaga.simulate.replay.dispatch import muster
from siaga.simulate.replay.moving.stage import MovingFleet, MovingStages
from siaga.simulate.replay.moving.state import TRIP
from siaga.simulate.replay.queues import Lines
from siaga.simulate.replay.state import Fleet, Roads

_NO_TRIPS = np.empty(0, TRIP)


def replayed_dispatch(dispatch: Dispatch) -> Dispatch:
    """The nearest dispatch settings that the kernels cover: all but live relocation by a MILP."""
    return dispatch.model_copy(update={"relocate": "none"}) if dispatch.relocate.startswith("relocation") else dispatch


class Replay:
    """Threads may share one: a run changes nothing but the table that it is given, and releases the GIL."""

    def __init__(self, city: City) -> None:
        self.city, self._roads = city, Roads.of(city)
        self._mobilises = bool(city.mobilisation.any())

    @cached_property
    def _moving(self) -> MovingStages:
        return MovingStages(self.city, self._roads)

    def fleet(self, plan: Plan | Ints, primary: bool) -> Fleet | MovingFleet:
        """One stage's vehicles, ready for any number of runs, from a plan or its counts (vehicle, station)."""
        city, dispatch = self.city, self.city.dispatch
        if dispatch.relocate.startswith("relocation"):
            raise ValueError("Live relocation by a MILP runs only on Ciw. See replayed_dispatch.")
        shifts = (plan.shifts if isinstance(plan, Plan) else plan[None]) * (city.is_primary == primary)[:, None]
        on_the_road = dispatch.free_at == "clear" or (primary and (dispatch.reroute or dispatch.relocate != "none"))
        if (on_the_road and shifts.any()) or (len(shifts) > 1 and (shifts != shifts[0]).any()):
            return self._moving.fleet(plan if isinstance(plan, Plan) else city.plan(plan), primary)
        return muster(self._roads, np.ascontiguousarray(shifts[0]))

    def primary(self, fleet: Fleet | MovingFleet, calls: Calls, table: Floats) -> RecordArray:
        """Fill `table` (call, field). Returns the moves, with the fields of a `Trip`."""
        trips = self._primary(fleet, calls, table)
        return trips[~trips["rerouted"]]

    def _primary(self, fleet: Fleet | MovingFleet, calls: Calls, table: Floats) -> RecordArray:
        calls = self._checked(calls, table)
        if isinstance(fleet, MovingFleet):
            return self._moving.run(fleet, calls, table, table)
        free_at = np.zeros(len(fleet.kind) + 1)
        if self.city.dispatch.queue == "loss":
            stages.primary_with_loss(self._roads, fleet, calls, table, free_at)
        else:
            stages.primary_with_queue(self._roads, fleet, calls, table, free_at, Lines.empty(self.city, calls))
        return _NO_TRIPS

    def secondary(self, fleet: Fleet | MovingFleet, calls: Calls, first: Floats, table: Floats) -> RecordArray:
        """The like, after the primary stage has filled `first`."""
        calls = self._checked(calls, table)
        if isinstance(fleet, MovingFleet):
            return self._moving.run(fleet, calls, first, table)
        stages.secondary(self._roads, fleet, calls, first, table, np.zeros(len(fleet.kind) + 1))
        return _NO_TRIPS

    def records(self, plan: Plan | Ints, calls: Calls) -> Records:
        first, second = np.empty((2, len(calls.time), FIELDS))
        trips = self._primary(self.fleet(plan, True), calls, first)
        moves = _listed(trips[~trips["rerouted"]]) + _listed(
            self.secondary(self.fleet(plan, False), calls, first, second)
        )
        return Records(calls, Jobs.of(first), Jobs.of(second), _listed(trips[trips["rerouted"]]), moves)

    def quickest(self, calls: Calls) -> Floats:
        """Each call's response if every station always had a free vehicle of each type that it may hold."""
        city, response = self.city, np.empty(len(calls.time))
        calls = self._checked(calls, response)
        ceiling.quickest(self._roads, calls, city.rules.room > 0, city.is_primary.copy(), response)
        return response

    def _checked(self, calls: Calls, table: Floats) -> Calls:
        """A kernel would run past the end of an array that is too short."""
        if len(table) < len(calls.time) or (len(calls.mobilisation) < len(calls.time) and self._mobilises):
            raise ValueError("The calls must be drawn for this city, and the table must have a row for each.")
        return calls.undated


def _listed(trips: RecordArray) -> tuple[Trip, ...]:
    return tuple(map(Trip._make, trips[list(Trip._fields)].tolist()))
