"""`compare`, `sweep` and `load_run`. The first two make a study and run it."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from siaga.api.results import Results
from siaga.models.city.audit import suspicions
from siaga.models.errors import InputError, warn
from siaga.models.planning.rules import Rules
from siaga.models.schema import checked, validated
from siaga.optimise.registry import DEFAULTS, HOURS_SOLVER, SWEEP_SOLVER
from siaga.report.outputs import write_outputs
from siaga.simulate.sampling import Sampling
from siaga.studies.folder import RunFolder
from siaga.studies.layout import Layout
from siaga.studies.request import CityLike, PlanLike, PlanNames, Request, city_name
from siaga.studies.runner import Progress, Runner, default_folder
from siaga.studies.study import Study
from siaga.studies.workers import ClusterWorkers, LocalWorkers, Workers
from siaga.verdict.verdict import Verdict

SolverLike = str | Mapping[str, Any]


def load_run(folder: str | Path) -> Results:
    """Open a run folder. Nothing in it is executed."""
    return Results.read(Path(folder))


def lay_out(request: Request) -> Layout:
    layout = Layout(request)
    for site in layout.sites if layout.study.simulate else ():
        for warning in suspicions(site.city):
            warn(warning)
    return layout


def run_study(
    layout: Layout,
    out: str | Path | None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    command: str | None = None,
    report: bool = True,
) -> Results:
    workers: Workers = ClusterWorkers(cluster) if cluster else LocalWorkers(jobs)
    study = layout.study
    with closing(workers):
        name = study.name if study.kind == "study" else f"{layout.sites[0].label}-{study.kind}"
        folder = RunFolder(Path(out) if out is not None else default_folder(name, unique=study.kind == "compare"))
        with folder.claimed():
            runner = Runner(layout, folder, workers, progress)
            runner.run(command or "siaga run study.toml", lambda found: Verdict.on(found).leading_half_width())
            results = Results.read(folder.path, {site.label: site.city for site in layout.sites})
            if report:
                write_outputs(results, results.tables)
    planned = [candidate for candidate in results.candidates if candidate.plan]
    if planned and all(candidate.status == "failed" for candidate in planned):
        raise InputError("No plan could be judged.", *planned[0].notes)
    for warning in results.warnings:
        warn(warning)
    return results


def compare(
    city: CityLike,
    solvers: Sequence[SolverLike] | None = None,
    plans: Sequence[PlanLike] | Mapping[str, PlanLike] = (),
    *,
    baseline: PlanLike | None = None,
    scenario: str | Sequence[str] | None = None,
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
    progress: Progress | None = None,
    tune: bool = False,
    **rules: object,
) -> Results:
    """Solve with each solver (by default, one of each family), and judge every plan on the same calls.

    A solver is a name, `"NAME:KEY=VALUE"`, or a mapping with `name`, `options` and `label`. `rules` are those of
    `solve`, from `fleet` to `criterion`. The run is saved in `out`, by default a new folder under `runs/`.
    """
    named = PlanNames()
    with checked():
        study = Study(
            kind="compare",
            cities=city_name(city),
            solvers=DEFAULTS if solvers is None else solvers,
            plans=named.names(plans),
            baseline=named.name(baseline, "baseline"),
            origin=named.name(origin, "from"),
            start=named.name(start, "start"),
            scenarios=scenario,
            policies=policy,
            relocate=relocate,
            tune=tune,
            time_limit=time_limit,
            precision=precision,
            rules=validated(Rules, rules, "Rules"),
            simulation=Sampling(days=days, warmup=warmup, reps=reps, seed=seed),
        )
    return run_study(lay_out(Request.of_city(city, study, named)), out, jobs, progress=progress)


def sweep(
    city: CityLike,
    budgets: str | Sequence[float] | None = None,
    solver: SolverLike | None = None,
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
    vehicle_hours: Sequence[Mapping[str, float]] | None = None,
    **rules: object,
) -> Results:
    """Solve and simulate each budget or number of vehicle-hours, warm-started from the one below.

    By default the solver is `survival-milp`, or `shifts` for hours, with and without secondary vehicles.
    """
    named = PlanNames()
    with checked():
        study = Study(
            kind="sweep",
            cities=city_name(city),
            budgets=budgets,
            vehicle_hours=vehicle_hours,
            solvers=solver or (HOURS_SOLVER if vehicle_hours else SWEEP_SOLVER),
            baseline=named.name(baseline, "baseline"),
            scenarios=scenarios or None,
            secondary=(True, False) if secondary is None else secondary,
            policies=policy,
            time_limit=time_limit,
            rules=validated(Rules, rules, "Rules"),
            simulation=Sampling(days=days, warmup=warmup, reps=reps, seed=seed),
        )
    return run_study(lay_out(Request.of_city(city, study, named)), out, jobs)
