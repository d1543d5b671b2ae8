"""One random city, written in many dialects, is read back the same from each."""

import csv
import gzip
import io
import json
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from builders import cli

import siaga
from siaga.models.city.durations import moments

pyproj = pytest.importorskip("pyproj")
pyogrio = pytest.importorskip("pyogrio")
shapely = pytest.importorskip("shapely")

ZONE = ZoneInfo("America/Chicago")
HEADINGS = {
    "station": ["station", "Station ID", "FACILITY_ID", "Código estación", "Wache Nr"],
    "zone": ["zone", "Zone Code", "GEOID", "id"],
    "population": ["population", "POP2020", "Einwohner", "Jumlah Penduduk"],
    "ambulance": ["ambulance", "Ambulances"],
    "id": ["call_id", "Incident Number", "EVENT_NO"],
    "time": ["received", "Call Received Time", "INCIDENT_DATETIME", "Anrufzeit"],
    "scene": ["on_scene", "Arrived At Scene", "Ankunft Einsatzort"],
    "left": ["left_scene", "Transport DtTm", "Depart Scene Time"],
    "hospital": ["at_hospital", "Hospital Arrival", "Ankunft Krankenhaus"],
    "clear": ["cleared", "Available DtTm", "Back In Service"],
}
DATES = [
    lambda at: at.strftime("%Y-%m-%d %H:%M:%S"),
    lambda at: at.strftime("%m/%d/%Y %I:%M:%S %p"),
    lambda at: at.strftime("%d.%m.%Y %H:%M"),
    lambda at: at.strftime("%d%b%Y:%H:%M:%S").upper(),
    lambda at: at.isoformat(timespec="milliseconds"),
    lambda at: at.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    lambda at: int(at.timestamp()) * 1000,
    lambda at: round((at.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1), 7),
]


class Truth:
    def __init__(self):
        rng = np.random.default_rng(7)
        self.stations, self.zones = (rng.uniform((-93.6, 41.9), (-93.4, 42.1), (n, 2)).round(5) for n in (4, 7))
        self.people, self.fleet = rng.integers(2, 20, 7) * 1000, rng.integers(0, 3, 4)
        self.minutes = rng.integers(20, 200, (4, 7)) / 10
        self.minutes[1, 2] = np.inf
        self.zone, self.taken = rng.integers(0, 7, 60), rng.random(60) < 0.7
        self.time, self.on_scene = np.sort(rng.integers(0, 4 * 1440, 60)), rng.integers(5, 50, 60)


