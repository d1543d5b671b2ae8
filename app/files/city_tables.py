"""The tables of a city folder, each from its file to checked arrays."""

import math
import re
from pathlib import Path

import numpy as np

from siaga.files.place_tables import read_places
from siaga.files.roles import POPULATION
from siaga.files.tables import Lookup, Table, heading, read_table
from siaga.models import limits
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import Demand, StationRules
from siaga.models.city.clock import overlap
from siaga.models.city.places import Places
from siaga.models.city.settings import Settings
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, warn
from siaga.models.times import DAY, EVERY_DAY, WEEK, format_days, parse_days

SHARE_ROUNDING = 0.005  # shares typed to two or three decimals may add up to a little over 1

_LIKE_DAYS = ("day", "weekday", "weekdays", "dayofweek", "daysofweek", "dow")


def read_zones(
    path: Path, hints: FileHints, name: str | None = None, located: bool = False
) -> tuple[Places, Floats, Table]:
    zones, table = read_places(path, "zone", hints, name, {"population": POPULATION}, located)
    return zones, table.numbers("population", "Give a number of people.", blank=np.nan, large=True), table


def read_stations(
    path: Path, settings: Settings, name: str | None = None, located: bool = False
) -> tuple[Places, StationRules, Table]:
    vehicles = list(settings.vehicles)
    columns: dict[str, tuple[str, ...]] = dict.fromkeys(("capacity", "fixed", "cost"), ())
    columns |= {f"{end}_{vehicle}": () for vehicle in vehicles for end in ("min", "max")}
    columns |= {f"now_{vehicle}": (vehicle, f"{vehicle}s") for vehicle in vehicles}
    stations, table = read_places(path, "station", settings.files, name, columns, located)

    def counts(column: str, blank: int) -> Ints:
        values = table.numbers(column, "Give a whole number of vehicles.", blank=blank, whole=True, infinite=True)
        return np.minimum(np.nan_to_num(values, nan=blank), limits.FLEET).astype(np.int64)

    rules = StationRules(
        counts("capacity", limits.FLEET),
        np.array([counts(f"min_{vehicle}", 0) for vehicle in vehicles]),
        np.array([counts(f"max_{vehicle}", limits.FLEET) for vehicle in vehicles]),
        table.flags("fixed"),
        table.numbers("cost", "Give the cost of opening, or leave it empty.", blank=0, large=True),
    )
    for v, row in np.argwhere(rules.least > rules.most).tolist():
        table.fault(row, f"min_{vehicles[v]}", f"above max_{vehicles[v]}. Lower it, or raise that.")
    needed = np.maximum(rules.least.sum(axis=0), rules.fixed)
    for row in np.flatnonzero((needed > rules.capacity) | (rules.fixed & ~rules.most.any(axis=0))).tolist():
        table.fault(row, None, f"must hold {needed[row]} vehicles, but has no room for them. Raise its limits.")
    return stations, rules, table


def read_hospitals(
    path: Path, hints: FileHints, name: str | None = None, located: bool = False
) -> tuple[Places, Floats, Table]:
    """With each one's handover factor."""
    hospitals, table = read_places(path, "hospital", hints, name, {"handover_factor": ()}, located)
    remedy = "Give what multiplies the time there, such as 1.5, or leave it empty."
    return hospitals, table.numbers("handover_factor", remedy, low=0.01, high=999, blank=1.0), table


def _are_amounts(texts: set[str]) -> bool:
    """A city from before the week may have such a column, as for the 365 days of its log. But 6, 12345 and 1111100
    might stand for days."""
    coded = r"0?1?2?3?4?5?6?7?|[01]{7}"
    return all(re.fullmatch(r"\d+(\.\d+)?", text) for text in texts) and not all(
        re.fullmatch(coded, text.partition(".")[0]) for text in texts
    )


def read_days(table: Table) -> tuple[Bools, float]:
    """The days of the cycle on which each row holds, (row, day), and that cycle: a day unless some row names days."""
    if "days" not in table:
        for place, cell in enumerate(table.header):
            if place not in table.places.values() and heading(cell) in _LIKE_DAYS:
                warn(f"{table.name}: column {cell} is ignored, so each row holds every day. To use it, head it days.")
    texts, known = table.texts("days"), dict[str, Bools]()
    if _are_amounts(set(texts) - {""}):
        warn(f"{table.name}: column days holds amounts, so it is ignored. To use it, write Mon-Fri or Sat,Sun.")
        texts = [""] * len(texts)
    for row, text in enumerate(texts):
        if text not in known:
            try:
                known[text] = np.isin(EVERY_DAY, parse_days(text))
            except ValueError as error:
                known[text] = np.zeros(7, bool)
                table.fault(row, "days", f"{error}.")
    if all(days.all() for days in known.values()):
        return np.ones((len(texts), 1), bool), DAY
    return np.array([known[text] for text in texts]), WEEK


