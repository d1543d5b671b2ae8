"""One objective from one for each scenario: their weighted mean, or the worst of their regrets."""

from collections.abc import Sequence

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.planning.problem import Problem
from siaga.optimise.search.objective import Objective, Plans, Summary

TIE_BREAK = 0.01  # many moves leave the worst regret alone, and the mean then decides


class Across(Objective):
    """`scales` turn each part's values into the KPI. Regrets are measured from `bests`, each scenario's own plan."""

    def __init__(
        self,
        problem: Problem,
        parts: Sequence[Objective],
        scales: Floats,
        weights: Floats,
        bests: Sequence[Ints] | None,
        most_evaluations: int | None,
    ) -> None:
        super().__init__(problem, parts[0].run, most_evaluations)
        self._parts, self._scales, self._weights, self._bests = parts, scales, weights, bests
        self.efforts, self.maximise = parts[0].efforts, parts[0].maximise and bests is None
        self._regrets: dict[bytes, Floats] = {}

    def regrets(self, counts: Ints) -> Floats:
        assert self._bests is not None
        if (key := counts.tobytes()) not in self._regrets:
            pairs = zip(self._parts, self._bests, strict=True)
            behind = [part.gains(counts, [best], self.efforts - 1)[0][0] for part, best in pairs]
            self._regrets[key] = self._scales * behind
        return self._regrets[key]

    def _combined(self, base: Ints, gains: Sequence[Floats]) -> Floats:
        scaled = np.array(gains).T * self._scales  # (plan, scenario)
        if self._bests is None:
            return np.asarray(scaled @ self._weights)
        before = self.regrets(base)
        return np.asarray(before.max() - (before - scaled).max(axis=1) + TIE_BREAK * scaled @ self._weights)

    def values(self, plans: Plans) -> Floats:
        assert self.best is not None
        return np.subtract(*self.gains(self.best, plans, self.efforts - 1))

    def gains(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats]:
        gains, penalties = zip(*(part.gains(base, plans, effort) for part in self._parts), strict=True)
        self.evaluations += len(plans)
        return self._combined(base, gains), self._scales @ np.array(penalties)

    def sure_gains(self, base: Ints, plans: Plans) -> Floats:
        self.evaluations += len(plans)
        return self._combined(base, [part.sure_gains(base, plans) for part in self._parts])

    def lengthen(self) -> None:
        self._regrets.clear()
        for part in self._parts:
            part.lengthen()

    def by_scenario(self, counts: Ints, hurried: bool = False) -> list[Summary]:
        return [part.summary(counts, hurried) for part in self._parts]

    def summary(self, counts: Ints, hurried: bool = False) -> Summary:
        each = self.by_scenario(counts, hurried)
        mean = float(self._weights @ (self._scales * [summary.value for summary in each]))
        abandoned = max(summary.abandoned or 0 for summary in each)
        return Summary(mean if self._bests is None else float(self.regrets(counts).max()), None, abandoned)

    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for part in self._parts for note in part.notes()))
