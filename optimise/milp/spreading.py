"""The one rule that turns stations into a whole plan: each type is spread by the workload that falls to them."""

import numpy as np

from siaga.models.analytic.workload import served_classes
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.plan import largest_remainders
from siaga.models.errors import InfeasibleError
from siaga.models.formulations.placement import counts_in
from siaga.models.formulations.spread import most_vehicles, spread
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.backend import build
from siaga.optimise.run import Run


def in_turn(problem: Problem) -> list[int]:
    """The order in which a model of one type places them: primary types first, the most numerous leading."""
    assert problem.fleet is not None
    order = np.lexsort((-problem.fleet, ~problem.city.is_primary)).tolist()
    return [order[0], *(vehicle for vehicle in order[1:] if problem.fleet[vehicle])]


def workload_shares(problem: Problem, vehicle: int, stations: Bools) -> Floats:
    """The share of a type's calls for which each of `stations` is the nearest."""
    city = problem.city
    minutes = np.where(stations, city.outbound, np.inf)
    calls = city.demand.per_day[served_classes(city, vehicle)].sum(axis=0) * np.isfinite(minutes).any(axis=1)
    load = np.bincount(minutes.argmin(axis=1), calls, len(stations)) + 1e-9 * stations * max(calls.sum(), 1e-200)
    return np.asarray(load / max(load.sum(), 1e-300))


def spread_fleet(problem: Problem, run: Run, chosen: Bools | None = None, among: Bools | None = None) -> Ints:
    """Each `chosen` post (vehicle, station) gets one vehicle, and the rest go by workload to the posts `among`."""
    problem = workable(problem, problem.with_fixed_mix(), run)
    assert problem.fleet is not None
    posts = next(posts for posts in (among, chosen, problem.most > 0) if posts is not None)
    shares = np.array([workload_shares(problem, v, posts[v]) for v in range(len(posts))])
    first = np.zeros(posts.shape) if chosen is None else chosen
    wish = first + shares * (problem.fleet - first.sum(axis=1))[:, None]
    rounded = largest_remainders(wish, problem.fleet)
    if problem.allows(rounded) and (rounded >= first).all():
        return rounded
    milp = build(run, spread, problem, wish, chosen)
    milp.solve(gap=1e-3, nodes=200).required()
    return counts_in(milp.model)


def workable(problem: Problem, mixed: Problem, run: Run) -> Problem:
    """`mixed` is one way to spend the problem's budget. If no plan with that fleet keeps the rules, give another."""
    if problem.fleet is not None:
        return mixed
    try:
        mixed.require_room()
        spread_fleet(mixed, run)
    except InfeasibleError:
        milp = build(run, most_vehicles, problem)
        milp.solve(gap=1e-3, nodes=200).required()
        return problem.with_fleet(counts_in(milp.model).sum(axis=1))
    return mixed
