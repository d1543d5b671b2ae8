"""Dynamic MEXCLP: a vehicle that clears a job drives to the station where it adds most expected coverage."""

from functools import partial

from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.simulate.engine.dispatcher import FleetDispatcher, Hook
from siaga.simulate.engine.node import Call
from siaga.simulate.engine.vehicles import Vehicle
from siaga.simulate.policies.expected_coverage import expected_coverage
from siaga.simulate.records import CLEARED


class DynamicMexclp(Hook):
    anywhere = True

    def __init__(self, city: City, plan: Plan) -> None:
        self._coverage = expected_coverage(city, plan)

    def begin(self, fleet: FleetDispatcher) -> None:
        self._fleet = fleet

    def sent(self, vehicle: Vehicle, call: Call) -> None:
        # Ahead of its coming free at that instant, so that it sets off from where it clears.
        self._fleet.node.at(call.job[CLEARED], partial(self._choose_station, vehicle, call, call.job), early=True)

    def _choose_station(self, vehicle: Vehicle, call: Call, job: list[float]) -> None:
        fleet, kind = self._fleet, vehicle.kind
        if not vehicle.on_duty or call.job is not job:
            return
        now = fleet.node.now
        # Vehicles that have cleared and are driving home count as being there.
        waiting = fleet.census(
            lambda other: other is not vehicle and (not other.busy or other.cust.job[CLEARED] <= now)
        )
        full = fleet.spare_bays(kind, but=vehicle) == 0
        fleet.rehome(vehicle, self._coverage[kind].best_station(waiting[kind], full, vehicle.station))
