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
from siaga.models.arrays import Floats, Ints, Record, RecordArray, inlined, record, tight

NEAREST = 16  # posts of each row that are paired
MOST_POSTS = 4096  # a table of more pairs would outgrow the rest of the model


# A staffed post.
_MEAN = record(vehicles=np.int64, busy=float, load=float, loss=float, job=float)
# One of a row's first posts.
_NEAR = record(
    post=np.int64,  # its place among the means
    position=np.int64,  # and among the row's spots
    minutes=float,  # to the scene
)


class Posts(NamedTuple):
    """A role's staffed posts, as callers meet them."""

    means: RecordArray  # (staffed post), of _MEAN
    rate: Floats  # (row), calls a minute
    nearest: RecordArray  # (row, n), of _NEAR
    sizes: Ints  # (row)


@tight
def _list_nearest(posts: Posts, staffed: Staffed, drives: Floats, member: Ints, places: RecordArray) -> None:
    """`member` (spot) is the place of a spot's post among `posts`, or -1 for a spot on the road."""
    spots, ranks, sizes = staffed
    for j in range(len(posts.means)):
        mean = posts.means[j]
        mean.load = settle(mean.vehicles, mean.busy, 0.0, 0.0)
        mean.loss = max(erlang_loss(mean.vehicles, mean.load), 1e-9)
    for row in range(len(sizes)):
        n = 0
        for i in range(sizes[row]):
            spot = spots[row, i]
            if member[spot] >= 0:
                near = posts.nearest[row, n]
                near.post, near.position = member[spot], i
                near.minutes = drives[row, ranks[row, i]] + places[spot].mobilisation
                n += 1
                if n == NEAREST:
                    break
        posts.sizes[row] = n


class Meeting:
    """How callers meet one role's posts under one plan. What the passes do not change is worked out once."""

    def __init__(self, role: Role, state: State) -> None:
        self.role, self.state, rows = role, state, len(state.sizes)
        calls = role.rate.sum(axis=1) + 1e-200
        self._calls = calls / calls.sum()
        means = np.empty(len(state.staffed), _MEAN)
        means["vehicles"] = state.counts[state.staffed]
        self._posts = Posts(means, role.rate.mean(axis=0), np.empty((rows, NEAREST), _NEAR), np.empty(rows, np.int64))
        self._member = np.where(role.spots["at_station"], np.searchsorted(state.staffed, role.spots["post"]), -1)

    def posts(self) -> Posts:
        """Means over the slots, weighted by their calls: peaks and all. The next call overwrites them."""
        role, state, posts, calls = self.role, self.state, self._posts, self._calls
        memory, staffed = state.memory.posts, state.staffed
        posts.means["job"] = (calls @ memory["job"].copy())[staffed]  # a strided field is summed in another order
        posts.means["busy"] = (calls @ (memory["load"] * (1 - memory["loss"])))[staffed]
        _list_nearest(posts, (state.spots, state.ranks, state.sizes), role.order.minutes, self._member, role.spots)
        return posts


@inlined
def _also_full(post: Record, other: Record, passed: float) -> float:
    """What the other's being full adds to the chance that both are, if a share `passed` of a post's calls pass it."""
    surge = post.load * (1 + passed * (1 / other.loss - 1))
    ends = other.vehicles / max(1 - other.loss, 1e-9)
    return float(other.loss * (loss_during_a_surge(post.vehicles, post.load, surge, ends) - post.loss))


