"""Where a moving vehicle is. Places are numbered: the stations, then the hospitals, then the zones."""

import math

import numpy as np

from siaga.models.arrays import Record, RecordArray, inlined
from siaga.simulate.replay.moving.state import Streets
from siaga.simulate.replay.state import Roads


@inlined
def place_of(roads: Roads, zone: int, hospital: int) -> int:
    """The hospital, or with none, the zone."""
    hospitals, stations = roads.hospital_station.shape
    return int(stations + (hospital if hospital >= 0 else hospitals + zone))


@inlined
def _from_place(roads: Roads, streets: Streets, place: int, zone: int) -> float:
    hospitals, stations = roads.hospital_station.shape
    if place < stations:
        length = roads.outbound[zone, np.uint32(place)]
    elif place < stations + hospitals:
        length = roads.zone_hospital[zone, np.uint32(place - stations)]
    else:
        length = streets.zone_zone[np.uint32(place - stations - hospitals), zone]
    return float(length - streets.overhead)


@inlined
def minutes_to(roads: Roads, streets: Streets, legs: RecordArray, vehicle: Record, zone: int, now: float) -> float:
    """Traffic-free, overhead left out: Stewart's theorem, on each leg in turn."""
    a = _from_place(roads, streets, vehicle.origin, zone)
    for i in range(vehicle.legs):
        leg = legs[np.uint32(vehicle.number), i]
        then, b = min(now, leg.left), _from_place(roads, streets, leg.destination, zone)
        done = 1.0 if then >= leg.end else (then - leg.start) / (leg.end - leg.start) if then > leg.start else 0.0
        if a + b == np.inf:
            a = leg.length * (1 - done) + b
        else:
            square = (1 - done) * a * a + done * b * b - done * (1 - done) * leg.length * leg.length
            a = math.sqrt(square) if square > 0 else 0.0
    return a


@inlined
def begin_leg(legs: RecordArray, vehicle: Record, destination: int, length: float, start: float, end: float) -> None:
    leg = legs[vehicle.number, vehicle.legs]
    leg.destination, leg.length, leg.start, leg.end, leg.left = destination, length, start, end, np.inf
    vehicle.legs += 1
