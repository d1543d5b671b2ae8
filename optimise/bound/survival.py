"""A bound on weighted survival for one fleet, wherever it is proven."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats
from siaga.models.errors import InfeasibleError
from siaga.models.planning.problem import Problem
from siaga.models.times import DAY, WEEK
from siaga.optimise.bound.busy import demand_periods, most_worth, slot_edges
from siaga.optimise.bound.placing import Placing
from siaga.optimise.bound.values import Values, Worth, best_pace

SLOTS = {DAY: 288, WEEK: 672}


class Bound(NamedTuple):
    survival_weighted: float | None  # in the long run, so a short simulation may pass it by chance
    covers: str = ""  # the plans and policies that it holds for
    why_not: str = ""  # if there is none


def survival_bound(problem: Problem) -> Bound:
    """For plans that hold all day and have the problem's fleet, under its city's own dispatch."""
    if reason := _unproven(problem):
        return Bound(None, why_not=f"No bound is given, since {reason}.")
    city, edges = problem.city, slot_edges(problem.city, SLOTS[problem.city.cycle])
    worths, shares = _worth_by_slot(problem, edges)
    # A call that waits may still be served from its nearest station, so under a queue only the whole fleet counts.
    whole_fleet = float(shares @ [worth[-1] for worth in worths])
    when_busy = most_worth(problem, edges, worths, shares) if city.dispatch.queue == "loss" else None
    covers = f"plans that hold all day, under policy {city.dispatch.policy}, with vehicles sent only from stations"
    return Bound(min(whole_fleet, 1.0 if when_busy is None else when_busy, 1.0), covers)


def _unproven(problem: Problem) -> str:
    city, dispatch = problem.city, problem.city.dispatch
    on_the_road = "may be nearer to a call than any station is"
    if problem.fleet is None:
        return "a budget leaves the fleet open"
    if dispatch.free_at == "clear":
        return f"a vehicle that is free on clearing {on_the_road}"
    if dispatch.reroute:
        return f"a rerouted vehicle {on_the_road}"
    if dispatch.relocate != "none":
        return f"a vehicle that is being relocated {on_the_road}"
    if not city.weights @ city.demand.per_day.sum(axis=1):
        return "no call has any weight"
    try:
        problem.require_room()
    except InfeasibleError:
        return "no plan keeps the rules"
    return ""


def _worth_by_slot(problem: Problem, edges: Floats) -> tuple[list[Floats], Floats]:
    """For each slot, v(n) for its calls, and their share of all by weight."""
    city, worth, widths = problem.city, Worth(problem), np.diff(edges)
    assert problem.fleet is not None
    demand, periods, waits = city.demand, demand_periods(city, edges), city.dispatch.queue != "loss"
    weighted = demand.calls.sum(axis=2) @ city.weights
    mixes = [calls * city.weights[:, None] / (total or 1) for calls, total in zip(demand.calls, weighted, strict=True)]
    # Periods whose calls differ only in number are one kind.
    first_like: dict[bytes, int] = {}
    alike = [first_like.setdefault(mix.round(12).tobytes(), period) for period, mix in enumerate(mixes)]
    kinds = [
        (tuple(best_pace(city, start, np.inf if waits else width + worth.window)), alike[period])
        for start, width, period in zip(edges, widths, periods, strict=False)
    ]

    @lru_cache(1)
    def values(pace: tuple[float, ...]) -> Values:
        return worth.values(np.array(pace))

    def stations_for(role: bool) -> int:
        assert problem.fleet is not None
        return min(int(problem.fleet[city.is_primary == role].sum()), problem.max_stations or len(city.stations))

    most = min(stations_for(True), len(city.stations)), stations_for(False)
    placing = Placing(worth.legs, len(city.stations), most, len(set(kinds)))
    found = {(pace, mix): placing.worth(values(pace), mixes[mix], waits) for pace, mix in sorted(set(kinds))}
    shares = (weighted / np.diff(demand.edges))[periods] * widths
    return [found[kind] for kind in kinds], shares / shares.sum()
