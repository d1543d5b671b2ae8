"""Commands about one plan: solve, simulate, score; and the list of solvers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from siaga.cli import flags, terminal
from siaga.cli.flags import flag
from siaga.cli.frame import INTERRUPTED, NO_PLAN, Reply, complain
from siaga.cli.terminal import number, plus_minus, say, table

if TYPE_CHECKING:
    from siaga.models.city.city import City
    from siaga.optimise.protocol import Solution


def _city(city: str, scenario: str | None, hints: flags.Hints | None = None, **dispatch: Any) -> "City":
    from siaga.files.city_reader import read_city
    from siaga.models.city.audit import suspicions
    from siaga.models.errors import warn

    loaded = read_city(city, hints.values() if hints else {}).with_scenario(scenario).with_dispatch(**dispatch)
    for warning in suspicions(loaded):
        warn(warning)
    return loaded


def solve(
    city: flags.CityArgument,
    solver: Annotated[str, flag("`siaga solvers` lists them.", "NAME")],
    size: flags.Size,
    rules: flags.Rules,
    solving: flags.Solving,
    dispatch: flags.Dispatch,
    hints: flags.Hints,
    out: Annotated[Path | None, flag("Write the plan here, as .csv or .xlsx.", "FILE")] = None,
    write_model: Annotated[Path | None, flag("Write the MILP here, as .lp or .mps.", "FILE")] = None,
    scenario: flags.Scenario = None,
    policy: flags.Policy = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
) -> Reply:
    """Find a plan with one solver."""
    from siaga.api import solving as api
    from siaga.files.atomic import require_writable
    from siaga.files.plans import write_plan

    loaded = _city(city, scenario, hints, policy=policy, **vars(dispatch))
    if out:
        require_writable(out)
    solution = api.solve(
        loaded,
        solver,
        solving.options(),
        **size.values(),
        **rules.values(),
        origin=solving.origin,
        start=solving.start,
        time_limit=solving.time_limit,
        backend=solving.backend,
        seed=seed,
        jobs=jobs,
        write_model=write_model,
    )
    if solution.plan is None:
        complain("\n".join([f"{solver}: {solution.status.replace('_', ' ')}.", *solution.notes]))
    elif out:
        write_plan(out, solution.plan)
    status = INTERRUPTED if solution.interrupted else 0 if solution.plan else NO_PLAN
    return Reply(
        solution.to_json() | {"made_up": loaded.settings.made_up}, lambda: _show_solution(loaded, solution, out), status
    )


def _show_solution(city: "City", solution: "Solution", out: Path | None) -> None:
    if solution.plan is None:
        return
    terminal.heading(city)
    value = "" if solution.objective is None else f": {solution.objective:,.10g} {solution.units}"
    gap = "" if solution.gap is None else f" Bound {solution.bound:,.10g}, gap {solution.gap:.2%}."
    say(
        f"{solution.solver}, {solution.status}{' (interrupted)' * solution.interrupted} after "
        f"{solution.seconds:.1f} s{value}.{gap}"
    )
    if "variables" in (details := solution.details):
        size = (
            f"{details['variables']:,} variables ({details['integer_variables']:,} integer), "
            f"{details['constraints']:,} constraints"
        )
        say(
            f"{size}; building took {details['build_seconds']:.2f} s and solving "
            f"{details.get('solve_seconds', 0):.2f} s."
        )
    say(*solution.notes, "")
    rows = [row for row in solution.plan.to_rows() if any(row[vehicle] for vehicle in city.vehicle_names)]
    names = dict(zip(city.stations.ids, city.stations.names, strict=True))
    if rows:
        table(["name", *rows[0]], ([names[row["station"]], *row.values()] for row in rows), 2)
    say("", *(f"Stations to {change}: {', '.join(ids)}." for change, ids in solution.stations.items() if ids))
    if solution.moves:
        say("")
        moves = (
            [m.at, m.vehicle, m.origin or "(added)", m.destination or "(withdrawn)", m.count, number(m.minutes)]
            for m in solution.moves
        )
        table(["At", "Move", "From", "To", "Vehicles", "Minutes"], moves, 4)
    say(*([f"Plan written to {out}."] if out else []))


def simulate(
    city: flags.CityArgument,
    plan: flags.PlanArgument,
    sampling: flags.Sampling,
    dispatch: flags.Dispatch,
    hints: flags.Hints,
    calls: Annotated[Path | None, flag("Replay these calls in place of drawn ones.", "FILE")] = None,
    records: Annotated[Path | None, flag("Write a record of every call here, as CSV.", "FILE")] = None,
    by: Annotated[list[str] | None, flag("Also give KPIs by zone, district, station or hour.", "GROUPING")] = None,
    scenario: flags.Scenario = None,
    policy: flags.Policy = None,
    relocate: Annotated[str | None, flag(flags.RELOCATIONS, "NAME")] = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
) -> Reply:
    """Judge one plan in the simulator."""
    from siaga.api.evaluating import check_grouping, evaluate

    groupings = [check_grouping(grouping) for grouping in flags.split(by)]
    loaded = _city(city, scenario, hints, policy=policy, relocate=relocate, **vars(dispatch))
    with terminal.progress() as progress:
        found = evaluate(
            loaded, plan, **vars(sampling), seed=seed, jobs=jobs, calls=calls, records=records, progress=progress
        )
    frames = {grouping: found.to_frame(grouping) for grouping in groupings}

    def cell(name: str) -> str:
        return plus_minus(found.kpis.get(name), 100 if name.startswith(terminal.SHARES) else 1, 2)

    def show() -> None:
        terminal.heading(loaded)
        length = f"{found.reps} replications of {found.days:g} days"
        say(
            f"{found.calls:,} calls in {length}, under policy {loaded.dispatch.policy}, "
            f"in {found.seconds:.1f} s. Intervals are 95%.",
            "",
        )
        idle = ("wait", "reroutes", "move", "survival_weighted")
        names = [
            n
            for n, value in found.kpis.items()
            if n.rpartition(".")[2] not in loaded.class_names or n.startswith("utilisation.")
        ]
        names = [
            n
            for n in names
            if found.kpis[n] and not (n.startswith(idle) and cell(n) in (cell("survival"), "0.00 ± 0.00", "0.00"))
        ]
        rows = (
            [n + " %" * n.startswith(terminal.SHARES), cell(n), *(cell(f"{n}.{k}") for k in loaded.class_names)]
            for n in names
        )
        table(["KPI (times in minutes)", "All calls", *loaded.class_names], rows)
        for grouping, frame in frames.items():
            wide = frame.pivot_table(index=grouping, columns="kpi", values="mean", sort=False)
            say("")
            table(
                [grouping, *wide.columns],
                ([member, *(number(x, digits=3) for x in row)] for member, *row in wide.itertuples()),
            )

    return Reply(
        found.to_json() | {f"by_{grouping}": frame.to_dict("records") for grouping, frame in frames.items()}, show
    )


def score(
    city: flags.CityArgument,
    plan: flags.PlanArgument,
    hints: flags.Hints,
    model: Annotated[str, flag("meslmhphf (the published formula) or queueing (the default).", "NAME")] = "queueing",
    utilisation: Annotated[
        str | None,
        flag("For meslmhphf, in place of the fixed point: a number, TYPE=NUMBER,..., or a table like a plan.", "GIVEN"),
    ] = None,
    scenario: flags.Scenario = None,
) -> Reply:
    """Predict a plan's survival with an analytic model."""
    import numpy as np

    from siaga.files.plans import find_plan, read_utilisations
    from siaga.models.analytic.meslmhphf import Meslmhphf
    from siaga.models.analytic.queueing import Queueing
    from siaga.models.errors import InputError, unknown, warn

    if model not in ("meslmhphf", "queueing"):
        raise InputError(f"--model: {unknown('model', model, ['meslmhphf', 'queueing'])}")
    if utilisation is not None and model != "meslmhphf":
        raise InputError("--utilisation is for --model meslmhphf. The queueing model works out its own.")
    loaded = _city(city, scenario, hints)
    counts = find_plan(loaded, plan).counts
    if loaded.dispatch.policy != "loss":
        warn(f"The {model} model assumes policy loss, not {loaded.dispatch.policy}.")
    given = None if utilisation is None else read_utilisations(utilisation, loaded)
    found = (Queueing(loaded) if model == "queueing" else Meslmhphf(loaded, given)).predict(counts)
    busy = (found.utilisation * counts).sum(axis=1) / np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)
    shares = {"survival": found.survival, "abandoned": found.abandoned}
    shares |= {f"utilisation.{name}": share for name, share in zip(loaded.vehicle_names, busy.tolist(), strict=True)}

    def show() -> None:
        terminal.heading(loaded)
        say(f"The {model} model predicts {found.value:.9g} survivors a day.")
        table(["", "%"], ([name, number(share, 100, 2)] for name, share in shares.items() if number(share)))

    return Reply({"model": model, "survivors_per_day": found.value, **shares, "made_up": loaded.settings.made_up}, show)


