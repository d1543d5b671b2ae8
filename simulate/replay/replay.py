"""A compiled replay of both stages, for search only. It takes Ciw's calls and gives Ciw's records.

It covers plans that hold all day, under `loss`, `fifo` and `priority`, with tiers, patience and delay.
"""

import heapq
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Bools, Floats, Ints, Unsigned, inlined, kernel, tight
from siaga.models.city.city import NEVER, City
from siaga.models.city.clock import Clock, drive_minutes
from siaga.models.city.switches import Dispatch
from siaga.simulate.calls import HAUL, HOME, OUT, SECONDARY_HOME, SECONDARY_OUT, Calls
from siaga.simulate.records import (
    AT_HOSPITAL,
    AT_STATION,
    CLEARED,
    DISPATCHED,
    EXPECTED,
    FIELDS,
    FREE,
    LEFT_SCENE,
    NO_VEHICLE,
    ON_SCENE,
    POST,
    VEHICLE,
    Jobs,
    Records,
)

_drive = inlined(drive_minutes)
_ALL = 2**31 - 1  # masking an index with this shows the compiler that it is not negative


class _Roads(NamedTuple):
    order: Unsigned  # (zone, rank): stations, nearest first
    outbound: Floats  # (zone, station)
    zone_station: Floats
    zone_hospital: Floats
    hospital_station: Floats
    clock: Clock
    haste: Floats  # (class), 1 / siren
    tiers: Ints  # (class, vehicle)
    ranks: Ints
    turnaround: Floats  # (vehicle)
    delay: float


class _Fleet(NamedTuple):
    kinds: Unsigned  # the types that have vehicles
    kind: Unsigned  # (vehicle number)
    station: Unsigned
    nearest: Unsigned  # (index in kinds, zone, rank): vehicle numbers; a last, made-up one is always free


def replayed_dispatch(dispatch: Dispatch) -> Dispatch:
    """The nearest dispatch settings that the kernel covers."""
    return dispatch.model_copy(update={"policy": dispatch.queue, "free_at": "station", "relocate": "none"})


class Replay:
    def __init__(self, city: City) -> None:
        self.city = city
        legs = [np.array(city.travel.legs(name)) for name in ("zone_station", "zone_hospital", "hospital_station")]
        self._roads = _Roads(
            np.argsort(city.outbound, axis=1, kind="stable").astype(np.uint32),
            np.array(city.outbound),
            legs[0],
            legs[1],
            legs[2],
            city.traffic.clock(),
            1 / city.sirens,
            city.tiers.copy(),
            city.ranks.copy(),
            np.array([vehicle.turnaround for vehicle in city.vehicles], dtype=float),
            float(city.dispatch.delay),
        )

    def fleet(self, counts: Ints, primary: bool) -> _Fleet:
        return _muster(self._roads, np.ascontiguousarray(counts * (self.city.is_primary == primary)[:, None]))

    def primary(self, fleet: _Fleet, calls: Calls, table: Floats) -> None:
        """Fill `table` (call, field)."""
        dispatch = self.city.dispatch
        if dispatch.queue == "loss":
            _replay_loss(self._roads, fleet, calls, table, np.zeros(len(fleet.kind) + 1))
        else:
            patience = np.inf if dispatch.patience is None else float(dispatch.patience)
            _replay_queue(self._roads, fleet, calls, table, dispatch.queue == "priority", patience)

    def secondary(self, fleet: _Fleet, calls: Calls, first: Floats, table: Floats) -> None:
        _replay_secondary(self._roads, fleet, calls, first, table, np.zeros(len(fleet.kind) + 1))

    def records(self, counts: Ints, calls: Calls) -> Records:
        first, second = np.empty((2, len(calls.time), FIELDS))
        self.primary(self.fleet(counts, True), calls, first)
        self.secondary(self.fleet(counts, False), calls, first, second)
        return Records(calls, Jobs.of(first), Jobs.of(second))

    def quickest(self, calls: Calls) -> Floats:
        """Each call's response if every station always had a free vehicle of each type that it may hold."""
        return _quickest(self._roads, calls, self.city.rules.room > 0, self.city.is_primary.copy())


