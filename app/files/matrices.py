"""Tables of minutes between places, wide or long."""

from pathlib import Path

import numpy as np

from siaga.files.atomic import csv_text, write_bytes
from siaga.files.grids import read_grid
from siaga.files.tables import Columns, Lookup, Table, header_score
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, listed

REMEDY = "Give minutes, or inf if there is no route."


def read_matrix(path: Path, name: str, origins: Lookup, destinations: Lookup, hints: FileHints) -> Floats:
    """(origin, destination), matched by id."""
    limits.within(Place(name, key="pairs"), len(origins.ids) * len(destinations.ids), limits.PAIRS, "Use fewer places.")
    columns: Columns = {
        "from": ("origin", "source", origins.kind),
        "to": ("destination", "target", destinations.kind),
        "minutes": ("time", "mins", "min", "travel_time", "duration"),
    }
    as_long = header_score(columns)

    def score(cells: list[str]) -> float:
        return max(as_long(cells), len({destinations.find(cell) for cell in cells[1:]} - {-1}) * 1.001)

    grid = read_grid(path, name, score, hints.encoding)
    table = Table(grid, name, columns, hints)
    if len(table.places) == len(columns):
        return long_matrix(table, origins, destinations)
    return wide_matrix(Table(grid, name, {}, hints), origins, destinations)


def _minutes(table: Table, column: str, blank: float | None = None) -> Floats:
    return table.numbers(column, REMEDY, high=limits.MINUTES, infinite=True, blank=blank)


def long_matrix(table: Table, origins: Lookup, destinations: Lookup) -> Floats:
    rows, columns = table.indices("from", origins), table.indices("to", destinations)
    values = _minutes(table, "minutes")
    table.check()
    minutes = np.full((len(origins.ids), len(destinations.ids)), np.nan)
    if origins is destinations:
        np.fill_diagonal(minutes, 0)
    minutes[rows, columns] = values
    for row in np.flatnonzero(minutes[rows, columns] != values).tolist():
        table.fault(row, None, "this pair comes again further down, with other minutes. Keep one.")
    if len(gaps := np.argwhere(np.isnan(minutes))):
        pairs = listed(f"{origins.ids[i]} to {destinations.ids[j]}" for i, j in gaps[:4])
        table.faults.append(Place(table.name).fault(f"{len(gaps)} pairs have no row, such as {pairs}. {REMEDY}"))
    table.check()
    return minutes


def wide_matrix(table: Table, origins: Lookup, destinations: Lookup) -> Floats:
    """A row for each origin. Rows and columns of other places are ignored, so that one can be taken out of a city."""
    where: dict[int, int] = {}
    # The origins are in the column that holds most of them; a row number or a name may stand beside it.
    others = [place for place, cell in enumerate(table.header) if place == 0 or destinations.find(cell) < 0]
    first = max(others, key=lambda place: len({origins.find(cells[place]) for cells in table.rows} - {-1}))
    for place, cell in enumerate(table.header):
        if place != first and (found := destinations.find(cell)) >= 0 and where.setdefault(found, place) != place:
            table.faults.append(Place(table.name, table.header_row).fault(f"two columns are named {cell}. Keep one."))
    table.places = {"id": first} | {f"#{found}": place for found, place in where.items()}
    rows = np.array([origins.find(name) for name in table.ids("id", origins.kind)], dtype=np.int64)
    for side, lookup, present in (("row", origins, set(rows.tolist())), ("column", destinations, set(where))):
        if absent := [name for place, name in enumerate(lookup.ids) if place not in present]:
            remedy = (
                f"Give a row for each {origins.kind} and a column for each {destinations.kind}, or from, to, minutes."
            )
            table.faults.append(Place(table.name).fault(f"no {side} for {lookup.kind} {listed(absent)}. {remedy}"))
    minutes = np.zeros((len(origins.ids), len(destinations.ids)))
    for found, place in where.items():
        for row in np.flatnonzero(rows == found) if origins is destinations else ():
            table.rows[row][place] = table.rows[row][place].strip("-") or "0"  # a blank diagonal
        minutes[rows[rows >= 0], found] = _minutes(table, f"#{found}")[rows >= 0]
    table.check()
    return minutes


def write_matrix(
    path: Path, kind: str, origins: tuple[str, ...], destinations: tuple[str, ...], minutes: Floats
) -> None:
    lines = [csv_text([[kind, *destinations]])]
    for name, row in zip(origins, minutes, strict=True):
        lines.append(f"{csv_text([[name]])[:-1]},{','.join(map(repr, row.tolist()))}\n")
    text = "".join(lines)
    write_bytes(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
