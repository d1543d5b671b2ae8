"""The choice of a vehicle, where each waits at one station all day."""

from typing import Any

import numpy as np

from siaga.models.arrays import Floats, Ints, Unsigned, inlined, kernel
from siaga.models.city.city import NEVER
from siaga.simulate.records import NO_VEHICLE
from siaga.simulate.replay.jobs import from_station
from siaga.simulate.replay.state import Fleet, Roads


def muster(roads: Roads, counts: Ints) -> Fleet:
    return Fleet(*_mustered(roads.order, roads.outbound, counts, int(counts.sum())))


@kernel
def _mustered(order: Unsigned, outbound: Floats, counts: Ints, vehicles: int) -> tuple[Unsigned, ...]:
    zones, stations = order.shape
    size, most, used = 0, 0, 0
    kinds = np.empty(len(counts), np.uint32)
    kind, station = np.empty(vehicles, np.uint32), np.empty(vehicles, np.uint32)
    first = np.empty(counts.shape, np.int64)
    for k in range(len(counts)):
        before = size
        for a in range(stations):
            first[k, a] = size
            for _ in range(counts[k, a]):
                kind[size], station[size] = k, a
                size += 1
        if size > before:
            kinds[used] = k
            used += 1
            most = max(most, size - before)
    nearest = np.empty((used, zones, most + 1), np.uint32)
    for i in range(used):
        for zone in range(zones):
            rank = 0
            for j in range(stations):
                a = order[zone, j]
                if counts[kinds[i], a] and outbound[zone, a] < np.inf:
                    for n in range(counts[kinds[i], a]):
                        nearest[i, zone, rank] = first[kinds[i], a] + n
                        rank += 1
            nearest[i, zone, rank] = size
    return kinds[:used], kind, station, nearest


@inlined
def nearest_free(
    roads: Roads, fleet: Fleet, free_at: Floats, zone: int, call_class: int, now: float
) -> tuple[int, float]:
    """The vehicle that takes a call, and its expected minutes to the scene."""
    best, least = NO_VEHICLE, (NEVER, 0.0, 0, np.uint32(0))
    p: Any = np.uint32(zone)
    k: Any = np.uint32(call_class)
    for i in range(len(fleet.kinds)):
        kind = fleet.kinds[i]
        if roads.ranks[k, kind] == NEVER:
            continue
        rank = 0
        while free_at[fleet.nearest[i, p, rank]] > now:
            rank += 1
        vehicle = fleet.nearest[i, p, rank]
        if vehicle < len(fleet.kind):
            station = fleet.station[vehicle]
            expected = from_station(roads, kind, roads.outbound[p, station], k, now)
            offer = (roads.ranks[k, kind], expected, roads.tiers[k, kind], station)
            if best == NO_VEHICLE or offer < least:
                best, least = vehicle, offer
    return best, least[1]


@inlined
def in_reach(roads: Roads, fleet: Fleet, zone: int, call_class: int) -> bool:
    """Whether any vehicle, free or busy, could ever take a call."""
    for i in range(len(fleet.kinds)):
        if roads.tiers[call_class, fleet.kinds[i]] != NEVER and fleet.nearest[i, zone, 0] < len(fleet.kind):
            return True
    return False
