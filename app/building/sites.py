"""Candidate stations and hospitals: from tables, a grid, or map tags."""

from collections.abc import Sequence

import numpy as np

from siaga.building.inputs import Inputs
from siaga.building.roads.osm import tagged_places
from siaga.files.city_tables import read_hospitals, read_stations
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


def _tagged(inputs: Inputs, tags: Sequence[str], flag: str | None) -> Places:
    """`flag` names the tags if the user gave them; they must then be found."""
    if inputs.map is None:
        raise InputError(f"{flag} needs a map. Give --roads FILE.osm.pbf.")
    if not len(places := tagged_places(inputs.map, tags)) and flag:
        raise Place(flag=flag).error(f"nothing in {inputs.map.name} is tagged {listed(tags)}. Check the tag.")
    return places


def stations_for(inputs: Inputs, settings: Settings, zones: Places) -> tuple[Places, StationRules, Ints | None]:
    """With the vehicles now at each, if the table has a column for a type."""
    recipe, notes = inputs.recipe, inputs.notes
    parts, own, present = [], None, None
    if recipe.stations:
        answers = inputs.answers("stations")
        columns = {f"now_{role}" if role in settings.vehicles else role: text for role, text in answers.columns.items()}
        answered = settings.model_copy(update={"files": answers.model_copy(update={"columns": columns})})
        places, own, table = read_stations(recipe.stations, answered, located=True)
        if any(f"now_{name}" in table for name in settings.vehicles):
            counts = [
                table.numbers(f"now_{n}", "Give a whole number of vehicles.", high=limits.FLEET, blank=0, whole=True)
                for n in settings.vehicles
            ]
            present = np.nan_to_num(counts).astype(np.int64)
        table.check()
        parts.append(places)
    if recipe.station_tag:
        parts.append(_tagged(inputs, recipe.station_tag, "--station-tag"))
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


def hospitals_for(inputs: Inputs, zones: Places, calls: Floats) -> tuple[Places, Floats]:
    """With their handover factors."""
    recipe, notes = inputs.recipe, inputs.notes
    parts, factors = [], np.ones(0)
    if recipe.hospitals:
        places, factors, table = read_hospitals(recipe.hospitals, inputs.answers("hospitals"), located=True)
        table.check()
        parts.append(places)
    if recipe.hospital_tag or (recipe.roads and not parts):
        tags = recipe.hospital_tag or ["amenity=hospital"]
        parts.append(_tagged(inputs, tags, "--hospital-tag" if recipe.hospital_tag else None))
        notes.append(
            f"{len(parts[-1])} hospitals are tagged {listed(tags)} on the map. Remove any that take no emergencies."
        )
    if count := sum(map(len, parts)):
        return _joined(parts, "hospital"), np.pad(factors, (0, count - len(factors)), constant_values=1)
    notes.append("Assumed one hospital, at the zone nearest to the middle of demand (--hospitals).")
    points = Plane.around(zones.lon, zones.lat).km(zones.lon, zones.lat)
    middle = [int(((points - np.average(points, axis=0, weights=calls)) ** 2).sum(axis=1).argmin())]
    return Places.of(["assumed"], zones.lon[middle], zones.lat[middle]), np.ones(1)
