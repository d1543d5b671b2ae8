"""`p-median`: bounds first, so that the MILP holds only the pairs that an optimum can use."""

from dataclasses import replace
from functools import partial

import numpy as np

from siaga.models.analytic.workload import in_time
from siaga.models.arrays import Bools, Floats
from siaga.models.formulations.p_median import p_median
from siaga.models.formulations.siting import open_in, start_on, widest
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.backend import Outcome, build
from siaga.optimise.protocol import Solution
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.solvers.covering.p_center import least_radius, too_far, worst_minutes
from siaga.optimise.solvers.covering.station_sets import (
    Choice,
    DistanceOptions,
    SetModel,
    Turn,
    set_solver,
    solve_sets,
)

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


def _worth(turn: Turn, stations: Bools, standard: float | None) -> float | None:
    turn = replace(turn, only_with_calls=True)
    if worst_minutes(turn, stations, standard) is None:
        return None
    return float((turn.calls[turn.held] * turn.nearest(stations)[turn.held]).sum())


def _choose(turn: Turn, standard: float | None, run: Run) -> Choice:
    if run.expired:
        raise OutOfTimeError
    turn, standard = replace(turn, only_with_calls=True), standard if turn.lead else None
    minutes = np.where(in_time(turn.minutes, standard or np.inf), turn.minutes, np.inf)
    outcome, known, lower, cut = Outcome("infeasible"), None, None, False
    if np.isfinite(minutes[turn.held]).any(axis=1).all():
        if turn.held.any():
            known, lower, cut = _rule_out(turn, minutes, standard, run)
        milp = build(run, p_median, turn, minutes, turn.calls)
        start_on(milp.model, turn.start if known is None else known.stations)
        outcome = (milp.publish() if turn.lead else milp).solve(quick=known is not None and not cut)
    if not outcome.found and known is not None:
        return known
    if outcome.status == "infeasible" and standard is not None:
        raise too_far(turn, standard, least_radius(replace(turn, lead=False), run).outcome.objective)
    outcome.required(f"{turn.p} stations cannot reach every zone under these rules. Raise p or the limits.")
    if cut or outcome.bound is None:
        outcome = replace(outcome, status="feasible" if cut else outcome.status, bound=lower)
    stations = open_in(milp.model)
    worth = _worth(turn, stations, None)
    assert worth is not None
    return Choice(stations, replace(outcome, objective=worth))


def _rule_out(turn: Turn, minutes: Floats, standard: float | None, run: Run) -> tuple[Choice | None, float, bool]:
    """Make infinite the `minutes` that no optimum can use. Gives a good set, a bound, and whether time cut more."""
    zones, sites, must_open = turn.held, np.flatnonzero(turn.allowed), turn.problem.must_open
    cost = turn.calls[zones, None] * minutes[zones][:, sites]
    cost = np.minimum(cost, 2 * np.where(np.isfinite(cost), cost, 0).max(axis=1).sum() + 1)  # a price on no route
    with run.part(0.5):
        best, lower, if_used = _bounds(cost, must_open[sites], turn.p, run)
        if (turn.forced != must_open).any():  # other types may hold those, so the bounds must do without them
            _, lower, if_used = _bounds(cost, turn.forced[sites], turn.p, run)
    stations = turn.forced.copy()
    stations[sites[best]] = True
    if (worth := _worth(turn, stations, standard)) is None or not _keeps_rules(turn, stations, run):
        return None, lower, False
    run.report(worth)
    # Each zone's own pair in the known set always stays, so the model can never lose that set.
    if_used[np.arange(len(cost)), np.where(best, cost, np.inf).argmin(axis=1)] = -np.inf
    limit, most = worth * (1 + 1e-9), int(max(PAIRS_A_SECOND * min(run.remaining, 100), 2 * len(cost)))
    if cut := bool((if_used <= limit).sum() > most):
        limit = np.partition(if_used.ravel(), most)[most]
        run.cut_short()
    minutes[np.ix_(zones, sites)] = np.where(if_used < limit + 1e-12, minutes[zones][:, sites], np.inf)
    return Choice(stations, Outcome("feasible", worth, lower)), lower, cut


def _keeps_rules(turn: Turn, stations: Bools, run: Run) -> bool:
    """The bounds know only p and the fixed stations. A set that breaks another rule can rule out no pair."""
    with run.grace():
        return build(run, widest, turn, stations, True).solve().found


def solve(problem: Problem, options: DistanceOptions, run: Run) -> Solution:
    """Least demand-weighted time to the nearest of p stations."""
    choose, worth = partial(_choose, standard=options.standard, run=run), partial(_worth, standard=options.standard)
    return solve_sets(problem, options, run, SetModel("call-minutes a day", choose, worth))


SOLVERS = [set_solver("p-median", DistanceOptions, solve)]
