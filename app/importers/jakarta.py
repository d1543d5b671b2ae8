"""The data of the Jakarta study (Palmer, Tuson, Knight, Harper, Brice, Smith and Gartner)."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from siaga.files.grids import read_grid
from siaga.files.tables import LAT, LON, Columns, Table, read_table
from siaga.models.arrays import Floats
from siaga.models.city.city import City, Demand, StationRules
from siaga.models.city.places import Places
from siaga.models.city.plan import Plan
from siaga.models.city.settings import Settings
from siaga.models.city.travel import Travel, by_way_of
from siaga.models.errors import Place, warn
from siaga.models.schema import validated
from siaga.models.times import DAY, format_clock

TARGETS = {"A1": 8, "A2": 15, "B": 60}
SCENARIOS = (13, 19, 34, 45)
VEHICLES = {"ambulance": "", "rrv": "_secondary"}  # each type's suffix in file names
MOST_OF_EACH = 10
POSTS = ("original", "grid_3km", "grid_5km")


def _numbers(path: Path, shape: tuple[int | None, int | None] = (None, None)) -> Floats:
    """A file of numbers with no header."""
    grid = read_grid(path, str(path), lambda cells: 0).headless()
    header = grid.head[0][1]
    table = Table(grid, dict.fromkeys(header, ()))
    values = np.array([table.numbers(column, "Restore the authors' file.", low=-1e3) for column in header]).T
    table.check()
    if any(size not in (None, found) for size, found in zip(shape, values.shape, strict=True)):
        raise Place(str(path)).error(
            f"{values.shape[0]} rows by {values.shape[1]} columns do not fit. Restore the authors' file."
        )
    return values


def import_jakarta(source: Path, posts: str = "original", traffic: str = "2019", rrv_all_classes: bool = False) -> City:
    data = next(
        (path for path in (source, source / "src" / "data", source / "data") if (path / "posts").is_dir()), None
    )
    if data is None:
        raise Place(str(source)).error("no posts/ folder here or in src/data. Give a clone of the authors' repository.")
    settings = _settings(data, posts, traffic, rrv_all_classes)
    zone_zone = _numbers(data / "global" / "neighbourhood_to_neighbourhood.csv")
    count = len(zone_zone)
    folders = [data / "posts" / name for name in (POSTS if posts == "all" else [posts])]
    sets = {folder: _stations(folder) for folder in folders}
    stations = _together(sets)
    out = [_numbers(folder / "amb_to_neighbourhood.csv", (len(own), count)) for folder, own in sets.items()]
    back = [_numbers(folder / "neighbourhood_to_amb.csv", (count, len(own))) for folder, own in sets.items()]
    if posts == "all":  # else a grid's far smaller least time would replace the zeros of today's stations
        out, back = ([np.where(part == 0, part[part > 0].min(), part) for part in parts] for parts in (out, back))
    station_zone, zone_station = np.vstack(out), np.hstack(back)
    station_station = by_way_of(station_zone, zone_station) * (1 - np.eye(len(stations)))
    tables = {"station_zone": station_zone, "zone_station": zone_station, "station_station": station_station.round(6)}
    # Any zone can be a destination, so the hospitals are the zones.
    tables |= {"zone_hospital": zone_zone, "hospital_station": zone_station, "zone_zone": zone_zone}
    zones = _zones(data, count, sets.get(data / "posts" / "original"))
    trips = np.array([_numbers(data / "global" / f"destination_probability_{k}.csv", (count, count)) for k in TARGETS])
    demands = {f"D{n}": _demand(data, n, count) for n in SCENARIOS}
    rules = StationRules.unlimited(len(VEHICLES), len(stations))
    return City(
        settings,
        Travel(tables, {"zone": zones, "station": stations, "hospital": Places.of(list(zones.ids))}, settings.travel),
        replace(rules, most=np.full_like(rules.most, MOST_OF_EACH)),
        demands.pop("D13"),
        trips / np.maximum(trips.sum(axis=2, keepdims=True), 1),
        np.full(count, np.nan),
        _plans(folders[0], len(sets[folders[0]]), stations),
        demands,
    )


def _settings(data: Path, posts: str, traffic: str, rrv_all_classes: bool) -> Settings:
    common = data / "global"
    mu, sigma = _numbers(common / "delay_at_site.csv", (2, 1)).ravel().tolist()
    on_scene = {"dist": "lognormal", "mu": mu + math.log(60), "sigma": sigma}  # theirs is in hours
    classes: dict[str, dict[str, Any]] = {
        name: {"target": target, "on_scene": on_scene, "at_hospital": {"dist": "uniform", "low": low, "high": high}}
        for (name, target), (low, high) in zip(
            TARGETS.items(), _numbers(common / "delay_at_hosp.csv", (3, 2)).tolist(), strict=True
        )
    }
    classes["A1"]["survival"] = {"curve": "logistic", "a": 0.26, "b": 0.139}
    vehicles: dict[str, dict[str, Any]] = {
        "ambulance": {"role": "primary"},
        "rrv": {"role": "secondary", "attends": list(TARGETS)[: 3 if rrv_all_classes else 2], "cost": "1/3"},
    }
    for (name, suffix), turnaround in zip(
        VEHICLES.items(), _numbers(common / "refill.csv", (2, 1)).ravel(), strict=True
    ):
        starts = _numbers(common / f"delay_split{suffix}.csv").ravel()[:-1] * DAY
        factors = _numbers(common / traffic / f"delay_factor{suffix}.csv", (len(starts), 1)).ravel().tolist()
        vehicles[name] |= {
            "turnaround": turnaround,
            "speed": dict(zip(map(format_clock, starts), factors, strict=True)),
        }
    settings = {
        "format": 1,
        "name": "Jakarta" + ("" if posts == "original" else f" ({posts})"),
        "about": f"Data: Palmer, Tuson, Knight, Harper, Brice, Smith and Gartner, with {traffic} traffic. "
        "Zone positions and districts are estimated from travel times.",
        "travel": {"overhead": 5, "noise": 0.25, "zero": "smallest"},
        "class": classes,
        "vehicle": vehicles,
        "scenario": {f"D{n}": {} if n == 13 else {"demand": f"demand_D{n}.csv"} for n in SCENARIOS},
        "model": {
            "meslmhphf": {
                "speed": {"ambulance": 0.75, "rrv": 1.215},
                "job_minutes": {"ambulance": 233.15360035240164, "rrv": 62.29232965661764},
                "raw_travel": True,
            }
        },
    }
    return validated(Settings, settings, Place(str(common)))


def _stations(folder: Path, quietly: bool = False) -> Places:
    columns: Columns = {"lon": LON, "lat": LAT, "name": ("Post Name",), "district": ("Municipality",)}
    table = read_table(folder / "ambulance_list.csv", columns).require("lon", "lat")
    table.places["station"] = 0
    ids = table.ids("station", "station")
    table.check()
    lon, lat = table.coordinates()
    for fault in () if quietly else table.faults:
        warn(f"{fault.split('. Give')[0]}, so this station's position is dropped.")
    lon[np.isnan(lat)] = np.nan
    return Places(tuple(ids), tuple(table.texts("name")), tuple(table.texts("district")), lon, lat)


def _together(sets: dict[Path, Places]) -> Places:
    """Each set numbers its own stations, so those after the first set's take their folder's name too."""
    first, *_ = parts = list(sets.values())
    ids = [own if part is first else f"{folder.name}_{own}" for folder, part in sets.items() for own in part.ids]
    return Places(
        tuple(ids),
        tuple(name for part in parts for name in part.names),
        tuple(district for part in parts for district in part.districts),
        np.concatenate([part.lon for part in parts]),
        np.concatenate([part.lat for part in parts]),
    )


def _zones(data: Path, count: int, original: Places | None) -> Places:
    """Positions are averages of the 3 km grid's posts, weighted by time to the power -4."""

    def minutes(posts: str, stations: Places) -> Floats:
        return _numbers(data / "posts" / posts / "amb_to_neighbourhood.csv", (len(stations), count))

    grid, original = _stations(data / "posts" / "grid_3km"), original or _stations(data / "posts" / "original", True)
    weights = np.maximum(minutes("grid_3km", grid), 0.01) ** -4
    lon, lat = (np.round(degrees @ weights / weights.sum(axis=0), 5) for degrees in (grid.lon, grid.lat))
    districts = tuple(original.districts[a] for a in minutes("original", original).argmin(axis=0))
    return replace(Places.of([str(zone) for zone in range(count)], lon, lat), districts=districts)


