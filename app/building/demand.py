"""Zones and their call rates, from a call log or from population."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from siaga.building.call_log import CallLog, LogOptions
from siaga.building.recipe import Recipe
from siaga.files.city_tables import read_zones
from siaga.files.dates import format_stamp
from siaga.files.tables import Lookup
from siaga.models import limits
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import Demand
from siaga.models.city.places import Places, nearest
from siaga.models.city.plane import Plane, grid_cells, numbered
from siaga.models.errors import InputError, Place, listed, unknown, warn
from siaga.models.times import DAY, parse_clock

ONE_CLASS = "emergency"
MOST_UNMAPPED = 6
FEWEST_TO_FIT = 20
QUANTILES = 50
OUTSIDE_KM = 25.0
USUAL_CALL_RATE = 80.0  # for each 1,000 people in a year
USUAL_PEOPLE_PER_DOT = 500


@dataclass(frozen=True, eq=False)
class Found:
    zones: Places
    population: Floats
    classes: list[str]
    demand: Demand
    fitted: dict[str, dict[str, Any]] = field(default_factory=dict)  # settings by class
    cleaned_log: list[list[Any]] | None = None
    account: dict[str, Any] | None = None  # of the log's rows


def _zone_table(recipe: Recipe) -> tuple[Places, Floats]:
    assert recipe.zones is not None
    zones, population, table = read_zones(recipe.zones, recipe.files, located=True)
    if recipe.calls is None:
        for row in np.flatnonzero(np.isnan(population)).tolist() if table.require("population") else ():
            table.fault(row, "population", "no number. Give one, or 0.")
    table.check()
    return zones, population


def from_population(recipe: Recipe, classes: list[str] | None, notes: list[str]) -> Found:
    zones, population = _zone_table(recipe) if recipe.zones else _dots(recipe, notes)
    if not population.any():
        raise Place(str(recipe.zones or ""), flag="--population").error("nobody lives here. Give populations above 0.")
    daily = recipe.calls_per_day or population.sum() * (recipe.call_rate or USUAL_CALL_RATE) / 1000 / 365.25
    if not (recipe.calls_per_day or recipe.call_rate):
        notes.append(
            f"Assumed {USUAL_CALL_RATE:g} calls a year for each 1,000 people (--call-rate, or --calls-per-day)."
        )
    classes = classes or [*recipe.class_share] or [*recipe.target] or [ONE_CLASS]
    if strangers := [name for name in recipe.class_share if name not in classes]:
        raise Place(flag="--class-share").error(f"{unknown('class', strangers[0], classes)}")
    shares = np.array([recipe.class_share.get(name, 0.0) for name in classes])
    if not shares.any():
        shares += 1
        notes += ["Assumed as many calls of each class (--class-share)."] * (len(classes) > 1)
    notes.append(f"{daily:,.1f} calls a day, in proportion to population and even through the day.")
    rates = daily * np.outer(shares / shares.sum(), population / population.sum())
    return Found(zones, population, classes, Demand(np.array([0, DAY]), rates[None]))


def _dots(recipe: Recipe, notes: list[str]) -> tuple[Places, Floats]:
    from siaga.building import osm
    from siaga.building.dots import read_polygons, spread_dots

    if recipe.residential:
        homes, people = read_polygons(recipe.residential)
    elif recipe.roads and (homes := osm.tagged_areas(recipe.roads, ["landuse=residential"])):
        people = np.full(len(homes), np.nan)
    else:
        raise InputError(
            "Nothing says where calls come from. Give --calls, --zones, --residential, or a map with residential land."
        )
    water = (
        read_polygons(recipe.water)[0]
        if recipe.water
        else osm.tagged_areas(recipe.roads, osm.WATER)
        if recipe.roads
        else []
    )
    lon, lat = spread_dots(homes, people, water, recipe.dots, np.random.default_rng(recipe.seed)).T
    notes.append(
        f"{recipe.dots} zones are dots drawn over {len(homes):,} residential areas, "
        f"less {len(water):,} of water (--dots)."
    )
    total = recipe.population or (people.sum() if np.isfinite(people).all() else 0)
    if not total:
        total = USUAL_PEOPLE_PER_DOT * recipe.dots
        notes.append(f"Assumed {total:,} people (--population).")
    return Places.of(numbered("Z", recipe.dots), lon, lat), np.full(recipe.dots, total / recipe.dots)


def _classes(log: CallLog, given: list[str] | None, notes: list[str]) -> tuple[list[str], Ints]:
    """The classes, most urgent first, and each row's place among them."""
    mapping, texts = {key.casefold(): name for key, name in log.options.priorities.items()}, log.table.texts("priority")
    if mapping:
        log.table.require("priority", flags={"priority": "--column priority=HEADING"})
    seen = sorted(
        {texts[row] for row in log.rows} - {""}, key=lambda text: re.sub(r"\d+", lambda m: m[0].zfill(9), text)
    )
    if not mapping and (len(given or []) == 1 or (not given and not 1 < len(seen) <= MOST_UNMAPPED)):
        notes.append("All calls are of one class (--priority).")
        return given or [ONE_CLASS], np.zeros(len(texts), dtype=np.int64)
    if not mapping and not given:
        mapping = {text.casefold(): f"priority_{text}" if text[0].isdigit() else text for text in seen}
        warn(
            f"Priorities are taken from most to least urgent as {listed(seen)}. If not, "
            f"list them in order, as in --priority {seen[-1]}=urgent."
        )
    classes = given or list(dict.fromkeys(mapping.values()))
    lookup = Lookup("class", classes)
    if strangers := [name for name in mapping.values() if lookup.find(name) < 0]:
        raise Place(flag="--priority").error(f"{unknown('class', strangers[0], classes)}")
    values, names = Lookup("priority", list(mapping)), list(mapping.values())
    place = {text: lookup.find(names[at] if (at := values.find(text)) >= 0 else text) for text in set(texts)}
    call_class = np.array([place[text] for text in texts], dtype=np.int64)
    if unmapped := [text for text in seen if place[text] < 0]:
        warn(f"Calls of priority {listed(unmapped)} are dropped. Keep them with --priority VALUE=CLASS.")
    log.drop("priority not mapped to a class", call_class < 0)
    return classes, call_class


