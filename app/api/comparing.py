"""`compare`, `sweep` and `load_run`. The first two make a study and run it."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from siaga.api.results import Results
from siaga.api.solving import CityLike, PlanLike, as_request
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.schema import validated
from siaga.optimise.registry import DEFAULTS
from siaga.report.outputs import write_outputs
from siaga.studies.folder import RunFolder
from siaga.studies.layout import Layout
from siaga.studies.runner import Progress, Runner, default_folder
from siaga.studies.study import Study
from siaga.studies.workers import ClusterWorkers, LocalWorkers, Workers

SolverLike = str | Mapping[str, Any]
SWEEP_SOLVER = "survival-milp"


def load_run(folder: str | Path) -> Results:
    """Open a run folder. Nothing in it is executed."""
    return Results.read(Path(folder))


def run_study(
    layout: Layout,
    out: str | Path | None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    command: str | None = None,
) -> Results:
    workers: Workers = ClusterWorkers(cluster) if cluster else LocalWorkers(jobs)
    study = layout.study
    with closing(workers):
        name = study.name if study.kind == "study" else f"{layout.sites[0].label}-{study.kind}"
        folder = RunFolder(Path(out) if out is not None else default_folder(name, unique=study.kind == "compare"))
        with folder.claimed():
            Runner(layout, folder, workers, progress).run(command or "siaga run study.toml")
            results = Results.read(folder.path, {site.label: site.city for site in layout.sites})
            write_outputs(results, results.tables)
    return results


def laid_out(kind: str, city: CityLike, plans: Mapping[str, Any], **fields: Any) -> Layout:
    """A study from arguments. `plans` has the study's fields that name plans, which may be objects."""
    given: dict[str, Plan] = {}
    base = (city.base or city) if isinstance(city, City) else None

    def word(plan: PlanLike, name: str) -> str:
        if not isinstance(plan, Plan):
            return str(plan)
        if name in plans:  # a baseline, say, that is also among the plans goes by its name there
            name = next((key for key, other in given.items() if other is plan), name)
        given[name] = plan
        return name

    listed = plans["plans"]
    named = (
        listed.items()
        if isinstance(listed, Mapping)
        else ((f"plan {i}", plan) for i, plan in enumerate(_several(listed), 1))
    )
    fields["plans"] = [word(plan, name) for name, plan in named]
    fields |= {key: word(plan, key) for key, plan in plans.items() if key != "plans" and plan is not None}
    if isinstance(city, City) and base:
        fields["scenarios"] = fields.get("scenarios") or city.scenario
        if city.dispatch != base.dispatch:
            fields["policies"] = fields.get("policies") or city.dispatch.policy
            fields["relocate"] = fields.get("relocate") or city.dispatch.relocate
            fields["dispatch"] = city.dispatch.model_dump(exclude={"policy", "relocate"})
    label = city.name if isinstance(city, City) else str(city)
    fields["simulation"] = {key: value for key, value in fields["simulation"].items() if value is not None}
    fields |= {
        "kind": kind,
        "name": Path(label).name or kind,
        "cities": [label],
        "seeds": [fields["simulation"].get("seed", 0)],
    }
    return Layout(
        validated(Study, {k: v for k, v in fields.items() if v is not None and v not in ([], ())}, "Flags"),
        city=base,
        plans=given,
    )


def _several(items: Any) -> list[Any]:
    return [items] if isinstance(items, str | Path | Plan | Mapping) else list(items)


def compare(
    city: CityLike,
    solvers: Sequence[SolverLike] | None = None,
    plans: Sequence[PlanLike] | Mapping[str, PlanLike] = (),
    *,
    baseline: PlanLike | None = None,
    scenario: str | None = None,
    origin: PlanLike | None = None,
    start: PlanLike | None = None,
    policy: str | Sequence[str] | None = None,
    relocate: str | Sequence[str] | None = None,
    time_limit: float | None = None,
    days: float | None = None,
    warmup: float | None = None,
    reps: int | None = None,
    precision: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    **rules: Any,
) -> Results:
    """Solve with each solver (by default, one of each family), and judge every plan on the same calls.

    A solver is a name, `"NAME:KEY=VALUE"`, or a mapping with `name`, `options` and `label`. `rules` are those of
    `solve`, from `fleet` to `max_abandoned`. The run is saved in `out`, by default a new folder under `runs/`.
    """
    layout = laid_out(
        "compare",
        city,
        {"plans": plans, "baseline": baseline, "from": origin, "start": start},
        solvers=_several(DEFAULTS if solvers is None else solvers),
        scenarios=scenario,
        policies=policy,
        relocate=relocate,
        time_limit=time_limit,
        precision=precision,
        rules=as_request(**rules),
        simulation={"days": days, "warmup": warmup, "reps": reps, "seed": seed},
    )
    return run_study(layout, out, jobs)


def sweep(
    city: CityLike,
    budgets: str | Sequence[float],
    solver: SolverLike = SWEEP_SOLVER,
    *,
    scenarios: str | Sequence[str] | None = None,
    secondary: bool | Sequence[bool] | None = None,
    baseline: PlanLike | None = None,
    policy: str | None = None,
    time_limit: float | None = None,
    days: float | None = None,
    warmup: float | None = None,
    reps: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    **rules: Any,
) -> Results:
    """Solve and simulate each budget, warm-started from the one below, by default with and without secondary
    vehicles."""
    layout = laid_out(
        "sweep",
        city,
        {"plans": (), "baseline": baseline},
        budgets=budgets if isinstance(budgets, str) else list(budgets),
        solvers=[solver],
        scenarios=scenarios,
        secondary=[True, False] if secondary is None else secondary,
        policies=policy,
        time_limit=time_limit,
        rules=as_request(**rules),
        simulation={"days": days, "warmup": warmup, "reps": reps, "seed": seed},
    )
    return run_study(layout, out, jobs)
