"""What the steps of one build share."""

from dataclasses import dataclass, field
from functools import cached_property

from siaga.building.dots import read_polygons
from siaga.building.log.parts import Progress
from siaga.building.recipe import Recipe
from siaga.building.roads import osm
from siaga.building.roads.osm_files import OsmMap
from siaga.files.columns import Answers
from siaga.models.city.geometry import Shape


@dataclass(frozen=True)
class Inputs:
    recipe: Recipe
    map: OsmMap | None
    progress: Progress
    notes: list[str] = field(default_factory=list)  # what was chosen and assumed

    def answers(self, table: str) -> Answers:
        return self.recipe.answers(table, self.recipe.files, self.notes)

    @cached_property
    def water(self) -> list[Shape]:
        if self.recipe.water:
            return read_polygons(self.recipe.water, self.answers("water"), peopled=False)[0]
        return osm.tagged_areas(self.map, osm.WATER) if self.map else []
