"""Commands that make or open a run folder."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from siaga.cli import flags, terminal
from siaga.cli.flags import flag
from siaga.cli.frame import NO_PLAN, Reply
from siaga.cli.terminal import say

if TYPE_CHECKING:
    from siaga.studies.layout import Layout
    from siaga.studies.study import SolverEntry

Solvers = Annotated[
    list[str] | None, flag("NAME or NAME:KEY=VALUE; repeat for several, or give none.", "NAME", "--solver")
]
Baseline = Annotated[str | None, flag("The plan that others are measured against. Default: current.", "PLAN")]
Policies = Annotated[
    list[str] | None, flag(f"{flags.POLICIES} Repeat to cross them with the plans.", "NAME", "--policy")
]
Relocations = Annotated[
    list[str] | None, flag(f"{flags.RELOCATIONS} Repeat to cross them with the plans.", "NAME", "--relocate")
]
DryRun = Annotated[bool, flag("List the tasks, and do none.", None, "--dry-run")]


def _entries(names: list[str], settings: dict[str, str]) -> list["SolverEntry"]:
    """`--set KEY=VALUE` goes to every solver that has the option, `--set SOLVER.KEY=VALUE` to that one."""
    from siaga.models.errors import InputError, listed
    from siaga.optimise.registry import find_solver
    from siaga.studies.study import SolverEntry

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
    layout: "Layout", out: Path | None, jobs: int | None, cluster: str | None, dry_run: bool = False
) -> Reply:
    if dry_run:
        titles = layout.task_titles()
        return Reply({"tasks": titles}, lambda: say("\n".join([*titles, f"{len(titles)} tasks."])))
    from siaga.api.comparing import run_study
    from siaga.cli.verdicts import show_results

    with terminal.progress() as progress:
        results = run_study(layout, out, jobs, cluster, progress, shlex.join(["siaga", *sys.argv[1:]]))
    statuses = [candidate.status for candidate in results.candidates if candidate.solution]
    nothing = not any(candidate.plan for candidate in results.candidates) or set(statuses) == {"infeasible"}
    return Reply(results.to_json(), lambda: show_results(results), NO_PLAN * nothing)


def _layout(
    kind: str, city: str, plans: dict[str, Any], solving: flags.Solving, hints: flags.Hints, **fields: Any
) -> "Layout":
    from siaga.api.comparing import laid_out

    plans |= {"from": solving.origin, "start": solving.start}
    return laid_out(
        kind, city, plans, time_limit=solving.time_limit, backend=solving.backend, files=hints.values(), **fields
    )


def compare(
    city: flags.CityArgument,
    size: flags.Size,
    rules: flags.Rules,
    solving: flags.Solving,
    sampling: flags.Sampling,
    dispatch: flags.Dispatch,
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
    precision: flags.Precision = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
) -> Reply:
    """Solve with several solvers (by default, one of each family), and judge every plan on the same calls."""
    from siaga.api.solving import as_request
    from siaga.optimise.registry import DEFAULTS

    layout = _layout(
        "compare",
        city,
        {"plans": plans or [], "baseline": baseline},
        solving,
        hints,
        solvers=_entries(solvers or list(DEFAULTS), solving.options()),
        scenarios=scenario,
        policies=flags.split(policies),
        relocate=flags.split(relocations),
        precision=precision,
        rules=as_request(**size.values(), **rules.values()),
        dispatch=vars(dispatch),
        simulation=vars(sampling) | {"seed": seed},
    )
    return _carry_out(layout, out, jobs, cluster)


def sweep(
    city: flags.CityArgument,
    budgets: Annotated[str, flag("As 60:124:2, or 60,86,124.", "FIRST:LAST:STEP")],
    rules: flags.Rules,
    solving: flags.Solving,
    sampling: flags.Sampling,
    dispatch: flags.Dispatch,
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
    from siaga.api.comparing import SWEEP_SOLVER
    from siaga.api.solving import as_request
    from siaga.models.errors import InputError, unknown

    choices = {"with": [True], "without": [False], "both": [True, False]}
    if secondary not in choices:
        raise InputError(f"--secondary: {unknown('choice', secondary, choices)}")
    layout = _layout(
        "sweep",
        city,
        {"plans": [], "baseline": baseline},
        solving,
        hints,
        budgets=budgets,
        solvers=_entries(solvers or [SWEEP_SOLVER], solving.options()),
        scenarios=flags.split(scenarios),
        secondary=choices[secondary],
        policies=flags.split(policies),
        precision=precision,
        rules=as_request(**rules.values()),
        dispatch=vars(dispatch),
        simulation=vars(sampling) | {"seed": seed},
    )
    return _carry_out(layout, out, jobs, cluster, dry_run)


def run(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study file, or a run folder to resume.")],
    sampling: flags.Sampling,
    out: flags.RunOut = None,
    time_limit: Annotated[float | None, flag("Wall time for each solver, in place of the study's.", "SECONDS")] = None,
    precision: flags.Precision = None,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
    dry_run: DryRun = False,
) -> Reply:
    """Run a study file. Running it again resumes it."""
    from siaga.models.schema import validated
    from siaga.studies.folder import MANIFEST, RunFolder
    from siaga.studies.layout import Layout
    from siaga.studies.runner import default_folder
    from siaga.studies.study import Study, read_study

    path = study / "study.toml" if study.is_dir() else study
    fields = read_study(path).model_dump(by_alias=True)
    fields |= {key: value for key, value in (("time_limit", time_limit), ("precision", precision)) if value is not None}
    fields["simulation"] |= {key: value for key, value in vars(sampling).items() if value is not None}
    chosen, home = validated(Study, fields, "Flags"), default_folder(path.stem, unique=False)
    if (path.parent / MANIFEST).is_file():  # a run's own study reads only that run's copies
        home = path.parent
        for name in filter(None, (*chosen.cities, *chosen.plans, chosen.baseline, chosen.origin, chosen.start)):
            RunFolder(home).inside(name)
    return _carry_out(Layout.of_file(chosen, path), out or home, jobs, cluster, dry_run)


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
