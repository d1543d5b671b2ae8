"""The compiled loops of the queueing model. `queueing` says what they compute, and prepares their arrays."""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.erlang import STEPS, erlang_loss, settle, together
from siaga.models.analytic.posts import Preferences, staffed
from siaga.models.analytic.prediction import Memory
from siaga.models.arrays import Bools, Floats, Ints, Unsigned, inlined, kernel, tight
from siaga.models.city.survival import SLACK_MINUTES
from siaga.models.times import DAY

LONGEST_JOB = 8.0  # in mean jobs
TOLERANCE = 1e-4
TAIL = 1e-4  # taken off every tail, so that a walk ends early, yet with no jump to upset the fixed point


class Role(NamedTuple):
    order: Preferences  # minutes at the day's mean pace
    rate: Floats  # (slot, row), calls a minute
    site: Floats  # (row), minutes not spent driving
    later: Floats  # (row, rank), minutes of driving after the scene, at the mean pace
    outward: Floats  # (slot, vehicle), pace over the mean on the way out
    onward: Floats  # (slot, vehicle), the same after the scene
    elapsed: Floats  # the share of a job's work done, along its age
    own: Bools  # (post)


class Day(NamedTuple):
    calls: Floats  # (slot, class, zone)
    group: Ints  # (class)
    attended: Bools  # (class), by secondary vehicles
    step: Bools  # (class), whether its curve is a step
    cliff: Floats  # (class), the longest drive that survives, where no noise blurs the step; else NaN
    survival: Floats  # (class, point), along the square root of drive / reach
    reach: float
    turnaround: Floats  # (vehicle)
    stations: int


class _State(NamedTuple):
    """One role under one plan."""

    posts: Unsigned  # (row, position)
    ranks: Unsigned
    sizes: Unsigned
    staffed: Ints  # the posts that hold vehicles
    kind: Ints  # (post), its vehicle type
    memory: Memory
    table: Floats  # `erlang.together`, for the slot in hand
    weight: Floats  # (post), the number of average vehicles that are all busy as often as it is
    carried: Floats  # (post), vehicles still busy from earlier slots
    fresh: Floats  # (post), the share of this slot's work that is under way at its middle
    before: Floats  # (post), busy vehicles in this slot a day ago
    taken: Floats  # (post), calls a minute
    minutes: Floats  # (post), their job minutes
    chance: Floats  # (position), for the row in hand: that this post answers
    drive: Floats  # (position)
    slower: Floats  # (position + 1): the chance that the primary vehicle is slower than just so many secondary posts
    slower_drive: Floats  # (position + 1): the same, times its drive


@kernel
def _state(role: Role, day: Day, counts: Ints, memory: Memory) -> _State:
    posts, ranks, sizes = staffed(role.order, counts)
    size, width = len(counts), posts.shape[1]
    return _State(
        posts,
        ranks,
        sizes,
        np.flatnonzero(role.own & (counts > 0)),
        np.arange(size) // day.stations,
        memory,
        np.zeros(STEPS * counts[role.own].sum() + 2),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(width),
        np.zeros(width),
        np.zeros(width + 1),
        np.zeros(width + 1),
    )


@inlined
def _busy(state: _State, slot: int, post: int) -> float:
    return float(state.memory.load[slot, post] * (1 - state.memory.loss[slot, post]))


@tight
def _couple_posts(state: _State, slot: int, counts: Ints) -> tuple[float, float]:
    """Fill `table` and `weight`. Returns the stretch that makes all weights add up to the fleet, and the fleet's
    loss."""
    fleet, busy, table = 0, 0.0, state.table
    for post in state.staffed:
        fleet += counts[post]
        busy += _busy(state, slot, post)
    if fleet == 0:
        return 0.0, 1.0
    together(fleet, max(busy, 1e-9), table)
    last, total = STEPS * fleet, 0.0
    for post in state.staffed:
        loss, at = max(state.memory.loss[slot, post], 1e-9), 0
        while at < last and table[at + 1] > loss:
            at += 1
        weight = at + (table[at] - loss) / max(table[at] - table[at + 1], 1e-300) if at < last else float(last)
        state.weight[post] = weight
        total += weight
    table[last + 1] = table[last]
    return max(last - total, -total / 2) / total**2, table[last]


@inlined
def _ask_posts(role: Role, state: _State, slot: int, row: int, stretch: float, floor: float) -> int:
    """Fill `chance` and `drive` for a row's first posts, and return how many matter."""
    weight, left, last = 0.0, 1.0, len(state.table) - 2
    for i in range(state.sizes[row]):
        post = state.posts[row, i]
        weight += state.weight[post]
        at = min(weight + stretch * weight * weight, last)
        tail = state.table[int(at)] + (at - int(at)) * (state.table[int(at) + 1] - state.table[int(at)])
        tail = min(tail - TAIL, left)
        state.drive[i] = role.order.minutes[row, state.ranks[row, i]] * role.outward[slot, state.kind[post]]
        if tail <= floor:
            state.chance[i] = left - floor
            return i + 1
        state.chance[i] = left - tail
        left = tail
    return int(state.sizes[row])


