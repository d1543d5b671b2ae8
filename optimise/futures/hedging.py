"""The steps to one plan for several scenarios, which `survival-milp` and `simopt` share."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from siaga.models.analytic.queueing import Queueing
from siaga.models.arrays import Floats, Ints
from siaga.models.planning import criteria
from siaga.models.planning.problem import Problem
from siaga.optimise.futures.blend import Blend, weighted_calls
from siaga.optimise.futures.objective import Across
from siaga.optimise.futures.options import FutureOptions
from siaga.optimise.milp.relinearisation import Relinearisation, RelinearisedOptions
from siaga.optimise.protocol import Solution
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.analytic import AnalyticObjective
from siaga.optimise.search.objective import Objective
from siaga.optimise.search.space import Space

ALONE_SHARE = 0.55  # of the time, for each scenario's own plan
REWEIGHINGS = 3
Alone = Callable[[Problem], Solution]


class Hedge:
    """`alone` solves one scenario, which gives the plan that its regret is measured from."""

    def __init__(self, problem: Problem, options: FutureOptions, run: Run, alone: Alone) -> None:
        self.problem, self.options, self.run = problem, options, run
        self.problems = options.problems(problem)
        self._cities = [each.city for each in self.problems]
        self._bests = self._own_plans(alone) if options.combine == "regret" else None
        self.analytic = self.objective([AnalyticObjective(each, run, "queueing", None) for each in self.problems])

    def _own_plans(self, alone: Alone) -> list[Ints]:
        plans, share = [], ALONE_SHARE / len(self.problems)
        for done, each in enumerate(self.problems):
            with self.run.part(share / (1 - done * share)):
                plan = alone(each).plan
            assert plan is not None
            plans.append(plan.counts)
            self.run.repeat = None  # no one setting repeats several searches
        return plans

    def objective(
        self, parts: Sequence[Objective], kpi: str = criteria.DEFAULT, most_evaluations: int | None = None
    ) -> Across:
        """From an objective for each scenario."""
        scales = np.array([1 / weighted_calls(city) if kpi == criteria.DEFAULT else 1.0 for city in self._cities])
        across = Across(self.problem, parts, scales, self.options.weights, self._bests, most_evaluations)
        across.units = f"{'mean' if self._bests is None else 'worst regret in'} {kpi}"
        return across

    def by_milps(self, options: RelinearisedOptions) -> Ints:
        """The best weighted mean. For regret, weight then shifts to the scenarios that regret the plan most."""
        weights, counts = self.options.weights, Space(self.problem, self.run.rng).warm_start()
        turns = 1 if self._bests is None else 1 + REWEIGHINGS
        found: list[tuple[float, Ints]] = []
        with suppress(OutOfTimeError):
            for turn in range(turns):
                with self.run.part(min(2 / (turns - turn + 1), 1)):
                    counts = self._best_mean(weights, counts, options)
                regrets = weights if self._bests is None else np.maximum(self.analytic.regrets(counts), 1e-6)
                found.append((regrets.max(), counts))
                weights = weights * np.sqrt(regrets.clip(regrets.max() / 9))
                weights /= weights.sum()
        if counts is None:
            raise OutOfTimeError
        return min(found, key=lambda pair: pair[0])[1] if found else counts

    def _best_mean(self, weights: Floats, start: Ints | None, options: RelinearisedOptions) -> Ints:
        blend = Blend([Queueing(city) for city in self._cities], self._cities, weights)
        # The first MILP has one busy fraction: that of the scenario in the middle.
        middle = sorted(self.problems, key=lambda each: each.city.calls_per_day)[len(self.problems) // 2]
        search = Relinearisation(middle, blend, options, self.run)
        counts = search.improve(search.first_plan() if start is None else start)[0]
        self.run.repeat = None
        return counts

    def solution(self, objective: Across) -> Solution:
        found, names = objective.solution(), self.options.scenarios
        self.run.repeat = None
        assert found.plan is not None
        with self.run.grace(np.inf):
            each = objective.by_scenario(found.plan.counts, hurried=True)
        details = {"predicted_survival": {name: own.survival for name, own in zip(names, each, strict=True)}}
        if self._bests is not None:
            details["regret"] = dict(zip(names, objective.regrets(found.plan.counts).tolist(), strict=True))
        measured = " Regret is measured from the plan that this solver found for each alone." * bool(self._bests)
        note = f"One plan for the scenarios {', '.join(names)}.{measured}"
        return replace(found, notes=(note, *found.notes), details={**found.details, **details})
