"""The posts' loads round the clock.

Each post is an Erlang loss system whose busy vehicles were sent in this slot and in earlier ones, on jobs of the post's
own length. A secondary vehicle goes only if a primary one does, and is no nearer.
"""

import numpy as np

from siaga.models.analytic.erlang import erlang_loss, settle
from siaga.models.analytic.queueing.asking import ask_in_turn, couple_posts, secondaries_ahead
from siaga.models.analytic.queueing.state import LONGEST_JOB, Role, State, busy_at, fleet_and_busy
from siaga.models.arrays import Floats, helper, inlined, tight

MOST_LAG = 24  # slots; older work counts as this old


@inlined
def _work_done(elapsed: Floats, age: float) -> float:
    at = age * ((len(elapsed) - 1) / LONGEST_JOB)
    if at >= len(elapsed) - 1:
        return 1.0
    return float(elapsed[int(at)] + (at - int(at)) * (elapsed[int(at) + 1] - elapsed[int(at)]))


@inlined
def _settle_post(state: State, slot: int, post: int) -> None:
    memory, servers = state.memory, state.counts[post]
    arriving = state.flows[post].fresh * memory.posts[slot, post].offered
    load = memory.posts[slot, post].load = settle(
        servers, state.flows[post].carried, arriving, memory.posts[slot, post].load
    )
    memory.posts[slot, post].loss = erlang_loss(servers, load)
    memory.posts[slot, post].work = memory.posts[slot, post].offered * (1 - memory.posts[slot, post].loss)


@helper
def _carry_over_jobs(elapsed: Floats, state: State, slot: int, width: float, first_pass: bool) -> None:
    """Foresee each post's busy count at the middle of a slot: jobs under way, and new ones as on the last pass."""
    memory, lags = state.memory, min(len(state.memory.posts), MOST_LAG)
    for post in state.staffed:
        if first_pass:
            memory.posts[slot, post].offered = memory.posts[slot - 1, post].offered
            memory.posts[slot, post].job = memory.posts[slot - 1, post].job
        carried = 0.0
        for lag in range(1, lags):
            mean = memory.posts[slot - lag, post].job
            if (lag - 0.5) * width < LONGEST_JOB * mean:
                older = _work_done(elapsed, (lag + 0.5) * width / mean) if lag < lags - 1 else 1.0
                younger = _work_done(elapsed, (lag - 0.5) * width / mean)
                carried += memory.posts[slot - lag, post].work * (older - younger)
        state.flows[post].carried = carried
        state.flows[post].fresh = _work_done(elapsed, width / 2 / memory.posts[slot, post].job) if lags > 1 else 1.0
        state.flows[post].before = busy_at(memory, slot, post)
        _settle_post(state, slot, post)


@inlined
def _send(role: Role, state: State, turnaround: Floats, slot: int, row: int, i: int, calls: float, out: float) -> None:
    spot = state.spots[row, i]
    post, kind = role.spots[spot].post, role.spots[spot].kind
    later = role.later[row, state.ranks[row, i]] * role.onward[slot, kind]
    state.flows[post].taken += calls
    state.flows[post].minutes += calls * (out + role.site[row] + later + turnaround[kind])


@helper
def _offer_calls(one: Role, two: Role, first: State, second: State, turnaround: Floats, slot: int) -> None:
    primaries, secondaries = couple_posts(one, first, slot), couple_posts(two, second, slot)
    answers, backlog = second.answers, second.memory.backlog[slot]
    for row in range(len(first.sizes)):
        rate = one.rate[slot, row]
        if rate == 0:
            continue
        size = ask_in_turn(one, first, slot, row, primaries)
        helpers = ask_in_turn(two, second, slot, row, secondaries) if two.rate[slot, row] > 0 else 0
        j = 0
        for i in range(size):
            _send(one, first, turnaround, slot, row, i, rate * first.answers[i].chance, first.answers[i].trip)
            j = secondaries_ahead(answers, helpers, first.answers[i].trip, j)
            answers[j].slower += first.answers[i].chance
            answers[j].slower_trip += first.answers[i].chance * first.answers[i].trip
        # A call that waits is taken to be reached by any secondary vehicle first.
        gate = backlog.served if size else 0.0
        held, no_queue = gate * backlog.minutes, 1 - backlog.queued
        for n in range(helpers, 0, -1):
            gate += no_queue * answers[n].slower
            held += no_queue * answers[n].slower_trip
            answers[n].slower = answers[n].slower_trip = 0.0
            if gate > 0:
                calls = two.rate[slot, row] * answers[n - 1].chance * gate
                _send(two, second, turnaround, slot, row, n - 1, calls, held / gate)


@helper
def _fleet_serves(state: State, slot: int) -> float:
    """The share of calls that find any vehicle free."""
    fleet, busy = fleet_and_busy(state, slot)
    return max(1 - erlang_loss(fleet, settle(fleet, busy, 0.0, 0.0)), 1e-9) if fleet else 1.0


@helper
def _take_on_calls(state: State, slot: int, damping: float) -> float:
    """Those just offered. Returns the greatest change in a busy fraction since the last pass."""
    memory, wanted = state.memory, 0.0
    for post in state.staffed:
        if state.flows[post].taken > 0:
            memory.posts[slot, post].job = max(state.flows[post].minutes / state.flows[post].taken, 1e-6)
        offered = state.flows[post].minutes / max(1 - memory.posts[slot, post].loss, 1e-12)
        memory.posts[slot, post].offered += damping * (offered - memory.posts[slot, post].offered)
        wanted += state.flows[post].minutes
        state.flows[post].taken = state.flows[post].minutes = 0.0
    wanted /= _fleet_serves(state, slot)
    # All loads are scaled together, by secants, until the work taken on is that of the calls served.
    # Left to the passes round the clock, this one error would outlast all the others.
    step = last_gap = 0.0
    for attempt in range(3):
        work = 0.0
        for post in state.staffed:
            memory.posts[slot, post].offered *= np.exp(step)
            _settle_post(state, slot, post)
            work += memory.posts[slot, post].work
        gap = np.log(wanted * _fleet_serves(state, slot) / work) if work > 0 and wanted > 0 else 0.0
        if abs(gap) < 1e-7:
            break
        step = gap * min(max(step / (last_gap - gap), 0.1), 3.0) if attempt and gap != last_gap else gap / 2
        step, last_gap = min(max(step, -1.0), 1.0), gap
    error = 0.0
    for post in state.staffed:
        error = max(error, abs(busy_at(memory, slot, post) - state.flows[post].before) / state.counts[post] / damping)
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
        _offer_calls(one, two, first, second, turnaround, slot)
        error = max(error, _take_on_calls(first, slot, damping), _take_on_calls(second, slot, damping))
    return error
