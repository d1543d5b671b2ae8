"""The two stages, where each vehicle waits at one station all day and is sent only from there."""

import heapq

import numpy as np

from siaga.models.arrays import Floats, inlined, kernel, tight, variable
from siaga.simulate.calls import HOME, NOT_TRANSPORTED, OUT, SECONDARY_HOME, SECONDARY_OUT, Calls
from siaga.simulate.records import NO_CALL, NO_VEHICLE
from siaga.simulate.replay import jobs
from siaga.simulate.replay.dispatch import in_reach, nearest_free
from siaga.simulate.replay.queues import Lines, join_line, take_waiting
from siaga.simulate.replay.state import Fleet, Roads


@inlined
def _set_out(
    roads: Roads, fleet: Fleet, calls: Calls, job: Floats, row: int, vehicle: int, now: float, expected: float, leg: int
) -> tuple[int, int]:
    """Returns the vehicle's type and station."""
    kind, station = fleet.kind[np.uint32(vehicle)], fleet.station[np.uint32(vehicle)]
    jobs.assign(roads, job, vehicle, kind, station, expected, now)
    rolls = jobs.mobilise(roads, calls, row, kind, now)
    jobs.drive_out(roads, calls, job, row, kind, roads.outbound[calls.zone[row], station], rolls, leg)
    return kind, station


@inlined
def _serve(
    roads: Roads, fleet: Fleet, calls: Calls, job: Floats, row: int, vehicle: int, now: float, expected: float
) -> float:
    """A primary vehicle's whole job. Returns when it is free."""
    kind, station = _set_out(roads, fleet, calls, job, row, vehicle, now, expected, variable(OUT))
    jobs.treat_and_transport(roads, calls, job, row, kind)
    length = jobs.homeward(roads, calls.zone[row], calls.hospital[row], station)
    return jobs.go_home(roads, job, kind, length, calls.noise[row, HOME], False)


@tight
def primary_with_loss(roads: Roads, fleet: Fleet, calls: Calls, table: Floats, free_at: Floats) -> None:
    for row in range(len(calls.time)):
        now = calls.time[row] + roads.delay
        vehicle, expected = nearest_free(roads, fleet, free_at, calls.zone[row], calls.call_class[row], now)
        if vehicle == NO_VEHICLE:
            jobs.leave_unserved(table[row])
        else:
            free_at[vehicle] = _serve(roads, fleet, calls, table[row], row, vehicle, now, expected)


@kernel
def primary_with_queue(roads: Roads, fleet: Fleet, calls: Calls, table: Floats, free_at: Floats, lines: Lines) -> None:
    count, returning = len(calls.time), [(np.inf, 0)]
    for row in range(count + 1):
        now = calls.time[row] + roads.delay if row < count else np.finfo(np.float64).max
        while returning[0][0] <= now:
            then, vehicle = heapq.heappop(returning)
            kind, station = fleet.kind[vehicle], fleet.station[vehicle]
            waiting = take_waiting(roads, calls, lines, kind, station, station, then)
            if waiting != NO_CALL:
                length = roads.outbound[calls.zone[waiting], station]
                expected = jobs.from_station(roads, kind, length, calls.call_class[waiting], then)
                free_at[vehicle] = _serve(roads, fleet, calls, table[waiting], waiting, vehicle, then, expected)
                heapq.heappush(returning, (free_at[vehicle], vehicle))
        if row == count:
            break
        zone, k = calls.zone[row], calls.call_class[row]
        vehicle, expected = nearest_free(roads, fleet, free_at, zone, k, now)
        if vehicle != NO_VEHICLE:
            free_at[vehicle] = _serve(roads, fleet, calls, table[row], row, vehicle, now, expected)
            heapq.heappush(returning, (free_at[vehicle], int(vehicle)))
        else:
            jobs.leave_unserved(table[row])
            if in_reach(roads, fleet, zone, k):
                join_line(lines, k, row)


@tight
def secondary(roads: Roads, fleet: Fleet, calls: Calls, first: Floats, table: Floats, free_at: Floats) -> None:
    for row in range(len(calls.time)):
        now, zone, job = calls.time[row] + roads.delay, calls.zone[row], table[row]
        vehicle, expected = nearest_free(roads, fleet, free_at, zone, calls.call_class[row], now)
        if vehicle != NO_VEHICLE and jobs.beats_primary(first[row], expected, now):
            kind, station = _set_out(roads, fleet, calls, job, row, vehicle, now, expected, variable(SECONDARY_OUT))
            jobs.give_first_care(job, first[row])
            length = jobs.homeward(roads, zone, NOT_TRANSPORTED, station)
            free_at[vehicle] = jobs.go_home(roads, job, kind, length, calls.noise[row, SECONDARY_HOME], False)
        else:
            jobs.leave_unserved(job)
