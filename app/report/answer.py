"""A run's answer in plain words."""

from dataclasses import dataclass, field

import numpy as np

from siaga.models.city.city import City
from siaga.models.city.survival import Step
from siaga.models.errors import listed
from siaga.models.planning.problem import Problem
from siaga.report.frames import moves_of
from siaga.simulate.estimates import Estimate, interval_of
from siaga.simulate.kpis import districts
from siaga.studies.findings import Candidate, Findings, tally_of
from siaga.verdict import sizing


@dataclass(frozen=True)
class Answer:
    headline: str
    points: list[tuple[str, str]] = field(default_factory=list)  # a label, and its sentence


def main_contest(findings: Findings) -> list[Candidate]:
    """The first; in a sweep, the one whose budget is nearest to what today's plan costs without passing it."""
    first = findings.contests[0]
    today = sizing.today(findings, first[0].city)
    if findings.study.kind != "sweep" or today is None or today.plan is None:
        return first
    city = findings.cities[today.city]
    cost = Problem(city, city.rules).cost(today.plan.shifts).max() * (1 + 1e-9)
    alike = [
        c
        for c in findings.contests
        if (c[-1].city, c[-1].scenario, c[-1].secondary) == (first[-1].city, first[-1].scenario, first[-1].secondary)
    ]
    return next((c for c in reversed(alike) if (c[-1].budget or 0) <= cost and c[-1].survival is not None), first)


def lead_sentence(findings: Findings, contest: list[Candidate]) -> str:
    leaders = findings.leaders(contest)
    if not leaders:
        return "No plan was simulated."
    best, *level = leaders
    if len(findings.ranking(contest)) == 1:
        return f"{best.name} is the only plan in the running."
    twins = [c for c in level if (c.plan, c.policy, c.relocate) == (best.plan, best.policy, best.relocate)]
    name = best.name + (f" (the same plan as {listed(c.name for c in twins)})" if twins else "")
    if rivals := [c.name for c in level if c not in twins]:
        return f"Best: {name}, but it cannot be told apart from {listed(rivals)}. More replications may settle it."
    return f"Best: {name}, ahead of every other by more than chance."


def _interval(found: Estimate, scale: float) -> str:
    if found.low is None or found.high is None:
        return "one replication gives no interval"
    return f"95% interval {found.low * scale:,.0f} to {found.high * scale:,.0f}"


def answer(findings: Findings) -> Answer:
    contest = main_contest(findings)
    if not (ranked := findings.ranking(contest)):
        solved = sum(c.plan is not None for c in findings.candidates)
        return Answer(f"{solved} of {len(findings.candidates)} runs gave a plan. None has a simulated survival.")
    best, city = ranked[0], findings.city_of(ranked[0])
    baseline, gain = findings.baseline_of(best.city, best.scenario), best.delta.get("survival")
    points = _sizing_points(findings)
    if baseline is None or baseline is best or gain is None:
        headline = (
            f"Keep {best.name}: no plan tried does better."
            if len(contest) > 1
            else f"{best.name} gives {best.survival:.1%} survival."
        )
        return Answer(
            headline,
            [
                *points,
                ("Survival", f"{best.survival:.1%} of patients."),
                ("Certainty", lead_sentence(findings, contest)),
            ],
        )
    a_year = city.calls_per_day * sizing.DAYS_A_YEAR
    change = f"about {abs(gain.mean) * a_year:,.0f} {'more' if gain.mean >= 0 else 'fewer'} patients a year"
    if gain.excludes_zero:
        headline = (
            f"{'Use' if gain.mean > 0 else 'The best plan within the rules is'} {best.name}: "
            f"{change} survive than with {baseline.name}."
        )
    else:
        headline = f"{best.name} comes first, but its gain over {baseline.name} could be chance."
    points += [
        (
            "Gain",
            f"Survival goes from {baseline.survival:.1%} to {best.survival:.1%}: {change} ({_interval(gain, a_year)}).",
        ),
        ("What gets worse", _worse(city, best, baseline)),
        ("What moves", _moving(findings, best, baseline)),
        ("Certainty", lead_sentence(findings, contest)),
    ]
    if ceiling := findings.ceilings.get((best.city, best.scenario)):
        points.append(("Ceiling", f"Unlimited vehicles at these stations would give {ceiling.mean:.1%}."))
    return Answer(headline, points)


