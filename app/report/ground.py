"""What a map stands on: the zones as areas, and the land, water and roads around them."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.geometry import Shape
from siaga.models.city.places import Places
from siaga.models.city.plane import Plane

LONE_ZONE_KM = 1.0  # how far a zone reaches when there is no other to measure by
DETAIL = 4000  # shapes are kept to this part of the city's width


class Ground:
    """Shapes in km. A zone with no coordinates has an empty area."""

    def __init__(self, city: City) -> None:
        self.city = city
        self.located = np.isfinite(city.zones.lon)
        self.plane = Plane.around(city.zones.lon[self.located], city.zones.lat[self.located])
        self.centres = self.plane.km(city.zones.lon, city.zones.lat)
        drawn = city.geometry
        self.water = self._in_km(drawn.water)
        self.roads = [self._in_km(rank) for rank in (drawn.major_roads, drawn.minor_roads)]
        self.areas = np.array([self._in_km(drawn.zones.get(zone)) for zone in city.zones.ids])
        self.land = given = shapely.union_all(self.areas)
        bare = shapely.is_empty(self.areas) & self.located
        self.has_cells = bool(bare.any())
        if self.has_cells:
            # Zones on one spot share a cell.
            spots, spot_of = np.unique(self.centres[bare].round(4), axis=0, return_inverse=True)
            self.land = _land(spots, self._in_km(drawn.outline)).union(given)
            self.areas[bare] = _cells(spots, self.land.difference(given))[spot_of.ravel()]
        self.grain = float(np.ptp(np.reshape(self.land.bounds, (2, 2)), axis=0).max()) / DETAIL

    def _in_km(self, shape: Shape | None) -> Shape:
        if shape is None:
            return shapely.Polygon()
        return shapely.make_valid(shapely.transform(shape, lambda points: self.plane.km(*points.T)))

    def positions(self, points: Floats) -> list[Any]:
        """Latitude and longitude, as Leaflet orders them. Longitudes run on past 180, so that no city is cut in two."""
        lon, lat = self.plane.degrees(points)
        lon = self.plane.lon + (lon - self.plane.lon + 180) % 360 - 180
        return [None if np.isnan(at[0]) else at for at in np.column_stack([lat, lon]).round(5).tolist()]

    def positions_of(self, places: Places) -> list[Any]:
        return self.positions(self.plane.km(places.lon, places.lat))

    def rings(self, shape: Shape) -> list[Any]:
        """Outer rings and holes together, for filling by the even-odd rule."""
        parts = shapely.get_parts(shapely.get_parts(shapely.simplify(shape, self.grain)))
        return [self.positions(shapely.get_coordinates(ring)[:-1]) for ring in shapely.get_rings(parts)]

    def lines(self, shape: Shape) -> list[Any]:
        parts = shapely.get_parts(shapely.simplify(shapely.line_merge(shape), self.grain, preserve_topology=False))
        return [self.positions(shapely.get_coordinates(line)) for line in parts if not line.is_empty]


def _land(spots: Floats, outline: Shape) -> Shape:
    """The city's outline, widened to take in any zone that is outside it."""
    if outline.is_empty:
        return _land_around(spots)
    strays = shapely.multipoints(spots[~shapely.intersects_xy(outline, *spots.T)])
    return outline.union(strays.buffer(np.sqrt(outline.area / len(spots)) / 2))


def _land_around(spots: Floats) -> Shape:
    """The ground near the zones, with gaps between neighbours closed."""
    if len(spots) == 1:
        return shapely.Point(spots[0]).buffer(LONE_ZONE_KM)
    neighbour = KDTree(spots).query(spots, [min(4, len(spots))])[0][:, 0]
    usual = float(np.quantile(neighbour, 0.75))
    # Fine zones must not make a city look like lace.
    closing = max(1.5 * usual, float(np.ptp(spots, axis=0).max()) / 25)
    reach = 0.6 * np.clip(neighbour, usual, 1.5 * usual)
    grown = shapely.union_all(shapely.buffer(shapely.points(spots), reach + closing, quad_segs=6))
    filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(grown))))
    return filled.buffer(-closing - usual / 4).buffer(usual / 4)


def _cells(spots: Floats, land: Shape) -> Any:
    """The part of the land that is nearest to each spot."""
    if len(spots) == 1:
        return np.array([land])
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(spots), extend_to=land, ordered=True))
    cells = shapely.make_valid(cells)
    shapely.prepare(land)
    cut = ~shapely.contains(land, cells)
    cells[cut] = shapely.intersection(cells[cut], land)
    return cells
