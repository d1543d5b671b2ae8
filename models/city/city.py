"""A valid, frozen city: everything that a solver or the simulator needs to know."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from siaga.models import limits
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.clock import Traffic, edges_over, overlap
from siaga.models.city.durations import moments
from siaga.models.city.geometry import NO_GEOMETRY, Geometry
from siaga.models.city.places import Places
from siaga.models.city.plan import Plan
from siaga.models.city.settings import CallClass, Settings, Vehicle
from siaga.models.city.survival import survival
from siaga.models.city.switches import Dispatch
from siaga.models.city.travel import Travel
from siaga.models.errors import InputError, Place, listed, unknown
from siaga.models.schema import validated
from siaga.models.times import DAY

FIRST, BACKUP, NEVER = 0, 1, 2
"""How a vehicle type stands to a class of call."""


@dataclass(frozen=True, eq=False)
class Demand:
    edges: Floats  # (period + 1), minutes into the cycle, which is a day or a week
    calls: Floats  # (period, class, zone), mean calls in that part of a cycle

    @property
    def cycle(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def per_day(self) -> Floats:
        """On the mean day, (class, zone)."""
        return np.asarray(self.calls.sum(axis=0) / (self.cycle / DAY))

    def between(self, start: float, end: float, cycle: float = DAY) -> Floats:
        """Mean calls between two times in `cycle`, (class, zone)."""
        return np.tensordot(overlap(self.edges, start, end, cycle) / np.diff(self.edges), self.calls, axes=1)


@dataclass(frozen=True, eq=False)
class StationRules:
    capacity: Ints  # (station), all types together
    least: Ints  # (vehicle, station)
    most: Ints  # (vehicle, station)
    fixed: Bools  # (station), must hold a vehicle
    cost: Floats  # (station), of opening

    @property
    def room(self) -> Ints:
        """The most that each post may hold, (vehicle, station)."""
        return np.asarray(np.minimum(self.most, self.capacity))

    @classmethod
    def unlimited(cls, vehicles: int, stations: int) -> "StationRules":
        none = np.zeros((vehicles, stations), dtype=np.int64)
        return cls(none[0] + limits.FLEET, none, none + limits.FLEET, np.zeros(stations, bool), np.zeros(stations))


class Source(NamedTuple):
    folder: str
    checksums: Mapping[str, str]  # SHA-256 of each file that was read


@dataclass(frozen=True, eq=False, repr=False)
class City:
    """Made by `siaga.load_city`. Times are minutes."""

    settings: Settings
    travel: Travel
    rules: StationRules
    demand: Demand
    destinations: Floats  # (class, zone, hospital), the share of calls taken there
    population: Floats  # (zone), NaN where unknown
    plans: Mapping[str, Plan] = field(default_factory=dict)
    scenario_demand: Mapping[str, Demand] = field(default_factory=dict)
    scenario: str | None = None
    base: "City | None" = None  # this city before a scenario or other dispatch settings were applied
    geometry: Geometry = NO_GEOMETRY
    handover_factors: Floats | None = None  # (hospital); read them as `handover`
    source: "Source | None" = field(default=None, init=False)  # not copied by `replace`, since it would then be untrue

    def __post_init__(self) -> None:
        for array in (*vars(self.rules).values(), *self.travel.given.values(), self.demand.calls, self.destinations):
            array.setflags(write=False)

    def __getstate__(self) -> dict[str, object]:
        """Without the cached tables, which would double what is sent with each task."""
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def zones(self) -> Places:
        return self.travel.places["zone"]

    @property
    def stations(self) -> Places:
        return self.travel.places["station"]

    @property
    def hospitals(self) -> Places:
        return self.travel.places["hospital"]

    @property
    def roads(self) -> Floats | None:
        return self.geometry.road_points()

    @property
    def dispatch(self) -> Dispatch:
        return self.settings.dispatch

    @property
    def class_names(self) -> tuple[str, ...]:
        return tuple(self.settings.classes)

    @property
    def vehicle_names(self) -> tuple[str, ...]:
        return tuple(self.settings.vehicles)

    @property
    def classes(self) -> tuple[CallClass, ...]:
        return tuple(self.settings.classes.values())

    @property
    def vehicles(self) -> tuple[Vehicle, ...]:
        return tuple(self.settings.vehicles.values())

    @property
    def calls_per_day(self) -> float:
        return float(self.demand.per_day.sum())

    @property
    def cycle(self) -> float:
        """A week if demand or speeds differ between days, else a day."""
        return max(self.demand.cycle, self.traffic.cycle)

    def changes(self, cycle: float = DAY) -> Floats:
        """The times from 0 to `cycle` at which demand or a speed may change."""
        return np.union1d(edges_over(self.demand.edges, cycle), edges_over(self.traffic.edges, cycle))

    @cached_property
    def mobilisation(self) -> Floats:
        """Mean minutes from dispatch to rolling out of a station, (vehicle)."""
        return np.array([moments(vehicle.mobilisation)[0] for vehicle in self.vehicles])

    @cached_property
    def handover(self) -> Floats:
        """What multiplies a class's time at each hospital, (hospital)."""
        return np.ones(len(self.hospitals)) if self.handover_factors is None else self.handover_factors

    @cached_property
    def is_primary(self) -> Bools:
        return np.array([vehicle.role == "primary" for vehicle in self.vehicles])

    @cached_property
    def weights(self) -> Floats:
        return np.array([call_class.weight for call_class in self.classes])

    @cached_property
    def sirens(self) -> Floats:
        return np.array([call_class.siren for call_class in self.classes])

    @cached_property
    def tiers(self) -> Ints:
        """FIRST, BACKUP or NEVER, (class, vehicle). With no `attends`, a type is first for all it does not back up."""

        def tier(name: str, vehicle: Vehicle) -> int:
            if vehicle.attends is None:
                return BACKUP if name in vehicle.backup else FIRST
            return FIRST if name in vehicle.attends else BACKUP if name in vehicle.backup else NEVER

        return np.array([[tier(name, vehicle) for vehicle in self.vehicles] for name in self.class_names])

    @cached_property
    def ranks(self) -> Ints:
        """`tiers` as dispatch uses them: for the most urgent class, a backup goes whenever it is quicker."""
        ranks = self.tiers.copy()
        ranks[0, ranks[0] == BACKUP] = FIRST
        return ranks

    @cached_property
    def traffic(self) -> Traffic:
        return Traffic.of([vehicle.speed for vehicle in self.vehicles])

    @cached_property
    def outbound(self) -> Floats:
        """Leg lengths to a call, (zone, station). Infinite also where the vehicle could not get home again."""
        stranded = np.isinf(self.travel.legs("zone_station"))
        if (no_way_home := np.isinf(self.travel.legs("hospital_station"))).any():
            stranded |= self.destinations.any(axis=0).astype(float) @ no_way_home > 0
        return np.ascontiguousarray(np.where(stranded, np.inf, self.travel.legs("station_zone").T))

    def survival(self, call_class: int, minutes: Floats) -> Floats:
        chosen = self.classes[call_class]
        return survival(chosen.survival, chosen.target, minutes)

    def plan(self, counts: ArrayLike) -> Plan:
        """A plan from counts laid out as (vehicle, station), in the city's order."""
        table = np.asarray(counts)
        shape = (len(self.vehicles), len(self.stations))
        if table.shape != shape or not ((table >= 0) & (table <= limits.FLEET) & (table == np.round(table))).all():
            raise InputError(f"Give whole counts of 0 or more, as {shape[0]} vehicle types by {shape[1]} stations.")
        return Plan(self.stations.ids, self.vehicle_names, table[None])

    def with_scenario(self, name: str | None) -> "City":
        if name is None or name == self.scenario:
            return self
        base = self.base or self
        if name not in base.settings.scenarios:
            raise Place(flag="--scenario").error(unknown("scenario", name, base.settings.scenarios))
        scenario = base.settings.scenarios[name]
        demand = base.scenario_demand.get(name, base.demand)
        scale = np.array([scenario.scale.get(call_class, 1.0) for call_class in base.class_names])
        vehicles = {
            key: vehicle.model_copy(update={"speed": scenario.speed.get(key, vehicle.speed)})
            for key, vehicle in base.settings.vehicles.items()
        }
        settings = self.settings.model_copy(update={"vehicles": vehicles})
        demand = Demand(demand.edges, demand.calls * scale[:, None])
        slower = np.array([scenario.handover.get(hospital, 1.0) for hospital in base.hospitals.ids])
        return replace(
            base,
            settings=settings,
            demand=demand,
            destinations=base._destinations_without(scenario.close, Place("city.toml", key=f"scenario.{name}.close")),
            handover_factors=base.handover * slower,
            scenario=name,
            base=base,
        )

    @property
    def closed(self) -> Bools:
        """(hospital), by the scenario in force."""
        return self._among_hospitals(self.settings.scenarios[self.scenario].close if self.scenario else ())

    def _among_hospitals(self, names: tuple[str, ...]) -> Bools:
        return np.array([hospital in names for hospital in self.hospitals.ids], dtype=bool)

    def nearest_open(self, closed: Bools) -> Ints:
        """The nearest hospital that is not closed, (zone); -1 where none can be reached."""
        minutes = np.where(closed, np.inf, self.travel.raw("zone_hospital"))
        return np.where(np.isfinite(minutes).any(axis=1), minutes.argmin(axis=1), -1)

    def _destinations_without(self, hospitals: tuple[str, ...], place: Place) -> Floats:
        if not (closed := self._among_hospitals(hospitals)).any():
            return self.destinations
        displaced, instead = self.destinations[:, :, closed].sum(axis=2), self.nearest_open(closed)
        if stranded := [self.zones.ids[p] for p in np.flatnonzero(displaced.any(axis=0) & (instead < 0))]:
            raise place.error(f"no open hospital can be reached from zone {listed(stranded, 3)}. Close fewer.")
        shares = self.destinations * ~closed
        shares[:, np.arange(len(instead)), instead] += displaced
        return np.asarray(shares)

    def with_dispatch(self, **changes: Any) -> "City":
        """The same city under other `[dispatch]` settings. None leaves a setting as it is."""
        wanted = self.dispatch.model_dump() | {key: value for key, value in changes.items() if value is not None}
        dispatch = validated(Dispatch, wanted, "dispatch")
        if dispatch == self.dispatch:
            return self
        return replace(self, settings=self.settings.model_copy(update={"dispatch": dispatch}), base=self.base or self)

    def during(self, start: float, end: float, cycle: float = DAY) -> "City":
        """A city whose whole day has the mean call rates and speeds of this part of `cycle`."""
        minutes = (end - start) % cycle or cycle
        demand = Demand(np.array([0, DAY]), self.demand.between(start, end, cycle)[None] * (DAY / minutes))
        paces = self.traffic.pace(start, end, cycle)
        vehicles = {
            name: vehicle.model_copy(update={"speed": 1 / pace})
            for (name, vehicle), pace in zip(self.settings.vehicles.items(), paces, strict=True)
        }
        return replace(self, settings=self.settings.model_copy(update={"vehicles": vehicles}), demand=demand)

    def __repr__(self) -> str:
        scenario = f", scenario {self.scenario}" if self.scenario else ""
        size = f"{len(self.zones)} zones, {len(self.stations)} stations, {self.calls_per_day:.1f} calls a day"
        return f"City({self.name}{scenario}: {size}{', made-up data' if self.settings.made_up else ''})"


def mean_pace(city: City) -> Floats:
    """Minutes for each traffic-free minute, weighted by when calls come, (vehicle)."""
    edges = city.demand.edges
    calls = city.demand.calls.sum(axis=(1, 2)) + 1e-300
    return np.asarray((calls / calls.sum()) @ city.traffic.pace(edges[:-1], edges[1:], city.demand.cycle))
