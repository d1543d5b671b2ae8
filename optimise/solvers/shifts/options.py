"""The options of `shifts`, and the limits on staffing that they come to."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from siaga.models import limits
from siaga.models.arrays import Floats, Ints
from siaga.models.errors import InfeasibleError, Place
from siaga.models.formulations.roster import Staffing
from siaga.models.planning.problem import Problem
from siaga.models.schema import ClockTime, Count
from siaga.optimise.posing import by_type
from siaga.optimise.protocol import Options
from siaga.optimise.search.setup import Evaluations, Rounds, Start

USUAL_FLOOR = 1 / 3  # of a primary type's mean
USUAL_PEAK = 3  # times a type's mean


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return value if isinstance(value, list | tuple) else [value]


class ShiftsOptions(Options):
    lengths: Annotated[tuple[Annotated[float, Field(ge=1, le=24)], ...], BeforeValidator(_listed)] = Field(
        (8, 12), min_length=1, max_length=6, description="The hours that a shift may last, as 8,12."
    )
    starts: Annotated[tuple[ClockTime, ...], BeforeValidator(_listed)] = Field(
        (), max_length=48, description="When a shift may start, as 07:00,19:00. Default: on the hour."
    )
    peak: str | dict[str, Count] | None = Field(
        None, description="The most on duty at once: 110% of each type's mean, or peak.TYPE=N. Default: 300%."
    )
    floor: str | dict[str, Count] | None = Field(
        None, description="The fewest on duty at any hour, in the same way. Default: a third of each primary type's."
    )
    passes: int = Field(8, ge=0, le=1000, description="Most times that each crew is offered another station or shift.")
    days: float | None = Field(
        None, ge=1, le=1e5, description="Days in the first stream. Default: about 250,000 calls."
    )
    evaluations: Evaluations = None
    start: Start = "milp"
    rounds: Rounds = None

    @field_validator("peak", "floor", mode="before")
    @classmethod
    def _share_or_table(cls, value: Any) -> Any:
        if isinstance(value, str) and "=" in value:
            return {name.strip(): count for name, _, count in (part.partition("=") for part in value.split(","))}
        if value is None or isinstance(value, dict) or re.fullmatch(r"\d{1,4}(\.\d+)? ?%", str(value)):
            return value
        raise ValueError(f"'{value}' could be vehicles or a share. Write a percentage, or TYPE=N")


def _limit(given: str | dict[str, int] | None, usual: Floats, problem: Problem, mean: Floats, name: str) -> Floats:
    if isinstance(given, str):
        return mean * float(given[:-1]) / 100
    named = by_type(given or {}, problem.city, Place(flag=f"--set {name}"), otherwise=np.nan)
    return np.where(np.isnan(named), usual, named)


def staffing_for(problem: Problem, options: ShiftsOptions, static: Ints) -> Staffing:
    """The static plan settles what a budget buys, which stations open if they are scarce, and who holds fixed ones."""
    rules, city = problem.rules, problem.city
    hours = 24.0 * static.sum(axis=1) if problem.vehicle_hours is None else problem.vehicle_hours
    priced = rules.cost.any() and (problem.budget is not None or problem.opening_budget is not None)
    scarce = priced or problem.max_stations is not None
    room = rules.room * (static.any(axis=0) | (not scarce))
    needed, unheld = rules.least.copy(), np.flatnonzero(rules.fixed & ~rules.least.any(axis=0))
    needed[(static[:, unheld] > 0).argmax(axis=0), unheld] = 1
    mean = hours / 24
    floor = np.ceil(
        _limit(options.floor, np.minimum(USUAL_FLOOR * mean, mean // 1) * city.is_primary, problem, mean, "floor")
        - 1e-9
    )
    usual_peak = np.maximum(np.ceil(USUAL_PEAK * mean), floor)
    peak = np.floor(_limit(options.peak, usual_peak, problem, mean, "peak") + 1e-9)
    peak = np.minimum(peak, np.minimum(room.sum(axis=1), limits.FLEET))
    if options.floor is None:
        floor = np.minimum(floor, peak)
    for name, fewest, most, allowed in zip(city.vehicle_names, floor, peak, hours, strict=True):
        if 24 * fewest > allowed + 1e-6:
            raise InfeasibleError(
                f"A floor of {fewest:g} {name} takes {24 * fewest:g} hours a day, and it has {allowed:g}."
            )
        if fewest > most:
            raise InfeasibleError(f"The floor is {fewest:g} {name}, but the peak and the stations allow {most:g}.")
    if not peak[city.is_primary].any():
        raise InfeasibleError("The peak allows no primary vehicle, so no call could be served. It needs at least 1.")
    return Staffing(hours, floor.astype(np.int64), peak.astype(np.int64), needed, room, rules.capacity)
