"""Textbook location instances: OR-Library's p-median graphs, and any table of costs."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from siaga.files.grids import read_grid
from siaga.files.matrices import long_matrix, wide_matrix
from siaga.files.numbers import parse_number
from siaga.files.tables import LAT, LON, Lookup, Table, header_score, named_columns, read_table
from siaga.files.text import decode, read_bytes
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.city import City, Demand, StationRules
from siaga.models.city.places import Places
from siaga.models.city.settings import Settings
from siaga.models.city.switches import FileHints
from siaga.models.city.travel import Travel
from siaga.models.errors import InputError, Place, listed, unknown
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


class MatrixColumns(NamedTuple):
    station: str | None = None
    zone: str | None = None
    cost: str | None = None
    weight_zone: str | None = None
    weight: str | None = None
    rows: str | None = None


_LONG = {
    "from": ("station", "site", "facility", "origin", "source"),
    "to": ("zone", "destination", "demand_point", "customer", "target"),
    "minutes": ("cost", "time", "distance", "duration"),
}
_WEIGHT = ("calls_per_day", "calls", "demand", "population")


def import_matrix(
    costs: Path, weights: Path | None, names: MatrixColumns, standard: float | None, hints: FileHints
) -> City:
    if names.rows not in (None, "stations", "zones"):
        raise Place(flag="--rows").error(f"{unknown('kind', names.rows or '', ['stations', 'zones'])}")
    given = {
        "from": names.station,
        "to": names.zone,
        "minutes": names.cost,
        "weight": None if weights else names.weight,
    }
    columns = named_columns(_LONG | {"weight": _WEIGHT}, given)
    as_long = header_score(columns)
    grid = read_grid(
        costs, str(costs), lambda cells: 1000 * (as_long(cells) > 1) + sum(map(bool, cells[1:])), hints.encoding
    )
    table = Table(grid, str(costs), columns, hints)
    if not len(table):
        raise Place(str(costs)).error("no rows under the header. Give the costs.")
    is_long = names.rows is None and (any(given.values()) or "minutes" in table or not _numbers_follow(table))
    if is_long:
        flags = {
            "from": "--station-column",
            "to": "--zone-column",
            "minutes": "--cost-column",
            "weight": "--weight-column",
        }
        table.require(*_LONG, *(["weight"] if given["weight"] else []), flags=flags)
        stations, zones = (list(dict.fromkeys(filter(None, table.texts(column)))) for column in ("from", "to"))
    else:
        table = Table(grid, str(costs), {}, hints)
        stations, zones = (
            list(dict.fromkeys(filter(None, (row[0] for row in table.rows)))),
            list(filter(None, table.header[1:])),
        )
    limits.within(Place(str(costs), key="pairs"), len(stations) * len(zones), limits.PAIRS, "Use fewer places.")
    if not stations or not zones:
        raise Place(str(costs)).error(
            "no stations or no zones. Give a row for each station and a column for each zone."
        )
    kinds = ("zone", "station") if names.rows == "zones" else ("station", "zone")
    matrix = (long_matrix if is_long else wide_matrix)(table, Lookup(kinds[0], stations), Lookup(kinds[1], zones))
    if names.rows == "zones":
        stations, zones, matrix = zones, stations, matrix.T
    if weights:
        columns = named_columns(
            {"to": (*_LONG["to"], "id", "name"), "weight": _WEIGHT, "lon": LON, "lat": LAT},
            {"to": names.weight_zone, "weight": names.weight},
        )
        table = read_table(weights, columns, hints).require(
            "to", "weight", flags={"to": "--weight-zone-column", "weight": "--weight-column"}
        )
    places, rates = _weights(table, zones) if "weight" in table else (Places.of(zones), np.ones(len(zones)))
    return _instance(costs.stem, places, Places.of(stations), matrix, rates, standard)


def _numbers_follow(table: Table) -> bool:
    try:
        return all(parse_number(cell, ".") >= 0 for cell in table.rows[0][1:] if cell)
    except ValueError:
        return False


def _weights(table: Table, zones: list[str]) -> tuple[Places, Floats]:
    where, values = (
        table.indices("to", Lookup("zone of the cost table", zones)),
        table.numbers("weight", "Give 0 or more.", large=True),
    )
    # Projected coordinates are of no use here, and no reason to refuse the file.
    lon, lat = (
        table.numbers(name, "", -most, most, np.nan, lenient=True) for name, most in (("lon", 180), ("lat", 90))
    )
    table.check()
    found = np.full((3, len(zones)), np.nan)
    found[:, where] = values, lon, lat
    for row in np.flatnonzero(found[0, where] != values).tolist():
        table.fault(row, "weight", "this zone has another weight further down. Give it one.")
    if len(absent := np.flatnonzero(np.isnan(found[0]))):
        table.faults.append(
            Place(table.name).fault(
                f"no weight for zone {listed(zones[p] for p in absent)}. Add a row, with 0 if need be."
            )
        )
    table.check()
    return Places.of(zones, *(found[1:] if np.isfinite(found).all() else ())), found[0]
