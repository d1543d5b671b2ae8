"""The cleaned log and the rows left out, as files. There may be millions of rows, so they are made by columns."""

import codecs
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from siaga.building.log.records import Log
from siaga.files.atomic import csv_text, new_file
from siaga.files.dates import format_stamps
from siaga.models.arrays import Floats, Ints

_LETTERS_AT_ONCE = 16_000_000


def _write(path: Path, header: str, pieces: Iterable[bytes], names: Iterable[str]) -> None:
    mark = b"" if all(name.isascii() for name in names) else codecs.BOM_UTF8
    with new_file(path) as scratch, scratch.open("wb") as file:
        file.write(mark + header.encode() + b"\n")
        file.writelines(pieces)


def _labels(names: Sequence[str]) -> NDArray[np.bytes_]:
    return np.array([csv_text([[name]])[:-1].encode(errors="replace") for name in names])


def _numbers(values: Floats) -> NDArray[np.bytes_]:
    seen, which = np.unique(values.round(2), return_inverse=True)
    return np.array(["" if math.isnan(x) else f"{x:g}" for x in seen.tolist()], dtype=np.bytes_)[which]


def _lines(columns: Sequence[NDArray[np.bytes_]]) -> bytes:
    """The cells side by side, without the zeros that pad them."""
    comma = np.full((len(columns[0]), 1), ord(","), np.uint8)
    letters = np.hstack([part for cells in columns for part in (cells[:, None].view(np.uint8), comma)])
    letters[:, -1] = ord("\n")
    return letters[letters > 0].tobytes()


def write_calls(path: Path, log: Log, zone: Ints, zones: Sequence[str]) -> None:
    """Those that have a zone, as `siaga simulate --calls` reads them."""

    def pieces() -> Iterator[bytes]:
        placed, zone_labels, class_labels = np.flatnonzero(zone >= 0), _labels(zones), _labels(log.classes)
        step = _LETTERS_AT_ONCE // (50 + zone_labels.itemsize + class_labels.itemsize) + 1
        for some in np.split(placed, range(step, len(placed), step)):
            columns = [format_stamps(log.time[some]), zone_labels[zone[some]], class_labels[log.call_class[some]]]
            columns += [_numbers(values[some]) for values in (log.transported, log.on_scene, log.at_hospital)]
            yield _lines(columns)

    _write(path, "time,zone,class,transported,on_scene,at_hospital", pieces(), (*zones, *log.classes))


def write_left_out(path: Path, log: Log) -> None:
    groups = [(csv_text([[file, reason]])[:-1], rows) for file, reason, rows in log.ledger.left_out() if len(rows)]
    pieces = ("".join(f"{start},{row}\n" for row in rows.tolist()).encode(errors="replace") for start, rows in groups)
    _write(path, "file,reason,row", pieces, (start for start, _ in groups))