def _zones_of(log: CallLog, recipe: Recipe, notes: list[str]) -> tuple[Places, Floats, Ints]:
    """The zones, their populations, and the zone of each call. This leaves one row for each call."""
    zone = np.full(len(log.table), -1)
    if recipe.zones is None:
        log.drop_unplaced()
        log.keep_one_row_for_each_call()
        plane = Plane.around(log.lon[log.rows], log.lat[log.rows])
        points = plane.km(log.lon[log.rows], log.lat[log.rows])
        centres, cell = grid_cells(points, recipe.zone_grid)
        limits.within(Place(flag="--zone-grid", key="zones"), len(centres), limits.PLACES, "Use larger cells.")
        middles = np.column_stack([np.bincount(cell, axis) / np.bincount(cell) for axis in points.T])
        notes.append(
            f"Zones are the {recipe.zone_grid:g} km cells that had a call, "
            "each at its calls' mean position (--zone-grid)."
        )
        return Places.of(numbered("Z", len(centres)), *plane.degrees(middles)), np.full(len(centres), np.nan), cell
    zones, population = _zone_table(recipe)
    if "zone" in log.table:
        lookup = Lookup("zone", zones.ids)
        zone = np.array([lookup.find(text) for text in log.table.texts("zone")])
        log.drop("zone not in the zones table", (zone < 0) & np.isnan(log.lon))
    else:
        log.drop_unplaced()
    rows, outside = log.rows[zone[log.rows] < 0], np.zeros(len(zone), bool)
    zone[rows], km = nearest(zones.lon, zones.lat, log.lon[rows], log.lat[rows])
    outside[rows] = km > OUTSIDE_KM
    log.drop(f"over {OUTSIDE_KM:g} km from any zone", outside)
    log.keep_one_row_for_each_call()
    return zones, population, zone[log.rows]


