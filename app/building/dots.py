"""Demand points spread at random over residential land, leaving out water."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from siaga.files.columns import Answers
from siaga.files.positions import POSITION, find_position, read_positions
from siaga.files.roles import POPULATION
from siaga.files.tables import read_table
from siaga.models.arrays import Floats
from siaga.models.city.geometry import Shape
from siaga.models.errors import InputError, Place, warn


def read_polygons(path: Path, answers: Answers, peopled: bool) -> tuple[list[Shape], Floats]:
    """A file's polygons, and each one's population: NaN for all, if it gives none."""
    table = read_table(path, {"location": POSITION["location"], "population": POPULATION}, answers)
    if not table.grid.features:
        table.require("location")
    table.roles |= POSITION
    find_position(table, needed=False)
    if peopled:
        table.seek("population")
    shapes = read_positions(table, needed=False).shapes
    people = table.numbers("population", "Give a number of people.", blank=np.nan, large=True)
    table.check()
    if not (rows := [row for row, shape in enumerate(shapes) if shape is not None]):
        raise Place(table.name).error("no polygons in it. Give areas, not points or lines.")
    if peopled and np.isfinite(people[rows]).any():
        if blank := [row for row in rows if np.isnan(people[row])]:
            more = f", nor have {len(blank) - 1:,} more" * (len(blank) > 1)
            warn(table.place(blank[0]).fault(f"it has no population{more}, so nobody is taken to live there."))
        if lost := np.nansum(people) - np.nansum(people[rows]):
            warn(f"{table.name}: {lost:,.0f} people are in features that are not polygons, and are left out.")
        people = np.nan_to_num(people)
    return [shapes[row] for row in rows], people[rows]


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
