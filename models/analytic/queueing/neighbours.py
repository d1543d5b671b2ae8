"""Posts that back each other up are full together more often than two posts taken at random.

While post i is full, the calls that would have gone to it come to post j. Each pair's chance of being full together
follows from how far j's load rises then, and how long i stays full. What that adds to the product of their chances
is taken off the pair's weight, as their overlap.

A secondary post is likewise full together with the primary posts round it, since both go to the same calls, and it is
sent more often while they are full.
"""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.erlang import erlang_loss, loss_during_a_surge, settle, together, weight_of
from siaga.models.analytic.posts import Staffed
from siaga.models.analytic.queueing.state import Coupling, Role, State
from siaga.models.arrays import Floats, Ints, RecordArray, inlined, tight

NEAREST = 16  # posts of each row that are paired
MOST_POSTS = 4096  # a table of more pairs would outgrow the rest of the model


class Posts(NamedTuple):
    """A role's staffed posts, as callers meet them."""

    vehicles: Ints
    busy: Floats
    load: Floats
    loss: Floats
    job: Floats  # minutes
    rate: Floats  # (row), calls a minute
    nearest: Ints  # (row, n), its first posts, by their places in the arrays above
    positions: Ints  # (row, n), theirs among the row's spots
    minutes: Floats  # (row, n), to the scene
    sizes: Ints  # (row)


@tight
def _list_nearest(posts: Posts, staffed: Staffed, drives: Floats, member: Ints, places: RecordArray) -> None:
    """`member` (spot) is the place of a spot's post among `posts`, or -1 for a spot on the road."""
    spots, ranks, sizes = staffed
    for j in range(len(posts.busy)):
        posts.load[j] = settle(posts.vehicles[j], posts.busy[j], 0.0, 0.0)
        posts.loss[j] = max(erlang_loss(posts.vehicles[j], posts.load[j]), 1e-9)
    for row in range(len(sizes)):
        n = 0
        for i in range(sizes[row]):
            spot = spots[row, i]
            if member[spot] >= 0:
                posts.nearest[row, n], posts.positions[row, n] = member[spot], i
                posts.minutes[row, n] = drives[row, ranks[row, i]] + places[spot].mobilisation
                n += 1
                if n == NEAREST:
                    break
        posts.sizes[row] = n


def as_met(role: Role, state: State) -> Posts:
    """Means over the slots, weighted by their calls: peaks and all."""
    memory, staffed, rows = state.memory.posts, state.staffed, len(state.sizes)
    calls = role.rate.sum(axis=1) + 1e-200
    calls /= calls.sum()
    busy, job = (calls @ (memory["load"] * (1 - memory["loss"])))[staffed], (calls @ memory["job"].copy())[staffed]
    load, loss = np.empty((2, len(staffed)))
    nearest, positions = np.empty((2, rows, NEAREST), np.int64)
    lists = nearest, positions, np.empty((rows, NEAREST)), np.empty(rows, np.int64)
    posts = Posts(state.counts[staffed], busy, load, loss, job, role.rate.mean(axis=0), *lists)
    member = np.where(role.spots["at_station"], np.searchsorted(staffed, role.spots["post"]), -1)
    _list_nearest(posts, (state.spots, state.ranks, state.sizes), role.order.minutes, member, role.spots)
    return posts


@inlined
def _also_full(posts: Posts, j: int, i: int, passed: float) -> float:
    """What post i's being full adds to the chance that both are, if a share `passed` of j's calls come past i."""
    surge = posts.load[j] * (1 + passed * (1 / posts.loss[i] - 1))
    ends = posts.vehicles[i] / max(1 - posts.loss[i], 1e-9)
    return float(posts.loss[i] * (loss_during_a_surge(posts.vehicles[j], posts.load[j], surge, ends) - posts.loss[j]))


