"""The primary stage: drive out, stay on scene, perhaps hand over at a hospital, drive home, turn round."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

from siaga.models.arrays import Floats
from siaga.models.city.city import NEVER, City
from siaga.models.city.plan import Plan
from siaga.simulate.calls import HAUL, HOME, OUT, Calls
from siaga.simulate.engine.dispatcher import FleetDispatcher, Hook, Offer
from siaga.simulate.engine.node import Call
from siaga.simulate.engine.vehicles import Leg, Place, Vehicle
from siaga.simulate.records import DISPATCHED, Trip

Diverter = Callable[[int, float], Offer | None]
"""For a call's row and the time: the best offer from a vehicle that is on its way to a less urgent call."""


class Room(Protocol):
    size: int

    def hold(self, call: Call, call_class: int, now: float) -> bool: ...

    def take(
        self, classes: Sequence[int], now: float, reachable: Callable[[Call], bool], abandon: Callable[[Call], None]
    ) -> Call | None: ...


class PrimaryDispatcher(FleetDispatcher):
    primary = True
    out_leg, home_leg = OUT, HOME

    def __init__(
        self, city: City, plan: Plan, calls: Calls, hooks: Sequence[Hook], room: Room, divert: Diverter | None
    ) -> None:
        super().__init__(city, plan, calls, hooks)
        self.room, self.divert = room, divert
        self.hospital: list[int] = calls.hospital.tolist()
        self.classes_for = [[k for k, tier in enumerate(column) if tier != NEVER] for column in city.tiers.T.tolist()]
        self.reroutes: list[Trip] = []

    @property
    def waiting(self) -> int:
        return self.room.size

    def on_call(self, call: Call) -> None:
        now, row = self.node.simulation.current_time, call.row
        offer = self.best_offer(row, now)
        if self.divert and (turned := self.divert(row, now)) and (offer is None or turned[:2] < offer[:2]):
            self._reroute(turned[-1], call, turned[1], now)
        elif offer:
            self.take(offer[-1], now)
            self._send(offer[-1], call, offer[1], now)
        elif not (self._reachable(row) and self.room.hold(call, self.call_class[row], now)):
            self.node.turn_away(call)

    def offer_work(self, vehicle: Vehicle) -> None:
        self.pool.add(vehicle)
        if self.room.size:
            now = self.node.now

            def length(call: Call) -> float:
                return self.pool.length(vehicle, self.zone[call.row], now)

            classes = self.classes_for[vehicle.kind]
            if call := self.room.take(classes, now, lambda call: length(call) < math.inf, self.node.turn_away):
                expected = self.offer(vehicle, length(call), self.call_class[call.row], now)[1]
                self.take(vehicle, now)
                self._send(vehicle, call, expected, now)

    def _reachable(self, row: int) -> bool:
        return any(self.pool.bays(kind, self.zone[row]) for kind in self.kinds_for[self.call_class[row]])

    def _send(self, vehicle: Vehicle, call: Call, expected: float, now: float) -> None:
        row, calls = call.row, self.calls
        on_scene = self.set_out(vehicle, row, expected, now)
        cleared = left_scene = on_scene + calls.on_scene.item(row)
        at_hospital = math.nan
        if (hospital := self.hospital[row]) >= 0:
            haul = self.roads.drive(vehicle.kind, self.roads.zone_hospital.item(self.zone[row], hospital), left_scene)
            at_hospital = left_scene + haul * calls.noise.item(row, HAUL)
            cleared = at_hospital + calls.at_hospital.item(row)
        call.job = [vehicle.number, self.post(vehicle), now, expected, on_scene, left_scene, at_hospital, cleared, 0, 0]
        vehicle.leg_to_call = None
        if vehicle.leg:
            length, rolls = vehicle.leg.minutes_to(now, self.zone[row]), max(now, vehicle.rolls_at)
            vehicle.leg_to_call = Leg(
                vehicle.leg.position(now), self.roads.at_zone(self.zone[row]), length, rolls, on_scene
            )
            vehicle.leg = None
        self.node.serve(call, vehicle, self.finish_job(vehicle, call))
        for hook in self.hooks:
            hook.sent(vehicle, call)

    def _reroute(self, vehicle: Vehicle, call: Call, expected: float, now: float) -> None:
        displaced = vehicle.cust
        self.reroutes.append(Trip(vehicle.number, self.post(vehicle), displaced.job[DISPATCHED], now, displaced.row))
        self.node.interrupt(displaced)
        displaced.job = []  # so that timers set for that job know it to be void
        vehicle.leg = vehicle.leg_to_call
        self._send(vehicle, call, expected, now)
        self.on_call(displaced)

    def legs_home(self, row: int) -> Floats:
        hospital = self.hospital[row]
        return self.roads.hospital_station[hospital] if hospital >= 0 else super().legs_home(row)

    def homeward(self, row: int, station: int) -> float:
        if (hospital := self.hospital[row]) >= 0:
            return self.roads.hospital_station.item(hospital, station)
        return self.roads.zone_station.item(self.zone[row], station)

    def place_cleared(self, row: int) -> Place:
        return self.roads.at_hospital(self.hospital[row]) if self.hospital[row] >= 0 else super().place_cleared(row)
