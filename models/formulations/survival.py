"""The linearised survival model, over the terms of `siaga.models.analytic.linearisation`.

    maximise  Σ_t w_t Σ_k slope_tk piece_tk      subject to  Σ_k piece_tk ≤ Σ {u_i : post i is in term t}

Each piece is one chord of 1 - exp(-u). Slopes fall, so the pieces fill in order with no binaries.
`uniform` has u_i = -n_i ln q, with one busy fraction q for each type. `neighbourhood` gives each post binaries for
one vehicle more and one fewer, with u from its own load, and allows K moves.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from siaga.models.analytic.linearisation import SURE, Terms, along_chords, chord_slopes
from siaga.models.arrays import Floats, Ints
from siaga.models.formulations.placement import Model, Relation, index, placement, total
from siaga.models.planning.problem import OVER_LIMIT, Problem


def _expected_survival(m: Model, terms: Terms, breaks: Floats, u: list[Any]) -> Any:
    widths, gains = np.diff(breaks), chord_slopes(breaks) * terms.weight[:, None]
    used = (widths > 1e-9) & (gains > 1e-8 * gains.max(initial=0))
    m.terms = index(len(terms.weight), "term")
    m.pieces = index(map(tuple, np.argwhere(used).tolist()), "term chord")
    m.piece = pyo.Var(m.pieces, bounds=lambda _, t, k: (0, widths.item(t, k)))
    starts, posts = terms.members.indptr.tolist(), terms.members.indices.tolist()

    @m.Constraint(m.terms)
    def pieces_need_vehicles(m: Model, t: int) -> Relation:
        pieces = [m.piece[t, k] for k in np.flatnonzero(used[t]).tolist()]
        return total(pieces) <= total(u[i] for i in posts[starts[t] : starts[t + 1]]) if pieces else pyo.Constraint.Skip

    return total(gains.item(t, k) * m.piece[t, k] for t, k in m.pieces)


def uniform_breaks(terms: Terms, unit: Floats, fleet: Ints, most_points: int) -> Floats:
    """The first values that each term's u can take, up to `SURE`. `unit` (post) is the u of one vehicle."""
    units, kind = np.unique(unit[:: len(unit) // len(fleet)], return_inverse=True)
    vehicles = np.minimum(np.bincount(kind, fleet), 200)
    has = (terms.members @ (unit[:, None] == units)) > 0
    breaks = np.empty((len(terms.weight), most_points))
    for pattern in np.unique(has, axis=0):
        sums = np.zeros(1)
        for step, most in zip(units[pattern], vehicles[pattern], strict=True):
            sums = np.unique(np.add.outer(sums, step * np.arange(most + 1)).round(9))
            sums = sums[: np.searchsorted(sums, SURE) + 1][:2000]
        if len(sums) > most_points:  # spaced so that the chords' errors are about equal
            wanted = -2 * np.log(np.linspace(1, np.exp(-sums[-1] / 2), most_points))
            sums = np.unique(sums[np.minimum(np.searchsorted(sums, wanted - 1e-9), len(sums) - 1)])
        breaks[(has == pattern).all(axis=1)] = np.pad(sums, (0, most_points - len(sums)), mode="edge")
    return breaks


def uniform(problem: Problem, terms: Terms, unit: Floats, breaks: Floats) -> Model:
    m = placement(problem, "survival")
    u = [step * variable for step, variable in zip(unit.tolist(), m.vehicles.values(), strict=True)]
    m.survivors = pyo.Objective(expr=terms.sure + _expected_survival(m, terms, breaks, u), sense=pyo.maximize)
    return m


class Local(NamedTuple):
    """The model round one plan. Each array is (2, post): for one vehicle more, and for one fewer."""

    counts: Ints  # (vehicle, station)
    u: Floats  # (post)
    step: Floats  # the change in u
    correction: Floats  # survivors a day that the terms miss
    log_abandoned: Floats  # the change in its logarithm
    headroom: float | None  # log(limit / abandoned) now


def local_breaks(terms: Terms, u: Floats, step: Floats) -> Floats:
    """Points either side of each term's present u, about a vehicle apart."""
    size = terms.members @ abs(step[0]) / np.maximum(terms.members.sum(axis=1), 1)
    around = (terms.members @ u)[:, None] + size[:, None] * np.array([-2, -1, 0, 1, 2, 4])
    return np.column_stack([np.zeros(len(size)), np.maximum(around, 0)])


def single_changes(terms: Terms, u: Floats, step: Floats) -> Floats:
    """What the chords give for each single change, (2, post)."""
    breaks, now = local_breaks(terms, u, step), terms.members @ u
    term, post = terms.members.nonzero()
    before = along_chords(breaks, now)[term]
    changes = (terms.weight[term] * (along_chords(breaks[term], now[term] + by[post]) - before) for by in step)
    return np.array([np.bincount(post, change, len(u)) for change in changes])


def neighbourhood(problem: Problem, terms: Terms, local: Local, value: float) -> Model:
    """Its objective is the gain over the present plan. Set the parameter `moves` to K; add cuts to `tried`."""
    m = placement(problem, "survival_neighbourhood")
    m.more, m.fewer = (pyo.Var(m.types, m.stations, domain=pyo.Binary) for _ in range(2))
    more, fewer = list(m.more.values()), list(m.fewer.values())
    m.moves = pyo.Param(mutable=True, initialize=1)
    m.tried = pyo.ConstraintList()
    m.changes = pyo.Expression(expr=total(more) + total(fewer))
    m.differs = pyo.Constraint(expr=m.changes >= 1)

    @m.Constraint(m.types, m.stations)
    def next_to_present(m: Model, v: int, a: int) -> Relation:
        return m.vehicles[v, a] == local.counts.item(v, a) + m.more[v, a] - m.fewer[v, a]

    m.one_way = pyo.Constraint(m.types, m.stations, rule=lambda _, v, a: m.more[v, a] + m.fewer[v, a] <= 1)
    # By cost, so that one move can trade a dear vehicle for several cheap ones.
    size = (problem.costs / problem.costs.max() if problem.fleet is None else np.ones(len(m.types))).tolist()
    m.trust_more = pyo.Constraint(expr=total(size[v] * x for (v, _), x in m.more.items()) <= m.moves + 1e-6)
    m.trust_fewer = pyo.Constraint(expr=total(size[v] * x for (v, _), x in m.fewer.items()) <= m.moves + 1e-6)

    if problem.fleet is None:  # the terms know nothing of a fleet's overall load, so the mix changes slowly
        m.trust_mix = pyo.Constraint(
            m.types, rule=lambda _, v: size[v] * (total(m.fewer[v, :]) - total(m.more[v, :])) <= 1 + 1e-6
        )

    def linear(table: Floats) -> list[Any]:
        up, down = np.where(abs(table) > 1e-8, table, 0).tolist()
        return [up[i] * more[i] + down[i] * fewer[i] for i in range(len(more))]

    breaks = local_breaks(terms, local.u, local.step)
    u = [now + change for now, change in zip(local.u.tolist(), linear(local.step), strict=True)]
    gain = _expected_survival(m, terms, breaks, u) - float(terms.weight @ along_chords(breaks, terms.members @ local.u))
    if local.headroom is not None:
        m.excess = pyo.Var(domain=pyo.NonNegativeReals)
        m.abandonment = pyo.Constraint(expr=total(linear(local.log_abandoned)) - m.excess <= local.headroom)
        gain -= OVER_LIMIT * value * (m.excess - max(-local.headroom, 0))
    m.gain = pyo.Objective(expr=gain + total(linear(local.correction)), sense=pyo.maximize)
    return m
