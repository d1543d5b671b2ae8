"""Tables of minutes between places, wide or long."""

import re
from pathlib import Path

import numpy as np

from siaga.files.atomic import csv_text, write_bytes
from siaga.files.columns import header_score
from siaga.files.grids import read_grid
from siaga.files.lookup import Lookup
from siaga.files.numbers import number_or_nan, parse_span
from siaga.files.roles import ID, NAME, Role, any_of, mostly, words
from siaga.files.rows import distinct
from siaga.files.tables import Table
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, listed

REMEDY = "Give minutes, or inf if there is no route."
MINUTES_IN = {"milliseconds": 1 / 60_000, "seconds": 1 / 60, "minutes": 1.0, "hours": 60.0}
_UNITS = {
    "minutes": any_of("min mins minutes? minuten minutos? minuti menit"),
    "seconds": any_of("s secs? seconds? secondes? sek sekunden segundos? detik"),
    "hours": any_of("h hrs? hours? heures? stunden horas?"),
    "milliseconds": any_of("ms millis milliseconds"),
}
TIME = any_of(
    r"\w*time duration dur \w*zeit dauer duree temps tiempo duracion tempo \w*tijd waktu",
    *(u[5:-3].replace("|", " ") for u in _UNITS.values()),
)
LENGTH = any_of(r"dist\w* length len km kilomet\w+ m met[er]+s? miles? mi entfernung jarak")
_NO_PLACE = any_of(r"rank x y lon\w* lng lat\w* time dist\w* cost")


def _end(kinds: str, *usual: str) -> Role:
    own = f"^(?!.*{_NO_PLACE})(?=.*{any_of(kinds, *(kind + 'id' for kind in kinds.split()))})"
    return Role(usual, [f"{own}.*(?:{ID}|id$|oid$)", f"{own}.*(?:{NAME})", own])


def _amount(cell: str, decimal: str) -> float:
    return parse_span(cell) if ":" in cell else number_or_nan(cell, decimal)


def long_columns(origins: tuple[str, ...], destinations: tuple[str, ...], costs: tuple[str, ...]) -> dict[str, Role]:
    """The arguments are more usual headings for each role."""
    is_time = f"^(?!.*(?:{LENGTH}|{any_of('depart[a-z]* arriv[a-z]* start end wait[a-z]* walk[a-z]*')}))"
    like = [f"{is_time}(?=.*total).*{TIME}", f"{is_time}.*{TIME}", "^(?:total|agg) cost$", any_of("cost"), LENGTH]
    return {
        "from": _end("from origin orig o source src start input von origen origine asal", "origin", "source", *origins),
        "to": _end("to destination dest d target dst end nach destino tujuan", "destination", "target", *destinations),
        "minutes": Role(costs, like, mostly(lambda cell: not np.isnan(_amount(cell, ".")))),
    }


def unit_in(title: str) -> str | None:
    """Of time, as a column's heading names it."""
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, words(title))), None)


def read_matrix(path: Path, name: str, origins: Lookup, destinations: Lookup, hints: FileHints) -> Floats:
    """A city's own table, (origin, destination), matched by id."""
    limits.within(Place(name, key="pairs"), len(origins.ids) * len(destinations.ids), limits.PAIRS, "Use fewer places.")
    columns = long_columns((origins.kind,), (destinations.kind,), ("time", "mins", "min", "travel_time", "duration"))
    as_long = header_score(columns, hints)

    def named(cells: list[str]) -> int:
        return len({destinations.find(cell) for cell in cells[1:]} - {-1})

    def score(cells: list[str]) -> float:
        return max(as_long(cells), (found := named(cells)) + 0.9 * bool(found))

    grid = read_grid(path, name, score, hints.encoding)
    table = Table(grid, columns, hints)
    if len(table.places) < len(columns) and (named(table.header) or not all(map(table.seek, columns))):
        return wide_matrix(Table(grid, {}, hints), origins, destinations)
    if re.search(LENGTH, words(table.title("minutes"))):
        raise table.top.error(f"column {table.title('minutes')} holds lengths. {REMEDY}")
    minutes = long_matrix(table, origins, destinations) * MINUTES_IN[unit_in(table.title("minutes")) or "minutes"]
    if len(gaps := np.argwhere(np.isnan(minutes))):
        pairs = listed(f"{origins.ids[i]} to {destinations.ids[j]}" for i, j in gaps[:4])
        raise Place(table.name).error(f"{len(gaps)} pairs have no row, such as {pairs}. {REMEDY}")
    return minutes


def _values(table: Table, column: str, raw: bool, blank: float | None = None) -> Floats:
    low, high = (-np.inf, np.inf) if raw else (0, limits.MINUTES)
    return table.numbers(column, REMEDY, low, high, np.nan if raw else blank, infinite=True, parse=_amount)


def long_matrix(table: Table, origins: Lookup, destinations: Lookup, raw: bool = False) -> Floats:
    """NaN for a pair that has no row. `raw` also lets through blanks, as NaN, and numbers of any size."""
    rows, columns = table.indices("from", origins), table.indices("to", destinations)
    values = _values(table, "minutes", raw)
    table.check()
    minutes = np.full((len(origins.ids), len(destinations.ids)), np.nan)
    if origins is destinations:
        np.fill_diagonal(minutes, 0)
    minutes[rows, columns] = values
    for row in np.flatnonzero((minutes[rows, columns] != values) & ~np.isnan(values)).tolist():
        table.fault(row, None, "this pair comes again further down, with other minutes. Keep one.")
    table.check()
    return minutes


def wide_matrix(table: Table, origins: Lookup, destinations: Lookup) -> Floats:
    """A row for each origin. Rows and columns of other places are ignored, so that one can be taken out of a city."""
    where: dict[int, int] = {}
    # The origins are in the column that holds most of them; a row number or a name may stand beside it.
    others = [place for place, cell in enumerate(table.header) if place == 0 or destinations.find(cell) < 0]
    first = max(others, key=lambda place: len(set(map(origins.find, distinct(table.cells(place))[0])) - {-1}))
    for place, cell in enumerate(table.header):
        if place != first and (found := destinations.find(cell)) >= 0 and where.setdefault(found, place) != place:
            table.faults.append(table.top.fault(f"two columns are named {cell}. Keep one."))
    table.places = {"id": first}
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
            cells = table.cells(place)
            cells[row] = cells[row].strip("-") or "0"  # a blank diagonal
        minutes[rows[rows >= 0], found] = column_values(table, place)[rows >= 0]
    table.check()
    return minutes


def column_values(table: Table, place: int, raw: bool = False) -> Floats:
    table.places[f"#{place + 1}"] = place
    return _values(table, f"#{place + 1}", raw)


def write_matrix(
    path: Path, kind: str, origins: tuple[str, ...], destinations: tuple[str, ...], minutes: Floats
) -> None:
    lines = [csv_text([[kind, *destinations]])]
    for name, row in zip(origins, minutes, strict=True):
        lines.append(f"{csv_text([[name]])[:-1]},{','.join(map(repr, row.tolist()))}\n")
    text = "".join(lines)
    write_bytes(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
