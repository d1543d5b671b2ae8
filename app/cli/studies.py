"""Commands that make or open a run folder."""

import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from siaga.cli import flags, terminal
from siaga.cli.flags import flag
from siaga.cli.frame import NO_PLAN, Reply
from siaga.cli.terminal import say
from siaga.models.city.switches import DispatchChanges
from siaga.models.errors import InputError, Place, listed, unknown
from siaga.models.garbage import importing
from siaga.models.planning.rules import Rules
from siaga.models.schema import checked
from siaga.simulate.sampling import Sampling
from siaga.studies.study import SolverEntry, Solving, Study, hour_levels

if TYPE_CHECKING:
    from siaga.studies.request import Request

Solvers = Annotated[
    list[str] | None, flag("NAME or NAME:KEY=VALUE; repeat for several, or give none.", "NAME", "--solver")
]
Baseline = Annotated[
    str | None, flag("The plan, or solver, that others are measured against. Default: current.", "PLAN")
]
Policies = Annotated[
    list[str] | None, flag(f"{flags.POLICIES} Repeat to cross them with the plans.", "NAME", "--policy")
]
Relocations = Annotated[
    list[str] | None, flag(f"{flags.RELOCATIONS} Repeat to cross them with the plans.", "NAME", "--relocate")
]
DryRun = Annotated[bool, flag("List the tasks, and do none.", None, "--dry-run")]
MOVING = ("--solver", "simopt", "--solver", "shifts", "--relocate", "none", "--relocate", "survival")


def _command(*more: str) -> str:
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(["siaga", *sys.argv[1:], *more])


def solver_entries(names: list[str], pairs: list[str] | None) -> list[SolverEntry]:
    """`--set KEY=VALUE` goes to every solver that has the option, `--set SOLVER.KEY=VALUE` to that one."""
    from siaga.optimise.registry import find_solver

    settings = flags.pairs(pairs, "--set", "standard=15")
    names = [name for item in names for name in ([item] if ":" in item else flags.split([item])) if name != "none"]
    entries, unused = [], dict.fromkeys(settings)
    for entry in map(SolverEntry.model_validate, dict.fromkeys(names)):
        known, options = find_solver(entry.name).options.model_fields, {}
        for key, value in settings.items():
            own = key.removeprefix(f"{entry.name}.")
            if own != key or own.partition(".")[0].replace("-", "_") in known or len(names) == 1:
                options[own] = value
                unused.pop(key, None)
        entries.append(entry.model_copy(update={"label": entry.title, "options": options | entry.options}))
    if unused:
        raise InputError(f"--set {listed(unused)}: none of these solvers has that option. `siaga solvers` lists them.")
    return entries


def _carry_out(
    request: "Request", out: Path | None, jobs: int | None, cluster: str | None, dry_run: bool = False
) -> Reply:
    with importing():
        from siaga.api.comparing import lay_out, run_study
        from siaga.cli.verdicts import show_results

    layout = lay_out(request)
    if dry_run:
        titles = layout.task_titles()
        return Reply({"tasks": titles}, lambda: say("\n".join([*titles, f"{len(titles)} tasks."])))
    with terminal.progress() as progress:
        results = run_study(layout, out, jobs, cluster, progress, _command())
    return Reply(results.to_json(), lambda: show_results(results), NO_PLAN * results.has_no_plan)


def compare(
    city: flags.CityArgument,
    rules: Rules,
    *,
    settings: flags.Settings = None,
    solving: Solving,
    sampling: Sampling,
    dispatch: DispatchChanges,
    hints: flags.Hints,
    solvers: Solvers = None,
    plans: Annotated[
        list[str] | None, flag("A plan to judge beside the solvers'; repeat for several.", "PLAN", "--plan")
    ] = None,
    baseline: Baseline = None,
    out: flags.RunOut = None,
    scenario: flags.Scenario = None,
    policies: Policies = None,
    relocations: Relocations = None,
    tune: flags.Tune = False,
    precision: flags.Precision = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
) -> Reply:
    """Solve with several solvers (by default, one of each family), and judge every plan on the same calls."""
    from siaga.optimise.registry import DEFAULTS
    from siaga.studies.request import Request

    with checked():
        study = Study(
            **solving.given(),
            kind="compare",
            cities=city,
            solvers=solver_entries(solvers or list(DEFAULTS), settings),
            plans=plans,
            baseline=baseline,
            scenarios=scenario,
            policies=flags.split(policies),
            relocate=flags.split(relocations),
            tune=tune,
            precision=precision,
            rules=rules,
            dispatch=dispatch,
            simulation=Sampling(**sampling.given(), seed=seed),
            files=hints,
        )
    reply = _carry_out(Request.of_city(city, study, {}), out, jobs, cluster)
    if solvers or relocations or settings:
        return reply

    def show() -> None:
        reply.show()
        say("", "Shifts and live redeployment can gain more, and take some minutes:", f"  {_command(*MOVING)}")

    return replace(reply, show=show)


