"""Vehicles, and where they are when they are not at a station."""

import math
from functools import partial
from typing import Any, NamedTuple

import ciw
import numpy as np

from siaga.models.arrays import Floats
from siaga.models.city import City
from siaga.models.clock import Clock, drive_minutes


class Leg(NamedTuple):
    """A drive under way. A place is known by its traffic-free minutes to every zone, overhead left out."""

    origin: Floats  # (zone)
    destination: Floats  # (zone)
    length: float
    start: float
    end: float

    def _done(self, now: float) -> float:
        return min(max((now - self.start) / (self.end - self.start), 0.0), 1.0) if self.end > self.start else 1.0

    def minutes_to(self, zone: int, now: float) -> float:
        """Stewart's theorem: exact on a plane for a straight, even drive, and needs no coordinates."""
        done, a, b = self._done(now), self.origin.item(zone), self.destination.item(zone)
        if a + b == math.inf:
            return self.length * (1 - done) + b
        return math.sqrt(max((1 - done) * a * a + done * b * b - done * (1 - done) * self.length**2, 0.0))

    def position(self, now: float) -> Floats:
        """`minutes_to` for every zone."""
        done, a, b = self._done(now), self.origin, self.destination
        with np.errstate(invalid="ignore"):
            squares = (1 - done) * a * a + done * b * b - done * (1 - done) * self.length**2
            return np.where(np.isinf(a + b), self.length * (1 - done) + b, np.sqrt(np.maximum(squares, 0)))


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
        self.drive = partial(drive_minutes, Clock(*(array.tolist() for array in city.traffic.clock())))

    def between(self, origin: int, destination: int) -> float:
        return self._travel.legs("station_station").item(origin, destination)

    def at_station(self, station: int) -> Floats:
        return self.outbound[:, station] - self.overhead

    def at_zone(self, zone: int) -> Floats:
        return np.asarray(self._travel.legs("zone_zone")[zone] - self.overhead)

    def at_hospital(self, hospital: int) -> Floats:
        return self.zone_hospital[:, hospital] - self.overhead
