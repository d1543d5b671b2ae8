"""A cost table as it was found, before its numbers are given a meaning."""

from typing import NamedTuple

from siaga.files.tables import Table
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.places import Places
from siaga.models.errors import Place


class Costs(NamedTuple):
    rows: Places
    columns: Places
    values: Floats  # (row, column), as written; NaN where there is none
    title: str = ""  # the heading that may give their unit
    table: Table | None = None  # if it is long
    by_position: tuple[bool, bool] = (False, False)  # whether the ids of rows, and of columns, are made up


def check_size(name: str, rows: int, columns: int) -> None:
    limits.within(Place(name, key="pairs"), rows * columns, limits.PAIRS, "Use fewer places.")
    limits.within(Place(name, key="places"), max(rows, columns), limits.PLACES, "Use fewer places.")
    if not rows or not columns:
        raise Place(name).error("no stations or no zones. Give a row for each station and a column for each zone.")
