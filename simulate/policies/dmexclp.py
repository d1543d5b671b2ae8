"""Dynamic MEXCLP: a vehicle that clears a job drives to the station where it adds most expected coverage."""

from functools import partial
from typing import NamedTuple

import numpy as np

from siaga.models.analytic.coverage import coverage
from siaga.models.analytic.workload import busy_fractions
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.simulate.engine.dispatcher import FleetDispatcher, Hook
from siaga.simulate.engine.node import Call
from siaga.simulate.engine.vehicles import Vehicle
from siaga.simulate.records import CLEARED

WORTH_MOVING = 1 + 1e-9  # times the gain at the vehicle's own station


class ExpectedCoverage(NamedTuple):
    """Of one vehicle type."""

    busy: float
    calls: Floats  # (group), a day
    covers: Floats  # (group, station), 0 or 1

    def best_station(self, waiting: Ints | Floats, full: Bools, own: int) -> int:
        gain = (self.calls * self.busy ** (self.covers @ waiting)) @ self.covers
        gain[full] = -1
        return int(gain.argmax()) if gain.max() > gain[own] * WORTH_MOVING and gain.max() >= 0 else own


def expected_coverage(city: City, plan: Plan) -> dict[int, ExpectedCoverage]:
    """By primary type."""
    busy, by_kind = busy_fractions(city, plan.shifts.sum(axis=2).max(axis=0)), {}
    for kind in np.flatnonzero(city.is_primary).tolist():
        groups = coverage(city, kind, city.dispatch.standard)
        by_kind[kind] = ExpectedCoverage(city.dispatch.busy or busy[kind], groups.calls, groups.covers.astype(float))
    return by_kind


class DynamicMexclp(Hook):
    anywhere = True

    def __init__(self, city: City, plan: Plan) -> None:
        self._coverage = expected_coverage(city, plan)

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
        full = fleet.spare_bays(kind, but=vehicle) == 0
        fleet.rehome(vehicle, self._coverage[kind].best_station(waiting[kind], full, vehicle.station))
