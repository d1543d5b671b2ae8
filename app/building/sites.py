"""Candidate stations and hospitals: from tables, a grid, or map tags."""

from collections.abc import Sequence

import numpy as np

from siaga.building.recipe import Recipe
from siaga.files.city_tables import read_places, read_stations
from siaga.models import limits
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import StationRules
from siaga.models.city.places import Places
from siaga.models.city.plane import Plane, grid_cells, numbered
from siaga.models.city.settings import Settings
from siaga.models.errors import InputError, Place, listed

USUAL_GRID_SITES = 36


def _joined(parts: Sequence[Places], kind: str) -> Places:
    ids = tuple(name for part in parts for name in part.ids)
    if len(set(ids)) < len(ids):
        raise InputError(
            f"Two {kind}s have the id {next(name for name in ids if ids.count(name) > 1)}. Rename the one in the table."
        )
    names, districts = (
        tuple(text for part in parts for text in getattr(part, column)) for column in ("names", "districts")
    )
    return Places(ids, names, districts, np.concatenate([p.lon for p in parts]), np.concatenate([p.lat for p in parts]))


def _tagged(recipe: Recipe, tags: Sequence[str], flag: str | None) -> Places:
    """`flag` names the tags if the user gave them; they must then be found."""
    from siaga.building.osm import tagged_places

    if recipe.roads is None:
        raise InputError(f"{flag} needs a map. Give --roads FILE.osm.pbf.")
    if not len(places := tagged_places(recipe.roads, tags)) and flag:
        raise Place(flag=flag).error(f"nothing in {recipe.roads} is tagged {listed(tags)}. Check the tag.")
    return places


def stations_for(
    recipe: Recipe, settings: Settings, zones: Places, notes: list[str]
) -> tuple[Places, StationRules, Ints | None]:
    """With the vehicles now at each, if the table has a column for a type."""
    parts, own, present = [], None, None
    if recipe.stations:
        places, own, table = read_stations(recipe.stations, settings, located=True)
        if any(f"now_{name}" in table for name in settings.vehicles):
            counts = [
                table.numbers(f"now_{n}", "Give a whole number of vehicles.", high=limits.FLEET, blank=0, whole=True)
                for n in settings.vehicles
            ]
            present = np.nan_to_num(counts).astype(np.int64)
        table.check()
        parts.append(places)
    if recipe.station_tag:
        parts.append(_tagged(recipe, recipe.station_tag, "--station-tag"))
        notes.append(f"{len(parts[-1])} candidate stations are tagged {listed(recipe.station_tag)} on the map.")
    if recipe.station_grid or not parts:
        plane = Plane.around(zones.lon, zones.lat)
        points = plane.km(zones.lon, zones.lat)
        spacing = recipe.station_grid or max(
            round(float(np.sqrt(np.ptp(points, axis=0).prod() / USUAL_GRID_SITES)), 1), 0.1
        )
        centres, _ = grid_cells(points, spacing)
        parts.append(Places.of(numbered("G", len(centres)), *plane.degrees(centres)))
        notes.append(
            f"{len(centres)} candidate stations are on a {spacing:g} km grid, "
            "in the cells that hold a zone (--station-grid)."
        )
    stations = _joined(parts, "station")
    rules = StationRules.unlimited(len(settings.vehicles), len(stations))
    if own is not None:
        rules = StationRules(
            *(
                np.concatenate([given, usual[..., given.shape[-1] :]], axis=-1)
                for given, usual in zip(vars(own).values(), vars(rules).values(), strict=True)
            )
        )
    return (
        stations,
        rules,
        None if present is None else np.pad(present, ((0, 0), (0, len(stations) - present.shape[1]))),
    )


def hospitals_for(recipe: Recipe, zones: Places, calls: Floats, notes: list[str]) -> Places:
    parts = []
    if recipe.hospitals:
        places, table = read_places(recipe.hospitals, "hospital", recipe.files, located=True)
        table.check()
        parts.append(places)
    if recipe.hospital_tag or (recipe.roads and not parts):
        tags = recipe.hospital_tag or ["amenity=hospital"]
        parts.append(_tagged(recipe, tags, "--hospital-tag" if recipe.hospital_tag else None))
        notes.append(
            f"{len(parts[-1])} hospitals are tagged {listed(tags)} on the map. Remove any that take no emergencies."
        )
    if sum(map(len, parts)):
        return _joined(parts, "hospital")
    notes.append("Assumed one hospital, at the zone nearest to the middle of demand (--hospitals).")
    points = Plane.around(zones.lon, zones.lat).km(zones.lon, zones.lat)
    middle = [int(((points - np.average(points, axis=0, weights=calls)) ** 2).sum(axis=1).argmin())]
    return Places.of(["assumed"], zones.lon[middle], zones.lat[middle])
