"""`siaga build`: a planner's files become a city folder, with what was understood and what was assumed."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from siaga.building.areas import coverage_areas
from siaga.building.demand import Found, from_log, from_population
from siaga.building.drawing import geometry_of
from siaga.building.fitting import handover_factors
from siaga.building.inputs import Inputs
from siaga.building.log.parts import Progress
from siaga.building.log.reader import no_progress
from siaga.building.log.written import write_calls, write_left_out
from siaga.building.recipe import Recipe
from siaga.building.roads.network import Network
from siaga.building.roads.osm_files import opened_map
from siaga.building.settings import read_config, settings_for
from siaga.building.sites import hospitals_for, stations_for
from siaga.building.summary import Section, account_of, doubts, understood
from siaga.building.travel import roads_for, travel_for
from siaga.files.atomic import new_folder, write_json, write_text
from siaga.files.city_tables import nearest_destinations
from siaga.files.city_writer import write_city
from siaga.files.lookup import Lookup
from siaga.files.plans import read_plan
from siaga.models import limits
from siaga.models.city.audit import suspicions
from siaga.models.city.city import City
from siaga.models.errors import Place, SiagaWarning, unknown, warn

PAGE = "build.html"
Page = Callable[[City, Sequence[Section]], str]


@dataclass(frozen=True)
class Built:
    city: City
    understood: list[Section]
    assumptions: list[str]
    log: dict[str, Any] | None


def build_city(recipe: Recipe, out: Path, page: Page, progress: Progress | None) -> Built:
    """`page` draws the city, with the sections under it."""
    with new_folder(out) as folder, opened_map(recipe.roads) if recipe.roads else nullcontext() as source:
        inputs = Inputs(recipe, source, progress or no_progress)
        with _noting_warnings() as warned:
            city, found, network = _city(inputs)
            for doubt in (*suspicions(city), *doubts(city, found)):
                warn(doubt)
        _write(folder, inputs, city, found, network)
        account, notes = account_of(found), inputs.notes
        dropped = [f"Left out {count:,} rows: {why}." for why, count in (account["dropped"] if account else {}).items()]
        write_text(folder / "assumptions.txt", "\n".join([*notes, *dropped, *(f"Warning: {w}" for w in warned), ""]))
        sections = understood(city, account)
        shown = [*[Section("Check these", warned)] * bool(warned), *sections, Section("Chosen and assumed", notes)]
        write_text(folder / PAGE, page(city, shown))
    return Built(city, sections, notes, account)


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """The city keeps them. They are still given, once the block ends, however it ends."""
    noted: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SiagaWarning)
            yield noted
    finally:
        noted += dict.fromkeys(str(one.message) for one in caught if one.category is SiagaWarning)
        for one in caught:
            warnings.warn(one.message, stacklevel=1)


def _city(inputs: Inputs) -> tuple[City, Found, Network | None]:
    recipe, notes = inputs.recipe, inputs.notes
    config = read_config(recipe)
    found = (from_log if recipe.calls else from_population)(inputs, [*config["class"]] or None)
    settings, zones = settings_for(recipe, config, found, notes), found.zones.places
    stations, rules, present = stations_for(inputs, settings, zones)
    hospitals, handover = hospitals_for(inputs, zones, found.demand.per_day.sum(axis=0))
    if found.log and (handover == 1).all():
        handover = handover_factors(found.log, hospitals, notes)
    pairs = max(len(zones), len(stations)) * max(len(stations), len(hospitals) * len(found.classes))
    limits.within("Zones × stations", pairs, limits.PAIRS, "Use fewer, larger zones.")
    roads = roads_for(inputs)
    network = roads.network if roads else None
    travel = travel_for(inputs, {"zone": zones, "station": stations, "hospital": hospitals}, settings.travel, network)
    city = City(
        settings,
        travel,
        rules,
        found.demand,
        nearest_destinations(settings, travel.raw("zone_hospital")),
        found.zones.population,
        geometry=geometry_of(inputs, zones, found.zones.outlines, roads),
        handover_factors=handover,
    )
    _check_scenarios(city, str(recipe.config))
    if recipe.plan:
        plan = read_plan(recipe.plan, stations.ids, settings.model_copy(update={"files": inputs.answers("plan")}))
    elif present is not None:
        plan = city.plan(present)
    else:
        notes.append(
            "There is no plan 'current' to measure others against (--plan, or a column for each type in --stations)."
        )
        return city, found, network
    return replace(city, plans={"current": plan}), found, network


def _check_scenarios(city: City, file: str) -> None:
    hospitals = Lookup("hospital", city.hospitals.ids)
    for name, scenario in city.settings.scenarios.items():
        if strangers := [one for one in (*scenario.close, *scenario.handover) if hospitals.find(one) < 0]:
            raise Place(file, key=f"scenario.{name}").error(unknown("hospital", strangers[0], hospitals.ids))
        city.with_scenario(name)  # refuses a closure that leaves patients nowhere to go


def _write(folder: Path, inputs: Inputs, city: City, found: Found, network: Network | None) -> None:
    inputs.progress("Writing", 0, 2, "the city")
    write_city(folder, city)
    standard = inputs.recipe.standard or city.classes[0].target
    write_json(folder / "coverage.geojson", coverage_areas(city, standard, network))
    inputs.notes.append(f"coverage.geojson has what each station reaches in {standard:g} minutes (--standard).")
    if found.log and found.zone is not None:
        inputs.progress("Writing", 1, 2, "the cleaned log")
        write_calls(folder / "calls.csv", found.log, found.zone, city.zones.ids)
        inputs.notes.append("calls.csv has the calls that have a place, for `siaga simulate --calls`.")
        if found.log.ledger.counts:
            write_left_out(folder / "left_out.csv", found.log)
    inputs.progress("Writing", 2, 2, "")