@tight
def _overlap(posts: Posts, coupling: Coupling, fleet: int, busy: float, pairs: Floats) -> None:
    """`pairs` (j, i) first counts the calls that come to j past i, and on its diagonal all that come to j."""
    means, nearest, table = posts.means, posts.nearest, coupling.table
    for row in range(len(nearest)):
        calls = posts.rate[row]
        for n in range(posts.sizes[row]):
            post = nearest[row, n].post
            for earlier in range(n + 1):
                pairs[post, nearest[row, earlier].post] += calls
            calls *= means[post].loss
    together(fleet, max(busy, 1e-9), table)
    for j in range(len(means)):
        for i in range(j):
            one, other, forth, back = means[j], means[i], pairs[j, i], pairs[i, j]
            if forth + back > 0:
                by_chance = other.loss * one.loss
                both = by_chance + _also_full(one, other, forth / (pairs[j, j] + 1e-300))
                both = min(both + _also_full(other, one, back / (pairs[i, i] + 1e-300)), other.loss, one.loss)
                pairs[j, i] = pairs[i, j] = weight_of(table, by_chance) - weight_of(table, both)
    for row in range(len(nearest)):
        total = 0.0
        for n in range(posts.sizes[row]):
            near, overlap = nearest[row, n], 0.0
            for earlier in range(n):
                overlap += pairs[near.post, nearest[row, earlier].post]
            coupling.overlap[row, near.position] = overlap
            total += overlap
        coupling.row_overlap[row] = total


def pair_neighbours(meeting: Meeting) -> None:
    """Fill the coupling's overlaps."""
    if 1 < (size := len(meeting.state.staffed)) <= MOST_POSTS:
        posts = meeting.posts()
        fleet, busy = int(posts.means["vehicles"].sum()), float(posts.means["busy"].sum())
        _overlap(posts, meeting.state.coupling, fleet, busy, np.zeros((size, size)))


@tight
def _covariance_sources(first: Posts, second: Posts, sources: Floats) -> None:
    """How fast calls make two posts' busy counts covary, (secondary, primary)."""
    for row in range(len(first.nearest)):
        asked = second.rate[row]
        for m in range(second.sizes[row]):
            helping = second.nearest[row, m]
            loss = second.means[helping.post].loss
            calls, left, goes = asked * (1 - loss), 1.0, 0.0
            for n in range(first.sizes[row]):
                near = first.nearest[row, n]
                full = first.means[near.post].loss
                if near.minutes >= helping.minutes:  # both go to the call
                    sources[helping.post, near.post] += calls * left * (1 - full)
                    goes += left * (1 - full)
                left *= full
            for n in range(first.sizes[row]):
                near = first.nearest[row, n]
                if near.minutes < helping.minutes:  # it goes because this post is full
                    mean = first.means[near.post]
                    sources[helping.post, near.post] += calls * goes * (mean.vehicles - mean.busy)
            asked *= loss


def _drift(means: RecordArray) -> tuple[Floats, Floats]:
    """How fast a post's busy count is drawn back to its mean, and how its log chance of being full rises with it."""
    free = means["vehicles"] - means["busy"]
    variance = np.maximum(means["busy"] - means["load"] * means["loss"] * free, 1e-9)
    return (means["busy"] + 1e-9) / (means["job"] * variance), free / variance


def pair_roles(one: Meeting, two: Meeting) -> Floats:
    """For each primary spot (row, position): by what share its post's being full raises the chance that the row's
    nearest secondary post is full."""
    first, second = one.state, two.state
    raised = np.zeros(first.spots.shape)
    if not 0 < len(first.staffed) * len(second.staffed) <= MOST_POSTS**2:
        return raised
    primaries, secondaries = one.posts(), two.posts()
    sources = np.zeros((len(second.staffed), len(first.staffed)))
    _covariance_sources(primaries, secondaries, sources)
    (pull, tilt), (own_pull, own_tilt) = _drift(primaries.means), _drift(secondaries.means)
    shares = sources / np.add.outer(own_pull, pull) * np.outer(own_tilt, tilt)
    row, n = np.nonzero((np.arange(NEAREST) < primaries.sizes[:, None]) & (secondaries.sizes[:, None] > 0))
    near = primaries.nearest[row, n]
    raised[row, near["position"]] = shares[secondaries.nearest["post"][row, 0], near["post"]]
    return raised
