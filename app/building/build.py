"""`siaga build`: a planner's files become a city folder, with a list of what was assumed."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from siaga.building.areas import coverage_areas
from siaga.building.demand import Found, from_log, from_population
from siaga.building.recipe import Recipe
from siaga.building.roads import Network, Snapped, read_network
from siaga.building.sites import hospitals_for, stations_for
from siaga.files.atomic import new_folder, write_csv, write_json, write_text
from siaga.files.city_tables import nearest_destinations
from siaga.files.city_writer import write_city
from siaga.files.plans import read_plan
from siaga.files.text import check_format, read_toml
from siaga.models import limits
from siaga.models.city.audit import suspicions
from siaga.models.city.city import City
from siaga.models.city.places import Places
from siaga.models.city.settings import CITY_FORMAT, Settings
from siaga.models.city.travel import TABLES, Travel
from siaga.models.errors import InputError, Place, listed, unknown, warn
from siaga.models.schema import validated

USUAL_TARGETS = (8, 15, 30, 60)
USUAL_CLASS = {
    "on_scene": ({"dist": "gamma", "shape": 4, "scale": 5}, "20 minutes on scene"),
    "at_hospital": ({"dist": "gamma", "shape": 6, "scale": 5}, "30 minutes at hospital"),
    "transported": (0.75, "75% transported"),
}
USUAL_EDGE_KMH = 40.0
MOST_ZONE_PAIRS = 9_000_000  # past this, zone to zone comes from coordinates; only moving vehicles use it


@dataclass(frozen=True)
class Built:
    city: City
    assumptions: list[str]
    log: dict[str, Any] | None


def build_city(recipe: Recipe, out: Path) -> Built:
    notes: list[str] = []
    with new_folder(out) as folder:
        config = _config(recipe)
        found = (from_log if recipe.calls else from_population)(recipe, [*config["class"]] or None, notes)
        settings = _settings(recipe, config, found, notes)
        stations, rules, present = stations_for(recipe, settings, found.zones, notes)
        hospitals = hospitals_for(recipe, found.zones, found.demand.per_day.sum(axis=0), notes)
        places = {"zone": found.zones, "station": stations, "hospital": hospitals}
        widest = max(len(stations), len(hospitals) * len(found.classes))
        limits.within(
            "Zones × stations", max(len(found.zones), len(stations)) * widest, limits.PAIRS, "Use fewer, larger zones."
        )
        network = _network(recipe, notes)
        snapped = (
            {kind: network.snap(table, kind, recipe.off_road_speed) for kind, table in places.items()}
            if network
            else {}
        )
        if network:
            notes.append(
                f"Places join the nearest road in a straight line at {recipe.off_road_speed:g} km/h (--off-road-speed)."
            )
        else:
            notes.append(
                f"With no roads, a trip is {settings.travel.detour:g} times the straight line at "
                f"{settings.travel.speed:g} km/h (--detour, --speed)."
            )
        travel = Travel(_tables(network, snapped, places) if network else {}, places, settings.travel)
        destinations = nearest_destinations(settings, travel.raw("zone_hospital"))
        city = City(
            settings,
            travel,
            rules,
            found.demand,
            destinations,
            found.population,
        )
        if recipe.plan:
            city = replace(city, plans={"current": read_plan(recipe.plan, stations.ids, settings)})
        elif present is not None:
            city = replace(city, plans={"current": city.plan(present)})
        else:
            notes.append(
                "There is no plan 'current' to measure others against (--plan, "
                "or a column for each type in --stations)."
            )
        for warning in suspicions(city):
            warn(warning)
        write_city(folder, city)
        standard = recipe.standard or city.classes[0].target
        write_json(folder / "coverage.geojson", coverage_areas(city, standard, network, snapped.get("station")))
        notes.append(f"coverage.geojson has what each station reaches in {standard:g} minutes (--standard).")
        if found.cleaned_log:
            write_csv(folder / "calls.csv", found.cleaned_log[0], found.cleaned_log[1:])
            notes.append("calls.csv is the cleaned log, for `siaga simulate --calls`.")
        write_text(folder / "assumptions.txt", "\n".join(notes) + "\n")
    return Built(city, notes, found.account)


def _config(recipe: Recipe) -> dict[str, Any]:
    """A city.toml, which may leave out whatever the build can fit or assume."""
    config = {"format": CITY_FORMAT} | (read_toml(recipe.config, str(recipe.config)) if recipe.config else {})
    check_format(config, str(recipe.config), CITY_FORMAT)
    for key in ("class", "travel", "dispatch"):
        table = config.setdefault(key, {})
        if not isinstance(table, dict) or (
            key == "class" and not all(isinstance(value, dict) for value in table.values())
        ):
            raise Place(str(recipe.config), key=f"{key}").error("not a table. `siaga init DIR` writes an example.")
    return config


def _settings(recipe: Recipe, config: dict[str, Any], found: Found, notes: list[str]) -> Settings:
    if strangers := [name for name in recipe.target if name not in found.classes]:
        raise Place(flag="--target").error(f"{unknown('class', strangers[0], found.classes)}")
    classes = {}
    for k, name in enumerate(found.classes):
        known = (
            found.fitted.get(name, {})
            | config["class"].get(name, {})
            | ({"target": recipe.target[name]} if name in recipe.target else {})
        )
        target = USUAL_TARGETS[min(k, len(USUAL_TARGETS) - 1)]
        assumed = {
            key: usual
            for key, usual in (USUAL_CLASS | {"target": (target, f"a target of {target} minutes")}).items()
            if key not in known
        }
        classes[name] = {key: value for key, (value, _) in assumed.items()} | known
        notes += [f"Class {name}: assumed {listed(words for _, words in assumed.values())} (city.toml)."] * bool(
            assumed
        )
    if "vehicle" not in config:
        notes.append("Assumed one type, ambulance, with no turnaround and no rush hours (city.toml).")
    travel = (
        {"overhead": 1.0, "noise": 0.2}
        | config["travel"]
        | recipe.model_dump(include={"speed", "detour"}, exclude_none=True)
    )
    notes += [
        f"Assumed a travel {key} of {travel[key]:g} (city.toml)."
        for key in ("overhead", "noise")
        if key not in config["travel"]
    ]
    dispatch = config["dispatch"] | recipe.model_dump(include={"policy"}, exclude_none=True)
    notes += ["Assumed that a call with no free vehicle is abandoned (--policy)."] * ("policy" not in dispatch)
    usual: dict[str, Any] = {
        "name": recipe.name,
        "vehicle": {"ambulance": {"role": "primary"}},
        "files": recipe.files.model_dump(),
    }
    if recipe.roads:
        from siaga.building.osm import CREDIT

        usual["about"] = CREDIT
    settings = validated(
        Settings,
        usual | config | {"class": classes, "travel": travel, "dispatch": dispatch},
        Place(str(recipe.config)) if recipe.config else "Flags",
    )
    if elsewhere := [name for name, scenario in settings.scenarios.items() if scenario.demand]:
        raise Place(str(recipe.config), key=f"scenario.{elsewhere[0]}.demand").error(
            "the zones are not made yet. Add it after the build."
        )
    return settings


def _network(recipe: Recipe, notes: list[str]) -> Network | None:
    if (recipe.nodes is None) != (recipe.edges is None) or (recipe.roads and recipe.nodes):
        raise InputError("Give the roads as --roads MAP, or as both --nodes and --edges.")
    if recipe.roads:
        from siaga.building.osm import read_roads

        network = read_roads(recipe.roads, recipe.road_speed, notes)
    elif recipe.nodes and recipe.edges:
        kmh = recipe.road_speed.get("all", USUAL_EDGE_KMH)
        network = read_network(recipe.nodes, recipe.edges, recipe.files, kmh, recipe.two_way, notes)
    else:
        return None
    size = f"{len(network.lon):,} nodes and {len(network.edges.tail):,} edges"
    notes.append(
        f"Routes use the largest strongly connected part: {size}; {network.dropped_nodes:,} nodes are left out."
    )
    if network.dropped_nodes > len(network.lon):
        warn("Most of the road network is cut off from its largest part. If each row is a two-way road, add --two-way.")
    return network


def _tables(network: Network, snapped: dict[str, Snapped], places: dict[str, Places]) -> dict[str, Any]:
    wanted = [table for table in TABLES if table != "zone_zone" or len(places["zone"]) ** 2 <= MOST_ZONE_PAIRS]
    return {
        table: np.minimum(network.table(*(snapped[kind] for kind in table.split("_"))), limits.MINUTES)
        for table in wanted
    }