def _demand(data: Path, scenario: int, count: int) -> Demand:
    edges = np.array([0, *_numbers(data / "global" / "demand_split.csv").ravel() * DAY])
    rates = np.array(
        [_numbers(data / f"demand_{scenario}" / f"{k}_demand.csv", (count, len(edges)))[:, 1:] for k in TARGETS]
    )
    return Demand(edges, (rates * np.diff(edges) / DAY).transpose(2, 0, 1))  # theirs are per 24 hours


def _plans(folder: Path, own: int, stations: Places) -> dict[str, Plan]:
    """The folder's `own` stations come first, and any others are empty."""
    plans = {}
    for path in sorted((folder / "allocations").glob("*.csv")):
        match = re.fullmatch(r"demand_(\d+)_(?:current_current|(single|multiple)_(\d+))", path.stem)
        if match or path.stem == ("current" if folder.name == "original" else folder.name):
            name = "_".join(filter(None, [f"published_D{match[1]}", match[2], match[3]])) if match else "current"
            paths = [folder / f"allocations{suffix}" / path.name for suffix in VEHICLES.values()]
            if name == "current" or all(path.exists() for path in paths):
                counts = [np.pad(_numbers(path, (own, 1)).ravel(), (0, len(stations) - own)) for path in paths]
                plans[name] = Plan(stations.ids, tuple(VEHICLES), np.array([counts]))
    return plans
