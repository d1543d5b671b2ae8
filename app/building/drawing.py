"""The geometry that a built city keeps for its maps, simplified to what a screen can show."""

from collections.abc import Mapping

import numpy as np
import shapely
from scipy.spatial import KDTree

from siaga.building.inputs import Inputs
from siaga.building.roads import osm
from siaga.building.roads.network import Network
from siaga.building.roads.packing import pack
from siaga.models.arrays import Floats
from siaga.models.city.geometry import Geometry, Shape
from siaga.models.city.places import Places, great_circle_km
from siaga.models.city.plane import Plane, grid_cells

MOST_LINES, MOST_WATERS, MOST_LABELS = 8_000, 1_000, 150
DETAIL = 4_000  # steps across the city


def ranked_by_speed(network: Network) -> osm.MapRoads:
    """Where nothing gives a road's class. Whole speed classes go together, so that roads are not left with gaps."""
    tail, head, minutes, _ = network.edges
    ends, first = np.unique(np.sort([tail, head], axis=0).T, axis=0, return_index=True)
    km = great_circle_km(network.lon[tail], network.lat[tail], network.lon[head], network.lat[head])
    speed = np.round(km[first] / np.maximum(minutes[first], 1e-9) * 60 / 5)
    fastest = np.sort(speed)[::-1]
    major, minor = (speed >= fastest[min(most, len(speed) * share // 4)] for most, share in ((15_000, 1), (60_000, 3)))
    points = np.column_stack([network.lon, network.lat])
    return osm.MapRoads(network, points[ends[major]], points[ends[minor & ~major]])


def geometry_of(inputs: Inputs, zones: Places, outlines: Mapping[str, Shape], roads: osm.MapRoads | None) -> Geometry:
    plane = Plane.around(zones.lon, zones.lat)
    outline = _outline(plane, zones, outlines)
    span = float(np.ptp(np.reshape(outline.bounds, (2, 2)), axis=0).max())
    view, step = shapely.box(*outline.buffer(span / 4 + 1).bounds), span / DETAIL

    def in_degrees(shape: Shape) -> Shape | None:
        return None if shape.is_empty else plane.outlined(shape)

    def lines(segments: Floats) -> Shape | None:
        flat = plane.km(*segments.reshape(-1, 2).T).reshape(-1, 2, 2)
        parts = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.linestrings(flat))))
        parts = parts[shapely.intersects(view, parts)]
        longest = parts[np.argsort(-shapely.length(parts), kind="stable")[:MOST_LINES]]
        return in_degrees(shapely.multilinestrings(shapely.simplify(longest, step))) if len(longest) else None

    water = _polygons(
        shapely.intersection(shapely.make_valid(plane.flattened(np.array(inputs.water, dtype=object))), view)
    )
    if inputs.map and len(coast := osm.coast(inputs.map)):
        water = np.append(water, _sea(plane.km(*coast.reshape(-1, 2).T).reshape(-1, 2, 2), view))
    water = water[np.argsort(-shapely.area(water), kind="stable")[:MOST_WATERS]]
    labels = osm.settlements(inputs.map) if inputs.map else []
    labels = [at for at in labels if view.contains(plane.flattened(shapely.Point(at.lon, at.lat)))]
    return Geometry(
        zones=outlines,  # whole, since calls fall into them
        outline=in_degrees(outline.simplify(step)),
        water=in_degrees(shapely.multipolygons(shapely.simplify(water, step))) if len(water) else None,
        major_roads=lines(roads.major) if roads else None,
        minor_roads=lines(roads.minor) if roads else None,
        labels=tuple(labels[:MOST_LABELS]),
        credit=osm.CREDIT if inputs.map else "",
        network=pack(roads.network) if roads else None,
    )


def _sea(coast: Floats, view: Shape) -> Shape:
    """The parts of the view that have most of their shore on the right. An extract cuts the coast, so each loose end
    is carried on to the view's nearest edge."""
    shore = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(coast)))
    ends = shapely.get_parts(shore.boundary)
    lines = shapely.union_all([shore, view.exterior, *shapely.shortest_line(ends, view.buffer(0.001).exterior)])
    parts = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    middle, step = coast.mean(axis=1), (coast[:, 1] - coast[:, 0])[:, ::-1] * (1e-3, -1e-3)
    right, left = ([shapely.contains_xy(part, *(middle + side).T).sum() for part in parts] for side in (step, -step))
    return _polygons(shapely.intersection(parts[np.greater(right, left)], view))


def _polygons(shapes: Shape) -> Shape:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[shapely.area(parts) > 0]


def _outline(plane: Plane, zones: Places, outlines: Mapping[str, Shape]) -> Shape:
    """In km: the zones' own outlines joined, with the ground round those that are only points."""
    points = plane.km(zones.lon, zones.lat)[[name not in outlines for name in zones.ids]]
    parts = list(shapely.make_valid(plane.flattened(np.array(list(outlines.values()), dtype=object))))
    if len(points):
        apart = KDTree(points).query(points, k=2)[0][:, 1]
        reach = max(float(np.quantile(apart, 0.9)), 0.1) if len(points) > 1 else 1.0
        points = points[np.unique(grid_cells(points, reach / 2)[1], return_index=True)[1]]
        parts.append(
            shapely.union_all(shapely.buffer(shapely.points(points), 2 * reach, quad_segs=4)).buffer(-1.25 * reach)
        )
    joined = shapely.union_all(parts).buffer(0.005, join_style="mitre")  # closes slivers between neighbours
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(_polygons(joined))))
