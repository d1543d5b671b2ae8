"""What a search maximises. Any search can be crossed with any objective."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.city.plan import Plan
from siaga.models.planning.problem import OVER_LIMIT, Problem
from siaga.optimise.protocol import Solution
from siaga.optimise.run import OutOfTimeError, Run

Plans = Sequence[Ints] | Ints
TIE = 1e-6


class Summary(NamedTuple):
    value: float  # in the objective's units
    survival: float | None
    abandoned: float | None


class Objective(ABC):
    """Scores plans on all cores, and holds the search's best.

    A batch of plans that time runs out on raises `OutOfTimeError` and counts for nothing. So the clock can end a search
    but never steer it, and the count of evaluations at its last gain repeats it.
    """

    efforts = 1  # levels of accuracy that `gains` has; the last is that of `values`
    units: str
    maximise = True

    def __init__(self, problem: Problem, run: Run, most_evaluations: int | None) -> None:
        self.problem, self.run = problem, run
        self.evaluations, self._most = 0, np.inf if most_evaluations is None else most_evaluations
        self.best: Ints | None = None
        self.details: dict[str, Any] = {}  # what the search has to tell
        self._within_limit: tuple[Ints, Summary] | None = None  # the last plan taken that abandons few enough calls

    @property
    def spent(self) -> bool:
        return self.evaluations >= self._most or self.run.expired

    @abstractmethod
    def values(self, plans: Plans) -> Floats:
        """Higher is better. Breaking the limit on abandonment is penalised."""

    @abstractmethod
    def gains(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats]:
        """Each plan's gain over `base` with the penalty left out, and the change in the penalty."""

    @abstractmethod
    def summary(self, counts: Ints, hurried: bool = False) -> Summary:
        """`hurried` allows a rougher answer, once time is up."""

    def sure_gains(self, base: Ints, plans: Plans) -> Floats:
        """Gains at full effort, less what noise could explain."""
        gain, penalty = self.gains(base, plans, self.efforts - 1)
        return gain - penalty

    def lengthen(self) -> None:  # noqa: B027
        """Measure more sharply from now on, if there is any noise."""

    def penalty(self, value: Floats | float, abandoned: Floats | float) -> Floats:
        limit = self.problem.max_abandoned
        excess = 0 if limit is None else np.log(np.maximum(np.divide(abandoned, max(limit, 1e-9)), 1))
        return np.asarray(OVER_LIMIT * np.abs(value) * excess)

    def take(self, counts: Ints) -> Ints:
        """Make this the plan that the search ends on, unless it takes another."""
        self.best = counts
        self.run.checkpoint(evaluations=self.evaluations)
        summary = self.summary(counts)
        self.run.report(summary.value)
        if self.problem.abandons_few(summary.abandoned):
            self._within_limit = counts, summary
        return counts

    def take_if_no_worse(self, counts: Ints) -> Ints:
        """For a plan that was not reached by gains. Returns the one that is then held."""
        if self.best is None:
            return self.take(counts)
        if (counts != self.best).any() and np.subtract(*self.gains(self.best, [counts], self.efforts - 1))[0] > -TIE:
            return self.take(counts)
        return self.best

    def begin(self, first: Ints) -> Ints:
        """Hold the start as it was given, so that no search ends below it, and then `first`, which was made from it."""
        if self.problem.held_start is not None:
            self.take(self.problem.held_start)
        return self.best if self.best is not None and self.spent else self.take_if_no_worse(first)

    def plan(self, counts: Ints) -> Plan:
        """What an array that the search scores stands for. Its last axes are (vehicle, station)."""
        return self.problem.city.plan(counts)

    def notes(self) -> tuple[str, ...]:
        return ()

    def solution(self) -> Solution:
        counts = self.problem.held_start if self.best is None else self.best
        if counts is None:
            raise OutOfTimeError
        with self.run.grace(np.inf):  # a short replay at most, and without it the plan would be lost
            summary = self.summary(counts, hurried=True)
        if not self.problem.abandons_few(summary.abandoned) and self._within_limit is not None:
            counts, summary = self._within_limit
        self.best = counts
        self.problem.require_few_abandoned(summary.abandoned)
        details = self.details | {"evaluations": self.evaluations, "predicted_abandoned": summary.abandoned}
        return Solution(
            self.plan(counts),
            objective=summary.value,
            units=self.units,
            predicted_survival=summary.survival,
            notes=self.notes(),
            details=details,
            maximise=self.maximise,
        )
