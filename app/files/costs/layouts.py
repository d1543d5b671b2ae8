"""Whether a cost table is long, wide or JSON; and reading a long one."""

import re
from itertools import combinations
from pathlib import Path

from siaga.files.columns import Answers, header_score
from siaga.files.costs.found import Costs, check_size
from siaga.files.costs.routers import from_json, router_json
from siaga.files.costs.wide import read_wide
from siaga.files.grids import read_grid
from siaga.files.lookup import Lookup
from siaga.files.matrices import long_columns, long_matrix
from siaga.files.roles import (
    Columns,
    are_ids,
    is_number,
    numeric,
)
from siaga.files.rows import Grid, distinct
from siaga.files.tables import Table
from siaga.models.city.places import Places
from siaga.models.errors import Place, warn

WEIGHT = ("calls_per_day", "calls", "demand", "population")
LONG = long_columns(
    ("station", "site", "facility", "station_id", "facility_id", "site_id"),
    ("zone", "demand_point", "customer", "zone_id", "incident_id"),
    ("time", "duration"),
)


def read_layout(path: Path, answers: Answers, wide: bool, kinds: tuple[str, str]) -> Costs:
    """`kinds` are what the rows and the columns of a wide table are."""
    if (data := router_json(path)) is not None:
        return from_json(data, str(path), kinds)
    columns: Columns = {**LONG, "weight": WEIGHT}
    as_long = header_score(columns, answers)

    def score(cells: list[str]) -> float:
        uncut = sum(
            bool(re.search(r"[\d\"][;\t|]|[;\t|][\d\"]", cell)) for cell in cells
        )  # as under the wrong delimiter
        return 1000 * (as_long(cells) >= 2) + sum(map(bool, cells[1:])) - 2 * uncut

    grid = read_grid(path, str(path), score, answers.encoding, ask=True)
    table = Table(grid, columns, answers)
    if not wide and (answers.columns or _has_pairs(table)):
        if any(map(is_number, table.header)) and not answers.columns:
            table = _headless_long(grid, answers)
        return _long(table.require("from", "to", "minutes"))
    return read_wide(grid, answers, kinds)


def _has_pairs(table: Table) -> bool:
    """By its headings, or by two columns that each repeat and together name most pairs once."""
    if len(table.header) <= 30 and not any(map(is_number, table.header)) and all(map(table.seek, ("from", "to"))):
        return True
    samples = [table.sample(place) for place in range(len(table.header))] if len(table.header) <= 12 else []
    count = len(table.grid.head) - 1
    if not samples or count < 3 or (are_ids(samples[0]) and not numeric(samples[0])):
        return "minutes" in table and len(samples) == 3
    ids = [cells for cells in samples if all(cells) and not any(re.fullmatch(r"\d{1,3}[.,]\d*[1-9]", c) for c in cells)]
    return any(
        len(set(zip(one, other, strict=True))) == count >= 0.6 * len(set(one)) * len(set(other))
        and (max(len(set(one)), len(set(other))) < count or count > 200 or "minutes" in table)
        for one, other in combinations(ids, 2)
    )


def _headless_long(grid: Grid, answers: Answers) -> Table:
    table = Table(grid.headless(), LONG, answers)
    if len(table.header) != 3:
        raise Place(grid.name).error("no header. Add a first row that names the columns, such as from, to, minutes.")
    warn(f"{grid.name}: no header, so its columns are taken for station, zone and cost. If they are not, add one.")
    table.places = {"from": 0, "to": 1, "minutes": 2}
    return table


def _long(table: Table) -> Costs:
    origins, destinations = (list(filter(None, distinct(table.cells(column))[0])) for column in ("from", "to"))
    check_size(table.name, len(origins), len(destinations))
    values = long_matrix(table, Lookup("station", origins), Lookup("zone", destinations), raw=True)
    title = "minutes" if ":" in table.cells("minutes")[0] else table.title("minutes") * bool(table.header_row)
    return Costs(Places.of(origins), Places.of(destinations), values, title, table)
