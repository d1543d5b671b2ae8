"""The free vehicles, and the quickest of them for a call.

Each type has a linked list for each station, in order of number, and two more for vehicles on the road.
"""

from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Ints, Record, RecordArray, inlined
from siaga.models.city.city import NEVER
from siaga.simulate.replay.jobs import from_station
from siaga.simulate.replay.moving.road import minutes_to
from siaga.simulate.replay.moving.state import NONE, Run
from siaga.simulate.replay.state import drive

DRIVING, ANSWERING, PARKED = range(3)
"""The lists: free on the road; sent to a call, and perhaps not yet there; and from PARKED on, at each station."""


class Offer(NamedTuple):
    """The least offer takes the call."""

    rank: int
    expected: float
    tier: int
    station: np.int64
    number: int
    length: float  # of the leg to the call


NO_OFFER = Offer(NEVER, np.inf, NEVER, np.int64(NONE), NONE, np.inf)


@inlined
def lesser(one: Offer, other: Offer) -> Offer:
    return other if other < one else one


@inlined
def enlist(lists: Ints, vehicles: RecordArray, vehicle: Record, which: int) -> None:
    before, after = NONE, lists[vehicle.kind, which]
    while which >= PARKED and NONE < after < vehicle.number:
        before, after = after, vehicles[after].next
    vehicle.listed = which
    _link(lists, vehicles, vehicle, before, vehicle.number)
    _link(lists, vehicles, vehicle, vehicle.number, after)


@inlined
def unlist(lists: Ints, vehicles: RecordArray, vehicle: Record) -> None:
    if vehicle.listed != NONE:
        _link(lists, vehicles, vehicle, vehicle.previous, vehicle.next)
        vehicle.listed = NONE


@inlined
def _link(lists: Ints, vehicles: RecordArray, member: Record, before: int, after: int) -> None:
    if before == NONE:
        lists[member.kind, member.listed] = after
    else:
        vehicles[np.uint32(before)].next = after
    if after != NONE:
        vehicles[np.uint32(after)].previous = before


@inlined
def add_to_pool(lists: Ints, vehicles: RecordArray, vehicle: Record) -> None:
    enlist(lists, vehicles, vehicle, DRIVING if vehicle.legs else PARKED + vehicle.station)


@inlined
def offer_of(run: Run, vehicle: Record, length: float, call_class: int, now: float) -> Offer:
    roads, kind = run.roads, vehicle.kind
    expected = drive(roads.clock, kind, length * roads.haste[call_class], now)
    expected += max(vehicle.rolls_at - now, 0.0) if vehicle.legs else roads.mobilisation[kind]
    rank, tier = roads.ranks[call_class, kind], roads.tiers[call_class, kind]
    return Offer(rank, expected, tier, np.int64(vehicle.station), vehicle.number, length)


@inlined
def length_to(run: Run, vehicle: Record, zone: int, now: float) -> float:
    """The leg from where a vehicle is to a zone."""
    length: float = run.roads.outbound[zone, vehicle.station]
    if vehicle.legs and length < np.inf:
        return minutes_to(run.roads, run.streets, run.legs, vehicle, zone, now) + run.streets.overhead
    return length


@inlined
def best_offer(run: Run, zone: int, call_class: int, now: float) -> Offer:
    roads, best = run.roads, NO_OFFER
    for kind in range(len(run.lists)):
        if roads.ranks[call_class, kind] == NEVER or not run.rules.staffed[kind]:
            continue
        nearest, shortest, number = NONE, np.inf, run.lists[kind, DRIVING]
        while number != NONE:
            vehicle = run.vehicles[np.uint32(number)]
            length = length_to(run, vehicle, zone, now)
            if length < shortest or (length == shortest and number < nearest):
                nearest, shortest = number, length
            number = vehicle.next
        for rank in range(roads.order.shape[1]):
            station = roads.order[zone, rank]
            if run.lists[kind, PARKED + station] != NONE:
                length = roads.outbound[zone, station]
                if (
                    length < np.inf
                    and length <= shortest
                    and not _head_start_wins(run, kind, shortest, length, call_class, now)
                ):
                    nearest, shortest = run.lists[kind, PARKED + station], length
                break
        if nearest != NONE:
            best = lesser(best, offer_of(run, run.vehicles[nearest], shortest, call_class, now))
    return best


@inlined
def _head_start_wins(run: Run, kind: int, driving: float, parked: float, call_class: int, now: float) -> bool:
    roads = run.roads
    if roads.mobilisation[kind] == 0 or driving == np.inf:
        return False
    minutes = drive(roads.clock, kind, driving * roads.haste[call_class], now)
    return minutes < from_station(roads, kind, parked, call_class, now)


@inlined
def in_reach(run: Run, zone: int, call_class: int) -> bool:
    """Whether any vehicle, free or busy, could ever take a call."""
    for station in range(run.roads.order.shape[1]):
        for kind in range(len(run.lists)):
            serves = run.roads.tiers[call_class, kind] != NEVER and run.rules.usable[kind, station]
            if serves and run.roads.outbound[zone, station] < np.inf:
                return True
    return False
