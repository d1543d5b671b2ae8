"""Expected survival as a sum over sets of stations.

Let `W_pa` be survivors an hour if station a answered all of zone p's calls, and `m_a` the chance that a is empty. Going
down a zone's stations by drive, `W_j − W_(j+1)` is lost if the first j are all empty. So the loss is

    L = Σ_sets stake · Π{m_a : a in the set}

Zones share most of their sets, and each set is a smaller one and one station more: they form a tree.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from siaga.models.analytic.workload import busy_fractions, finite, served_classes
from siaga.models.arrays import Floats, Ints, Unsigned
from siaga.models.city.city import NEVER, City
from siaga.models.city.plan import Plan
from siaga.models.city.survival import Step, noisy_survival
from siaga.simulate.policies.posts.state import HOUR

DEPTH = 6  # stations that count for a zone; more gain nothing on Jakarta
HELPERS = 3  # secondary posts that count for it


class Terms(NamedTuple):
    """One vehicle type's sets, the smaller first. Set 0 is the empty one."""

    parent: Unsigned  # (set)
    station: Unsigned  # (set): the one that its parent lacks
    stakes: Floats  # (hour, set), weighted survivors an hour


@lru_cache(maxsize=1)  # each type asks
def hours_of(city: City) -> tuple[Floats, Floats]:
    """Calls (hour, class, zone) and paces (hour, type). One hour stands for all, where nothing ever changes."""
    count = int(city.cycle / HOUR) if len(city.changes(city.cycle)) > 2 else 1
    starts = HOUR * np.arange(count, dtype=float)
    calls = np.array([city.demand.between(start, start + HOUR, city.cycle) for start in starts])
    return calls, city.traffic.pace(starts, starts + HOUR, city.cycle)


def terms_of(city: City, plan: Plan, kind: int) -> Terms:
    stations = np.flatnonzero(plan.shifts[:, kind].any(axis=0))
    order = stations[np.argsort(city.outbound[:, stations], axis=1, kind="stable")[:, : DEPTH + 1]]
    worth = _hourly_worth(city, plan, kind, np.take_along_axis(city.outbound, order, axis=1))
    sets, parent, station = _tree(order[:, :DEPTH])
    stakes = np.array([np.bincount(sets.ravel(), -np.diff(w, append=0)[:, :DEPTH].ravel(), len(parent)) for w in worth])
    # Past a step curve's target nothing is at stake, which leaves out most sets in a small city.
    needed = stakes.any(axis=0) | (np.arange(len(parent)) == 0)
    for _ in range(DEPTH):
        needed[parent[needed]] = True
    number = np.cumsum(needed) - 1
    return Terms(
        number[parent[needed]].astype(np.uint32), station[needed].astype(np.uint32), stakes[:, needed].astype(float)
    )


def _tree(order: Ints) -> tuple[Ints, Ints, Ints]:
    """The set of each zone's first stations, (zone, rank); and each set's parent and last station."""
    sets, parent, station = np.empty_like(order), [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
    for rank in range(order.shape[1]):
        _, first, member = np.unique(np.sort(order[:, : rank + 1]), axis=0, return_index=True, return_inverse=True)
        sets[:, rank] = sum(map(len, parent)) + member.ravel()
        parent.append(sets[first, rank - 1] if rank else 0 * first)
        station.append(order[first, rank])
    return sets, np.concatenate(parent), np.concatenate(station)


def _hourly_worth(city: City, plan: Plan, kind: int, lengths: Floats) -> list[Floats]:
    """`W` for each hour, (zone, rank), in units of the mean call's weight."""
    calls = city.demand.per_day.sum(axis=1)
    weights = city.weights * served_classes(city, kind) / (city.weights @ calls / (calls.sum() or 1) or 1)
    posts = plan.shifts[(plan.shifts[:, ~city.is_primary].sum(axis=(1, 2))).argmax()]
    all_busy = busy_fractions(city, posts.sum(axis=1))[:, None] ** posts

    @cache
    def saved(paces: tuple[float, ...]) -> Floats:
        return np.array([_saved(city, posts, all_busy, kind, k, lengths, paces) for k in range(len(weights))])

    return [
        np.einsum("kp,kpa->pa", rates * weights[:, None], saved(tuple(paces)))
        for rates, paces in zip(*hours_of(city), strict=True)
    ]


def _survival(city: City, kind: int, call_class: int, lengths: Floats, paces: tuple[float, ...]) -> Floats:
    chosen, drive = city.classes[call_class], finite(lengths) * paces[kind] / city.sirens[call_class]
    delay = city.dispatch.delay + city.mobilisation[kind]
    chance = noisy_survival(chosen.survival, chosen.target, drive, city.settings.travel.noise, delay)
    return np.asarray(chance * np.isfinite(lengths))


def _saved(
    city: City, posts: Ints, all_busy: Floats, kind: int, call_class: int, lengths: Floats, paces: tuple[float, ...]
) -> Floats:
    """The part of survival from each station that the secondary vehicles would not have saved anyway."""
    own = _survival(city, kind, call_class, lengths, paces)
    helping, stations = np.nonzero(posts * (~city.is_primary & (city.tiers[call_class] != NEVER))[:, None])
    if not len(helping):
        return own
    theirs = np.hstack(
        [_survival(city, v, call_class, city.outbound[:, stations[helping == v]], paces) for v in np.unique(helping)]
    )
    all_busy = all_busy[helping, stations]
    saved, none_nearer = np.zeros_like(own), np.ones((len(own), 1))
    for helper in np.argsort(-theirs, axis=1, kind="stable").T[:HELPERS, :, None]:
        other = np.take_along_axis(theirs, helper, axis=1)
        added = own * (1 - other) if isinstance(city.classes[call_class].survival, Step) else (own - other).clip(0)
        saved += none_nearer * (1 - all_busy[helper]) * added
        none_nearer = none_nearer * all_busy[helper]
    return saved + none_nearer * own
