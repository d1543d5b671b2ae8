"""The plans that keep a problem's rules: ways to repair a plan into them, and to step between them."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from siaga.models.analytic.workload import nearest_stations
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.planning.problem import Problem

Preference = Callable[[Ints, int], Floats]
"""For a stack of plans and a step of +1 or -1: how much each post is favoured for it."""

NEIGHBOURS = 6
URGENT = 1e30


def _any_post(plans: Ints, step: int) -> Floats:
    return np.asarray(plans + 1e-9 if step < 0 else np.ones(plans.shape))


def _toward(vehicle: int, plans: Ints, step: int) -> Floats:
    """Sell other types, and buy this one."""
    return np.asarray(_any_post(plans, step) * ((np.arange(plans.shape[1]) == vehicle) == (step > 0))[:, None])


class Space:
    """Stacks of plans are (plan, vehicle, station)."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng

    @cached_property
    def neighbours(self) -> Ints:
        return nearest_stations(self.problem.city)[:, :NEIGHBOURS]

    @property
    def stations_are_scarce(self) -> bool:
        return self.problem.max_stations is not None or bool(self.problem.rules.cost.any())

    def repair(self, plans: Ints, favour: Preference = _any_post) -> Ints:
        """Take vehicles away until each plan is within the rules, then add until it is full. Failures are left out."""
        problem = self.problem
        plans = np.clip(plans, problem.rules.least, problem.most)
        for a in np.flatnonzero(problem.rules.fixed):
            empty = np.flatnonzero(plans[:, :, a].sum(axis=1) == 0)
            plans[empty, self.rng.choice(np.flatnonzero(problem.most[:, a]), len(empty)), a] = 1
        self._close_stations(plans)
        for step, candidates in ((-1, self._surplus), (1, self._vacancies)):
            rows = np.arange(len(plans))
            while len(rows):
                weight = (
                    (candidates(plans[rows]) * (favour(plans[rows], step) + 1e-12))
                    .reshape(len(rows), -1)
                    .cumsum(axis=1)
                )
                post = (weight <= weight[:, -1:] * self.rng.random((len(rows), 1))).sum(axis=1)
                rows, post = rows[weight[:, -1] > 0], post[weight[:, -1] > 0]
                plans[(rows, *np.divmod(post, plans.shape[2]))] += step
        return plans[problem.allows(plans)]

    def _close_stations(self, plans: Ints) -> None:
        problem = self.problem
        order = np.argsort(
            np.where(problem.must_open, -1, self.rng.exponential(size=plans[:, 0].shape) / (plans.sum(axis=1) + 1e-9))
        )
        is_open = np.take_along_axis(plans.any(axis=1), order, axis=1)
        over = is_open.cumsum(axis=1) > (problem.max_stations or np.inf)
        over |= (is_open * problem.rules.cost[order]).cumsum(axis=1) > problem.spendable_on_opening
        plan, rank = np.nonzero(over)
        plans[plan, :, order[plan, rank]] = 0

    def _newcomers_allowed(self, plans: Ints) -> Floats:
        """How many more vehicles may come to stations where they are not now, for each plan."""
        problem = self.problem
        growth = 0 if problem.fleet is None else np.maximum(problem.fleet - problem.present.sum(axis=1), 0).sum()
        if problem.max_moves is None or problem.fleet is None:
            return np.full(len(plans), np.inf)
        return np.asarray(problem.max_moves + growth - np.maximum(plans - problem.present, 0).sum(axis=(1, 2)))

    def _surplus(self, plans: Ints) -> Floats:
        problem, held = self.problem, plans.sum(axis=1, keepdims=True)
        urgent = (held > problem.rules.capacity) | (
            (self._newcomers_allowed(plans) < 0)[:, None, None] & (plans > problem.present)
        )
        over = (problem.cost(plans) > problem.spendable)[:, None, None]
        if problem.fleet is not None:
            over = (plans.sum(axis=2) > problem.fleet)[:, :, None]
        return np.asarray(
            (urgent * URGENT + over) * (plans > problem.rules.least) * ~(problem.rules.fixed & (held == 1))
        )

    def _vacancies(self, plans: Ints) -> Floats:
        problem, held = self.problem, plans.sum(axis=1, keepdims=True)
        is_open = held > 0
        opening = problem.rules.cost * ~is_open
        can = (plans < problem.most) & (held < problem.rules.capacity)
        can &= is_open | (is_open.sum(axis=2, keepdims=True) < (problem.max_stations or np.inf))
        can &= opening + (is_open @ problem.rules.cost)[:, :, None] <= problem.spendable_on_opening
        if problem.fleet is None:
            can &= problem.cost(plans)[:, None, None] + problem.costs[:, None] + opening <= problem.spendable
        else:
            can &= (plans.sum(axis=2) < problem.fleet)[:, :, None]
        if problem.max_moves is None:
            return np.asarray(can, dtype=float)
        back = plans < problem.present
        can &= back | (self._newcomers_allowed(plans) > 0)[:, None, None]
        too_many_left = np.maximum(problem.present - plans, 0).sum(axis=(1, 2)) > problem.may_leave
        return np.asarray(can * (1 + URGENT * (back & too_many_left[:, None, None])))

    def nearest(self, counts: Ints) -> Ints | None:
        """A plan like `counts` that keeps the rules and uses the fleet or budget, such as one for another budget."""
        repaired = self.repair(np.repeat(counts[None], 8, axis=0))
        return repaired[0] if len(repaired) else None

    def warm_start(self) -> Ints | None:
        """The plan that the solver was asked to start from, repaired if need be."""
        repaired = None if self.problem.start is None else self.nearest(self.problem.start.shifts[0])
        return self.problem.held_start if repaired is None else repaired

    def mutate(self, counts: Ints, changes: int) -> Ints:
        """Some random changes: a vehicle or a whole station moves, two swap, or one type is traded for another."""
        problem, rng, plan = self.problem, self.rng, counts
        for _ in range(20 * changes):
            if changes == 0 or not plan.any():
                break
            trial = plan.copy()
            vehicle, origin = divmod(self._any_of(np.flatnonzero(plan)), plan.shape[1])
            near = self.neighbours.size and rng.random() < 0.5
            destination = self._any_of(self.neighbours[origin]) if near else int(rng.integers(plan.shape[1]))
            kind = rng.random()
            if kind < 0.25 and problem.fleet is None:
                trial[bought := int(rng.integers(len(plan))), destination] += 1
                trial = next(iter(self.repair(trial[None], partial(_toward, bought))), plan)
            elif kind > 0.75 and self.stations_are_scarce:
                trial[:, [origin, destination]] = plan[:, [destination, origin]]
            else:
                trial[vehicle, origin] -= 1
                trial[vehicle, destination] += 1
                if trial[:, destination].sum() > problem.rules.capacity[destination]:
                    other = self._any_of(np.flatnonzero(trial[:, destination]))
                    trial[other, destination] -= 1
                    trial[other, origin] += 1
            if (trial != plan).any() and problem.allows(trial):
                plan, changes = trial, changes - 1
        return plan

    def _any_of(self, items: Ints) -> int:
        """What `rng.choice` gives, in a quarter of its time."""
        return items.item(self.rng.integers(len(items)))

    def steps(self, counts: Ints) -> tuple[Bools, Bools]:
        """The posts that can take one vehicle more, and give one up."""
        return counts < self.problem.most, counts > self.problem.rules.least
