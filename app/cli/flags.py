"""Flags that several commands share."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel
from typer import Argument, Option

from siaga.models.city.switches import DispatchChanges, FileHints
from siaga.models.errors import InputError
from siaga.models.schema import Flag, validated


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
    float | None, flag("Add replications until the leading difference in the criterion is within this.", "SHARE")
]
POLICIES = "loss, fifo, fifo-reroute, priority or priority-reroute."
RELOCATIONS = "none, survival, table, dmexclp, relocation or relocation-medan."
Policy = Annotated[str | None, flag(POLICIES, "NAME")]
Tune = Annotated[bool, flag("Tune the standards of dmexclp and the live models too.", None, "--tune")]
Settings = Annotated[list[str] | None, flag("A solver's option; `siaga solvers` lists them.", "KEY=VALUE", "--set")]
Hints = FileHints


def pairs(items: list[str] | None, name: str, example: str) -> dict[str, str]:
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


def field_type(annotation: Any) -> Any:
    """A field's type, without its None and its constraints."""
    if get_origin(annotation) in (Union, UnionType, Annotated):
        return field_type(next(part for part in get_args(annotation) if part is not NoneType))
    return annotation


@dataclass(frozen=True)
class SchemaFlags:
    """A schema's fields as flags, and back. As an annotation, it leaves out the fields named `without`."""

    schema: type[BaseModel]
    without: tuple[str, ...] = ()

    def _fields(self) -> Iterator[tuple[str, str, Flag, Any]]:
        for name, field in self.schema.model_fields.items():
            if (mark := Flag.of(field)) and name not in self.without:
                kind = field_type(field.annotation)
                yield name, "--" + (field.alias or name).replace("_", "-"), mark, get_origin(kind) or kind

    def annotations(self) -> dict[str, Any]:
        typed: dict[Any, Any] = {int: int, float: float, tuple: list[str]}
        return {
            name: Annotated[typed.get(kind, str) | None, flag(mark.help, mark.metavar, word)]
            for name, word, mark, kind in self._fields()
        }

    def read(self, values: dict[str, Any]) -> BaseModel:
        for name, word, mark, kind in self._fields():
            if values[name] is not None and kind in (dict, tuple):
                values[name] = (
                    split(values[name]) if kind is tuple else pairs(values[name].split(","), word, mark.example)
                )
        return validated(self.schema, values, "Flags")


StaticDispatch = Annotated[DispatchChanges, SchemaFlags(DispatchChanges, without=("move_cap",))]
