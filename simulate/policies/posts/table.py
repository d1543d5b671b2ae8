"""`table`: a compliance table. With n vehicles free, the first n posts in it should be filled."""

import numpy as np

from siaga.models.arrays import Floats, inlined, variable
from siaga.simulate.policies.posts.state import FILLED, NOBODY, VACANT, WANTED, Board, Posts, may_move_up


@inlined
def _look_up(posts: Posts, kind: int, free: int, scratch: Floats) -> None:
    """Fill the row WANTED. Posts that the shift in force does not staff are passed over."""
    wanted = scratch[WANTED]
    for a in range(len(posts.between)):
        wanted[a] = 0
        free += int(scratch[FILLED, a])
    for place in range(posts.table.shape[1]):
        a = posts.table[kind, place]
        if free and a != NOBODY and wanted[a] < scratch[FILLED, a] + scratch[VACANT, a]:
            wanted[a] += 1
            free -= 1


@inlined
def post_on_clearing(posts: Posts, kind: int, lengths: Floats, scratch: Floats) -> int:
    """The nearest post that should be filled and is not."""
    _look_up(posts, kind, variable(1), scratch)
    best, shortest = NOBODY, np.inf
    for a in range(len(lengths)):
        if scratch[WANTED, a] > scratch[FILLED, a] and lengths[a] < shortest:
            best, shortest = a, lengths[a]
    return best


@inlined
def best_move_up(posts: Posts, board: Board, kind: int, hour: int, now: float, scratch: Floats) -> tuple[int, int]:
    """To the first post in the table that should be filled, and that a spare vehicle can reach: the nearest one."""
    _look_up(posts, kind, variable(0), scratch)
    for place in range(posts.table.shape[1]):
        a = posts.table[kind, place]
        if a == NOBODY or scratch[WANTED, a] <= scratch[FILLED, a]:
            continue
        mover, shortest = NOBODY, np.inf
        for number in range(len(board)):
            origin = board[number].station
            spare = scratch[FILLED, origin] > scratch[WANTED, origin]
            if spare and posts.between[origin, a] < shortest and may_move_up(board[number], kind, now):
                mover, shortest = number, posts.between[origin, a]
        if mover != NOBODY and shortest * posts.paces[hour, kind] <= posts.reach:
            return mover, a
    return NOBODY, NOBODY