class Dialect(Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.crs = self.choice(["EPSG:32615", "EPSG:3417", "EPSG:3857"])
        self.project = pyproj.Transformer.from_crs("EPSG:4326", self.crs, always_xy=True).transform

    def headed(self, columns):
        return {self.choice(HEADINGS[role]): list(cells) for role, cells in columns.items()}

    def table(self, stem, columns, shuffle=True):
        pairs = self.sample(list(columns.items()), len(columns)) if shuffle else columns.items()
        rows = list(zip(*([heading, *cells] for heading, cells in pairs), strict=True))
        rows = [["Made-up data"], []] * self.randrange(2) + rows
        form = self.choice(["csv", "csv", "xlsx", "zip", "csv.gz"])
        if form == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(f"{stem}.xlsx")
            return f"{stem}.xlsx"
        delimiter = self.choice(",;\t|")
        rows = [
            [str(c).replace(".", ",") if delimiter == ";" and isinstance(c, float) else c for c in row] for row in rows
        ]
        csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=self.choice([0, csv.QUOTE_ALL])).writerows(rows)
        content = text.getvalue().encode(self.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        if form == "zip":
            with zipfile.ZipFile(f"{stem}.zip", "w") as archive:
                archive.writestr("export.csv", content)
        else:
            Path(f"{stem}.{form}").write_bytes(content if form == "csv" else gzip.compress(content))
        return f"{stem}.{form}"

    def located(self, stem, columns, points):
        columns, (lon, lat), (x, y) = self.headed(columns), points.T.tolist(), self.project(*points.T)
        form = self.choice(["degrees", "degrees", "projected", "pair", "wkt", "geojson", "gpkg"])
        if form == "geojson":
            features = [
                {"properties": dict(zip(columns, cells, strict=True)), "geometry": {"type": "Point", "coordinates": at}}
                for at, *cells in zip(points.tolist(), *columns.values(), strict=True)
            ]
            Path(f"{stem}.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
            return f"{stem}.geojson"
        if form == "gpkg":
            fields = [
                np.array(["" if c is None else str(c) for c in cells], dtype=object) for cells in columns.values()
            ]
            shapes = shapely.to_wkb(shapely.points(x, y))
            pyogrio.raw.write(f"{stem}.gpkg", shapes, fields, list(columns), geometry_type="Point", crs=self.crs)
            return f"{stem}.gpkg"
        if form == "degrees":
            names = self.choice([("lon", "lat"), ("Longitude (WGS84)", "Latitude (WGS84)"), ("Bujur", "Lintang")])
            columns |= dict(zip(names, (lon, lat), strict=True))
        elif form == "projected":
            names = self.choice([("X", "Y"), ("Easting", "Northing"), ("POINT_X", "POINT_Y")])
            columns |= dict(zip(names, (x.round(2).tolist(), y.round(2).tolist()), strict=True))
        else:
            text = "({1}, {0})" if form == "pair" else "POINT ({0} {1})"
            columns[self.choice(["Location", "the_geom", "Ort"])] = list(map(text.format, lon, lat))
        return self.table(stem, columns)

    def costs(self, minutes):
        unit, scale = self.choice([("minutes", 1), ("seconds", 60)])
        form, mark = self.choice(["long", "wide", "turned", "osrm"]), self.choice([None, 99999, "inf"])
        if form == "osrm":
            Path("t.json").write_text(
                json.dumps({"durations": np.where(np.isinf(minutes), None, minutes * 60).tolist()})
            )
            return ["t.json"]
        cells = np.where(np.isinf(minutes), mark, (minutes * scale).round(1).astype(object))
        if form == "long":
            rows = [(f"S{i}", f"Z{j}", cell) for (i, j), cell in np.ndenumerate(cells) if cell is not None]
            names = (
                *self.choice([("from", "to"), ("OriginID", "DestinationID"), ("from_id", "to_id")]),
                f"Time ({unit})",
            )
            return [self.table("t", dict(zip(names, zip(*self.sample(rows, len(rows)), strict=True), strict=True)))]
        down, across, cells = ("S", "Z", cells) if form == "wide" else ("Z", "S", cells.T)
        columns = {"id": [f"{down}{i}" for i in range(len(cells))]} | {
            f"{across}{j}": c for j, c in enumerate(cells.T.tolist())
        }
        return [self.table("t", columns, shuffle=False), "--units", unit, *["--rows", "zones"] * (form == "turned")]

    def log(self, truth):
        start, write = datetime(2023, 6, 13, tzinfo=ZONE), self.choice(DATES)
        left = truth.time + 8 + truth.on_scene
        minutes = {"time": truth.time, "scene": truth.time + 8, "clear": left + 50 * truth.taken}
        minutes |= {"left": np.where(truth.taken, left, -1), "hospital": np.where(truth.taken, left + 15, -1)}
        stamps = {
            role: [write(start + timedelta(minutes=m)) if m >= 0 else None for m in at.tolist()]
            for role, at in minutes.items()
        }
        return self.located("calls", {"id": range(1, 61)} | stamps, truth.zones[truth.zone])


@pytest.mark.parametrize("seed", range(30))
def test_one_city_in_many_dialects(seed):
    truth, dialect = Truth(), Dialect(seed)
    stations = {"station": [f"S{i}" for i in range(4)], "ambulance": truth.fleet.tolist()}
    zones = {"zone": [f"Z{i}" for i in range(7)], "population": truth.people.tolist()}
    flags = ["--stations", dialect.located("stations", stations, truth.stations), "--calls", dialect.log(truth)]
    flags += ["--zones", dialect.located("zones", zones, truth.zones), "--travel", *dialect.costs(truth.minutes)]
    cli("build", *flags, "--crs", dialect.crs, "--timezone", ZONE.key, "--out", "city")
    city = siaga.load_city("city")
    assert (list(city.stations.ids), list(city.zones.ids)) == (stations["station"], zones["zone"])
    for places, points in ((city.stations, truth.stations), (city.zones, truth.zones)):
        assert np.column_stack([places.lon, places.lat]) == pytest.approx(points, abs=1e-6)
    assert (city.population.tolist(), city.plans["current"].counts[0].tolist()) == (
        zones["population"],
        stations["ambulance"],
    )
    assert city.travel.raw("station_zone") == pytest.approx(truth.minutes)
    by_period, by_zone = np.bincount(truth.time % 1440 // 240), np.bincount(truth.zone)
    assert city.demand.calls[:, 0] == pytest.approx(np.outer(by_period, by_zone) / 60 / 4)
    (fitted,) = city.classes
    found = moments(fitted.on_scene)[0], moments(fitted.at_hospital)[0], fitted.transported
    assert found == pytest.approx((truth.on_scene.mean(), 35, truth.taken.mean()), abs=0.01)
