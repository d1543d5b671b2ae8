import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from builders import ROOT, ask, cli, outside

import siaga
from siaga.building.roads.osm_tags import maxspeed_kmh
from siaga.models.city.durations import moments

KM = 1 / 111.19508  # degrees at the equator


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def places(name, kind, points):
    return write(name, f"{kind},lon,lat,population\n" + "".join(f"{i},{x},{y},1\n" for i, (x, y) in enumerate(points)))


def small_map():
    """A square of 1 km sides, 1-2-3-4, with a lake and homes inside, and an island road that nothing joins."""
    nodes = {1: (0, 0), 2: (1, 0), 3: (1, 1), 4: (0, 1), 5: (3, 3), 6: (3, 4), 7: (0.5, 0), 8: (0.5, 1)}
    ways = [
        ([1, 2], {"highway": "primary", "oneway": "yes", "maxspeed": "30 mph"}),
        ([3, 2], {"highway": "residential", "oneway": "-1"}),
        ([3, 4], {"highway": "primary", "junction": "roundabout", "maxspeed": "60"}),
        ([4, 1, 99], {"highway": "tertiary", "maxspeed": "signals"}),
        ([5, 6], {"highway": "primary"}),
        ([1, 3], {"highway": "footway"}),
        ([1, 2, 3, 4, 1], {"landuse": "residential"}),
        ([1, 7, 8, 4, 1], {"natural": "water"}),
    ]
    fuel = '<tag k="amenity" v="fuel"/>'
    lines = [
        f'<node id="{i}" lon="{10 + x * KM:.7f}" lat="{y * KM:.7f}">{fuel * (i < 3)}</node>'
        for i, (x, y) in nodes.items()
    ]
    for i, (refs, tags) in enumerate(ways, 1):
        parts = [f'<nd ref="{ref}"/>' for ref in refs] + [f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()]
        lines.append(f'<way id="{i}">{"".join(parts)}</way>')
    return write("map.osm", f'<?xml version="1.0"?><osm version="0.6">{"".join(lines)}</osm>')


def test_one_ways_roundabouts_speeds_and_clipping():
    pytest.importorskip("osmium")
    corners = places("zones.csv", "zone", [(10, 0), (10 + KM, 0), (10 + KM, KM), (10, KM), (10 + 3 * KM, 3 * KM)])
    said = ask("build", "--roads", small_map(), "--zones", corners, "--station-tag", "amenity=fuel", "--out", "city")
    city, legs = siaga.load_city("city"), [60 / 48.28032, 60 / 25, 60 / 60, 60 / 40]
    assert city.stations.ids == ("n1", "n2")
    assert city.travel.raw("station_zone")[:, :4] == pytest.approx(
        np.array([[0, legs[0], legs[0] + legs[1], legs[3]], [sum(legs[1:]), 0, legs[1], legs[1] + legs[2]]]), abs=1e-3
    )
    assert "Far from a road: zone 4 (2.8 km)" in said["warnings"][0]
    assert len(json.loads(Path("city/coverage.geojson").read_text())["features"]) == 2


def test_dots_keep_to_residential_land_and_off_water():
    pytest.importorskip("osmium")
    cli("build", "--roads", small_map(), "--dots", 200, "--population", 5000, "--call-rate", 73.05, "--out", "city")
    city = siaga.load_city("city")
    east = (city.zones.lon - 10) / KM
    assert (east.min(), east.mean(), east.max(), city.zones.lat.mean() / KM) == pytest.approx(
        (0.5, 0.75, 1, 0.5), abs=0.04
    )
    assert east.min() > 0.499
    assert city.calls_per_day == pytest.approx(1)


def test_geojson_populations_weight_the_dots():
    boxes = [(shapely.box(0, 0, 0.01, 0.01), 300), (shapely.box(0.02, 0, 0.06, 0.01), 100)]
    features = [{"geometry": box.__geo_interface__, "properties": {"population": people}} for box, people in boxes]
    cli(
        "build",
        "--residential",
        write("homes.geojson", json.dumps({"features": features})),
        "--dots",
        100,
        "--out",
        "city",
    )
    assert (siaga.load_city("city").zones.lon < 0.015).sum() == 75