def sweep(
    city: flags.CityArgument,
    *,
    budgets: Annotated[str | None, flag("As 60:124:2, or 60,86,124.", "FIRST:LAST:STEP")] = None,
    rules: Annotated[Rules, flags.SchemaFlags(Rules, without=("fleet", "budget", "vehicle_hours"))],
    vehicle_hours: Annotated[
        str | None, flag("In place of --budgets, as ambulance=1800:2100:100,rrv=312.", "TYPE=RANGE,...")
    ] = None,
    settings: flags.Settings = None,
    solving: Solving,
    sampling: Sampling,
    dispatch: flags.StaticDispatch,
    hints: flags.Hints,
    solvers: Solvers = None,
    scenarios: Annotated[
        list[str] | None, flag("Repeat for several; base is the city's own demand.", "NAME", "--scenario")
    ] = None,
    secondary: Annotated[str, flag("Secondary vehicles: with, without, or both (the default).", "CHOICE")] = "both",
    baseline: Baseline = None,
    out: flags.RunOut = None,
    policies: Policies = None,
    precision: flags.Precision = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
    dry_run: DryRun = False,
) -> Reply:
    """Find the least budget that keeps today's service, and the value of one more vehicle."""
    from siaga.optimise.registry import HOURS_SOLVER, SWEEP_SOLVER
    from siaga.studies.request import Request

    hours = vehicle_hours and hour_levels(
        flags.pairs(vehicle_hours.split(","), "--vehicle-hours", "ambulance=96:144:24")
    )
    choices = {"with": [True], "without": [False], "both": [True, False]}
    if secondary not in choices:
        raise Place(flag="--secondary").error(unknown("choice", secondary, choices))
    with checked():
        study = Study(
            **solving.given(),
            kind="sweep",
            cities=city,
            budgets=budgets,
            vehicle_hours=hours,
            solvers=solver_entries(solvers or [HOURS_SOLVER if hours else SWEEP_SOLVER], settings),
            baseline=baseline,
            scenarios=flags.split(scenarios) or None,
            secondary=choices[secondary],
            policies=flags.split(policies),
            precision=precision,
            rules=rules,
            dispatch=dispatch,
            simulation=Sampling(**sampling.given(), seed=seed),
            files=hints,
        )
    return _carry_out(Request.of_city(city, study, {}), out, jobs, cluster, dry_run)


def run(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study file, or a run folder to resume.")],
    sampling: Sampling,
    out: flags.RunOut = None,
    time_limit: Annotated[float | None, flag("Wall time for each solver, in place of the study's.", "SECONDS")] = None,
    precision: flags.Precision = None,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
    dry_run: DryRun = False,
) -> Reply:
    """Run a study file. Running it again resumes it."""
    from siaga.studies.folder import MANIFEST, RunFolder
    from siaga.studies.request import Request
    from siaga.studies.runner import default_folder

    path = study / "study.toml" if study.is_dir() else study
    request = Request.of_file(path, sampling, time_limit, precision)
    chosen, home = request.study, default_folder(path.stem, unique=False)
    if (path.parent / MANIFEST).is_file():  # a run's own study reads only that run's copies
        home = path.parent
        for name in filter(None, (*chosen.cities, *chosen.plans, chosen.baseline, chosen.origin, chosen.start)):
            RunFolder(home).inside(name)
    return _carry_out(request, out or home, jobs, cluster, dry_run)


def report(
    run: Annotated[Path, Argument(metavar="RUN", help="A run folder.")],
    pdf: Annotated[bool, flag("Write the figures as PDF too.", None, "--pdf")] = False,
) -> Reply:
    """Rebuild a run's report, tables and exports from its folder alone."""
    from siaga.api.comparing import load_run
    from siaga.report.outputs import write_outputs
    from siaga.studies.folder import RunFolder

    RunFolder(run).manifest()
    with RunFolder(run).claimed():
        results = load_run(run)
        write_outputs(results, results.tables, pdf)
    return Reply(
        {"run": str(run), "report": str(run / "report.html")}, lambda: say(f"Report written to {run / 'report.html'}.")
    )
