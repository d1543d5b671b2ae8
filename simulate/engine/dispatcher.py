"""What both stages share: a fleet, the choice of a vehicle, and sending one to another station."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from struct import Struct

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import NEVER, City
from siaga.models.city.plan import Plan
from siaga.simulate.calls import Calls
from siaga.simulate.engine.node import Call, FleetNode
from siaga.simulate.engine.pool import Pool
from siaga.simulate.engine.vehicles import Leg, Place, Roads, Vehicle
from siaga.simulate.records import AT_STATION, CLEARED, FIELDS, FREE, NO_CALL, NO_VEHICLE, POST, VEHICLE, Trip

Offer = tuple[int, float, int, int, int, Vehicle]
"""Rank, expected minutes to the scene, tier, station, number, vehicle: the least offer takes the call."""
_JOB = Struct(f"{FIELDS}d")  # writes a row in three fifths of NumPy's time


class Hook:
    """A policy that acts between calls. It overrides the events that it cares about."""

    anywhere = False  # whether it may send vehicles to stations outside the plan

    def begin(self, fleet: "FleetDispatcher") -> None: ...

    def sent(self, vehicle: Vehicle, call: Call) -> None: ...

    def freed(self, vehicle: Vehicle) -> None: ...

    def changed(self, vehicle: Vehicle) -> None:
        """It has another station, has set off for it, or has come on duty or gone off."""


class FleetDispatcher:
    """Runs the vehicles of one role."""

    primary: bool
    out_leg: int  # the columns of its noise
    home_leg: int
    node: FleetNode

    def __init__(self, city: City, plan: Plan, calls: Calls, hooks: Sequence[Hook]) -> None:
        self.city, self.plan, self.calls, self.hooks = city, plan, calls, hooks
        self.roads = Roads(city)
        sizes = plan.shifts.sum(axis=2).max(axis=0)
        self.kinds: list[int] = np.flatnonzero((city.is_primary == self.primary) & (sizes > 0)).tolist()
        self.pool = Pool(self.roads, (plan.shifts.max(axis=0) > 0) | any(hook.anywhere for hook in hooks))
        self.tiers: list[list[int]] = city.tiers.tolist()
        self.ranks: list[list[int]] = city.ranks.tolist()
        self.kinds_for = [[kind for kind in self.kinds if row[kind] != NEVER] for row in self.tiers]
        self.turnaround = [vehicle.turnaround for vehicle in city.vehicles]
        self.free_on_clearing = city.dispatch.free_at == "clear"
        self.zone: list[int] = calls.zone.tolist()
        self.call_class: list[int] = calls.call_class.tolist()
        self.table = np.full((len(calls.time), FIELDS), np.nan)
        self.table[:, [VEHICLE, POST]] = NO_VEHICLE
        self._bytes = self.table.data
        self.vehicles: list[Vehicle] = []
        self.moves: list[Trip] = []
        self._last_job: dict[int, Call] = {}

    def begin(self, node: FleetNode) -> list[Vehicle]:
        self.node = node
        at_midnight = self.plan.shifts[self.plan.shift_at(0)]
        for kind in self.kinds:
            homes = np.repeat(np.arange(self.roads.stations), at_midnight[kind]).tolist()
            for place in range(self.plan.shifts[:, kind].sum(axis=1).max()):
                vehicle = Vehicle(node, len(self.vehicles), kind, homes[place] if place < len(homes) else 0)
                vehicle.on_duty = place < len(homes)
                self.vehicles.append(vehicle)
                if vehicle.on_duty:
                    self.pool.add(vehicle)
        for hook in self.hooks:
            hook.begin(self)
        return self.vehicles

    def close(self) -> None:
        """Ciw's objects hold one another, and would keep this one's large tables until a full collection."""
        vars(self).clear()

    def offer(self, vehicle: Vehicle, length: float, call_class: int, now: float) -> Offer:
        kind = vehicle.kind
        expected = self.roads.drive(kind, length * self.roads.haste[call_class], now)
        if mobilisation := self.roads.mobilisation[kind]:
            expected += max(vehicle.rolls_at - now, 0.0) if vehicle.busy or vehicle.leg else mobilisation
        return (
            self.ranks[call_class][kind],
            expected,
            self.tiers[call_class][kind],
            vehicle.station,
            vehicle.number,
            vehicle,
        )

    def best_offer(self, row: int, now: float) -> Offer | None:
        best, call_class = None, self.call_class[row]
        for kind in self.kinds_for[call_class]:
            vehicle, length = self.pool.nearest(kind, self.zone[row], self.roads.haste[call_class], now)
            if vehicle is not None:
                offer = self.offer(vehicle, length, call_class, now)
                if best is None or offer < best:
                    best = offer
        return best

    def take(self, vehicle: Vehicle, now: float) -> None:
        """Take a free vehicle out of the pool, ending any move that it is on."""
        self.pool.remove(vehicle)
        if vehicle.move is not None:
            self.moves[vehicle.move] = self.moves[vehicle.move]._replace(end=now)
            vehicle.move = None

    def set_out(self, vehicle: Vehicle, row: int, expected: float, now: float) -> float:
        """When a vehicle that is sent now is on scene. One that stands at a station must mobilise first."""
        rolls, drive, roads = now, expected, self.roads
        if roads.mobilisation[vehicle.kind]:
            if vehicle.leg is None:
                vehicle.rolls_at = now + self.calls.mobilisation.item(row, vehicle.kind)
            rolls, length = max(now, vehicle.rolls_at), self.pool.length(vehicle, self.zone[row], now)
            drive = roads.drive(vehicle.kind, length * roads.haste[self.call_class[row]], rolls)
        return rolls + drive * self.calls.noise.item(row, self.out_leg)

    def legs_home(self, row: int) -> Floats:
        """From where a call's job ends to each station."""
        legs: Floats = self.roads.zone_station[self.zone[row]]
        return legs

    def homeward(self, row: int, station: int) -> float:
        """The leg from where a call's job ends to a station."""
        return self.roads.zone_station.item(self.zone[row], station)

    def place_cleared(self, row: int) -> Place:
        return self.roads.at_zone(self.zone[row])

    def finish_job(self, vehicle: Vehicle, call: Call) -> float:
        """Time the end of a job, from its clearing on, and return when the vehicle is free."""
        job, turnaround = call.job, self.turnaround[vehicle.kind]
        leaves = job[CLEARED] + turnaround if self.free_on_clearing else job[CLEARED]
        drive = self.roads.drive(vehicle.kind, self.homeward(call.row, vehicle.station), leaves)
        job[AT_STATION] = leaves + drive * self.calls.noise.item(call.row, self.home_leg)
        job[FREE] = leaves if self.free_on_clearing else job[AT_STATION] + turnaround
        vehicle.bound_for = vehicle.station
        return job[FREE]

    def on_done(self, call: Call) -> None:
        _JOB.pack_into(self._bytes, call.row * _JOB.size, *call.job)
        if self.free_on_clearing:
            self._last_job[call.server.number] = call

    def on_free(self, vehicle: Vehicle) -> None:
        vehicle.leg = None
        if not vehicle.on_duty:
            return
        if self.free_on_clearing:
            call = self._last_job[vehicle.number]
            length = self.homeward(call.row, vehicle.bound_for) - self.roads.overhead
            origin, home = self.place_cleared(call.row), self.roads.at_station(vehicle.bound_for)
            self._set_off(vehicle, Leg(origin, home, length, call.job[FREE], call.job[AT_STATION]))
        else:
            self._leave_for_station(vehicle)
        self.offer_work(vehicle)
        for hook in self.hooks:
            hook.freed(vehicle)

    def offer_work(self, vehicle: Vehicle) -> None:
        """A vehicle has become available."""
        self.pool.add(vehicle)

    def rehome(self, vehicle: Vehicle, station: int) -> None:
        """Make another station a vehicle's own. A busy one finishes its job first; a driving one, its drive."""
        now, call = self.node.now, vehicle.cust
        if station == vehicle.station or self.roads.between(vehicle.station, station) == math.inf:
            return
        vehicle.moved_at = now
        if not call:
            self.pool.remove(vehicle)
            vehicle.station = station
            if vehicle.leg is None:
                self._leave_for_station(vehicle)
            self.pool.add(vehicle)
        else:
            vehicle.station = station
            if now <= call.job[CLEARED]:
                self._redirect(vehicle, NO_CALL)
        self.announce(vehicle)

    def return_to(self, vehicle: Vehicle, station: int) -> None:
        """Give a station to a vehicle that is clearing. It had to drive to one anyway, so its trip names the call."""
        vehicle.station = station
        if station != vehicle.bound_for:
            self._redirect(vehicle, vehicle.cust.row)
        self.announce(vehicle)

    def _redirect(self, vehicle: Vehicle, row: int) -> None:
        """Drive from the end of the job straight to the new station, if there is a way."""
        call = vehicle.cust
        if self.homeward(call.row, vehicle.station) < math.inf:
            was_home = call.job[AT_STATION]
            self.node.reschedule(call, self.finish_job(vehicle, call))
            # Only the driving that the move adds is counted against it.
            end = max(was_home, call.job[AT_STATION])
            self.moves.append(Trip(vehicle.number, self.post(vehicle), was_home, end, row))

    def announce(self, vehicle: Vehicle) -> None:
        for hook in self.hooks:
            hook.changed(vehicle)

    def census(self, counted: Callable[[Vehicle], bool]) -> Ints:
        """Some of the vehicles on duty, by type and the station that they belong to."""
        posts = np.array([self.post(v) for v in self.vehicles if v.on_duty and counted(v)], dtype=np.int64)
        return np.bincount(posts, minlength=self.plan.shifts[0].size).reshape(self.plan.shifts[0].shape)

    def spare_bays(self, kind: int, but: Vehicle | None = None) -> Ints:
        """How many more of a type each station can take. Busy vehicles keep their bays."""
        rules, homed = self.city.rules, self.census(lambda vehicle: vehicle is not but)
        others = self.plan.shifts[:, self.city.is_primary != self.primary].sum(axis=1).max(axis=0)
        return np.asarray(
            np.minimum(rules.capacity - others - homed.sum(axis=0), rules.most[kind] - homed[kind]).clip(0)
        )

    def post(self, vehicle: Vehicle) -> int:
        return vehicle.kind * self.roads.stations + vehicle.station

    def _leave_for_station(self, vehicle: Vehicle) -> None:
        if vehicle.bound_for == vehicle.station:
            return
        now, roads = self.node.now, self.roads
        origin, vehicle.bound_for = vehicle.bound_for, vehicle.station
        if (length := roads.between(origin, vehicle.station)) == math.inf:
            vehicle.station = vehicle.bound_for = origin
        else:
            end = now + roads.drive(vehicle.kind, length, now)
            vehicle.move = len(self.moves)
            self.moves.append(Trip(vehicle.number, self.post(vehicle), now, end))
            places = roads.at_station(origin), roads.at_station(vehicle.station)
            self._set_off(vehicle, Leg(*places, length - roads.overhead, now, end))
        self.announce(vehicle)

    def _set_off(self, vehicle: Vehicle, leg: Leg) -> None:
        vehicle.leg = leg
        self.node.at(leg.end, partial(self._park, vehicle, leg))

    def _park(self, vehicle: Vehicle, leg: Leg) -> None:
        if vehicle.leg is leg and not vehicle.busy and vehicle.on_duty:
            self.pool.remove(vehicle)
            vehicle.leg = vehicle.move = None
            self._leave_for_station(vehicle)
            self.pool.add(vehicle)
