"""What the models of station sets share: their options, each type's turn, and the way from sets to a plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from siaga.models import limits
from siaga.models.analytic.workload import response_minutes, served_classes
from siaga.models.arrays import Bools, Floats
from siaga.models.city.city import City
from siaga.models.errors import InfeasibleError
from siaga.models.planning.problem import Problem
from siaga.models.schema import ClockTime, PositiveMinutes
from siaga.optimise.milp.backend import Outcome
from siaga.optimise.milp.spreading import in_turn, spread_fleet
from siaga.optimise.notes import mix_note, unreachable_note
from siaga.optimise.posing import at_time
from siaga.optimise.protocol import Options, Solution
from siaga.optimise.run import OutOfTimeError, Run


class CoverageOptions(Options):
    time: ClockTime | None = Field(None, description="HH:MM: use that time's traffic. Default: weighted by demand.")


class SetOptions(CoverageOptions):
    standard: PositiveMinutes | None = Field(None, description="Minutes, for covering. Default: each class's target.")
    p: int | None = Field(
        None, ge=1, le=limits.PLACES, description="Stations. Default: --max-stations, else the fleet."
    )


@dataclass(frozen=True)
class Turn:
    """One type's choice of stations. The lead type's model is the solver's own; later types choose within its set."""

    problem: Problem
    city: City  # with the traffic that the options ask for
    vehicle: int
    allowed: Bools
    p: int
    lead: bool

    @property
    def calls(self) -> Floats:
        return np.asarray(self.city.demand.per_day[served_classes(self.city, self.vehicle)].sum(axis=0))

    @property
    def minutes(self) -> Floats:
        return np.where(self.allowed, response_minutes(self.city, self.vehicle), np.inf)


@dataclass(frozen=True)
class Choice:
    stations: Bools
    outcome: Outcome  # with the objective worked out again from `stations`
    notes: tuple[str, ...] = ()


def _lead_size(problem: Problem, vehicle: int, wanted: int | None, allowed: Bools) -> int:
    assert problem.fleet is not None
    name, fleet = problem.city.vehicle_names[vehicle], int(problem.fleet[vehicle])
    forced = int((problem.must_open & allowed).sum())
    if wanted is not None and wanted > fleet and not problem.fleet_is_default and wanted <= allowed.sum():
        raise InfeasibleError(
            f"p = {wanted} stations need a fleet of at least {wanted} of type {name}, and it has {fleet}."
        )
    if wanted is not None and wanted < forced:
        raise InfeasibleError(f"p is {wanted}, but {forced} stations must stay open. The least p is {forced}.")
    limit = (problem.max_stations or limits.PLACES) - int((problem.must_open & ~allowed).sum())
    most = limits.PLACES if problem.fleet_is_default else max(fleet, forced)
    return min(wanted or problem.max_stations or max(fleet, forced, 1), most, limit, int(allowed.sum()))


def solve_sets(
    asked: Problem, options: SetOptions, run: Run, units: str, choose: Callable[[Turn], Choice], maximise: bool = False
) -> Solution:
    problem, notes = asked.with_fixed_mix(), mix_note(asked)
    assert problem.fleet is not None
    city, (lead, *later) = at_time(problem.city, options.time), in_turn(problem)
    fleet, may_hold = problem.fleet.copy(), problem.rules.room > 0
    p = _lead_size(problem, lead, options.p, may_hold[lead])
    if problem.fleet_is_default and problem.origin is None:  # no fleet at all: one vehicle for each station
        fleet[:], later = problem.rules.least.sum(axis=1), []
        problem = replace(problem, fleet=fleet.copy())
    with run.part(0.7 if later else 0.95, traced=True):
        first = choose(Turn(problem, city, lead, may_hold[lead], p, True))
    chosen = np.zeros(may_hold.shape, bool)
    chosen[lead] = first.stations & may_hold[lead]
    needed = int(np.maximum(chosen[lead], problem.rules.least[lead]).sum())
    if needed > fleet[lead] and problem.fleet_is_default:
        notes += (f"The fleet has {needed} of type {city.vehicle_names[lead]}, one for each station.",)
        fleet[lead] = needed
        problem = replace(problem, fleet=fleet)
    elif needed > fleet[lead]:  # fixed stations, some of which other types will have to hold
        chosen[lead] &= ~problem.rules.fixed | (problem.rules.fixed.cumsum() > needed - fleet[lead])
    for vehicle in later:
        free = may_hold[vehicle] & (chosen.sum(axis=0) < problem.rules.capacity)
        allowed = free & first.stations if (free & first.stations).any() else free
        chosen[vehicle] = allowed
        if fleet[vehicle] < allowed.sum():
            chosen[vehicle] = _later_choice(problem, city, vehicle, allowed, run, choose)
    with run.grace():
        try:
            counts = spread_fleet(problem, run, chosen)
        except InfeasibleError:  # the later types' choices clash with a rule, so only the lead's is kept
            counts = spread_fleet(problem, run, chosen & (np.arange(len(chosen)) == lead)[:, None], chosen)
    outcome = first.outcome
    notes += first.notes + unreachable_note(city)
    return Solution(
        city.plan(counts), outcome.status, outcome.objective, outcome.bound, units, notes=notes, maximise=maximise
    )


def _later_choice(
    problem: Problem, city: City, vehicle: int, allowed: Bools, run: Run, choose: Callable[[Turn], Choice]
) -> Bools:
    assert problem.fleet is not None
    rules = replace(problem.rules, fixed=np.zeros_like(allowed), least=np.zeros_like(problem.rules.least))
    alone = Problem(problem.city, rules, np.zeros_like(problem.fleet))
    try:
        with run.part(0.6):
            return choose(Turn(alone, city, vehicle, allowed, int(problem.fleet[vehicle]), False)).stations
    except (OutOfTimeError, InfeasibleError):
        return allowed & (allowed.cumsum() <= problem.fleet.item(vehicle))
