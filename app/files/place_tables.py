"""Lists of zones, stations and hospitals."""

from pathlib import Path

import numpy as np

from siaga.files.positions import POSITION, Positions, find_position, read_positions
from siaga.files.roles import Columns, id_role, name_role
from siaga.files.tables import Table, read_table
from siaga.models.city.places import Places
from siaga.models.city.plane import numbered
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place


def place_columns(kind: str) -> Columns:
    return {
        kind: id_role(kind, f"{kind}_id", "id", "code", "name"),
        "name": name_role(kind),
        **POSITION,
        "district": (),
    }


def read_places(
    path: Path, kind: str, hints: FileHints, name: str | None = None, more: Columns | None = None, located: bool = False
) -> tuple[Places, Table]:
    """Faults are left in the table, so that the ids can still serve to check other files."""
    table = read_table(path, {**place_columns(kind), **(more or {})}, hints, name)
    return places_in(table, kind, located)[0], table


def places_in(table: Table, kind: str, located: bool) -> tuple[Places, Positions]:
    """A city's own tables need not be `located`, and then only their usual headings give a position."""
    if kind not in table and "name" not in table.named:
        table.places.pop("name", None)  # it may have to serve as the id
    if located:
        find_position(table)
        table.seek(kind)
        table.seek("name", needed=False)
        if kind not in table and table.answers:
            table.answers.notes.append(f"No column of {table.name} names each {kind} once, so they are numbered.")
    else:
        table.places.pop("location", None)
        table.require(kind)
    ids = table.ids(kind, kind) if kind in table else numbered(kind[0].upper(), len(table))
    if not ids and kind != "hospital":
        table.faults.append(Place(table.name).fault(f"no rows. Give at least one {kind}."))
    found = read_positions(table) if located else Positions(*table.coordinates(), [])
    lost = np.isnan(found.lon + found.lat)
    found.lon[lost] = found.lat[lost] = np.nan
    names, districts = (tuple(table.texts(column)) for column in ("name", "district"))
    return Places(tuple(ids), names, districts, found.lon, found.lat, tuple(table.row_numbers.tolist())), found
