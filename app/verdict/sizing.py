"""What a sweep says about fleet size."""

from itertools import pairwise

import pandas as pd

from siaga.studies.candidate import Candidate
from siaga.studies.findings import Findings
from siaga.studies.study import BASE_SCENARIO

DAYS_A_YEAR = 365.25
ABANDONED_SLACK = 0.0005  # today's abandonment may be exactly 0, which no finite run of another plan need match
MATCHED = ("survival", "response_mean", "abandoned")
ALL = "all"
_CHAIN = ["city", "scenario", "secondary", "solver", "policy"]


def chains(findings: Findings) -> dict[tuple[str, str, bool | None, str, str], list[Candidate]]:
    """The simulated plans of each solver in each setting, by rising budget."""
    found: dict[tuple[str, str, bool | None, str, str], list[Candidate]] = {}
    for c in sorted(
        (c for c in findings.candidates if c.survival is not None and c.budget is not None), key=lambda c: c.budget or 0
    ):
        solver = c.source + (f", seed {c.seed}" if len(findings.study.seeds) > 1 else "")
        policy = c.policy + (f", {c.relocate}" if c.relocate != "none" else "")
        found.setdefault((c.city, c.scenario, c.secondary, solver, policy), []).append(c)
    return dict(sorted(found.items(), key=lambda item: findings.candidates.index(item[1][0])))


def today(findings: Findings, city: str) -> Candidate | None:
    """The baseline plan under the city's own demand."""
    baseline = findings.baseline_of(city, BASE_SCENARIO)
    return baseline if baseline and not baseline.solution else None


def mix(candidate: Candidate) -> str:
    return (
        " + ".join(f"{count} {name}" for name, count in candidate.plan.fleet.items() if count) if candidate.plan else ""
    )


def _mean(candidate: Candidate, kpi: str) -> float | None:
    found = candidate.kpis.get(kpi)
    return found.mean if found else None


def _matches(candidate: Candidate, baseline: Candidate, kpi: str) -> bool:
    if kpi == ALL:
        return all(_matches(candidate, baseline, each) for each in MATCHED)
    ours, theirs = _mean(candidate, kpi), _mean(baseline, kpi)
    if ours is None or theirs is None:
        return False
    return ours >= theirs if kpi == "survival" else ours <= theirs + ABANDONED_SLACK * (kpi == "abandoned")


def least_budgets(findings: Findings) -> pd.DataFrame:
    """The least budget whose mean is as good as today's, for each KPI and for all at once. None where no level is."""
    rows = []
    for key, levels in chains(findings).items():
        if baseline := today(findings, key[0]):
            for kpi in (*MATCHED, ALL):
                least = next((c for c in levels if _matches(c, baseline, kpi)), None)
                found = (least.budget, mix(least), _mean(least, kpi)) if least else (None, None, None)
                rows.append([*key, kpi, _mean(baseline, kpi), *found])
    return pd.DataFrame(rows, columns=[*_CHAIN, "kpi", "baseline", "budget", "mix", "reached"])


def marginal_values(findings: Findings) -> pd.DataFrame:
    """Survivors a year for the price of one more primary vehicle, from the paired step between neighbouring budgets."""
    rows = []
    for key, levels in chains(findings).items():
        city = findings.city_of(levels[0])
        price = min(vehicle.cost for vehicle in city.vehicles if vehicle.role == "primary")
        for lower, upper in pairwise(levels):
            if step := upper.minus(lower):
                scale = city.calls_per_day * DAYS_A_YEAR * price / ((upper.budget or 0) - (lower.budget or 0))
                rows.append(
                    [*key, lower.budget, upper.budget, *(None if x is None else x * scale for x in vars(step).values())]
                )
    return pd.DataFrame(rows, columns=[*_CHAIN, "budget", "next_budget", "survivors_a_year", "low", "high"])
