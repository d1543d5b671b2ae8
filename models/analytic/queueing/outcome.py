"""What becomes of the calls that come while nobody is waiting."""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.queueing.asking import ask_in_turn, couple_posts, secondaries_ahead
from siaga.models.analytic.queueing.state import Cycle, Role, State, busy_at
from siaga.models.arrays import Floats, RecordArray, helper, inlined, record, tight, variable
from siaga.models.city.survival import SLACK_MINUTES


class Outcome(NamedTuple):
    """Each is a number of calls, (slot, class)."""

    reachable: Floats  # that some vehicle of the plan may go to
    answered: Floats  # at once
    survivors: Floats  # of those
    helped: Floats  # of the reachable ones, were each to wait: those whom a secondary vehicle would settle
    saved: Floats  # and save


class _Reroutes(NamedTuple):
    """For the slot in hand."""

    driving: Floats  # (post), vehicles on their way to the calls so far, which are the less urgent
    at_stake: Floats  # (class, post), the same, times the survival that a call loses with its vehicle
    taken: Floats  # (post), calls of the class in hand


@inlined
def _survival(cycle: Cycle, k: int, curve: int, trip: float) -> float:
    if not np.isnan(cycle.cliff[k, curve]):
        return 1.0 if trip <= cycle.cliff[k, curve] + SLACK_MINUTES else 0.0
    at = min(np.sqrt(trip / cycle.reach), 0.999999) * (cycle.survival.shape[2] - 1)
    point = np.uint32(at)
    below, above = cycle.survival[k, curve, point], cycle.survival[k, curve, np.uint32(point + 1)]
    return float(below + (at - point) * (above - below))


@inlined
def _note_drives(
    role: Role, state: State, cycle: Cycle, row: int, size: int, k: int, calls: float, of: _Reroutes
) -> None:
    """A call that loses its vehicle does so half way, on average, and then gets the next one."""
    for i in range(size):
        spot, chance, trip = role.spots[state.spots[row, i]], state.answers[i].chance, state.answers[i].trip
        post, curve, again = spot.post, spot.curve, trip / 2 + state.answers[min(i + 1, size - 1)].trip
        driving = calls * chance * trip / cycle.slot_minutes
        of.taken[post] += calls * chance
        of.driving[post] += driving
        of.at_stake[k, post] += driving * (_survival(cycle, k, curve, trip) - _survival(cycle, k, curve, again))


@helper
def _reroute(state: State, slot: int, k: int, reroutes: _Reroutes, survivors: Floats) -> None:
    """Charge the less urgent classes for the vehicles that class k turned, and offer the next class all those."""
    for post in state.staffed:
        busy = busy_at(state.memory.posts[slot, post]) + 1e-12
        turnable = state.coupling.turnable[post] * busy
        turns = reroutes.taken[post] / max(state.counts[post] - busy + turnable, 1e-9)  # for each vehicle on its way
        for displaced in range(k + 1, len(reroutes.at_stake)):
            loss = turns * reroutes.at_stake[displaced, post]
            survivors[slot, displaced] = max(survivors[slot, displaced] - loss, 0.0)
        state.coupling.turnable[post] = min(reroutes.driving[post] / busy, 1.0) if k > 0 else 0.0
        reroutes.taken[post] = 0.0


# What the first so many secondary spots do for the row and class in hand.
_HELP = record(
    sent=float,
    saved=float,
    settled=float,  # the calls whose outcome is then not the primary's. Against a step, either may be in time
)


@inlined
def _send_help(role: Role, state: State, cycle: Cycle, row: int, size: int, k: int, by: RecordArray) -> int:
    """Fill `by`, and return how many spots there are up to and including the nearest station."""
    nearest = size
    for j in range(size):
        spot, answer, before, after = role.spots[state.spots[row, j]], state.answers[j], by[j], by[j + 1]
        after.sent = before.sent + answer.chance
        after.saved = before.saved + answer.chance * _survival(cycle, k, spot.curve, answer.trip)
        after.settled = after.saved if cycle.step[k] else after.sent
        nearest = min(nearest, j + 1) if spot.at_station else nearest
    return nearest


def answer_calls(one: Role, two: Role, first: State, second: State, cycle: Cycle, raised: Floats) -> Outcome:
    """`raised` is that of `neighbours.pair_roles`."""
    (slots, classes, _), posts = cycle.calls.shape, len(first.counts)
    outcome = Outcome(*np.zeros((len(Outcome._fields), slots, classes)))
    reroutes = _Reroutes(np.zeros(posts), np.zeros((classes, posts)), np.zeros(posts)) if cycle.reroute else None
    _answer(one, two, first, second, cycle, raised, outcome, np.zeros(len(second.answers), _HELP), reroutes)
    return outcome


@inlined
def _clear(reroutes: _Reroutes) -> None:
    for post in range(len(reroutes.driving)):
        reroutes.driving[post] = reroutes.taken[post] = 0.0
        for k in range(len(reroutes.at_stake)):
            reroutes.at_stake[k, post] = 0.0


@tight
def _answer(
    one: Role,
    two: Role,
    first: State,
    second: State,
    cycle: Cycle,
    raised: Floats,
    outcome: Outcome,
    by: RecordArray,
    reroutes: _Reroutes | None,
) -> None:
    """Without `reroutes`, numba leaves their steps out, and so compiles sooner."""
    slots, classes, zones = cycle.calls.shape
    for slot in range(slots):
        if reroutes is not None:
            _clear(reroutes)
        primaries, secondaries = couple_posts(one, first, slot), couple_posts(two, second, slot)
        for row in range(len(first.sizes)):
            group, zone = divmod(row, zones)
            size = ask_in_turn(one, first, slot, row, primaries) if one.rate[slot, row] > 0 else 0
            nearby = ask_in_turn(two, second, slot, row, secondaries) if two.rate[slot, row] > 0 else 0
            for k in range(classes):
                calls = cycle.calls[slot, k, zone]
                if cycle.group[k] != group or calls == 0 or size == 0:
                    continue
                helpers = nearby if cycle.attended[k] else 0
                nearest = _send_help(two, second, cycle, row, helpers, k, by)
                free = by[nearest].sent
                j, left, rise, survivors = variable(0), 1.0, 0.0, 0.0
                for i in range(size):
                    chance, trip = first.answers[i].chance, first.answers[i].trip
                    j = secondaries_ahead(second.answers, helpers, trip, j)
                    alone = _survival(cycle, k, one.spots[first.spots[row, i]].curve, trip)
                    ahead, near = by[j], by[min(j, nearest)]
                    survival = ahead.saved + alone * (1 - ahead.settled)
                    survivors += chance * survival
                    if 0 < free < 1:  # the farther the primary comes from, the likelier the nearest help is busy too
                        if_free = alone + (near.saved - alone * near.settled) / free
                        further = min(rise + raised[row, i], free / (1 - free))
                        survivors += (left * rise - (left - chance) * further) * (survival - if_free)
                        rise = further
                    left -= chance
                outcome.reachable[slot, k] += calls
                outcome.answered[slot, k] += calls * (1 - left)
                outcome.survivors[slot, k] += calls * survivors
                outcome.helped[slot, k] += calls * by[helpers].settled
                outcome.saved[slot, k] += calls * by[helpers].saved
                if reroutes is not None:
                    _note_drives(one, first, cycle, row, size, k, calls, reroutes)
            if reroutes is not None and zone == zones - 1:
                _reroute(first, slot, classes - 1 - group, reroutes, outcome.survivors)
                primaries = couple_posts(one, first, slot)
