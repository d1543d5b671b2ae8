"""OpenStreetMap extracts: roads, tagged places and land use."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from siaga.building.roads import Edges, Network
from siaga.models import limits
from siaga.models.city.places import Places, great_circle_km
from siaga.models.errors import InputError, Place

CREDIT = "Roads: © OpenStreetMap contributors, ODbL."
KMH = {"motorway": 90.0, "trunk": 70.0, "primary": 50.0, "secondary": 45.0, "tertiary": 40.0}
KMH |= {f"{road}_link": 0.7 * kmh for road, kmh in KMH.items()} | {
    "unclassified": 30.0,
    "residential": 25.0,
    "living_street": 10.0,
}
WATER = ("natural=water", "natural=wetland", "waterway=riverbank", "landuse=reservoir", "landuse=basin")
_KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}


def maxspeed_kmh(tag: str) -> float | None:
    """None for what is not a speed, such as `none`, `signals` or `FR:urban`. Of several, the first counts."""
    match = re.fullmatch(
        r"(\d{1,3}(?:[.,]\d+)?)\s*(km/h|kmh|kph|mph|knots|)", re.split(r"[;|]", tag)[0].strip().casefold()
    )
    kmh = float(match[1].replace(",", ".")) * _KMH_PER_UNIT[match[2]] if match else 0.0
    return kmh if kmh >= 1 else None


def directions(tags: Mapping[str, str]) -> tuple[bool, bool]:
    """Whether a way may be driven along, and against, the order of its nodes."""
    oneway = tags.get("oneway", "").casefold()
    if oneway in ("-1", "reverse"):
        return False, True
    implied = not oneway and (tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway")
    return True, not (implied or oneway in ("yes", "true", "1"))


def _objects(path: Path, tags: Sequence[tuple[str, str]], areas: bool = False) -> Iterator[Any]:
    try:
        import osmium
    except ImportError:
        raise Place(str(path)).error(
            "maps need osmium. Install siaga with its extra, as in `pip install '.[osm]'`."
        ) from None
    if not path.is_file():
        raise Place(str(path)).error("no such file. Check the path.")
    limits.within(
        Place(str(path), key="bytes"), path.stat().st_size, 5 * limits.FILE_BYTES, "Clip the map to the city."
    )
    try:
        reader = osmium.FileProcessor(str(path.absolute())).with_locations()
        yield from (reader.with_areas() if areas else reader).with_filter(osmium.filter.TagFilter(*tags))
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise Place(str(path)).error(f"not a readable map ({error}). Give an .osm.pbf or .osm file.") from None


def read_roads(path: Path, speeds: Mapping[str, float], notes: list[str]) -> Network:
    """`speeds` replaces the default of a road class, or under the key `all`, every speed."""
    usual = KMH | {road: kmh for road, kmh in speeds.items() if road != "all"}
    number: dict[int, int] = {}
    points: list[tuple[float, float]] = []
    segments: list[tuple[int, int, float]] = []
    ways = signed = clipped = 0
    for way in _objects(path, [("highway", road) for road in usual]):
        if not way.is_way():
            continue
        tags, last = dict(way.tags), None
        limits_by_way = [
            maxspeed_kmh(tags.get(f"maxspeed:{side}", tags.get("maxspeed", ""))) for side in ("forward", "backward")
        ]
        along, against = (speeds.get("all") or kmh or usual[tags["highway"]] for kmh in limits_by_way)
        forward, backward = directions(tags)
        ways, signed = ways + 1, signed + any(limits_by_way)
        for node in way.nodes:
            if not node.location.valid():  # the extract was clipped here
                last, clipped = None, clipped + 1
                continue
            if (here := number.setdefault(node.ref, len(number))) == len(points):
                points.append((node.lon, node.lat))
            if last is not None:
                segments += [(last, here, along)] * forward + [(here, last, against)] * backward
            last = here
    if not segments:
        raise Place(str(path)).error("no roads in it. Give an extract that has ways tagged highway, with their nodes.")
    lon, lat = np.array(points).T
    tail, head = np.array(segments)[:, :2].astype(np.int64).T
    km = great_circle_km(lon[tail], lat[tail], lon[head], lat[head])
    rule = (
        f"all are driven at {speeds['all']:g} km/h"
        if "all" in speeds
        else f"{signed:,} have a maxspeed; the rest take their class's speed"
    )
    notes.append(f"Of {ways:,} roads, {rule} (--road-speed). Turn and access restrictions are ignored.")
    notes += [f"Roads are cut at {clipped:,} nodes that lie outside the extract."] * bool(clipped)
    return Network.of(
        str(path), lon, lat, np.ones(len(lon), bool), Edges(tail, head, km / np.array(segments)[:, 2] * 60, km)
    )


def _pairs(tags: Sequence[str]) -> list[tuple[str, str]]:
    if wrong := [tag for tag in tags if "=" not in tag.strip("=")]:
        raise InputError(f"'{wrong[0]}' is not a map tag. Write it as in amenity=fuel.")
    return [(tag.partition("=")[0], tag.partition("=")[2]) for tag in tags]


def _shapes(path: Path, tags: Sequence[str]) -> Iterator[tuple[str, str, Any]]:
    """The id, name and geometry of each point and area that has one of the tags."""
    for found in _objects(path, _pairs(tags), areas=True):
        if found.is_node() and found.location.valid():
            yield f"n{found.id}", found.tags.get("name", ""), shapely.Point(found.lon, found.lat)
        elif found.is_area():
            rings = [
                [[(n.lon, n.lat) for n in ring] for ring in (outer, *found.inner_rings(outer))]
                for outer in found.outer_rings()
            ]
            if rings:
                shape = shapely.MultiPolygon([shapely.Polygon(outer, holes) for outer, *holes in rings])
                yield f"{'w' if found.from_way() else 'r'}{found.orig_id()}", found.tags.get("name", ""), shape


def tagged_places(path: Path, tags: Sequence[str]) -> Places:
    found = sorted((name_id, name, shape.centroid.x, shape.centroid.y) for name_id, name, shape in _shapes(path, tags))
    ids, names, lon, lat = zip(*found, strict=True) if found else ((), (), (), ())
    return Places(tuple(ids), tuple(names), ("",) * len(ids), np.round(lon, 7), np.round(lat, 7))


def tagged_areas(path: Path, tags: Sequence[str]) -> list[Any]:
    return [shape for _, _, shape in _shapes(path, tags) if shape.area]
