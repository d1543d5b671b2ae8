"""The two decisions, by either rule. Each hands the posts over on the board, and leaves the driving to its caller."""

import numpy as np

from siaga.models.arrays import Floats, inlined, tight, variable
from siaga.simulate.policies.posts import survival, table
from siaga.simulate.policies.posts.state import FILLED, HOUR, NOBODY, VACANT, Board, Posts


@tight
def on_clearing(
    posts: Posts, board: Board, number: int, lengths: Floats, now: float, scratch: Floats
) -> tuple[int, int]:
    """The station for a vehicle that has cleared, given its leg to each; and who gets its old post, or NOBODY."""
    vehicle, kind = board[number], variable(board[number].kind)
    _count_posts(posts, board, kind, now, scratch)
    scratch[FILLED, vehicle.station] -= 1
    scratch[VACANT, vehicle.station] += 1
    if posts.by_table:
        station = table.post_on_clearing(posts, kind, lengths, scratch)
    else:
        station = survival.post_on_clearing(posts, board, number, lengths, _hour(posts, now), now, scratch)
    if station == NOBODY or station == vehicle.station:
        return int(vehicle.station), NOBODY
    return station, _hand_over(board, number, station, now)


@tight
def move_up(posts: Posts, board: Board, kind: int, now: float, scratch: Floats) -> tuple[int, int, int]:
    """After a dispatch: the vehicle that moves, or NOBODY; its new station; and who gets its old post."""
    if posts.rest == np.inf:
        return NOBODY, NOBODY, NOBODY
    _count_posts(posts, board, kind, now, scratch)
    if posts.by_table:
        mover, station = table.best_move_up(posts, board, kind, _hour(posts, now), now, scratch)
    else:
        mover, station = survival.best_move_up(posts, board, kind, _hour(posts, now), now, scratch)
    if mover == NOBODY:
        return NOBODY, NOBODY, NOBODY
    board[mover].rested_at = now + posts.rest
    return mover, station, _hand_over(board, mover, station, now)


@inlined
def _hour(posts: Posts, now: float) -> int:
    return int(now / HOUR) % len(posts.paces)


@inlined
def _count_posts(posts: Posts, board: Board, kind: int, now: float, scratch: Floats) -> None:
    for a in range(len(posts.between)):
        scratch[VACANT, a] = scratch[FILLED, a] = 0
    for number in range(len(board)):
        other = board[number]
        scratch[VACANT if other.cleared > now else FILLED, other.station] += other.on_duty & (other.kind == kind)


@inlined
def _hand_over(board: Board, number: int, station: int, now: float) -> int:
    """Give a vehicle's post to a busy holder of one at `station`."""
    for holder in range(len(board)):
        other = board[holder]
        if other.station == station and other.on_duty and other.kind == board[number].kind and other.cleared > now:
            other.station = board[number].station
            return holder
    return NOBODY
