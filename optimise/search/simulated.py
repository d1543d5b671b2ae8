"""The simulation itself as an objective: paired comparisons of plans on a stream of calls."""

import math
from contextlib import suppress

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.errors import Place
from siaga.models.planning.problem import Problem
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.objective import Objective, Plans
from siaga.optimise.search.scoring import ABANDONED, CALLS, SURVIVORS, Score
from siaga.optimise.search.stream import EFFORTS, Stream
from siaga.simulate.replay.replay import replayed_dispatch

LIMIT_HOLDS_FOR_DAYS = 2_000  # abandonment is kept two standard errors under its limit over a run this long


class SimulatedObjective(Objective):
    efforts = EFFORTS

    def __init__(
        self, problem: Problem, run: Run, most_evaluations: int | None, kpi: str = "survival", days: float | None = None
    ) -> None:
        super().__init__(problem, run, most_evaluations)
        self._city = city = problem.city.with_dispatch(**replayed_dispatch(problem.city.dispatch).model_dump())
        self._score = Score(city, kpi)
        self.stream = Stream(city, self._score, run, days)
        self.units = f"{'survivors a day' if kpi == 'survival' else kpi} (replay)"
        self.maximise = not kpi.startswith("response")
        may_abandon = problem.fleet is None and city.dispatch.queue == "loss" and problem.max_abandoned is None
        if may_abandon and not self.maximise:
            raise Place(flag="--set kpi").error(
                f"under a budget, {kpi} would be won by abandoning calls. Add --max-abandoned."
            )
        self.caution = 0.0  # standard errors that a gain must exceed
        self._known: dict[tuple[bytes, int], Floats] = {}

    def _base_sums(self, counts: Ints, effort: int) -> Floats:
        key = counts.tobytes()
        if (key, effort) not in self._known or len(self._known[key, effort]) != len(self.stream.numbers(effort)):
            sums: Floats = self.stream.sums([counts], self.stream.numbers(effort))[0]
            if np.isnan(sums).any():
                return sums
            self._known[key, effort] = sums
        return self._known[key, effort]

    def _penalty(self, sums: Floats) -> Floats:
        shares = sums[..., ABANDONED] / np.maximum(sums[..., CALLS], 1)
        spread = shares.std(axis=-1, ddof=1) if shares.shape[-1] > 1 else 0
        error = spread / math.sqrt(min(shares.shape[-1], max(LIMIT_HOLDS_FOR_DAYS / self.stream.block_days, 1)))
        return self.penalty(self._score.of(sums.sum(axis=-2)), shares.mean(axis=-1) + 2 * error)

    def values(self, plans: Plans) -> Floats:
        self.evaluations += len(plans)
        sums = self.stream.sums(plans, self.stream.numbers(self.efforts - 1))
        return np.asarray(np.nan_to_num(self._score.of(sums.sum(axis=1)) - self._penalty(sums), nan=-np.inf))

    def _compare(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats, Floats]:
        self.evaluations += len(plans)
        before, after = self._base_sums(base, effort), self.stream.sums(plans, self.stream.numbers(effort))
        if effort == self.efforts - 1:  # one of these may be the next base
            self._known = {key: sums for key, sums in self._known.items() if key[0] == base.tobytes()}
            self._known |= {
                (p.tobytes(), effort): s for p, s in zip(plans, after, strict=True) if not np.isnan(s).any()
            }
        gain = self._score.of(after.sum(axis=1)) - self._score.of(before.sum(axis=0))
        without = self._score.of(after.sum(axis=1, keepdims=True) - after) - self._score.of(before.sum(axis=0) - before)
        error = without.std(axis=1) * math.sqrt(len(before) - 1)  # the jackknife's, since some KPIs are not means
        return (
            np.nan_to_num(gain, nan=-np.inf),
            np.nan_to_num(self._penalty(after) - self._penalty(before)),
            np.nan_to_num(error),
        )

    def gains(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats]:
        return self._compare(base, plans, effort)[:2]

    def sure_gains(self, base: Ints, plans: Plans) -> Floats:
        gain, penalty, error = self._compare(base, plans, self.efforts - 1)
        return gain - penalty - self.caution * error - 1e-12

    def _summary(self, counts: Ints) -> tuple[float, float | None, float | None]:
        known = self._known.get((counts.tobytes(), self.efforts - 1))
        with self.run.part(0.5):  # so that time is left for a shorter look
            sums = self._base_sums(counts, self.efforts - 1) if known is None else known
        if not len(done := sums[~np.isnan(sums).any(axis=1)]):
            done = self._base_sums(counts, 0)
        if np.isnan(total := done.sum(axis=0)).any():
            raise OutOfTimeError
        calls = max(total[CALLS], 1)
        return abs(float(self._score.of(total))), float(total[SURVIVORS] / calls), float(total[ABANDONED] / calls)

    def report(self, counts: Ints) -> None:
        with suppress(OutOfTimeError):
            super().report(counts)

    def notes(self) -> tuple[str, ...]:
        asked, used = self.problem.city.dispatch, self._city.dispatch
        if asked == used:
            return ()
        return (f"Searched under policy {used.policy}, with vehicles free at their stations and no live relocation.",)