@inlined
def _secondaries_ahead(drive: Floats, size: int, minutes: float, guess: int) -> int:
    """How many secondary posts are no slower than `minutes`."""
    while guess < size and drive[guess] <= minutes:
        guess += 1
    while guess > 0 and drive[guess - 1] > minutes:
        guess -= 1
    return guess


@inlined
def _send(role: Role, state: _State, day: Day, slot: int, row: int, i: int, calls: float, out: float) -> None:
    post = state.posts[row, i]
    kind = state.kind[post]
    later = role.later[row, state.ranks[row, i]] * role.onward[slot, kind]
    state.taken[post] += calls
    state.minutes[post] += calls * (out + role.site[row] + later + day.turnaround[kind])


@inlined
def _work_done(elapsed: Floats, age: float) -> float:
    at = age * ((len(elapsed) - 1) / LONGEST_JOB)
    if at >= len(elapsed) - 1:
        return 1.0
    return float(elapsed[int(at)] + (at - int(at)) * (elapsed[int(at) + 1] - elapsed[int(at)]))


@inlined
def _settle_post(state: _State, slot: int, post: int, servers: int) -> None:
    arriving = state.fresh[post] * state.memory.offered[slot, post]
    load = state.memory.load[slot, post] = settle(servers, state.carried[post], arriving, state.memory.load[slot, post])
    state.memory.loss[slot, post] = erlang_loss(servers, load)
    state.memory.work[slot, post] = state.memory.offered[slot, post] * (1 - state.memory.loss[slot, post])


@tight
def _carry_over_jobs(role: Role, state: _State, slot: int, counts: Ints, first_day: bool) -> None:
    """Foresee each post's busy count at the middle of a slot: jobs under way, and new ones as on the last pass."""
    slots = len(role.rate)
    width = DAY / slots
    for post in state.staffed:
        if first_day:
            state.memory.offered[slot, post] = state.memory.offered[slot - 1, post]
            state.memory.job[slot, post] = state.memory.job[slot - 1, post]
        carried = 0.0
        for lag in range(1, slots):
            mean = state.memory.job[slot - lag, post]
            if (lag - 0.5) * width < LONGEST_JOB * mean:
                older = _work_done(role.elapsed, (lag + 0.5) * width / mean) if lag < slots - 1 else 1.0
                carried += state.memory.work[slot - lag, post] * (
                    older - _work_done(role.elapsed, (lag - 0.5) * width / mean)
                )
        state.carried[post] = carried
        state.fresh[post] = _work_done(role.elapsed, width / 2 / state.memory.job[slot, post]) if slots > 1 else 1.0
        state.before[post] = _busy(state, slot, post)
        _settle_post(state, slot, post, counts[post])


@tight
def _fleet_serves(state: _State, slot: int, counts: Ints) -> float:
    """The share of calls that find any vehicle free."""
    fleet, busy = 0, 0.0
    for post in state.staffed:
        fleet += counts[post]
        busy += _busy(state, slot, post)
    return max(1 - erlang_loss(fleet, settle(fleet, busy, 0.0, 0.0)), 1e-9) if fleet else 1.0


@tight
def _take_on_calls(state: _State, slot: int, counts: Ints, damping: float) -> float:
    """Take on the calls just offered. Returns the greatest change in a busy fraction since the last day."""
    wanted = 0.0
    for post in state.staffed:
        if state.taken[post] > 0:
            state.memory.job[slot, post] = max(state.minutes[post] / state.taken[post], 1e-6)
        offered = state.minutes[post] / max(1 - state.memory.loss[slot, post], 1e-12)
        state.memory.offered[slot, post] += damping * (offered - state.memory.offered[slot, post])
        wanted += state.minutes[post]
        state.taken[post] = state.minutes[post] = 0.0
    wanted /= _fleet_serves(state, slot, counts)
    # All loads are scaled together, by secants, until the work taken on is that of the calls served.
    # Left to the daily passes, this one error would outlast all the others.
    step = last_gap = 0.0
    for attempt in range(3):
        work = 0.0
        for post in state.staffed:
            state.memory.offered[slot, post] *= np.exp(step)
            _settle_post(state, slot, post, counts[post])
            work += state.memory.work[slot, post]
        gap = np.log(wanted * _fleet_serves(state, slot, counts) / work) if work > 0 and wanted > 0 else 0.0
        if abs(gap) < 1e-7:
            break
        step = gap * min(max(step / (last_gap - gap), 0.1), 3.0) if attempt and gap != last_gap else gap / 2
        step, last_gap = min(max(step, -1.0), 1.0), gap
    error = 0.0
    for post in state.staffed:
        busy = _busy(state, slot, post)
        error = max(error, abs(busy - state.before[post]) / counts[post] / damping)
    return error


