"""What the queueing model's kernels are given, and what they keep.

A row is a zone, for one group of classes. A spot is a place from which a post's free vehicles may answer: their
station, or a point on the way home to it. Unless vehicles come free on clearing, each post is its only spot.
"""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.erlang import STEPS
from siaga.models.analytic.posts import Preferences, staffed
from siaga.models.analytic.prediction import Memory
from siaga.models.arrays import Bools, Floats, Ints, Unsigned, inlined

LONGEST_JOB = 8.0  # in mean jobs


class Spots(NamedTuple):
    """Each is (spot), and a post's spots are together. A place has one for each set of places that may be nearer."""

    post: Unsigned
    kind: Unsigned  # the vehicle type
    at_station: Bools
    mobilisation: Floats  # mean minutes
    curve: Unsigned  # its place in `Cycle.survival`
    station_nearer: Bools  # whether the post's station is nearer than this spot
    road_nearer: Floats  # the share of the way home that is
    road: Floats  # the share of the way home that it stands for


class Role(NamedTuple):
    order: Preferences  # of spots; minutes of driving at the mean pace
    spots: Spots
    rate: Floats  # (slot, row), calls a minute
    site: Floats  # (row), minutes not spent driving
    later: Floats  # (row, rank), minutes of driving after the scene and before coming free, at the mean pace
    homeward: Floats  # (post), minutes of driving home while free, at the mean pace
    outward: Floats  # (slot, vehicle), pace over the mean on the way out
    onward: Floats  # (slot, vehicle), the same after the scene
    elapsed: Floats  # the share of a job's work done, along its age
    own: Bools  # (post)


class Cycle(NamedTuple):
    """A day or a week, in slots."""

    calls: Floats  # (slot, class, zone)
    slot_minutes: float
    group: Ints  # (class)
    attended: Bools  # (class), by secondary vehicles
    step: Bools  # (class), whether its curve is a step
    cliff: Floats  # (class, curve), the longest trip that survives, where nothing blurs the step; else NaN
    survival: Floats  # (class, curve, point), along the square root of the expected trip / reach
    reach: float
    turnaround: Floats  # (vehicle)
    reroute: bool  # if so, each class is a group, from the least urgent on


class Coupling(NamedTuple):
    """How posts are full together, in the slot in hand. A weight counts average vehicles, in steps of `table`."""

    table: Floats  # `erlang.together`
    weight: Floats  # (spot), what it adds to the weight of its post
    square: Floats  # (spot), and to the square of that
    overlap: Floats  # (row, position), the weight that it shares with the posts before it
    row_overlap: Floats  # (row), their sum
    turnable: Floats  # (post), the share of its busy vehicles that the calls in hand may reroute


class State(NamedTuple):
    """One role under one plan."""

    counts: Ints  # (post)
    staffed: Ints  # the posts that hold vehicles
    spots: Unsigned  # (row, position)
    ranks: Unsigned
    sizes: Unsigned
    memory: Memory
    coupling: Coupling
    carried: Floats  # (post), vehicles still busy from earlier slots
    fresh: Floats  # (post), the share of this slot's work that is under way at its middle
    before: Floats  # (post), busy vehicles in this slot a cycle ago
    taken: Floats  # (post), calls a minute
    minutes: Floats  # (post), their job minutes
    chance: Floats  # (position), for the row in hand: that this spot answers
    trip: Floats  # (position), its expected minutes to the scene
    slower: Floats  # (position + 1), the chance that just so many secondary spots are no slower than the primary
    slower_trip: Floats  # (position + 1), the same, times the primary's trip


def new_state(role: Role, counts: Ints, memory: Memory) -> State:
    spots, ranks, sizes = staffed(role.order, counts[role.spots.post])
    weight, square = np.zeros((2, len(role.spots.post)))
    turnable, carried, fresh, before, taken, minutes = np.zeros((6, len(counts)))
    chance, trip, slower, slower_trip = np.zeros((4, spots.shape[1] + 1))
    table = np.zeros(STEPS * counts[role.own].sum() + 2)
    coupling = Coupling(table, weight, square, np.zeros(spots.shape), np.zeros(len(spots)), turnable)
    posts = np.flatnonzero(role.own & (counts > 0))
    sums = carried, fresh, before, taken, minutes
    return State(counts, posts, spots, ranks, sizes, memory, coupling, *sums, chance, trip, slower, slower_trip)


@inlined
def busy_at(state: State, slot: int, post: int) -> float:
    return float(state.memory.load[slot, post] * (1 - state.memory.loss[slot, post]))


@inlined
def fleet_and_busy(state: State, slot: int) -> tuple[int, float]:
    fleet, busy = 0, 0.0
    for post in state.staffed:
        fleet += state.counts[post]
        busy += busy_at(state, slot, post)
    return fleet, busy
