"""The cleaned log and the rows left out, as files. There may be millions of rows, so they are made by columns."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from siaga.building.log.records import Log
from siaga.files.atomic import csv_text, new_file
from siaga.files.dates import format_stamps
from siaga.models.arrays import Floats, Ints

_AT_ONCE = 200_000


def _write(path: Path, header: str, pieces: Iterable[str], names: Iterable[str]) -> None:
    encoding = "utf-8" if all(name.isascii() for name in names) else "utf-8-sig"
    with new_file(path) as scratch, scratch.open("w", encoding=encoding, newline="", errors="replace") as file:
        file.write(header + "\n")
        file.writelines(pieces)


def _labels(names: Sequence[str], which: Ints) -> list[str]:
    return list(np.array([csv_text([[name]])[:-1] for name in names], dtype=object)[which].tolist())


def _numbers(values: Floats) -> list[str]:
    seen, which = np.unique(values.round(2), return_inverse=True)
    return list(np.array(["" if math.isnan(x) else f"{x:g}" for x in seen.tolist()], dtype=object)[which].tolist())


def write_calls(path: Path, log: Log, zone: Ints, zones: Sequence[str]) -> None:
    """Those that have a zone, as `siaga simulate --calls` reads them."""

    def pieces() -> Iterator[str]:
        placed = np.flatnonzero(zone >= 0)
        for some in np.split(placed, range(_AT_ONCE, len(placed), _AT_ONCE)):
            columns = [
                format_stamps(log.time[some]),
                _labels(zones, zone[some]),
                _labels(log.classes, log.call_class[some]),
            ]
            columns += [_numbers(values[some]) for values in (log.transported, log.on_scene, log.at_hospital)]
            yield "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"

    _write(path, "time,zone,class,transported,on_scene,at_hospital", pieces(), (*zones, *log.classes))


def write_left_out(path: Path, log: Log) -> None:
    groups = [(csv_text([[file, reason]])[:-1], rows) for file, reason, rows in log.ledger.left_out() if len(rows)]
    pieces = ("".join(f"{start},{row}\n" for row in rows.tolist()) for start, rows in groups)
    _write(path, "file,reason,row", pieces, (start for start, _ in groups))
