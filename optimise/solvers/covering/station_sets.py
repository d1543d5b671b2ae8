"""What the models of station sets share: their options, each type's turn, and the way from sets to a plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import Field

from siaga.models import limits
from siaga.models.analytic.workload import response_minutes, served_classes
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City
from siaga.models.errors import InfeasibleError
from siaga.models.formulations.siting import Siting, open_in, widest
from siaga.models.planning.problem import NotFoundError, Problem
from siaga.models.schema import ClockTime, PositiveMinutes
from siaga.optimise.abilities import COVERAGE
from siaga.optimise.milp.backend import Outcome, build
from siaga.optimise.milp.held_mix import Solve, on_held_mix
from siaga.optimise.milp.spreading import in_turn, spread_fleet
from siaga.optimise.notes import START_KEPT, no_time_note, unreachable_note
from siaga.optimise.posing import at_time
from siaga.optimise.protocol import Options, Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.space import Space


class CoverageOptions(Options):
    time: ClockTime | None = Field(None, description="HH:MM: use that time's traffic. Default: weighted by demand.")


class SetOptions(CoverageOptions):
    standard: PositiveMinutes | None = Field(None, description="Minutes, for covering. Default: each class's target.")
    p: int | None = Field(
        None, ge=1, le=limits.PLACES, description="Stations. Default: --max-stations, else the fleet."
    )


class DistanceOptions(SetOptions):
    standard: PositiveMinutes | None = Field(
        None, description="Minutes that no zone may be further than. Default: any."
    )


@dataclass(frozen=True, kw_only=True)
class Turn(Siting):
    """One type's choice of stations. The lead type's model is the solver's own; later types choose within its set."""

    city: City  # with the traffic that the options ask for
    lead: bool
    only_with_calls: bool = False
    start: Bools | None = None  # this type's stations in the start, if the model could have chosen them

    @property
    def calls(self) -> Floats:
        return np.asarray(self.city.demand.per_day[served_classes(self.city, self.vehicle)].sum(axis=0))

    @cached_property
    def minutes(self) -> Floats:
        return np.where(self.allowed, response_minutes(self.city, self.vehicle), np.inf)

    @property
    def held(self) -> Bools:
        """The zones that the model answers for: those that some station can reach."""
        return np.asarray(np.isfinite(self.minutes).any(axis=1) & (self.calls > 0 if self.only_with_calls else True))

    def nearest(self, stations: Bools) -> Floats:
        return np.asarray(self.minutes[:, stations].min(axis=1, initial=np.inf))


@dataclass(frozen=True)
class Choice:
    stations: Bools
    outcome: Outcome  # with the objective worked out again from `stations`
    notes: tuple[str, ...] = ()
    falls_short: bool = False  # of the model's standards, which were soft


@dataclass(frozen=True)
class SetModel:
    units: str
    choose: Callable[[Turn], Choice]
    worth: Callable[[Turn, Bools], float | None]  # the objective; None for stations that break the model's standards
    maximise: bool = False
    fewest: bool = False  # whether it wants no more stations than it chose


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


def solve_sets(problem: Problem, options: SetOptions, run: Run, model: SetModel) -> Solution:
    assert problem.fleet is not None
    city, (lead, *later) = at_time(problem.city, options.time), in_turn(problem)
    allowed, start = problem.rules.room[lead] > 0, Space(problem, run.rng).warm_start()
    p, notes = _lead_size(problem, lead, options.p, allowed), list[str]()
    if options.p is not None and p < options.p:
        notes.append(f"p is {p}, not {options.p}: the stations and their limits allow no more.")
    if problem.fleet_is_default and problem.origin is None:  # no fleet at all: one vehicle for each station
        problem, later = replace(problem, fleet=problem.rules.least.sum(axis=1)), []
    turn = Turn(problem, lead, allowed, p, options.p is not None, city=city, lead=True)
    held = None if start is None else _from_start(turn, start, model)
    if start is not None and held is None:
        notes.append("The start was set aside, since it has more than p stations or misses the model's standard.")
    try:
        with run.part(0.7 if later else 0.95, traced=True):
            first = model.choose(replace(turn, start=held.stations if held else None))
        if held is not None and first.outcome.status != "optimal" and _beats(held, first, model):
            first, counts = replace(held, outcome=replace(held.outcome, bound=first.outcome.bound)), start
        else:
            counts = _staff(turn, first.stations, later, model, run)
    except OutOfTimeError:
        if held is None:
            raise NotFoundError(" ".join([no_time_note(run), *notes])) from None
        first, counts = held, start
    assert counts is not None
    assert problem.fleet is not None
    if counts is not start and counts[lead].sum() > problem.fleet[lead]:
        notes.append(f"The fleet has {counts[lead].sum()} of type {city.vehicle_names[lead]}, one for each station.")
    worth = model.worth(turn, counts[lead] > 0)
    return Solution(
        city.plan(counts),
        first.outcome.status,
        first.outcome.objective if worth is None else worth,
        first.outcome.bound,
        model.units,
        notes=(*notes, *first.notes, *unreachable_note(city)),
        maximise=model.maximise,
    )


