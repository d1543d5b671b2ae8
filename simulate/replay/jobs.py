"""The steps of a job. `job` is the call's row of a (call, field) table."""

import numpy as np

from siaga.models.arrays import Floats, inlined
from siaga.simulate import records as field
from siaga.simulate.calls import HAUL, Calls
from siaga.simulate.replay.state import Roads, drive


@inlined
def leave_unserved(job: Floats) -> None:
    for column in range(field.FIELDS):
        job[column] = np.nan
    job[field.VEHICLE] = job[field.POST] = field.NO_VEHICLE


@inlined
def from_station(roads: Roads, kind: int, length: float, call_class: int, now: float) -> float:
    """Expected minutes to the scene."""
    return float(drive(roads.clock, kind, length * roads.haste[call_class], now) + roads.mobilisation[kind])


@inlined
def assign(roads: Roads, job: Floats, vehicle: int, kind: int, station: int, expected: float, now: float) -> None:
    job[field.VEHICLE], job[field.POST] = vehicle, kind * roads.outbound.shape[1] + station
    job[field.DISPATCHED], job[field.EXPECTED], job[field.AT_HOSPITAL] = now, expected, np.nan


@inlined
def mobilise(roads: Roads, calls: Calls, row: int, kind: int, now: float) -> float:
    """When a vehicle rolls out of its station."""
    return now + calls.mobilisation[row, kind] if roads.mobilisation[kind] > 0 else now


@inlined
def drive_out(
    roads: Roads, calls: Calls, job: Floats, row: int, kind: int, length: float, rolls: float, leg: int
) -> None:
    minutes = job[field.EXPECTED]
    if roads.mobilisation[kind] > 0:
        minutes = drive(roads.clock, kind, length * roads.haste[calls.call_class[row]], rolls)
    job[field.ON_SCENE] = rolls + minutes * calls.noise[row, leg]


@inlined
def treat_and_transport(roads: Roads, calls: Calls, job: Floats, row: int, kind: int) -> None:
    left = job[field.LEFT_SCENE] = job[field.CLEARED] = job[field.ON_SCENE] + calls.on_scene[row]
    if calls.hospital[row] >= 0:
        length = roads.zone_hospital[np.uint32(calls.zone[row]), np.uint32(calls.hospital[row])]
        job[field.AT_HOSPITAL] = left + drive(roads.clock, kind, length, left) * calls.noise[row, HAUL]
        job[field.CLEARED] = job[field.AT_HOSPITAL] + calls.at_hospital[row]


@inlined
def beats_primary(primary: Floats, expected: float, now: float) -> bool:
    """The primary's wait in a queue counts as part of its drive. An abandoned call's NaN fails the test."""
    return bool(expected <= primary[field.EXPECTED] + (primary[field.DISPATCHED] - now))


@inlined
def give_first_care(job: Floats, primary: Floats) -> None:
    job[field.LEFT_SCENE] = job[field.CLEARED] = max(job[field.ON_SCENE], primary[field.LEFT_SCENE])


@inlined
def homeward(roads: Roads, zone: int, hospital: int, station: int) -> float:
    """The leg from where a job ends to a station."""
    if hospital >= 0:
        return float(roads.hospital_station[np.uint32(hospital), station])
    return float(roads.zone_station[np.uint32(zone), station])


@inlined
def go_home(roads: Roads, job: Floats, kind: int, length: float, noise: float, free_on_clearing: bool) -> float:
    """Returns when the vehicle is free."""
    leaves = job[field.CLEARED] + roads.turnaround[kind] if free_on_clearing else job[field.CLEARED]
    job[field.AT_STATION] = leaves + drive(roads.clock, kind, length, leaves) * noise
    job[field.FREE] = leaves if free_on_clearing else job[field.AT_STATION] + roads.turnaround[kind]
    return float(job[field.FREE])
