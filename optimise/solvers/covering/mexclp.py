"""`mexclp`."""

from pydantic import Field

from siaga.models.analytic.coverage import coverage
from siaga.models.analytic.workload import busy_fractions
from siaga.models.formulations.mexclp import expected_coverage, mexclp
from siaga.models.formulations.placement import counts_in, hold_types, start_from
from siaga.models.planning.problem import Problem
from siaga.models.schema import PositiveMinutes
from siaga.optimise.abilities import Abilities
from siaga.optimise.milp.backend import Outcome, build
from siaga.optimise.milp.spreading import in_turn, spread_fleet
from siaga.optimise.notes import mix_note, unreachable_note
from siaga.optimise.posing import at_time
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.covering.station_sets import CoverageOptions


class MexclpOptions(CoverageOptions):
    standard: PositiveMinutes | None = Field(None, description="Minutes. Default: each class's target.")
    busy: float | None = Field(None, ge=0, le=0.99, description="The busy fraction q. Default: from the load.")


def solve(asked: Problem, options: MexclpOptions, run: Run) -> Solution:
    """Most calls expected to find a free vehicle within the standard."""
    problem = asked.with_fixed_mix()
    assert problem.fleet is not None
    city, turns = at_time(problem.city, options.time), in_turn(problem)
    busy = busy_fractions(problem.city, problem.fleet) if options.busy is None else [options.busy] * len(problem.fleet)
    counts = Space(problem, run.rng).warm_start()
    if counts is None:
        counts = spread_fleet(problem, run)
    values, outcomes = [], []
    for turn, vehicle in enumerate(turns):
        groups, outcome = coverage(city, vehicle, options.standard), Outcome("no_solution")
        if turn == 0 or not run.expired:
            milp = build(run, mexclp, problem, vehicle, groups, float(busy[vehicle]))
            hold_types(milp.model, counts, turns[:turn])
            start_from(milp.model, counts)
            if turn == 0:
                milp.publish()
            with run.part(1 if vehicle == turns[-1] else 0.75, traced=turn == 0):
                outcome = milp.solve(trace=True)
            if outcome.found:
                counts = counts_in(milp.model)
            elif turn == 0:
                raise OutOfTimeError
        outcomes.append(outcome)
        values.append(expected_coverage(groups, counts[vehicle], float(busy[vehicle])))
    return Solution(
        city.plan(counts),
        "optimal" if all(outcome.status == "optimal" for outcome in outcomes) else "feasible",
        values[0],
        outcomes[0].bound,
        "expected covered calls a day",
        notes=mix_note(asked) + unreachable_note(city),
        details={"objective_by_type": {city.vehicle_names[v]: value for v, value in zip(turns, values, strict=True)}},
    )


SOLVERS = [
    Solver("mexclp", MexclpOptions, solve, "covering", frozenset({"max_moves"}), _abilities=Abilities(takes_start=True))
]
