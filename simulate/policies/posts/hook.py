"""Ciw's side: keep the board, ask the rules, and drive."""

from functools import partial
from typing import Any

import numba
import numpy as np

from siaga.models.arrays import record
from siaga.simulate.engine.dispatcher import FleetDispatcher, Hook
from siaga.simulate.engine.node import Call
from siaga.simulate.engine.vehicles import Vehicle
from siaga.simulate.policies.posts import decisions
from siaga.simulate.policies.posts.settings import posts_of
from siaga.simulate.policies.posts.state import BOARD, NOBODY
from siaga.simulate.records import AT_STATION, CLEARED, DISPATCHED, FREE


def _typed_once(kernel: Any, *example: object) -> Any:
    """A kernel for arguments like these. Working out their types at each call would take as long as the decision."""
    types = tuple(map(numba.typeof, example))
    return kernel.get_overload(types) if types in kernel.overloads else kernel.compile(types)


class Redeploy(Hook):
    def begin(self, fleet: FleetDispatcher) -> None:
        self._fleet, self._posts = fleet, posts_of(fleet.city, fleet.plan)
        self._board, self._scratch = np.zeros(len(fleet.vehicles), record(**BOARD)), self._posts.scratch()
        known, lengths = (self._posts, self._board), fleet.roads.zone_station[0]
        self._move_up = _typed_once(decisions.move_up, *known, 0, 0.0, self._scratch)
        self._on_clearing = _typed_once(decisions.on_clearing, *known, 0, lengths, 0.0, self._scratch)
        self._columns: list[Any] = [self._board[name].data for name in ("station", "on_duty", "cleared", "ready_at")]
        self._ready = AT_STATION if fleet.free_on_clearing else FREE  # whichever is the later
        self._board["kind"] = [vehicle.kind for vehicle in fleet.vehicles]
        for vehicle in fleet.vehicles:
            self.changed(vehicle)

    def changed(self, vehicle: Vehicle) -> None:
        (station, on_duty, cleared, ready_at), number = self._columns, vehicle.number
        station[number], on_duty[number] = vehicle.station, vehicle.on_duty
        if call := vehicle.cust:
            cleared[number], ready_at[number] = call.job[CLEARED], call.job[self._ready]
        else:
            ready_at[number] = vehicle.leg.end if vehicle.leg else 0.0

    def sent(self, vehicle: Vehicle, call: Call) -> None:
        fleet = self._fleet
        self.changed(vehicle)
        # Ahead of its coming free at that instant, so that it sets off for the right station.
        fleet.node.at(call.job[CLEARED], partial(self._clear, vehicle, call, call.job), early=True)
        number, station, holder = self._move_up(
            self._posts, self._board, vehicle.kind, call.job[DISPATCHED], self._scratch
        )
        if number != NOBODY:
            mover = fleet.vehicles[number]
            fleet.vehicles[holder].station = mover.station
            fleet.rehome(mover, station)

    def _clear(self, vehicle: Vehicle, call: Call, job: list[float]) -> None:
        if vehicle.on_duty and call.job is job:
            fleet = self._fleet
            station, holder = self._on_clearing(
                self._posts, self._board, vehicle.number, fleet.legs_home(call.row), job[CLEARED], self._scratch
            )
            if holder != NOBODY:
                fleet.vehicles[holder].station = vehicle.station
            fleet.return_to(vehicle, station)
