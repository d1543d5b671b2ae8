"""A run's answer in plain words."""

from dataclasses import dataclass, field

import numpy as np

from siaga.models.city.city import City
from siaga.models.city.survival import Step
from siaga.models.errors import listed
from siaga.report.frames import moves_of
from siaga.simulate.estimates import Estimate
from siaga.studies.candidate import Candidate
from siaga.verdict import sizing
from siaga.verdict.losses import what_gets_worse
from siaga.verdict.verdict import Verdict


@dataclass(frozen=True)
class Answer:
    headline: str
    points: list[tuple[str, str]] = field(default_factory=list)  # a label, and its sentence


def lead_sentence(findings: Verdict, contest: list[Candidate]) -> str:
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


def answer(findings: Verdict) -> Answer:
    contest = findings.main_contest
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
        ("What gets worse", what_gets_worse(city, best, baseline)),
        ("What moves", _moving(findings, best, baseline)),
        ("Certainty", lead_sentence(findings, contest)),
    ]
    if ceiling := findings.ceilings.get((best.city, best.scenario)):
        points.append(("Ceiling", f"Unlimited vehicles at these stations would give {ceiling.mean:.1%}."))
    return Answer(headline, points)


def _sizing_points(findings: Verdict) -> list[tuple[str, str]]:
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


def _moving(findings: Verdict, best: Candidate, baseline: Candidate) -> str:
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