@kernel
def _muster(roads: _Roads, counts: Ints) -> _Fleet:
    zones, stations = roads.order.shape
    size, most, used = 0, 0, 0
    kinds = np.empty(len(counts), np.uint32)
    kind, station = np.empty(counts.sum(), np.uint32), np.empty(counts.sum(), np.uint32)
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
                a = roads.order[zone, j]
                if counts[kinds[i], a] and roads.outbound[zone, a] < np.inf:
                    for n in range(counts[kinds[i], a]):
                        nearest[i, zone, rank] = first[kinds[i], a] + n
                        rank += 1
            nearest[i, zone, rank] = size
    return _Fleet(kinds[:used], kind, station, nearest)


@inlined
def _choose(roads: _Roads, fleet: _Fleet, free_at: Floats, zone: int, call_class: int, now: float) -> tuple[int, float]:
    """The free vehicle that takes a call, and its expected drive."""
    best, least = NO_VEHICLE, (NEVER, 0.0, 0, 0)
    zone, call_class = zone & _ALL, call_class & _ALL
    for i in range(len(fleet.kinds)):
        kind = fleet.kinds[i]
        if roads.ranks[call_class, kind] == NEVER:
            continue
        rank = 0
        while free_at[fleet.nearest[i, zone, rank]] > now:
            rank += 1
        vehicle = fleet.nearest[i, zone, rank]
        if vehicle < len(fleet.kind):
            station = fleet.station[vehicle]
            length = roads.outbound[zone, station] * roads.haste[call_class]
            expected = _drive(roads.clock, kind, length, now)
            offer = (roads.ranks[call_class, kind], expected, roads.tiers[call_class, kind], station & _ALL)
            if best == NO_VEHICLE or offer < least:
                best, least = vehicle, offer
    return best, least[1]


@inlined
def _unserved(table: Floats, row: int) -> None:
    for field in range(FIELDS):
        table[row, field] = np.nan
    table[row, VEHICLE] = table[row, POST] = NO_VEHICLE


@inlined
def _set_out(
    roads: _Roads, fleet: _Fleet, table: Floats, row: int, vehicle: int, now: float, expected: float, noise: float
) -> float:
    table[row, VEHICLE] = vehicle
    table[row, POST] = fleet.kind[vehicle] * roads.outbound.shape[1] + fleet.station[vehicle]
    table[row, DISPATCHED] = now
    table[row, EXPECTED] = expected
    table[row, AT_HOSPITAL] = np.nan
    on_scene = table[row, ON_SCENE] = now + expected * noise
    return on_scene


@inlined
def _go_home(roads: _Roads, table: Floats, row: int, kind: int, cleared: float, length: float, noise: float) -> float:
    home = cleared + _drive(roads.clock, kind, length, cleared) * noise
    table[row, CLEARED] = cleared
    table[row, AT_STATION] = home
    free: float = home + roads.turnaround[kind]
    table[row, FREE] = free
    return free


@inlined
def _serve(
    roads: _Roads, fleet: _Fleet, calls: Calls, table: Floats, row: int, vehicle: int, now: float, expected: float
) -> float:
    kind, station, zone, hospital = fleet.kind[vehicle], fleet.station[vehicle], calls.zone[row], calls.hospital[row]
    cleared = _set_out(roads, fleet, table, row, vehicle, now, expected, calls.noise[row, OUT]) + calls.on_scene[row]
    table[row, LEFT_SCENE] = cleared
    if hospital >= 0:
        haul = _drive(roads.clock, kind, roads.zone_hospital[zone, hospital], cleared)
        table[row, AT_HOSPITAL] = cleared + haul * calls.noise[row, HAUL]
        cleared = table[row, AT_HOSPITAL] + calls.at_hospital[row]
        length = roads.hospital_station[hospital, station]
    else:
        length = roads.zone_station[zone, station]
    return _go_home(roads, table, row, kind, cleared, length, calls.noise[row, HOME])


@tight
def _replay_loss(roads: _Roads, fleet: _Fleet, calls: Calls, table: Floats, free_at: Floats) -> None:
    for row in range(len(calls.time)):
        now = calls.time[row] + roads.delay
        vehicle, expected = _choose(roads, fleet, free_at, calls.zone[row], calls.call_class[row], now)
        if vehicle == NO_VEHICLE:
            _unserved(table, row)
        else:
            free_at[vehicle] = _serve(roads, fleet, calls, table, row, vehicle, now, expected)


