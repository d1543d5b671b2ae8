"""Turning a vehicle that is still driving to a less urgent call."""

import math

from siaga.simulate.dispatcher import FleetDispatcher, Hook, Offer
from siaga.simulate.engine import Call
from siaga.simulate.records import DISPATCHED, ON_SCENE, POST
from siaga.simulate.vehicles import Leg, Vehicle


class Reroute(Hook):
    def begin(self, fleet: FleetDispatcher) -> None:
        self._fleet = fleet
        self._on_the_way: list[dict[Vehicle, Call]] = [{} for _ in fleet.tiers]  # by the class of the call

    def sent(self, vehicle: Vehicle, call: Call) -> None:
        self._on_the_way[self._fleet.call_class[call.row]][vehicle] = call

    def best_offer(self, row: int, now: float) -> Offer | None:
        fleet, best = self._fleet, None
        call_class, zone = fleet.call_class[row], fleet.zone[row]
        for driving in self._on_the_way[call_class + 1 :]:
            for vehicle, call in list(driving.items()):
                if vehicle.cust is not call or call.job[ON_SCENE] <= now:
                    del driving[vehicle]
                elif vehicle.on_duty and vehicle.kind in fleet.kinds_for[call_class]:
                    length = self._leg(vehicle, call).minutes_to(zone, now) + fleet.roads.overhead
                    if length + fleet.roads.outbound.item(zone, vehicle.station) < math.inf:
                        offer = fleet.offer(vehicle, length, call_class, now)
                        if best is None or offer < best:
                            best = offer
        return best

    def _leg(self, vehicle: Vehicle, call: Call) -> Leg:
        if vehicle.leg_to_call is None:
            roads, zone = self._fleet.roads, self._fleet.zone[call.row]
            origin = roads.at_station(int(call.job[POST]) % roads.stations)
            vehicle.leg_to_call = Leg(
                origin, roads.at_zone(zone), origin.item(zone), call.job[DISPATCHED], call.job[ON_SCENE]
            )
        return vehicle.leg_to_call
