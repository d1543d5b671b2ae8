"""Writing that leaves either the whole new thing or the old one, never a part."""

import csv
import io
import json
import math
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from siaga.models.errors import Place

PARTIAL = ".partial"
WAITS_SECONDS = (0.05, 0.2, 0.5, 1.0)
_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³])(?=\.|$)", re.IGNORECASE)  # on Windows, in every folder
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def _beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL}")


def _move(scratch: Path, path: Path) -> None:
    """Windows moves and replaces nothing that is open. A virus scanner soon lets go; a spreadsheet program does not."""
    for wait in (*WAITS_SECONDS, 0):
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(wait)
    raise Place(str(path)).error("open in another program, or read-only. Close it, and run this again.")


def require_writable(path: Path) -> None:
    """Ask before long work, so that its result is not lost for want of a place."""
    if path.exists() and not path.is_file():
        raise Place(str(path)).error("not a plain file. Give a file name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise Place(str(path)).error("that folder cannot be written to. Name another.")


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block ends well."""
    require_writable(path)
    scratch = _beside(path)
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        _move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def require_unused(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise Place(str(path)).error(
            "already exists, and is left as it is. Name a new or empty folder, or delete that one."
        )


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield a scratch folder that becomes `path`, which must be new or empty."""
    require_unused(path)
    scratch = _beside(path / "x" if path.exists() else path.absolute())
    scratch.mkdir(parents=True)
    try:
        yield scratch
        if path.exists():  # it may be someone's working directory, so it is filled and not replaced
            for entry in sorted(scratch.iterdir(), key=lambda entry: entry.suffix == ".toml"):
                _move(entry, path / entry.name)
        else:
            _move(scratch, path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_bytes(path: Path, content: bytes) -> None:
    with new_file(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def strict(value: Any) -> Any:
    """The same data with null for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, data: Any) -> None:
    write_text(path, json.dumps(strict(data), ensure_ascii=False, allow_nan=False) + "\n")


def as_text(cell: Any) -> Any:
    """Guard a CSV cell that a spreadsheet would run as a formula. `as_typed` undoes it."""
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
    return "" if isinstance(cell, float) and math.isnan(cell) else cell


def as_typed(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([as_text(cell) for cell in row] for row in rows)
    return text.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = csv_text([header]) + csv_text(rows)
    # Without the mark, Excel reads UTF-8 as its own code page.
    write_bytes(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def safe_name(name: str) -> str:
    """A file name that stays inside its folder and that any system takes, whatever the user's text."""
    plain = re.sub(r"[^\w.=+-]+", "_", name).strip("._")[:50].rstrip(".") or "unnamed"
    return f"{plain[: device.end()]}_{plain[device.end() :]}" if (device := _DEVICE.match(plain)) else plain
