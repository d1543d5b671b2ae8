"""A budget, for models that cannot weigh one type against another, or vehicles against stations."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from siaga.models.errors import InfeasibleError
from siaga.models.planning.problem import NotFoundError, Problem
from siaga.optimise.milp.spreading import workable
from siaga.optimise.protocol import Solution
from siaga.optimise.run import OutOfTimeError, Run

Solve = Callable[[Problem, Any, Run], Solution]
MOST_FLEETS = 4


def on_held_mix(solve: Solve, more_is_better: bool = True) -> Solve:
    """Give `solve` a fleet, and claim for its answer only what is proven of the whole budget.

    `more_is_better` says that one more vehicle never harms its objective or breaks its standards.
    """

    @wraps(solve)
    def solve_budget(problem: Problem, options: Any, run: Run) -> Solution:
        if problem.fleet is not None:
            return solve(problem, options, run)
        mixed = workable(problem, problem.with_fixed_mix(), run)
        if more_is_better and _is_the_only_choice(problem, mixed):
            return solve(mixed, options, run)
        best = _best_of_some_fleets(problem, mixed, lambda held: solve(held, options, run), run)
        assert best.plan is not None
        fleet = ", ".join(f"{count} {name}" for name, count in best.plan.fleet.items())
        note = (
            f"The fleet was held at {fleet}, since this model cannot choose how to spend a budget. "
            "Another mix may do better."
        )
        return replace(best, status="feasible", bound=None, notes=(*best.notes, note))

    return solve_budget


def _is_the_only_choice(problem: Problem, mixed: Problem) -> bool:
    """With one type, and stations that are free and can each hold it all, no smaller fleet can do better."""
    assert mixed.fleet is not None
    room = problem.most[problem.most > 0]
    one_type = problem.most.any(axis=1).sum() == 1
    return bool(one_type and not problem.rules.cost.any() and (room == mixed.fleet.sum()).all())


def _best_of_some_fleets(problem: Problem, usual: Problem, solve: Callable[[Problem], Solution], run: Run) -> Solution:
    """Today's mix; the start's fleet; and whatever more is bought by money that an answer left unspent."""
    waiting, tried, failures = [usual], list[bytes](), list[Exception]()
    best: Solution | None = None
    if problem.held_start is not None:
        waiting.append(problem.with_fleet(problem.held_start.sum(axis=1)))
    while waiting and len(tried) < MOST_FLEETS:
        held, opening = waiting.pop(0), 0.0
        assert held.fleet is not None
        if held.fleet.tobytes() in tried:
            continue
        tried.append(held.fleet.tobytes())
        try:
            with run.part(0.6 if waiting or problem.rules.cost.any() else 1, traced=best is None):
                held.require_room()
                found = solve(held)
            assert found.plan is not None
            opening = float(found.plan.shifts.any(axis=(0, 1)) @ problem.rules.cost)
            best = found if best is None else max(best, found, key=lambda one: _merit(problem, one))
        except (InfeasibleError, NotFoundError, OutOfTimeError) as error:
            failures.append(error)
        fuller = problem.with_fixed_mix(opening=opening).fleet
        assert fuller is not None
        waiting.append(problem.with_fleet(fuller))
    if best is not None:
        return best
    if isinstance(failures[0], InfeasibleError):
        raise NotFoundError(f"With the budget spent on today's mix of types: {failures[0]} Another --fleet may work.")
    raise failures[0]


def _merit(problem: Problem, solution: Solution) -> tuple[float, float]:
    """Of two plans that are equal to the model, the one with more vehicles."""
    assert solution.plan is not None
    value = -np.inf if solution.objective is None else solution.objective * (1 if solution.maximise else -1)
    return float(f"{value:.10g}"), float(solution.plan.shifts[0].sum(axis=1) @ problem.costs)
