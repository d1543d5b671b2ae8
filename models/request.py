"""A planner's rules by name, as flags and study files give them, and their translation into a `Problem`."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from siaga.models import limits
from siaga.models.arrays import Bools, Ints
from siaga.models.city import City
from siaga.models.errors import InputError, unknown, warn
from siaga.models.plan import Plan
from siaga.models.problem import Problem
from siaga.models.schema import Amount, Count, Schema, Share
from siaga.models.workload import offered_load

USUAL_BUSY_FRACTION = 0.4


class Request(Schema):
    fleet: dict[str, Count] | None = None  # types left out have none
    budget: Amount | None = None
    secondary: bool = True  # whether secondary vehicles may be used
    max_stations: Annotated[int, Field(ge=1, le=limits.PLACES)] | None = None
    keep: tuple[str, ...] = ()  # stations, or the name of a plan whose stations stay open
    add: Annotated[int, Field(ge=0, le=limits.PLACES)] | None = None
    opening_budget: Amount | None = None
    max_moves: Count | None = None
    max_abandoned: Share | None = None

    def problem(
        self, city: City, origin: Plan | None = None, start: Plan | None = None, quiet: bool = False
    ) -> Problem:
        origin = origin or city.plans.get("current")
        if origin is None and (self.max_moves is not None or (self.add is not None and not self.keep)):
            raise InputError("--max-moves and --add count from a plan. Give --from PLAN, or add plans/current.csv.")
        rules, kept = city.rules, self._kept(city, origin)
        usable = city.is_primary | self.secondary
        rules = replace(
            rules, fixed=rules.fixed | kept, most=rules.most * usable[:, None], least=rules.least * usable[:, None]
        )
        most_stations = [] if self.max_stations is None else [self.max_stations]
        if self.add is not None:
            most_stations.append(int((rules.fixed | rules.least.any(axis=0)).sum()) + self.add)
        fleet = self._fleet(city, origin, quiet)
        if fleet is None:
            cheapest = min(vehicle.cost for vehicle in city.vehicles)
            most = min((self.budget or 0) / cheapest, np.minimum(rules.most.sum(axis=0), rules.capacity).sum())
            limits.within("--budget, in vehicles", most, limits.FLEET, "Give it in the units of the vehicles' cost.")
        return Problem(
            city,
            rules,
            None if fleet is None else fleet * usable,
            self.budget,
            self.opening_budget,
            min(most_stations, default=None),
            self.max_moves,
            self.max_abandoned,
            origin,
            start,
            self.fleet is None and self.budget is None,
        )

    def _kept(self, city: City, origin: Plan | None) -> Bools:
        names: list[str] = [*origin.open_stations] if origin and self.add is not None and not self.keep else []
        for name in self.keep:
            if name not in city.stations.ids and name not in city.plans:
                raise InputError(f"--keep: {unknown('station or plan', name, [*city.plans, *city.stations.ids])}")
            names += [name] if name in city.stations.ids else city.plans[name].open_stations
        return np.isin(city.stations.ids, names)

    def _fleet(self, city: City, origin: Plan | None, quiet: bool) -> Ints | None:
        if self.fleet is not None:
            if strangers := [name for name in self.fleet if name not in city.vehicle_names]:
                raise InputError(
                    *(f"--fleet: {unknown('vehicle type', name, city.vehicle_names)}" for name in strangers)
                )
            limits.within("--fleet", sum(self.fleet.values()), limits.FLEET, "Check the counts.")
            return np.array([self.fleet.get(name, 0) for name in city.vehicle_names], dtype=np.int64)
        if self.budget is not None:
            return None
        if origin is not None:
            return np.array(list(origin.fleet.values()), dtype=np.int64)
        load = offered_load(city, city.is_primary.astype(float)) * city.is_primary
        room = np.minimum(city.rules.room.sum(axis=1), 10 * len(city.stations))
        fleet: Ints = np.minimum(np.ceil(load / USUAL_BUSY_FRACTION), np.minimum(room, limits.FLEET)).astype(np.int64)
        if not quiet:
            sized = ",".join(f"{name}={size}" for name, size in zip(city.vehicle_names, fleet, strict=True))
            warn(f"There is no plan 'current', so the fleet is sized from the load: {sized}. Set it with --fleet.")
        return fleet
