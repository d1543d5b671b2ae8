"""What a map of the city shows beside its points. No result depends on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from siaga.models.arrays import Floats

Shape: TypeAlias = Any
"""A shapely geometry, in longitude and latitude."""


class Label(NamedTuple):
    name: str
    lon: float
    lat: float


@dataclass(frozen=True, eq=False)
class Geometry:
    zones: Mapping[str, Shape] = field(default_factory=dict)  # by id, for those that have an outline
    outline: Shape | None = None
    water: Shape | None = None
    major_roads: Shape | None = None
    minor_roads: Shape | None = None
    labels: tuple[Label, ...] = ()  # the largest place first
    credit: str = ""
    network: bytes | None = field(default=None, repr=False)  # packed roads, for routes to new sites

    def road_points(self) -> Floats | None:
        """All roads as lines parted by NaN, (point, lon and lat)."""
        if self.major_roads is None and self.minor_roads is None:
            return None
        import shapely

        lines = shapely.get_parts([self.major_roads, self.minor_roads])
        points, line = shapely.get_coordinates(lines, return_index=True)
        return np.asarray(np.insert(points, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0))


NO_GEOMETRY = Geometry()