def read_demand(path: Path, name: str, zones: Lookup, settings: Settings) -> Demand:
    columns = {"zone": ("zone_id",), "class": (), "calls_per_day": (), "from": ("start",), "to": ("end",), "days": ()}
    table = read_table(path, columns, settings.files, name).require("zone", "class", "calls_per_day")
    if "from" in table or "to" in table:
        table.require("from", "to")
    zone, call_class = table.indices("zone", zones), table.indices("class", Lookup("class", list(settings.classes)))
    table.label_by("zone", "zone")
    calls = table.numbers("calls_per_day", "Give the mean number of calls, 0 or more.")
    start, end = table.clock("from", 0.0) % DAY, table.clock("to", DAY)
    end[(end == 0) | (end == DAY - 1) & ~(start == DAY - 1).any()] = DAY  # 00:00 and 23:59 both end the day
    for row in np.flatnonzero(start == end).tolist():
        table.fault(row, "to", "the same time as from. For the whole day, leave both empty.")
    days, cycle = read_days(table)
    table.check()
    # One span for each day of each row. A span that passes midnight belongs to the day on which it starts.
    rows, day = np.nonzero(days)
    zone, call_class, calls = zone[rows], call_class[rows], calls[rows]
    start, end = start[rows] + day * DAY, end[rows] + (day + (end < start)[rows]) % days.shape[1] * DAY
    edges = np.unique([*np.arange(0, cycle + 1, DAY), *start, *end])
    shape = (len(edges) - 1, len(settings.classes), len(zones.ids))
    limits.within(
        Place(file=name, key="periods × classes × zones"), math.prod(shape), limits.PAIRS, "Use fewer times of day."
    )
    rates = np.zeros(shape)
    spans, which = np.unique(np.column_stack([start, end]), axis=0, return_inverse=True)
    for index, span in enumerate(spans):
        alike, minutes = which.ravel() == index, overlap(edges, span[0], span[1], cycle)
        shares = np.outer(calls[alike], minutes / minutes.sum())
        np.add.at(rates.transpose(1, 2, 0), (call_class[alike], zone[alike]), shares)
    if empty := [day for day in range(days.shape[1]) if len(table) and not days[:, day].any()]:
        warn(f"{name}: no row holds on {format_days(empty)}, so no calls come then. If some do, add rows.")
    return Demand(edges, rates)


def read_destinations(
    path: Path, name: str, zones: Lookup, hospitals: Lookup, settings: Settings, no_route: Bools | None
) -> Floats:
    """`no_route` (zone, hospital) marks the trips that cannot be driven."""
    columns = {"zone": ("zone_id",), "class": (), "hospital": ("hospital_id",), "share": ()}
    table = read_table(path, columns, settings.files, name).require(*columns)
    zone, call_class = table.indices("zone", zones), table.indices("class", Lookup("class", list(settings.classes)))
    hospital = table.indices("hospital", hospitals)
    table.label_by("zone", "zone")
    share = table.numbers("share", "Give a fraction from 0 to 1.", high=1)
    table.check()
    shares = np.zeros((len(settings.classes), len(zones.ids), len(hospitals.ids)))
    np.add.at(shares, (call_class, zone, hospital), share)
    totals = shares.sum(axis=2)
    over = {(call_class[row], zone[row]): row for row in np.flatnonzero(totals[call_class, zone] > 1 + SHARE_ROUNDING)}
    for cell, row in over.items():
        table.fault(int(row), "share", f"this zone and class add up to {totals[cell]:.4g}. Make them 1 at most.")
    for row in np.flatnonzero((share > 0) & no_route[zone, hospital]) if no_route is not None else ():
        table.fault(int(row), "hospital", "there is no route to it. Give one in travel/, or another hospital.")
    table.check()
    return np.asarray(shares / np.maximum(totals, 1)[:, :, None])


def nearest_destinations(settings: Settings, zone_hospital: Floats) -> Floats:
    """The nearest hospital that can be reached, for each class's transported share."""
    shares = np.zeros((len(settings.classes), *zone_hospital.shape))
    if zone_hospital.size:
        zones = np.flatnonzero(np.isfinite(zone_hospital).any(axis=1))
        transported = np.array([call_class.transported for call_class in settings.classes.values()])
        shares[:, zones, zone_hospital[zones].argmin(axis=1)] = transported[:, None]
    return shares
