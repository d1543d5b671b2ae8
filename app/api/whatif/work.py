"""A planner's work, kept in a file after every change."""

import hashlib
from itertools import count
from pathlib import Path
from typing import Annotated, Literal, Self

from filelock import FileLock, Timeout
from pydantic import Field, model_validator

from siaga.api.whatif.draft import Cities, Draft, station_place
from siaga.api.whatif.edits import Step
from siaga.files.atomic import safe_name, write_json
from siaga.files.text import check_format
from siaga.models.city.city import City
from siaga.models.errors import InputError, Place, warn
from siaga.models.schema import Schema, validated
from siaga.studies.folder import read_json

WORK_FORMAT = 1
Name = Annotated[str, Field(min_length=1, max_length=80)]


class Work(Schema):
    format: Literal[1] = 1
    start: Draft | None = None  # for a city that has no plan of its own
    steps: tuple[Step, ...] = ()
    done: int = Field(0, ge=0)  # the steps after these have been undone
    alternatives: dict[Name, Draft] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _done_are_steps(self) -> Self:
        if self.done > len(self.steps):
            raise ValueError("more steps are done than there are")
        return self

    @property
    def drafts(self) -> list[Draft]:
        return [*filter(None, [self.start]), *(step.draft for step in self.steps), *self.alternatives.values()]


def _home_of(city: City) -> Path | None:
    return Path(city.source.folder).resolve() if city.source else None


def default_folder(city: City) -> Path:
    """Under `runs/`, like other results; but beside the city if that would be inside it."""
    home, runs = _home_of(city), Path("runs")
    if home and runs.resolve().is_relative_to(home):
        runs = home.parent / "runs"
    mark = hashlib.sha256(str(home).encode(errors="replace")).hexdigest()[:6]
    return runs / f"{safe_name(home.name if home else city.name)}-what-if-{mark}"


class WorkFolder:
    """Held against other processes until `close`."""

    def __init__(self, path: Path, city: City) -> None:
        if (home := _home_of(city)) and path.resolve().is_relative_to(home):
            raise Place(flag="--work").error(f"{path} is inside the city's folder. Name one outside it.")
        self.path, self._file = path.absolute(), path.absolute() / "what-if.json"
        path.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.path / ".what-if.lock", thread_local=False)
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise Place(file=str(path)).error(
                "in use by another page. Stop that one, or give another --work."
            ) from None

    def close(self) -> None:
        self._lock.release()

    def write(self, work: Work) -> None:
        write_json(self._file, work.model_dump(mode="json", exclude_defaults=True) | {"format": WORK_FORMAT})

    def read(self, cities: Cities) -> Work:
        """Work that is damaged, or that no longer fits the city, is set aside. That of a newer version is refused."""
        if not self._file.exists():
            return Work()
        try:
            data = read_json(self._file)
        except InputError:
            return self._set_aside("It is damaged.")
        check_format(data, str(self._file), WORK_FORMAT)
        try:
            work = validated(Work, data, Place())
            for draft in set(work.drafts):
                draft.plan(city := cities.of(draft))
                for station in (*draft.closed, *draft.pinned):
                    station_place(city, station)
        except ValueError as error:
            return self._set_aside(str(error))
        return work

    def _set_aside(self, why: str) -> Work:
        aside = next(path for n in count(1) if not (path := self._file.with_stem(f"what-if-old-{n}")).exists())
        self._file.rename(aside)
        warn(f"The saved work cannot be used with this city, so the page starts afresh. {why} It is kept as {aside}.")
        return Work()
