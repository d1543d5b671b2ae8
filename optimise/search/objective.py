"""What a search maximises. Any search can be crossed with any objective."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.planning.problem import OVER_LIMIT, Problem
from siaga.optimise.protocol import Solution
from siaga.optimise.run import Run

Plans = Sequence[Ints] | Ints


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
