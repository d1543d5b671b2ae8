"""A wide cost table, which may lack a header or ids, and may have columns that are not places."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from siaga.files.columns import Answers
from siaga.files.costs.found import Costs, check_size
from siaga.files.matrices import column_values
from siaga.files.numbers import number_or_nan
from siaga.files.roles import (
    ID,
    KINDS,
    LAT,
    LON,
    NAME,
    ROW_NUMBER,
    any_of,
    are_ids,
    filled,
    is_number,
    numeric,
    words,
)
from siaga.files.rows import Grid
from siaga.files.tables import Table
from siaga.models.city.places import Places
from siaga.models.city.plane import numbered
from siaga.models.errors import Place, listed, warn

_ABOUT_A_ROW = re.compile(
    f"^(?:{ID}|{ROW_NUMBER}|{any_of('name capacity district address total sum mean population weight demand')})$"
)


def read_wide(grid: Grid, answers: Answers, kinds: tuple[str, str]) -> Costs:
    """`kinds` are what its rows and its columns are."""
    headless, (down, across) = _lacks_header(grid), kinds
    if len(grid.head) == 1 and not headless:
        raise Place(grid.name).error("no rows under the header. Give the costs.")
    table = Table(grid.headless() if headless else grid, {"lon": LON, "lat": LAT}, answers)
    if len(table.places) < 2 or len(table.header) < 4 or "z" in map(str.casefold, table.header):
        table.places = {}  # zones may well be called x and y
    if (ids := _column_of_ids(table, down)) is not None:
        table.places["id"] = ids
    aside = [place for place in table.unclaimed() if _is_text(table, place) or _is_about_a_row(table.header[place])]
    places = sorted(set(table.unclaimed()) - set(aside))
    check_size(table.name, len(table), len(places))
    rows = table.ids("id", down) if "id" in table else numbered(down[0].upper(), len(table))
    columns = numbered(across[0].upper(), len(places)) if headless else [table.header[place] for place in places]
    if twice := [name for name, count in Counter(columns).items() if count > 1]:
        table.faults.append(table.top.fault(f"two columns are named {listed(twice)}. Keep one."))
    lon, lat = table.coordinates(lenient=True)
    values = np.column_stack([column_values(table, place, raw=True) for place in places])
    table.check()
    if lacking := " and ".join(["no header"] * headless + ["no column of ids"] * (ids is None)):
        size = f"{len(rows)} {down}s by {len(columns)} {across}s"
        warn(f"{table.name}: {lacking}, so it is read as {size}, numbered in order.")
    answers.notes.append(f"{table.name} has a row for each {down} and a column for each {across} (--rows).")
    if ignored := [table.header[place] for place in aside if table.header[place]]:
        answers.notes.append(f"Column {listed(ignored)} is not taken for a {across}.")
    located = (lon, lat) if np.isfinite(lon + lat).all() else ()
    title = "minutes" if ":" in table.cells(places[0])[0] else ""
    return Costs(Places.of(rows, *located), Places.of(columns), values, title, None, (ids is None, headless))


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", text)


def _rise(cells: list[str]) -> bool:
    """Whole numbers, each above the last, as ids are and costs seldom."""
    whole = all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells)
    return whole and all(int(one) < int(next_one) for one, next_one in pairwise(cells))


def _count_up(cells: list[str]) -> bool:
    return _rise(cells) and int(cells[-1]) - int(cells[0]) == len(cells) - 1


def _is_text(table: Table, place: int) -> bool:
    cells = filled(table.sample(place))
    return bool(cells) and not any(is_number(cell) or re.fullmatch(r"[\d:.]+", cell) for cell in cells)


def _is_about_a_row(title: str) -> bool:
    return not title or bool(_ABOUT_A_ROW.search(words(title)))


def _lacks_header(grid: Grid) -> bool:
    """Whether the first row is one of costs. Zones' ids may be numbers too."""
    (corner, *top), below = grid.head[0][1], [cells for _, cells in grid.head[1:]]
    if not corner or not filled(top) or not all(map(is_number, filled(top))):
        return False
    if re.search(f"^(?:{ID}|{NAME}|{any_of(*KINDS.values(), 'origin from')})\\D*$", words(corner)):
        return False
    like_next_row = bool(below) and _shape(corner) == _shape(below[0][0])
    if _count_up(top) or (_rise(top) and len(top) > 3 and not like_next_row) or any(re.match(r"0\d", c) for c in top):
        return False
    costs = [cost for cells in below for cell in cells[1:] if np.isfinite(cost := number_or_nan(cell, "."))]
    return not costs or bool(np.median([number_or_nan(cell, ".") for cell in filled(top)]) <= 3 * max(costs))


def _column_of_ids(table: Table, kind: str) -> int | None:
    """The first, unless it holds costs or a row number: then one of text, or the next if it is headed as an id."""
    free = table.unclaimed()
    first = free[0]
    costs_first = _starts_with_costs(table)
    if costs_first or not table.header[first] or re.search(ROW_NUMBER, words(table.header[first])):
        for place in free:
            headed = place in free[:2] and re.search(f"{ID}|{any_of(KINDS[kind])}$", words(table.header[place]))
            if (headed or _is_text(table, place)) and are_ids(table.sample(place)):
                return place
    return None if costs_first else first


def _starts_with_costs(table: Table) -> bool:
    cells, header = table.sample(0), table.header
    if not numeric(cells) or not header[0] or len(header) < 2:
        return False
    if not table.header_row:
        return not (len(cells) > 2 and _count_up(cells))
    if is_number(header[0]):  # a 0 in the corner of ids, or the first of the columns' numbers
        return not (header[0] == "0" and _rise(cells) and (len(cells) > 3 or header[1] != "1"))
    return _shape(header[0]) == _shape(header[1]) != header[1]
