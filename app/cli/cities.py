"""Commands that check or make a city folder."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from siaga.cli import flags, terminal
from siaga.cli.flags import flag
from siaga.cli.frame import Reply
from siaga.cli.terminal import say
from siaga.files.costs.options import CostOptions

if TYPE_CHECKING:
    from siaga.models.city.city import City


def summary(city: "City") -> dict[str, Any]:
    from siaga.models.city.travel import TABLES

    return {
        "name": city.name,
        "made_up": city.settings.made_up,
        **{f"{kind}s": len(places) for kind, places in city.travel.places.items()},
        "calls_per_day": city.calls_per_day,
        "classes": list(city.class_names),
        "vehicles": list(city.vehicle_names),
        "scenarios": list(city.settings.scenarios),
        "plans": list(city.plans),
        "travel": {table: city.travel.source(table) for table in TABLES},
    }


def check(city: flags.CityArgument, hints: flags.Hints, scenario: flags.Scenario = None) -> Reply:
    """Report every fault in a city folder, and what is legal but suspect."""
    from siaga.files.city_reader import read_city
    from siaga.models.city.audit import suspicions
    from siaga.models.errors import listed, warn
    from siaga.verdict.warnings import plan_suspicions

    loaded = read_city(city, hints.given()).with_scenario(scenario)
    warnings = [
        *suspicions(loaded),
        *(w for name, plan in loaded.plans.items() for w in plan_suspicions(loaded, f"Plan {name}", plan)),
    ]
    for warning in warnings:
        warn(warning)
    facts = summary(loaded)

    def show() -> None:
        terminal.heading(loaded)
        say(
            *(
                f"{key.capitalize()}: {listed(facts[key]) or 'none'}."
                for key in ("classes", "vehicles", "scenarios", "plans")
            ),
            "",
        )
        terminal.table(["Travel table", "Source"], facts["travel"].items(), 2)
        say("", f"No faults; {len(warnings) or 'no'} warning{'s' * (len(warnings) != 1)}.")

    return Reply(facts, show)


def made(out: Path, make: Callable[[], "City"], lines: Sequence[str] = ()) -> Reply:
    from siaga.files.atomic import new_folder
    from siaga.files.city_writer import write_city

    with new_folder(out) as scratch:
        write_city(scratch, city := make())
    return announced(out, city, lines, notes=list(lines))


def announced(out: Path, city: "City", lines: Sequence[str] = (), **more: Any) -> Reply:
    def show() -> None:
        terminal.heading(city)
        say(*lines, f"Written to {out}. Next: siaga check {out}")

    return Reply(summary(city) | {"city": str(out), **more}, show)


def init(folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")]) -> Reply:
    """Write a small, commented city to edit."""
    from siaga.building.starter import write_starter
    from siaga.files.city_reader import read_city

    write_starter(folder)
    return announced(folder, read_city(folder.absolute()))


def generate(
    out: flags.NewCity,
    zones: Annotated[int, flag("Default: 60.", "N")] = 60,
    stations: Annotated[int | None, flag("Default: one for four zones.", "N")] = None,
    vehicles: Annotated[int | None, flag("Of both roles together. Default: 1.4 for each station.", "N")] = None,
    calls: Annotated[float | None, flag("A day. Default: 2 for each vehicle.", "N")] = None,
    tiers: Annotated[bool, flag("ALS and BLS ambulances, in place of ambulances and RRVs.", None, "--tiers")] = False,
    seed: flags.Seed = 0,
    rural: Annotated[bool, flag("Wide zones, fast roads, and no RRVs.", None, "--rural")] = False,
) -> Reply:
    """Make up a city of any size, for benchmarks."""
    from siaga.building.generator import generate_city

    return made(out, lambda: generate_city(zones, stations, vehicles, calls, tiers, seed, rural))


def jakarta(
    source: Annotated[Path, Argument(metavar="SRC", help="A clone of the authors' repository, or its src/data.")],
    out: flags.NewCity,
    posts: Annotated[str, flag("original (the default), grid_3km, grid_5km, or all of them.", "NAME")] = "original",
    traffic: Annotated[str, flag("2019 (the default) or 2022.", "YEAR")] = "2019",
    rrv_all_classes: Annotated[
        bool, flag("RRVs attend class B too, as in the paper's Tables 3 and 5.", None, "--rrv-all-classes")
    ] = False,
) -> Reply:
    """The Jakarta study's data, with its scenarios and published plans."""
    from siaga.importers.jakarta import import_jakarta

    return made(out, lambda: import_jakarta(source, posts, traffic, rrv_all_classes))


def orlib(file: Annotated[Path, Argument(metavar="FILE", help="Such as pmed1.txt.")], out: flags.NewCity) -> Reply:
    """An OR-Library p-median instance."""
    from siaga.importers.benchmarks import import_orlib

    return made(out, lambda: import_orlib(file))


def matrix(
    costs: Annotated[Path, Argument(metavar="COSTS", help="Wide (a row for each station), long, or OSRM's JSON.")],
    out: flags.NewCity,
    hints: flags.Hints,
    options: CostOptions,
    weights: Annotated[Path | None, flag("A table of the zones' weights. Default: 1 each.", "FILE")] = None,
    weight_zone_column: Annotated[str | None, flag("The zone's id in that table.", "COLUMN")] = None,
    weight_column: Annotated[str | None, flag("In that table, or else in a long cost table.", "COLUMN")] = None,
    standard: Annotated[
        float | None, flag("The target, in the costs' units. Default: the median cost.", "COST")
    ] = None,
) -> Reply:
    """A table of costs and one of weights. Costs are taken as minutes, and weights as calls a day."""
    from siaga.importers.benchmarks import Weights, import_matrix

    notes: list[str] = []
    weighing = Weights(weights, weight_zone_column, weight_column)
    return made(out, lambda: import_matrix(costs, options, weighing, standard, hints, notes), notes)
