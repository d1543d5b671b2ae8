"""Which zone each call falls in."""

from collections.abc import Mapping

import numpy as np

from siaga.building.log.records import Log
from siaga.files.lookup import Lookup
from siaga.files.rows import distinct
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.geometry import Shape
from siaga.models.city.places import Places, great_circle_km, nearest
from siaga.models.city.plane import KM_PER_DEGREE, Plane

NO_PLACE, OUTSIDE = -1, -2
OUTSIDE_KM = 25.0  # from every zone that is a point
BORDER_KM = 0.5  # from every zone that has an outline
STRAY_KM, FAR_KM = 10.0, 200.0
_AT_ONCE = 100_000


def zones_of(log: Log, zones: Places, outlines: Mapping[str, Shape]) -> Ints:
    """By the zone that the log names, else by the outline that holds the call, else by the nearest."""
    lookup, (texts, codes) = Lookup("zone", zones.ids), distinct(log.zone)
    zone = np.array([lookup.find(text) for text in texts], dtype=np.int64)[codes]
    calls = np.flatnonzero((zone < 0) & np.isfinite(log.lon) & zones.located)
    zone[calls] = OUTSIDE
    outlined = np.array([name in outlines for name in zones.ids])
    if outlined.any():
        shapes = [outlines.get(name) for name in zones.ids]
        for some in np.split(calls, range(_AT_ONCE, len(calls), _AT_ONCE)):
            zone[some] = _holding(shapes, log.lon[some], log.lat[some])
    if not outlined.all() and len(calls := calls[zone[calls] < 0]):
        which, km = nearest(zones.lon[~outlined], zones.lat[~outlined], log.lon[calls], log.lat[calls])
        zone[calls] = np.where(km > OUTSIDE_KM, OUTSIDE, np.flatnonzero(~outlined)[which])
    return zone


def _holding(shapes: list[Shape | None], lon: Floats, lat: Floats) -> Ints:
    """Of outlines that overlap, the smallest. A call just outside them all, as on a border road, takes the nearest."""
    import shapely

    points, zone = shapely.points(lon, lat), np.full(len(lon), OUTSIDE)
    shape, point = shapely.STRtree(points).query(shapes, predicate="intersects")
    order = np.argsort(-shapely.area(shapes)[shape], kind="stable")
    zone[point[order]] = shape[order]
    rest = np.flatnonzero(zone < 0)
    point, shape = shapely.STRtree(shapes).query_nearest(points[rest], BORDER_KM / KM_PER_DEGREE, all_matches=False)
    zone[rest[point]] = shape
    return zone


def stray_places(lon: Floats, lat: Floats) -> Bools:
    """The few calls beyond an empty ring round the others, twice as wide as they reach. Past 200 km, any number."""
    placed = np.isfinite(lon)
    middle = Plane.around(lon[placed], lat[placed])
    km = great_circle_km(lon, lat, middle.lon, middle.lat)
    outer = np.sort(km[placed])[placed.sum() // 2 :]
    few = max(placed.sum() // 200, min(3, placed.sum() // 10))
    beyond = np.arange(len(outer) - 1, 0, -1)
    rings = (outer[1:] > 3 * outer[:-1] + STRAY_KM) & ((beyond <= few) | (outer[1:] > FAR_KM))
    return km > outer[rings.argmax()] if rings.any() else np.zeros(len(lon), bool)
