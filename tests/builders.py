"""Small made-up cities, and the command line, for tests."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from typer.testing import CliRunner

from siaga.cli.commands import app
from siaga.models.city.city import City, Demand, StationRules
from siaga.models.city.places import Places
from siaga.models.city.settings import Settings
from siaga.models.city.travel import Travel
from siaga.simulate.calls import Calls

ROOT = Path(__file__).parent.parent
HARBOUR = ROOT / "tests" / "data" / "harbour"
ADVICE = ROOT / "tests" / "data" / "advice"
DATA = Path(os.environ.get("SIAGA_DATA", ROOT.parent / "shared" / "data"))


def outside(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not under SIAGA_DATA ({DATA}); outside data is not distributed with the project")
    return DATA / name


def call_class(target=10, on_scene=10, at_hospital=0, **more):
    return {"target": target, "on_scene": on_scene, "at_hospital": at_hospital, **more}


def make_city(minutes, calls=None, classes=None, vehicles=None, tables=None, plan=None, rules=None, **settings):
    """`minutes` is (station, zone) and `calls` (class, zone). With a zone_hospital table, everyone is transported."""
    minutes = np.array(minutes, dtype=float)
    stations, zones = minutes.shape
    fields = {"format": 1, "name": "Test", "made_up": True, "class": classes or {"call": call_class()}}
    fields = Settings.model_validate(fields | {"vehicle": vehicles or {"ambulance": {"role": "primary"}}} | settings)
    tables = {"station_zone": minutes} | {name: np.array(table, dtype=float) for name, table in (tables or {}).items()}
    hospitals = tables["zone_hospital"].shape[1] if "zone_hospital" in tables else 0
    sizes = {"zone": zones, "station": stations, "hospital": hospitals}
    places = {kind: Places.of([f"{kind[0].upper()}{i}" for i in range(size)]) for kind, size in sizes.items()}
    shape = len(fields.classes), zones
    city = City(
        fields,
        Travel(tables, places, fields.travel),
        replace(
            StationRules.unlimited(len(fields.vehicles), stations), **{k: np.array(v) for k, v in (rules or {}).items()}
        ),
        Demand(np.array([0, 1440.0]), np.ones((1, *shape)) * (1 if calls is None else np.array(calls, dtype=float))),
        np.full((*shape, hospitals), 1 / max(hospitals, 1)),
        np.full(zones, np.nan),
    )
    return city if plan is None else replace(city, plans={"current": city.plan(plan)})


def with_places(city, kind, **fields):
    places = city.travel.places | {kind: replace(city.travel.places[kind], **fields)}
    return replace(city, travel=Travel(city.travel.given, places, city.settings.travel))


def one_type_city(seed, zones=9, stations=6, fleet=3, **more):
    rng = np.random.default_rng(seed)
    between = rng.integers(2, 15, (stations, stations)) * (1 - np.eye(stations))
    plan = [rng.multinomial(fleet, np.ones(stations) / stations)]
    minutes, calls = rng.integers(1, 25, (stations, zones)), rng.integers(1, 9, zones)
    return make_city(minutes, calls, tables={"station_station": between}, plan=plan, **more)


def varied_city(seed, whole_minutes=False):
    """Tiers, secondary types, rush hours, sirens, ties and missing routes, as the seed has it."""
    rng = np.random.default_rng(seed)
    zones, stations, hospitals = rng.integers(1, 8), rng.integers(1, 6), 2

    def table(*shape):
        return rng.integers(0, 8, shape) * 3.0 if whole_minutes else rng.uniform(0, 25, shape)

    def speed():
        return 1.0 if whole_minutes else {f"{h:02d}:{rng.integers(60):02d}:30": rng.uniform(0.4, 2) for h in (1, 9, 17)}

    stay = 12 if whole_minutes else {"dist": "exponential", "mean": 15}
    classes = {name: call_class(8 + 4 * k, stay, stay, siren=rng.choice([1, 1.5])) for k, name in enumerate("abc")}
    classes["a"]["survival"] = "logistic"
    vehicles = {
        "als": {"role": "primary", "attends": ["a"], "backup": ["b"] * rng.integers(2), "speed": speed()},
        "bike": {"role": "secondary", "attends": ["a", "b"], "speed": speed(), "turnaround": 3},
        "bls": {"role": "primary", "attends": ["b", "c"], "backup": ["a"], "speed": speed(), "turnaround": 6},
        "car": {"role": "secondary", "attends": ["a"], "speed": speed()},
    }
    minutes = np.where(rng.random((stations, zones)) < 0.1, np.inf, table(stations, zones))
    tables = {"zone_station": table(zones, stations), "zone_hospital": table(zones, hospitals)}
    tables |= {"hospital_station": table(hospitals, stations), "station_station": table(stations, stations)}
    calls = rng.uniform(0, rng.choice([20, 80]) / zones, (3, zones))
    travel = {"overhead": rng.choice([0, 3.0]), "noise": 0 if whole_minutes else 0.3}
    city = make_city(
        minutes, calls, classes, vehicles, tables, rng.poisson(1.6 / stations, (4, stations)), travel=travel
    )
    return replace(city, destinations=city.destinations * 0.7)


def listed_calls(*calls, days=1):
    """Each call is (time, zone, class, minutes on scene), and perhaps a hospital and minutes there. No noise."""
    time, zone, kind, scene, hospital, stay = np.array([(*call, -1, 0)[:6] for call in calls], dtype=float).T.copy()
    whole = [column.astype(np.int32) for column in (zone, kind, hospital)]
    return Calls(time, *whole, scene, stay, np.ones((len(time), 5)), 0.0, days * 1440.0)


def placings(vehicles, stations):
    return [np.array(n) for n in product(range(vehicles + 1), repeat=stations) if sum(n) == vehicles]


def cli(*words, status=0):
    result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert status is None or result.exit_code == status, result.output
    return result


def ask(*words, status=0):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(cli(*words, "--json", status=status).stdout, parse_constant=refuse)


def start(*words, **options):
    """The command line as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "siaga", *map(str, words)], **(pipes | options))


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def figures_drawn():
    """Undoes, for a block, the fixture that leaves a run's figures out."""
    from siaga.report.paper_charts import to_file

    return mock.patch("siaga.report.outputs.to_file", to_file)
