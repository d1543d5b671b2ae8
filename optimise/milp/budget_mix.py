"""How a budget is split between primary and secondary vehicles, which the first linearised model cannot weigh."""

import math
from functools import cache

from siaga.models.analytic.prediction import AnalyticModel
from siaga.models.errors import ConvergenceError, InfeasibleError
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.local_model import merit
from siaga.optimise.milp.spreading import spread_fleet, workable
from siaga.optimise.run import Run


def best_mix(problem: Problem, model: AnalyticModel, run: Run) -> Problem:
    """The problem with a fleet: the one that is best when spread by workload."""
    if any(x is not None for x in (problem.fleet, problem.start, problem.max_moves)) or problem.city.is_primary.all():
        return workable(problem, problem.with_fixed_mix(), run)
    step = problem.costs[problem.city.is_primary].min() / max(problem.spendable, 1e-9)

    @cache
    def worth(given_up: int) -> float:
        try:
            return merit(problem, model.predict(spread_fleet(problem.with_fixed_mix(given_up * step), run)))
        except (InfeasibleError, ConvergenceError):
            return -math.inf

    low, high = 0, int(0.75 / step)
    while high > low and not run.expired:
        left, right = low + (high - low) // 3, high - (high - low) // 3
        low, high = (left + 1, high) if worth(right) > worth(left) else (low, right - 1)
    return workable(problem, problem.with_fixed_mix(low * step if worth(low) > -math.inf else None), run)
