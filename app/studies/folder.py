"""The run folder: a manifest, a copy of the inputs, and one file for each finished task. All of it is plain data."""

import hashlib
import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from siaga.files.atomic import PARTIAL, new_folder, safe_name, write_json
from siaga.files.city_writer import write_city
from siaga.files.text import check_format, checksum, read_bytes
from siaga.models.city.city import City
from siaga.models.errors import InputError
from siaga.studies.tasks import Result, Task

RUN_FORMAT = 1
MANIFEST = "run.json"
_LOCK = ".lock"


def city_checksums(city: City) -> dict[str, str]:
    """Of the files that it was read from, if they are unchanged; else of the files that it would be written as."""
    if source := _unchanged_source(city):
        return dict(source[1])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        write_city(Path(scratch), city)
        return {p.relative_to(scratch).as_posix(): checksum(p) for p in sorted(Path(scratch).rglob("*")) if p.is_file()}


def _unchanged_source(city: City) -> tuple[Path, dict[str, str]] | None:
    if city.source is None:
        return None
    folder = Path(city.source.folder)
    same = all(
        (folder / name).is_file() and checksum(folder / name) == was for name, was in city.source.checksums.items()
    )
    return (folder, dict(city.source.checksums)) if same else None


def digest(checksums: dict[str, str]) -> str:
    return hashlib.sha256(json.dumps(checksums, sort_keys=True).encode()).hexdigest()[:12]


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(read_bytes(path, str(path)))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        data = None
    if not isinstance(data, dict):
        raise InputError(f"{path}: damaged. Run the study again to restore it.")
    return data


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def inside(self, relative: str) -> Path:
        """A path that the manifest names, which must not lead out of the folder."""
        path = self.path / relative
        if not path.resolve().is_relative_to(self.path.resolve()):
            raise InputError(f"{self.path}: '{relative}' leads outside the folder. Use a run folder as siaga wrote it.")
        return path

    def manifest(self) -> dict[str, Any]:
        if not (self.path / MANIFEST).is_file():
            raise InputError(
                f"{self.path}: not a run folder, since it has no {MANIFEST}. Give one that compare, sweep or run made."
            )
        data = read_json(self.path / MANIFEST)
        if data.get("made_by") != "siaga":
            raise InputError(f"{self.path}: not a run folder of siaga's, and left as it is. Name another folder.")
        check_format(data, str(self.path / MANIFEST), RUN_FORMAT)
        return data

    def write_manifest(self, content: dict[str, Any]) -> None:
        write_json(self.path / MANIFEST, {"format": RUN_FORMAT, "made_by": "siaga"} | content)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold a new, empty or earlier run folder against other processes. The hold ends with the process."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: that is a file. Name a folder.")
        if (self.path / MANIFEST).exists():
            self.manifest()
        elif self.path.exists() and any(p.name != _LOCK and p.suffix != PARTIAL for p in self.path.iterdir()):
            raise InputError(
                f"{self.path}: not empty and not a run folder, so it is left as it is. Name another folder."
            )
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            hold = FileLock(self.inside(_LOCK)).acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.path}: in use by another run. Wait for it to end, or name another folder."
            ) from None
        with hold:
            for leftover in list(self.path.rglob(f".*{PARTIAL}")):
                shutil.rmtree(leftover) if leftover.is_dir() and not leftover.is_symlink() else leftover.unlink(
                    missing_ok=True
                )
            if not (self.path / MANIFEST).exists():
                self.write_manifest({"finished": False})
            yield

    def keep_city(self, label: str, city: City, checksums: dict[str, str]) -> str:
        """Copy a city in, and return where it is."""
        relative = f"inputs/{digest(checksums)}/{safe_name(label)}"
        target = self.inside(relative)
        if not all((target / name).is_file() and checksum(target / name) == was for name, was in checksums.items()):
            shutil.rmtree(target, ignore_errors=True)
            with new_folder(target) as scratch:
                if source := _unchanged_source(city):
                    for name in checksums:
                        (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                        shutil.copyfile(source[0] / name, scratch / name)
                else:
                    write_city(scratch, city)
        return relative

    def _task_file(self, key: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]{24}", key):
            raise InputError(f"{self.path / MANIFEST}: '{key}' is not a task. Run the study again to restore it.")
        return self.inside(f"tasks/{key}.json")

    def result(self, key: str) -> Result:
        result: Result = read_json(self._task_file(key))["result"]
        return result

    def is_done(self, task: Task) -> bool:
        """A task that failed, or whose file is damaged, is tried again."""
        try:
            return "error" not in self.result(task.key)
        except (InputError, KeyError, TypeError):
            return False

    def keep_result(self, task: Task, result: Result) -> None:
        spec = {key: value for key, value in task.spec.items() if key not in ("plan", "from", "start", "below")}
        write_json(self._task_file(task.key), {"kind": task.kind, "title": task.title, "spec": spec, "result": result})
