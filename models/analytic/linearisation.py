"""Expected survival as a sum of concave terms, which a MILP can hold without binaries.

For one zone and class, order the posts by survival, s_1 ≥ s_2 ≥ …, and let u_i = -ln(chance that all of post i's
vehicles are busy). Then

    expected survival = Σ_j (s_j - s_{j+1}) (1 - exp(-(u_1 + … + u_j)))

Terms with the same set of posts merge.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from siaga.models.analytic.prediction import Curves
from siaga.models.arrays import Bools, Floats

SURE = 14.0  # a u at which a term is as good as constant


class Terms(NamedTuple):
    weight: Floats  # (term), survivors a day
    members: sparse.csr_array  # (term, post)
    sure: float  # the weight of terms with so many posts that they count as met
    dropped: float  # the weight of the small terms left out: it bounds their effect


def survival_terms(
    curves: Iterable[Curves], usable: Bools, typical: Floats, most_terms: int, exact: bool = False
) -> Terms:
    """`typical` (post) is a usual plan's u. Unless `exact`, too many terms make it round survival to fewer levels."""
    posts = np.flatnonzero(usable)
    marks = np.random.default_rng(0).integers(2**63, size=len(posts), dtype=np.uint64)  # sums of these name sets
    # Past this many posts a term is as good as met, so the rest need no sorting.
    depth = min(len(posts), max(int(4 * SURE * len(posts) / max(typical[posts].sum(), 1e-9)), 40))
    tables: list[tuple[Floats, Floats, Any]] = []
    for calls, survival in curves:
        chance = survival[calls > 0][:, posts]
        order = np.argpartition(-chance, depth - 1, axis=1)[:, :depth] if len(posts) else np.empty(chance.shape, int)
        order = np.take_along_axis(order, np.lexsort((order, -np.take_along_axis(chance, order, axis=1))), axis=1)
        tables.append((calls[calls > 0], np.take_along_axis(chance, order, axis=1), order.astype(np.int32)))
    for levels in (0,) if exact else (0, 12, 6, 3, 1):
        found, sure = [np.empty((5, 0))], 0.0
        names = [np.empty(0, np.uint64)]
        for number, (calls, chance, order) in enumerate(tables):
            if levels and (top := chance.max(initial=0)) > 0:
                chance = np.round(chance * (levels / top)) * (top / levels)
            rows, last = np.nonzero(steps := -np.diff(chance, axis=1, append=0))
            weight, u = calls[rows] * steps[rows, last], typical[posts][order].cumsum(axis=1)[rows, last]
            u[(last == depth - 1) & (depth < len(posts))] = np.inf
            sure += float(weight[u > 2 * SURE].sum())
            found.append(np.array([weight, u, np.full(len(u), number), rows, last])[:, u <= 2 * SURE])
            names.append(marks[order].cumsum(axis=1)[rows, last][u <= 2 * SURE])
        weight, u, *where = np.concatenate(found, axis=1)
        _, first, term = np.unique(np.concatenate(names), return_index=True, return_inverse=True)
        weight = np.bincount(term, weight, len(first)).astype(float)
        at_stake = weight * np.exp(-u[first] / 2)
        kept = np.argsort(-at_stake, kind="stable")[:most_terms]
        if at_stake[kept].sum() >= 0.9 * at_stake.sum():
            break
    sets = [posts[tables[n][2][row, : last + 1]] for n, row, last in np.array(where, dtype=int).T[first[kept]]]
    starts = np.cumsum([0, *map(len, sets)])
    members = sparse.csr_array(
        (np.ones(starts[-1]), np.concatenate([posts[:0], *sets]), starts), (len(sets), len(usable))
    )
    return Terms(weight[kept], members, sure, max(float(weight.sum() - weight[kept].sum()), 0.0))


def along_chords(breaks: Floats, u: Floats) -> Floats:
    """1 - exp(-u) as its chords between rising `breaks` (term, point) give it; level past the last."""
    filled = np.clip(u[:, None] - breaks[:, :-1], 0, np.diff(breaks))
    return np.asarray((filled * chord_slopes(breaks)).sum(axis=1))


def chord_slopes(breaks: Floats) -> Floats:
    return np.asarray(-np.diff(np.exp(-breaks)) / np.maximum(np.diff(breaks), 1e-12))
