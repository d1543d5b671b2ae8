"""The posts' loads round the clock.

Each post is an Erlang loss system whose busy vehicles were sent in this slot and in earlier ones, on jobs of the post's
own length. A secondary vehicle goes only if a primary one does, and is no nearer.
"""

import numpy as np

from siaga.models.analytic.erlang import erlang_loss, settle
from siaga.models.analytic.queueing.asking import ask_in_turn, couple_posts, secondaries_ahead
from siaga.models.analytic.queueing.state import LONGEST_JOB, Cycle, Role, State, busy_at, fleet_and_busy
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
    arriving = state.fresh[post] * memory.offered[slot, post]
    load = memory.load[slot, post] = settle(servers, state.carried[post], arriving, memory.load[slot, post])
    memory.loss[slot, post] = erlang_loss(servers, load)
    memory.work[slot, post] = memory.offered[slot, post] * (1 - memory.loss[slot, post])


@helper
def _carry_over_jobs(role: Role, state: State, slot: int, width: float, first_pass: bool) -> None:
    """Foresee each post's busy count at the middle of a slot: jobs under way, and new ones as on the last pass."""
    memory, lags = state.memory, min(len(role.rate), MOST_LAG)
    for post in state.staffed:
        if first_pass:
            memory.offered[slot, post] = memory.offered[slot - 1, post]
            memory.job[slot, post] = memory.job[slot - 1, post]
        carried = 0.0
        for lag in range(1, lags):
            mean = memory.job[slot - lag, post]
            if (lag - 0.5) * width < LONGEST_JOB * mean:
                older = _work_done(role.elapsed, (lag + 0.5) * width / mean) if lag < lags - 1 else 1.0
                younger = _work_done(role.elapsed, (lag - 0.5) * width / mean)
                carried += memory.work[slot - lag, post] * (older - younger)
        state.carried[post] = carried
        state.fresh[post] = _work_done(role.elapsed, width / 2 / memory.job[slot, post]) if lags > 1 else 1.0
        state.before[post] = busy_at(state, slot, post)
        _settle_post(state, slot, post)


@inlined
def _send(role: Role, state: State, cycle: Cycle, slot: int, row: int, i: int, calls: float, out: float) -> None:
    spot = state.spots[row, i]
    post, kind = role.spots.post[spot], role.spots.kind[spot]
    later = role.later[row, state.ranks[row, i]] * role.onward[slot, kind]
    state.taken[post] += calls
    state.minutes[post] += calls * (out + role.site[row] + later + cycle.turnaround[kind])


@helper
def _offer_calls(one: Role, two: Role, first: State, second: State, cycle: Cycle, slot: int) -> None:
    primaries, secondaries = couple_posts(one, first, slot), couple_posts(two, second, slot)
    slower, slower_trip, backlog = second.slower, second.slower_trip, second.memory.backlog
    for row in range(len(first.sizes)):
        rate = one.rate[slot, row]
        if rate == 0:
            continue
        size = ask_in_turn(one, first, slot, row, primaries)
        helpers = ask_in_turn(two, second, slot, row, secondaries) if two.rate[slot, row] > 0 else 0
        j = 0
        for i in range(size):
            _send(one, first, cycle, slot, row, i, rate * first.chance[i], first.trip[i])
            j = secondaries_ahead(second.trip, helpers, first.trip[i], j)
            slower[j] += first.chance[i]
            slower_trip[j] += first.chance[i] * first.trip[i]
        # A call that waits is taken to be reached by any secondary vehicle first.
        gate = backlog.served[slot] if size else 0.0
        held, no_queue = gate * backlog.minutes[slot], 1 - backlog.queued[slot]
        for n in range(helpers, 0, -1):
            gate += no_queue * slower[n]
            held += no_queue * slower_trip[n]
            slower[n] = slower_trip[n] = 0.0
            if gate > 0:
                calls = two.rate[slot, row] * second.chance[n - 1] * gate
                _send(two, second, cycle, slot, row, n - 1, calls, held / gate)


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
        if state.taken[post] > 0:
            memory.job[slot, post] = max(state.minutes[post] / state.taken[post], 1e-6)
        offered = state.minutes[post] / max(1 - memory.loss[slot, post], 1e-12)
        memory.offered[slot, post] += damping * (offered - memory.offered[slot, post])
        wanted += state.minutes[post]
        state.taken[post] = state.minutes[post] = 0.0
    wanted /= _fleet_serves(state, slot)
    # All loads are scaled together, by secants, until the work taken on is that of the calls served.
    # Left to the passes round the clock, this one error would outlast all the others.
    step = last_gap = 0.0
    for attempt in range(3):
        work = 0.0
        for post in state.staffed:
            memory.offered[slot, post] *= np.exp(step)
            _settle_post(state, slot, post)
            work += memory.work[slot, post]
        gap = np.log(wanted * _fleet_serves(state, slot) / work) if work > 0 and wanted > 0 else 0.0
        if abs(gap) < 1e-7:
            break
        step = gap * min(max(step / (last_gap - gap), 0.1), 3.0) if attempt and gap != last_gap else gap / 2
        step, last_gap = min(max(step, -1.0), 1.0), gap
    error = 0.0
    for post in state.staffed:
        error = max(error, abs(busy_at(state, slot, post) - state.before[post]) / state.counts[post] / damping)
    return error


@tight
def round_the_clock(
    one: Role, two: Role, first: State, second: State, cycle: Cycle, first_pass: bool, damping: float
) -> float:
    """One pass. Returns the greatest change in a busy fraction."""
    error = 0.0
    for slot in range(len(one.rate)):
        _carry_over_jobs(one, first, slot, cycle.slot_minutes, first_pass)
        _carry_over_jobs(two, second, slot, cycle.slot_minutes, first_pass)
        _offer_calls(one, two, first, second, cycle, slot)
        error = max(error, _take_on_calls(first, slot, damping), _take_on_calls(second, slot, damping))
    return error
