"""The free vehicles, and the quickest of them for a call."""

import math
from bisect import insort
from operator import attrgetter

import numpy as np

from siaga.models.arrays import Bools
from siaga.simulate.engine.vehicles import Roads, Vehicle

_number = attrgetter("number")


class Pool:
    def __init__(self, roads: Roads, usable: Bools) -> None:
        """`usable` (vehicle type, station) marks where each type may ever wait."""
        self._roads = roads
        self._usable = [np.flatnonzero(row) for row in usable]
        self._parked: list[list[list[Vehicle]]] = [[[] for _ in row] for row in usable]
        self._driving: list[list[Vehicle]] = [[] for _ in usable]
        self._by_distance: list[dict[int, list[list[Vehicle]]]] = [{} for _ in usable]
        self.free = [0] * len(usable)

    def add(self, vehicle: Vehicle) -> None:
        self.free[vehicle.kind] += 1
        insort(self._list_of(vehicle), vehicle, key=_number)

    def remove(self, vehicle: Vehicle) -> None:
        self.free[vehicle.kind] -= 1
        self._list_of(vehicle).remove(vehicle)

    def _list_of(self, vehicle: Vehicle) -> list[Vehicle]:
        return self._driving[vehicle.kind] if vehicle.leg else self._parked[vehicle.kind][vehicle.station]

    def bays(self, kind: int, zone: int) -> list[list[Vehicle]]:
        """The lists of parked vehicles that can reach a zone, nearest first (ties: station order)."""
        if (bays := self._by_distance[kind].get(zone)) is None:
            usable, parked = self._usable[kind], self._parked[kind]
            lengths = self._roads.outbound[zone, usable]
            order = np.argsort(lengths, kind="stable")[: np.isfinite(lengths).sum()]
            bays = self._by_distance[kind][zone] = [parked[station] for station in usable[order].tolist()]
        return bays

    def length(self, vehicle: Vehicle, zone: int, now: float) -> float:
        """The leg from where a vehicle is to a zone."""
        from_station = self._roads.outbound.item(zone, vehicle.station)
        if vehicle.leg is None or from_station == math.inf:
            return from_station
        return vehicle.leg.minutes_to(now, zone) + self._roads.overhead

    def nearest(self, kind: int, zone: int, haste: float, now: float) -> tuple[Vehicle | None, float]:
        """A type's quickest vehicle, and its leg. A tie goes to one that is parked."""
        best, shortest = None, math.inf
        if self.free[kind]:
            if bay := next(filter(None, self.bays(kind, zone)), None):
                best = bay[0]
                shortest = self._roads.outbound.item(zone, best.station)
            if self._driving[kind]:
                vehicle, length = self._nearest_driving(kind, zone, now)
                if length < shortest or (
                    vehicle and self._head_start_wins(kind, length * haste, shortest * haste, now)
                ):
                    return vehicle, length
        return best, shortest

    def _nearest_driving(self, kind: int, zone: int, now: float) -> tuple[Vehicle | None, float]:
        best, shortest = None, math.inf
        for vehicle in self._driving[kind]:
            if (length := self.length(vehicle, zone, now)) < shortest:
                best, shortest = vehicle, length
        return best, shortest

    def _head_start_wins(self, kind: int, driving: float, parked: float, now: float) -> bool:
        """Whether the longer leg is the quicker, since the parked vehicle has yet to mobilise."""
        mobilisation, drive = self._roads.mobilisation[kind], self._roads.drive
        return mobilisation > 0 and drive(kind, driving, now) < mobilisation + drive(kind, parked, now)
