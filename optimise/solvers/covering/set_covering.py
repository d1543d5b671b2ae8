"""`lscp` and `mclp`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pydantic import Field

from siaga.models.analytic.coverage import Coverage, coverage
from siaga.models.analytic.workload import in_time, response_minutes, round_up, served_classes
from siaga.models.arrays import Bools, Floats
from siaga.models.errors import InfeasibleError, listed
from siaga.models.formulations.lscp import lscp
from siaga.models.formulations.mclp import mclp
from siaga.models.formulations.siting import open_in, start_on
from siaga.models.planning.problem import Problem
from siaga.models.schema import Share
from siaga.optimise.milp.backend import Outcome, build
from siaga.optimise.protocol import Solution
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.solvers.covering.p_center import least_radius
from siaga.optimise.solvers.covering.station_sets import (
    Choice,
    SetModel,
    SetOptions,
    Turn,
    is_free,
    set_solver,
    solve_sets,
)

_SOFT = Field(False, description="If the rule cannot hold, give the plan that comes nearest, with its shortfall.")


class LscpOptions(SetOptions):
    soft: bool = _SOFT


class MclpOptions(SetOptions):
    least_share: Share | None = Field(None, description="The least share of calls that must be covered.")
    soft: bool = _SOFT


def _groups(turn: Turn, standard: float | None, every_zone: bool = False) -> Coverage:
    groups = coverage(turn.city, turn.vehicle, standard, every_zone)
    return groups._replace(covers=groups.covers & turn.allowed)


def _most_covered(turn: Turn, groups: Coverage, run: Run) -> Choice:
    milp = build(run, mclp, turn, groups)
    start_on(milp.model, turn.start)
    outcome = (milp.publish() if turn.lead else milp).solve(trace=True).required()
    stations = open_in(milp.model)
    return Choice(stations, replace(outcome, objective=float(groups.calls @ (groups.covers @ stations))))


def _missed(turn: Turn, standard: float | None, stations: Bools) -> dict[str, float]:
    """The zones that `stations` do not cover though some station can reach them, with their least minutes."""
    city, missed = turn.city, dict[str, float]()
    classes = np.flatnonzero(served_classes(city, turn.vehicle)).tolist()
    for k in classes:
        nearest = np.where(stations & turn.allowed, response_minutes(city, turn.vehicle, k), np.inf).min(axis=1)
        held = (city.demand.per_day[k] > 0) | ((turn.calls == 0) & (k == classes[-1]))
        late = held & ~in_time(nearest, standard or city.classes[k].target) & np.isfinite(turn.minutes).any(axis=1)
        missed |= {city.zones.ids[p]: max(nearest[p], missed.get(city.zones.ids[p], 0)) for p in np.flatnonzero(late)}
    return missed


def _fewest_stations(turn: Turn, options: LscpOptions, run: Run) -> Choice:
    problem, groups = turn.problem, _groups(turn, options.standard, every_zone=True)
    if not turn.lead:
        return _most_covered(turn, groups, run)
    assert problem.fleet is not None
    notes: tuple[str, ...] = ()
    if beyond := _missed(turn, options.standard, turn.allowed):
        if options.standard is not None and not options.soft:
            raise InfeasibleError(
                f"No station is within {options.standard:g} minutes of zone {listed(beyond)}. The least standard that "
                f"works is {round_up(max(beyond.values())):g}. Or use --set soft=true."
            )
        notes = (f"Left uncovered, since no station is within the standard: {listed(beyond)}.",)
    rows = groups.covers.any(axis=1)
    cost, most = _costs(problem), len(turn.allowed) if is_free(turn) else turn.p

    def cheapest(within: Turn) -> Choice | None:
        # The nudge keeps a station that costs nothing from opening for nothing.
        nudged = np.where(cost > 0, cost, 1e-5 * cost[cost > 0].min())
        milp = build(run, lscp, within, groups.covers[rows], groups.zones[rows].tolist(), nudged)
        start_on(milp.model, turn.start)
        if (outcome := milp.publish().solve(trace=True)).status == "infeasible":
            return None
        stations = open_in(milp.model)
        return Choice(
            stations, replace(outcome.required(), objective=float(cost @ (stations | problem.must_open))), notes
        )

    if choice := cheapest(replace(turn, p=most)):
        return choice
    if options.soft:
        stations = _most_covered(turn, groups._replace(calls=groups.calls + groups.calls.mean() + 1e-9), run).stations
        short = (
            f"Shortfall: {stations.sum()} stations leave uncovered {listed(_missed(turn, options.standard, stations))}."
        )
        return Choice(stations, Outcome("feasible", float(cost @ (stations | problem.must_open))), (short,), True)
    sentences = [f"The rules allow {most} stations, which cannot cover every zone."]
    with suppress(OutOfTimeError, InfeasibleError):
        if free := cheapest(_unlimited(turn)):
            price = f", at a cost of {free.outcome.objective:g}" if problem.rules.cost.any() else ""
            sentences.append(f"It takes {free.stations.sum()} stations, and so as many vehicles{price}.")
        sentences.append(
            f"As they are, the least standard is {round_up(least_radius(turn, run).outcome.objective):g} minutes."
        )
    raise InfeasibleError(" ".join([*sentences, "Or use --set soft=true."]))


def _costs(problem: Problem) -> Floats:
    return problem.rules.cost if problem.rules.cost.any() else np.ones(len(problem.rules.cost))


def _unlimited(turn: Turn) -> Turn:
    """With as many stations, and vehicles for them, as it takes."""
    problem = replace(turn.problem, max_stations=None, budget=None, opening_budget=None, fleet_is_default=True)
    return replace(turn, problem=problem, p=int(turn.allowed.sum()), lead=False)


def solve_lscp(problem: Problem, options: LscpOptions, run: Run) -> Solution:
    """Fewest (or cheapest) stations that cover every zone."""

    def worth(turn: Turn, stations: Bools) -> float | None:
        covers = _groups(turn, options.standard, every_zone=True).covers
        if (covers.any(axis=1) & ~(covers @ stations)).any():
            return None
        if options.standard is not None and not options.soft and _missed(turn, options.standard, stations):
            return None
        return float(_costs(problem) @ (stations | problem.must_open))

    units = "opening cost" if problem.rules.cost.any() else "stations"
    model = SetModel(units, lambda turn: _fewest_stations(turn, options, run), worth, fewest=True)
    return solve_sets(problem, options, run, model)


def solve_mclp(problem: Problem, options: MclpOptions, run: Run) -> Solution:
    """Most calls covered by p stations."""
    wanted = options.least_share or 0

    def worth(turn: Turn, stations: Bools) -> float | None:
        groups = _groups(turn, options.standard)
        covered = float(groups.calls @ (groups.covers @ stations))
        return covered if options.soft or covered >= (wanted - 1e-9) * groups.calls.sum() else None

    def choose(turn: Turn) -> Choice:
        groups = _groups(turn, options.standard)
        choice, calls = _most_covered(turn, groups, run), max(groups.calls.sum(), 1e-300)
        # The least share bounds the objective itself, so it can only fail if the optimum does.
        if not turn.lead or (share := choice.outcome.objective / calls) >= wanted - 1e-9:
            return choice
        short = (
            f"{turn.p} stations cover at most {np.floor(share * 1e4) / 1e4:g} of calls, "
            f"short of least_share = {wanted:g}."
        )
        if options.soft:
            return replace(choice, notes=(f"Shortfall: {short}",))
        if choice.outcome.status != "optimal":
            raise OutOfTimeError
        free, low, high = _unlimited(turn), turn.p, int(turn.allowed.sum()) + 1
        with suppress(OutOfTimeError, InfeasibleError):
            while high - low > 1:
                middle = (low + high) // 2
                enough = _most_covered(replace(free, p=middle), groups, run).outcome.objective / calls >= wanted - 1e-9
                low, high = (low, middle) if enough else (middle, high)
        remedy = f"It takes p = {high}." if high <= turn.allowed.sum() else "No p is enough: raise the standard."
        raise InfeasibleError(f"{short} {remedy if high - low <= 1 else 'Raise p.'} Or use --set soft=true.")

    return solve_sets(problem, options, run, SetModel("covered calls a day", choose, worth, maximise=True))


SOLVERS = [set_solver("lscp", LscpOptions, solve_lscp), set_solver("mclp", MclpOptions, solve_mclp)]
