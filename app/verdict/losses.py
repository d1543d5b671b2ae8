"""Who is worse off under a plan than under the baseline."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.planning.criteria import higher_is_better
from siaga.simulate.estimates import Gaps, interval_of
from siaga.simulate.kpis import districts
from siaga.studies.candidate import Candidate, gap_between, tally_of
from siaga.verdict.corrections import RISK, benjamini_hochberg
from siaga.verdict.gains import classes_by_kind

OVERALL = ("survival", "response_mean", "response_p90", "abandoned")


class Loss(NamedTuple):
    group: str  # overall, class, district or zone
    name: str
    kpi: str
    before: float
    after: float
    low: float  # the ends of the change's interval
    high: float


class Losses(NamedTuple):
    found: list[Loss]  # in each group, the greatest first
    unseen: dict[str, float]  # by group where none was found: the greatest fall in survival that is not ruled out


def place_gaps(city: City, candidate: Candidate, baseline: Candidate, grouping: str) -> Gaps:
    """The change in survival in each zone or district."""
    ours, theirs = tally_of(candidate), tally_of(baseline)
    if grouping in ours.survival_by:
        calls = ours.calls_by(grouping) if classes_by_kind(city)[0] else math.inf
        return Gaps.of(np.subtract(ours.survival_by[grouping], theirs.survival_by[grouping]), calls)
    # Earlier run folders keep only sums, so the test there is not paired, and finds less.
    sums = [tally.breakdowns[grouping]["survival"] for tally in (ours, theirs)]
    (after, _), (before, _), count = *map(interval_of, sums), sums[0][0]
    with np.errstate(all="ignore"):
        variance = sum(np.maximum(squares - total**2 / count, 0) / (count - 1) for _, total, squares in sums)
        return Gaps(after - before, np.sqrt(variance / count), count - 1, 1 / ours.calls_by(grouping))


def losses(city: City, candidate: Candidate, baseline: Candidate) -> Losses:
    """Each group is tested apart, one-sided, by Benjamini and Hochberg's method."""
    result = Losses([], {})

    def test(group: str, names: Sequence[str], kpis: Sequence[str], gaps: Gaps, before: Floats) -> None:
        harm = gaps.mean * np.where([higher_is_better(kpi) for kpi in kpis], -1, 1)
        half, tested = gaps.half_width(), np.flatnonzero(np.isfinite(gaps.error))
        adjusted = benjamini_hochberg(np.where(harm > 0, gaps.p_value() / 2, 1)[tested])
        worse = sorted(tested[adjusted < RISK].tolist(), key=lambda i: -harm[i] * (group != "overall"))
        for i in worse:
            ends = (
                before[i],
                before[i] + gaps.mean[i],
                max(gaps.mean[i] - half[i], -before[i]),
                gaps.mean[i] + half[i],
            )
            result.found.append(Loss(group, names[i], kpis[i], *map(float, ends)))
        if not worse and group != "overall":  # a member with too few calls to test could have lost all that it had
            possible = np.where(np.isfinite(half), np.minimum(harm + half, before), before)
            result.unseen[group] = float(np.nan_to_num(possible).max(initial=0))

    def of_kpis(group: str, names: Sequence[str], kpis: Sequence[str]) -> None:
        gaps = Gaps(*np.array([gap_between(candidate, baseline, kpi) for kpi in kpis]).T)
        before = [found.mean if (found := baseline.kpis[kpi]) else np.nan for kpi in kpis]
        test(group, names, kpis, gaps, np.array(before))

    of_kpis("overall", [""] * len(OVERALL), OVERALL)
    of_kpis("class", city.class_names, [f"survival.{name}" for name in city.class_names])
    for group, names in (("district", districts(city)[0]), ("zone", city.zones.ids)):
        if names:
            before = interval_of(tally_of(baseline).breakdowns[group]["survival"])[0]
            test(group, names, ["survival"] * len(names), place_gaps(city, candidate, baseline, group), before)
    return result
