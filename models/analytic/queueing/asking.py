"""A call asks its row's spots in turn, and the first with a free vehicle answers.

If the fleet is one Erlang loss system, c given vehicles are all busy with chance H(c) (`erlang.together`). A post that
is full with chance b has the weight H⁻¹(b), and a call passes its first posts with chance H(their weights, less their
overlaps, plus a stretch for each pair of them). The stretch makes all posts together weigh as much as the fleet.
"""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.erlang import none_within_reach, together, weight_of
from siaga.models.analytic.queueing.state import Role, State, busy_at, fleet_and_busy
from siaga.models.arrays import RecordArray, helper, inlined

TAIL = 1e-4  # taken off every tail, so that a walk ends early, yet with no jump to upset the fixed point


class Whole(NamedTuple):
    """All of a role's posts together."""

    loss: float
    missing: float  # the fleet's weight, less theirs
    pairs: float  # twice the sum of their weights' products


@inlined
def _share_on_the_road(role: Role, state: State, slot: int, post: int, kind: int) -> float:
    """Of a post's free vehicles: those that came free so lately that they are not yet home."""
    calls = state.memory.posts[slot, post].work / state.memory.posts[slot, post].job
    free = max(state.counts[post] - busy_at(state.memory, slot, post), 1e-9)
    return float(1 - np.exp(-role.homeward[post] * role.onward[slot, kind] * calls / free))


@inlined
def _weight(state: State, slot: int, post: int, within: float) -> float:
    """Of a post that has a share of its free vehicles `within` reach."""
    turnable = within * state.coupling.turnable[post]
    none = none_within_reach(state.counts[post], state.memory.posts[slot, post].load, within, turnable)
    return weight_of(state.coupling.table, none)


@helper
def couple_posts(role: Role, state: State, slot: int) -> Whole:
    """Fill the coupling's table and weights."""
    (fleet, busy), spots, coupling = fleet_and_busy(state, slot), role.spots, state.coupling
    if fleet == 0:
        return Whole(1.0, 0.0, 1.0)
    together(fleet, max(busy, 1e-9), coupling.table)
    each, total, squares = len(spots) // len(state.counts), 0.0, 0.0
    for post in state.staffed:
        road = _share_on_the_road(role, state, slot, post, spots[post * each].kind)
        for spot in range(post * each, (post + 1) * each):
            nearer = (1 - road) * spots[spot].station_nearer + road * spots[spot].road_nearer
            before = _weight(state, slot, post, nearer) if nearer > 0 else 0.0
            after = _weight(state, slot, post, nearer + (1 - road) * spots[spot].at_station + road * spots[spot].road)
            coupling.weights[spot].weight, coupling.weights[spot].square = after - before, after**2 - before**2
        weight = weight_of(coupling.table, state.memory.posts[slot, post].loss)
        total, squares = total + weight, squares + weight**2
    last = len(coupling.table) - 2
    return Whole(coupling.table[last], max(last - total, -total / 2), max(total**2 - squares, 1e-9))


@inlined
def ask_in_turn(role: Role, state: State, slot: int, row: int, whole: Whole) -> int:
    """Fill `chance` and `trip` for a row's first spots, and return how many matter."""
    coupling, table = state.coupling, state.coupling.table
    stretch = (whole.missing + coupling.row_overlap[row]) / whole.pairs
    weight, squares, overlap, left = 0.0, 0.0, 0.0, 1.0
    for i in range(state.sizes[row]):
        spot = state.spots[row, i]
        weight += coupling.weights[spot].weight
        squares += coupling.weights[spot].square
        overlap += coupling.overlap[row, i]
        at = min(max(weight - overlap + stretch * (weight * weight - squares), 0.0), len(table) - 2)
        step = np.uint32(at)
        tail = min(table[step] + (at - step) * (table[np.uint32(step + 1)] - table[step]) - TAIL, left)
        drive = role.order.minutes[row, state.ranks[row, i]] * role.outward[slot, role.spots[spot].kind]
        state.answers[i].trip = drive + role.spots[spot].mobilisation
        if tail <= whole.loss:
            state.answers[i].chance = left - whole.loss
            return i + 1
        state.answers[i].chance = left - tail
        left = tail
    return int(state.sizes[row])


@inlined
def secondaries_ahead(answers: RecordArray, size: int, minutes: float, guess: int) -> int:
    """How many secondary spots are no slower than `minutes`."""
    while guess < size and answers[guess].trip <= minutes:
        guess += 1
    while guess > 0 and answers[guess - 1].trip > minutes:
        guess -= 1
    return guess
