"""`load_city` and `solve`."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from siaga.files.atomic import new_file
from siaga.files.city_reader import read_city
from siaga.files.plans import find_plan
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import InputError, warn
from siaga.models.planning.rules import Rules
from siaga.models.schema import Flag, checked, validated
from siaga.optimise.posing import pose
from siaga.simulate.sampling import Sampling
from siaga.studies.request import CityLike, PlanLike, PlanNames
from siaga.studies.study import Solving

if TYPE_CHECKING:
    from siaga.optimise.protocol import Solution, Solver

F = TypeVar("F", bound=Callable[..., Any])


def _rules_by_name(function: F) -> F:
    """Show each field of `Rules` in a signature, after `scenario`, in place of `**rules`."""
    signature = inspect.signature(function)
    *parameters, _ = signature.parameters.values()
    at = list(signature.parameters).index("scenario") + 1
    parameters[at:at] = [
        parameters[at].replace(name=name, annotation=field.annotation, default=field.default)
        for name, field in Rules.model_fields.items()
        if Flag.of(field)
    ]
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


def load_city(city: CityLike, scenario: str | None = None) -> City:
    """Read and check a city folder, or a bundled city by name. Raises `InputError` with every fault."""
    return (city if isinstance(city, City) else read_city(city)).with_scenario(scenario)


@_rules_by_name
def solve(
    city: CityLike,
    solver: "str | Solver",
    options: Mapping[str, Any] | None = None,
    *,
    scenario: str | None = None,
    origin: PlanLike | None = None,
    start: PlanLike | None = None,
    policy: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    backend: str = "highs",
    write_model: str | Path | None = None,
    **rules: object,
) -> "Solution":
    """Find a plan. Arguments mean what the flags of `siaga solve` do; `origin` is `--from`.

    Having no plan is a status, not an exception. Ctrl-C returns the best plan so far, marked `interrupted`.
    """
    named = PlanNames()
    with checked():
        solving = Solving(
            origin=named.name(origin, "from"), start=named.name(start, "start"), time_limit=time_limit, backend=backend
        )
    loaded, asked = load_city(city, scenario).with_dispatch(policy=policy), validated(Rules, rules, "Rules")
    return solve_for(loaded, solver, options or {}, asked, solving, named, seed, jobs, write_model)


def solve_for(
    city: City,
    solver: "str | Solver",
    options: Mapping[str, Any],
    rules: Rules,
    solving: Solving,
    plans: Mapping[str, Plan],
    seed: int,
    jobs: int | None,
    write_model: str | Path | None,
) -> "Solution":
    from siaga.optimise.execution import default_time_limit, options_for, run_solver
    from siaga.optimise.registry import find_solver
    from siaga.optimise.run import Run
    from siaga.studies.workers import core_count

    chosen = find_solver(solver) if isinstance(solver, str) else solver
    typed = options_for(chosen, options)
    if write_model is not None and Path(write_model).suffix.casefold() not in (".lp", ".mps"):
        raise InputError(f"--write-model {write_model}: the name must end in .lp or .mps.")
    origin, start = (
        None if word is None else find_plan(city, plans.get(word, word)) for word in (solving.origin, solving.start)
    )
    problem = pose(rules, city, origin, start, quiet=not chosen.needs_fleet)
    seed = validated(Sampling, {"seed": seed}, "Flags").seed
    run = Run(solving.time_limit or default_time_limit(city), seed, core_count(jobs), solving.backend)
    if write_model is not None:
        run.model_writer = partial(_write_model, Path(write_model), city)
    solution = run_solver(chosen, problem, typed, run)
    if write_model is not None and "variables" not in solution.details:
        warn(f"{write_model} was not written: {chosen.name} built no MILP.")
    return solution


def _write_model(path: Path, city: City, model: Any) -> None:
    from siaga.optimise.milp.model_files import write_model

    with new_file(path) as scratch:
        write_model(model, city, scratch, path.suffix[1:].casefold())
