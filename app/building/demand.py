"""Zones' call rates, from a call log or from population."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siaga.building.fitting import week_factors
from siaga.building.inputs import Inputs
from siaga.building.log.classes import ONE_CLASS
from siaga.building.log.reader import NO_COORDINATES, read_log
from siaga.building.log.records import Log
from siaga.building.log.zoning import NO_PLACE, OUTSIDE, OUTSIDE_KM, stray_places, zones_of
from siaga.building.zones import Zones, dotted_zones, listed_zones
from siaga.files.dates import format_stamp
from siaga.models import limits
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import Demand
from siaga.models.city.places import Places
from siaga.models.city.plane import Plane, grid_cells, numbered
from siaga.models.errors import Place, unknown, warn
from siaga.models.times import DAY, WEEK, WEEKDAYS, parse_clock

USUAL_CALL_RATE = 80.0  # for each 1,000 people in a year


@dataclass(frozen=True, eq=False)
class Found:
    zones: Zones
    classes: list[str]
    demand: Demand
    log: Log | None = None
    zone: Ints | None = None  # of each of the log's calls; below 0 if it has none


def from_population(inputs: Inputs, given: Sequence[str] | None) -> Found:
    recipe, notes = inputs.recipe, inputs.notes
    zones = listed_zones(inputs) if recipe.zones else dotted_zones(inputs)
    if not (population := zones.population).any():
        raise Place(str(recipe.zones or ""), flag="--population").error("nobody lives here. Give populations above 0.")
    daily = recipe.calls_per_day or population.sum() * (recipe.call_rate or USUAL_CALL_RATE) / 1000 / 365.25
    if not (recipe.calls_per_day or recipe.call_rate):
        notes.append(
            f"Assumed {USUAL_CALL_RATE:g} calls a year for each 1,000 people (--call-rate, or --calls-per-day)."
        )
    classes = list(given or recipe.class_share or recipe.target or [ONE_CLASS])
    if strangers := [name for name in recipe.class_share if name not in classes]:
        raise Place(flag="--class-share").error(unknown("class", strangers[0], classes))
    shares = np.array([recipe.class_share.get(name, 0.0) for name in classes])
    if not shares.any():
        shares += 1
        notes += ["Assumed as many calls of each class (--class-share)."] * (len(classes) > 1)
    notes.append(f"{daily:,.1f} calls a day, in proportion to population and even through the day.")
    rates = daily * np.outer(shares / shares.sum(), population / population.sum())
    return Found(zones, classes, Demand(np.array([0, DAY]), rates[None]))


def from_log(inputs: Inputs, given: Sequence[str] | None) -> Found:
    recipe, notes = inputs.recipe, inputs.notes
    listed = listed_zones(inputs) if recipe.zones else None
    log = read_log(recipe, recipe.files, given, notes, listed.places.ids if listed else (), inputs.progress)
    zones, zone = (listed, _listed_zone(log, listed)) if listed else _grid(log, recipe.zone_grid, notes)
    log.ledger.drop("zone not in the zones table", log.row[(zone == NO_PLACE) & (log.zone != "")])
    log.ledger.drop(NO_COORDINATES, log.row[zone == NO_PLACE])
    log.ledger.require_calls()
    placed, unplaced = int((zone >= 0).sum()), int((zone == NO_PLACE).sum())
    if unplaced:
        (warn if unplaced > placed / 10 else notes.append)(
            f"{log.ledger.where(log.row[zone == NO_PLACE])}: {unplaced:,} calls have no place. They count toward "
            f"the total, spread like the {placed:,} that have one."
        )
    days, (start, end) = log.cover.days, log.cover.spans.ravel()[[0, -1]].tolist()
    notes.append(
        f"{log.ledger.starts[-1]:,} rows gave {placed + unplaced:,} calls over {round(days, 1):,g} days "
        f"({format_stamp(start)[:10]} to {format_stamp(end - 1)[:10]}), {(placed + unplaced) / days:.1f} a day."
    )
    edges = np.unique([0, DAY, *map(parse_clock, recipe.periods)])
    cells = 7 * len(edges) * len(log.classes) * len(zones.places)
    limits.within(Place(flag="--periods", key="periods × classes × zones"), cells / 7, limits.PAIRS, "Use fewer.")
    demand = Demand(edges, _rates(log, zone, len(zones.places), edges))
    if not recipe.no_week and cells <= limits.PAIRS:
        demand = _with_week(demand, log, zone, notes)
    return Found(zones, log.classes, demand, log, zone)


def _listed_zone(log: Log, zones: Zones) -> Ints:
    zone = zones_of(log, zones.places, zones.outlines)
    reason = "outside every zone" if zones.outlines else f"over {OUTSIDE_KM:g} km from any zone"
    if len(rows := log.ledger.drop(reason, log.row[zone == OUTSIDE])):
        if len(rows) == np.isfinite(log.lon).sum() > (zone >= 0).sum():
            raise Place(log.ledger.name).error(
                f"every call is {reason}. Check that lon and lat are not swapped in either file (--column), and --crs."
            )
        warn(f"{log.ledger.where(rows)}: dropped, as {reason}. If those calls are yours, add zones for them.")
    return zone


def _grid(log: Log, km: float, notes: list[str]) -> tuple[Zones, Ints]:
    zone, placed = np.full(len(log.time), NO_PLACE), np.isfinite(log.lon)
    if not placed.any():
        raise Place(log.ledger.name).error(
            "no call has coordinates. Name them with --column lon=HEADING and lat=HEADING."
        )
    strays = stray_places(log.lon, log.lat)
    if len(rows := log.ledger.drop("far from the other calls", log.row[strays])):
        warn(
            f"{log.ledger.where(rows)}: far from all other calls, so taken to have no place. "
            "If the place is right, give --zones."
        )
    placed &= ~strays
    plane = Plane.around(log.lon[placed], log.lat[placed])
    points = plane.km(log.lon[placed], log.lat[placed])
    centres, zone[placed] = grid_cells(points, km)
    limits.within(Place(flag="--zone-grid", key="zones"), len(centres), limits.PLACES, "Use larger cells.")
    middles = np.column_stack([np.bincount(zone[placed], axis) / np.bincount(zone[placed]) for axis in points.T])
    notes.append(f"Zones are the {km:g} km cells that had a call, each at its calls' mean position (--zone-grid).")
    places = Places.of(numbered("Z", len(centres)), *plane.degrees(middles))
    return Zones(places, np.full(len(centres), np.nan), {}), zone


def _rates(log: Log, zone: Ints, zones: int, edges: Floats) -> Floats:
    """(period, class, zone). A class has one daily profile: a zone's own few calls would give mostly noise."""
    period = np.searchsorted(edges, log.time % DAY, side="right") - 1
    rates = np.zeros((len(edges) - 1, len(log.classes), zones))
    for k in range(len(log.classes)):
        own = (log.call_class == k) & (zone != OUTSIDE)
        placed = own & (zone >= 0) if (zone[own] >= 0).any() else zone >= 0
        by_period = np.bincount(period[own], minlength=len(rates)) / log.cover.times_seen(edges)
        rates[:, k] = np.outer(by_period, np.bincount(zone[placed], minlength=zones) / placed.sum())
    return rates


def _with_week(demand: Demand, log: Log, zone: Ints, notes: list[str]) -> Demand:
    factors = week_factors(log.time[zone != OUTSIDE], log.cover, demand.edges)
    if factors is None:
        notes.append(
            "Every day of the week has the same rates: the log is too short, or too even, to show a difference."
        )
        return demand
    calls = factors[:, :, None, None] * demand.calls
    by_day = ", ".join(f"{day} {total:,.1f}" for day, total in zip(WEEKDAYS, calls.sum(axis=(1, 2, 3)), strict=True))
    notes.append(f"Calls differ by day of the week: {by_day} (--no-week).")
    edges = np.append(np.add.outer(np.arange(7) * DAY, demand.edges[:-1]), WEEK)
    return Demand(edges, calls.reshape(-1, *demand.calls.shape[1:]))
