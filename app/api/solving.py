"""`load_city` and `solve`."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from siaga.files.atomic import new_file
from siaga.files.city_reader import read_city
from siaga.files.plans import find_plan
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import InputError, warn
from siaga.models.planning.rules import Rules
from siaga.models.schema import Schema, Seconds, Seed, validated
from siaga.optimise.posing import pose

if TYPE_CHECKING:
    from siaga.optimise.protocol import Solution, Solver

CityLike = City | str | Path
PlanLike = Plan | str | Path


class _Effort(Schema):
    time_limit: Seconds | None
    seed: Seed
    backend: Literal["highs", "scip"]


def load_city(city: CityLike, scenario: str | None = None) -> City:
    """Read and check a city folder, or a bundled city by name. Raises `InputError` with every fault."""
    return (city if isinstance(city, City) else read_city(city)).with_scenario(scenario)


def as_request(**rules: Any) -> Rules:
    if isinstance(rules.get("keep"), str):
        rules["keep"] = [rules["keep"]]
    return validated(Rules, {name: value for name, value in rules.items() if value is not None}, "Rules")


def solve(
    city: CityLike,
    solver: "str | Solver",
    options: Mapping[str, Any] | None = None,
    *,
    scenario: str | None = None,
    fleet: Mapping[str, int] | None = None,
    budget: float | None = None,
    max_stations: int | None = None,
    keep: str | Sequence[str] = (),
    add: int | None = None,
    opening_budget: float | None = None,
    max_moves: int | None = None,
    max_abandoned: float | None = None,
    origin: PlanLike | None = None,
    start: PlanLike | None = None,
    policy: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    backend: str = "highs",
    write_model: str | Path | None = None,
) -> "Solution":
    """Find a plan. Arguments mean what the flags of `siaga solve` do; `origin` is `--from`.

    Having no plan is a status, not an exception. Ctrl-C returns the best plan so far, marked `interrupted`.
    """
    from siaga.optimise.execution import default_time_limit, options_for, run_solver
    from siaga.optimise.registry import find_solver
    from siaga.optimise.run import Run
    from siaga.studies.workers import core_count

    chosen = find_solver(solver) if isinstance(solver, str) else solver
    typed = options_for(chosen, options or {})
    effort = validated(_Effort, {"time_limit": time_limit, "seed": seed, "backend": backend}, "Flags")
    if write_model is not None and Path(write_model).suffix.casefold() not in (".lp", ".mps"):
        raise InputError(f"--write-model {write_model}: the name must end in .lp or .mps.")
    loaded = load_city(city, scenario).with_dispatch(policy=policy)
    request = as_request(
        fleet=fleet,
        budget=budget,
        max_stations=max_stations,
        keep=keep,
        add=add,
        opening_budget=opening_budget,
        max_moves=max_moves,
        max_abandoned=max_abandoned,
    )
    origin_plan, start_plan = (None if plan is None else find_plan(loaded, plan) for plan in (origin, start))
    problem = pose(request, loaded, origin_plan, start_plan, quiet=not chosen.needs_fleet)
    run = Run(effort.time_limit or default_time_limit(loaded), effort.seed, core_count(jobs), effort.backend)
    if write_model is not None:
        run.model_writer = partial(_write_model, Path(write_model), loaded)
    solution = run_solver(chosen, problem, typed, run)
    if write_model is not None and "variables" not in solution.details:
        warn(f"{write_model} was not written: {chosen.name} built no MILP.")
    return solution


def _write_model(path: Path, city: City, model: Any) -> None:
    from siaga.optimise.milp.model_files import write_model

    with new_file(path) as scratch:
        write_model(model, city, scratch, path.suffix[1:].casefold())