@tight
def _overlap(posts: Posts, coupling: Coupling, fleet: int, busy: float, pairs: Floats) -> None:
    """`pairs` (j, i) first counts the calls that come to j past i, and on its diagonal all that come to j."""
    loss, nearest, table = posts.loss, posts.nearest, coupling.table
    for row in range(len(nearest)):
        calls = posts.rate[row]
        for n in range(posts.sizes[row]):
            for earlier in range(n + 1):
                pairs[nearest[row, n], nearest[row, earlier]] += calls
            calls *= loss[nearest[row, n]]
    together(fleet, max(busy, 1e-9), table)
    for j in range(len(loss)):
        for i in range(j):
            if pairs[j, i] + pairs[i, j] > 0:
                both = loss[i] * loss[j] + _also_full(posts, j, i, pairs[j, i] / (pairs[j, j] + 1e-300))
                both = min(both + _also_full(posts, i, j, pairs[i, j] / (pairs[i, i] + 1e-300)), loss[i], loss[j])
                pairs[j, i] = pairs[i, j] = weight_of(table, loss[i] * loss[j]) - weight_of(table, both)
    for row in range(len(nearest)):
        coupling.row_overlap[row] = 0.0
        for n in range(posts.sizes[row]):
            overlap = 0.0
            for earlier in range(n):
                overlap += pairs[nearest[row, n], nearest[row, earlier]]
            coupling.overlap[row, posts.positions[row, n]] = overlap
            coupling.row_overlap[row] += overlap


def pair_neighbours(role: Role, state: State) -> None:
    """Fill the coupling's overlaps."""
    if 1 < (size := len(state.staffed)) <= MOST_POSTS:
        posts = as_met(role, state)
        _overlap(posts, state.coupling, int(posts.vehicles.sum()), float(posts.busy.sum()), np.zeros((size, size)))


@tight
def _covariance_sources(first: Posts, second: Posts, sources: Floats) -> None:
    """How fast calls make two posts' busy counts covary, (secondary, primary)."""
    for row in range(len(first.nearest)):
        asked = second.rate[row]
        for m in range(second.sizes[row]):
            s = second.nearest[row, m]
            calls, left, goes = asked * (1 - second.loss[s]), 1.0, 0.0
            for n in range(first.sizes[row]):
                i = first.nearest[row, n]
                if first.minutes[row, n] >= second.minutes[row, m]:  # both go to the call
                    sources[s, i] += calls * left * (1 - first.loss[i])
                    goes += left * (1 - first.loss[i])
                left *= first.loss[i]
            for n in range(first.sizes[row]):
                if first.minutes[row, n] < second.minutes[row, m]:  # it goes because this post is full
                    i = first.nearest[row, n]
                    sources[s, i] += calls * goes * (first.vehicles[i] - first.busy[i])
            asked *= second.loss[s]


def _drift(posts: Posts) -> tuple[Floats, Floats]:
    """How fast a post's busy count is drawn back to its mean, and how its log chance of being full rises with it."""
    free = posts.vehicles - posts.busy
    variance = np.maximum(posts.busy - posts.load * posts.loss * free, 1e-9)
    return (posts.busy + 1e-9) / (posts.job * variance), free / variance


def pair_roles(one: Role, two: Role, first: State, second: State) -> Floats:
    """For each primary spot (row, position): by what share its post's being full raises the chance that the row's
    nearest secondary post is full."""
    raised = np.zeros(first.spots.shape)
    if not 0 < len(first.staffed) * len(second.staffed) <= MOST_POSTS**2:
        return raised
    primaries, secondaries = as_met(one, first), as_met(two, second)
    sources = np.zeros((len(second.staffed), len(first.staffed)))
    _covariance_sources(primaries, secondaries, sources)
    (pull, tilt), (own_pull, own_tilt) = _drift(primaries), _drift(secondaries)
    shares = sources / np.add.outer(own_pull, pull) * np.outer(own_tilt, tilt)
    row, n = np.nonzero((np.arange(NEAREST) < primaries.sizes[:, None]) & (secondaries.sizes[:, None] > 0))
    raised[row, primaries.positions[row, n]] = shares[secondaries.nearest[row, 0], primaries.nearest[row, n]]
    return raised
