import gzip
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import ask, cli
from scipy.sparse.csgraph import floyd_warshall

import siaga
from siaga.building.new_sites import road_times
from siaga.building.roads.network import WORTH_SHORTCUTS, Edges, Network
from siaga.building.roads.shortcuts import bypassed
from siaga.models.city.places import Places

KM = 1 / 111.19508  # degrees at the equator
SQUARE = {1: (0, 0), 2: (1, 0), 3: (1, 2), 4: (0, 2), 5: (0.5, 0)}
STREET = {"highway": "residential", "maxspeed": "30"}


def elements(short=None, middle=None):
    """From node 1 to node 2 is 2 minutes by the short way, and 10 the long way round."""
    nodes = [{"type": "node", "id": i, "lon": 20 + x * KM, "lat": y * KM, "tags": {}} for i, (x, y) in SQUARE.items()]
    nodes[-1]["tags"] = middle or {}
    ways = [([1, 5, 2], STREET | (short or {})), ([1, 4, 3, 2], STREET)]
    return nodes + [{"type": "way", "id": i, "nodes": refs, "tags": tags} for i, (refs, tags) in enumerate(ways, 1)]


def xml(found, sign=1, inline=False):
    where = {e["id"]: f'lon="{e["lon"]:.7f}" lat="{e["lat"]:.7f}"' for e in found if e["type"] == "node"}
    lines = []
    for e in found:
        inner = [f'<nd ref="{sign * ref}" {where[ref] * inline}/>' for ref in e.get("nodes", ())]
        inner += [f'<tag k="{key}" v="{value}"/>' for key, value in e["tags"].items()]
        if e["type"] == "way" or not inline:
            at = where[e["id"]] if e["type"] == "node" else ""
            lines.append(f'<{e["type"]} id="{sign * e["id"]}" {at}>{"".join(inner)}</{e["type"]}>')
    return f'<?xml version="1.0"?><osm version="0.6">{"".join(lines)}</osm>'.encode()


def built(content, *flags, name="map.osm"):
    pytest.importorskip("osmium")
    Path(name).write_bytes(content)
    Path("s.csv").write_text("station,lon,lat\nS,20,0\n")
    Path("z.csv").write_text(f"zone,lon,lat,population\nZ,{20 + KM},0,1\n")
    cli("build", "--roads", name, "--stations", "s.csv", "--zones", "z.csv", *flags, "--out", "city")
    return siaga.load_city("city")


@pytest.mark.parametrize(
    ("short", "middle", "flags", "minutes"),
    [
        ({"access": "private"}, {}, (), 2),
        ({"access": "no"}, {}, (), 2),
        ({"access": "no"}, {}, ("--closed-tag", "access=no"), 10),
        ({"access": "no", "emergency": "yes"}, {}, ("--closed-tag", "access=no"), 2),
        ({"emergency": "no"}, {}, (), 10),
        ({"highway": "service"}, {}, (), 10),
        ({"highway": "service", "service": "emergency_access"}, {}, (), 2),
        ({"highway": "pedestrian", "emergency": "designated"}, {}, (), 2),
        ({"oneway": "-1"}, {}, (), 10),
        ({"oneway": "-1", "oneway:emergency": "no"}, {}, (), 2),
        ({}, {"barrier": "block"}, (), 10),
        ({}, {"barrier": "bollard", "emergency": "yes"}, (), 2),
        ({}, {"barrier": "gate"}, (), 2),
        ({}, {"barrier": "gate", "emergency": "no"}, (), 10),
    ],
)
def test_access(short, middle, flags, minutes):
    city = built(xml(elements(short, middle)), *flags)
    assert city.travel.raw("station_zone").item() == pytest.approx(minutes, abs=1e-3)


BLOCKED = elements(middle={"barrier": "block"})


