"""Stations that the city does not have yet, and their travel times."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np
from pydantic import Field

from siaga.building.new_sites import road_times
from siaga.models.arrays import Floats
from siaga.models.city.city import City, StationRules
from siaga.models.city.places import Places, great_circle_km
from siaga.models.city.travel import Travel
from siaga.models.errors import InputError
from siaga.models.schema import Schema
from siaga.report.maps import can_map

BY_ROAD = "A new site's travel times come from the city's roads."
CANDIDATES = 24
DISTANCE_BANDS = 40


class Site(Schema):
    id: str
    lon: float = Field(ge=-180, le=180)
    lat: float = Field(ge=-90, le=90)


def _places(sites: Sequence[Site]) -> Places:
    return Places.of([site.id for site in sites], *np.array([(site.lon, site.lat) for site in sites]).T)


def _require_map(city: City) -> None:
    if not can_map(city):
        raise InputError("A new site needs coordinates. Add lon and lat to zones.csv and stations.csv.")


def timing_of(city: City) -> str:
    """How a new site's travel times are found."""
    if city.travel.source("station_zone") == "coordinates":
        return "A new site's travel times are estimated from straight lines, as are all of this city's."
    if road_times(city, Places.of([""], city.stations.lon[:1], city.stations.lat[:1])) is None:
        return "A new site's travel times are estimated from distance, since the city has no road network."
    return BY_ROAD


def with_sites(city: City, sites: Sequence[Site]) -> City:
    """The sites come after the stations, with no limits and no vehicles."""
    _require_map(city)
    old, new = city.stations, _places(sites)
    if taken := set(old.ids) & set(new.ids):
        raise InputError(f"The city has a station named {min(taken)} already.")
    stations = Places(
        old.ids + new.ids,
        old.names + new.names,
        old.districts + new.districts,
        np.append(old.lon, new.lon),
        np.append(old.lat, new.lat),
    )
    free = StationRules.unlimited(len(city.vehicles), len(new))
    rules = (np.concatenate([getattr(each, f.name) for each in (city.rules, free)], axis=-1) for f in fields(free))
    plans = {
        name: replace(plan, stations=stations.ids, shifts=np.pad(plan.shifts, ((0, 0), (0, 0), (0, len(new)))))
        for name, plan in city.plans.items()
    }
    places = {**city.travel.places, "station": stations}
    travel = Travel(_wider_tables(city, places, road_times(city, new)), places, city.settings.travel)
    return replace(city, travel=travel, rules=StationRules(*rules), plans=plans, base=None)


def _wider_tables(city: City, places: Mapping[str, Places], by_road: Mapping[str, Floats] | None) -> dict[str, Floats]:
    """Only the tables that are given: the others follow as they do for any station."""
    tables, first = dict(city.travel.given), len(city.stations)
    for name, minutes in city.travel.given.items():
        origin, destination = name.split("_")
        if "station" not in name:
            continue
        if by_road is None or not minutes.size:
            wider = _estimated(minutes, places[origin], places[destination])
        elif origin == destination:
            wider = np.array(by_road[name])
            wider[:first, :first] = minutes
        else:
            wider = np.concatenate([minutes, by_road[name]], axis=0 if origin == "station" else 1)
        tables[name] = wider
    return tables


def _estimated(minutes: Floats, origins: Places, destinations: Places) -> Floats:
    """A table with rows or columns for the new places: what the city's own trips of the same length take. Where the
    other end has no coordinates, the nearest old place stands in."""
    rows, columns = minutes.shape
    wider = minutes[np.ix_(_stand_ins(origins, rows), _stand_ins(destinations, columns))]
    km = origins.km_to(destinations)
    new = np.isfinite(km)
    new[:rows, :columns] = False
    if (known := np.isfinite(km[:rows, :columns] + minutes)).any():
        wider[new] = _minutes_for(km[new], km[:rows, :columns][known], minutes[known])
    if origins is destinations:
        np.fill_diagonal(wider[rows:, columns:], 0)
    return wider


def _stand_ins(places: Places, old: int) -> list[int]:
    return [
        i if i < old else int(np.nanargmin(great_circle_km(places.lon[:old], places.lat[:old], lon, lat)))
        for i, (lon, lat) in enumerate(zip(places.lon, places.lat, strict=True))
    ]


def _minutes_for(km: Floats, known_km: Floats, known_minutes: Floats) -> Floats:
    """By bands of distance, since short trips are slower for each km. Past the last band, its pace holds."""
    bands = np.array_split(np.argsort(known_km), max(min(DISTANCE_BANDS, len(known_km) // 10), 1))
    lengths, times = (np.array([0, *(values[band].mean() for band in bands)]) for values in (known_km, known_minutes))
    times = np.maximum.accumulate(times)
    return np.asarray(np.interp(km, lengths, times) * np.maximum(km / max(lengths[-1], 1e-9), 1))


def promising_sites(city: City, zone_sums: Floats) -> list[Site]:
    """Centres of zones, spread over where calls are late or slow: each is the one with most of that near it."""
    _require_map(city)
    calls, _, timely, minutes = zone_sums.sum(axis=(1, 2))
    zones = city.zones
    need = sum(each / max(each.sum(), 1e-9) for each in (calls - timely, minutes))
    reach = max(float(np.nanmedian(np.fmin.reduce(zones.km_to(city.stations), axis=1))), 0.2)
    # With very many zones, the neediest stand for all.
    located = np.flatnonzero(np.isfinite(zones.lon))
    tried = located[np.argsort(-np.asarray(need)[located], kind="stable")[:1000]]
    km = great_circle_km(zones.lon[tried, None], zones.lat[tried, None], zones.lon, zones.lat)
    near = np.nan_to_num(np.exp(-((km / reach) ** 2)))
    chosen: list[int] = []
    for _ in range(min(CANDIDATES, len(tried))):
        score = near @ need
        score[chosen] = -1
        chosen.append(int(score.argmax()))
        need = need * (1 - 0.7 * near[chosen[-1]])
    return [Site(id=f"\0{p}", lon=zones.lon[p], lat=zones.lat[p]) for p in tried[chosen]]
