"""`relocation` and `relocation-medan`."""

from dataclasses import dataclass, replace

import numpy as np

from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.formulations.placement import counts_in, hold_types, start_from
from siaga.models.formulations.relocation import Standards, moves_offered, relocation
from siaga.models.planning.moves import Move, cheapest_moves, describe
from siaga.models.planning.problem import NotFoundError, Problem
from siaga.optimise.abilities import COVERAGE
from siaga.optimise.milp.backend import Outcome, build
from siaga.optimise.milp.held_mix import on_held_mix
from siaga.optimise.milp.spreading import in_turn
from siaga.optimise.notes import START_KEPT, no_time_note, unreachable_note
from siaga.optimise.posing import at_time
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.relocation.diagnosis import Diagnosis
from siaga.optimise.solvers.relocation.standards import (
    MedanOptions,
    RelocationOptions,
    as_medan,
    idle_options,
    radii,
    shortfalls,
    standards_for,
)

UNITS = "doubly covered calls a day, less move penalties"


@dataclass(frozen=True)
class Relocated:
    counts: Ints
    outcome: Outcome  # the lead type's
    standards: Standards
    r1: float
    r2: float
    moves: list[Move]


def moves_and_penalty(
    city: City, vehicle: int, standards: Standards, before: Ints, after: Ints
) -> tuple[list[Move], float]:
    pairs = cheapest_moves(before, after, city.travel.legs("station_station"), relay=True)
    return describe(city, vehicle, pairs), sum(
        standards.penalty[i, j] for i, j in pairs if i is not None and j is not None
    )


def value_of(city: City, vehicle: int, standards: Standards, present: Ints, counts: Ints) -> float:
    driving = moves_and_penalty(city, vehicle, standards, present[vehicle], counts[vehicle])[1]
    return standards.covered(counts[vehicle], 2) - driving


def out_of_time(problem: Problem, city: City, options: MedanOptions, start: Ints | None, run: Run) -> Solution:
    """The start, if it keeps the standards that were set."""
    if start is None:
        raise OutOfTimeError
    standards = Diagnosis(problem, city, lead := in_turn(problem)[0], options, run).laxest()
    if (short := shortfalls(city, standards, start[lead])) and not options.soft:
        raise NotFoundError(f"{no_time_note(run)} The start has {'; '.join(short)}.")
    value = value_of(city, lead, standards, problem.present, start)
    notes = (START_KEPT, *(f"Shortfall: {rule}." for rule in short))
    return Solution(city.plan(start), objective=value if np.isfinite(value) else None, units=UNITS, notes=notes)


def relocate(
    problem: Problem, city: City, options: MedanOptions, present: Ints, start: Ints | None, run: Run
) -> Relocated:
    """The rules bind the lead type. The others follow in turn, with the same rules made soft."""
    lead, *later = turns = in_turn(problem)
    diagnosis = Diagnosis(problem, city, lead, options, run)
    rules = {lead: diagnosis.standards()}
    if start is not None and shortfalls(city, rules[lead], start[lead]):
        start = None
    counts, outcomes = next(plan for plan in (start, diagnosis.counts, present) if plan is not None), []

    def worth(counts: Ints) -> float:
        return value_of(city, lead, rules[lead], present, counts)

    for turn, vehicle in enumerate(turns):
        if vehicle in later:
            plain = MedanOptions(r1=options.r1, r2=options.r2, move_cost=options.move_cost, capacity=False, soft=True)
            rules[vehicle] = standards_for(city, vehicle, plain, *radii(city, vehicle, plain))
        outcome = Outcome("no_solution")
        if turn == 0 or not run.expired:
            milp = build(run, relocation, problem, vehicle, rules[vehicle], present[vehicle])
            hold_types(milp.model, counts, turns[:turn])
            start_from(milp.model, counts)
            if turn == 0:
                milp.publish()
            with run.part(1 if vehicle == turns[-1] else 0.8, traced=turn == 0):
                outcome = milp.solve(gap=0 if turn == 0 else 1e-3, trace=True)
            if turn == 0 and moves_offered(present[lead]) < len(city.stations) - 1:  # a longer move might do better
                outcome = Outcome("feasible" if outcome.found else "no_solution")
            if turn == 0:
                outcome.required("No plan that keeps the standards can be reached by the moves that can be driven.")
            counts = counts_in(milp.model) if outcome.found else counts
            if turn == 0 and start is not None and outcome.status != "optimal" and worth(start) > worth(counts):
                counts = start
        outcomes.append(outcome)
    moves = {
        v: moves_and_penalty(city, v, rules.get(v, rules[lead]), present[v], counts[v]) for v in range(len(counts))
    }
    outcome = replace(outcomes[0], objective=worth(counts))
    return Relocated(
        counts, outcome, rules[lead], diagnosis.r1, diagnosis.r2, [m for listed, _ in moves.values() for m in listed]
    )


def solve(problem: Problem, given: RelocationOptions, run: Run) -> Solution:
    """The double-standard model: most calls covered twice within r1, for few moves."""
    options = as_medan(given)
    city, start = at_time(problem.city, options.time), Space(problem, run.rng).warm_start()
    try:
        found = relocate(problem, city, options, problem.present, start, run)
    except OutOfTimeError:
        return out_of_time(problem, city, options, start, run)
    standards, lead = found.standards, found.counts[in_turn(problem)[0]]
    short = shortfalls(city, standards, lead)
    alphas = {name: float(alpha) for name, (_, alpha) in standards.floors.items()}
    used = (
        f"Standards: r1 = {found.r1:g}, r2 = {found.r2:g}, "
        f"alpha = {', '.join(f'{a:.4g}' for a in alphas.values()) or 0}."
    )
    notes = [used, *(f"Shortfall: {rule}." for rule in short), *idle_options(options), *unreachable_note(city)]
    if start is not None and (missed := shortfalls(city, standards, start[in_turn(problem)[0]])):
        notes.append(f"The start was set aside, since it has {'; '.join(missed)}.")
    return Solution(
        city.plan(found.counts),
        "feasible" if short else found.outcome.status,
        found.outcome.objective,
        None if short else found.outcome.bound,
        UNITS,
        notes=tuple(notes),
        details={
            "r1": found.r1,
            "r2": found.r2,
            "alpha": alphas,
            "covered_once": standards.covered(lead, 1),
            "covered_twice": standards.covered(lead, 2),
            "shortfalls": short,
            "zones_short": [city.zones.ids[p] for p in np.flatnonzero(standards.far @ lead < standards.need)],
        },
        moves=tuple(found.moves),
    )


def solve_medan(problem: Problem, options: MedanOptions, run: Run) -> Solution:
    """The double-standard model with the Medan paper's capacity, distance, alpha and ratio rules."""
    return solve(problem, options, run)


SOLVERS = [
    Solver(name, options, on_held_mix(function, False), "relocation", frozenset({"max_moves"}), abilities=COVERAGE)
    for name, options, function in (
        ("relocation", RelocationOptions, solve),
        ("relocation-medan", MedanOptions, solve_medan),
    )
]
