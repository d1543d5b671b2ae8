"""`p-median`: bounds first, so that the MILP holds only the pairs that an optimum can use."""

from dataclasses import replace

import numpy as np

from siaga.models.arrays import Bools, Floats
from siaga.models.formulations.p_median import p_median
from siaga.models.formulations.placement import open_in
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.backend import Outcome, build
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.solvers.covering.station_sets import Choice, SetOptions, Turn, solve_sets

ROUNDS = 1200
PAIRS_A_SECOND = 3_000  # of the time left: a larger model could not even be built within it


def _interchange(cost: Floats, stations: Bools, forced: Bools, run: Run) -> Bools:
    """Swap one station for another while that helps. All swaps are priced at once from each zone's two nearest."""
    stations, zones = stations.copy(), np.arange(len(cost))
    while not run.expired and not stations.all():
        chosen = np.flatnonzero(stations)
        padded = np.column_stack([cost[:, chosen], cost.max(axis=1)])
        nearest = padded.argmin(axis=1)
        first, second = padded[zones, nearest], np.partition(padded, 1, axis=1)[:, 1]
        gain = np.maximum(first[:, None] - cost, 0).sum(axis=0)
        loss = (nearest == np.arange(len(chosen))[:, None]) @ (
            np.clip(cost, first[:, None], second[:, None]) - first[:, None]
        )
        change = np.where(forced[chosen][:, None] | stations, 0, loss - gain)
        out, into = np.unravel_index(change.argmin(), change.shape)
        if change[out, into] >= -1e-12 * first.sum():
            break
        stations[chosen[out]], stations[into] = False, True
    return stations


def _bounds(cost: Floats, forced: Bools, p: int, run: Run) -> tuple[Bools, float, Floats]:
    """A good set, a Lagrangian bound, and for each pair a bound on any plan that uses it. `cost` is (zone, station)."""

    def value(stations: Bools) -> float:
        return float(cost[:, stations].min(axis=1).sum())

    def relaxed(prices: Floats) -> tuple[Floats, Bools, float]:
        worth = np.minimum(cost - prices[:, None], 0).sum(axis=0)
        stations = np.zeros(len(worth), bool)
        stations[np.argsort(np.where(forced, -np.inf, worth), kind="stable")[:p]] = True
        return worth, stations, float(prices.sum() + worth[stations].sum())

    prices = best_prices = np.partition(cost, (rank := min(cost.shape[1] // p, cost.shape[1] - 1) // 2), axis=1)[
        :, rank
    ]
    best = _interchange(cost, relaxed(prices)[1], forced, run)
    upper, lower, step, stalled = value(best), -np.inf, 2.0, 0
    for _ in range(ROUNDS):
        _, stations, bound = relaxed(prices)
        stalled = 0 if bound > lower + 1e-7 * upper else stalled + 1
        if bound > lower:
            lower, best_prices = bound, prices
        if stalled == 20:
            step, stalled, stations_now = step / 2, 0, _interchange(cost, stations, forced, run)
        else:
            stations_now = stations
        if value(stations_now) < upper:
            best, upper = stations_now, value(stations_now)
        slope = 1 - (cost[:, stations] < prices[:, None]).sum(axis=1)
        if upper - lower <= 1e-9 * upper or step < 1e-3 or not slope.any() or run.expired:
            break
        prices = prices + step * (upper - bound) / (slope @ slope) * slope
    worth, stations, lower = relaxed(best_prices)
    to_open = np.where(stations, 0, worth - worth[stations & ~forced].max(initial=-np.inf))
    return best, lower, lower + to_open + np.maximum(cost - best_prices[:, None], 0)


def _choose(turn: Turn, run: Run) -> Choice:
    problem, minutes, calls = turn.problem, turn.minutes, turn.calls
    zones, sites = (calls > 0) & np.isfinite(minutes).any(axis=1), np.flatnonzero(turn.allowed)
    cost = calls[zones, None] * minutes[zones][:, sites]

    def value(stations: Bools) -> float:
        return float(cost[:, stations[sites]].min(axis=1, initial=np.inf).sum())

    if run.expired:
        raise OutOfTimeError
    start, lower, reduced, cut = None, None, minutes.copy(), False
    if zones.any():
        no_route = 2 * np.where(np.isfinite(cost), cost, 0).max(axis=1).sum() + 1
        with run.part(0.5):
            best, lower, if_used = _bounds(np.minimum(cost, no_route), problem.must_open[sites], turn.p, run)
        start = problem.must_open.copy()
        start[sites[best]] = True
        if _keeps_rules(problem, start) and value(start) < np.inf:
            run.report(value(start))
            # Each zone's own pair in the known set always stays, so the model can never lose that set.
            if_used[np.arange(len(cost)), np.where(best, cost, np.inf).argmin(axis=1)] = -np.inf
            limit = value(start) * (1 + 1e-9)
            most = int(max(PAIRS_A_SECOND * min(run.remaining, 100), 2 * len(cost)))
            if cut := bool((if_used <= limit).sum() > most):
                limit = np.partition(if_used.ravel(), most)[most]
            reduced[np.ix_(zones, sites)] = np.where(if_used < limit + 1e-12, minutes[zones][:, sites], np.inf)
        else:
            start = None
    milp = build(run, p_median, problem, turn.allowed, reduced, calls, turn.p)
    if start is not None:
        for a, variable in milp.model.open.items():
            variable.value = int(start[a])
    outcome = (milp.publish() if turn.lead else milp).solve()
    if not outcome.found and start is not None:
        return Choice(start, Outcome("feasible", value(start), lower))
    outcome.required(f"{turn.p} stations cannot reach every zone under these rules. Raise p or the limits.")
    if cut or outcome.bound is None:
        outcome = replace(outcome, status="feasible" if cut else outcome.status, bound=lower)
    stations = open_in(milp.model)
    return Choice(stations, replace(outcome, objective=value(stations)))


def _keeps_rules(problem: Problem, stations: Bools) -> bool:
    """The bounds know only p and the fixed stations. A set that breaks another rule can rule out no pair."""
    assert problem.fleet is not None
    opening = problem.rules.cost[stations].sum()
    bays = np.minimum(problem.rules.capacity, problem.most.sum(axis=0))[stations].sum()
    roomy = (problem.most[:, stations].sum(axis=1) >= problem.fleet).all() and bays >= problem.fleet.sum()
    return bool(
        roomy and opening <= min(problem.spendable_on_opening, problem.spendable - problem.fleet @ problem.costs)
    )


def solve(problem: Problem, options: SetOptions, run: Run) -> Solution:
    """Least demand-weighted time to the nearest of p stations."""
    return solve_sets(problem, options, run, "call-minutes a day", lambda turn: _choose(turn, run))


SOLVERS = [Solver("p-median", SetOptions, solve, "covering", needs_fleet=False)]
