"""A plan in the making, and the city as it supposes it to be."""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from siaga.api.whatif.sites import Site, with_sites
from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.city.settings import Scenario
from siaga.models.errors import InputError, unknown
from siaga.models.schema import Count, Schema
from siaga.models.times import DAY

SCENARIO = "what-if"
DemandFactor = Annotated[float, Field(ge=0.1, le=5)]


class Conditions(Schema):
    """What happens to a service, as against what it decides."""

    demand: DemandFactor = 1.0
    closed_hospitals: tuple[str, ...] = ()


class Draft(Schema):
    """Everything goes by id, so that a saved draft outlives a change in the order of the city's rows."""

    posts: tuple[tuple[str, str, tuple[Count, ...]], ...] = ()  # station, vehicle type, and the count in each shift
    starts: tuple[float, ...] = Field((0.0,), min_length=1)
    cycle: float = DAY
    sites: tuple[Site, ...] = ()
    closed: tuple[str, ...] = ()
    pinned: tuple[str, ...] = ()
    conditions: Conditions = Conditions()

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)

    def with_shifts(self, city: City, shifts: Ints) -> Self:
        return self.with_plan(replace(self.plan(city), shifts=shifts))

    def with_plan(self, plan: Plan) -> Self:
        posts = (
            (plan.stations[a], plan.vehicles[v], tuple(plan.shifts[:, v, a].tolist()))
            for v, a in np.argwhere(plan.shifts.any(axis=0))
        )
        return self.changed(posts=tuple(sorted(posts)), starts=plan.starts, cycle=plan.cycle)

    def plan(self, city: City) -> Plan:
        """For a city that has this draft's sites."""
        shifts = np.zeros((len(self.starts), len(city.vehicles), len(city.stations)), dtype=np.int64)
        for station, vehicle, counts in self.posts:
            shifts[:, vehicle_place(city, vehicle), station_place(city, station)] = counts
        return Plan(city.stations.ids, city.vehicle_names, shifts, self.starts, self.cycle)

    @property
    def simulated(self) -> Self:
        """Without what only limits later edits."""
        return self.changed(closed=(), pinned=())


def place_of(kind: str, name: str, names: tuple[str, ...]) -> int:
    if name not in names:
        raise InputError(f"There is {unknown(kind, name, names)}")
    return names.index(name)


def station_place(city: City, station: str) -> int:
    return place_of("station", station, city.stations.ids)


def vehicle_place(city: City, vehicle: str) -> int:
    return place_of("vehicle type", vehicle, city.vehicle_names)


class Cities:
    """One city, and its variants with new sites and other conditions."""

    def __init__(self, city: City) -> None:
        self.today = replace(city, base=None, scenario=None) if city.base else city
        self.with_sites = lru_cache(8)(self._with_sites)
        self.under = lru_cache(8)(self._under)

    def _with_sites(self, sites: tuple[Site, ...]) -> City:
        return with_sites(self.today, sites) if sites else self.today

    def _under(self, sites: tuple[Site, ...], conditions: Conditions) -> City:
        city = self.with_sites(sites)
        if conditions == Conditions():
            return city
        for hospital in conditions.closed_hospitals:
            place_of("hospital", hospital, city.hospitals.ids)
        scale = dict.fromkeys(city.class_names, conditions.demand)
        scenarios = {SCENARIO: Scenario(scale=scale, close=conditions.closed_hospitals)}
        settings = city.settings.model_copy(update={"scenarios": scenarios})
        return replace(city, settings=settings, scenario_demand={}).with_scenario(SCENARIO)

    def of(self, draft: Draft, *others: Draft) -> City:
        """Under the first draft's conditions, with the sites of all."""
        sites = dict.fromkeys(site for each in (draft, *others) for site in each.sites)
        return self.under(tuple(sites), draft.conditions)
