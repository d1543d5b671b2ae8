"""What the queueing model's kernels are given, and what they keep.

A row is a zone, for one group of classes. A spot is a place from which a post's free vehicles may answer: their
station, or a point on the way home to it. Unless vehicles come free on clearing, each post is its only spot.
"""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.erlang import STEPS
from siaga.models.analytic.posts import Preferences, staffed
from siaga.models.analytic.prediction import Memory
from siaga.models.arrays import Bools, Floats, Ints, Record, RecordArray, Unsigned, inlined, record

LONGEST_JOB = 8.0  # in mean jobs


# A post's spots are together. A place has one for each set of places that may be nearer.
SPOT = record(
    post=np.uint32,
    kind=np.uint32,  # the vehicle type
    curve=np.uint32,  # its place in `Cycle.survival`
    at_station=bool,
    station_nearer=bool,  # whether the post's station is nearer than this spot
    road_nearer=float,  # the share of the way home that is
    road=float,  # the share of the way home that it stands for
    mobilisation=float,  # mean minutes
)
# A post in one slot.
LOAD = record(
    load=float,  # the offered load whose Erlang loss system has the post's mean busy count
    loss=float,  # the chance that all its vehicles are busy
    offered=float,  # erlangs that would come to it while it is free
    work=float,  # erlangs taken on
    job=float,  # minutes
)
# The queue in one slot, as secondary vehicles meet it.
BACKLOG = record(
    queued=float,  # the share of the time for which calls are waiting
    served=float,  # the share of calls that wait, and are served
    minutes=float,  # their mean time until a primary vehicle comes
)
# A post in the slot in hand.
FLOW = record(
    carried=float,  # vehicles still busy from earlier slots
    fresh=float,  # the share of this slot's work that is under way at its middle
    before=float,  # busy vehicles in this slot a cycle ago
    taken=float,  # calls a minute
    minutes=float,  # their job minutes
)
# A position in the row in hand.
ANSWER = record(
    chance=float,  # that its spot answers
    trip=float,  # its expected minutes to the scene
    slower=float,  # the chance that just so many secondary spots are no slower than the primary
    slower_trip=float,  # the same, times the primary's trip
)
# What a spot adds to the weight of its post, and to the square of that.
WEIGHT = record(weight=float, square=float)


class Role(NamedTuple):
    order: Preferences  # of spots; minutes of driving at the mean pace
    spots: RecordArray  # (spot), of SPOT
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
    weights: RecordArray  # (spot), of WEIGHT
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
    memory: Memory  # of LOAD and BACKLOG
    coupling: Coupling
    flows: RecordArray  # (post), of FLOW
    answers: RecordArray  # (position + 1), of ANSWER


def new_state(role: Role, counts: Ints, memory: Memory) -> State:
    spots, ranks, sizes = staffed(role.order, counts[role.spots["post"]])
    table, weights = np.zeros(STEPS * counts[role.own].sum() + 2), np.zeros(len(role.spots), WEIGHT)
    coupling = Coupling(table, weights, np.zeros(spots.shape), np.zeros(len(spots)), np.zeros(len(counts)))
    posts = np.flatnonzero(role.own & (counts > 0))
    flows, answers = np.zeros(len(counts), FLOW), np.zeros(spots.shape[1] + 1, ANSWER)
    return State(counts, posts, spots, ranks, sizes, memory, coupling, flows, answers)


@inlined
def busy_at(here: Record) -> float:
    return float(here.load * (1 - here.loss))


@inlined
def fleet_and_busy(counts: Ints, staffed: Ints, loads: RecordArray) -> tuple[int, float]:
    """`loads` (post) are those of one slot."""
    fleet, busy = 0, 0.0
    for post in staffed:
        fleet += counts[post]
        busy += busy_at(loads[post])
    return fleet, busy
