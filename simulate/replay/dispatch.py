"""The choice of a vehicle, where each waits at one station all day."""

from typing import Any

import numpy as np

from siaga.models.arrays import Floats, Ints, Unsigned, inlined, tight
from siaga.models.city.city import NEVER
from siaga.simulate.records import NO_VEHICLE
from siaga.simulate.replay.jobs import from_station
from siaga.simulate.replay.state import Fleet, Roads


def muster(roads: Roads, counts: Ints) -> Fleet:
    kind, station = np.divmod(np.repeat(np.arange(counts.size, dtype=np.uint32), counts.ravel()), counts.shape[1])
    first, sizes = counts.cumsum().reshape(counts.shape) - counts, counts.sum(axis=1)
    kinds = np.flatnonzero(sizes).astype(np.uint32)
    nearest = np.empty((len(kinds), len(roads.order), sizes.max() + 1), np.uint32)
    for k, lists in zip(kinds, nearest, strict=True):
        _list_by_distance(roads.order, roads.outbound, counts[k], first[k], len(kind), lists)
    return Fleet(kinds, kind, station, nearest)


@tight
def _list_by_distance(order: Unsigned, outbound: Floats, counts: Ints, first: Ints, end: int, lists: Unsigned) -> None:
    """Fill `lists` (zone, rank) with one type's vehicles, which are numbered from each station's `first`."""
    for zone in range(len(order)):
        rank = 0
        for j in range(len(counts)):
            a = order[zone, j]
            if counts[a] and outbound[zone, a] < np.inf:
                for n in range(counts[a]):
                    lists[zone, rank] = first[a] + n
                    rank += 1
        lists[zone, rank] = end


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
