"""Posts in order of preference. A post is one vehicle type at one station: `vehicle * stations + station`."""

from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats, Ints, Unsigned, kernel
from siaga.models.city.city import NEVER

Staffed = tuple[Unsigned, Unsigned, Unsigned]


class Preferences(NamedTuple):
    """One role's posts for each row (a zone, for one group of classes), best first."""

    posts: Unsigned  # (row, rank)
    minutes: Floats  # (row, rank), infinite where the post may not or cannot go


def preferences(lengths: Floats, pace: Floats, ranks: Ints, standing: Floats) -> Preferences:
    """Order posts by tier, then by time. `lengths` is (zone, station), `pace` (vehicle) and `ranks` (group, vehicle).

    `standing` (group, vehicle, station), or what broadcasts to it, is the time before the drive begins.
    """
    zones, stations = lengths.shape
    types = np.flatnonzero((ranks != NEVER).any(axis=0))
    posts = (types[:, None] * stations + np.arange(stations)).ravel()
    plain = (lengths[:, None, :] * pace[types, None]).reshape(zones, len(posts))
    delays = np.broadcast_to(standing, (*ranks.shape, stations))[:, types]
    orders, times = [], []
    for rank, delay in zip(np.repeat(ranks[:, types], stations, axis=1), delays, strict=True):
        minutes = np.where(rank == NEVER, np.inf, plain + delay.ravel())
        order = np.lexsort((minutes, np.where(np.isinf(minutes), NEVER, rank)), axis=1)
        orders.append(posts[order].astype(np.uint32))
        times.append(np.take_along_axis(minutes, order, axis=1))
    return Preferences(np.ascontiguousarray(np.concatenate(orders)), np.ascontiguousarray(np.concatenate(times)))


@kernel
def staffed(order: Preferences, counts: Ints) -> Staffed:
    """Each row without its empty or unreachable posts: the posts, their ranks in `order`, and how many remain."""
    (rows, width), held = order.posts.shape, 0
    for count in counts:  # NumPy's reductions take longer to compile than all the rest
        held += count > 0
    room = min(width, held) + 1
    posts = np.empty((rows, room), np.uint32)
    ranks = np.empty((rows, room), np.uint32)
    sizes = np.empty(rows, np.uint32)
    for row in range(rows):
        size = 0
        for rank in range(width):  # written always and kept or not, since a branch here is a coin toss
            post = order.posts[row, rank]
            posts[row, np.uint32(size)] = post
            ranks[row, np.uint32(size)] = rank
            size += (counts[post] > 0) & (order.minutes[row, rank] < np.inf)
        sizes[row] = size
    return posts, ranks, sizes
