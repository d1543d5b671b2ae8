"""A smaller graph with the same quickest times between some of its nodes."""

import numpy as np
from scipy.sparse import csr_array

from siaga.models.arrays import Bools, Floats, Ints

MOST_SHORTCUTS = 25  # for one node: ways in × ways out
LEAST_GAIN = 0.02  # the share of nodes that a round must remove to be worth another


def quickest(tail: Ints, head: Ints, minutes: Floats, nodes: int) -> Ints:
    """Which edges to keep, in order of tail and then head: no loop, and the quickest of parallel ones."""
    pairs = tail * nodes + head
    order = np.lexsort((minutes, pairs))
    order = order[tail[order] != head[order]]
    return np.asarray(order[np.diff(pairs[order], prepend=-1) != 0])


def graph_of(tail: Ints, head: Ints, minutes: Floats, nodes: int) -> csr_array:
    return csr_array((np.maximum(minutes, 1e-12), (tail.astype(np.int32), head.astype(np.int32))), (nodes, nodes))


def bypassed(tail: Ints, head: Ints, minutes: Floats, needed: Bools) -> tuple[csr_array, Ints]:
    """The graph, and each needed node's number in it. Edges come as `quickest` leaves them.

    Most nodes are bends and small junctions. Each gives way to an edge for every way through it.
    """
    nodes, left = len(needed), np.ones(len(needed), bool)
    tie_break = np.random.default_rng(0).random(nodes)  # in order of number, a road would lose one node a round
    while True:
        outs = np.bincount(tail, minlength=nodes)
        ways = outs * np.bincount(head, minlength=nodes)
        going, rank = left & ~needed & (ways <= MOST_SHORTCUTS), ways + tie_break
        going[np.where(rank[tail] > rank[head], tail, head)[going[tail] & going[head]]] = False  # no two neighbours
        if going.sum() <= LEAST_GAIN * left.sum():
            number = left.cumsum() - 1
            return graph_of(number[tail], number[head], minutes, int(left.sum())), number
        arriving = np.flatnonzero(going[head])
        onward, past_last = outs[head[arriving]], outs.cumsum()[head[arriving]]
        first = np.repeat(arriving, onward)
        second = np.arange(len(first)) + np.repeat(past_last - onward.cumsum(), onward)
        stay = ~going[tail] & ~going[head]
        tail, head = np.append(tail[stay], tail[first]), np.append(head[stay], head[second])
        minutes = np.append(minutes[stay], minutes[first] + minutes[second])
        kept = quickest(tail, head, minutes, nodes)
        tail, head, minutes, left = tail[kept], head[kept], minutes[kept], left & ~going
