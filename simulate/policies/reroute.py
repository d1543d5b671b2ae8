"""Turning a vehicle that is still driving to a less urgent call."""

import math

from siaga.simulate.engine.dispatcher import FleetDispatcher, Hook, Offer
from siaga.simulate.engine.node import Call
from siaga.simulate.engine.vehicles import Leg, Vehicle
from siaga.simulate.records import DISPATCHED, ON_SCENE, POST

_TOO_FAR = (math.inf,)


class Reroute(Hook):
    def begin(self, fleet: FleetDispatcher) -> None:
        self._fleet = fleet
        self._on_the_way: list[dict[Vehicle, Call]] = [{} for _ in fleet.tiers]  # by the class of the call

    def sent(self, vehicle: Vehicle, call: Call) -> None:
        self._on_the_way[self._fleet.call_class[call.row]][vehicle] = call

    def best_offer(self, row: int, now: float) -> Offer | None:
        fleet = self._fleet
        call_class, zone, roads = fleet.call_class[row], fleet.zone[row], fleet.roads
        # Of a type's vehicles that are rolling, the nearest is the quickest, so only that one is timed.
        nearest: dict[int | Vehicle, tuple[float, int, int, Vehicle]] = {}
        for driving in self._on_the_way[call_class + 1 :]:
            for vehicle, call in list(driving.items()):
                if vehicle.cust is not call or call.job[ON_SCENE] <= now:
                    del driving[vehicle]
                elif vehicle.on_duty and vehicle.kind in fleet.kinds_for[call_class]:
                    leg = vehicle.leg_to_call or self._leg(vehicle, call)
                    entry = leg.minutes_to(now, zone), vehicle.station, vehicle.number, vehicle
                    among = vehicle.kind if vehicle.rolls_at <= now else vehicle
                    if entry < nearest.get(among, _TOO_FAR) and roads.outbound.item(zone, entry[1]) < math.inf:
                        nearest[among] = entry
        if not nearest:
            return None
        return min([fleet.offer(entry[3], entry[0] + roads.overhead, call_class, now) for entry in nearest.values()])

    def _leg(self, vehicle: Vehicle, call: Call) -> Leg:
        roads, zone, job = self._fleet.roads, self._fleet.zone[call.row], call.job
        origin = roads.at_station(int(job[POST]) % roads.stations)
        rolls = max(job[DISPATCHED], vehicle.rolls_at)
        vehicle.leg_to_call = Leg(origin, roads.at_zone(zone), origin(zone), rolls, job[ON_SCENE])
        return vehicle.leg_to_call
