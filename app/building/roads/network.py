"""A road network, where places join it, and the quickest routes between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from siaga.building.roads.shortcuts import bypassed, graph_of, quickest
from siaga.models import limits
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.places import Places, great_circle_km, on_sphere
from siaga.models.city.plane import Plane
from siaga.models.errors import Place

BATCH_CELLS = 8_000_000  # sources × nodes held at once
AT_A_NODE_KM = 0.0003
WORTH_SHORTCUTS = 100  # searches


class Edges(NamedTuple):
    tail: Ints
    head: Ints
    minutes: Floats
    joinable: Bools  # whether a trip may join or leave the road along it


class Joined(NamedTuple):
    """Each place meets the road between two nodes, which are the same if it meets it at one."""

    ends: Ints  # (place, end)
    leaving: Floats  # (place, end), minutes along the road to that node; inf against a one-way
    arriving: Floats  # (place, end), from that node
    off_road_km: Floats
    off_road: Floats  # minutes


def _searches(graph: csr_array, ends: Ints, first: Floats, limit: float = np.inf) -> Iterator[Floats]:
    """Each place is one more node, with edges of `first` minutes to the ends of its stretch."""
    nodes, count = graph.shape[0], len(ends)
    data, indices = np.append(graph.data, np.maximum(first, 1e-12)), np.append(graph.indices, ends).astype(np.int32)
    starts = np.append(graph.indptr, graph.nnz + 2 * np.arange(1, count + 1)).astype(np.int32)
    graph, size = csr_array((data, indices, starts), (nodes + count,) * 2), max(BATCH_CELLS // (nodes + count), 1)
    for at in range(nodes, nodes + count, size):
        yield dijkstra(graph, indices=np.arange(at, min(at + size, nodes + count)), limit=limit)[:, :nodes]


@dataclass(frozen=True, eq=False)
class Network:
    lon: Floats  # (node)
    lat: Floats
    access: Bools  # (node), whether a trip may join there
    edges: Edges  # sorted by tail, then head
    off_road_kmh: float
    dropped_nodes: int = 0

    @classmethod
    def of(cls, name: str, lon: Floats, lat: Floats, access: Bools, edges: Edges, off_road_kmh: float) -> "Network":
        """Its largest strongly connected part, with the quickest of any parallel edges."""
        order = quickest(edges.tail, edges.head, edges.minutes, len(lon))
        tail, head, minutes, joinable = (column[order] for column in edges)
        links = csr_array((np.ones(len(tail)), (tail, head)), (len(lon),) * 2)
        part = connected_components(links, connection="strong")[1]
        kept = part == np.bincount(part, minlength=1).argmax()
        if kept.sum() < 2 or not access[kept].any():
            raise Place(name).error(
                "no roads that can be driven both ways. If each row is a two-way road, add --two-way."
            )
        number, inside = kept.cumsum() - 1, kept[tail] & kept[head]
        edges = Edges(number[tail[inside]], number[head[inside]], minutes[inside], joinable[inside])
        return cls(lon[kept], lat[kept], access[kept], edges, off_road_kmh, int((~kept).sum()))

    @cached_property
    def plane(self) -> Plane:
        return Plane.around(self.lon, self.lat)

    @cached_property
    def points(self) -> Floats:
        return self.plane.km(self.lon, self.lat)

    @cached_property
    def _graph(self) -> csr_array:
        return graph_of(*self.edges[:3], len(self.lon))

    @cached_property
    def _stretches(self) -> tuple[Ints, Any]:
        """The ends of each stretch of road that can be joined, lower node first, and a tree of them."""
        low, high = np.sort([self.edges.tail, self.edges.head], axis=0)[:, self.edges.joinable]
        ends = np.column_stack(np.divmod(np.unique(low * len(self.lon) + high), len(self.lon)))
        return ends, shapely.STRtree(shapely.linestrings(self.points[ends]))

    def _minutes(self, tail: Ints, head: Ints) -> Floats:
        """Of the edges between these nodes; inf where there is none."""
        keys, wanted = self.edges.tail * len(self.lon) + self.edges.head, tail * len(self.lon) + head
        at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where(keys[at] == wanted, self.edges.minutes[at], np.inf)

    @cached_property
    def _nodes(self) -> Any:
        return KDTree(on_sphere(self.lon[self.access], self.lat[self.access]), balanced_tree=False)

    def join(self, places: Places) -> Joined:
        """At the nearest point that can be joined. A place that stands on a node joins there, whatever the road."""
        km, which = self._nodes.query(on_sphere(places.lon, places.lat))
        ends = np.repeat(np.flatnonzero(self.access)[which, None], 2, axis=1)
        shares = np.zeros((len(places), 2))  # of the stretch, to each end
        if self.edges.joinable.any() and (loose := km > AT_A_NODE_KM).any():
            stretches, tree = self._stretches
            spots = self.plane.km(places.lon[loose], places.lat[loose])
            ends[loose] = stretches[tree.nearest(shapely.points(spots))]
            start, end = self.points[ends[loose].T]
            along = (
                ((spots - start) * (end - start)).sum(axis=1) / np.maximum(((end - start) ** 2).sum(axis=1), 1e-18)
            ).clip(0, 1)
            shares[loose] = np.column_stack([along, 1 - along])
            foot = self.plane.degrees(start + along[:, None] * (end - start), 9)
            km[loose] = great_circle_km(places.lon[loose], places.lat[loose], *foot)
        toward = np.column_stack([self._minutes(ends[:, 1], ends[:, 0]), self._minutes(ends[:, 0], ends[:, 1])])
        leaving, arriving = (shares * np.where(shares > 0, minutes, 0) for minutes in (toward, toward[:, ::-1]))
        return Joined(ends, leaving, arriving, km, km / self.off_road_kmh * 60)

    def reach(self, places: Joined, limit: float = np.inf) -> Iterator[Floats]:
        """Minutes on the road from each place to every node, a batch of rows at a time."""
        return _searches(self._graph, places.ends, places.leaving, limit)

    def table(self, origins: Joined, destinations: Joined) -> Floats:
        """(origin, destination), searching from whichever side is smaller."""
        if not len(origins.ends) or not len(destinations.ends):
            return np.zeros((len(origins.ends), len(destinations.ends)))
        inward = len(destinations.ends) < len(origins.ends)
        few, many = (destinations, origins) if inward else (origins, destinations)
        first, last = (few.arriving, many.leaving) if inward else (few.leaving, many.arriving)
        graph, number = self._graph, np.arange(len(self.lon))
        if len(few.ends) >= WORTH_SHORTCUTS:
            graph, number = bypassed(*self.edges[:3], np.isin(number, np.append(few.ends, many.ends)))
        batches = _searches(graph.T.tocsr() if inward else graph, number[few.ends], first)
        minutes = np.concatenate([(batch[:, number[many.ends]] + last).min(axis=2) for batch in batches])
        minutes = minutes.T if inward else minutes
        self._drive_directly(origins, destinations, minutes)
        minutes = (minutes + origins.off_road[:, None] + destinations.off_road).round(4)
        if origins is destinations:
            np.fill_diagonal(minutes, 0)
        return np.asarray(np.minimum(minutes, limits.MINUTES))

    def _drive_directly(self, origins: Joined, destinations: Joined, minutes: Floats) -> None:
        """Between two places on one stretch, a trip need pass no node."""
        keys = [places.ends @ (len(self.lon), 1) for places in (origins, destinations)]
        start, end = np.nonzero(keys[0][:, None] == keys[1])
        for side in (0, 1):
            with np.errstate(invalid="ignore"):  # both are inf against a one-way
                ahead = origins.leaving[start, side] - destinations.leaving[end, side]
            minutes[start, end] = np.fmin(minutes[start, end], np.where(ahead >= 0, ahead, np.inf))