def _fit(minutes: Floats) -> dict[str, Any]:
    """The means of equal slices of the sorted sample: they keep its mean and its shape."""
    slices = np.linspace(0, len(minutes), QUANTILES + 1)
    running = np.interp(slices, np.arange(len(minutes) + 1), np.append(0, np.sort(minutes).cumsum()))
    return {"dist": "empirical", "values": (np.diff(running) / np.diff(slices)).round(2).tolist()}


def from_log(recipe: Recipe, given: list[str] | None, notes: list[str]) -> Found:
    assert recipe.calls is not None
    options = LogOptions(
        recipe.column, recipe.filter, recipe.vehicle_filter, recipe.priority, recipe.timezone, recipe.hour_24
    )
    log = CallLog(recipe.calls, options, recipe.files, notes)
    classes, call_class = _classes(log, given, notes)
    zones, population, zone = _zones_of(log, recipe, notes)
    time, call_class = log.time[log.rows], call_class[log.rows]
    days = max(math.ceil((time[-1] - time[0]) / DAY), 1)
    if (gap := np.diff(time).max(initial=0) / DAY) > max(7, 30 * days / len(time)):
        warn(
            f"{recipe.calls}: no calls for {gap:.0f} days after "
            f"{format_stamp(time[np.diff(time).argmax()])}. A gap or a wrong date lowers the rates."
        )
    edges = np.unique([0, DAY, *map(parse_clock, recipe.periods)])
    period = np.searchsorted(edges, time % DAY, side="right") - 1
    rates = np.zeros((len(edges) - 1, len(classes), len(zones)))
    on_scene, at_hospital, transported = log.durations()
    fitted: dict[str, dict[str, Any]] = {name: {} for name in classes}
    for k, name in enumerate(classes):
        own = call_class == k
        # One daily profile for the class: a zone's own few calls would give mostly noise.
        profile = np.bincount(period[own], minlength=len(rates)) / max(own.sum(), 1)
        rates[:, k] = np.outer(profile, np.bincount(zone[own], minlength=len(zones)) / days)
        for step, values in (("on_scene", on_scene), ("at_hospital", at_hospital), ("transported", transported)):
            sample = next(
                (
                    s
                    for s in (values[own & np.isfinite(values)], values[np.isfinite(values)])
                    if len(s) >= FEWEST_TO_FIT
                ),
                None,
            )
            if sample is not None:
                fitted[name][step] = round(float(sample.mean()), 4) if step == "transported" else _fit(sample)
                notes.append(f"Class {name}: {step} averages {sample.mean():.2f}, fitted to {len(sample):,} calls.")
    notes.append(f"{len(log.table):,} rows gave {len(time):,} calls over {days:,} days, {len(time) / days:.1f} a day.")
    notes += [f"  Dropped {count:,}: {reason}." for reason, count in log.dropped.items()]
    cleaned: list[list[Any]] = [["time", "zone", "class", "transported", "on_scene", "at_hospital"]]
    for at, p, k, taken, *stays in zip(
        time.tolist(), zone, call_class, transported.tolist(), on_scene.tolist(), at_hospital.tolist(), strict=True
    ):
        cleaned.append(
            [
                format_stamp(at),
                zones.ids[p],
                classes[k],
                "" if math.isnan(taken) else int(taken),
                *(round(x, 2) for x in stays),
            ]
        )
    account = {"rows": len(log.table), "calls": len(time), "days": days, "dropped": log.dropped}
    return Found(zones, population, classes, Demand(edges, rates), fitted, cleaned, account)
