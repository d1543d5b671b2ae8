"""The posts' loads round the clock.

Each post is an Erlang loss system whose busy vehicles were sent in this slot and in earlier ones, on jobs of the post's
own length. A secondary vehicle goes only if a primary one does, and is no nearer.
"""

import numpy as np

from siaga.models.analytic.erlang import erlang_loss, settle
from siaga.models.analytic.queueing.asking import Whole, ask_in_turn, couple_posts, secondaries_ahead
from siaga.models.analytic.queueing.state import LONGEST_JOB, Role, State, busy_at, fleet_and_busy
from siaga.models.arrays import Floats, Ints, Record, RecordArray, helper, inlined, tight, variable

MOST_LAG = 24  # slots; older work counts as this old


@inlined
def _work_done(elapsed: Floats, age: float) -> float:
    at = age * ((len(elapsed) - 1) / LONGEST_JOB)
    if at >= len(elapsed) - 1:
        return 1.0
    return float(elapsed[int(at)] + (at - int(at)) * (elapsed[int(at) + 1] - elapsed[int(at)]))


@inlined
def _settle_post(here: Record, flow: Record, servers: int) -> None:
    here.load = settle(servers, flow.carried, flow.fresh * here.offered, here.load)
    here.loss = erlang_loss(servers, here.load)
    here.work = here.offered * (1 - here.loss)


@helper
def _carry_over_jobs(elapsed: Floats, state: State, slot: int, width: float, first_pass: bool) -> None:
    """Foresee each post's busy count at the middle of a slot: jobs under way, and new ones as on the last pass."""
    loads, lags = state.memory.posts, min(len(state.memory.posts), MOST_LAG)
    for post in state.staffed:
        here, flow = loads[slot, post], state.flows[post]
        if first_pass:
            last = loads[slot - 1, post]
            here.offered, here.job = last.offered, last.job
        carried = 0.0
        for lag in range(1, lags):
            then = loads[slot - lag, post]
            if (lag - 0.5) * width < LONGEST_JOB * then.job:
                older = _work_done(elapsed, (lag + 0.5) * width / then.job) if lag < lags - 1 else 1.0
                carried += then.work * (older - _work_done(elapsed, (lag - 0.5) * width / then.job))
        flow.carried, flow.before = carried, busy_at(here)
        flow.fresh = _work_done(elapsed, width / 2 / here.job) if lags > 1 else 1.0
        _settle_post(here, flow, state.counts[post])


@inlined
def _send(role: Role, state: State, turnaround: Floats, slot: int, row: int, i: int, calls: float, out: float) -> None:
    spot = role.spots[state.spots[row, i]]
    flow, later = state.flows[spot.post], role.later[row, state.ranks[row, i]] * role.onward[slot, spot.kind]
    flow.taken += calls
    flow.minutes += calls * (out + role.site[row] + later + turnaround[spot.kind])


@helper
def _offer_calls(
    one: Role, two: Role, first: State, second: State, wholes: tuple[Whole, Whole], turnaround: Floats, slot: int
) -> None:
    (primaries, secondaries), answers, backlog = wholes, second.answers, second.memory.backlog[slot]
    for row in range(len(first.sizes)):
        rate = one.rate[slot, row]
        if rate == 0:
            continue
        size = ask_in_turn(one, first, slot, row, primaries)
        helpers = ask_in_turn(two, second, slot, row, secondaries) if two.rate[slot, row] > 0 else 0
        j = variable(0)
        for i in range(size):
            primary = first.answers[i]
            _send(one, first, turnaround, slot, row, i, rate * primary.chance, primary.trip)
            j = secondaries_ahead(answers, helpers, primary.trip, j)
            answers[j].slower += primary.chance
            answers[j].slower_trip += primary.chance * primary.trip
        # A call that waits is taken to be reached by any secondary vehicle first.
        gate = backlog.served if size else 0.0
        held, no_queue = gate * backlog.minutes, 1 - backlog.queued
        for n in range(helpers, 0, -1):
            ahead = answers[n]
            gate += no_queue * ahead.slower
            held += no_queue * ahead.slower_trip
            ahead.slower = ahead.slower_trip = 0.0
            if gate > 0:
                calls = two.rate[slot, row] * answers[n - 1].chance * gate
                _send(two, second, turnaround, slot, row, n - 1, calls, held / gate)


@helper
def _fleet_serves(counts: Ints, staffed: Ints, loads: RecordArray) -> float:
    """The share of calls that find any vehicle free."""
    fleet, busy = fleet_and_busy(counts, staffed, loads)
    return max(1 - erlang_loss(fleet, settle(fleet, busy, 0.0, 0.0)), 1e-9) if fleet else 1.0


@helper
def _take_on_calls(counts: Ints, staffed: Ints, loads: RecordArray, flows: RecordArray, damping: float) -> float:
    """Those just offered. Returns the greatest change in a busy fraction since the last pass."""
    wanted = 0.0
    for post in staffed:
        here, flow = loads[post], flows[post]
        if flow.taken > 0:
            here.job = max(flow.minutes / flow.taken, 1e-6)
        here.offered += damping * (flow.minutes / max(1 - here.loss, 1e-12) - here.offered)
        wanted += flow.minutes
        flow.taken = flow.minutes = 0.0
    wanted /= _fleet_serves(counts, staffed, loads)
    # All loads are scaled together, by secants, until the work taken on is that of the calls served.
    # Left to the passes round the clock, this one error would outlast all the others.
    step = last_gap = 0.0
    for attempt in range(3):
        work = 0.0
        for post in staffed:
            here = loads[post]
            here.offered *= np.exp(step)
            _settle_post(here, flows[post], counts[post])
            work += here.work
        gap = np.log(wanted * _fleet_serves(counts, staffed, loads) / work) if work > 0 and wanted > 0 else 0.0
        if abs(gap) < 1e-7:
            break
        step = gap * min(max(step / (last_gap - gap), 0.1), 3.0) if attempt and gap != last_gap else gap / 2
        step, last_gap = min(max(step, -1.0), 1.0), gap
    error = 0.0
    for post in staffed:
        error = max(error, abs(busy_at(loads[post]) - flows[post].before) / counts[post] / damping)
    return error


@tight
def round_the_clock(
    one: Role,
    two: Role,
    first: State,
    second: State,
    turnaround: Floats,
    width: float,
    first_pass: bool,
    damping: float,
) -> float:
    """One pass, over slots of `width` minutes. Returns the greatest change in a busy fraction."""
    error = 0.0
    for slot in range(len(one.rate)):
        _carry_over_jobs(one.elapsed, first, slot, width, first_pass)
        _carry_over_jobs(two.elapsed, second, slot, width, first_pass)
        wholes = couple_posts(one, first, slot), couple_posts(two, second, slot)
        _offer_calls(one, two, first, second, wholes, turnaround, slot)
        counts, loads = first.counts, first.memory.posts[slot]  # which both roles share
        error = max(error, _take_on_calls(counts, first.staffed, loads, first.flows, damping))
        error = max(error, _take_on_calls(counts, second.staffed, loads, second.flows, damping))
    return error
