"""The suite's instances and protocol. Records hold only for these, so a change needs a new `NAME`."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from siaga.building.build import build_city
from siaga.building.generator import generate_city
from siaga.building.recipe import Recipe
from siaga.files.atomic import new_folder
from siaga.files.city_reader import read_city
from siaga.files.city_writer import write_city
from siaga.importers.jakarta import import_jakarta
from siaga.models.city.city import City
from siaga.models.errors import Place, warn

NAME = "Siaga-12"
FAMILIES = (
    *("mexclp", "malp", "ertm", "relocation-medan", "meslmhphf-milp", "survival-milp"),
    *("cross-entropy", "local-search", "simopt"),
)
SEEDS = (0, 1, 2, 3, 4)
JUDGING_SEED, REPS, WARMUP_DAYS = 12, 10, 2
HERE = Path(__file__).parent
Maker = Callable[[Path], City]  # from the folder of outside data


class Instance(NamedTuple):
    seconds: float  # for each solve, on one core
    days: int  # in each replication
    make: Maker
    source: str | None = None  # its folder of outside data; None if it is made up


def _town(
    zones: int, stations: int, vehicles: int, calls: float, seed: int, rules: str = "loss", **kind: bool
) -> Maker:
    policy, _, free_at = rules.partition(" ")
    return lambda _: generate_city(zones, stations, vehicles, calls, seed=seed, **kind).with_dispatch(
        policy=policy, free_at=free_at or None
    )


@cache
def _whole_jakarta(data: Path) -> City:
    return import_jakarta(data / "jakarta", "original", "2019", False)


def _jakarta(scenario: str, data: Path) -> City:
    city = _whole_jakarta(data).with_scenario(scenario)
    settings = city.settings.model_copy(update={"scenarios": {}, "name": f"{city.name}, {scenario}"})
    plans = {"current": city.plans["current"]}
    return replace(city, settings=settings, scenario=None, base=None, scenario_demand={}, plans=plans)


def _edmonton(data: Path) -> City:
    files = {name: data / "edmonton" / f"{name}.csv" for name in ("nodes", "edges", "zones", "stations", "hospitals")}
    given = {"name": "Edmonton", "plan": data / "edmonton" / "deployment.csv", "config": HERE / "edmonton.toml"}
    demand = {"calls_per_day": 192, "class_share": {"high": 0.75, "low": 0.25}, "off_road_speed": 31}
    with tempfile.TemporaryDirectory() as scratch:
        return build_city(
            Recipe.model_validate(files | given | demand), Path(scratch, "city"), lambda *_: "", None
        ).city


INSTANCES = {
    "urban-light": Instance(4, 800, _town(60, 15, 21, 25, 1)),
    "urban-heavy": Instance(4, 180, _town(100, 25, 35, 110, 2)),
    "urban-tiers": Instance(4, 280, _town(80, 20, 30, 70, 3, "priority-reroute clear", tiers=True)),
    "rural-light": Instance(4, 1000, _town(60, 20, 14, 20, 4, "fifo", rural=True)),
    "rural-heavy": Instance(4, 280, _town(80, 25, 22, 70, 5, "priority", rural=True)),
    "medan": Instance(4, 130, lambda _: read_city("medan")),
    "edmonton": Instance(8, 100, _edmonton, "edmonton"),
    **{
        f"jakarta-{scenario}": Instance(15, days, partial(_jakarta, scenario), "jakarta")
        for scenario, days in (("D13", 130), ("D19", 105), ("D34", 75), ("D45", 60))
    },
    "metropolis": Instance(20, 10, _town(2610, 670, 940, 1525, 0)),
}


def make_suite(out: Path, data: Path | None) -> Iterator[str]:
    """Write each instance that is not yet there, and yield the names of all that then are."""
    if data is not None and not data.is_dir():
        raise Place(flag="--data").error(f"{data} is not a folder. Give the one that holds jakarta and edmonton.")
    for name, instance in INSTANCES.items():
        if not (out / name).exists():
            if instance.source and not (data and (data / instance.source).is_dir()):
                warn(f"{name} is left out: it needs --data, with a folder {instance.source} in it.")
                continue
            with new_folder(out / name) as scratch:
                write_city(scratch, instance.make(data or out))
        yield name
