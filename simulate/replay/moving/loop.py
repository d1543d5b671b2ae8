"""The event loop. Each turn takes one thing in hand, which may end in a move, an offer of work, or a dispatch.

Those are each called from one place, since every call is compiled anew into the loop.
"""

import numpy as np

from siaga.models.arrays import Floats, Ints, inlined, tight, variable
from siaga.simulate.policies.posts.decisions import move_up
from siaga.simulate.policies.posts.state import Posts
from siaga.simulate.replay.moving import agenda, dispatcher, dmexclp, moves, pool, timetable
from siaga.simulate.replay.moving.posts import return_to_a_post
from siaga.simulate.replay.moving.state import NONE, Run

DONE, OUT_OF_ROOM, STATIONS_TIE = -1, -2, -3
"""Why the loop stopped. Any other answer is a shift whose moves must be worked out again, from the census."""


@tight
def advance(
    run: Run, changes: timetable.Changes, covering: dmexclp.Covering, posts: Posts, census: Ints, scratch: Floats
) -> int:
    progress, vehicles, calls = run.progress, run.vehicles, run.calls
    fleet, event = len(vehicles), run.agenda[agenda.ROOT]
    by_coverage, by_posts = len(covering.capacity) > 0, len(posts.between) > 0
    if not progress.begun:
        _begin(run, changes)
    while progress.trips + 4 <= len(run.trips):
        now, row, offer = progress.now, NONE, pool.NO_OFFER
        mover = station = freed = NONE
        arrives = calls.time[progress.row] + run.roads.delay if progress.row < len(calls.time) else np.inf
        if progress.displaced != NONE:
            row = progress.displaced
        elif progress.shift != NONE:
            mover, station, freed = _change_shift(run, changes, now)
        elif arrives < event.time:  # a vehicle that comes free at the instant of a call can take it
            now, row = arrives, progress.row
            progress.row += 1
        elif event.time == np.inf:
            return DONE
        elif event.slot < fleet:
            now, number = event.time, event.slot
            agenda.cancel(run.agenda, number)
            if dispatcher.end_job_or_drive(run, vehicles[number], now):
                freed, progress.quiet_from = number, max(progress.quiet_from, now)
        elif event.slot < 2 * fleet:
            now, vehicle = event.time, vehicles[event.slot - fleet]
            if vehicle.on_duty and by_coverage:
                mover, station, progress.advice = vehicle.number, progress.advice, NONE
                if station == NONE:
                    station = dmexclp.best_station(covering, vehicles, vehicle, now, scratch)
                if station == NONE:
                    return STATIONS_TIE
            agenda.cancel(run.agenda, event.slot)
            if vehicle.on_duty and by_posts:
                return_to_a_post(run, posts, vehicle, now, scratch)
        else:
            now, shift = event.time, event.slot - 2 * fleet
            if not timetable.as_foreseen(changes, shift, vehicles, census):
                return int(shift)
            progress.shift, progress.move = shift, changes.first[shift]
            agenda.cancel(run.agenda, event.slot)
        progress.now = now
        if row != NONE:
            offer = dispatcher.choose_vehicle(run, row, row == progress.displaced, now)
        elif freed != NONE:
            row, offer = dispatcher.offer_work(run, vehicles[freed], now)
        progress.displaced = NONE
        if offer.number != NONE:
            progress.displaced = dispatcher.send(run, row, offer, now)
            sent = vehicles[offer.number]
            if by_coverage or by_posts:
                agenda.set_timer(run.agenda, progress, fleet + sent.number, sent.cleared, True)
            if by_posts:
                mover, station, _ = move_up(posts, vehicles, variable(sent.kind), now, scratch)
        if mover != NONE:
            moves.rehome(run, vehicles[mover], station, now)
    return OUT_OF_ROOM


@inlined
def _begin(run: Run, changes: timetable.Changes) -> None:
    run.progress.begun = True
    for number in range(len(run.vehicles)):
        if run.vehicles[number].on_duty:
            pool.add_to_pool(run.lists, run.vehicles, run.vehicles[number])
    for shift in range(len(changes.starts)):
        start = changes.starts[shift] if changes.starts[shift] else changes.cycle
        agenda.set_timer(run.agenda, run.progress, 2 * len(run.vehicles) + shift, start, False)


@inlined
def _change_shift(run: Run, changes: timetable.Changes, now: float) -> tuple[int, int, int]:
    """The next step of the change in hand. Returns a vehicle to move and where to, or one that is newly free."""
    progress = run.progress
    if progress.move == changes.first[progress.shift + 1]:
        # Past the last call, go on only while waiting calls are still being served.
        if now < progress.quiet_from + changes.cycle:
            agenda.set_timer(run.agenda, progress, 2 * len(run.vehicles) + progress.shift, now + changes.cycle, False)
        progress.shift = NONE
        return NONE, NONE, NONE
    move = changes.moves[progress.move]
    progress.move += 1
    vehicle, origin, destination = timetable.pick(run.vehicles, move[0], move[1]), move[1], move[2]
    vehicle.on_duty = destination != NONE
    if destination == NONE:
        if vehicle.row == NONE:
            moves.take(run, vehicle, now)
        return NONE, NONE, NONE
    if origin != NONE or vehicle.row != NONE:  # the second is still on a job from its last shift
        return vehicle.number, destination, NONE
    vehicle.station = vehicle.bound_for = destination
    vehicle.legs, vehicle.ready_at = 0, now
    agenda.cancel(run.agenda, vehicle.number)
    return NONE, NONE, vehicle.number
