"""`siaga simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from siaga.cli import flags, terminal
from siaga.cli.flags import flag
from siaga.cli.frame import Reply
from siaga.cli.opening import opened
from siaga.cli.terminal import number, plus_minus, say, table
from siaga.models.city.switches import DispatchChanges
from siaga.simulate.sampling import Sampling

if TYPE_CHECKING:
    pass


def simulate(
    city: flags.CityArgument,
    plan: flags.PlanArgument,
    sampling: Sampling,
    dispatch: DispatchChanges,
    hints: flags.Hints,
    calls: Annotated[Path | None, flag("Replay these calls in place of drawn ones.", "FILE")] = None,
    records: Annotated[Path | None, flag("Write a record of every call here, as CSV.", "FILE")] = None,
    by: Annotated[list[str] | None, flag("Also give KPIs by zone, district, station, hour or day.", "GROUPING")] = None,
    scenario: flags.Scenario = None,
    policy: flags.Policy = None,
    relocate: Annotated[str | None, flag(flags.RELOCATIONS, "NAME")] = None,
    tune: flags.Tune = False,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
) -> Reply:
    """Judge one plan in the simulator."""
    from siaga.api.evaluating import check_grouping, evaluate
    from siaga.studies.relocating import needs_tuning, require_rule_for, tuning_note

    groupings = [check_grouping(grouping) for grouping in flags.split(by)]
    loaded = opened(city, scenario, hints).with_dispatch(policy=policy, relocate=relocate, **dispatch.given())
    require_rule_for([loaded.dispatch.relocate], tune, dispatch.move_cap)
    with terminal.progress() as progress:
        found = evaluate(
            loaded,
            plan,
            **sampling.given(),
            seed=seed,
            jobs=jobs,
            calls=calls,
            records=records,
            progress=progress,
            tune=tune,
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
        if needs_tuning(loaded.dispatch.relocate, tune) and found.city.dispatch.relocate != "none":
            settings = found.to_json()["dispatch"]
            say(tuning_note({"best": settings, "dispatch": settings}), "")
        idle = ("wait", "reroutes", "move", "returns", "survival_weighted")
        by_class = {n for n in found.kpis if n.rpartition(".")[2] in loaded.class_names and "utilisation." not in n}
        dull = {n for n in found.kpis if n.startswith(idle) and cell(n) in (cell("survival"), "0.00 ± 0.00", "0.00")}
        names = [n for n, value in found.kpis.items() if value and n not in by_class | dull]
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
