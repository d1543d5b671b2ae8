"""Opening an OpenStreetMap file, whichever tool wrote it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from siaga.files.archives import unpacked
from siaga.files.features import parse_json
from siaga.files.text import decode
from siaga.models import limits
from siaga.models.errors import InputError, Place

Elements = dict[tuple[int, int], dict[str, Any]]
"""In Overpass's JSON form, by the rank of their type and their id."""

_TYPES = ("node", "way", "relation")
_UNSAVED = 2**40  # editors number new elements below 0


@dataclass(frozen=True)
class OsmMap:
    name: str
    path: Path  # with nodes first, then ways, then relations, each in the order of their ids

    def objects(self, only: Any, areas: bool = False) -> Iterator[Any]:
        """`only` is one of osmium's filters."""
        import osmium

        with _readable(self.name):
            reader = osmium.FileProcessor(str(self.path)).with_locations()
            yield from (reader.with_areas(only) if areas else reader).with_filter(only)


@contextmanager
def _readable(name: str) -> Iterator[None]:
    import osmium

    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, TypeError, AttributeError, osmium.InvalidLocationError) as error:
        raise Place(name).error(f"not a readable map ({error}). Give an .osm.pbf or .osm file.") from None


@contextmanager
def opened_map(path: Path) -> Iterator[OsmMap]:
    """Overpass writes elements in the order of the query, some twice, and may put a way's positions in the way."""
    name = str(path)
    try:
        import osmium
    except ImportError:
        raise Place(name).error('maps need osmium. Install the extra, with `pip install ".[osm]"`.') from None
    if not path.is_file():
        raise Place(name).error("no such file. Check the path.")
    limits.within(Place(name, key="bytes"), path.stat().st_size, 5 * limits.FILE_BYTES, "Clip the map to the city.")
    if path.suffix.casefold() in (".pbf", ".o5m"):
        yield OsmMap(name, path.absolute())
        return
    content = unpacked(path, name, 2 * limits.FILE_BYTES)[0].content
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        plain, in_order = (
            Path(folder, "map.osm.pbf" if b"OSMHeader" in content[:30] else "map.osm"),
            Path(folder, "sorted.osm.pbf"),
        )
        with _readable(name):
            if content[:99].lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{"):
                _write(in_order, _gathered(iter(parse_json(decode(content, name), name)["elements"])))
            else:
                plain.write_bytes(content)
                if plain.suffix == ".osm" and not _is_in_order(osmium.FileProcessor(str(plain))):
                    _write(in_order, _gathered(map(_element, osmium.FileProcessor(str(plain)))))
        del content
        yield OsmMap(name, in_order if in_order.exists() else plain)


def _is_in_order(objects: Any) -> bool:
    last = (0, 0)
    for found in objects:
        key = ("nwr".find(found.type_str()), found.id)
        if key <= last or found.id < 0 or (key[0] == 1 and len(found.nodes) and found.nodes[0].location.valid()):
            return False
        last = key
    return True


def _element(found: Any) -> dict[str, Any]:
    def position(of: Any) -> dict[str, float] | None:
        return {"lon": of.lon, "lat": of.lat} if of.location.valid() else None

    element = {"type": _TYPES["nwr".index(found.type_str())], "id": found.id, "tags": dict(found.tags)}
    if found.is_node():
        return element | (position(found) or {})
    if found.is_way():
        return element | {"nodes": [node.ref for node in found.nodes], "geometry": [position(n) for n in found.nodes]}
    return element | {"members": [{"type": one.type, "ref": one.ref, "role": one.role} for one in found.members]}


def _saved(number: int) -> int:
    return number if number > 0 else _UNSAVED - number


def _gathered(elements: Iterator[dict[str, Any]]) -> Elements:
    found: Elements = {}
    for element in elements:
        if element["type"] in _TYPES:
            known = found.setdefault((_TYPES.index(element["type"]), _saved(element["id"])), {})
            known |= {key: value for key, value in element.items() if value or key in ("lon", "lat")}
            for node, position in zip(element.get("nodes", ()), element.get("geometry", ()), strict=False):
                found.setdefault((0, _saved(node)), {}).update(position or {})
    return found


def _write(path: Path, elements: Elements) -> None:
    import osmium
    from osmium.osm import mutable

    with osmium.SimpleWriter(str(path)) as writer:
        for (rank, number), element in sorted(elements.items()):
            common = {"id": number, "tags": element.get("tags", {})}
            if rank == 0 and "lon" in element:
                writer.add_node(mutable.Node(location=(element["lon"], element["lat"]), **common))
            elif rank == 1:
                writer.add_way(mutable.Way(nodes=list(map(_saved, element.get("nodes", ()))), **common))
            elif rank == 2:
                members = [
                    (one["type"][0], _saved(one["ref"]), one.get("role", "")) for one in element.get("members", ())
                ]
                writer.add_relation(mutable.Relation(members=members, **common))