def _sizing_points(findings: Findings) -> list[tuple[str, str]]:
    if findings.study.kind != "sweep":
        return []
    least, points = sizing.least_budgets(findings), []
    for scenario, rows in least[least["kpi"] == "survival"].groupby("scenario", sort=False):
        met = rows.dropna(subset="budget").sort_values("budget", kind="stable")
        found = (
            f"A budget of {met['budget'].iloc[0]:g} ({met['mix'].iloc[0]}) keeps"
            if len(met)
            else "No budget tried keeps"
        )
        points.append((f"Scenario {scenario}", f"{found} today's survival of {rows['baseline'].iloc[0]:.1%}."))
    return points


def _worse(city: City, best: Candidate, baseline: Candidate) -> str:
    """Only changes that chance cannot explain."""
    watched = {
        "response_mean": "Mean response",
        "response_p90": "The response that 90% get",
        "abandoned": "The share of calls abandoned",
    }
    watched |= {f"survival.{name}": f"Survival in class {name}" for name in city.class_names}
    found = []
    for kpi, words in watched.items():
        change, falls = best.delta.get(kpi), kpi.startswith("survival")
        if change and change.excludes_zero and (change.mean < 0) == falls:
            size = (
                f"{change.mean:.2f} minutes" if kpi.startswith("response") else f"{abs(change.mean) * 100:.2f} points"
            )
            found.append(f"{words} {'falls' if falls else 'rises'} by {size}.")
    for grouping, names in (("district", districts(city)[0]), ("zone", city.zones.ids)):
        (now, half), (before, half_before) = (
            interval_of(tally_of(c).breakdowns[grouping]["survival"]) for c in (best, baseline)
        )
        if len(fell := np.flatnonzero(before - now > np.hypot(half, half_before))):
            worst = fell[np.argmax((before - now)[fell])]
            count = f"{len(fell)} of {len(names)} {grouping}s"
            found.append(
                f"Survival falls in {count}, most in {grouping} {names[worst]} ({before[worst]:.1%} to "
                f"{now[worst]:.1%})."
            )
    return " ".join(found) or "Nothing, beyond chance."


def _moving(findings: Findings, best: Candidate, baseline: Candidate) -> str:
    assert best.plan is not None and baseline.plan is not None
    moves = moves_of(findings, best)
    once = [move for move in moves if move.at is None]
    sentences = [
        f"{sum(m.count for m in once if m.origin and m.destination)} of "
        f"{sum(baseline.plan.fleet.values())} vehicles change station."
    ]
    if best.plan.fleet != baseline.plan.fleet:
        sentences.append(f"The fleet goes from {sizing.mix(baseline)} to {sizing.mix(best)}.")
    was, now = set(baseline.plan.open_stations), set(best.plan.open_stations)
    if was != now:
        sentences.append(f"Stations opened: {len(now - was)}. Left empty: {len(was - now)}.")
    if daily := sum(move.count for move in moves if move.at):
        sentences.append(f"Its timetable makes {daily} moves each day.")
    if (best.policy, best.relocate) != (baseline.policy, baseline.relocate):
        sentences.append(f"Dispatch changes to {best.policy}, with relocation {best.relocate}.")
    return " ".join(sentences)


def survival_meaning(city: City) -> list[str]:
    meanings = []
    for k, (name, call_class) in enumerate(city.settings.classes.items()):
        if isinstance(call_class.survival, Step):
            meanings.append(
                f"{name}: counted as surviving if reached within {call_class.target:g} minutes. "
                "That is a target met, not a medical outcome."
            )
        else:
            at_once, on_target = city.survival(k, np.array([0, call_class.target]))
            meanings.append(
                f"{name}: a chance that falls with the wait, "
                f"from {at_once:.0%} at once to {on_target:.0%} at {call_class.target:g} minutes."
            )
    return meanings
