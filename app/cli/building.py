"""`siaga build`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from siaga.cli import flags, terminal
from siaga.cli.cities import summary
from siaga.cli.flags import flag
from siaga.cli.frame import Reply
from siaga.cli.log_flags import LogFlags
from siaga.files.costs.options import CostOptions


@dataclass(frozen=True)
class Roads:
    roads: Annotated[Path | None, flag("An OpenStreetMap extract, .osm.pbf or .osm.", "FILE")] = None
    nodes: Annotated[Path | None, flag("Road nodes: id, lon, lat.", "FILE")] = None
    edges: Annotated[Path | None, flag("Directed edges: from, to, and minutes or length_m.", "FILE")] = None
    two_way: Annotated[bool, flag("Every edge may be driven both ways.", None, "--two-way")] = False
    road_speed: Annotated[
        list[str] | None, flag("Km/h on all roads, or on a class with no maxspeed.", "[CLASS=]KMH")
    ] = None
    closed_tag: Annotated[list[str] | None, flag("Close the roads tagged so, as access=no.", "TAG")] = None
    off_road_speed: Annotated[float | None, flag("From a place to its nearest road. Default: 30.", "KMH")] = None
    speed: Annotated[float | None, flag("With no roads. Default: 40.", "KMH")] = None
    detour: Annotated[
        float | None, flag("With no roads: road over straight-line distance. Default: 1.3.", "FACTOR")
    ] = None
    travel: Annotated[Path | None, flag("A router's times from stations to zones.", "FILE")] = None


@dataclass(frozen=True)
class Sites:
    stations: Annotated[Path | None, flag("Stations: id, lon, lat, and any vehicles now there.", "FILE")] = None
    station_grid: Annotated[float | None, flag("Candidate stations on a grid.", "KM")] = None
    station_tag: Annotated[list[str] | None, flag("Candidate stations from the map, as amenity=fuel.", "TAG")] = None
    plan: Annotated[Path | None, flag("Where the vehicles are now.", "FILE")] = None
    hospitals: Annotated[Path | None, flag("Hospitals: id, lon, lat.", "FILE")] = None
    hospital_tag: Annotated[list[str] | None, flag("Hospitals from the map. Default: amenity=hospital.", "TAG")] = None
    standard: Annotated[float | None, flag("For the coverage areas. Default: the first class's target.", "MINUTES")] = (
        None
    )


@dataclass(frozen=True)
class Demand:
    periods: Annotated[
        list[str] | None, flag("When the call rate may change. Default: every four hours.", "HH:MM,...")
    ] = None
    no_week: Annotated[bool, flag("The same rates on every day, whatever the log shows.", None, "--no-week")] = False
    zones: Annotated[Path | None, flag("Zones, as points or polygons; with no log, with population.", "FILE")] = None
    zone_grid: Annotated[float | None, flag("The size of zones made from the log. Default: 1.", "KM")] = None


@dataclass(frozen=True)
class People:
    residential: Annotated[Path | None, flag("Polygons of where people live. Default: the map's land use.", "FILE")] = (
        None
    )
    water: Annotated[Path | None, flag("Polygons of what to leave out. Default: the map's water.", "FILE")] = None
    dots: Annotated[int | None, flag("Zones to draw over residential land. Default: 300.", "N")] = None
    population: Annotated[float | None, flag("People on that land.", "N")] = None
    call_rate: Annotated[float | None, flag("Calls a year for each 1,000 people. Default: 80.", "N")] = None
    calls_per_day: Annotated[float | None, flag("In place of --call-rate.", "N")] = None
    class_share: Annotated[list[str] | None, flag("A class's share of calls, most urgent first.", "CLASS=SHARE")] = None


def build(
    out: flags.NewCity,
    roads: Roads,
    sites: Sites,
    log: LogFlags,
    demand: Demand,
    people: People,
    hints: flags.Hints,
    costs: CostOptions,
    name: Annotated[str | None, flag("Default: the folder's.", "TEXT")] = None,
    config: Annotated[
        Path | None, flag("A city.toml with any classes, vehicles and dispatch settings that you know.", "FILE")
    ] = None,
    target: Annotated[list[str] | None, flag("A class's response target.", "CLASS=MINUTES")] = None,
    policy: flags.Policy = None,
    seed: flags.Seed = 0,
) -> Reply:
    """Make a city from a road map, spreadsheets and a call log, and say what was assumed."""
    from siaga.building.build import PAGE, build_city
    from siaga.building.recipe import Recipe
    from siaga.models.schema import validated
    from siaga.report.map_page import city_page

    fields: dict[str, Any] = {**vars(roads), **vars(sites), **log.fields(), **vars(demand), **vars(people)}
    fields |= {
        "name": name or out.absolute().name,
        "config": config,
        "policy": policy,
        "seed": seed,
        "files": hints.given(),
        "periods": flags.split(demand.periods) or None,
        "road_speed": flags.pairs(
            [s if "=" in s else f"all={s}" for s in flags.split(roads.road_speed)], "--road-speed", "primary=40"
        ),
        "costs": costs,
        "class_share": flags.pairs(flags.split(people.class_share), "--class-share", "urgent=0.4"),
        "target": flags.pairs(flags.split(target), "--target", "urgent=12"),
    }
    recipe = validated(Recipe, {key: value for key, value in fields.items() if value is not None}, "Flags")
    with terminal.progress() as progress:
        built = build_city(recipe, out, city_page, progress)

    def show() -> None:
        terminal.heading(built.city)
        terminal.say("", "Chosen and assumed", *built.assumptions)
        for section in built.understood:
            terminal.say("", section.title, *section.lines)
            terminal.table(section.header, section.rows)
        terminal.say("", f"Written to {out}; {out / PAGE} shows this with a map. Next: siaga check {out}")

    data = {"city": str(out), "assumptions": built.assumptions, "log": built.log, "page": str(out / PAGE)}
    return Reply(summary(built.city) | data, show)
