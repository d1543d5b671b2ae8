"""A difference between two plans in lives, and in calls reached in time. The two are never added up."""

import math
from typing import NamedTuple

import numpy as np

from siaga.models.city.city import City
from siaga.models.city.survival import Step
from siaga.simulate.estimates import LEVEL, Estimate, Gaps
from siaga.studies.candidate import Candidate, alike, tally_of

DAYS_A_YEAR = 365.25


class Gains(NamedTuple):
    """In a year. None where no class of that kind has calls."""

    calls_in_time: Estimate | None  # of the classes that have a target and no curve
    lives: Estimate | None  # of those with a survival curve


def classes_by_kind(city: City) -> tuple[list[str], list[str]]:
    """Of those that have calls: the classes with only a target, and those with a curve."""
    rates = dict(zip(city.class_names, city.demand.per_day.sum(axis=1), strict=True))
    steps = {name: isinstance(c.survival, Step) for name, c in city.settings.classes.items() if rates[name]}
    return [name for name in steps if steps[name]], [name for name in steps if not steps[name]]


def gains(city: City, candidate: Candidate, other: Candidate, days: float, level: float = LEVEL) -> Gains:
    """`days` is the length of a replication."""
    ours, theirs = tally_of(candidate), tally_of(other)
    rates = dict(zip(city.class_names, city.demand.per_day.sum(axis=1), strict=True))

    def a_year(names: list[str], counted: bool) -> Estimate | None:
        if not names:
            return None
        usual = days * sum(rates[name] for name in names)  # calls in a replication
        more = sum(
            np.nan_to_num(np.subtract(ours.kpis[f"survival.{name}"], theirs.kpis[f"survival.{name}"]))
            * ours.class_calls.get(name, rates[name] * days)
            for name in names
        )
        calls = usual * np.size(more) if counted and not alike(candidate, other) else math.inf
        found = Gaps.of(more / usual, calls).estimate(level, 1)
        return found and found.times(usual / days * DAYS_A_YEAR)

    steps, curves = classes_by_kind(city)
    return Gains(a_year(steps, True), a_year(curves, False))
