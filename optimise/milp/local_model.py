"""The linearised model round one plan, corrected to agree with the true model on every single change."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from siaga.models.analytic.linearisation import Terms
from siaga.models.analytic.prediction import AnalyticModel, Prediction
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.errors import ConvergenceError
from siaga.models.formulations import survival
from siaga.models.planning.problem import OVER_LIMIT, Problem
from siaga.optimise.run import Run

MEASURED_PAIRS = 12_000_000  # single changes × zones × stations that one linearisation may cost


def merit(problem: Problem, prediction: Prediction) -> float:
    """A plan's value, less a penalty for abandoning more calls than allowed."""
    return prediction.value * (1 - OVER_LIMIT * min(max(-(_headroom(problem, prediction) or 0), 0), 1e3))


def _headroom(problem: Problem, prediction: Prediction) -> float | None:
    limit = problem.max_abandoned
    return None if limit is None else math.log(max(limit, 1e-9) / max(prediction.abandoned or 0, 1e-12))


@dataclass(frozen=True)
class LocalModel:
    problem: Problem
    model: AnalyticModel
    guide: AnalyticModel  # the model, or its rough version, on which single changes are measured
    terms: Terms
    run: Run

    def around(self, counts: Ints, now: Prediction, measured: survival.Local | None) -> survival.Local:
        def u(counts: Ints) -> Floats:
            return -np.log(np.clip(self.model.all_busy(now, np.maximum(counts, 0)), 1e-9, 1)).ravel()

        here = u(counts)
        step = np.array([u(counts + 1) - here, u(counts - 1) - here])
        if measured is not None:  # what the terms miss changes slowly, so it is kept while it still finds gains
            fresh = (counts == measured.counts).ravel()
            missed, log_abandoned = measured.correction, measured.log_abandoned
            known = np.array([fresh, fresh & (counts.ravel() > 0)])
        else:
            gains, log_abandoned, known = self._single_changes(counts, now)
            missed = gains - survival.single_changes(self.terms, here, step)
        missed, log_abandoned = (
            np.where(known, table, self._by_type(table, known)) for table in (missed, log_abandoned)
        )
        return survival.Local(counts, here, step, missed, log_abandoned, _headroom(self.problem, now))

    def topped_up(self, counts: Ints, local: survival.Local) -> Ints:
        """With what is left of the budget spent on the vehicles that add most."""
        gains = (local.correction + survival.single_changes(self.terms, local.u, local.step))[0]
        if self.problem.fleet is None:
            for post in np.argsort(-gains, kind="stable")[: (gains > 0).sum()]:
                more = counts.copy()
                more.flat[post] += 1
                counts = more if self.problem.allows(more) else counts
        return counts

    def _by_type(self, table: Floats, known: Bools) -> Floats:
        """Each type's mean over the known posts, laid out like `table` (2, post)."""
        shape = (2, *self.problem.most.shape)
        means = (table * known).reshape(shape).sum(axis=2) / np.maximum(known.reshape(shape).sum(axis=2), 1)
        return np.repeat(means, shape[2], axis=1)

    def _single_changes(self, counts: Ints, now: Prediction) -> tuple[Floats, Floats, Bools]:
        """The model's own answer for one vehicle more or fewer at each post, or at a sample in a large city."""
        problem, flat = self.problem, counts.ravel()
        changes = np.argwhere([flat < problem.most.ravel(), flat > problem.rules.least.ravel()])
        most = max(MEASURED_PAIRS // problem.city.outbound.size, 8 * len(counts))
        changes = self.run.rng.permutation(changes)[:most]

        guide = self.model
        if self.guide is not self.model:
            with suppress(ConvergenceError):
                now, guide = self.guide.predict(counts), self.guide

        def changed(change: Ints) -> Prediction:
            trial = flat.copy()
            trial[change[1]] += 1 - 2 * change[0]
            return guide.predict(trial.reshape(counts.shape), now)

        same = guide.predict(counts, now)
        gains, log_abandoned, known = np.zeros((3, 2, len(flat)))
        for (way, post), result in zip(changes, self.run.map(changed, list(changes)), strict=True):
            if result is not None:
                gains[way, post], known[way, post] = result.value - same.value, 1
                log_abandoned[way, post] = math.log(max(result.abandoned or 0, 1e-12) / max(same.abandoned or 0, 1e-12))
        return gains, log_abandoned, known > 0
