"""A run for other programs: a workbook, and GeoJSON."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from siaga.files.atomic import new_file
from siaga.files.workbooks import write_workbook
from siaga.models.city.places import Places
from siaga.report.answer import answer
from siaga.report.frames import moves_of
from siaga.report.plan_charts import measured
from siaga.report.table_files import cells
from siaga.studies.candidate import Candidate
from siaga.verdict.verdict import Verdict

SHEET_ROWS = 1_000_000
_SHEETS = {
    "candidates": "Summary",
    "plans": "Plans",
    "moves": "Moves",
    "roster": "Roster",
    "compliance": "Compliance table",
    "kpis": "KPIs",
    "losers": "Who loses",
    "least_budgets": "Least budgets",
    "marginal_values": "One more vehicle",
}


def write_book(path: Path, findings: Verdict, tables: Mapping[str, pd.DataFrame]) -> None:
    said = answer(findings)
    about = [["Answer", said.headline], *map(list, said.points)]
    about += [
        [city.name, "Made-up data. " * city.settings.made_up + city.settings.about] for city in findings.cities.values()
    ]
    frames = {**tables, "plans": tables["plans"][tables["plans"]["count"] > 0]}
    if "marginal_values" in frames:  # that sum of lives and targets met is for released programs only
        frames["marginal_values"] = frames["marginal_values"].drop(columns=["survivors_a_year", "low", "high"])
    sheets = {
        title: (list(frames[name].columns), cells(frames[name].head(SHEET_ROWS)))
        for name, title in _SHEETS.items()
        if name in frames
    }
    with new_file(path) as scratch:
        write_workbook(scratch, sheets | {"About": (["Topic", "Text"], about)})


def _point(places: Places, i: int) -> list[float] | None:
    return None if math.isnan(places.lon[i]) else [places.lon.item(i), places.lat.item(i)]


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = coordinates and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _features(findings: Verdict, candidate: Candidate) -> Iterator[tuple[str, dict[str, Any]]]:
    assert candidate.plan is not None
    city, own = findings.city_of(candidate), {"plan": candidate.name}
    place = {station: a for a, station in enumerate(city.stations.ids)}
    for row in candidate.plan.to_rows():
        a = place[row["station"]]
        yield "stations", _feature("Point", _point(city.stations, a), own | {"name": city.stations.names[a]} | row)
    kpis = {
        kpi: measured(candidate, "zone", kpi)[0]
        for kpi in ("calls_per_day", "survival", "response_mean", "within_target")
        if candidate.kpis
    }
    for p, zone in enumerate(city.zones.ids):
        values = {kpi: round(column.item(p), 5) for kpi, column in kpis.items()}
        named = own | {"zone": zone, "name": city.zones.names[p]}
        yield "zones", _feature("Point", _point(city.zones, p), named | values)
    for move in moves_of(findings, candidate):
        ends = [_point(city.stations, place[end]) if end else None for end in (move.origin, move.destination)]
        yield "moves", _feature("LineString", ends if all(ends) else None, own | vars(move))


def geojson_layers(findings: Verdict, candidates: list[Candidate]) -> dict[str, dict[str, Any]]:
    """Stations, zones and moves. Each feature names its plan, to filter by."""
    layers: dict[str, dict[str, Any]] = {}
    for candidate in candidates:
        for layer, feature in _features(findings, candidate):
            empty = {"type": "FeatureCollection", "made_up": findings.made_up, "features": []}
            layers.setdefault(layer, empty)["features"].append(feature)
    return layers
