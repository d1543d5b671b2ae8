"""A `City` as a city folder."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from siaga.files.atomic import write_csv, write_text
from siaga.files.city_tables import nearest_destinations
from siaga.files.geometry_files import write_geometry
from siaga.files.matrices import write_matrix
from siaga.files.plans import write_plan
from siaga.models import limits
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City, Demand
from siaga.models.city.places import Places
from siaga.models.errors import InputError
from siaga.models.times import DAY, WEEK, format_clock, format_days


def write_city(folder: Path, city: City) -> None:
    """Into a folder from `atomic.new_folder`, so that a city appears whole or not at all."""
    # The tables are written with decimal points, whatever those that the city came from had.
    settings = city.settings.model_dump(by_alias=True, exclude_defaults=True, exclude={"files": {"decimal"}})
    write_text(folder / "city.toml", tomli_w.dumps(settings))
    rules = city.rules

    def blank_if(counts: Ints | Floats, usual: int) -> list[Any]:
        return ["" if count == usual else count for count in counts.tolist()]

    limits_by_station = {
        "capacity": blank_if(rules.capacity, limits.FLEET),
        "fixed": blank_if(rules.fixed.astype(int), 0),
    }
    limits_by_station["cost"] = [cost or "" for cost in rules.cost.tolist()]
    for v, name in enumerate(city.vehicle_names):
        limits_by_station |= {
            f"min_{name}": blank_if(rules.least[v], 0),
            f"max_{name}": blank_if(rules.most[v], limits.FLEET),
        }
    _write_places(folder, "zone", city.zones, {"population": city.population.tolist()})
    _write_places(folder, "station", city.stations, limits_by_station)
    _write_places(folder, "hospital", city.hospitals, {"handover_factor": blank_if(city.handover, 1)})
    demands = {"demand.csv": city.demand}
    demands |= {str(city.settings.scenarios[name].demand): demand for name, demand in city.scenario_demand.items()}
    for name, demand in demands.items():
        header = ["zone", "class", *["days"] * (demand.cycle == WEEK), "from", "to", "calls_per_day"]
        write_csv(folder / name, header, _demand_rows(city, demand))
    if not np.array_equal(city.destinations, nearest_destinations(city.settings, city.travel.raw("zone_hospital"))):
        rows = (
            [city.zones.ids[p], city.class_names[k], city.hospitals.ids[h], city.destinations.item(k, p, h)]
            for p, k, h in np.argwhere(city.destinations.transpose(1, 0, 2))
        )
        write_csv(folder / "destinations.csv", ["zone", "class", "hospital", "share"], rows)
    for table, minutes in city.travel.given.items():
        origin, destination = table.split("_")
        if minutes.size:
            ids = city.travel.places[origin].ids, city.travel.places[destination].ids
            write_matrix(folder / "travel" / f"{table}.csv", origin, *ids, minutes)
    for name, plan in city.plans.items():
        if (path := folder / "plans" / f"{name}.csv").exists():
            raise InputError(f"Plan {name}: another's name differs only in case, which this disk ignores. Rename one.")
        write_plan(path, plan)
    write_geometry(folder, city.geometry)


def _write_places(folder: Path, kind: str, places: Places, more: dict[str, list[Any]]) -> None:
    columns: dict[str, Any] = {"name": places.names, "lon": places.lon.tolist(), "lat": places.lat.tolist()}
    columns |= {"district": places.districts, **more}
    used = {name: cells for name, cells in columns.items() if any(cell != "" and cell == cell for cell in cells)}
    write_csv(folder / f"{kind}s.csv", [kind, *used], zip(places.ids, *used.values(), strict=True))


def _demand_rows(city: City, demand: Demand) -> Iterator[list[Any]]:
    """In a week, the days that have the same calls in the same span share a row."""
    edges, calls = np.union1d(demand.edges, np.arange(0, demand.cycle, DAY)), demand.calls
    if len(edges) > len(demand.edges):  # a row cannot be longer than a day
        calls = np.array([demand.between(start, end, WEEK) for start, end in pairwise(edges)])
    days = (edges[:-1] // DAY).astype(int).tolist()
    spans = [(format_clock(edges[i] - d * DAY), format_clock(edges[i + 1] - d * DAY)) for i, d in enumerate(days)]
    for p, k in np.argwhere(calls.any(axis=0).T).tolist():
        alike: dict[tuple[str, str, float], list[int]] = {}
        for day, span, mean in zip(days, spans, calls[:, k, p].tolist(), strict=True):
            if mean:
                alike.setdefault((*span, mean), []).append(day)
        for cells, on in alike.items():
            yield [city.zones.ids[p], city.class_names[k], *[format_days(on)] * (demand.cycle == WEEK), *cells]
