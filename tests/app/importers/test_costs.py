"""Travel times as routers and GIS tools write them."""

import json
from pathlib import Path

import numpy as np
import pytest
from builders import ROOT, ask, cli

import siaga

INPUTS = ROOT / "tests" / "data" / "inputs"
COSTS = np.array([[3.5, 6, 9.5, 7, 11, 14.5], [10, 7.5, 4, 12.5, 8, 5.5], [13, 9, 12, 2.5, 4.5, 8.5]])


def imported(path, *flags):
    said = ask("import", "matrix", path, *flags, "--out", "city")
    city = siaga.load_city("city")
    return (
        city.travel.raw("station_zone")[np.ix_(np.argsort(city.stations.ids), np.argsort(city.zones.ids))],
        city,
        said,
    )


def written(text):
    Path("costs.csv").write_text(text)
    return "costs.csv"


def long(header, row, scale=1):
    rows = (row.format(i=i + 1, j=j + 1, cost=cost * scale, n=6 * i + j) for (i, j), cost in np.ndenumerate(COSTS))
    return written("\n".join(filter(None, [header, *rows])))


@pytest.mark.parametrize(
    ("case", "flags", "no_route", "word"),
    [
        ("base", (), [], "a row for each station"),
        ("od-arcgis", (), [], "Total_TravelTime"),
        ("od-r5py", (), [], "travel_time"),
        ("od-r5py-index", (), [], "travel_time"),
        ("od-distance-and-duration", (), [], "minutes = duration"),
        ("od-seconds", ("--cost-column", "duration_seconds"), [], "are seconds"),
        ("od-seconds", (), [], "are seconds"),
        ("matrix-no-header", (), [], "no header"),
        ("matrix-with-coordinates", (), [], "lon = lon"),
        ("no-route-99999", (), [(0, 5), (1, 5), (2, 0), (2, 5)], "zone Z6 is unreachable"),
        ("od-pairs-left-out", (), [(0, 5), (1, 3), (2, 0)], "3 of 18 pairs"),
        ("od-osrm-json", (), [(2, 0)], "are seconds"),
    ],
)
def test_cases(case, flags, no_route, word):
    minutes, city, said = imported(
        next((INPUTS / case).glob("[ct][oa]*")) if case != "base" else INPUTS / case / "costs.csv", *flags
    )
    expected = COSTS.copy()
    for pair in no_route:
        expected[pair] = np.inf
    assert minutes == pytest.approx(expected)
    assert word in " ".join(said["notes"] + said["warnings"])
    assert bool(said["warnings"]) == (bool(no_route) or "header" in case)
    if case == "od-osrm-json":
        assert (city.stations.lon[0], city.zones.lat[-1]) == (-93.52, 42.03)


@pytest.mark.parametrize(
    ("header", "row", "scale"),
    [
        ("origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost", "{i},{j},1,2,0,{cost}", 1),
        ("fid,FROM_ID,TO_ID,DURATION_H,DIST_KM", "{n},{i},{j},{cost},4", 1 / 60),
        ("Name,OriginID,DestinationID,Total_Minutes,Total_Kilometers", "{i} - {j},{i},{j},{cost},3", 1),
        ("Von;Nach;Fahrzeit (s)", "S{i};Z{j};{cost:.0f}", 60),
        ("InputID,TargetID,time_ms", "S{i},Z{j},{cost}", 60_000),
        ("", "S{i},Z{j},{cost}", 1),
    ],
)
def test_long_tables_of_other_tools(header, row, scale):
    assert imported(long(header, row, scale))[0] == pytest.approx(COSTS)


@pytest.mark.parametrize(
    ("header", "start"),
    [
        ("", "S{i},"),
        ("", "{i},"),
        ("0,1,2,3,4,5", ""),
        (",0,1,2,3,4,5", "{i},"),
        ("Z1,Z2,Z3,Z4,Z5,Z6", ""),
        ("0,101,102,103,104,105,106", "{i},"),
        ("site,6001.01,6001.02,6002.01,6003.5,6004.1,6005.2", "{i},"),
        (",station,name,capacity,Z1,Z2,Z3,Z4,Z5,Z6", "{i},S{i},Lane {i},4,"),
    ],
)
def test_wide_tables_with_and_without_labels(header, start):
    rows = [start.format(i=i + 1) + ",".join(map(str, row)) for i, row in enumerate(COSTS)]
    assert imported(written("\n".join([header, *rows])))[0] == pytest.approx(COSTS)


@pytest.mark.parametrize("mark", ["-1", "9999", "1e30", "2147483647", "", "NULL", "1000000"])
def test_marks_for_no_route(mark):
    minutes, _, said = imported(written(f"site,a,b\nA,1,{mark}\nB,4,25\n"))
    assert (minutes.tolist(), len(said["warnings"])) == ([[1, np.inf], [4, 25]], 1)


@pytest.mark.parametrize(("flag", "cost"), [("inf", 9999), ("25", np.inf)])
def test_the_flag_says_what_means_no_route(flag, cost):
    minutes = imported(written("site,a,b\nA,1,9999\nB,4,24\n"), "--no-route", flag)[0]
    assert minutes.tolist() == [[1, cost], [4, 24]]


@pytest.mark.parametrize(
    ("header", "row", "scale", "flag"),
    [
        ("from,to,duration", "{i},{j},{cost}", 60, "--units"),
        ("from,to,car_time,bike_time", "{i},{j},{cost},1", 1, "--cost-column"),
        ("a,b,c", "{i},{j},{cost}", 1, "--station-column"),
    ],
)
def test_doubt_is_a_question(header, row, scale, flag):
    assert flag in cli("import", "matrix", long(header, row, scale), "--out", "city", status=2).stderr


def test_the_flag_gives_the_unit():
    assert imported(long("from,to,duration", "{i},{j},{cost}", 60), "--units", "seconds")[0] == pytest.approx(COSTS)


@pytest.mark.parametrize("text", ["4,6,10,17,19\n10,8,4,12,3\n", " 4  6 10 17 19\n10  8  4 12  3\n"])
def test_a_first_row_of_costs_that_happen_to_rise(text):
    assert imported(written(text))[0].tolist() == [[4, 6, 10, 17, 19], [10, 8, 4, 12, 3]]


@pytest.mark.parametrize(("header", "scale", "flag"), [("from,to,cost", 60, "--units"), ("from,to,km", 1, "lengths")])
def test_build_takes_only_times(header, scale, flag):
    flags = "--zones", INPUTS / "base" / "zones.csv", "--travel", long(header, "S{i},Z{j},{cost}", scale)
    assert flag in cli("build", *flags, "--out", "city", status=2).stderr


def test_ids_in_the_last_column():
    minutes, city, _ = imported(written("Z1,Z2,site\n1.5,2,A\n3,4,B\n"))
    assert (minutes.tolist(), city.stations.ids) == ([[1.5, 2], [3, 4]], ("A", "B"))


def test_valhallas_json():
    cells = [[{"time": cost * 60, "distance": 1} for cost in row] for row in COSTS.tolist()]
    assert imported(written(json.dumps({"sources_to_targets": cells})))[0] == pytest.approx(COSTS)


@pytest.mark.parametrize("path", ["od-seconds/costs.csv", "matrix-no-header/costs.csv"])
def test_build_takes_a_routers_table(path):
    places = "--zones", INPUTS / "base" / "zones.csv", "--stations", INPUTS / "base" / "stations.csv"
    cli("build", *places, "--travel", INPUTS / path, "--out", "city")
    assert siaga.load_city("city").travel.raw("station_zone") == pytest.approx(COSTS)
