"""What a search maximises. Any search can be crossed with any objective."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.models.analytic.prediction import Prediction, unsettled_note
from siaga.models.analytic.queueing import Queueing
from siaga.models.arrays import Floats, Ints
from siaga.models.errors import ConvergenceError, InputError
from siaga.models.planning.problem import OVER_LIMIT, Problem
from siaga.optimise.milp.spreading import spread_fleet
from siaga.optimise.protocol import Options, Solution
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.space import Space

Plans = Sequence[Ints] | Ints


class SearchOptions(Options):
    objective: Literal["meslmhphf", "queueing", "simulation"] = Field("queueing", description="What is maximised.")
    evaluations: int | None = Field(
        None, ge=1, description="Stop after scoring this many plans: repeatable, unlike time."
    )
    days: float | None = Field(None, ge=1, le=1e5, description="Days of calls, for objective=simulation.")


class Objective(ABC):
    """Scores plans on all cores. A plan that time ran out on scores -inf."""

    efforts = 1  # levels of accuracy that `gains` has; the last is that of `values`
    units: str
    maximise = True

    def __init__(self, problem: Problem, run: Run, most_evaluations: int | None) -> None:
        self.problem, self.run = problem, run
        self.evaluations, self._most = 0, most_evaluations or np.inf

    @property
    def spent(self) -> bool:
        return self.run.expired or self.evaluations >= self._most

    @abstractmethod
    def values(self, plans: Plans) -> Floats:
        """Higher is better. Breaking the limit on abandonment is penalised."""

    @abstractmethod
    def gains(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats]:
        """Each plan's gain over `base` with the penalty left out, and the change in the penalty."""

    @abstractmethod
    def _summary(self, counts: Ints) -> tuple[float, float | None, float | None]:
        """The objective in its units, survival and abandonment."""

    def sure_gains(self, base: Ints, plans: Plans) -> Floats:
        """Gains at full effort, less what noise could explain."""
        gain, penalty = self.gains(base, plans, self.efforts - 1)
        return gain - penalty

    def report(self, counts: Ints) -> None:
        self.run.report(self._summary(counts)[0])

    def penalty(self, value: Floats | float, abandoned: Floats | float) -> Floats:
        limit = self.problem.max_abandoned
        excess = 0 if limit is None else np.log(np.maximum(np.divide(abandoned, max(limit, 1e-9)), 1))
        return np.asarray(OVER_LIMIT * np.abs(value) * excess)

    def notes(self) -> tuple[str, ...]:
        return ()

    def solution(self, counts: Ints, **details: Any) -> Solution:
        with self.run.grace():
            value, survival, abandoned = self._summary(counts)
        self.problem.require_few_abandoned(abandoned)
        details |= {"evaluations": self.evaluations, "predicted_abandoned": abandoned}
        return Solution(
            self.problem.city.plan(counts),
            "feasible",
            value,
            None,
            self.units,
            survival,
            self.notes(),
            details,
            maximise=self.maximise,
        )


class AnalyticObjective(Objective):
    def __init__(self, problem: Problem, run: Run, name: str, most_evaluations: int | None) -> None:
        super().__init__(problem, run, most_evaluations)
        if name == "meslmhphf" and problem.max_abandoned is not None:
            raise InputError(
                "The published objective knows no abandonment. Use --set objective=queueing or simulation."
            )
        self._model = Meslmhphf(problem.city) if name == "meslmhphf" else Queueing(problem.city)
        self.efforts, self.units = 1 if name == "meslmhphf" else 2, self._model.units
        self._base: tuple[bytes, Prediction] | None = None
        self._unsettled = 0

    def _of(self, counts: Ints) -> Prediction:
        if self._base is None or self._base[0] != counts.tobytes():
            self._base = counts.tobytes(), self._model.predict(counts)
        return self._base[1]

    def _scores(self, plans: Plans, near: Prediction | None) -> tuple[Floats, Floats]:
        def score(counts: Ints) -> tuple[float, float] | None:
            try:
                prediction = self._model.predict(counts, near)
            except ConvergenceError:
                self._unsettled += 1
                return None
            return prediction.value, prediction.abandoned or 0.0

        self.evaluations += len(plans)
        value, abandoned = (
            np.array([found or (-np.inf, 0) for found in self.run.map(score, list(plans))]).reshape(-1, 2).T
        )
        return value, self.penalty(np.where(np.isfinite(value), value, 0), abandoned)

    def values(self, plans: Plans) -> Floats:
        return np.subtract(*self._scores(plans, None))

    def gains(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats]:
        before = self._of(base)
        near = before if effort < self.efforts - 1 else None
        before = self._model.predict(base, near) if near else before
        value, penalty = self._scores(plans, near)
        return value - before.value * (1 + 1e-10), penalty - self.penalty(before.value, before.abandoned or 0)

    def _summary(self, counts: Ints) -> tuple[float, float | None, float | None]:
        return self._of(counts)[:3]

    def notes(self) -> tuple[str, ...]:
        return unsettled_note(self._unsettled)


def objective_for(problem: Problem, options: SearchOptions, run: Run) -> Objective:
    if run.expired:
        raise OutOfTimeError
    if options.objective != "simulation":
        return AnalyticObjective(problem, run, options.objective, options.evaluations)
    from siaga.optimise.search.simulated import SimulatedObjective

    return SimulatedObjective(problem, run, options.evaluations, days=options.days)


def first_plan(problem: Problem, space: Space, run: Run) -> Ints:
    """The warm start; else today's plan if it keeps the rules; else vehicles spread by workload."""
    if (counts := space.warm_start()) is not None:
        return counts
    if problem.origin is not None and problem.fleet is not None and problem.allows(problem.present):
        return problem.present.copy()
    return spread_fleet(problem, run)