def solvers() -> Reply:
    """List the solvers and their options."""
    from siaga.models.errors import InputError, warn
    from siaga.optimise.registry import DEFAULTS, find_solver, solver_names

    listed: list[dict[str, Any]] = []
    for name in solver_names():
        try:
            solver = find_solver(name)
        except InputError as error:
            warn(str(error))
            continue
        options = {
            key: {
                "type": _type_name(field.annotation),
                "default": field.get_default(call_default_factory=True),
                "about": field.description,
            }
            for key, field in solver.options.model_fields.items()
        }
        listed.append({"name": name, "family": solver.family, "about": solver.about, "default": name in DEFAULTS})
        listed[-1] |= {"honours": sorted(solver.honours), "options": options}

    def show() -> None:
        for entry in listed:
            also = "".join(f" Takes --{rule.replace('_', '-')}." for rule in entry["honours"])
            say(
                f"{entry['name']} ({entry['family']}{', in the default comparison' * entry['default']}): "
                f"{entry['about']}{also}"
            )
            for key, option in entry["options"].items():
                default = "" if option["default"] in (None, (), {}) else f" = {str(option['default']).lower()}"
                say(f"    {key}: {option['type']}{default}. {option['about'] or ''}")

    return Reply({"solvers": listed}, show)


def _type_name(annotation: Any) -> str:
    from types import NoneType, UnionType
    from typing import Literal, Union, get_args, get_origin

    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        return _type_name(next(part for part in parts if part is not NoneType))
    return (
        "|".join(map(str, parts)) if origin is Literal else getattr(origin or annotation, "__name__", str(annotation))
    )
