"""The verdict in plain words: a page that a service's director can read in a minute."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from siaga.models.city.city import City
from siaga.models.city.survival import Step
from siaga.models.errors import listed
from siaga.report.sentences import assumed, certainty, gain_points, headline, step_points, what_to_do, who_loses
from siaga.report.sweep_words import budget_points
from siaga.studies.candidate import Candidate
from siaga.verdict.verdict import Contest, Verdict
from siaga.verdict.words import fleet_words, kpi_words

_MODELS = {"meslmhphf": "Published formula", "queueing": "Queueing model"}
MOST_OBJECTIONS = 4


@dataclass(frozen=True)
class Answer:
    headline: str
    points: list[tuple[str, str]] = field(default_factory=list)  # a label, and its sentences


def answer(verdict: Verdict) -> Answer:
    """Of the whole run. A sweep opens with its least budget, and then has the plan for today's money."""
    said, (budget, points) = contest_answer(verdict, verdict.main_contest), budget_points(verdict)
    warnings = [("Warning", warning) for warning in verdict.warnings]
    if budget is None:
        where = [("Scope", f"This is for {_setting(verdict.main_contest)}. The tables have the run's other cases.")]
        return Answer(said.headline, [*where * (len(verdict.contests) > 1), *warnings, *said.points])
    nearest = (f"At {verdict.main_contest[-1].size}", said.headline)
    return Answer(budget, [*points, *warnings, nearest, *said.points])


def _setting(contest: Contest) -> str:
    return ", ".join(filter(None, (contest[-1].city, f"scenario {contest[-1].scenario}", contest[-1].size)))


def contest_answer(verdict: Verdict, contest: Contest) -> Answer:
    if not any(c.kpis for c in contest):
        solved = sum(c.plan is not None for c in contest)
        return Answer(f"No plan is recommended, since none was simulated. {solved} of {len(contest)} runs gave a plan.")
    decision = verdict.decide(contest)
    objections = [f"{c.name}: {why}" for c in contest if (why := verdict.objection(c, contest))]
    more = len(objections) - MOST_OBJECTIONS
    ruled_out = " ".join([*objections[:MOST_OBJECTIONS], *[f"{more} more are in the table."] * (more > 0)])
    points = {
        "What to do": what_to_do(verdict, decision),
        **gain_points(verdict, decision),
        "How sure": certainty(verdict, decision),
        "Who loses": who_loses(verdict, decision),
        **step_points(verdict, decision),
        "Ruled out": ruled_out,
        "Room left": _room_left(verdict, contest),
        "Assumed": assumed(verdict, decision.recommended or next(c for c in contest if c.kpis)),
    }
    return Answer(headline(verdict, decision), [(label, text) for label, text in points.items() if text])


def _room_left(verdict: Verdict, contest: Contest) -> str:
    city, ceiling, bound, sentences = (
        verdict.cities[contest[0].city],
        verdict.ceiling(contest),
        verdict.bound(contest),
        [],
    )
    weighted = len(set(city.weights)) > 1
    if (
        bound
        and bound.survival_weighted <= 0.999
        and (weighted or ceiling is None or bound.survival_weighted < ceiling.mean)
    ):
        most = f"{math.ceil(bound.survival_weighted * 1000) / 10:.1f}%"
        fleet = fleet_words(bound.fleet)
        plans = (
            f"for {fleet}, moving as here,"
            if bound.moving
            else f"that keeps {fleet} at stations all day, within the rules,"
        )
        sentences.append(
            f"In the long run, no plan {plans} can take "
            f"{kpi_words('survival_weighted' if weighted else 'survival', city)} above {most}."
        )
    if ceiling:
        survival = kpi_words("survival", city)
        sentences.append(f"With unlimited vehicles at these stations, {survival} would be about {ceiling.mean:.1%}.")
    return " ".join(sentences)


def prediction_notes(candidates: Iterable[Candidate]) -> list[str]:
    """What to know of the analytic models' figures, and for which plans if not for all."""
    predicted = [candidate for candidate in candidates if candidate.predicted]
    whose: dict[tuple[str, str], list[str]] = {}
    for candidate in predicted:
        for model, notes in candidate.caveats.items():
            for note in notes:
                whose.setdefault((model, note), []).append(candidate.name)
    return [
        f"{_MODELS[model]}{f' ({listed(names, 3)})' * (len(names) < len(predicted))}: {note}"
        for (model, note), names in whose.items()
    ]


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
