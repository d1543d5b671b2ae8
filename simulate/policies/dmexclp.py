"""Dynamic MEXCLP: a vehicle that clears a job drives to the station where it adds most expected coverage."""

from functools import partial

import numpy as np

from siaga.models.analytic.coverage import coverage
from siaga.models.analytic.workload import busy_fractions
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.simulate.engine.dispatcher import FleetDispatcher, Hook
from siaga.simulate.engine.node import Call
from siaga.simulate.engine.vehicles import Vehicle
from siaga.simulate.records import CLEARED


class DynamicMexclp(Hook):
    anywhere = True

    def __init__(self, city: City, plan: Plan) -> None:
        self._busy = busy_fractions(city, plan.shifts.sum(axis=2).max(axis=0))
        self._covers = {}
        for kind in np.flatnonzero(city.is_primary).tolist():
            groups = coverage(city, kind, None)
            self._covers[kind] = groups.calls, groups.covers.astype(float)

    def begin(self, fleet: FleetDispatcher) -> None:
        self._fleet = fleet

    def sent(self, vehicle: Vehicle, call: Call) -> None:
        self._fleet.node.at(call.job[CLEARED], partial(self._choose_station, vehicle, call, call.job))

    def _choose_station(self, vehicle: Vehicle, call: Call, job: list[float]) -> None:
        fleet, kind = self._fleet, vehicle.kind
        if not vehicle.on_duty or call.job is not job or vehicle.cust not in (call, False):
            return
        now = fleet.node.now
        # Vehicles that have cleared and are driving home count as being there.
        waiting = fleet.census(
            lambda other: other is not vehicle and (not other.busy or other.cust.job[CLEARED] <= now)
        )
        calls, covers = self._covers[kind]
        gain = (calls * self._busy[kind] ** (covers @ waiting[kind])) @ covers
        gain[fleet.spare_bays(kind, but=vehicle) == 0] = -1
        if gain.max() > gain[vehicle.station] * (1 + 1e-9) and gain.max() >= 0:
            fleet.rehome(vehicle, int(gain.argmax()))
