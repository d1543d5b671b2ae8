"""Shift changes: vehicles come on duty, go off, and drive between stations."""

from functools import partial

import numpy as np

from siaga.models.arrays import Ints
from siaga.models.planning.moves import cheapest_moves
from siaga.simulate.engine.dispatcher import FleetDispatcher, Hook
from siaga.simulate.engine.vehicles import Vehicle


class Timetable(Hook):
    def begin(self, fleet: FleetDispatcher) -> None:
        self._fleet = fleet
        self._quiet_from = max(fleet.calls.end, fleet.calls.time.max(initial=0))
        for shift, start in enumerate(fleet.plan.starts):
            fleet.node.at(start or fleet.plan.cycle, partial(self._change, shift))

    def freed(self, vehicle: Vehicle) -> None:
        self._quiet_from = max(self._quiet_from, self._fleet.node.now)

    def _change(self, shift: int) -> None:
        fleet, now = self._fleet, self._fleet.node.now
        for kind in fleet.kinds:
            self._staff(kind, fleet.plan.shifts[shift, kind])
        # Past the last call, go on only while waiting calls are still being served.
        if now < self._quiet_from + fleet.plan.cycle:
            fleet.node.at(now + fleet.plan.cycle, partial(self._change, shift))

    def _staff(self, kind: int, wanted: Ints) -> None:
        fleet = self._fleet
        own = [vehicle for vehicle in fleet.vehicles if vehicle.kind == kind]
        working = sorted((v for v in own if v.on_duty), key=lambda v: v.busy)  # free vehicles move first
        present = np.bincount([vehicle.station for vehicle in working], minlength=len(wanted))
        for origin, destination in cheapest_moves(present, wanted, fleet.city.travel.legs("station_station")):
            if origin is None:
                assert destination is not None
                self._start(min((v for v in own if not v.on_duty), key=lambda v: v.busy), destination)
                continue
            vehicle = next(vehicle for vehicle in working if vehicle.station == origin)
            working.remove(vehicle)
            if destination is not None:
                fleet.rehome(vehicle, destination)
            else:
                vehicle.on_duty = False
                if not vehicle.busy:
                    fleet.take(vehicle, fleet.node.now)
                fleet.announce(vehicle)

    def _start(self, vehicle: Vehicle, station: int) -> None:
        vehicle.on_duty = True
        if vehicle.busy:  # still on a job from its last shift
            self._fleet.rehome(vehicle, station)
            self._fleet.announce(vehicle)
        else:
            vehicle.station = vehicle.bound_for = station
            vehicle.leg = None
            self._fleet.announce(vehicle)
            self._fleet.offer_work(vehicle)
