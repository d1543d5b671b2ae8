"""The way home from a job, and from one station to another."""

import numpy as np

from siaga.models.arrays import Record, inlined, variable
from siaga.simulate.calls import HOME, NOT_TRANSPORTED, SECONDARY_HOME
from siaga.simulate.records import AT_STATION, NO_CALL
from siaga.simulate.replay import jobs
from siaga.simulate.replay.moving.agenda import schedule, set_timer
from siaga.simulate.replay.moving.pool import add_to_pool, unlist
from siaga.simulate.replay.moving.road import begin_leg
from siaga.simulate.replay.moving.state import NONE, Run
from siaga.simulate.replay.state import drive


@inlined
def hospital_of(run: Run, row: int) -> int:
    return int(run.calls.hospital[row]) if run.rules.primary else NOT_TRANSPORTED


@inlined
def homeward(run: Run, row: int, station: int) -> float:
    return jobs.homeward(run.roads, run.calls.zone[row], hospital_of(run, row), station)


@inlined
def finish_job(run: Run, vehicle: Record) -> None:
    """Time the end of a job, from its clearing on."""
    row, rules = vehicle.row, run.rules
    length, noise = homeward(run, row, vehicle.station), run.calls.noise[row, HOME if rules.primary else SECONDARY_HOME]
    free = jobs.go_home(run.roads, run.table[row], vehicle.kind, length, noise, rules.free_on_clearing)
    vehicle.bound_for, vehicle.ready_at = vehicle.station, max(free, run.table[row, AT_STATION])
    schedule(run.agenda, vehicle.number, free, vehicle.number)


@inlined
def record_trip(run: Run, vehicle: Record, start: float, end: float) -> Record:
    trip = run.trips[run.progress.trips]
    run.progress.trips += 1
    trip.vehicle, trip.post = vehicle.number, vehicle.kind * run.roads.order.shape[1] + vehicle.station
    trip.start, trip.end, trip.call, trip.rerouted = start, end, NONE, False
    return trip


@inlined
def take(run: Run, vehicle: Record, now: float) -> None:
    """Take a vehicle off its list, ending any move that it is on."""
    unlist(run.lists, run.vehicles, vehicle)
    if vehicle.move != NONE:
        run.trips[vehicle.move].end = now
        vehicle.move = NONE


@inlined
def set_off(run: Run, vehicle: Record, origin: int, length: float, start: float, end: float) -> None:
    vehicle.origin, vehicle.ready_at = origin, end
    begin_leg(run.legs, vehicle, vehicle.bound_for, length - run.streets.overhead, start, end)
    set_timer(run.agenda, run.progress, vehicle.number, end, False)


@inlined
def leave_for_station(run: Run, vehicle: Record, now: float) -> None:
    """A vehicle that stands at a station drives on, if that is not its own."""
    origin = vehicle.bound_for
    if origin == vehicle.station:
        return
    length = run.streets.station_station[origin, vehicle.station]
    if length == np.inf:
        vehicle.station = origin
        return
    end = now + drive(run.roads.clock, vehicle.kind, length, now)
    vehicle.bound_for, vehicle.move = vehicle.station, run.progress.trips
    record_trip(run, vehicle, now, end)
    set_off(run, vehicle, origin, length, now, end)


@inlined
def rehome(run: Run, vehicle: Record, station: int, now: float) -> None:
    """Make another station a vehicle's own. A busy one finishes its job first; a driving one, its drive."""
    if station == vehicle.station or run.streets.station_station[vehicle.station, station] == np.inf:
        return
    vehicle.station = station
    if vehicle.row == NONE:
        unlist(run.lists, run.vehicles, vehicle)
        if not vehicle.legs:
            leave_for_station(run, vehicle, now)
        add_to_pool(run.lists, run.vehicles, vehicle)
    elif now <= vehicle.cleared:
        redirect(run, vehicle, variable(NO_CALL))


@inlined
def redirect(run: Run, vehicle: Record, row: int) -> None:
    """Drive from the end of the job straight to the new station, if there is a way."""
    if homeward(run, vehicle.row, vehicle.station) < np.inf:
        was_home = run.table[vehicle.row, AT_STATION]
        finish_job(run, vehicle)
        record_trip(run, vehicle, was_home, max(was_home, run.table[vehicle.row, AT_STATION])).call = row
