"""What a solver is asked, and the check that every plan must pass."""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from siaga.models import limits
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City, StationRules
from siaga.models.city.plan import Plan
from siaga.models.errors import InfeasibleError, listed
from siaga.models.planning.rules import Rules

MONEY_SLACK = 1e-9  # relative: three vehicles at 1/3 fit a budget of 1
OVER_LIMIT = 0.5  # the share of a plan's value that a search gives up for each unit of log(abandoned / limit)


class NotFoundError(Exception):
    """No plan was found, but nothing proves that there is none. The message says what to try."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A city, and the rules that a plan for it must keep. It has a `fleet`, a `budget`, or both."""

    city: City
    rules: StationRules
    fleet: Ints | None = None  # (vehicle)
    budget: float | None = None  # for vehicles and for opening stations
    opening_budget: float | None = None  # for opening stations alone
    max_stations: int | None = None
    max_moves: int | None = None
    max_abandoned: float | None = None
    origin: Plan | None = None  # where the vehicles are now
    start: Plan | None = None  # a warm start
    fleet_is_default: bool = False  # nobody asked for this fleet, so a model of station sets may outgrow it
    asked: Rules = field(default_factory=Rules)  # every rule, as the planner gave it

    @cached_property
    def costs(self) -> Floats:
        return np.array([vehicle.cost for vehicle in self.city.vehicles])

    @cached_property
    def most(self) -> Ints:
        """The most that each post can hold under all the rules, (vehicle, station)."""
        ceiling = self.fleet if self.fleet is not None else np.floor(self.spendable / self.costs)
        ceiling = np.minimum(ceiling, limits.FLEET).astype(np.int64)
        return np.asarray(np.minimum(self.rules.room, ceiling[:, None]))

    @cached_property
    def must_open(self) -> Bools:
        return np.asarray(self.rules.fixed | self.rules.least.any(axis=0))

    @property
    def spendable(self) -> float:
        return np.inf if self.budget is None else self.budget * (1 + MONEY_SLACK)

    @property
    def spendable_on_opening(self) -> float:
        return np.inf if self.opening_budget is None else self.opening_budget * (1 + MONEY_SLACK)

    @cached_property
    def present(self) -> Ints:
        """The origin's vehicles (in its first shift), (vehicle, station)."""
        return np.zeros_like(self.rules.least) if self.origin is None else np.array(self.origin.shifts[0])

    @cached_property
    def held_start(self) -> Ints | None:
        """The start's vehicles (in its first shift), if they keep the rules as they stand."""
        counts = None if self.start is None else np.array(self.start.shifts[0])
        return counts if counts is not None and self.allows(counts) and counts[self.city.is_primary].any() else None

    @cached_property
    def may_leave(self) -> float:
        """How many vehicles may leave their stations. Those that a smaller fleet or budget withdraws are not moves."""
        if self.max_moves is None:
            return np.inf
        fleet = self.with_fixed_mix().fleet
        assert fleet is not None
        return float(self.max_moves + np.maximum(self.present.sum(axis=1) - fleet, 0).sum())

    def cost(self, counts: Ints) -> Floats:
        """Of one plan (vehicle, station), or of each in a stack of them."""
        return np.asarray(counts.sum(axis=-1) @ self.costs + counts.any(axis=-2) @ self.rules.cost)

    def broken_rules(self, counts: Ints) -> dict[str, Bools]:
        """For each rule, whether a plan (or each in a stack) breaks it."""
        held, rules = counts.sum(axis=-2), self.rules
        broken = {
            "a station's minimum": (counts < rules.least).any(axis=(-2, -1)),
            "a station's maximum": (counts > rules.most).any(axis=(-2, -1)),
            "a station's capacity": (held > rules.capacity).any(axis=-1),
            "a fixed station": (rules.fixed & (held == 0)).any(axis=-1),
        }
        if self.fleet is not None:
            broken["the fleet"] = (counts.sum(axis=-1) != self.fleet).any(axis=-1)
        if self.budget is not None:
            broken["the budget"] = self.cost(counts) > self.spendable
        if self.opening_budget is not None:
            broken["the opening budget"] = (held > 0) @ rules.cost > self.spendable_on_opening
        if self.max_stations is not None:
            broken["the station limit"] = (held > 0).sum(axis=-1) > self.max_stations
        if self.max_moves is not None:
            broken["the limit on moves"] = np.maximum(self.present - counts, 0).sum(axis=(-2, -1)) > self.may_leave
        return broken

    def allows(self, counts: Ints) -> Bools:
        return np.asarray(~reduce(or_, self.broken_rules(counts).values()))

    @cached_property
    def vehicle_hours(self) -> Floats | None:
        """A day, (vehicle): as asked, else the fleet's round the clock."""
        if (asked := self.asked.vehicle_hours) is None:
            return None if self.fleet is None else (24 * self.fleet).astype(np.float64)
        hours = [asked.get(name, 0.0) for name in self.city.vehicle_names]
        return np.where(self.rules.most.any(axis=1), hours, 0.0)

    def violations(self, plan: Plan, by_hours: bool = False) -> list[str]:
        """`by_hours`, as when vehicle-hours are asked for: the fleet or budget binds the mean of a plan's shifts."""
        broken = {rule: bool(shifts.any()) for rule, shifts in self.broken_rules(plan.shifts).items()}
        if by_hours or self.asked.vehicle_hours is not None:
            mean = plan.shift_minutes @ plan.shifts.sum(axis=2) / plan.cycle
            used = plan.shifts.any(axis=(0, 1))
            too_long = self.vehicle_hours is not None and (24 * mean > self.vehicle_hours + 1e-6).any()
            broken |= {
                "the fleet": False,
                "the vehicle-hours": bool(too_long),
                "the budget": bool(mean @ self.costs + used @ self.rules.cost > self.spendable),
                "the opening budget": bool(used @ self.rules.cost > self.spendable_on_opening),
                "the station limit": bool(used.sum() > (self.max_stations or np.inf)),
            }
        return [rule for rule, is_broken in broken.items() if is_broken]

    def with_fleet(self, fleet: Ints) -> "Problem":
        """One way to spend the budget. As many vehicles may leave their stations as before."""
        if self.max_moves is None:
            return replace(self, fleet=fleet)
        withdrawn = np.maximum(self.present.sum(axis=1) - fleet, 0).sum()
        return replace(self, fleet=fleet, max_moves=min(self.max_moves, int(self.may_leave - withdrawn)))

    def with_fixed_mix(self, secondary_share: float | None = None, opening: float | None = None) -> "Problem":
        """A budget as a fleet, for models that cannot weigh one type against another: today's mix, scaled.

        `secondary_share` sets how much of the money goes to secondary vehicles, and `opening` how much is set aside for
        opening stations.
        """
        if self.fleet is not None:
            return self
        assert self.budget is not None
        rules, room = self.rules, self._room()
        if opening is None:
            all_open = np.sort(rules.cost)[::-1][: self.max_stations].sum()
            opening = min(all_open, self.budget / 2, self.spendable_on_opening)
        money = (self.budget - max(opening, rules.cost[self.must_open].sum())) * (1 + MONEY_SLACK)
        primary, fleet = self.city.is_primary, rules.least.sum(axis=1)
        mix = self.present.sum(axis=1) * (room > 0)
        for role in (primary, *([~primary] if secondary_share is not None else [])):
            mix = mix if mix[role].any() else mix + role * (room > 0)
        bays = np.sort(np.minimum(self.most.sum(axis=0), rules.capacity))[::-1][: self.max_stations].sum()
        purses = [(mix > 0, money)]
        if secondary_share is not None:
            purses = [(primary, money * (1 - secondary_share + MONEY_SLACK)), (~primary, money), (primary, money)]
        for types, purse in purses:
            while fleet.sum() < min(bays, limits.FLEET):  # one at a time, to the type furthest behind its share
                can = types & (mix > 0) & (fleet < room) & (fleet @ self.costs + self.costs <= min(purse, money))
                if not can.any():
                    break
                behind = np.where(can, (fleet + 0.5) / np.maximum(mix, 1), np.inf)
                fleet[(behind if fleet[primary].any() else np.where(primary & can, -1, behind)).argmin()] += 1
        return replace(self, fleet=fleet)

    def _room(self) -> Ints:
        return np.asarray(np.sort(self.most, axis=1)[:, ::-1][:, : self.max_stations].sum(axis=1))

    def abandons_few(self, abandoned: float | None) -> bool:
        return self.max_abandoned is None or abandoned is None or abandoned <= self.max_abandoned

    def require_few_abandoned(self, abandoned: float | None) -> None:
        if not self.abandons_few(abandoned):
            raise NotFoundError(
                f"No plan was found that abandons at most {self.max_abandoned:g} of calls. "
                f"The least was {abandoned:.3g}. Raise the limit or the fleet, or search for longer."
            )

    def require_room(self) -> None:
        """Raise for the rules that plain counting shows cannot hold."""
        city, rules, needed = self.city, self.rules, int(self.must_open.sum())
        among = f"{self.max_stations} stations" if self.max_stations is not None else "the stations"
        forced = listed(city.stations.ids[a] for a in np.flatnonzero(self.must_open))
        if self.max_stations is not None and needed > self.max_stations:
            raise InfeasibleError(f"{needed} stations must stay open ({forced}), but the limit is {self.max_stations}.")
        if (opening := rules.cost[self.must_open].sum()) > self.spendable_on_opening:
            raise InfeasibleError(
                f"The stations that must open cost {opening:g}; the opening budget is {self.opening_budget:g}."
            )
        least = rules.least.sum(axis=1)
        if self.fleet is not None:
            if not self.fleet[city.is_primary].any():
                raise InfeasibleError(
                    "The fleet has no primary vehicle, so no call could be served. It needs at least 1."
                )
            for name, size, low, high in zip(city.vehicle_names, self.fleet, least, self._room(), strict=True):
                if size > high:
                    raise InfeasibleError(f"The fleet has {size} of type {name}, but {among} have room for {high}.")
                if size < low:
                    raise InfeasibleError(
                        f"The fleet has {size} of type {name}, but the stations' minimums need {low}."
                    )
            if self.fleet.sum() > (bays := np.sort(rules.capacity)[::-1][: self.max_stations].sum()):
                raise InfeasibleError(f"The fleet has {self.fleet.sum()} vehicles, but {among} have room for {bays}.")
            if self.fleet.sum() < (smallest := np.maximum(rules.least.sum(axis=0), rules.fixed).sum()):
                raise InfeasibleError(
                    f"The fleet has {self.fleet.sum()} vehicles, but {forced} need {smallest} together."
                )
        cheapest = least @ self.costs + (rules.fixed & ~rules.least.any(axis=0)).sum() * self.costs.min()
        cheapest = max(cheapest, self.costs[city.is_primary].min()) if self.fleet is None else self.fleet @ self.costs
        if cheapest + opening > self.spendable:
            raise InfeasibleError(f"The budget is {self.budget:g}, but the cheapest plan costs {cheapest + opening:g}.")
