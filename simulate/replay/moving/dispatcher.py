"""Who takes a call, and what a vehicle does when it comes free."""

from typing import Any

import numpy as np

from siaga.models.arrays import Record, inlined
from siaga.simulate.calls import NOT_TRANSPORTED, OUT, SECONDARY_OUT
from siaga.simulate.records import AT_STATION, CLEARED, DISPATCHED, NO_CALL, ON_SCENE
from siaga.simulate.replay import jobs
from siaga.simulate.replay.moving import moves, pool
from siaga.simulate.replay.moving.reroute import best_diversion
from siaga.simulate.replay.moving.road import begin_leg, minutes_to, place_of
from siaga.simulate.replay.moving.state import NONE, Run
from siaga.simulate.replay.queues import join_line, rejoin_line, take_waiting


@inlined
def choose_vehicle(run: Run, row: int, displaced: bool, now: float) -> pool.Offer:
    """The offer that a call accepts. With none, it waits if it may."""
    zone: Any = np.uint32(run.calls.zone[row])
    call_class: Any = np.uint32(run.calls.call_class[row])
    rules = run.rules
    offer = pool.best_offer(run, zone, call_class, now)
    if rules.reroute and call_class + 1 < len(run.lines.last):
        turned = best_diversion(run, zone, call_class, now)
        if (turned.rank, turned.expected) < (offer.rank, offer.expected):
            return turned
    if offer.number != NONE and (rules.primary or jobs.beats_primary(run.first[row], offer.expected, now)):
        return offer
    jobs.leave_unserved(run.table[row])
    if rules.queue and pool.in_reach(run, zone, call_class):
        if displaced:
            rejoin_line(run.lines, call_class, row)
        else:
            join_line(run.lines, call_class, row)
    return pool.NO_OFFER


@inlined
def offer_work(run: Run, vehicle: Record, now: float) -> tuple[int, pool.Offer]:
    """A vehicle has become available. Returns the waiting call that it takes, if any."""
    pool.add_to_pool(run.lists, run.vehicles, vehicle)
    if run.rules.queue:
        row = take_waiting(run.roads, run.calls, run.lines, vehicle.kind, vehicle.station, vehicle.bound_for, now)
        if row != NO_CALL:
            length = pool.length_to(run, vehicle, run.calls.zone[row], now)
            return row, pool.offer_of(run, vehicle, length, run.calls.call_class[row], now)
    return NO_CALL, pool.NO_OFFER


@inlined
def send(run: Run, row: int, offer: pool.Offer, now: float) -> int:
    """Returns the call that the vehicle was turned from, if any."""
    roads, calls, job, vehicle = run.roads, run.calls, run.table[row], run.vehicles[offer.number]
    displaced: int = vehicle.row
    if displaced != NO_CALL:
        trip = moves.record_trip(run, vehicle, run.table[displaced, DISPATCHED], now)
        trip.call, trip.rerouted = displaced, True
    moves.take(run, vehicle, now)
    jobs.assign(roads, job, vehicle.number, vehicle.kind, vehicle.station, offer.expected, now)
    if not vehicle.legs:
        vehicle.rolls_at = jobs.mobilise(roads, calls, row, vehicle.kind, now)
    rolls, leg = max(now, vehicle.rolls_at), OUT if run.rules.primary else SECONDARY_OUT
    jobs.drive_out(roads, calls, job, row, vehicle.kind, offer.length, rolls, leg)
    if run.rules.primary:
        jobs.treat_and_transport(roads, calls, job, row, vehicle.kind)
    else:
        jobs.give_first_care(job, run.first[row])
    vehicle.row, vehicle.cleared = row, job[CLEARED]
    moves.finish_job(run, vehicle)
    if run.rules.reroute and calls.call_class[row] > 0:
        _follow_to_scene(run, vehicle, rolls, now)
    return displaced


@inlined
def _follow_to_scene(run: Run, vehicle: Record, rolls: float, now: float) -> None:
    """Keep track of a vehicle that may yet be turned."""
    zone = run.calls.zone[vehicle.row]
    if vehicle.legs:
        run.legs[vehicle.number, vehicle.legs - 1].left = now
    else:
        vehicle.origin = vehicle.station
    length = minutes_to(run.roads, run.streets, run.legs, vehicle, zone, now)
    scene = place_of(run.roads, zone, NOT_TRANSPORTED)
    begin_leg(run.legs, vehicle, scene, length, rolls, run.table[vehicle.row, ON_SCENE])
    pool.enlist(run.lists, run.vehicles, vehicle, pool.ANSWERING)


@inlined
def end_job_or_drive(run: Run, vehicle: Record, now: float) -> bool:
    """Returns whether the vehicle has come free for other work."""
    row = vehicle.row
    pool.unlist(run.lists, run.vehicles, vehicle)
    vehicle.row, vehicle.legs, vehicle.move = NO_CALL, 0, NONE
    if not vehicle.on_duty:
        return False
    if row != NO_CALL and run.rules.free_on_clearing:
        cleared_at = place_of(run.roads, run.calls.zone[row], moves.hospital_of(run, row))
        length = moves.homeward(run, row, vehicle.bound_for)
        moves.set_off(run, vehicle, cleared_at, length, now, run.table[row, AT_STATION])
    else:
        moves.leave_for_station(run, vehicle, now)
    if row == NO_CALL:
        pool.add_to_pool(run.lists, run.vehicles, vehicle)
    return bool(row != NO_CALL)