def test_without_roads_coverage_is_a_circle():
    zones, stations = places("z.csv", "zone", [(0, 0), (0, 10 * KM)]), places("s.csv", "station", [(0, 0)])
    cli(
        "build",
        "--zones",
        zones,
        "--stations",
        stations,
        "--speed",
        60,
        "--detour",
        1.5,
        "--standard",
        7,
        "--out",
        "city",
    )
    assert siaga.load_city("city").travel.raw("station_zone")[0] == pytest.approx([0, 15])
    area = json.loads(Path("city/coverage.geojson").read_text())["features"][0]
    assert area["properties"]["km2"] == pytest.approx(np.pi * 4**2, rel=0.01)  # a minute of overhead, then 6 of driving


@pytest.mark.parametrize(
    ("tag", "kmh"), [("50", 50), ("20 mph", 32.18688), ("10 knots", 18.52), ("50;30", 50), ("none", None), ("0", None)]
)
def test_maxspeed(tag, kmh):
    assert maxspeed_kmh(tag) == pytest.approx(kmh)


def log(*rows):
    return write(
        "log.csv",
        "Call ID,Unit,Received,Lat,Long,Priority,On Scene,Transport,At Hospital,Available\n" + "\n".join(rows),
    )


def test_one_row_for_each_vehicle_sent_is_counted_once_and_every_row_is_accounted_for():
    rows = []
    for i in range(30):
        call = f"2024-03-0{1 + i % 3} {6 + i % 12}:00,1,2,{'AB'[i % 2]}"
        rows += [
            f"{i},engine,{call},,,,",
            f"{i},medic,{call},{6 + i % 12}:10,{6 + i % 12}:25,{6 + i % 12}:30,{7 + i % 12}:10",
        ]
    rows += [
        rows[0],
        "50,medic,soon,1,2,A,,,,",
        "51,medic,2024-03-01 24:15,1,2,A,,,,",
        "52,medic,2024-03-01 9:00,0,0,A,,,,",
    ]
    rows += [
        "53,medic,2024-03-01 9:00,2,100,A,,,,",
        "54,boat,2024-03-01 9:00,1,2,A,,,,",
        "55,medic,2024-03-01 9:00,1,2,C,,,,",
    ]
    flags = ["--priority", "B=high,A=low", "--filter", "unit!=boat", "--periods", "06:00,18:00"]
    account = ask("build", "--calls", log(*rows), *flags, "--out", "city")["log"]
    assert (account["rows"], account["calls"], account["days"]) == (67, 30, 3)
    assert sorted(account["dropped"].values()) == [1] * 7 + [30]
    city = siaga.load_city("city")
    assert (city.class_names, account["unplaced"]) == (("high", "low"), 2)
    assert city.demand.calls[:, :, 0] == pytest.approx(np.array([[0, 0], [15, 15 + 2], [0, 0]]) / 3)
    assert [moments(stay)[0] for stay in (city.classes[0].on_scene, city.classes[0].at_hospital)] == pytest.approx(
        [15, 40]
    )
    write("plan.csv", "station,ambulance\nG1,9\n")
    assert (
        ask("simulate", "city", "plan.csv", "--calls", "city/calls.csv", "--reps", 1, "--records", "out.csv")["calls"]
        == 30
    )
    records = pd.read_csv("out.csv")
    assert (records["left_scene_at"] - records["scene_at"]).to_numpy() == pytest.approx(15)


@pytest.mark.parametrize(
    "times", [("130", "1800"), ("2024-03-01 02:10", "2024-03-02 06:00"), ("45352.090278", "45353.25")]
)
def test_a_call_list_in_minutes_or_dates(harbour, times):
    write("calls.csv", f"time,zone,class\n{times[1]},Z01,urgent\n{times[0]},Z02,routine\n")
    siaga.evaluate(harbour, calls="calls.csv", reps=1, records="out.csv")
    assert pd.read_csv("out.csv")[["time", "zone"]].to_numpy().tolist() == [[130, "Z02"], [1800, "Z01"]]


