"""A flat map of one city, in km."""

from dataclasses import dataclass

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.city.geometry import Shape
from siaga.models.city.places import EARTH_RADIUS_KM

KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


@dataclass(frozen=True)
class Plane:
    lon: float
    lat: float

    @classmethod
    def around(cls, lon: Floats, lat: Floats) -> "Plane":
        return cls(float(np.sort(lon)[len(lon) // 2]), float(np.median(lat)))

    def km(self, lon: Floats, lat: Floats) -> Floats:
        """(point, east and north)"""
        east = (lon - self.lon + 180) % 360 - 180
        return KM_PER_DEGREE * np.column_stack([east * np.cos(np.radians(self.lat)), lat - self.lat])

    def degrees(self, points: Floats, digits: int = 6) -> tuple[Floats, Floats]:
        lon = self.lon + points[:, 0] / (KM_PER_DEGREE * np.cos(np.radians(self.lat)))
        lat = self.lat + points[:, 1] / KM_PER_DEGREE
        return ((lon + 180) % 360 - 180).round(digits), lat.clip(-90, 90).round(digits)

    def outlined(self, shape: Shape) -> Shape:
        """A shape in km as one in degrees, cut in two where it crosses 180°."""
        import shapely

        scale = KM_PER_DEGREE * np.array([np.cos(np.radians(self.lat)), 1])
        whole = shapely.transform(shape, lambda km: (km / scale + (self.lon, self.lat)).round(6))
        if whole.is_empty or (whole.bounds[0] >= -180 and whole.bounds[2] <= 180):
            return whole
        sides = [shapely.affinity.translate(whole, turn) for turn in (-360, 0, 360)]
        parts = shapely.get_parts(shapely.clip_by_rect(sides, -180, -90, 180, 90))
        return shapely.multipolygons(parts) if whole.area else shapely.multilinestrings(parts)

    def flattened(self, shape: Shape) -> Shape:
        """A shape in degrees, or an array of them, in km."""
        import shapely

        return shapely.transform(shape, lambda degrees: self.km(*degrees.T))


def grid_cells(points: Floats, spacing: float) -> tuple[Floats, Ints]:
    """The centres of the square cells that hold a point, and each point's cell."""
    cells = np.floor(points / spacing + 0.5)
    _, first, which = np.unique(cells[:, 0] * 2**26 + cells[:, 1], return_index=True, return_inverse=True)
    return cells[first] * spacing, which


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:0{len(str(count))}d}" for number in range(1, count + 1)]
