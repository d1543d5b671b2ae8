"""Why a plan may not be recommended."""

from collections.abc import Collection

import numpy as np

from siaga.models.city.plan import Plan
from siaga.models.planning.problem import Problem
from siaga.studies.candidate import Candidate
from siaga.verdict.words import counted, fleet_words


def broken_rules(problem: Problem, plan: Plan, solvers: Collection[str]) -> list[str]:
    """Of a given plan. Where `solvers` are its rivals, it must have the means that they were given."""
    if problem.asked.vehicle_hours is not None or (plan.is_timetable and "shifts" in solvers):
        return [_explained(problem, plan, rule) for rule in problem.violations(plan, by_hours=True)]
    fleet = None if problem.fleet_is_default and not solvers else problem.fleet
    broken = [rule for rule in problem.violations(plan) if rule != "the fleet"]
    found = [_explained(problem, plan, rule) for rule in broken]
    if fleet is not None and list(plan.fleet.values()) != fleet.tolist():  # a timetable goes by its peak
        wanted = fleet_words(dict(zip(plan.vehicles, fleet.tolist(), strict=True)))
        found.insert(0, f"has {fleet_words(plan.fleet)} where the fleet is {wanted}")
    return found


def _explained(problem: Problem, plan: Plan, rule: str) -> str:
    shifts = plan.shifts
    if rule == "the budget":
        return f"costs {problem.cost(shifts).max():g} where the budget is {problem.budget:g}"
    if rule == "the opening budget":
        opening = (shifts.any(axis=1) @ problem.rules.cost).max()
        return f"has stations that cost {opening:g} where the opening budget is {problem.opening_budget:g}"
    if rule == "the station limit":
        used = int(shifts.any(axis=1).sum(axis=1).max())
        verb = "is" if problem.max_stations == 1 else "are"
        return f"uses {counted(used, 'station')} where {problem.max_stations} {verb} allowed"
    if rule == "the limit on moves":
        leaving = int(np.maximum(problem.present - shifts, 0).sum(axis=(1, 2)).max())
        return (
            f"takes {counted(leaving, 'vehicle')} from their stations where the limit on moves is {problem.max_moves}"
        )
    return f"breaks the rule on {rule}" if rule.startswith("a ") else f"breaks {rule}"


def why_not(candidate: Candidate, broken: list[str], most_abandoned: float | None) -> str | None:
    if candidate.plan is None or candidate.status == "failed":
        return (
            "It failed." if candidate.status == "failed" else f"It has no plan ({candidate.status.replace('_', ' ')})."
        )
    abandoned = candidate.kpis.get("abandoned")
    if most_abandoned is not None and abandoned and abandoned.mean > most_abandoned:
        cap = (
            f"abandons {100 * abandoned.mean:.3g}% of calls in the simulator where the cap is {100 * most_abandoned:g}%"
        )
        broken = [*broken, cap]
    return f"It {', and '.join(broken)}." if broken else None
