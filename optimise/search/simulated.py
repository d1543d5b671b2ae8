"""The simulation itself as an objective: paired comparisons of plans on a stream of calls."""

import math

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City
from siaga.models.errors import Place
from siaga.models.planning import criteria
from siaga.models.planning.problem import Problem
from siaga.optimise.run import Run
from siaga.optimise.search.objective import Objective, Plans, Summary
from siaga.optimise.search.scoring import ABANDONED, CALLS, SURVIVORS, Score
from siaga.optimise.search.stream import EFFORTS, FRESH, Stream
from siaga.simulate.replay.replay import replayed_dispatch

LIMIT_HOLDS_FOR_DAYS = 2_000  # abandonment is kept two standard errors under its limit over a run this long


class SimulatedObjective(Objective):
    efforts = EFFORTS

    def __init__(
        self,
        problem: Problem,
        run: Run,
        most_evaluations: int | None,
        kpi: str | None = None,
        days: float | None = None,
    ) -> None:
        """With no `kpi`, the problem's criterion."""
        super().__init__(problem, run, most_evaluations)
        self._city = city = searched_city(problem.city)
        place = Place(flag="--criterion" if kpi is None else "--set kpi")
        self.kpi = kpi or problem.asked.criterion or criteria.DEFAULT
        self._score = Score(city, self.kpi, place)
        self.stream = Stream(city, self._score, run, days, self.plan)
        self.units, self.maximise = f"{self._score.units} (replay)", self._score.maximise
        may_abandon = problem.fleet is None and city.dispatch.queue == "loss" and problem.max_abandoned is None
        if may_abandon and self.kpi.startswith("response"):
            raise place.error(f"under a budget, {self.kpi} would be won by abandoning calls. Add --max-abandoned.")
        self.caution = 0.0  # standard errors that a gain must exceed
        self._known: dict[tuple[bytes, int], Floats] = {}

    def _base_sums(self, counts: Ints, effort: int) -> Floats:
        """(block, sum). A longer stream begins with the blocks of the shorter one."""
        key, numbers = (counts.tobytes(), effort), self.stream.numbers(effort)
        known = self._known.get(key, np.empty((0, self._score.width)))
        if len(known) < len(numbers):
            self._known[key] = np.concatenate([known, self.stream.sums([counts], numbers[len(known) :])[0]])
        return self._known[key]

    def _penalty(self, sums: Floats) -> Floats:
        shares = sums[..., ABANDONED] / np.maximum(sums[..., CALLS], 1)
        spread = shares.std(axis=-1, ddof=1) if shares.shape[-1] > 1 else 0
        error = spread / math.sqrt(min(shares.shape[-1], max(LIMIT_HOLDS_FOR_DAYS / self.stream.block_days, 1)))
        return self.penalty(self._score.merit(sums.sum(axis=-2)), shares.mean(axis=-1) + 2 * error)

    def _sums(self, plans: Plans, effort: int, base: Ints | None) -> Floats:
        sums = self.stream.sums(plans, self.stream.numbers(effort))
        self.evaluations += len(plans) * (effort != FRESH)
        if effort == self.efforts - 1:  # one of these may be the next base
            kept = {plan.tobytes() for plan in (base, self.best) if plan is not None}
            self._known = {key: known for key, known in self._known.items() if key[0] in kept}
            self._known |= {(plan.tobytes(), effort): own for plan, own in zip(plans, sums, strict=True)}
        return sums

    def values(self, plans: Plans) -> Floats:
        sums = self._sums(plans, self.efforts - 1, None)
        return np.asarray(self._score.merit(sums.sum(axis=1)) - self._penalty(sums))

    def _compare(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats, Floats]:
        before, after = self._base_sums(base, effort), self._sums(plans, effort, base)
        gain = self._score.merit(after.sum(axis=1)) - self._score.merit(before.sum(axis=0))
        without = self._score.merit(after.sum(axis=1, keepdims=True) - after) - self._score.merit(
            before.sum(axis=0) - before
        )
        error = without.std(axis=1) * math.sqrt(len(before) - 1)  # the jackknife's, since some KPIs are not means
        return gain, self._penalty(after) - self._penalty(before), error

    def gains(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats]:
        return self._compare(base, plans, effort)[:2]

    def sure_gains(self, base: Ints, plans: Plans) -> Floats:
        gain, penalty, error = self._compare(base, plans, self.efforts - 1)
        return gain - penalty - self.caution * error - 1e-12

    def lengthen(self) -> None:
        self.stream.lengthen()

    def summary(self, counts: Ints, hurried: bool = False) -> Summary:
        sums = self._known.get((counts.tobytes(), self.efforts - 1)) if hurried else None
        total = (self._base_sums(counts, 0 if hurried else self.efforts - 1) if sums is None else sums).sum(axis=0)
        calls = max(total[CALLS], 1)
        return Summary(float(self._score.kpi(total)), float(total[SURVIVORS] / calls), float(total[ABANDONED] / calls))

    def notes(self) -> tuple[str, ...]:
        asked, used = self.problem.city.dispatch, self._city.dispatch
        return () if asked == used else (f"Searched under policy {used.policy}, without --relocate {asked.relocate}.",)


def searched_city(city: City) -> City:
    """Under its own dispatch, but for relocation that is too slow to search under, or is tuned to one plan."""
    settings = replayed_dispatch(city.dispatch).model_dump()
    return city.with_dispatch(**settings | {"relocate": "dmexclp" if settings["relocate"] == "dmexclp" else "none"})
