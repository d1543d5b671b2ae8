"""Flags that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def flag(help: str, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False)


CityArgument = Annotated[str, Argument(metavar="CITY", help="A city folder, or a bundled city: medan.")]
PlanArgument = Annotated[str, Argument(metavar="PLAN", help="A file, or a name in the city's plans/.")]
NewCity = Annotated[Path, flag("The city folder to make.", "CITY", "--out")]
RunOut = Annotated[
    Path | None, flag("The run folder. Default: one under runs/. Naming an earlier one resumes it.", "DIR")
]
Scenario = Annotated[str | None, flag("A scenario in city.toml.", "NAME")]
Seed = Annotated[int, flag("The seed of all randomness. Default: 0.", "N")]
Jobs = Annotated[int | None, flag("Cores to use. Default: all.", "N")]
Cluster = Annotated[str | None, flag("Run the tasks on this Dask scheduler.", "tcp://HOST:PORT")]
Precision = Annotated[
    float | None, flag("Add replications until the leading difference in survival is within this.", "SHARE")
]
POLICIES = "loss, fifo, fifo-reroute, priority or priority-reroute."
RELOCATIONS = "none, dmexclp, relocation or relocation-medan."
Policy = Annotated[str | None, flag(POLICIES, "NAME")]


def pairs(items: list[str] | None, name: str, example: str) -> dict[str, str]:
    from siaga.models.errors import InputError

    found = {}
    for item in items or ():
        key, equals, value = item.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{name} {item}: not KEY=VALUE. Write it as in {name} {example}.")
        found[key.strip()] = value.strip()
    return found


def split(items: list[str] | None) -> list[str]:
    """A flag may be repeated, or list several values with commas."""
    return [part.strip() for item in items or () for part in item.split(",") if part.strip()]


def fleet_of(text: str | None) -> dict[str, Any] | None:
    return None if text is None else pairs(text.split(","), "--fleet", "ambulance=81,rrv=13")


@dataclass(frozen=True)
class Size:
    fleet: Annotated[str | None, flag("Types left out have none. Default: that of plan current.", "TYPE=N,...")] = None
    budget: Annotated[float | None, flag("Spend this on vehicles and on opening stations.", "COST")] = None

    def values(self) -> dict[str, Any]:
        return {"fleet": fleet_of(self.fleet), "budget": self.budget}


@dataclass(frozen=True)
class Rules:
    max_stations: Annotated[int | None, flag("Use at most this many stations.", "N")] = None
    keep: Annotated[list[str] | None, flag("Stations that stay open, or a plan whose stations do.", "ID,...")] = None
    add: Annotated[int | None, flag("Open at most this many stations beside those kept.", "N")] = None
    opening_budget: Annotated[float | None, flag("Spend at most this on opening stations.", "COST")] = None
    max_moves: Annotated[int | None, flag("Move at most this many vehicles.", "N")] = None
    max_abandoned: Annotated[float | None, flag("Abandon at most this share of calls.", "SHARE")] = None

    def values(self) -> dict[str, Any]:
        return vars(self) | {"keep": split(self.keep)}


@dataclass(frozen=True)
class Solving:
    settings: Annotated[
        list[str] | None, flag("A solver's option; `siaga solvers` lists them.", "KEY=VALUE", "--set")
    ] = None
    time_limit: Annotated[
        float | None, flag("Wall time for each solver. Default: 60, or 10 for a small city.", "SECONDS")
    ] = None
    origin: Annotated[str | None, flag("Where the vehicles are now. Default: current.", "PLAN", "--from")] = None
    start: Annotated[str | None, flag("A warm start.", "PLAN")] = None
    backend: Annotated[str, flag("highs (the default) or scip.", "NAME")] = "highs"

    def options(self) -> dict[str, str]:
        return pairs(self.settings, "--set", "standard=15")


@dataclass(frozen=True)
class Sampling:
    days: Annotated[float | None, flag("Measured days in each replication. Default: 100.", "N")] = None
    warmup: Annotated[float | None, flag("Days simulated before those. Default: 2.", "N")] = None
    reps: Annotated[int | None, flag("Replications. Default: 10.", "N")] = None


@dataclass(frozen=True)
class Dispatch:
    patience: Annotated[float | None, flag("A waiting call is abandoned after this long.", "MINUTES")] = None
    delay: Annotated[float | None, flag("Call handling, before dispatch.", "MINUTES")] = None
    free_at: Annotated[
        str | None, flag("Where a vehicle comes free: station, or clear (scene or hospital).", "PLACE")
    ] = None


@dataclass(frozen=True)
class Hints:
    encoding: Annotated[str | None, flag("Of text that is not Unicode, such as cp1250.", "NAME")] = None
    decimal: Annotated[str | None, flag("The decimal mark, . or , where a file leaves doubt.", "MARK")] = None
    dates: Annotated[str | None, flag("day-first or month-first, where a file leaves doubt.", "ORDER")] = None

    def values(self) -> dict[str, str]:
        return {key: value for key, value in vars(self).items() if value is not None}
