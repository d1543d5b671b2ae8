"""A road network, and the quickest routes over it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from siaga.files.tables import LAT, LON, Lookup, read_table
from siaga.models import limits
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.places import Places, great_circle_km, on_sphere
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, listed, warn

FAR_FROM_ROAD_KM = 1.0
BATCH_CELLS = 8_000_000  # sources × nodes held at once
MOST_DRAWN = 15_000  # road segments kept for maps


class Edges(NamedTuple):
    tail: Ints
    head: Ints
    minutes: Floats
    km: Floats


class Snapped(NamedTuple):
    node: Ints
    minutes: Floats  # off the road, in a straight line


@dataclass(frozen=True, eq=False)
class Network:
    lon: Floats  # (node)
    lat: Floats
    access: Bools  # whether a trip may join or leave the road there
    edges: Edges
    dropped_nodes: int

    @classmethod
    def of(cls, name: str, lon: Floats, lat: Floats, access: Bools, edges: Edges) -> "Network":
        """Its largest strongly connected part, with the quickest of any parallel edges."""
        order = np.lexsort((edges.minutes, edges.head, edges.tail))
        order = order[edges.tail[order] != edges.head[order]]
        order = order[np.diff(edges.tail[order] * len(lon) + edges.head[order], prepend=-1) != 0]
        tail, head, minutes, km = (column[order] for column in edges)
        _, part = connected_components(
            csr_array((np.ones(len(tail)), (tail, head)), (len(lon),) * 2), connection="strong"
        )
        kept = part == np.bincount(part, minlength=1).argmax()
        if kept.sum() < 2 or not access[kept].any():
            raise Place(name).error(
                "no roads that can be driven both ways. If each row is a two-way road, add --two-way."
            )
        number, inside = kept.cumsum() - 1, kept[tail] & kept[head]
        edges = Edges(number[tail[inside]], number[head[inside]], minutes[inside], km[inside])
        return cls(lon[kept], lat[kept], access[kept], edges, int((~kept).sum()))

    @cached_property
    def graph(self) -> csr_array:
        tail, head, minutes, _ = self.edges
        return csr_array(
            (np.maximum(minutes, 1e-12), (tail.astype(np.int32), head.astype(np.int32))), (len(self.lon),) * 2
        )

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(on_sphere(self.lon[self.access], self.lat[self.access]))

    def snap(self, places: Places, kind: str, off_road_kmh: float) -> Snapped:
        km, which = self._tree.query(on_sphere(places.lon, places.lat))
        if len(far := np.flatnonzero(km > FAR_FROM_ROAD_KM)):
            where = listed((f"{places.ids[i]} ({km[i]:.1f} km)" for i in far[np.argsort(-km[far])]), 5)
            warn(f"Far from a road: {kind} {where}. Check the coordinates, and that the map covers them.")
        return Snapped(np.flatnonzero(self.access)[which], km / off_road_kmh * 60)

    def reach(self, nodes: Ints, inward: bool = False, limit: float = np.inf) -> Iterator[Floats]:
        """Minutes from (or to) each of `nodes` and every node, a batch of rows at a time."""
        graph, size = self.graph.T.tocsr() if inward else self.graph, max(BATCH_CELLS // len(self.lon), 1)
        for first in range(0, len(nodes), size):
            yield dijkstra(graph, indices=nodes[first : first + size], limit=limit)

    def table(self, origins: Snapped, destinations: Snapped) -> Floats:
        """(origin, destination), searching from whichever side is smaller."""
        inward = len(destinations.node) < len(origins.node)
        few, many = (destinations, origins) if inward else (origins, destinations)
        nodes, which = np.unique(few.node, return_inverse=True)
        minutes = np.concatenate([batch[:, many.node] for batch in self.reach(nodes, inward)])[which]
        minutes = (minutes + few.minutes[:, None] + many.minutes).round(4)
        if origins is destinations:
            np.fill_diagonal(minutes, 0)
        return minutes.T if inward else minutes

    def main_roads(self) -> Floats:
        """The quickest roads as lines parted by NaN, (point, lon and lat)."""
        import shapely

        tail, head, minutes, km = self.edges
        pairs, first = np.unique(np.sort([tail, head], axis=0), axis=1, return_index=True)
        speed = np.round(km[first] / np.maximum(minutes[first], 1e-9) * 60 / 5)
        # Whole speed classes, so that roads are not left with gaps.
        slowest = np.sort(speed)[::-1][min(3 * MOST_DRAWN, len(speed) * 2 // 3)]
        points = np.column_stack([self.lon, self.lat])[pairs[:, speed >= slowest].T]
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.linestrings(points))))
        lines = shapely.simplify(lines[np.argsort(-shapely.length(lines))[:MOST_DRAWN]], np.ptp(self.lat) / 3000)
        drawn, line = shapely.get_coordinates(lines, return_index=True)
        return np.asarray(np.insert(drawn, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0))


def read_network(nodes: Path, edges: Path, hints: FileHints, kmh: float, two_way: bool, notes: list[str]) -> Network:
    """Edges are directed. Their times are given, or come from their lengths and speeds."""
    columns = {"node": ("id", "node_id", "osmid"), "lon": LON, "lat": LAT, "access": ("off_road_access",)}
    points = read_table(nodes, columns, hints).require("node", "lon", "lat")
    ids, (lon, lat) = points.ids("node", "node", most=limits.TABLE_CELLS), points.coordinates(blank=None)
    access = points.flags("access") if "access" in points else np.ones(len(ids), bool)
    points.check()
    columns = {
        "from": ("source", "u", "from_node"),
        "to": ("target", "v", "to_node"),
        "minutes": ("time",),
        "minutes_siren": (),
    }
    columns |= {"length_m": ("length", "metres", "meters"), "speed": ("kmh", "speed_kmh", "speed_kph"), "oneway": ()}
    table = read_table(edges, columns, hints).require("from", "to")
    lookup = Lookup("node", ids)
    tail, head = table.indices("from", lookup), table.indices("to", lookup)
    km = table.numbers("length_m", "Give metres.", blank=np.nan) / 1000
    speed = table.numbers("speed", "Give km/h.", low=1, high=999, blank=kmh)
    minutes, siren = (
        table.numbers(name, "Give minutes.", high=1e4, blank=np.nan) for name in ("minutes", "minutes_siren")
    )
    both = ~table.flags("oneway") if "oneway" in table else np.full(len(table), two_way)
    table.check()
    km = np.where(np.isnan(km), great_circle_km(lon[tail], lat[tail], lon[head], lat[head]), km)
    if np.isnan(minutes).any() and "speed" not in table:
        notes.append(f"Edges with no minutes are driven at {kmh:g} km/h (--road-speed).")
    minutes = np.where(np.isnan(minutes), km / speed * 60, minutes)
    if np.nansum(siren) > 0:
        factor = minutes[np.isfinite(siren)].sum() / np.nansum(siren)
        notes.append(
            f"minutes_siren is {factor:.2f} times as fast. Only a class with `siren` in its settings drives faster."
        )
    directed = Edges(
        np.append(tail, head[both]),
        np.append(head, tail[both]),
        np.append(minutes, minutes[both]),
        np.append(km, km[both]),
    )
    return Network.of(str(edges), lon, lat, access, directed)
