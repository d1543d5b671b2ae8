"""A bound on weighted survival for one fleet, wherever it is proven."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats
from siaga.models.errors import InfeasibleError
from siaga.models.planning.problem import Problem
from siaga.models.times import DAY, WEEK
from siaga.optimise.bound.busy import demand_periods, most_worth, slot_edges
from siaga.optimise.bound.places import Places, on_the_road, pieces_for, places_for
from siaga.optimise.bound.placing import Placing
from siaga.optimise.bound.values import PRIMARY, SECONDARY, Values, Worth, best_paces

SLOTS = {DAY: 288, WEEK: 672}


class Bound(NamedTuple):
    survival_weighted: float | None  # in the long run, so a short simulation may pass it by chance
    moving: bool = False  # whether it allows for vehicles on the road, and holds whatever the stations' rules
    why_not: str = ""  # if there is none


def survival_bound(problem: Problem, timetables: bool = False) -> Bound:
    """For plans with the problem's fleet, under its city's own dispatch or with no relocation.

    With `timetables`, also for those that never have more than that fleet on duty.
    """
    if reason := _unproven(problem, timetables):
        return Bound(None, why_not=f"No bound is given, since {reason}.")
    city, edges = problem.city, slot_edges(problem.city, SLOTS[problem.city.cycle])
    places = places_for(problem, timetables)
    worths, shares = _worth_by_slot(problem, places, edges)
    # A call that waits may still be served from its nearest station, so under a queue only the whole fleet counts.
    whole_fleet = float(shares @ [worth[-1] for worth in worths])
    when_busy = most_worth(problem, places, edges, worths, shares) if city.dispatch.queue == "loss" else None
    return Bound(min(whole_fleet, 1.0 if when_busy is None else when_busy, 1.0), any(places.on_the_road))


def _unproven(problem: Problem, timetables: bool) -> str:
    city, dispatch = problem.city, problem.city.dispatch
    if problem.fleet is None:
        return "a budget leaves the fleet open"
    if dispatch.reroute:
        return "a vehicle that is rerouted may be anywhere"
    if any(on_the_road(city, timetables)):
        routes = np.isfinite(city.outbound)
        if dispatch.queue != "loss" and (routes.any(axis=1) != routes.all(axis=1)).any():
            return "a call that some stations cannot reach may wait for a vehicle that suits it"
        if not pieces_for(city):
            return "the city has too many drives on which a vehicle may be free"
    if not city.weights @ city.demand.per_day.sum(axis=1):
        return "no call has any weight"
    try:
        problem.require_room()
    except InfeasibleError:
        return "no plan keeps the rules"
    return ""


def _worth_by_slot(problem: Problem, places: Places, edges: Floats) -> tuple[list[Floats], Floats]:
    """For each slot, v(n) for its calls, and their share of all by weight."""
    city, worth, widths = problem.city, Worth(problem, places), np.diff(edges)
    assert problem.fleet is not None
    demand, periods, waits = city.demand, demand_periods(city, edges), city.dispatch.queue != "loss"
    weighted = demand.calls.sum(axis=2) @ city.weights
    mixes = [calls * city.weights[:, None] / (total or 1) for calls, total in zip(demand.calls, weighted, strict=True)]
    # Periods whose calls differ only in number are one kind.
    first_like: dict[bytes, int] = {}
    alike = [first_like.setdefault(mix.round(12).tobytes(), period) for period, mix in enumerate(mixes)]
    paces = best_paces(city, edges[:-1], widths + (np.inf if waits else worth.window))
    kinds = [(tuple(pace), alike[period]) for pace, period in zip(paces, periods, strict=True)]

    @lru_cache(1)
    def values(pace: tuple[float, ...]) -> Values:
        return worth.values(np.array(pace))

    moving = any(places.on_the_road)
    # Where a call that waits gets its vehicle from then depends on its class, though not on its zone. So each class has
    # the primary vehicles to itself. Secondary ones on the road depend on later calls too, so they are everywhere.
    apart = np.eye(len(city.classes)) if moving and waits else np.ones((1, len(city.classes)))
    sizes = [int(problem.fleet[city.is_primary == role].sum()) for role in (True, False)]
    limit = places.outbound.shape[1] if moving or not problem.max_stations else problem.max_stations
    everywhere = waits and places.on_the_road[SECONDARY]
    most = min(sizes[PRIMARY], limit, places.outbound.shape[1]), limit if everywhere else min(sizes[SECONDARY], limit)
    placings = [Placing(worth.legs, places.outbound.shape[1], most, len(set(kinds)) * len(apart)) for _ in apart]

    def worth_of(pace: tuple[float, ...], mix: int) -> Floats:
        parts = zip(placings, apart[:, :, None] * mixes[mix], strict=True)
        return np.asarray(np.sum([placing.worth(values(pace), calls, waits) for placing, calls in parts], axis=0))

    found = {kind: worth_of(*kind) for kind in sorted(set(kinds))}
    shares = (weighted / np.diff(demand.edges))[periods] * widths
    return [found[kind] for kind in kinds], shares / shares.sum()
