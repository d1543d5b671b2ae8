"""The units of work. A task is plain data, and doing it twice gives the same result, so any worker may take it."""

import hashlib
import json
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import ConvergenceError, InputError
from siaga.models.garbage import importing
from siaga.models.planning.rules import Rules
from siaga.optimise.posing import pose
from siaga.simulate.judge.replications import ceiling, replicate
from siaga.simulate.sampling import Sampling
from siaga.simulate.tally import Tally
from siaga.studies.relocating import adviser_for, tuning_of
from siaga.studies.versions import code_digest, library_versions

if TYPE_CHECKING:
    from siaga.optimise.protocol import Solution

Result = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Task:
    kind: Literal["solve", "tune", "score", "simulate", "ceiling", "bound", "compile"]
    city: str  # its checksum
    spec: dict[str, Any]
    title: str = ""

    @cached_property
    def key(self) -> str:
        """Everything that the result depends on is in it, so a changed input can never be served an old result."""
        return hashlib.sha256(
            json.dumps([self.kind, self.city, self.spec, code_digest(), library_versions()], sort_keys=True).encode()
        ).hexdigest()[:24]


def _plan(rows: list[dict[str, Any]] | None) -> Plan | None:
    return Plan.from_rows(rows) if rows else None


def _solve(city: City, spec: dict[str, Any], jobs: int) -> Result:
    with importing():
        from siaga.optimise.execution import options_for, run_solver
        from siaga.optimise.protocol import Solution
        from siaga.optimise.registry import find_solver
        from siaga.optimise.run import Run

    solver = find_solver(spec["solver"])
    options, rules, notes = options_for(solver, spec["options"]), Rules(**spec["request"]), []
    if rules.criterion and not solver.optimises(rules.criterion, options, city):
        notes.append(f"It cannot optimise {rules.criterion}, so it kept to its own objective.")
        rules = rules.model_copy(update={"criterion": None})
    problem = pose(rules, city, _plan(spec["from"]), _plan(spec["start"]), quiet=True)
    if spec["same_fleet"]:  # plans that are judged side by side must have the same means
        problem = replace(problem, fleet_is_default=False)
    run = Run(spec["time_limit"], spec["seed"], jobs, spec["backend"])
    solution = run_solver(solver, problem, options, run)
    if solution.interrupted:  # a search cut short is not this task's result
        raise KeyboardInterrupt
    if spec["below"] and not _matches(solution, below := Solution.from_json(spec["below"])):
        # In a sweep, the plan of the budget below is within this budget too.
        note = "Nothing better was found than the plan of the budget below, so that plan is kept."
        solution = replace(below, status="feasible", bound=None, gap=None, seconds=solution.seconds, notes=(note,))
    return replace(solution, notes=(*solution.notes, *notes)).to_json()


def _matches(solution: "Solution", other: "Solution") -> bool:
    if solution.objective is None or other.objective is None:
        return solution.plan is not None
    return (solution.objective - other.objective) * (1 if solution.maximise else -1) >= -1e-9


def _tune(city: City, spec: dict[str, Any], jobs: int) -> Result:
    return tuning_of(city, Plan.from_rows(spec["plan"]), spec["seed"], jobs)


def _score(city: City, spec: dict[str, Any], jobs: int) -> Result:
    with importing():
        from siaga.optimise.prediction import predict

    predicted: Result = {"caveats": {}}
    for name in ("meslmhphf", "queueing"):
        try:
            found = predict(city, Plan.from_rows(spec["plan"]).counts, name)
            predicted[name], predicted["caveats"][name] = found.survival, found.notes
        except ConvergenceError as error:
            predicted.setdefault("notes", []).append(f"No {name} prediction: {error}")
    return predicted


def _simulate(city: City, spec: dict[str, Any], jobs: int) -> Result:
    total, plan = Tally(), Plan.from_rows(spec["plan"])
    for tally, _ in replicate(
        city, plan, Sampling(**spec["sampling"]), range(*spec["reps"]), adviser=adviser_for(city)
    ):
        total.add(tally)
    return total.to_json()


def _ceiling(city: City, spec: dict[str, Any], jobs: int) -> Result:
    estimate = ceiling(city, Sampling(**spec["sampling"]))
    return {"survival": estimate and vars(estimate)}


def _bound(city: City, spec: dict[str, Any], jobs: int) -> Result:
    from siaga.optimise.bound import survival_bound

    problem = pose(Rules(**spec["request"]), city, _plan(spec["from"]), quiet=True)
    fleet = None if problem.fleet is None else dict(zip(city.vehicle_names, problem.fleet.tolist(), strict=True))
    bound = survival_bound(problem, spec["timetables"])
    return {"survival_weighted": bound.survival_weighted, "fleet": fleet, "moving": bound.moving}


def _compile(city: City, spec: dict[str, Any], jobs: int) -> Result:
    with importing():
        from siaga.optimise.prediction import compile_check

    compile_check(city)
    return {}


_WORK = {
    "solve": _solve,
    "tune": _tune,
    "score": _score,
    "simulate": _simulate,
    "ceiling": _ceiling,
    "bound": _bound,
    "compile": _compile,
}


def perform(task: Task, city: City, jobs: int = 1) -> Result:
    """A failure is a result too, so that the other tasks go on."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the study gave its warnings before any task began
            city = city.with_scenario(task.spec["scenario"]).with_dispatch(**task.spec["dispatch"])
            result: Result = json.loads(json.dumps(_WORK[task.kind](city, task.spec, jobs), default=_plain))
        return result
    except InputError as error:
        return {"error": str(error)}
    except Exception as error:  # a third-party solver can raise anything
        return {"error": f"{type(error).__name__}: {error}"}


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
