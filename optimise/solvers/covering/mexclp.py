"""`mexclp`."""

from pydantic import Field

from siaga.models.analytic.coverage import coverage
from siaga.models.analytic.workload import busy_fractions
from siaga.models.formulations.mexclp import expected_coverage, left_out, mexclp
from siaga.models.formulations.placement import counts_in, hold_types, start_from
from siaga.models.planning.problem import Problem
from siaga.models.schema import PositiveMinutes
from siaga.optimise.abilities import COVERAGE
from siaga.optimise.milp.backend import Outcome, build
from siaga.optimise.milp.held_mix import on_held_mix
from siaga.optimise.milp.spreading import in_turn, spread_fleet
from siaga.optimise.notes import START_KEPT, unreachable_note
from siaga.optimise.posing import at_time
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import Run
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.covering.station_sets import CoverageOptions


class MexclpOptions(CoverageOptions):
    standard: PositiveMinutes | None = Field(None, description="Minutes. Default: each class's target.")
    busy: float | None = Field(None, ge=0, le=0.99, description="The busy fraction q. Default: from the load.")


def solve(problem: Problem, options: MexclpOptions, run: Run) -> Solution:
    """Most calls expected to find a free vehicle within the standard."""
    assert problem.fleet is not None
    city, turns = at_time(problem.city, options.time), in_turn(problem)
    busy = busy_fractions(problem.city, problem.fleet) if options.busy is None else [options.busy] * len(problem.fleet)
    start = Space(problem, run.rng).warm_start()
    counts = spread_fleet(problem, run) if start is None else start
    values, outcomes = [], []
    for turn, vehicle in enumerate(turns):
        groups, q, outcome = coverage(city, vehicle, options.standard), float(busy[vehicle]), Outcome("no_solution")
        if not run.expired:
            milp = build(run, mexclp, problem, vehicle, groups, q)
            hold_types(milp.model, counts, turns[:turn])
            start_from(milp.model, counts)
            if turn == 0:
                milp.publish()
            with run.part(1 if vehicle == turns[-1] else 0.75, traced=turn == 0):
                outcome = milp.solve(trace=True)
            found = counts_in(milp.model) if outcome.found else counts
            if expected_coverage(groups, found[vehicle], q) >= expected_coverage(groups, counts[vehicle], q) * (
                1 - 1e-9
            ):
                counts = found
        if turn == 0 and start is None:
            outcome.required()
        values.append(expected_coverage(groups, counts[vehicle], q))
        if (unseen := left_out(problem, vehicle, groups, q)) > 1e-6 * values[-1]:
            outcome = Outcome("feasible", bound=None if outcome.bound is None else outcome.bound + unseen)
        outcomes.append(outcome)
    return Solution(
        city.plan(counts),
        "optimal" if all(outcome.status == "optimal" for outcome in outcomes) else "feasible",
        values[0],
        outcomes[0].bound,
        "expected covered calls a day",
        notes=(*[START_KEPT] * (counts is start), *unreachable_note(city)),
        details={"objective_by_type": {city.vehicle_names[v]: value for v, value in zip(turns, values, strict=True)}},
    )


SOLVERS = [
    Solver("mexclp", MexclpOptions, on_held_mix(solve), "covering", frozenset({"max_moves"}), abilities=COVERAGE)
]
