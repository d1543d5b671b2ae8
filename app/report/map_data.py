"""The one map, for the report, the what-if page and a bare city: its data, and the script that draws it."""

from collections.abc import Sequence
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from siaga.models.analytic.workload import response_minutes
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.places import Places
from siaga.models.city.plan import Plan
from siaga.models.planning.moves import Move
from siaga.models.times import DAY, format_clock
from siaga.report.ground import Ground
from siaga.simulate.kpis import DAY_PARTS, districts

TEMPLATES = Path(__file__).parent / "templates"
TILES = "https://tile.openstreetmap.org"
_SCRIPTS = ("map_layers.js", "map_marks.js", "map.js")


def map_assets() -> dict[str, str]:
    """`script` and `style`, to be inlined."""
    leaflet = Path(import_module("xstatic.pkg.leaflet").BASE_DIR)
    files = {
        "script": [leaflet / "leaflet.js", *(TEMPLATES / name for name in _SCRIPTS)],
        "style": [leaflet / "leaflet.css", TEMPLATES / "map.css"],
    }
    return {kind: "\n".join(path.read_text(encoding="utf-8") for path in paths) for kind, paths in files.items()}


def numbers(values: Floats, digits: int) -> Any:
    """Nested lists for JSON, with null for what is not finite."""
    return np.where(np.isfinite(values), np.round(values, digits), None).tolist()  # type: ignore[call-overload]


def places_data(ground: Ground | None, places: Places) -> list[dict[str, Any]]:
    positions = ground.positions_of(places) if ground else [None] * len(places)
    return [
        {"id": id_, "name": name, "at": at} for id_, name, at in zip(places.ids, places.names, positions, strict=True)
    ]


def city_data(city: City, ground: Ground | None) -> dict[str, Any]:
    """All that no plan changes. With no `ground`, the script draws a table."""
    data = {
        "zones": [f"{zone} {name}".strip() for zone, name in zip(city.zones.ids, city.zones.names, strict=True)],
        "stations": places_data(ground, city.stations),
        "hospitals": places_data(ground, city.hospitals),
        "classes": [{"name": name, "target": each.target} for name, each in city.settings.classes.items()],
        "vehicles": list(city.vehicle_names),
        "parts": [f"{format_clock(start)}–{format_clock(end)}" for start, end in _parts()],
        "ground": None,
    }
    if ground:
        data["ground"] = {
            "areas": [ground.rings(area) for area in ground.areas],
            "km2": numbers(shapely.area(ground.areas), 5),
            "cells": ground.has_cells,
            "land": ground.rings(ground.land),
            "water": ground.rings(ground.water),
            "roads": [ground.lines(rank) for rank in ground.roads],
            "names": [*_district_names(city, ground), *_place_names(city, ground)],
            "credit": city.geometry.credit,
            "tiles": TILES,
        }
    return data


def _parts() -> list[tuple[float, float]]:
    return list(pairwise(np.linspace(0, DAY, DAY_PARTS + 1).tolist()))


def _district_names(city: City, ground: Ground) -> list[dict[str, Any]]:
    """Each at the district's zone that is nearest to its middle, which may itself be outside it."""
    names, district = districts(city)
    found = []
    for d, name in enumerate(names):
        if len(centres := ground.centres[(district == d) & ground.located]):
            middle = np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()
            found.append({"name": name, "at": ground.positions(centres[[middle]])[0]})
    return found


def _place_names(city: City, ground: Ground) -> list[dict[str, Any]]:
    labels = city.geometry.labels
    points = ground.plane.km(*np.reshape([(label.lon, label.lat) for label in labels], (-1, 2)).T)
    return [{"name": label.name, "at": at} for label, at in zip(labels, ground.positions(points), strict=True)]


def demand_data(city: City) -> Any:
    """Calls a day, (class, part of the day, zone)."""
    return numbers(np.stack([city.demand.between(*part) for part in _parts()], axis=1), 6)


def drive_minutes(city: City, counts: Ints) -> Floats:
    """The expected response of the nearest vehicle that is placed, were it free, (zone)."""
    each = [np.where(row > 0, response_minutes(city, v), np.inf).min(axis=1) for v, row in enumerate(counts)]
    return np.asarray(np.min(each, axis=0))


def plan_data(city: City, plan: Plan, moves: Sequence[Move] = ()) -> dict[str, Any]:
    return {
        "counts": plan.shifts[0].tolist(),
        "moves": [
            {"vehicle": move.vehicle, "from": move.origin, "to": move.destination, "count": move.count}
            for move in moves
            if move.at is None
        ],
        "drive": numbers(drive_minutes(city, plan.shifts[0]), 2),
        "note": "Vehicles are shown as in the timetable's first shift." * plan.is_timetable,
    }


def sums_data(sums: Floats) -> dict[str, Any]:
    """From `Measure.zone_sums`, added up over replications."""
    calls, served, timely = sums[:3].round().astype(np.int64).tolist()
    return {"calls": calls, "served": served, "timely": timely, "minutes": sums[3].round(1).tolist()}
