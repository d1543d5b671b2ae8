"""What the models that place vehicles share: each type is placed in turn, by a MILP of its own."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import Field

from siaga.models.analytic.workload import busy_fractions
from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.formulations.placement import Model, counts_in, hold_types, start_from
from siaga.models.planning.problem import Problem
from siaga.optimise.abilities import COVERAGE
from siaga.optimise.milp.backend import Outcome, build
from siaga.optimise.milp.held_mix import Solve, on_held_mix
from siaga.optimise.milp.spreading import in_turn, spread_fleet
from siaga.optimise.notes import START_KEPT, unreachable_note
from siaga.optimise.posing import at_time
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import Run
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.covering.station_sets import CoverageOptions

PROVEN = 1e-6  # of a plan's value


class BusyOptions(CoverageOptions):
    busy: float | None = Field(None, ge=0, le=0.99, description="The busy fraction q. Default: from the load.")


class TypeModel(NamedTuple):
    formulation: Callable[[], Model]
    value: Callable[[Ints], float]  # of the type's vehicles at each station
    unseen: float = 0.0  # the most by which a plan can be better than the formulation says


def place_types(
    problem: Problem,
    options: Any,
    run: Run,
    model_of: Callable[[City, int, float], TypeModel],
    units: str,
    maximise: bool = True,
) -> Solution:
    """`model_of` is given the city at the options' `time`, a type, and its busy fraction."""
    assert problem.fleet is not None
    city, turns, sign = at_time(problem.city, options.time), in_turn(problem), 1 if maximise else -1
    busy = busy_fractions(problem.city, problem.fleet) if options.busy is None else [options.busy] * len(problem.fleet)
    start = Space(problem, run.rng).warm_start()
    counts = spread_fleet(problem, run) if start is None else start
    values, outcomes = [], []
    for turn, vehicle in enumerate(turns):
        model, outcome = model_of(city, vehicle, float(busy[vehicle])), Outcome("no_solution")
        if not run.expired:
            milp = build(run, model.formulation)
            hold_types(milp.model, counts, turns[:turn])
            start_from(milp.model, counts)
            if turn == 0:
                milp.publish()
            with run.part(1 if vehicle == turns[-1] else 0.75, traced=turn == 0):
                outcome = milp.solve(trace=maximise)  # a model that leaves out costs would flatter its trace
            if outcome.found:  # of plans that are equal to the model, the one in hand is spread by workload, or given
                found, before = counts_in(milp.model), model.value(counts[vehicle])
                gain = sign * (model.value(found[vehicle]) - before)
                counts = found if gain > 1e-9 * before else counts.copy() if outcome.status == "optimal" else counts
        if turn == 0 and start is None:
            outcome.required()
        values.append(model.value(counts[vehicle]))
        if turn == 0 and not maximise:
            run.report(values[0])
        outcomes.append(_proven(outcome, values[-1], model.unseen, sign))
    return Solution(
        city.plan(counts),
        "optimal" if all(outcome.status == "optimal" for outcome in outcomes) else "feasible",
        values[0],
        outcomes[0].bound,
        units,
        notes=(*[START_KEPT] * (counts is start), *unreachable_note(city)),
        details={"objective_by_type": {city.vehicle_names[v]: value for v, value in zip(turns, values, strict=True)}},
        maximise=maximise,
    )


def _proven(outcome: Outcome, value: float, unseen: float, sign: int) -> Outcome:
    """What holds for the true value, where the formulation left something out."""
    flattered = sign * (outcome.objective - value) if outcome.found else 0.0
    if max(unseen, flattered) <= PROVEN * value + 1e-9:
        return outcome
    return Outcome("feasible", bound=None if outcome.bound is None else outcome.bound + sign * unseen)


def placing_solver(name: str, options: type[CoverageOptions], solve: Solve) -> Solver:
    return Solver(name, options, on_held_mix(solve), "covering", frozenset({"max_moves"}), abilities=COVERAGE)
