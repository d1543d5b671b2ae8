"""What a solver declares that it can do, beside the rules that it honours."""

from dataclasses import dataclass
from typing import get_args

from siaga.models.city.switches import Policy
from siaga.models.planning import criteria

BY_CLASS = ("survival", "within_target", "response_mean", "response_p90", "abandoned")
"""The criteria that may also name one class, as in `survival.CLASS`."""


@dataclass(frozen=True)
class Abilities:
    criteria: tuple[str, ...] = ()  # the simulator's KPIs that it optimises; none, if it has an objective of its own
    policies: tuple[str, ...] = ()  # the dispatch policies that it models
    takes_start: bool = False
    chooses_mix: bool = False  # whether it weighs one type against another under a budget
    plans_shifts: bool = False  # whether its plans keep the fleet or budget on average, and not in every shift


COVERAGE = Abilities(takes_start=True)
ANALYTIC = {
    "meslmhphf": Abilities((criteria.DEFAULT,), ("loss",), takes_start=True, chooses_mix=True),
    "queueing": Abilities((criteria.DEFAULT,), get_args(Policy), takes_start=True, chooses_mix=True),
}
SIMULATED = Abilities(
    (criteria.DEFAULT, *BY_CLASS, "worst_district"), get_args(Policy), takes_start=True, chooses_mix=True
)