@tight
def _offer_calls(one: Role, two: Role, first: _State, second: _State, day: Day, slot: int, counts: Ints) -> None:
    """Offer a slot's calls to the posts."""
    stretch, floor = _couple_posts(first, slot, counts)
    stretch2, floor2 = _couple_posts(second, slot, counts)
    slower, slower_drive = second.slower, second.slower_drive
    for row in range(len(first.sizes)):
        rate = one.rate[slot, row]
        if rate == 0:
            continue
        size = _ask_posts(one, first, slot, row, stretch, floor)
        size2 = _ask_posts(two, second, slot, row, stretch2, floor2) if two.rate[slot, row] > 0 else 0
        j = 0
        for i in range(size):
            _send(one, first, day, slot, row, i, rate * first.chance[i], first.drive[i])
            j = _secondaries_ahead(second.drive, size2, first.drive[i], j)
            slower[j] += first.chance[i]
            slower_drive[j] += first.chance[i] * first.drive[i]
        gate = wait = 0.0
        for n in range(size2, 0, -1):
            gate += slower[n]
            wait += slower_drive[n]
            slower[n] = slower_drive[n] = 0.0
            if gate > 0:
                _send(
                    two, second, day, slot, row, n - 1, two.rate[slot, row] * second.chance[n - 1] * gate, wait / gate
                )


@inlined
def _survival(day: Day, k: int, drive: float) -> float:
    if not np.isnan(day.cliff[k]):
        return 1.0 if drive <= day.cliff[k] + SLACK_MINUTES else 0.0
    at = min(np.sqrt(drive / day.reach), 0.999999) * (day.survival.shape[1] - 1)
    return float(day.survival[k, int(at)] + (at - int(at)) * (day.survival[k, int(at) + 1] - day.survival[k, int(at)]))


@kernel
def _outcome(one: Role, two: Role, first: _State, second: _State, day: Day, counts: Ints) -> tuple[Floats, float]:
    """Survivors a day by class, and abandoned calls a day."""
    slots, classes, zones = day.calls.shape
    survivors, lost = np.zeros(classes), 0.0
    saved, sent = np.zeros(len(second.chance) + 1), np.zeros(len(second.chance) + 1)
    for slot in range(slots):
        stretch, floor = _couple_posts(first, slot, counts)
        stretch2, floor2 = _couple_posts(second, slot, counts)
        for row in range(len(first.sizes)):
            if one.rate[slot, row] == 0:
                continue
            size = _ask_posts(one, first, slot, row, stretch, floor)
            size2 = _ask_posts(two, second, slot, row, stretch2, floor2) if two.rate[slot, row] > 0 else 0
            for k in range(classes):
                calls = day.calls[slot, k, row % zones]
                if day.group[k] != row // zones or calls == 0:
                    continue
                helpers = size2 if day.attended[k] else 0
                for j in range(helpers):
                    saved[j + 1] = saved[j] + second.chance[j] * _survival(day, k, second.drive[j])
                    sent[j + 1] = sent[j] + second.chance[j]
                j, served, total = 0, 0.0, 0.0
                for i in range(size):
                    j = _secondaries_ahead(second.drive, helpers, first.drive[i], j)
                    alone = _survival(day, k, first.drive[i])
                    # Against a step, either vehicle may be the one that is in time.
                    total += first.chance[i] * (saved[j] + alone * (1 - (saved[j] if day.step[k] else sent[j])))
                    served += first.chance[i]
                survivors[k] += calls * total
                lost += calls * max(1 - served, 0.0)
    return survivors, lost


@kernel
def evaluate(
    one: Role, two: Role, day: Day, counts: Ints, memory: Memory, cold: bool, most_days: int
) -> tuple[Floats, float, Floats, Floats, float]:
    """Go round the clock until one day is like the last. `memory` is the state, before and after."""
    first, second = _state(one, day, counts, memory), _state(two, day, counts, memory)
    slots, damping, error = len(one.rate), 0.92, np.inf
    for days in range(most_days):
        last_error, error = error, 0.0
        for slot in range(slots):
            _carry_over_jobs(one, first, slot, counts, cold and days == 0)
            _carry_over_jobs(two, second, slot, counts, cold and days == 0)
            _offer_calls(one, two, first, second, day, slot, counts)
            error = max(
                error, _take_on_calls(first, slot, counts, damping), _take_on_calls(second, slot, counts, damping)
            )
        if error <= TOLERANCE:
            break
        if days > 2 and error > last_error:
            damping = max(damping * 0.7, 0.05)
    survivors, lost = _outcome(one, two, first, second, day, counts)
    busy, load = np.zeros(len(counts)), np.full(len(counts), -1.0)
    for role, state in ((one, first), (two, second)):
        fleet, total = 0, 0.0
        for post in state.staffed:
            carried = felt = calls = 0.0
            for slot in range(slots):
                rate = role.rate[slot].sum() + 1e-200
                carried += _busy(state, slot, post) / slots
                felt += rate * state.memory.load[slot, post] * (1 - state.memory.loss[slot, post])
                calls += rate
            busy[post] = carried / counts[post]
            load[post] = settle(counts[post], felt / calls, 0.0, 0.0)  # as callers meet it, peaks and all
            fleet, total = fleet + counts[post], total + carried
        for post in range(len(counts)):
            if role.own[post] and counts[post] == 0:
                busy[post] = total / fleet if fleet else 0.5
    return survivors, lost, busy, load, error
