"""`siaga solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from siaga.cli import flags, terminal
from siaga.cli.flags import flag
from siaga.cli.frame import INTERRUPTED, NO_PLAN, Reply, complain
from siaga.cli.opening import opened
from siaga.cli.terminal import number, say, table
from siaga.models.garbage import importing
from siaga.models.planning.rules import Rules
from siaga.studies.study import Solving

if TYPE_CHECKING:
    from siaga.models.city.city import City
    from siaga.optimise.protocol import Solution


def solve(
    city: flags.CityArgument,
    solver: Annotated[str, flag("`siaga solvers` lists them.", "NAME")],
    rules: Rules,
    *,
    settings: flags.Settings = None,
    solving: Solving,
    dispatch: flags.StaticDispatch,
    hints: flags.Hints,
    out: Annotated[Path | None, flag("Write the plan here, as .csv or .xlsx.", "FILE")] = None,
    write_model: Annotated[Path | None, flag("Write the MILP here, as .lp or .mps.", "FILE")] = None,
    scenario: flags.Scenario = None,
    policy: flags.Policy = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
) -> Reply:
    """Find a plan with one solver."""
    with importing():
        from siaga.api.solving import solve_for
        from siaga.files.atomic import require_writable
        from siaga.files.plans import write_plan

    loaded = opened(city, scenario, hints).with_dispatch(policy=policy, **dispatch.given())
    if out:
        require_writable(out)
    options = flags.pairs(settings, "--set", "standard=15")
    solution = solve_for(loaded, solver, options, rules, solving, {}, seed, jobs, write_model)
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
