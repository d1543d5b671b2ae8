"""Running any solver, and rechecking what it returns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import ConvergenceError, InfeasibleError, Place
from siaga.models.planning.moves import moves_between
from siaga.models.planning.problem import NotFoundError, Problem
from siaga.models.planning.rules import Rules
from siaga.models.schema import validated
from siaga.optimise.notes import START_KEPT, clock_note, no_time_note
from siaga.optimise.protocol import Options, Solution, Solver, flag_of
from siaga.optimise.registry import BUILT_IN, find_solver
from siaga.optimise.run import OutOfTimeError, Run

SMALL_CITY_PAIRS = 5_000


def default_time_limit(city: City) -> float:
    return 10.0 if len(city.zones) * len(city.stations) <= SMALL_CITY_PAIRS else 60.0


def options_for(solver: Solver, given: Mapping[str, Any]) -> Options:
    """Keys may be dotted, for an option that is a table, and may have - for _."""
    nested: dict[str, Any] = {}
    for key, value in given.items():
        head, dot, rest = key.partition(".")
        head = head.replace("-", "_")
        if dot and isinstance(nested.setdefault(head, {}), dict):
            nested[head] = nested[head] | {rest: value}
        else:
            nested[head] = value
    return validated(solver.options, nested, f"Options of {solver.name}")


def criterion_of(options: Options) -> str | None:
    """The KPI that a solver's options ask for, as simopt's `kpi` does."""
    return options.named_criterion()


def require_honoured(solver: Solver, options: Options, asked: Rules, city: City | None = None) -> None:
    others = (find_solver(name) for name in BUILT_IN if name != solver.name)  # loaded only to word a refusal
    for rule in Rules.optional():
        if getattr(asked, rule) is not None and rule not in options.narrow(solver).honours:
            under = " with this objective" * (rule in solver.honours)
            able = ", ".join(other.name for other in others if rule in other.honours)
            raise Place(flag="--solver").error(
                f"{solver.name} cannot honour {flag_of(rule)}{under}. Leave the flag out, or use another: {able}."
            )
    if (criterion := asked.criterion) is not None and not solver.optimises(criterion, options, city):
        able = ", ".join(other.name for other in others if other.optimises(criterion, other.options(), city))
        remedy = f"Leave the flag out{f', or use another solver: {able}' if able else ''}."
        if named := options.named_criterion():
            remedy = f"Its options ask for {named}: give one of the two."
        elif solver.optimises(criterion, Options(), city):
            remedy = "Add --set objective=simulation."
        raise Place(flag="--criterion").error(f"{solver.name} cannot optimise {criterion}. {remedy}")


def run_solver(solver: Solver, problem: Problem, options: Options, run: Run) -> Solution:
    require_honoured(solver, options, problem.asked, problem.city)
    solution = _rechecked(solver, problem, _attempt(solver, problem, options, run))
    if problem.start is not None and not solver.abilities.takes_start:
        doubt = f"{solver.name} does not declare that it takes --start, so it may have made no use of it."
        solution = replace(solution, notes=(*solution.notes, doubt))
    if by_clock := run.stopped and solution.status == "feasible":
        solution = replace(solution, notes=(*solution.notes, clock_note(run, type(options).model_fields)))
    trace = [*run.trace, *([] if solution.objective is None else [(run.seconds, solution.objective)])]
    gap = solution.gap
    if gap is None and solution.bound is not None and solution.objective is not None:
        gap = abs(solution.bound - solution.objective) / max(abs(solution.objective), 1e-10)
    return replace(
        solution,
        solver=solver.name,
        seconds=run.seconds,
        interrupted=run.interrupted,
        gap=gap,
        trace=tuple(trace),
        details={
            **run.milp,
            **solution.details,
            **({"stopped_by_clock": True, "repeat": run.repeat} if by_clock else {}),
        },
    )


def _attempt(solver: Solver, problem: Problem, options: Options, run: Run) -> Solution:
    try:
        with run.active():
            if solver.needs_fleet or not problem.fleet_is_default:
                problem.require_room()
            return solver.function(problem, options, run)
    except InfeasibleError as error:
        return Solution(status="infeasible", notes=(str(error),))
    except NotFoundError as error:
        return Solution(status="no_solution", notes=(str(error),))
    except OutOfTimeError:
        if problem.held_start is None or problem.max_abandoned is not None:  # nothing has measured what it abandons
            return Solution(status="no_solution", notes=(no_time_note(run),))
        run.cut_short()
        run.repeat = None
        return Solution(problem.city.plan(problem.held_start), notes=(START_KEPT,))
    except ConvergenceError as error:
        return Solution(status="failed", notes=(str(error),))


def _rechecked(solver: Solver, problem: Problem, solution: Solution) -> Solution:
    plan, city = solution.plan, problem.city
    if plan is None:
        return solution if solution.status not in ("optimal", "feasible") else replace(solution, status="no_solution")
    if problem.fleet_is_default and not solver.needs_fleet:
        problem = replace(problem, fleet=np.array(list(plan.fleet.values())))
    fits = (plan.stations, plan.vehicles) == (city.stations.ids, city.vehicle_names)
    if (
        broken := problem.violations(plan, solver.abilities.plans_shifts)
        if fits
        else ["the city's list of stations and types"]
    ):
        return Solution(status="failed", notes=(f"Its plan is refused, since it breaks {' and '.join(broken)}.",))
    origin = problem.origin or city.plan(problem.present)
    moves = moves_between(city, origin, plan) if solution.moves is None else solution.moves
    return replace(
        solution, moves=tuple(moves) if problem.origin or plan.is_timetable else (), stations=_changes(origin, plan)
    )


def _changes(before: Plan, after: Plan) -> dict[str, list[str]]:
    was, now = set(before.open_stations), set(after.open_stations)
    groups = {"open": now - was, "keep": now & was, "close": was - now}
    return {change: [station for station in after.stations if station in group] for change, group in groups.items()}
