"""Moving crews from one shift to another, on the replay kernel.

The periods' models know nothing of what happens at a change: that fresh vehicles are all free, that a crew ends its job
before it goes home, or that vehicles are driven between stations. The replay does.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Ints
from siaga.models.city.plan import Plan
from siaga.models.planning.problem import Problem
from siaga.models.times import DAY
from siaga.optimise.run import Run
from siaga.optimise.search.descent import KEPT
from siaga.optimise.search.simulated import SimulatedObjective
from siaga.optimise.solvers.shifts.calendar import Calendar
from siaga.optimise.solvers.shifts.options import ShiftsOptions
from siaga.optimise.solvers.shifts.posting import Roster

STEPS = (0.12, 0.06, 0.03)  # of a type's mean fleet, moved at once
WIDTH = 64  # swaps in a race


class RosterObjective(SimulatedObjective):
    def __init__(self, problem: Problem, run: Run, calendar: Calendar, options: ShiftsOptions) -> None:
        self._calendar = calendar
        super().__init__(problem, run, options.evaluations, days=options.days)

    def plan(self, counts: Ints) -> Plan:
        return self._calendar.plan(counts)


class Swap(NamedTuple):
    """On every day, some crews of a type leave one of the day's shifts, and their hours go to another."""

    vehicle: int
    origin: int
    destination: int
    crews: int


class Tuning:
    def __init__(self, objective: RosterObjective, roster_of: Callable[[Ints], Roster], crews: Ints) -> None:
        self.objective, self._roster_of, self.crews = objective, roster_of, crews
        roster = roster_of(crews)
        self._calendar, self._mean = roster.calendar, roster.staffing.hours / 24

    def run(self, on_gain: Callable[[Ints], object]) -> None:
        """With smaller steps, and a longer stream, each time that no swap helps."""
        objective = self.objective
        for step in STEPS:
            waiting = self._swaps(step)
            while waiting and not objective.spent:
                winners, waiting = self._race(waiting[:WIDTH]), waiting[WIDTH:]
                for place, swap in enumerate(winners):  # each is tried on top of those before it
                    trial = None if place and objective.spent else self._swapped(swap)
                    if trial is not None and (not place or objective.sure_gains(self.crews, [trial])[0] > 0):
                        self.crews = trial
                        on_gain(trial)
                if winners:
                    waiting = list(dict.fromkeys([*winners, *waiting, *self._swaps(step)]))
            if not objective.spent:
                objective.stream.lengthen()

    def _swaps(self, step: float) -> list[Swap]:
        calendar = self._calendar
        worked = self.crews.sum(axis=2).reshape(calendar.days, calendar.each_day, -1).max(axis=0)
        swaps = [
            Swap(v, origin, destination, max(round(step * self._mean[v]), 1))
            for origin, v in np.argwhere(worked).tolist()
            for destination in dict.fromkeys(self._destinations(origin, worked[:, v]))
            if destination != origin
        ]
        return [swaps[i] for i in self.objective.run.rng.permutation(len(swaps))]

    def _destinations(self, origin: int, worked: Ints) -> Iterator[int]:
        """The same length a little earlier or later; any length from the same start or to the same end; the usual."""
        calendar = self._calendar
        start, minutes = calendar.start[: calendar.each_day], calendar.minutes[: calendar.each_day]
        for times in (-2, -1, 1, 2):
            yield (origin + times * len(calendar.lengths)) % calendar.each_day
        ends_alike = (start + minutes - start[origin] - minutes[origin]) % DAY == 0
        yield from np.flatnonzero((start == start[origin]) | ends_alike).tolist()
        yield from np.argsort(-worked, kind="stable")[:2].tolist()

    def _swapped(self, swap: Swap) -> Ints | None:
        roster, calendar, v = self._roster_of(self.crews), self._calendar, swap.vehicle
        for first in range(0, len(calendar.hours), calendar.each_day):
            origin, destination, taken = first + swap.origin, first + swap.destination, 0
            needed = calendar.hours[destination]
            while (taken < swap.crews or roster.spare_hours[v] < needed) and roster.post(origin, v, -1):
                taken += 1
            while roster.spare_hours[v] >= needed and roster.post(destination, v, 1):
                pass
        return roster.crews if roster.is_allowed and (roster.crews != self.crews).any() else None

    def _race(self, swaps: list[Swap]) -> list[Swap]:
        """The sure winners, best first."""
        objective = self.objective
        trials = {swap: crews for swap in swaps if (crews := self._swapped(swap)) is not None}
        for effort in range(objective.efforts):
            if not (swaps := list(trials)):
                return []
            plans = list(trials.values())
            final = effort == objective.efforts - 1
            gains = (
                objective.sure_gains(self.crews, plans)
                if final
                else np.subtract(*objective.gains(self.crews, plans, effort))
            )
            kept = (gains > 0).sum() if final else max(len(plans) // KEPT, 4)
            trials = {swaps[i]: plans[i] for i in np.argsort(-gains, kind="stable")[:kept]}
        return list(trials)
