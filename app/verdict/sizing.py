"""What a sweep says about fleet size."""

from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from siaga.models.planning.criteria import higher_is_better
from siaga.simulate.estimates import Estimate
from siaga.studies.candidate import Candidate, gap_between
from siaga.verdict.corrections import simultaneous
from siaga.verdict.gains import DAYS_A_YEAR, gains
from siaga.verdict.verdict import Verdict

ABANDONED_SLACK = 0.0005  # today's abandonment may be exactly 0, which no finite run of another plan need match
MATCHED = ("survival", "response_mean", "abandoned")
ALL = "all"
_CHAIN = ["city", "scenario", "secondary", "solver", "policy"]


def chains(findings: Verdict) -> dict[tuple[str, str, bool | None, str, str], list[Candidate]]:
    """The simulated plans of each solver in each setting, by rising budget."""
    found: dict[tuple[str, str, bool | None, str, str], list[Candidate]] = {}
    for c in sorted(
        (c for c in findings.candidates if c.survival is not None and c.budget is not None), key=lambda c: c.budget or 0
    ):
        solver = c.source + (f", seed {c.seed}" if len(findings.study.seeds) > 1 else "")
        policy = c.policy + (f", {c.relocate}" if c.relocate != "none" else "")
        found.setdefault((c.city, c.scenario, c.secondary, solver, policy), []).append(c)
    return dict(sorted(found.items(), key=lambda item: findings.candidates.index(item[1][0])))


def budget_range(findings: Verdict) -> tuple[float, float]:
    budgets = [c.budget for c in findings.candidates if c.budget is not None]
    return min(budgets), max(budgets)


def mix(candidate: Candidate) -> str:
    """Its vehicles; or for shifts that a solver planned, their hours in a day."""
    if candidate.solution and candidate.plan and ((fleets := candidate.plan.shifts.sum(axis=2)) != fleets[0]).any():
        hours = zip(
            candidate.plan.vehicles, candidate.plan.shift_minutes @ fleets * 24 / candidate.plan.cycle, strict=True
        )
        return " + ".join(f"{count:.0f} {name}-hours" for name, count in hours if count)
    return (
        " + ".join(f"{count} {name}" for name, count in candidate.plan.fleet.items() if count) if candidate.plan else ""
    )


def _mean(candidate: Candidate, kpi: str) -> float | None:
    found = candidate.kpis.get(kpi)
    return found.mean if found else None


class Match(NamedTuple):
    """Whether a level is as good as today: by its mean, beyond chance, and at best."""

    likely: bool
    sure: bool
    possible: bool


def _match(candidate: Candidate, today: Candidate, kpis: tuple[str, ...], level: float) -> Match:
    matches = [Match(*[candidate.eligible] * 3)]
    for kpi in kpis:
        gap = gap_between(candidate, today, kpi)
        margin = float(gap.mean) * (1 if higher_is_better(kpi) else -1) + ABANDONED_SLACK * (kpi == "abandoned")
        half = float(gap.half_width(level))  # NaN with one replication, which settles nothing
        matches.append(Match(margin >= 0, margin - half >= 0, margin == margin and not margin + half < 0))
    return Match(*map(all, zip(*matches, strict=True)))


def _ends(found: Estimate | None, scale: float = 1) -> list[float | None]:
    return list(vars(found.times(scale)).values()) if found else [None] * 3


def least_budgets(findings: Verdict) -> pd.DataFrame:
    """The least budget whose mean is as good as today's, for each KPI and for all at once. None where no level is.

    The true one is from `possible_budget` to `sure_budget`, by intervals that hold for all levels together.
    """
    rows, matched = [], tuple(dict.fromkeys((*MATCHED, findings.criterion)))
    for key, levels in chains(findings).items():
        if (today := findings.today(key[0])) is None:
            continue
        level = simultaneous(len(levels))
        for kpi in (*matched, ALL):
            matches = [_match(c, today, matched if kpi == ALL else (kpi,), level) for c in levels]
            least, sure, possible = (
                next((c for c, met in zip(levels, column, strict=True) if met), None)
                for column in zip(*matches, strict=True)
            )
            found = (least.budget, mix(least), _mean(least, kpi)) if least else (None, None, None)
            gap = gap_between(least, today, kpi).estimate(level) if least and kpi != ALL else None
            bounds = [end and end.budget for end in (possible, sure)]
            rows.append([*key, kpi, _mean(today, kpi), *found, possible is sure, *bounds, *_ends(gap)])
    columns = ["kpi", "baseline", "budget", "mix", "reached", "settled", "possible_budget", "sure_budget"]
    return pd.DataFrame(rows, columns=[*_CHAIN, *columns, "difference", "low", "high"])


def marginal_values(findings: Verdict) -> pd.DataFrame:
    """What the price of one more primary vehicle buys in a year, from the paired step between neighbouring budgets.

    `survivors_a_year` is the change in survival times the calls. It is kept for programs, and shown to nobody.
    """
    rows = []
    for key, levels in chains(findings).items():
        city = findings.city_of(levels[0])
        price = min(vehicle.cost for vehicle in city.vehicles if vehicle.role == "primary")
        for lower, upper in pairwise(levels):
            if step := upper.minus(lower):
                scale = price / ((upper.budget or 0) - (lower.budget or 0))
                in_time, lives = gains(city, upper, lower, findings.study.simulation.days)
                survival = _ends(step, scale * city.calls_per_day * DAYS_A_YEAR)
                rows.append([*key, lower.budget, upper.budget, *survival, *_ends(in_time, scale), *_ends(lives, scale)])
    apart = [f"{name}_{end}" for name in ("calls_in_time", "lives") for end in ("a_year", "low", "high")]
    return pd.DataFrame(rows, columns=[*_CHAIN, "budget", "next_budget", "survivors_a_year", "low", "high", *apart])
