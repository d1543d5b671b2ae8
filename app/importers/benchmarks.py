"""Textbook location instances: OR-Library's p-median graphs, and any table of costs."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from siaga.files.archives import split_part
from siaga.files.columns import Answers
from siaga.files.costs.layouts import LONG, WEIGHT
from siaga.files.costs.options import CostOptions
from siaga.files.costs.reader import read_costs
from siaga.files.roles import POPULATION, id_role
from siaga.files.tables import LAT, LON, Lookup, Table, read_table
from siaga.files.text import decode, read_bytes
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.city import City, Demand, StationRules
from siaga.models.city.places import Places
from siaga.models.city.settings import Settings
from siaga.models.city.switches import FileHints
from siaga.models.city.travel import Travel
from siaga.models.errors import InputError, Place, listed
from siaga.models.schema import validated
from siaga.models.times import DAY

_ORLIB = "Give 'vertices edges p', then 'i j cost' for each edge."


def _instance(
    name: str, zones: Places, stations: Places, costs: Floats, weights: Floats, standard: float | None
) -> City:
    """One class and one type, with no overhead and a speed of 1, so that objectives are in the source's own units."""
    usable = costs[np.isfinite(costs) & (costs > 0)]
    target = standard if standard is not None else float(np.median(usable)) if len(usable) else 1.0
    fields = {
        "format": 1,
        "name": name[:200],
        "about": "A benchmark instance: costs stand for minutes, and weights for calls a day.",
    }
    fields |= {
        "class": {"call": {"target": target, "on_scene": 0, "at_hospital": 0}},
        "vehicle": {"ambulance": {"role": "primary"}},
    }
    settings = validated(Settings, fields, Place(flag="--standard"))
    return City(
        settings,
        Travel(
            {"station_zone": costs}, {"zone": zones, "station": stations, "hospital": Places.of([])}, settings.travel
        ),
        StationRules.unlimited(1, len(stations)),
        Demand(np.array([0, DAY]), weights[None, None]),
        np.zeros((1, len(zones), 0)),
        np.full(len(zones), np.nan),
    )


def import_orlib(path: Path) -> City:
    """Plan `current` has p vehicles, which makes p every model's default."""
    lines = enumerate(decode(read_bytes(path, str(path)), str(path)).splitlines(), 1)
    rows, faults = [], []
    for number, line in ((number, line) for number, line in lines if line.strip()):
        try:
            first, second, third = line.split()
            rows.append((number, int(first), int(second), float(third)))
        except ValueError:
            faults.append(Place(str(path), number).fault(f"not three numbers. {_ORLIB}"))
    if faults or not rows:
        raise InputError(*faults or [Place(str(path)).fault(f"empty. {_ORLIB}")])
    (number, vertices, count, p), *edges = rows
    limits.within(
        Place(str(path), number, key="vertices squared"),
        min(vertices, 10**9) ** 2,
        limits.PAIRS,
        "Use a smaller instance.",
    )
    if not 1 <= p <= vertices or count != len(edges):
        raise Place(str(path), number).error(
            f"p must be from 1 to the vertices, and {count} edges must follow; {len(edges)} do."
        )
    if faults := [
        Place(str(path), number).fault(f"give vertices from 1 to {vertices}, and a cost of 0 or more.")
        for number, i, j, cost in edges
        if not (min(i, j) >= 1 and max(i, j) <= vertices and 0 <= cost <= limits.MINUTES / vertices)
    ]:
        raise InputError(*faults)
    last = {
        (min(i, j) - 1, max(i, j) - 1): cost for _, i, j, cost in edges
    }  # OR-Library's rule: of repeats, the last wins
    graph = csr_array(
        (list(last.values()), np.array(list(last), dtype=np.int32).reshape(-1, 2).T), shape=(vertices, vertices)
    )
    places = Places.of([str(vertex + 1) for vertex in range(vertices)])
    city = _instance(path.stem, places, places, dijkstra(graph, directed=False), np.ones(vertices), None)
    return replace(city, plans={"current": city.plan([np.arange(vertices) < int(p)])})


class Weights(NamedTuple):
    file: Path | None = None
    zone_column: str | None = None
    column: str | None = None


def import_matrix(
    path: Path, options: CostOptions, weights: Weights, standard: float | None, hints: FileHints, notes: list[str]
) -> City:
    costs = read_costs(path, options, hints, notes, None if weights.file else weights.column)
    zones, table, rates = costs.columns, costs.table, np.ones(len(costs.columns))
    if weights.file:
        named = {role: text for role, text in (("zone", weights.zone_column), ("weight", weights.column)) if text}
        flags = {"zone": "--weight-zone-column", "weight": "--weight-column"}
        answers = Answers(**hints.model_dump(), columns=named, flags=flags, notes=notes)
        columns = {
            "zone": id_role("zone", "to", *LONG["to"].usual, "id", "name"),
            "weight": replace(POPULATION, usual=WEIGHT),
            "lon": LON,
            "lat": LAT,
        }
        table = read_table(weights.file, columns, answers).require("weight", "zone")
        if costs.by_position[1] and len(table) == len(zones) and set(table.texts("zone")) != set(zones.ids):
            zones = replace(zones, ids=tuple(table.ids("zone", "zone")))
            notes.append(f"The zones are taken to be in the order of {table.name}.")
    if table is not None and "weight" in table:
        zones, rates = _weights(table, "zone" if weights.file else "to", zones)
    return _instance(split_part(path)[0].stem, zones, costs.rows, costs.values, rates, standard)


def _weights(table: Table, column: str, zones: Places) -> tuple[Places, Floats]:
    where, values = (
        table.indices(column, Lookup("zone of the cost table", zones.ids)),
        table.numbers("weight", "Give 0 or more.", large=True),
    )
    # Projected coordinates are of no use here, and no reason to refuse the file.
    lon, lat = table.coordinates(lenient=True)
    table.check()
    found = np.full((3, len(zones)), np.nan)
    found[:, where] = values, lon, lat
    for row in np.flatnonzero(found[0, where] != values).tolist():
        table.fault(row, "weight", "this zone has another weight further down. Give it one.")
    if len(absent := np.flatnonzero(np.isnan(found[0]))):
        table.faults.append(
            Place(table.name).fault(
                f"no weight for zone {listed(zones.ids[p] for p in absent)}. Add a row, with 0 if need be."
            )
        )
    table.check()
    return replace(zones, lon=found[1], lat=found[2]) if np.isfinite(found).all() else zones, found[0]
