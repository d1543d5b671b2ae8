"""Zones, stations and hospitals, and the distances between them."""

from dataclasses import dataclass

import numpy as np

from siaga.models.arrays import Floats, Ints

EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True, eq=False)
class Places:
    ids: tuple[str, ...]
    names: tuple[str, ...]  # empty text where there is none, as for districts
    districts: tuple[str, ...]
    lon: Floats  # NaN where unknown
    lat: Floats
    rows: tuple[int, ...] = ()  # in the file that they came from

    @classmethod
    def of(cls, ids: list[str], lon: Floats | None = None, lat: Floats | None = None) -> "Places":
        blank, nowhere = ("",) * len(ids), np.full(len(ids), np.nan)
        return cls(tuple(ids), blank, blank, nowhere if lon is None else lon, nowhere if lat is None else lat)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def located(self) -> bool:
        return bool(np.isfinite(self.lon).all() and np.isfinite(self.lat).all())

    def row(self, place: int) -> int:
        return self.rows[place] if self.rows else place + 2

    def km_to(self, other: "Places") -> Floats:
        return great_circle_km(self.lon[:, None], self.lat[:, None], other.lon, other.lat)


def great_circle_km(lon1: Floats, lat1: Floats, lon2: Floats | float, lat2: Floats | float) -> Floats:
    phi1, phi2 = np.radians(lat1), np.radians(lat2)
    h = np.sin((phi2 - phi1) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * np.sin(np.radians(lon2 - lon1) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(h, 1))))


def on_sphere(lon: Floats, lat: Floats) -> Floats:
    """Points in space (km), whose nearest neighbours are those on the globe."""
    lam, phi = np.radians(lon), np.radians(lat)
    return np.asarray(
        EARTH_RADIUS_KM * np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    )


def nearest(lon: Floats, lat: Floats, to_lon: Floats, to_lat: Floats) -> tuple[Ints, Floats]:
    """For each point (`to_lon`, `to_lat`): which of the first points is nearest, and how many km away."""
    from scipy.spatial import KDTree

    km, which = KDTree(on_sphere(lon, lat), balanced_tree=False).query(on_sphere(to_lon, to_lat))
    return which.astype(np.int64), km