def test_a_date_that_nothing_settles_is_asked_about():
    rows = ["1,a,04/07/2020 10:00,1,2,A,,,,", "2,a,05/07/2020 11:00,1,2,A,,,,"]
    assert "--dates" in cli("build", "--calls", log(*rows), "--out", "city", status=2).stderr
    assert not Path("city").exists()
    assert ask("build", "--calls", log(*rows), "--dates", "month-first", "--out", "a")["log"]["days"] == 31
    assert ask("build", "--calls", log(*rows, "3,a,13/07/2020 9:00,1,2,A,,,,"), "--out", "b")["log"]["days"] == 9


def test_a_number_that_comes_again_half_a_day_later_is_another_call():
    rows = [f"7,a,2024-03-0{moment},1,2,A,,,," for moment in ("1 10:00", "1 21:59", "2 09:59")]
    assert ask("build", "--calls", log(*rows), "--out", "city")["log"]["calls"] == 2


def test_of_two_roads_between_the_same_nodes_the_quicker_is_driven():
    ends = [(0, 0), (KM, 0)]
    nodes, edges = places("n.csv", "node", ends), write("e.csv", "from,to,minutes\n0,1,5\n0,1,2\n0,1,3\n1,0,9\n")
    sites = "--stations", places("s.csv", "station", ends[:1]), "--zones", places("z.csv", "zone", ends[1:])
    cli("build", "--nodes", nodes, "--edges", edges, *sites, "--out", "city")
    assert siaga.load_city("city").travel.raw("station_zone").item() == 2


def test_swapped_coordinates_name_the_file_and_row():
    stations = write("s.csv", "station,lon,lat\nA,106.8,-6.2\nB,-6.2,106.8\n")
    said = cli(
        "build", "--zones", places("z.csv", "zone", [(106.8, -6.2)]), "--stations", stations, "--out", "c", status=2
    )
    assert "s.csv, row 3 (station B), column lat" in said.stderr


def test_an_existing_folder_is_left_alone(folder):
    before = (folder / "city.toml").read_bytes()
    for command in (("init", folder), ("generate", "--out", folder)):
        assert "already exists" in cli(*command, status=2).stderr
    assert (folder / "city.toml").read_bytes() == before


def test_the_generator_is_seeded_and_gives_the_size_asked_for():
    for out, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli("generate", "--zones", 30, "--stations", 7, "--vehicles", 14, "--calls", 40, "--seed", seed, "--out", out)
    a, b, c = map(siaga.load_city, "abc")
    assert (len(a.zones), len(a.stations), a.plans["current"].counts.sum(), a.calls_per_day) == (
        30,
        7,
        14,
        pytest.approx(40),
    )
    assert a.source.checksums == b.source.checksums != c.source.checksums
    assert a.settings.made_up


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_edmontons_routes():
    data = outside("edmonton")
    nodes, expected = {row["id"]: row for row in rows_of(data / "nodes.csv")}, rows_of(data / "expected.csv")
    ends = [
        places(f"{kind}.csv", kind, [(nodes[r[end]]["lon"], nodes[r[end]]["lat"]) for r in expected])
        for kind, end in (("station", "from"), ("zone", "to"))
    ]
    write("nodes.csv", "id,lon,lat\n" + "".join(f"{n['id']},{n['lon']},{n['lat']}\n" for n in nodes.values()))
    cli(
        "build",
        "--nodes",
        "nodes.csv",
        "--edges",
        data / "edges.csv",
        "--stations",
        ends[0],
        "--zones",
        ends[1],
        "--out",
        "city",
    )
    travel = siaga.load_city("city").travel
    for table, column in (("station_zone", "minutes"), ("zone_station", "minutes_reverse")):
        assert travel.raw(table).diagonal() == pytest.approx([float(row[column]) for row in expected], abs=2e-4)


