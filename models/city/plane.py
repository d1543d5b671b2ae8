"""A flat map of one city, in km."""

from dataclasses import dataclass

import numpy as np

from siaga.models.arrays import Floats, Ints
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

    def degrees(self, points: Floats) -> tuple[Floats, Floats]:
        lon = self.lon + points[:, 0] / (KM_PER_DEGREE * np.cos(np.radians(self.lat)))
        return ((lon + 180) % 360 - 180).round(6), (self.lat + points[:, 1] / KM_PER_DEGREE).clip(-90, 90).round(6)


def grid_cells(points: Floats, spacing: float) -> tuple[Floats, Ints]:
    """The centres of the square cells that hold a point, and each point's cell."""
    cells, which = np.unique(np.floor(points / spacing + 0.5), axis=0, return_inverse=True)
    return cells * spacing, which.ravel()


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:0{len(str(count))}d}" for number in range(1, count + 1)]
