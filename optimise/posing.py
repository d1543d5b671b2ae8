"""From a planner's rules, which go by name, to the `Problem` that a solver is given."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from siaga.models import limits
from siaga.models.analytic.workload import offered_load
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import InputError, Place, unknown, warn
from siaga.models.planning.problem import Problem
from siaga.models.planning.rules import Rules
from siaga.models.times import DAY, parse_clock

USUAL_BUSY_FRACTION = 0.4


def pose(
    asked: Rules, city: City, origin: Plan | None = None, start: Plan | None = None, quiet: bool = False
) -> Problem:
    origin = origin or city.plans.get("current")
    if origin is None and (asked.max_moves is not None or (asked.add is not None and not asked.keep)):
        raise Place(flag="--from").error("--max-moves and --add count from a plan. Give one, or add plans/current.csv.")
    rules, kept = city.rules, _kept(asked, city, origin)
    usable = city.is_primary | asked.secondary
    rules = replace(
        rules, fixed=rules.fixed | kept, most=rules.most * usable[:, None], least=rules.least * usable[:, None]
    )
    most_stations = [] if asked.max_stations is None else [asked.max_stations]
    if asked.add is not None:
        most_stations.append(int((rules.fixed | rules.least.any(axis=0)).sum()) + asked.add)
    fleet = _fleet(asked, city, origin, quiet)
    if fleet is None:
        cheapest = min(vehicle.cost for vehicle in city.vehicles)
        most = min((asked.budget or 0) / cheapest, np.minimum(rules.most.sum(axis=0), rules.capacity).sum())
        limits.within(
            Place(flag="--budget", key="in vehicles"), most, limits.FLEET, "Give it in the units of the vehicles' cost."
        )
    return Problem(
        city,
        rules,
        None if fleet is None else fleet * usable,
        asked.budget,
        asked.opening_budget,
        min(most_stations, default=None),
        asked.max_moves,
        asked.max_abandoned,
        origin,
        start,
        asked.fleet is None and asked.budget is None and asked.vehicle_hours is None,
        asked,
    )


def at_time(city: City, time: str | None) -> City:
    """The city with the speeds of one time of day, all day."""
    if time is None:
        return city
    start = parse_clock(time) % DAY
    return replace(city.during(start, min(start + 1 / 60, DAY)), demand=city.demand)


def _kept(asked: Rules, city: City, origin: Plan | None) -> Bools:
    names: list[str] = [*origin.open_stations] if origin and asked.add is not None and not asked.keep else []
    for name in asked.keep:
        if name not in city.stations.ids and name not in city.plans:
            raise Place(flag="--keep").error(unknown("station or plan", name, [*city.plans, *city.stations.ids]))
        names += [name] if name in city.stations.ids else city.plans[name].open_stations
    return np.isin(city.stations.ids, names)


def by_type(amounts: Mapping[str, float], city: City, place: Place, otherwise: float = 0) -> Floats:
    if strangers := [name for name in amounts if name not in city.vehicle_names]:
        raise InputError(*(place.fault(unknown("vehicle type", name, city.vehicle_names)) for name in strangers))
    return np.array([amounts.get(name, otherwise) for name in city.vehicle_names], dtype=float)


def _fleet(asked: Rules, city: City, origin: Plan | None, quiet: bool) -> Ints | None:
    if asked.vehicle_hours is not None:
        place = Place(flag="--vehicle-hours")
        if asked.fleet is not None:
            raise place.error("it takes the place of --fleet. To limit the vehicles, use --set peak.TYPE=N.")
        hours = by_type(asked.vehicle_hours, city, place)
        limits.within(place._replace(key="in vehicles"), hours.sum() / 24, limits.FLEET, "Give the hours of one day.")
        return np.asarray(np.maximum(hours // 24, hours > 0), np.int64)  # those that could work round the clock
    if asked.fleet is not None:
        fleet = by_type(asked.fleet, city, Place(flag="--fleet")).astype(np.int64)
        limits.within(Place(flag="--fleet"), int(fleet.sum()), limits.FLEET, "Check the counts.")
        return fleet
    if asked.budget is not None:
        return None
    if origin is not None:
        return np.array(list(origin.fleet.values()), dtype=np.int64)
    load = offered_load(city, city.is_primary.astype(float)) * city.is_primary
    room = np.minimum(city.rules.room.sum(axis=1), 10 * len(city.stations))
    fleet = np.minimum(np.ceil(load / USUAL_BUSY_FRACTION), np.minimum(room, limits.FLEET)).astype(np.int64)
    if not quiet:
        sized = ",".join(f"{name}={size}" for name, size in zip(city.vehicle_names, fleet, strict=True))
        warn(f"There is no plan 'current', so the fleet is sized from the load: {sized}. Set it with --fleet.")
    return np.asarray(fleet, np.int64)