@pytest.mark.parametrize(
    ("name", "content", "minutes"),
    [
        ("twice.osm", xml(BLOCKED[::-1] + elements()[:5]), 10),
        ("edited.osm", xml(BLOCKED, sign=-1), 10),
        ("out_geom.osm", xml(elements(), inline=True), 2),
        ("overpass.json", json.dumps({"elements": BLOCKED[::-1]}).encode(), 10),
        ("map.osm.gz", gzip.compress(xml(BLOCKED)), 10),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_maps_as_overpass_and_editors_write_them(name, content, minutes):
    assert built(content, name=name).travel.raw("station_zone").item() == pytest.approx(minutes, abs=1e-3)


def test_new_sites_are_routed_over_the_roads_that_the_city_keeps():
    city = built(xml(elements({"oneway": "yes"})))
    times = road_times(city, Places.of(["N"], np.array([20 + 0.25 * KM]), np.array([-0.1 * KM])))
    # 0.2 minutes off the road, then 1.5 on to the zone. Back is the long way round, and 0.5 along the one-way.
    assert (times["station_zone"].item(), times["zone_station"].item()) == pytest.approx((1.7, 10.7), abs=1e-3)
    assert times["station_station"] == pytest.approx(np.array([[0, 0.7], [11.7, 0]]), abs=1e-3)
    with pytest.raises(siaga.InputError, match=r"network\.npz: damaged"):
        road_times(replace(city, geometry=replace(city.geometry, network=city.geometry.network[:-30])), city.stations)


@pytest.mark.parametrize("seed", range(5))
def test_routes_agree_with_a_network_that_has_a_node_wherever_a_place_joins(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 3, (6, 2))
    pairs = [(i, (i + 1) % 6) for i in range(6)] + [(1, 0), (4, 3), (0, 3), (2, 5), (5, 2)]
    (tail, head), minutes = np.array(pairs).T, rng.uniform(1, 9, len(pairs))
    network = Network.of("", *(points * KM).T, np.ones(6, bool), Edges(tail, head, minutes, tail >= 0), 30)
    spots = rng.uniform(0, 3, (14, 2))
    steps = np.linspace(0, 1, 20_001)
    on_edge, off_road = [{0.0: a, 1.0: b} for a, b in pairs], []
    plain = np.full((20, 20), np.inf)
    for node, spot in enumerate(spots, 6):
        km = np.array([np.hypot(*(points[a] + steps[:, None] * (points[b] - points[a]) - spot).T) for a, b in pairs])
        off_road.append(km.min() * 2)
        for edge in np.flatnonzero(km.min(axis=1) < km.min() + 1e-9):
            there = on_edge[edge].setdefault(steps[km[edge].argmin()], node)
            plain[node, there] = plain[there, node] = 1e-7
    for along, whole in zip(on_edge, minutes, strict=True):
        for a, b in zip(sorted(along), sorted(along)[1:], strict=False):
            plain[along[a], along[b]] = (b - a) * whole
    expected = floyd_warshall(plain)[6:, 6:] + np.add.outer(off_road, off_road)
    for cut in (5, 9):  # searches run outward, and inward
        joined = [network.join(Places.of([""] * len(some), *(some * KM).T)) for some in np.split(spots, [cut])]
        assert network.table(*joined) == pytest.approx(expected[:cut, cut:], abs=2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_shortcuts_keep_the_quickest_times_on_a_grid_with_gaps_and_one_ways(seed):
    rng, grid = np.random.default_rng(seed), np.arange(144).reshape(12, 12)
    plain = np.zeros((144, 144))
    for a, b in ((grid[:-1], grid[1:]), (grid[:, :-1], grid[:, 1:])):
        plain[a, b], plain[b, a] = rng.uniform(1, 9, (2, *a.shape)) * (rng.random((2, *a.shape)) < 0.7)
    needed = rng.random(144) < 0.15
    graph, number = bypassed(*plain.nonzero(), plain[plain > 0], needed)
    assert graph.shape[0] < 72
    found = floyd_warshall(graph)[np.ix_(number[needed], number[needed])]
    assert found == pytest.approx(floyd_warshall(plain)[np.ix_(needed, needed)])


@pytest.mark.parametrize("sizes", [(WORTH_SHORTCUTS, 120), (120, WORTH_SHORTCUTS)], ids=["outward", "inward"])
def test_a_large_table_is_the_same_as_its_halves_which_take_no_shortcuts(sizes):
    rng, grid = np.random.default_rng(0), np.arange(1600).reshape(40, 40)
    a, b = np.append(grid[:-1], grid[:, :-1]), np.append(grid[1:], grid[:, 1:])
    tail, head = np.array([np.append(a, b), np.append(b, a)])[:, rng.random(2 * len(a)) < 0.8]
    edges = Edges(tail, head, rng.uniform(1, 9, len(tail)), tail >= 0)
    network = Network.of("", *np.divmod(grid.ravel(), 40) * np.array(KM), np.ones(1600, bool), edges, 30)
    origins, destinations = (rng.uniform(0, 39 * KM, (2, size)) for size in sizes)

    def table(*ends):
        return network.table(*(network.join(Places.of([""] * len(lon), lon, lat)) for lon, lat in ends))

    halves = np.vstack([table(half, destinations) for half in np.split(origins, 2, axis=1)])
    assert table(origins, destinations) == pytest.approx(halves, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("u,v,travel_time", "120"),
        ("Source,Target,Distance (km),Speed mph", "1,18.641"),
        ("from_id,to_id,time_s", "120"),
    ],
)
def test_edge_tables_in_other_units(header, cells):
    Path("n.csv").write_text(f"osmid,x,y,population\n1,20,0,1\n2,{20 + KM},0,1\n")
    Path("e.csv").write_text(f"{header}\n1,2,{cells}\n2,1,{cells}\n")
    cli("build", "--nodes", "n.csv", "--edges", "e.csv", "--zones", "n.csv", "--stations", "n.csv", "--out", "city")
    assert siaga.load_city("city").travel.raw("station_zone")[0, 1] == pytest.approx(2, abs=1e-3)


def test_an_older_citys_roads_open_and_are_written_again(folder):
    from siaga.files.city_writer import write_city

    (folder / "roads.csv").write_text("line,lon,lat\n0,20,0\n0,20.1,0\n1,20,1\n1,20,2\n")
    write_city(Path("copy"), siaga.load_city(folder))
    np.testing.assert_array_equal(siaga.load_city("copy").roads, [[20, 0], [20.1, 0], [np.nan] * 2, [20, 1], [20, 2]])


@pytest.mark.parametrize(
    ("nodes", "edges", "words"),
    [
        ("1,1,2,1\n2,1.1,2,1\n", "", "edges.csv: no rows under the header"),
        ("", "1,2\n2,1\n", "nodes.csv: no rows"),
        ("1,1,2,0\n2,1.1,2,0\n", "1,2\n2,1\n", "nodes.csv: access is 0 in every row"),
        ("1,1,2,1\n2,1.1,2,1\n", "1,2\n", "add --two-way"),
    ],
)
def test_tables_that_make_no_network_are_told_what_they_lack(nodes, edges, words):
    Path("nodes.csv").write_text(f"id,lon,lat,access\n{nodes}")
    Path("edges.csv").write_text(f"from,to\n{edges}")
    Path("zones.csv").write_text("zone,lon,lat,population\nA,1,2,5\nB,1.1,2,5\n")
    flags = ("--nodes", "nodes.csv", "--edges", "edges.csv", "--zones", "zones.csv", "--out", "city")
    assert words in ask("build", *flags, status=2)["error"]
