"""A city's zones: from a table or polygons, or as dots over residential land."""

from typing import NamedTuple

import numpy as np

from siaga.building.dots import read_polygons, spread_dots
from siaga.building.inputs import Inputs
from siaga.building.roads import osm
from siaga.files.place_tables import place_columns, places_in
from siaga.files.roles import POPULATION
from siaga.files.tables import read_table
from siaga.models.arrays import Floats
from siaga.models.city.geometry import Shape
from siaga.models.city.places import Places
from siaga.models.city.plane import numbered
from siaga.models.errors import InputError

USUAL_PEOPLE_PER_DOT = 500


class Zones(NamedTuple):
    places: Places
    population: Floats  # NaN where unknown
    outlines: dict[str, Shape]


def listed_zones(inputs: Inputs) -> Zones:
    recipe = inputs.recipe
    assert recipe.zones is not None
    table = read_table(recipe.zones, {**place_columns("zone"), "population": POPULATION}, inputs.answers("zones"))
    if recipe.calls:
        table.seek("population", needed=False)
    else:
        table.require("population")
    places, found = places_in(table, "zone", located=True)
    population = table.numbers(
        "population", "Give a number of people, or 0.", blank=np.nan if recipe.calls else None, large=True
    )
    table.check()
    outlines = {name: shape for name, shape in zip(places.ids, found.shapes, strict=False) if shape is not None}
    inputs.notes.extend([f"{len(outlines):,} zones are polygons. Trips go to the middle of each."] * bool(outlines))
    return Zones(places, population, outlines)


def dotted_zones(inputs: Inputs) -> Zones:
    recipe, notes = inputs.recipe, inputs.notes
    if recipe.residential:
        homes, people = read_polygons(recipe.residential, inputs.answers("residential"), peopled=True)
    elif inputs.map and (homes := osm.tagged_areas(inputs.map, ["landuse=residential"])):
        people = np.full(len(homes), np.nan)
    else:
        raise InputError(
            "Nothing says where calls come from. Give --calls, --zones, --residential, or a map with residential land."
        )
    lon, lat = spread_dots(homes, people, inputs.water, recipe.dots, np.random.default_rng(recipe.seed)).T
    notes.append(
        f"{recipe.dots} zones are dots drawn over {len(homes):,} residential areas, "
        f"less {len(inputs.water):,} of water (--dots)."
    )
    total = recipe.population or (people.sum() if np.isfinite(people).all() else 0)
    if not total:
        total = USUAL_PEOPLE_PER_DOT * recipe.dots
        notes.append(f"Assumed {total:,} people (--population).")
    return Zones(Places.of(numbered("Z", recipe.dots), lon, lat), np.full(recipe.dots, total / recipe.dots), {})
