"""Any file that holds a table, as numbered rows of text from its header on."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from siaga.files.archives import ZIP, Member, split_part, unpacked
from siaga.files.delimited import DELIMITERS, Delimited
from siaga.files.features import gis_grids, gis_suffix, is_json, json_grid, parse_json
from siaga.files.rows import SMALLER, Grid
from siaga.files.sheets import read_sheets
from siaga.files.text import decode
from siaga.models import limits
from siaga.models.errors import InputError, Place, listed, unknown, warn

HeaderScore = Callable[[list[str]], float]
"""How like a header a row is. The whole part counts the headings that are known."""

HEADER_ROWS = 40
_UNIT = re.compile(
    r"-|\[\D*\]|\(\D*\)|°|%|k?m|km/h|mph|s|sec|min|deg|(?:second|minute|degree|metre|meter|unit)s?", re.I
)


class Most(NamedTuple):
    bytes: int = limits.FILE_BYTES
    cells: int = limits.TABLE_CELLS
    lines: int = limits.TABLE_CELLS


USUAL_MOST = Most()


def read_grids(
    path: Path, name: str, score: HeaderScore, encoding: str | None = None, most: Most = USUAL_MOST
) -> list[Grid]:
    """Every sheet, layer or file in an archive that is not empty; or the one that FILE#PART names."""
    file, part = split_part(path)
    name = name.removesuffix(f"#{part}")
    grids, picked = [], not part
    members = unpacked(file, name, most.bytes, part)
    while members:
        member = members.pop(0)
        picked |= member.part == part
        for grid in _grids_in(member, score, encoding, most, part):
            grids.append(grid._replace(part=member.part or grid.part) if not part or picked else grid)
    if not grids:
        raise Place(name).error("empty. Give a header row, then the data.")
    if picked or (named := [grid for grid in grids if grid.part.casefold() == part.casefold()]):
        return grids if picked else named
    raise Place(name).error(unknown("sheet or layer", part, filter(None, (grid.part for grid in grids))))


def read_grid(path: Path, name: str, score: HeaderScore, encoding: str | None = None, ask: bool = False) -> Grid:
    """The part that has the best header. If several have, `ask` makes that a question; else the first is read."""
    grids = read_grids(path, name, score, encoding)
    best = max(grids, key=lambda grid: score(grid.head[0][1]))
    rivals = [
        grid.part
        for grid in grids
        if len(grid.head) > 1 and (grid.features or int(score(grid.head[0][1])) == int(score(best.head[0][1])) > 0)
    ]
    if len(rivals) > 1 and ask:
        together = f", or all with '{name}#*'" * best.features
        raise Place(name).error(f"is the table in {listed(rivals)}? Name one, as in '{name}#{rivals[0]}'{together}.")
    if len(rivals) > 1:
        warn(f"{name}: {listed(rivals)} could each be the table, and only {best.part} is read. Keep one.")
    return best


def _grids_in(member: Member, score: HeaderScore, encoding: str | None, most: Most, part: str) -> list[Grid]:
    name, content = member.name, member.content
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Place(name).error("an old or password-protected workbook. Save it as plain .xlsx or as CSV.")
    if content.startswith(ZIP):
        return [_from_header(sheet, score) for sheet in read_sheets(content, name) if sheet.head]
    if suffix := gis_suffix(content):
        return gis_grids(member, suffix, part)
    text = decode(content, name, encoding)
    if is_json(text):
        return [json_grid(parse_json(text, name), name)]
    if text[:200].lstrip().casefold().startswith(("<?xml", "<!doctype", "<html", "<table")):
        raise Place(name).error("a web page or XML, not a table. Fetch it again as CSV, or save it as .xlsx.")
    lines = text.count("\n")
    limits.within(Place(name, key="rows"), lines, most.lines, SMALLER)
    if len(text) > most.cells:
        limits.within(
            Place(name, key="cells"),
            lines + sum(text.count(mark) for mark in DELIMITERS if mark in text),
            most.cells,
            SMALLER,
        )
    readings, refusals = [], []
    spaced = re.match(r" *-?[\d.][\d.e+-]*( +-?[\d.][\d.e+-]*)+ *[\r\n]", text[:1_000_000])  # numbers alone
    for delimiter in [mark for mark in DELIMITERS if mark in text[:1_000_000]] or (" " if spaced else ","):
        try:
            if (grid := Delimited(text, delimiter, name).grid()).head:
                readings.append(_from_header(grid, score))
        except InputError as error:
            refusals.append(error)
    if refusals and not readings:
        raise refusals[0]
    readings.sort(key=lambda grid: (-score(grid.head[0][1]), -sum(map(bool, grid.head[0][1]))))
    return readings[:1]


def _from_header(grid: Grid, score: HeaderScore) -> Grid:
    scores = [score(cells) for _, cells in grid.head[:HEADER_ROWS]]
    first = scores.index(max(scores))
    header, *rows = grid.head[first:]
    if len(rows) > 1 and all(_UNIT.fullmatch(cell) for cell in rows[0][1] if cell):
        grid = grid._replace(units=rows.pop(0))
    return grid._replace(head=[header, *rows], above=grid.head[:first])
