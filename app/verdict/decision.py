"""Which plan to recommend, among rivals that met the same calls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from siaga.models.planning.criteria import higher_is_better
from siaga.simulate.estimates import Estimate
from siaga.studies.candidate import Candidate, alike, gap_between, tally_of
from siaga.verdict.corrections import RISK, holm, simultaneous


@dataclass(frozen=True, eq=False)
class Decision:
    criterion: str
    baseline: Candidate | None
    ranked: list[Candidate]  # the eligible plans, best first
    tied: list[Candidate]  # the leader, and those that cannot be told from it
    recommended: Candidate | None
    challengers: int  # distinct eligible plans, the baseline aside

    @property
    def level(self) -> float:
        """For intervals on the recommended plan that hold whichever challenger was picked."""
        return simultaneous(self.challengers)

    @property
    def gain(self) -> Estimate | None:
        """Of the recommended plan over the baseline."""
        if self.recommended is None or self.baseline is None or alike(self.recommended, self.baseline):
            return None
        return self.over_baseline(self.recommended)

    def over_baseline(self, candidate: Candidate) -> Estimate | None:
        assert self.baseline is not None
        return tally_of(candidate).minus(tally_of(self.baseline), self.criterion, level=self.level)

    @property
    def leading_half_width(self) -> float:
        """Of the gap between the leader and the next plan that differs from it."""
        for rival in [*self.ranked[1:], *filter(None, [self.baseline])] if self.ranked else ():
            if not alike(self.ranked[0], rival) and (gap := self.ranked[0].minus(rival, self.criterion)):
                return gap.half_width
        return 0.0


def _distinct(candidates: Sequence[Candidate], beside: Candidate) -> list[Candidate]:
    """Several solvers that find one plan are one rival, and must not make the test harder."""
    found = [beside]
    for candidate in candidates:
        if not any(alike(candidate, other) for other in found):
            found.append(candidate)
    return found[1:]


def _unlike(reference: Candidate, candidates: list[Candidate], criterion: str, sign: int) -> list[Candidate]:
    """Those that are above (or with a sign of -1, below) the reference by more than chance, by Holm's method."""
    rivals = _distinct(candidates, reference)
    gaps = [gap_between(rival, reference, criterion) for rival in rivals]
    adjusted = holm(np.array([gap.p_value() for gap in gaps]))
    found = [r for r, gap, p in zip(rivals, gaps, adjusted, strict=True) if p < RISK and sign * gap.mean > 0]
    return [candidate for candidate in candidates if any(alike(candidate, other) for other in found)]


def decide(
    eligible: Sequence[Candidate],
    baseline: Candidate | None,
    criterion: str,
    disruption: Callable[[Candidate], tuple[int, int]],
) -> Decision:
    """The least disruptive of the plans tied for the lead. An eligible baseline stays unless it is beaten."""
    sign = 1 if higher_is_better(criterion) else -1
    scores = {candidate: sign * found.mean for candidate in eligible if (found := candidate.kpis.get(criterion))}
    ranked = sorted(scores, key=lambda c: (-scores[c], c is not baseline))
    if not ranked or baseline is None:
        return Decision(criterion, baseline, ranked, ranked[:1], next(iter(ranked), None), 0)
    challengers = len(_distinct(ranked, baseline))
    better, behind = _unlike(baseline, ranked, criterion, sign), _unlike(ranked[0], ranked, criterion, -sign)
    # Whether the baseline is behind the leader is one question, so it gets one answer.
    tied = [c for c in ranked if (ranked[0] not in better if alike(c, baseline) else c not in behind)]
    choices = tied
    if baseline in ranked:
        # The gain that is quoted has an interval which holds for all challengers at once. It must be clear of zero.
        sure = [c for c in better if gap_between(c, baseline, criterion).p_value() < RISK / challengers]
        choices = [c for c in sure if c in tied] or sure[:1] or [baseline]
    return Decision(criterion, baseline, ranked, tied, min(choices, key=disruption), challengers)
