"""Files as services really have them give the city that clean ones do."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from builders import ROOT, ask, cli

import siaga
from siaga.models.city.durations import moments

INPUTS = ROOT / "tests" / "data" / "inputs"
BASE = INPUTS / "base"
IDS, NAMES = ("S1", "S2", "S3"), ("Quill Lane", "Tarn Cross", "Osier Yard")
CHICAGO = ("--timezone", "America/Chicago")


def built(*flags):
    said = ask("build", *flags, "--out", "city")
    return siaga.load_city("city"), said


def only(case, pattern):
    return next(path for path in sorted((INPUTS / case).glob(pattern)) if path.suffix not in (".dbf", ".prj", ".shx"))


def from_log(case, *flags):
    return built("--calls", only(case, "calls.*"), *flags)


def refusal(*flags):
    return cli("build", *flags, "--out", "refused", status=2).stderr


def needs_gis():
    pytest.importorskip("pyogrio")
    pytest.importorskip("pyproj")


@pytest.mark.parametrize(
    ("case", "flags"),
    [
        ("base", ()),
        ("log-dates-only", ()),
        ("log-merged-dates", ()),
        ("date-sas", ()),
        ("date-epoch-seconds", CHICAGO),
        ("date-epoch-milliseconds", CHICAGO),
        ("log-state-plane-feet", ("--crs", "EPSG:3417")),
    ],
)
def test_the_base_logs_calls(case, flags):
    if "--crs" in flags:
        needs_gis()
    city, said = from_log(case, *flags, "--zone-grid", 0.01)
    assert (said["log"], said["warnings"]) == ({"rows": 36, "calls": 36, "days": 3, "dropped": {}, "unplaced": 0}, [])
    assert city.demand.calls.sum(axis=(1, 2)) == pytest.approx([2] * 6)
    first = pd.read_csv("city/calls.csv").iloc[0]
    zone = city.zones.ids.index(first["zone"])
    assert first["time"] == "2023-03-13 00:30:00"
    assert (city.zones.lon[zone], city.zones.lat[zone]) == pytest.approx((-93.521, 42.022), abs=1e-4)


def test_every_sheet_is_read_and_named():
    city, said = from_log("log-two-sheets")
    assert (said["log"]["calls"], said["log"]["days"], city.calls_per_day) == (72, 6, pytest.approx(12))
    assert "sheet South (36 rows)" in "".join(said["assumptions"])


def test_calls_with_no_place_count_toward_the_total():
    city, said = from_log("log-no-coordinates")
    placed = pd.read_csv("city/calls.csv")["zone"].value_counts()
    assert city.demand.per_day[0] == pytest.approx(12 * placed[list(city.zones.ids)].to_numpy() / 24)
    assert "12 calls have no place" in said["warnings"][0]
    assert pd.read_csv("city/left_out.csv")["row"].tolist() == list(range(3, 38, 3))


def test_a_stray_place_is_named_and_does_not_stretch_the_grid():
    city, said = from_log("log-stray-call")
    assert len(city.stations) >= 20
    assert "row 19: far from all other calls" in said["warnings"][0]


def test_a_stray_date_is_named_and_dropped():
    city, said = from_log("log-row-from-1900")
    assert city.calls_per_day == pytest.approx(35 / 3)
    assert "row 19: dropped for a date" in said["warnings"][0]


def test_a_missing_month_does_not_count():
    city, said = from_log("log-month-missing")
    assert (said["log"]["days"], city.calls_per_day) == (31, pytest.approx(2))
    assert "2023-04-01 to 2023-04-30" in said["warnings"][0]


@pytest.mark.parametrize(
    ("case", "flags", "at_hospital", "transported"),
    [
        ("base", (), 40, 2 / 3),
        ("log-fractional-seconds", (), 40, 2 / 3),
        ("log-leave-time-on-every-call", (), 40, 2 / 3),
        ("log-placeholder-stamps", (), 40, 2 / 3),
        ("log-no-leave-time", (), 30, 2 / 3),  # 30 and 0.75 are assumed
        ("log-daylight-saving", CHICAGO, 30, 0.75),
        ("log-mixed-offsets", (), 30, 0.75),
    ],
)
def test_durations(case, flags, at_hospital, transported):
    city, said = from_log(case, *flags)
    (fitted,) = city.classes
    found = moments(fitted.on_scene)[0], moments(fitted.at_hospital)[0], fitted.transported
    assert found == pytest.approx((32, at_hospital, transported), abs=1e-3)
    on_scene = pd.read_csv("city/calls.csv")["on_scene"]
    assert (set(on_scene.dropna()), on_scene.isna().sum()) == ({32}, 24 if case == "log-no-leave-time" else 0)
    assert said["warnings"] == []


@pytest.mark.parametrize(
    "rule", ["*E*=urgent,*D*=urgent,*=routine", "??[de]*=urgent,*=routine", "*E*|*D*=urgent,*=routine"]
)
def test_many_priorities_onto_few_classes(rule):
    city, _ = from_log("log-many-priorities", "--priority", rule)
    assert (city.class_names, city.demand.per_day.sum(axis=1)) == (("urgent", "routine"), pytest.approx([6, 6]))


def assert_base_stations(city, ids):
    assert city.stations.ids == ids
    assert [*city.stations.lon, *city.stations.lat] == pytest.approx(
        [-93.52, -93.47, -93.49, 42.01, 42.03, 41.98], abs=1e-4
    )


@pytest.mark.parametrize(
    ("case", "ids", "names"),
    [
        ("station-name", NAMES, ("",) * 3),
        ("facility-id", IDS, NAMES),
        ("location", NAMES, ("",) * 3),
        ("the-geom", IDS, NAMES),
        ("geojson", IDS, NAMES),
        ("kml", NAMES, ("",) * 3),
        ("shapefile", IDS, NAMES),
        ("geopackage", IDS, NAMES),
    ],
)
def test_station_lists(case, ids, names):
    if case in ("kml", "shapefile", "geopackage"):
        needs_gis()
    city, said = built("--zones", BASE / "zones.csv", "--stations", only(f"stations-{case}", "stations.*"))
    assert_base_stations(city, ids)
    assert (city.stations.names, said["warnings"]) == (names, [])
    assert any(note.startswith("Columns of") and "station = " in note for note in said["assumptions"])


def test_a_zipped_shapefile():
    needs_gis()
    archive = shutil.make_archive("stations", "zip", INPUTS, "stations-shapefile")
    assert_base_stations(built("--zones", BASE / "zones.csv", "--stations", archive)[0], IDS)


def test_projected_coordinates_are_asked_about():
    flags = "--zones", BASE / "zones.csv", "--stations", INPUTS / "stations-utm" / "stations.csv"
    for said in (refusal(*flags), refusal("--calls", INPUTS / "log-state-plane-feet" / "calls.csv")):
        assert "projected coordinates" in said
        assert "--crs" in said
    needs_gis()
    assert_base_stations(built(*flags, "--crs", "EPSG:32615")[0], IDS)


@pytest.mark.parametrize(("case", "flags"), [("geopackage", ()), ("utm", ("--crs", "EPSG:32615"))])
def test_without_the_extra_the_message_gives_the_command(monkeypatch, case, flags):
    for module in ("pyogrio", "pyproj"):
        monkeypatch.setitem(sys.modules, module, None)
    said = refusal("--zones", BASE / "zones.csv", "--stations", only(f"stations-{case}", "stations.*"), *flags)
    assert 'pip install ".[gis]"' in said


def test_formulas_with_no_value_are_named():
    said = refusal("--zones", BASE / "zones.csv", "--stations", INPUTS / "stations-formulas" / "stations.xlsx")
    assert "cell F2, F3: a formula with no stored value" in said


def test_one_polygon_with_no_population_does_not_void_the_others():
    homes = INPUTS / "population-null" / "homes.geojson"
    city, said = built("--residential", homes, "--dots", 100, "--stations", BASE / "stations.csv")
    assert (np.histogram(city.zones.lon, [-94, -93.515, -93.485, -93])[0].tolist(), city.population.sum()) == (
        [90, 10, 0],
        10_000,
    )
    assert "feature 3" in said["warnings"][0]


def from_map(case):
    pytest.importorskip("osmium")
    folder = INPUTS / f"map-{case}"
    return built("--roads", folder / "map.osm", "--zones", folder / "zones.csv", "--stations", folder / "stations.csv")[
        0
    ]


@pytest.mark.parametrize(
    ("case", "minutes"),
    [
        ("tunnel", 2.08),
        ("motorway", 2.08),
        ("long-segment", 1.8),
        ("closed-road", 10),
        ("ways-first", 2),
        ("antimeridian", 2),
    ],
)
def test_maps(case, minutes):
    assert from_map(case).travel.raw("station_zone").item() == pytest.approx(minutes, abs=0.01)


def test_shapes_are_cut_at_180_degrees():
    city = from_map("antimeridian")
    (feature,) = json.loads(Path("city/coverage.geojson").read_text())["features"]
    area = shapely.geometry.shape(feature["geometry"])
    assert [area.intersects(shapely.Point(lon, 0.001)) for lon in (179.9955, -179.9955, 0)] == [True, True, False]
    assert (feature["properties"]["km2"], area.area * 111.195**2) == pytest.approx((1.7, 1.7), abs=0.05)
    assert city.geometry.minor_roads.length * 111.195 == pytest.approx(4, abs=0.01)
