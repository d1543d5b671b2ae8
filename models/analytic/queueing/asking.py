"""A call asks its row's spots in turn, and the first with a free vehicle answers.

If the fleet is one Erlang loss system, c given vehicles are all busy with chance H(c) (`erlang.together`). A post that
is full with chance b has the weight H⁻¹(b), and a call passes its first posts with chance H(their weights, less their
overlaps, plus a stretch for each pair of them). The stretch makes all posts together weigh as much as the fleet.
"""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.erlang import none_within_reach, together, weight_of
from siaga.models.analytic.queueing.state import Role, State, busy_at, fleet_and_busy
from siaga.models.arrays import Floats, Record, RecordArray, helper, inlined

TAIL = 1e-4  # taken off every tail, so that a walk ends early, yet with no jump to upset the fixed point


class Whole(NamedTuple):
    """All of a role's posts together."""

    loss: float
    missing: float  # the fleet's weight, less theirs
    pairs: float  # twice the sum of their weights' products


@inlined
def _share_on_the_road(here: Record, servers: int, homeward: float) -> float:
    """Of a post's free vehicles: those that came free so lately that they are not yet home."""
    return float(1 - np.exp(-homeward * (here.work / here.job) / max(servers - busy_at(here), 1e-9)))


@inlined
def _weight(table: Floats, servers: int, load: float, turnable: float, within: float) -> float:
    """Of a post that has a share of its free vehicles `within` reach."""
    return weight_of(table, none_within_reach(servers, load, within, within * turnable))


@helper
def couple_posts(role: Role, state: State, slot: int) -> Whole:
    """Fill the coupling's table and weights."""
    loads, coupling, table = state.memory.posts[slot], state.coupling, state.coupling.table
    fleet, busy = fleet_and_busy(state.counts, state.staffed, loads)
    if fleet == 0:
        return Whole(1.0, 0.0, 1.0)
    together(fleet, max(busy, 1e-9), table)
    each, total, squares = len(role.spots) // len(loads), 0.0, 0.0
    for post in state.staffed:
        here, servers, turnable = loads[post], state.counts[post], coupling.turnable[post]
        road = _share_on_the_road(here, servers, role.homeward[post] * role.onward[slot, role.spots[post * each].kind])
        for number in range(post * each, (post + 1) * each):
            spot, adds = role.spots[number], coupling.weights[number]
            nearer = (1 - road) * spot.station_nearer + road * spot.road_nearer
            within = nearer + (1 - road) * spot.at_station + road * spot.road
            before = _weight(table, servers, here.load, turnable, nearer) if nearer > 0 else 0.0
            after = _weight(table, servers, here.load, turnable, within)
            adds.weight, adds.square = after - before, after**2 - before**2
        weight = weight_of(table, here.loss)
        total, squares = total + weight, squares + weight**2
    last = len(table) - 2
    return Whole(table[last], max(last - total, -total / 2), max(total**2 - squares, 1e-9))


@inlined
def ask_in_turn(role: Role, state: State, slot: int, row: int, whole: Whole) -> int:
    """Fill `chance` and `trip` for a row's first spots, and return how many matter."""
    coupling, table = state.coupling, state.coupling.table
    stretch = (whole.missing + coupling.row_overlap[row]) / whole.pairs
    weight, squares, overlap, left = 0.0, 0.0, 0.0, 1.0
    for i in range(state.sizes[row]):
        number = state.spots[row, i]
        spot, adds, answer = role.spots[number], coupling.weights[number], state.answers[i]
        weight += adds.weight
        squares += adds.square
        overlap += coupling.overlap[row, i]
        at = min(max(weight - overlap + stretch * (weight * weight - squares), 0.0), len(table) - 2)
        step = np.uint32(at)
        tail = min(table[step] + (at - step) * (table[np.uint32(step + 1)] - table[step]) - TAIL, left)
        drive = role.order.minutes[row, state.ranks[row, i]] * role.outward[slot, spot.kind]
        answer.trip = drive + spot.mobilisation
        if tail <= whole.loss:
            answer.chance = left - whole.loss
            return i + 1
        answer.chance = left - tail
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
