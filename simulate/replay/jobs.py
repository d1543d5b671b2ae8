"""The steps of a job, each written into the call's row of a (call, field) table."""

import numpy as np

from siaga.models.arrays import Floats, inlined
from siaga.simulate import records as field
from siaga.simulate.calls import HAUL, HOME, OUT, Calls
from siaga.simulate.replay.state import Fleet, Roads, drive


@inlined
def leave_unserved(table: Floats, row: int) -> None:
    for column in range(field.FIELDS):
        table[row, column] = np.nan
    table[row, field.VEHICLE] = table[row, field.POST] = field.NO_VEHICLE


@inlined
def set_out(
    roads: Roads, fleet: Fleet, table: Floats, row: int, vehicle: int, now: float, expected: float, noise: float
) -> float:
    """Returns when the vehicle is on scene."""
    table[row, field.VEHICLE] = vehicle
    table[row, field.POST] = fleet.kind[vehicle] * roads.outbound.shape[1] + fleet.station[vehicle]
    table[row, field.DISPATCHED] = now
    table[row, field.EXPECTED] = expected
    table[row, field.AT_HOSPITAL] = np.nan
    on_scene = table[row, field.ON_SCENE] = now + expected * noise
    return on_scene


@inlined
def go_home(roads: Roads, table: Floats, row: int, kind: int, cleared: float, length: float, noise: float) -> float:
    """Returns when the vehicle is free."""
    table[row, field.CLEARED] = cleared
    home = table[row, field.AT_STATION] = cleared + drive(roads.clock, kind, length, cleared) * noise
    free: float = home + roads.turnaround[kind]
    table[row, field.FREE] = free
    return free


@inlined
def serve(
    roads: Roads, fleet: Fleet, calls: Calls, table: Floats, row: int, vehicle: int, now: float, expected: float
) -> float:
    """A primary vehicle's whole job. Returns when it is free."""
    kind, station, zone, hospital = fleet.kind[vehicle], fleet.station[vehicle], calls.zone[row], calls.hospital[row]
    cleared = set_out(roads, fleet, table, row, vehicle, now, expected, calls.noise[row, OUT]) + calls.on_scene[row]
    table[row, field.LEFT_SCENE] = cleared
    if hospital >= 0:
        haul = drive(roads.clock, kind, roads.zone_hospital[zone, hospital], cleared)
        table[row, field.AT_HOSPITAL] = cleared + haul * calls.noise[row, HAUL]
        cleared = table[row, field.AT_HOSPITAL] + calls.at_hospital[row]
        length = roads.hospital_station[hospital, station]
    else:
        length = roads.zone_station[zone, station]
    return go_home(roads, table, row, kind, cleared, length, calls.noise[row, HOME])
