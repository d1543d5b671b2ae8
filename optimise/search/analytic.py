"""An analytic model as an objective."""

import numpy as np

from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.models.analytic.prediction import Prediction, unsettled_note
from siaga.models.analytic.queueing import Queueing
from siaga.models.arrays import Floats, Ints
from siaga.models.errors import ConvergenceError
from siaga.models.planning.problem import Problem
from siaga.optimise.run import Run
from siaga.optimise.search.objective import Objective, Plans, Summary


class AnalyticObjective(Objective):
    def __init__(
        self, problem: Problem, run: Run, name: str, most_evaluations: int | None, station_jobs: bool = False
    ) -> None:
        super().__init__(problem, run, most_evaluations)
        self._model = Meslmhphf(problem.city, None, station_jobs) if name == "meslmhphf" else Queueing(problem.city)
        self.efforts, self.units = 1 if name == "meslmhphf" else 2, self._model.units
        self._base: tuple[bytes, Prediction] | None = None
        self._unsettled = 0

    def _of(self, counts: Ints) -> Prediction:
        if self._base is None or self._base[0] != counts.tobytes():
            self._base = counts.tobytes(), self._model.predict(counts)
        return self._base[1]

    def _scores(self, plans: Plans, near: Prediction | None) -> tuple[Floats, Floats]:
        def score(counts: Ints) -> tuple[float, float]:
            try:
                prediction = self._model.predict(counts, near)
            except ConvergenceError:
                self._unsettled += 1
                return -np.inf, 0.0
            return prediction.value, prediction.abandoned or 0.0

        value, abandoned = np.array(self.run.map_all(score, list(plans))).reshape(-1, 2).T
        self.evaluations += len(plans)
        return value, self.penalty(np.where(np.isfinite(value), value, 0), abandoned)

    def values(self, plans: Plans) -> Floats:
        return np.subtract(*self._scores(plans, None))

    def gains(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats]:
        before = self._of(base)
        near = before if effort < self.efforts - 1 else None
        before = self._model.predict(base, near) if near else before
        value, penalty = self._scores(plans, near)
        return value - before.value * (1 + 1e-10), penalty - self.penalty(before.value, before.abandoned or 0)

    def summary(self, counts: Ints, hurried: bool = False) -> Summary:
        return Summary(*self._of(counts)[:3])

    def notes(self) -> tuple[str, ...]:
        return unsettled_note(self._unsettled)