def _from_start(turn: Turn, counts: Ints, model: SetModel) -> Choice | None:
    stations = counts[turn.vehicle] > 0
    counted = stations | (turn.problem.must_open & turn.allowed & turn.kept_count)
    worth = model.worth(turn, stations) if counted.sum() <= turn.p or (model.fewest and is_free(turn)) else None
    return None if worth is None else Choice(stations, Outcome("feasible", worth), (START_KEPT,))


def is_free(turn: Turn) -> bool:
    """Whether nobody has limited the number of stations."""
    return turn.problem.fleet_is_default and not turn.kept_count and turn.problem.max_stations is None


def _beats(one: Choice, other: Choice, model: SetModel) -> bool:
    gain = one.outcome.objective - other.outcome.objective
    return other.falls_short or (gain > 0 if model.maximise else gain < 0)


def _staff(turn: Turn, stations: Bools, later: list[int], model: SetModel, run: Run) -> Ints:
    """A whole plan, with the lead type on just these stations."""
    problem, lead = turn.problem, turn.vehicle
    assert problem.fleet is not None
    if turn.tangled and not model.fewest and stations.sum() < turn.p:  # its model may leave out those that add nothing
        with run.grace():
            milp = build(run, widest, turn, stations)
            stations = open_in(milp.model) if milp.solve(nodes=200).found else stations
    fleet, most, may_hold = problem.fleet.copy(), problem.rules.most.copy(), problem.rules.room > 0
    chosen = np.zeros(may_hold.shape, bool)
    chosen[lead] = stations & may_hold[lead]
    if problem.fleet_is_default:
        fleet[lead] = max(fleet[lead], np.maximum(chosen[lead], problem.rules.least[lead]).sum())
    if chosen.any():
        most[lead] *= chosen[lead]
    problem = replace(problem, fleet=fleet, rules=replace(problem.rules, most=most))
    for vehicle in later:
        free = may_hold[vehicle] & (chosen.sum(axis=0) < problem.rules.capacity)
        chosen[vehicle] = allowed = free & stations if (free & stations).any() else free
        if fleet[vehicle] < allowed.sum():
            chosen[vehicle] = _later_choice(problem, turn.city, vehicle, allowed, run, model.choose)
    with run.grace():
        try:
            return spread_fleet(problem, run, chosen)
        except InfeasibleError:  # the later types' choices clash with a rule, so only the lead's is kept
            return spread_fleet(problem, run, chosen & (np.arange(len(chosen)) == lead)[:, None], chosen)


def _later_choice(
    problem: Problem, city: City, vehicle: int, allowed: Bools, run: Run, choose: Callable[[Turn], Choice]
) -> Bools:
    assert problem.fleet is not None
    rules = replace(problem.rules, fixed=np.zeros_like(allowed), least=np.zeros_like(problem.rules.least))
    alone = Problem(problem.city, rules, np.zeros_like(problem.fleet))
    try:
        with run.part(0.6):
            return choose(Turn(alone, vehicle, allowed, int(problem.fleet[vehicle]), city=city, lead=False)).stations
    except (OutOfTimeError, InfeasibleError):
        return allowed & (allowed.cumsum() <= problem.fleet.item(vehicle))


def set_solver(name: str, options: type[SetOptions], solve: Solve) -> Solver:
    return Solver(name, options, on_held_mix(solve), "covering", needs_fleet=False, abilities=COVERAGE)
