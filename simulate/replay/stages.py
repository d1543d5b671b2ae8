"""The two stages, where each vehicle waits at one station all day and is sent only from there."""

import heapq

import numpy as np

from siaga.models.arrays import Floats, kernel, tight
from siaga.simulate.calls import SECONDARY_HOME, SECONDARY_OUT, Calls
from siaga.simulate.records import DISPATCHED, EXPECTED, LEFT_SCENE, NO_VEHICLE
from siaga.simulate.replay.dispatch import in_reach, nearest_free
from siaga.simulate.replay.jobs import go_home, leave_unserved, serve, set_out
from siaga.simulate.replay.queues import NO_CALL, Lines, join_line, take_waiting
from siaga.simulate.replay.state import Fleet, Roads, drive


@tight
def primary_with_loss(roads: Roads, fleet: Fleet, calls: Calls, table: Floats, free_at: Floats) -> None:
    for row in range(len(calls.time)):
        now = calls.time[row] + roads.delay
        vehicle, expected = nearest_free(roads, fleet, free_at, calls.zone[row], calls.call_class[row], now)
        if vehicle == NO_VEHICLE:
            leave_unserved(table, row)
        else:
            free_at[vehicle] = serve(roads, fleet, calls, table, row, vehicle, now, expected)


@kernel
def primary_with_queue(roads: Roads, fleet: Fleet, calls: Calls, table: Floats, free_at: Floats, lines: Lines) -> None:
    count, returning = len(calls.time), [(np.inf, 0)]
    for row in range(count + 1):
        now = calls.time[row] + roads.delay if row < count else np.finfo(np.float64).max
        while returning[0][0] <= now:
            then, vehicle = heapq.heappop(returning)
            kind, station = fleet.kind[vehicle], fleet.station[vehicle]
            waiting = take_waiting(roads, calls, lines, kind, station, then)
            if waiting != NO_CALL:
                length = roads.outbound[calls.zone[waiting], station] * roads.haste[calls.call_class[waiting]]
                expected = drive(roads.clock, kind, length, then)
                free_at[vehicle] = serve(roads, fleet, calls, table, waiting, vehicle, then, expected)
                heapq.heappush(returning, (free_at[vehicle], vehicle))
        if row == count:
            break
        zone, k = calls.zone[row], calls.call_class[row]
        vehicle, expected = nearest_free(roads, fleet, free_at, zone, k, now)
        if vehicle != NO_VEHICLE:
            free_at[vehicle] = serve(roads, fleet, calls, table, row, vehicle, now, expected)
            heapq.heappush(returning, (free_at[vehicle], int(vehicle)))
        else:
            leave_unserved(table, row)
            if in_reach(roads, fleet, zone, k):
                join_line(lines, k, row)


@tight
def secondary(roads: Roads, fleet: Fleet, calls: Calls, first: Floats, table: Floats, free_at: Floats) -> None:
    for row in range(len(calls.time)):
        now, zone = calls.time[row] + roads.delay, calls.zone[row]
        vehicle, expected = nearest_free(roads, fleet, free_at, zone, calls.call_class[row], now)
        # An abandoned call's NaN fails this test too.
        if vehicle != NO_VEHICLE and expected <= first[row, EXPECTED] + (first[row, DISPATCHED] - now):
            on_scene = set_out(roads, fleet, table, row, vehicle, now, expected, calls.noise[row, SECONDARY_OUT])
            leaves = table[row, LEFT_SCENE] = max(on_scene, first[row, LEFT_SCENE])
            length, noise = roads.zone_station[zone, fleet.station[vehicle]], calls.noise[row, SECONDARY_HOME]
            free_at[vehicle] = go_home(roads, table, row, fleet.kind[vehicle], leaves, length, noise)
        else:
            leave_unserved(table, row)
