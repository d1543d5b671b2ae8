"""What is on an OpenStreetMap extract: roads, tagged places and land use."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from siaga.building.roads import osm_tags
from siaga.building.roads.network import Edges, Network
from siaga.building.roads.osm_files import OsmMap
from siaga.models.arrays import Floats
from siaga.models.city.geometry import Label, Shape
from siaga.models.city.places import Places, great_circle_km
from siaga.models.errors import Place

CREDIT = "Roads: © OpenStreetMap contributors, ODbL."
WATER = ("natural=water", "natural=wetland", "waterway=riverbank", "landuse=reservoir", "landuse=basin")
SETTLEMENTS = ("city", "town", "borough", "suburb", "village", "quarter", "neighbourhood", "hamlet")


class MapRoads(NamedTuple):
    network: Network
    major: Floats  # (segment, end, lon and lat), for maps
    minor: Floats


def read_roads(
    source: OsmMap, speeds: Mapping[str, float], closing: Sequence[str], off_road_kmh: float, notes: list[str]
) -> MapRoads:
    """`speeds` replaces the default of a road class, or under the key `all`, every speed."""
    from osmium.filter import KeyFilter

    usual = osm_tags.KMH | {road: kmh for road, kmh in speeds.items() if road != "all"}
    number: dict[object, int] = {}
    points: list[tuple[float, float]] = []
    segments: list[tuple[int, int, float, bool, int]] = []  # tail, head, km/h, joinable, rank on a map
    barriers, blocked = set(), set()
    ways = signed = clipped = closed = 0
    for found in source.objects(KeyFilter("highway", "barrier")):
        if found.is_node() and "barrier" in found.tags and osm_tags.blocks_the_road(dict(found.tags), closing):
            barriers.add(found.id)
        if not found.is_way() or ((road := found.tags.get("highway")) not in usual and road not in osm_tags.SPECIAL):
            continue
        tags = dict(found.tags)
        if road not in usual and not osm_tags.is_for_emergencies(tags):
            continue
        if not osm_tags.is_open(tags, closing):
            closed += 1
            continue
        posted = [
            osm_tags.maxspeed_kmh(tags.get(f"maxspeed:{s}", tags.get("maxspeed", ""))) for s in ("forward", "backward")
        ]
        along, against = (speeds.get("all") or kmh or usual.get(road, osm_tags.SPECIAL_KMH) for kmh in posted)
        forward, backward = osm_tags.directions(tags)
        kind = osm_tags.can_be_joined(tags), 2 * (road in osm_tags.MAJOR) + (road in osm_tags.MINOR)
        nodes = [(node.ref, (node.lon, node.lat) if node.location.valid() else None) for node in found.nodes]
        ways, signed, clipped = ways + 1, signed + any(posted), clipped + sum(at is None for _, at in nodes)
        for pair in pairwise(nodes):
            if pair[0][1] and pair[1][1]:  # else the extract was clipped here
                ends = []
                for ref, at in pair:
                    if ref in barriers:  # each side gets a node of its own
                        blocked.add(ref)
                    ends.append(number.setdefault((ref, len(segments)) if ref in barriers else ref, len(number)))
                    points += [at] * (len(number) > len(points))  # type: ignore[list-item]
                tail, head = ends
                segments += [(tail, head, along, *kind)] * forward + [(head, tail, against, *kind)] * backward
    if not segments:
        raise Place(source.name).error(
            "no roads in it. Give an extract that has ways tagged highway, with their nodes."
        )
    rule = f"{signed:,} have a maxspeed; the rest take their class's speed"
    rule = f"all are driven at {speeds['all']:g} km/h" if "all" in speeds else rule
    notes.append(f"Of {ways:,} roads, {rule} (--road-speed). One-ways are obeyed, and turn restrictions are not.")
    notes.append(
        f"{closed:,} roads are closed, by {' or '.join(['emergency=no', *closing])}, and {len(blocked):,} barriers "
        "block one. An ambulance may use other roads that are shut to the public (--closed-tag access=no)."
    )
    notes += [f"Roads are cut at {clipped:,} nodes that lie outside the extract."] * bool(clipped)
    return _as_network(source.name, np.array(points), np.array(segments), off_road_kmh)


def _as_network(name: str, points: Floats, segments: Floats, off_road_kmh: float) -> MapRoads:
    ends, (kmh, joinable, rank) = segments[:, :2].astype(np.int64), segments[:, 2:].T
    (lon, lat), (tail, head) = points.T, ends.T
    minutes = great_circle_km(lon[tail], lat[tail], lon[head], lat[head]) / kmh * 60
    network = Network.of(
        name, lon, lat, np.ones(len(lon), bool), Edges(tail, head, minutes, joinable > 0), off_road_kmh
    )
    # A small town's streets are its main roads.
    minor = rank < 2 if len(ends) < 40_000 else rank == 1
    return MapRoads(network, *(points[np.unique(np.sort(ends[which], axis=1), axis=0)] for which in (rank == 2, minor)))


def _shapes(source: OsmMap, tags: Sequence[str], areas: bool = True) -> Iterator[tuple[str, Mapping[str, str], Shape]]:
    """The id, tags and geometry of each point and area that has one of the tags."""
    from osmium.filter import TagFilter

    for found in source.objects(TagFilter(*(tag.partition("=")[::2] for tag in tags)), areas):
        if found.is_node() and found.location.valid():
            yield f"n{found.id}", dict(found.tags), shapely.Point(found.lon, found.lat)
        elif found.is_area():
            rings = [
                [[(n.lon, n.lat) for n in ring] for ring in (outer, *found.inner_rings(outer))]
                for outer in found.outer_rings()
            ]
            if rings:
                shape = shapely.MultiPolygon([shapely.Polygon(outer, holes) for outer, *holes in rings])
                yield f"{'w' if found.from_way() else 'r'}{found.orig_id()}", dict(found.tags), shape


def tagged_places(source: OsmMap, tags: Sequence[str]) -> Places:
    found = sorted((key, own.get("name", ""), at.centroid.x, at.centroid.y) for key, own, at in _shapes(source, tags))
    ids, names, lon, lat = zip(*found, strict=True) if found else ((), (), (), ())
    return Places(tuple(ids), tuple(names), ("",) * len(ids), np.round(lon, 7), np.round(lat, 7))


def tagged_areas(source: OsmMap, tags: Sequence[str]) -> list[Shape]:
    return [shape for _, _, shape in _shapes(source, tags) if shape.area]


def coast(source: OsmMap) -> Floats:
    """(segment, end, lon and lat), each with the sea on its right."""
    from osmium.filter import TagFilter

    ways = (found for found in source.objects(TagFilter(("natural", "coastline"))) if found.is_way())
    segments = [
        [(node.lon, node.lat) for node in pair]
        for way in ways
        for pair in pairwise(way.nodes)
        if all(node.location.valid() for node in pair)
    ]
    return np.reshape(segments, (-1, 2, 2))


def settlements(source: OsmMap) -> list[Label]:
    """Those that have a name, the largest kind first."""
    found = _shapes(source, [f"place={kind}" for kind in SETTLEMENTS], areas=False)
    ranked = sorted(
        (SETTLEMENTS.index(tags["place"]), tags["name"], at.x, at.y) for _, tags, at in found if "name" in tags
    )
    return [Label(*label[1:]) for label in ranked]