@kernel
def _replay_queue(roads: _Roads, fleet: _Fleet, calls: Calls, table: Floats, by_class: bool, patience: float) -> None:
    count, classes = len(calls.time), len(roads.haste)
    free_at = np.zeros(len(fleet.kind) + 1)
    returning = [(np.inf, 0)]
    # Each class's line is a linked list of rows, whose head is kept at `count + class`.
    behind, tail = np.full(count + classes, -1), np.arange(count, count + classes)
    for row in range(count + 1):
        now = calls.time[row] + roads.delay if row < count else np.finfo(np.float64).max
        while returning[0][0] <= now:
            then, vehicle = heapq.heappop(returning)
            kind, station = fleet.kind[vehicle], fleet.station[vehicle]
            chosen = ahead = -1
            for k in range(classes):
                if roads.tiers[k, kind] == NEVER or (by_class and chosen >= 0):
                    continue
                before = count + k
                while behind[before] >= 0:
                    waiting = behind[before]
                    if then - (calls.time[waiting] + roads.delay) > patience:
                        _leave_line(behind, tail, k, before)
                    elif roads.outbound[calls.zone[waiting], station] == np.inf:
                        before = waiting
                    else:
                        if chosen < 0 or waiting < chosen:
                            chosen, ahead = waiting, before
                        break
            if chosen >= 0:
                k = calls.call_class[chosen]
                _leave_line(behind, tail, k, ahead)
                length = roads.outbound[calls.zone[chosen], station] * roads.haste[k]
                expected = _drive(roads.clock, kind, length, then)
                free_at[vehicle] = _serve(roads, fleet, calls, table, chosen, vehicle, then, expected)
                heapq.heappush(returning, (free_at[vehicle], vehicle))
        if row == count:
            break
        zone, k = calls.zone[row], calls.call_class[row]
        vehicle, expected = _choose(roads, fleet, free_at, zone, k, now)
        if vehicle != NO_VEHICLE:
            free_at[vehicle] = _serve(roads, fleet, calls, table, row, vehicle, now, expected)
            heapq.heappush(returning, (free_at[vehicle], int(vehicle)))
            continue
        _unserved(table, row)
        for i in range(len(fleet.kinds)):  # a call that nobody can ever reach does not wait
            if roads.tiers[k, fleet.kinds[i]] != NEVER and fleet.nearest[i, zone, 0] < len(fleet.kind):
                behind[tail[k]] = row
                tail[k] = row
                break


@inlined
def _leave_line(behind: Ints, tail: Ints, call_class: int, before: int) -> None:
    if tail[call_class] == behind[before]:
        tail[call_class] = before
    behind[before] = behind[behind[before]]


@tight
def _replay_secondary(
    roads: _Roads, fleet: _Fleet, calls: Calls, first: Floats, table: Floats, free_at: Floats
) -> None:
    for row in range(len(calls.time)):
        now, zone = calls.time[row] + roads.delay, calls.zone[row]
        vehicle, expected = _choose(roads, fleet, free_at, zone, calls.call_class[row], now)
        # An abandoned call's NaN fails this test too.
        if vehicle != NO_VEHICLE and expected <= first[row, EXPECTED] + (first[row, DISPATCHED] - now):
            on_scene = _set_out(roads, fleet, table, row, vehicle, now, expected, calls.noise[row, SECONDARY_OUT])
            leaves = table[row, LEFT_SCENE] = max(on_scene, first[row, LEFT_SCENE])
            length, noise = roads.zone_station[zone, fleet.station[vehicle]], calls.noise[row, SECONDARY_HOME]
            free_at[vehicle] = _go_home(roads, table, row, fleet.kind[vehicle], leaves, length, noise)
        else:
            _unserved(table, row)


@kernel
def _quickest(roads: _Roads, calls: Calls, allowed: Bools, is_primary: Bools) -> Floats:
    response = np.full(len(calls.time), np.nan)
    for row in range(len(calls.time)):
        zone, k, now = calls.zone[row], calls.call_class[row], calls.time[row] + roads.delay
        first = second = np.inf
        for kind in range(len(allowed)):
            for station in roads.order[zone]:
                if roads.tiers[k, kind] != NEVER and allowed[kind, station] and roads.outbound[zone, station] < np.inf:
                    length = roads.outbound[zone, station] * roads.haste[k]
                    expected = _drive(roads.clock, kind, length, now)
                    if is_primary[kind]:
                        first = min(first, expected)
                    else:
                        second = min(second, expected)
                    break
        if first < np.inf:
            backed = second * calls.noise[row, SECONDARY_OUT] if second <= first else np.inf
            response[row] = roads.delay + min(first * calls.noise[row, OUT], backed)
    return response
