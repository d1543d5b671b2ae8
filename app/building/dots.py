"""Demand points spread at random over residential land, leaving out water."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from siaga.files.text import decode, read_bytes
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.errors import InputError, Place


def read_polygons(path: Path) -> tuple[list[Any], Floats]:
    """A GeoJSON file's polygons, and each one's `population` (NaN where it has none)."""
    text = decode(read_bytes(path, str(path)), str(path))
    polygons, people, number = [], [], 0
    try:
        data = json.loads(text)
        for number, feature in enumerate(data.get("features", [data]), 1):  # noqa: B007 (the error below names it)
            geometry = feature.get("geometry", feature)
            if geometry and (polygon := shape(geometry)).area:
                properties = {key.strip().casefold(): value for key, value in (feature.get("properties") or {}).items()}
                polygons.append(polygon)
                people.append(np.nan if properties.get("population") in (None, "") else float(properties["population"]))
                if not (abs(np.array(polygon.bounds)) <= (180, 90, 180, 90)).all():
                    raise ValueError("its coordinates are not longitude and latitude")
                if people[-1] < 0 or people[-1] > limits.AMOUNT:
                    raise ValueError("its population is out of range")
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        IndexError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise Place(str(path), key=f"feature {number}" if number else "").error(
            f"not usable as GeoJSON ({error}). Export it again, in WGS 84 (EPSG:4326)."
        ) from None
    if not polygons:
        raise Place(str(path)).error("no polygons in it. Give areas, not points or lines.")
    return polygons, np.array(people)


def spread_dots(homes: list[Any], people: Floats, water: list[Any], count: int, rng: np.random.Generator) -> Floats:
    """(dot, lon and lat). Each dot stands for as many people; without populations, for as much land."""
    homes = (
        list(shapely.make_valid(homes)) if np.isfinite(people).all() else [shapely.union_all(shapely.make_valid(homes))]
    )
    dry = shapely.difference(homes, shapely.union_all(shapely.make_valid(water))) if water else np.array(homes)
    pieces, owner = shapely.get_parts(dry, return_index=True)
    pieces, inner = shapely.get_parts(pieces, return_index=True)
    solid = shapely.area(pieces) > 0
    triangles, piece = shapely.get_parts(shapely.constrained_delaunay_triangles(pieces[solid]), return_index=True)
    owner, weight = owner[inner][solid][piece], shapely.area(triangles)
    if np.isfinite(people).all():
        weight *= people[owner] / np.bincount(owner, weight)[owner]
    if not weight.sum() > 0:
        raise InputError(
            "No residential land with people on it is left once water is taken out. Check both sets of polygons."
        )
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    # Evenly spaced draws, so that each area gets its fair number of dots.
    chosen = np.searchsorted(weight.cumsum() / weight.sum(), (np.arange(count) + rng.random()) / count).clip(
        max=len(weight) - 1
    )
    return np.asarray(np.einsum("dc,dcx->dx", rng.dirichlet(np.ones(3), count), corners[chosen]).round(6))
