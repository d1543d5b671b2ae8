"""Vehicles, and where they are when they are not at a station."""

import math
from collections.abc import Callable
from functools import cache, partial
from types import MethodType
from typing import Any, NamedTuple

import ciw

from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.clock import drive_minutes

Place = Callable[[int], float]
"""A place is known by its traffic-free minutes to each zone, overhead left out."""


class Leg(NamedTuple):
    """A drive under way."""

    origin: Place
    destination: Place
    length: float
    start: float
    end: float

    def minutes_to(self, now: float, zone: int) -> float:
        """Stewart's theorem: exact on a plane for a straight, even drive, and needs no coordinates."""
        origin, destination, length, start, end = self
        done = 1.0 if now >= end else (now - start) / (end - start) if now > start else 0.0
        a, b = origin(zone), destination(zone)
        if a + b == math.inf:
            return length * (1 - done) + b
        square = (1 - done) * a * a + done * b * b - done * (1 - done) * length * length
        return math.sqrt(square) if square > 0 else 0.0

    def position(self, now: float) -> Place:
        return partial(self.minutes_to, now)


class Vehicle(ciw.Server):
    def __init__(self, node: Any, number: int, kind: int, station: int) -> None:
        super().__init__(node, number + 1)
        self.number = number
        self.kind = kind
        self.station = station  # where it belongs
        self.bound_for = station  # where its last drive ends; not yet `station` while it finishes a job
        self.on_duty = True
        self.leg: Leg | None = None  # set while it is free but not yet at its station
        self.leg_to_call: Leg | None = None  # set where it was sent from the road
        self.rolls_at = -math.inf  # when it last left a station for a call, or will, if its type mobilises
        self.move: int | None = None  # its move between stations, while it is on the way
        self.moved_at = -math.inf


class Roads:
    """The city's legs and speeds, in the forms that plain Python reads fastest."""

    def __init__(self, city: City) -> None:
        self._travel = city.travel
        self.overhead = city.settings.travel.overhead
        self.stations = len(city.stations)
        self.outbound = city.outbound
        self.zone_station = city.travel.legs("zone_station")
        self.zone_hospital = city.travel.legs("zone_hospital")
        self.hospital_station = city.travel.legs("hospital_station")
        self.haste: list[float] = (1 / city.sirens).tolist()
        self.mobilisation: list[float] = city.mobilisation.tolist()
        clock = tuple(array.tolist() for array in city.traffic.clock())
        self.drive: Callable[[int, float, float], float] = MethodType(drive_minutes, clock)  # quicker than a partial
        self.at_station = _places(lambda station: self.outbound[:, station], self.overhead)
        self.at_zone = _places(lambda zone: self._travel.legs("zone_zone")[zone], self.overhead)
        self.at_hospital = _places(lambda hospital: self.zone_hospital[:, hospital], self.overhead)

    def between(self, origin: int, destination: int) -> float:
        return self._travel.legs("station_station").item(origin, destination)


def _places(legs_from: Callable[[int], Floats], overhead: float) -> Callable[[int], Place]:
    """Each is made when first asked for, since most policies need none."""
    return cache(lambda origin: (legs_from(origin) - overhead).data.__getitem__)