def test_edmonton_under_its_published_settings():
    data = outside("edmonton")
    files = [
        word
        for name in ("nodes", "edges", "zones", "stations", "hospitals")
        for word in (f"--{name}", data / f"{name}.csv")
    ]
    demand = ["--calls-per-day", 192, "--class-share", "high=0.75,low=0.25", "--off-road-speed", 31]
    cli(
        "build",
        *files,
        *demand,
        "--plan",
        data / "deployment.csv",
        "--config",
        ROOT / "docs" / "edmonton.toml",
        "--out",
        "city",
    )
    baseline, solved = ask("compare", "city", "--solver", "mexclp", "--days", 10, "--reps", 2, "--jobs", 1)[
        "candidates"
    ]
    assert (baseline["policy"], sum(row["ambulance"] for row in baseline["plan"])) == ("priority-reroute", 16)
    assert baseline["kpis"]["reroutes_per_day"]["mean"] > 0 == solved["kpis"]["abandoned"]["mean"]


def test_monaco():
    pytest.importorskip("osmium")
    data = outside("osm")
    expected = rows_of(data / "expected.csv")
    stations, zones = (
        places(f"{kind}.csv", kind, [(r[f"{end}_lon"], r[f"{end}_lat"]) for r in expected])
        for kind, end in (("station", "from"), ("zone", "to"))
    )
    cli(
        "build",
        "--roads",
        data / "monaco.osm.pbf",
        "--road-speed",
        60,
        "--stations",
        stations,
        "--zones",
        zones,
        "--out",
        "routes",
    )
    travel = siaga.load_city("routes").travel  # at 60 km/h a minute is a kilometre
    for table, column in (("station_zone", "length_m"), ("zone_station", "length_m_reverse")):
        assert 1000 * travel.raw(table).diagonal() == pytest.approx([float(row[column]) for row in expected], abs=0.11)
    cli(
        "build",
        "--roads",
        data / "monaco.osm.pbf",
        "--station-tag",
        "amenity=fuel",
        "--population",
        40_000,
        "--out",
        "city",
    )
    water = siaga.load_city("city").geometry.water
    assert shapely.contains_xy(water, [7.44, 7.42], [43.73, 43.74]).tolist() == [True, False]  # the sea, and the town
    run = ask("compare", "city", "--solver", "mexclp", "--fleet", "ambulance=6", "--days", 20, "--reps", 2, "--jobs", 1)
    assert run["candidates"][0]["kpis"]["survival"]["mean"] > 0.5


def test_san_franciscos_log():
    flags = [
        "--filter",
        "Call Type=Medical Incident",
        "--priority",
        "3=emergency,2=other",
        "--vehicle-filter",
        "Unit Type=MEDIC|PRIVATE",
    ]
    account = ask("build", "--calls", outside("calls") / "san-francisco-2020-04.csv", *flags, "--out", "city")["log"]
    assert (account["calls"], account["days"]) == (4227, 14)
    city, calls = siaga.load_city("city"), pd.read_csv("city/calls.csv")
    assert (14 * city.demand.per_day.sum(axis=1)).tolist() == pytest.approx([1987, 2240])
    assert calls["transported"].sum() == 2533
    assert (calls.query("transported == 1")["on_scene"].mean(), calls["at_hospital"].mean()) == pytest.approx(
        (18.35, 37.83), abs=0.2
    )


def test_seattles_log():
    path = outside("calls") / "seattle-collisions.csv"
    account = ask("build", "--calls", path, "--out", "city")["log"]
    odd = pd.read_csv(path).drop_duplicates()["Datetime"].str.contains("T24").sum()
    dropped = {reason.split(",")[0]: count for reason, count in account["dropped"].items()}
    assert (dropped["exact duplicate of an earlier row"], dropped["no coordinates"], dropped["hour 24"]) == (
        503,
        25,
        odd,
    )
    assert account["calls"] + sum(dropped.values()) == 13_771
    assert (
        ask("build", "--calls", path, "--hour-24", "noon", "--out", "settled")["log"]["calls"] == account["calls"] + odd
    )
