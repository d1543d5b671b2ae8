"""Whether the model is fit for use, and where it is not."""

from typing import Literal, NamedTuple

from scipy.stats import norm

from siaga.calibrating.checks import CALLS, IN_TIME, MEAN, MEDIAN, P90, SHARES, UNANSWERED, UTILISATION, Comparison
from siaga.calibrating.findings import Distance
from siaga.models.city.settings import Fitness
from siaga.models.errors import listed

FEWEST_CALLS, FEWEST_DAYS = 500, 3
FEWEST_IN_A_GROUP = 30
TOLERANCE = {MEAN: 0.1, MEDIAN: 0.1, P90: 0.1, CALLS: 0.1, IN_TIME: 0.05, UNANSWERED: 0.05, UTILISATION: 0.05}
"""A share of the observed figure; for figures that are shares, a difference."""
LOCAL_LEEWAY = 1.5  # multiplies the tolerance for an hour or a district

_DOUBTS = {
    "unknown": "The log does not show how drives grow with distance, so gains from moving vehicles rest on the map.",
    "irrelevant": "Logged drives hardly depend on their length on the map, so the model cannot compare stations.",
}

Result = Literal["met", "missed", "too few calls", ""]


class Judgement(NamedTuple):
    fitness: Fitness
    summary: str
    results: list[Result]  # for each comparison; empty for one that is only shown


def _is_local(found: Comparison) -> bool:
    return found.by in ("hour", "district")


def _is_vital(found: Comparison) -> bool:
    """What a choice between plans rests on."""
    return found.by in ("all", "class", "distance") or found.measure == UNANSWERED


def result_of(found: Comparison, checks: int) -> Result:
    """Met: within the tolerance, with a 95% interval no wider than it. Missed: outside it, and beyond chance."""
    if found.measure not in TOLERANCE:
        return ""
    allowed = TOLERANCE[found.measure] * (1 if found.measure in SHARES else found.observed)
    allowed *= LOCAL_LEEWAY if _is_local(found) else 1
    gap = abs(found.simulated - found.observed)
    if found.calls < FEWEST_IN_A_GROUP:
        return "too few calls"
    if gap > allowed:  # among dozens of checks, one would be out by chance at the usual level
        return "missed" if gap > norm.isf(0.025 / checks) * found.error else "too few calls"
    return "met" if 1.96 * found.error <= allowed else "too few calls"


def difference(found: Comparison) -> str:
    if not found.calls:
        return ""
    if found.measure in SHARES:
        return f"{100 * (found.simulated - found.observed):+.1f} points"
    return f"{found.simulated / found.observed - 1:+.1%}" if found.observed else ""


def _named(found: Comparison) -> str:
    group = {"class": "for {}", "hour": "from {}", "district": "in {}", "distance": "{}"}.get(found.by, "")
    return f"{found.measure} {group.format(found.group)}".strip()


def judged(comparisons: list[Comparison], days: float, distance: Distance) -> Judgement:
    checks = sum(found.measure in TOLERANCE for found in comparisons)
    results = [result_of(found, checks) for found in comparisons]
    missed, unsure = (
        [found for found, result in zip(comparisons, results, strict=True) if result == wanted]
        for wanted in ("missed", "too few calls")
    )
    overall = {found.measure: found for found in comparisons if found.by == "all"}
    if not overall:
        return Judgement("unproven", "No call was reached both in the log and in the simulator.", results)
    mean, p90 = overall[MEAN], overall[P90]
    sentences = [
        f"Simulated against observed, the mean response is {mean.simulated:.1f} against {mean.observed:.1f} minutes "
        f"({difference(mean)}), and the 90th percentile {p90.simulated:.1f} against {p90.observed:.1f} "
        f"({difference(p90)})."
    ]
    if distance != "measured":
        sentences.append(_DOUBTS[distance])
    if missed:
        worst_first = sorted(missed, key=lambda found: not _is_vital(found))
        sentences.append(
            f"It misses: {listed((f'{_named(found)} ({difference(found)})' for found in worst_first), 6)}."
        )
    too_short = mean.calls < FEWEST_CALLS or days < FEWEST_DAYS
    if too_short:
        sentences.append(f"A check takes {FEWEST_CALLS} reached calls over {FEWEST_DAYS} days. Give a longer log.")
    elif unchecked := [found for found in unsure if _is_vital(found)]:
        sentences.append(f"There are too few calls to confirm: {listed(map(_named, unchecked), 6)}.")
    if not too_short and (sparse := {found.group for found in unsure if _is_local(found)}):
        sentences.append(f"Hours and districts with too few calls to confirm: {len(sparse)}.")
    fitness: Fitness = "fit"
    if any(map(_is_vital, missed)) or distance == "irrelevant":
        fitness = "not fit"
    elif too_short or any(found.by == "all" for found in unsure):
        fitness = "unproven"
    elif missed or any(map(_is_vital, unsure)) or distance == "unknown":
        fitness = "fit in part"
    return Judgement(fitness, " ".join(sentences), results)
