"""`survival`: fill the vacant posts where a vehicle saves most.

A vehicle that is free for a share f of the horizon multiplies its station's `m_a` by `1 − (1 − q) f`. Let `S_a` be the
part of the loss that comes from sets with station a in them. Then one more vehicle there gains `(1 − q) f S_a`, and one
fewer loses `(1 − q) S_a / q`.
"""

import numpy as np

from siaga.models.arrays import Floats, inlined, variable
from siaga.simulate.policies.posts.state import (
    ALL_EMPTY,
    BELOW,
    CLEARING,
    CLEARING_HORIZONS,
    EMPTY,
    MOVING_UP,
    NOBODY,
    STAKE,
    VACANT,
    WANTED,
    Board,
    Posts,
    may_move_up,
)


@inlined
def weigh_stations(posts: Posts, kind: int, stakes: Floats, scratch: Floats) -> None:
    """From `m_a` in the row EMPTY to `S_a` in the row STAKE, by a pass down the tree and one back."""
    first, last = posts.first[kind], posts.first[kind + 1]
    parent, station, stake = posts.parent[first:last], posts.station[first:last], stakes[first:last]
    empty, at_stake, all_empty, below = scratch[EMPTY], scratch[STAKE], scratch[ALL_EMPTY], scratch[BELOW]
    for a in range(len(posts.between)):
        at_stake[a] = 0
    all_empty[0] = 1
    for i in range(1, len(parent)):
        node = np.uint32(i)
        chance = all_empty[node] = all_empty[parent[node]] * empty[station[node]]
        below[node] = chance * stake[node]
    for i in range(1, len(parent)):
        node = np.uint32(len(parent) - i)
        loss = below[node]
        below[parent[node]] += loss
        at_stake[station[node]] += loss


@inlined
def _expect_empty(posts: Posts, board: Board, kind: int, but: int, now: float, horizon: float, empty: Floats) -> None:
    for a in range(len(posts.between)):
        empty[a] = 1
    available, per_minute = 1 - posts.busy[kind], 1 / horizon
    for number in range(len(board)):
        other = board[number]
        counted = other.on_duty & (other.kind == kind) & (other.cleared <= now) & (number != but)
        empty[other.station] *= 1 - counted * available * min(max(1 - (other.ready_at - now) * per_minute, 0.0), 1.0)


@inlined
def post_on_clearing(
    posts: Posts, board: Board, number: int, lengths: Floats, hour: int, now: float, scratch: Floats
) -> int:
    kind, horizon = variable(board[number].kind), posts.horizon * CLEARING_HORIZONS
    _expect_empty(posts, board, kind, number, now, horizon, scratch[EMPTY])
    weigh_stations(posts, kind, posts.stakes[CLEARING, hour], scratch)
    best, most = NOBODY, -np.inf
    for a in range(len(lengths)):
        if scratch[VACANT, a] and lengths[a] < np.inf:
            minutes = lengths[a] * posts.paces[hour, kind]
            share = max(1 - (minutes + posts.turnaround[kind]) / horizon, 0.0)
            gain = (1 - posts.busy[kind]) * share * scratch[STAKE, a] - posts.charge * minutes
            if gain > most:
                best, most = a, gain
    return best


@inlined
def best_move_up(posts: Posts, board: Board, kind: int, hour: int, now: float, scratch: Floats) -> tuple[int, int]:
    _expect_empty(posts, board, kind, variable(NOBODY), now, posts.horizon, scratch[EMPTY])
    weigh_stations(posts, kind, posts.stakes[MOVING_UP, hour], scratch)
    busy, at_stake, pace = posts.busy[kind], scratch[STAKE], posts.paces[hour, kind]
    vacancies, count, greatest = scratch[WANTED], 0, 0.0
    for a in range(len(posts.between)):
        vacancies[count] = a
        count += scratch[VACANT, a] > 0
        greatest = max(greatest, at_stake[a] * (scratch[VACANT, a] > 0))
    mover, best, most = NOBODY, NOBODY, posts.threshold
    for number in range(len(board)):
        origin = board[number].station
        loss = (1 - busy) * at_stake[origin] / busy
        if ((1 - busy) * greatest - loss <= most) | (not may_move_up(board[number], kind, now)):
            continue
        for place in range(count):
            to = np.uint32(vacancies[place])
            minutes = posts.between[origin, to] * pace
            gain = (1 - busy) * (1 - minutes / posts.horizon) * at_stake[to] - loss - posts.charge * minutes
            if gain > most and minutes <= posts.reach and to != origin:
                mover, best, most = number, int(to), gain
    return mover, best
