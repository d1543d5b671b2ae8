"""`relocation` and `relocation-medan`."""

from dataclasses import dataclass, replace

import numpy as np

from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.formulations.placement import counts_in, hold_types, start_from
from siaga.models.formulations.relocation import Standards, relocation
from siaga.models.planning.moves import Move, cheapest_moves, describe
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.backend import Outcome, build
from siaga.optimise.milp.spreading import in_turn
from siaga.optimise.notes import mix_note, unreachable_note
from siaga.optimise.posing import at_time
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.solvers.relocation.diagnosis import Diagnosis
from siaga.optimise.solvers.relocation.standards import (
    MedanOptions,
    RelocationOptions,
    as_medan,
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


def relocate(problem: Problem, city: City, options: MedanOptions, present: Ints, run: Run) -> Relocated:
    """The rules bind the lead type. The others follow in turn, with the same rules made soft."""
    lead, *later = turns = in_turn(problem)
    diagnosis = Diagnosis(problem, city, lead, options, run)
    rules = {lead: diagnosis.standards()}
    counts, outcomes = present, []
    for turn, vehicle in enumerate(turns):
        if vehicle in later:
            plain = MedanOptions(r1=options.r1, r2=options.r2, move_cost=options.move_cost, capacity=False, soft=True)
            rules[vehicle] = standards_for(city, vehicle, plain, *radii(city, vehicle, plain))
        outcome = Outcome("no_solution")
        if turn == 0 or not run.expired:
            milp = build(run, relocation, problem, vehicle, rules[vehicle], present[vehicle])
            hold_types(milp.model, counts, turns[:turn])
            start_from(milp.model, diagnosis.counts if turn == 0 and diagnosis.counts is not None else counts)
            if turn == 0:
                milp.publish()
            with run.part(1 if vehicle == turns[-1] else 0.8, traced=turn == 0):
                outcome = milp.solve(gap=0 if turn == 0 else 1e-3, trace=True)
            if turn == 0:
                outcome.required("No plan that keeps the standards can be reached by the moves that can be driven.")
            counts = counts_in(milp.model) if outcome.found else counts
        outcomes.append(outcome)
    moves = {
        v: moves_and_penalty(city, v, rules.get(v, rules[lead]), present[v], counts[v]) for v in range(len(counts))
    }
    outcome = replace(outcomes[0], objective=rules[lead].covered(counts[lead], 2) - moves[lead][1])
    return Relocated(
        counts, outcome, rules[lead], diagnosis.r1, diagnosis.r2, [m for listed, _ in moves.values() for m in listed]
    )


def solve(asked: Problem, given: RelocationOptions, run: Run) -> Solution:
    """The double-standard model: most calls covered twice within r1, for few moves."""
    problem, options = asked.with_fixed_mix(), as_medan(given)
    if run.expired:
        raise OutOfTimeError
    city = at_time(problem.city, options.time)
    found = relocate(problem, city, options, problem.present, run)
    standards, lead = found.standards, found.counts[in_turn(problem)[0]]
    short = shortfalls(city, standards, lead)
    alphas = {name: float(alpha) for name, (_, alpha) in standards.floors.items()}
    used = (
        f"Standards: r1 = {found.r1:g}, r2 = {found.r2:g}, "
        f"alpha = {', '.join(f'{a:.4g}' for a in alphas.values()) or 0}."
    )
    return Solution(
        city.plan(found.counts),
        "feasible" if short else found.outcome.status,
        found.outcome.objective,
        None if short else found.outcome.bound,
        UNITS,
        notes=(used, *(f"Shortfall: {rule}." for rule in short), *mix_note(asked), *unreachable_note(city)),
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
    Solver("relocation", RelocationOptions, solve, "relocation", frozenset({"max_moves"})),
    Solver("relocation-medan", MedanOptions, solve_medan, "relocation", frozenset({"max_moves"})),
]
