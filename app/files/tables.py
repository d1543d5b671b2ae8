"""The one table reader: named columns from a file, with faults collected and located."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from siaga.files.columns import Answers, Header, header_score
from siaga.files.grids import read_grid
from siaga.files.lookup import Lookup as Lookup
from siaga.files.numbers import (
    MISSING,
    decimal_marks,
    degrees_or_nan,
    number_or_nan,
    parse_numbers,
    parse_time_of_day,
    reads_both_ways,
    yes_or_no,
)
from siaga.files.roles import LAT as LAT
from siaga.files.roles import LON as LON
from siaga.files.roles import Columns as Columns
from siaga.files.roles import heading as heading
from siaga.files.rows import SMALLER, Block, Grid, Packed, Texts, block_of, distinct, is_cell, is_packed, joined, unpack
from siaga.files.sheets import NO_VALUE
from siaga.files.text import HINT
from siaga.models import limits
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.switches import FileHints
from siaga.models.errors import InputError, Place, listed, unknown, warn
from siaga.models.times import DAY

NO_HINTS = FileHints()
MOST_FAULTS = 200
_TOTALS = {"total", "totals", "sum", "grandtotal"}


def find_table(folder: Path, stem: str) -> Path | None:
    """The file of that name in any letter case, as CSV, TSV or a workbook."""
    wanted = {f"{stem}.{suffix}".casefold() for suffix in ("csv", "tsv", "xlsx")}
    found = sorted(path for path in folder.iterdir() if path.name.casefold() in wanted) if folder.is_dir() else []
    if len(found) > 1:
        raise Place(listed(path.name for path in found)).error("two files for one table. Keep one.")
    return found[0] if found else None


class _Body(NamedTuple):
    numbers: Ints
    columns: dict[int, Packed]  # by position
    digests: Ints  # of whole rows, if the table is lean


class Table(Header):
    """Readers return what they can and add to `faults`, so that all of a file's faults are reported together.

    The rows are read when they are first needed. A `lean` table then keeps only the columns that have a role.
    """

    def __init__(self, grid: Grid, columns: Columns, hints: FileHints = NO_HINTS, lean: bool = False) -> None:
        super().__init__(grid, columns, hints)
        self._lean, self._delimiter = lean, grid.delimiter
        self.label: Callable[[int], str] = lambda row: ""
        self.progress: Callable[[float], None] = lambda done: None
        self._ids: set[int] = set()  # columns that say nothing about decimal marks

    def _blocks(self) -> Iterator[Block]:
        width, cells = len(self.header), 0
        for block in chain([block_of(self.grid.head[1:], width, 0)], self.grid.rest(width)):
            cells += len(block.numbers) * (len(self.places) if self._lean else width)
            limits.within(Place(self.name, key="cells"), cells, limits.TABLE_CELLS, SMALLER)
            for number, count in block.overfull[: MOST_FAULTS - len(self.faults)] if self._delimiter else ():
                remedy = f"Put quotes round any value that holds a '{self._delimiter}'."
                self.faults.append(Place(self.name, number).fault(f"{count} values under {width} headings. {remedy}"))
            self.progress(block.done)
            yield block

    @cached_property
    def _body(self) -> _Body:
        self.announce()
        kept = sorted({0, *self.places.values()}) if self._lean else range(len(self.header))
        pieces: dict[int, list[Packed]] = {place: [] for place in kept}
        numbers, digests = [], []
        for block in self._blocks():
            numbers.append(block.numbers)
            digests.append(np.fromiter(map(hash, block.lines() if self._lean else block.numbers.tolist()), np.int64))
            for place, found in pieces.items():
                found.append(block.column(place))
        columns = {place: joined(pieces.pop(place)) for place in kept}
        body = _Body(np.concatenate(numbers), columns, np.concatenate(digests))
        if (data := self._are_data(body)).all():
            return body
        return _Body(body.numbers[data], {at: columns.pop(at)[data] for at in kept}, body.digests[data])

    def _are_data(self, body: _Body) -> Bools:
        """False for a last row of totals, and for the header again, as in files that were joined."""
        again = np.ones(len(body.numbers), bool)
        for place, cells in body.columns.items():
            if self.header_row and len(self.header) > 1 and again.any():
                again &= is_cell(cells, self.header[place])
            else:
                again[:] = False
                break
        last = (unpack(cells[-1:])[0] for cells in body.columns.values())
        if len(again) > 1 and heading(next(filter(None, last), "")) in _TOTALS:
            warn(f"{self.name}, row {body.numbers[-1]}: taken for a total, and left out. If it is not one, rename it.")
            again[-1] = True
        return ~again

    def __len__(self) -> int:
        return len(self._body.numbers)

    @property
    def row_numbers(self) -> Ints:
        return self._body.numbers

    @property
    def digests(self) -> Ints:
        return self._body.digests

    def place(self, row: int, column: str | None = None) -> Place:
        number, key = int(self.row_numbers[row]), "" if column is None else f"column {self.title(column)}"
        if not self.grid.features:
            return Place(self.name, number, key, about=self.label(row))
        feature = f"feature {number}" + f" ({self.label(row)})" * bool(self.label(row))
        return Place(self.name, key=", ".join(filter(None, (feature, key))))

    def fault(self, row: int, column: str | None, text: str | Callable[[], str]) -> None:
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(self.place(row, column).fault(text() if callable(text) else text))

    def check(self) -> None:
        len(self)  # reading the rows may find faults
        if self.faults:
            raise InputError(*self.faults)

    def _position(self, column: str | int) -> int | None:
        return self.places.get(column) if isinstance(column, str) else column

    def cells(self, column: str | int) -> Texts:
        """By role or by position."""
        cells = unpack(self.packed(column))
        if (place := self._position(column)) is not None:
            self._body.columns[place] = cells
        return cells

    def packed(self, column: str | int) -> Packed:
        """The cells as they are kept, for readers of millions of rows."""
        if (place := self._position(column)) is None:
            return np.zeros(len(self), dtype="S1")
        cells = self._body.columns[place]
        if not self._delimiter and len(empty := cells[np.strings.startswith(cells, NO_VALUE)]):
            raise Place(self.name, key=f"cell {listed(cell[1:] for cell in empty)}").error(
                "a formula with no stored value. Open the workbook in a spreadsheet program, and save it again."
            )
        return cells

    def texts(self, column: str | int) -> list[str]:
        return list(self.cells(column).tolist())

    def ids(self, column: str, kind: str, most: int = limits.PLACES) -> list[str]:
        """A column that names each row once. Later faults cite it."""
        ids, seen = self.texts(column), dict[str, int]()
        limits.within(Place(self.name, key="rows"), len(ids), most, f"Use fewer {kind}s.")
        other = (
            f", or name another column with {self.answers.flag(column)}"
            if self.answers and column in self.roles
            else ""
        )
        for row, name in enumerate(ids):
            if not name:
                self.fault(row, column, f"empty. Give each {kind} an id{other}.")
            elif seen.setdefault(name, row) != row:
                first = self.row_numbers[seen[name]]
                self.fault(row, column, f"'{name}' is also in row {first}. Give each id once{other}.")
        self.label_by(column, kind)
        return ids

    def label_by(self, column: str, kind: str) -> None:
        cells = self.cells(column)
        self._ids.add(self.places[column])
        self.label = lambda row: f"{kind} {cells[row]}"

    def indices(self, column: str, lookup: Lookup, blank: int | None = None) -> Ints:
        """Each row's position in `lookup`; -1 where it is at fault."""
        self._ids.add(self.places.get(column, -1))
        texts, codes = distinct(self.packed(column))
        found = [blank if blank is not None and not text else lookup.find(text) for text in texts]
        strangers = [code for code, text in enumerate(texts) if found[code] == -1 and (text or blank is None)]
        for code in strangers[:MOST_FAULTS]:
            self.fault(int((codes == code).argmax()), column, unknown(lookup.kind, texts[code], lookup.ids))
        return np.asarray(np.array(found, dtype=np.int64)[codes])

    @cached_property
    def _marks(self) -> set[str]:
        columns = [cells for place, cells in self._body.columns.items() if place not in self._ids]
        step = max(len(self) * len(columns) // 50_000, 1)
        return decimal_marks(cell for cells in columns for cell in unpack(cells[::step]).tolist())

    def _decimal(self, column: str, cells: Sequence[str], large: bool) -> str:
        """The column's decimal mark: by its own cells, the flag, the other columns, then the delimiter's custom."""
        if not self._delimiter and not any("," in cell for cell in cells):
            return "."
        if len(own := decimal_marks(cells)) == 1:
            return own.pop()
        doubtful = next((row for row, cell in enumerate(cells) if reads_both_ways(cell)), None)
        if doubtful is None or self.hints.decimal:
            return self.hints.decimal or "."
        if len(self._marks) == 1 and not own and (large or "," not in cells[doubtful] or "," in self._marks):
            return next(iter(self._marks))
        mark = "," if "," in cells[doubtful] else "."
        customary = mark == ("," if self._delimiter == ";" else ".")
        if own or (large and not (customary and self._delimiter == ",")) or not (customary or mark == "."):
            remedy = f"Say which is the decimal mark with {HINT.format('decimal')}."
            self.fault(doubtful, column, f"'{cells[doubtful]}' may have a decimal or a thousands mark. {remedy}")
        return mark

    def numbers(
        self,
        column: str,
        remedy: str,
        low: float = 0,
        high: float = limits.AMOUNT,
        blank: float | None = None,
        whole: bool = False,
        infinite: bool = False,
        large: bool = False,
        lenient: bool = False,
        parse: Callable[[str, str], float] = number_or_nan,
    ) -> Floats:
        """`blank` is what an empty cell means. `large` values may run to thousands. `lenient` gives NaN for a fault."""
        if column not in self:
            return np.full(len(self), np.nan if blank is None else blank, dtype=float)
        if (values := self._quick(self.packed(column), large, lenient)) is None:
            cells = self.cells(column)
            small = "," if (np.strings.find(cells, ",") >= 0).any() else "."  # below a thousand, any mark is decimal
            values = parse_numbers(
                cells, self._decimal(column, cells.tolist(), large) if high >= 1000 else small, parse
            )
        good = (values >= low) & ((values <= high) | (infinite & (values == np.inf)))
        if whole:
            good &= values == np.floor(values)
        bad = np.flatnonzero(~good)
        for row, cell in zip(bad.tolist(), unpack(self.packed(column)[bad]).tolist(), strict=True):
            value, values[row] = values[row], np.nan
            if blank is not None and cell.casefold() in MISSING:
                values[row] = blank
            elif not lenient:
                wrong = "not a number" if math.isnan(value) else "not whole" if low <= value <= high else "out of range"
                self.fault(row, column, f"'{cell}' is {wrong}. {remedy}" if cell else f"empty. {remedy}")
        return values

    def _quick(self, cells: Packed, large: bool, lenient: bool) -> Floats | None:
        """Plain numbers, where custom leaves no doubt about them."""
        if self.hints.decimal == "," or (self._delimiter not in (",", "") and (large or "," in self._marks)):
            return None
        if b"_" in cells.tobytes() if is_packed(cells) else (np.strings.find(cells, "_") >= 0).any():
            return None
        values, given = np.full(len(cells), np.nan), ~is_cell(cells, "") if lenient else slice(None)
        try:
            values[given] = cells[given].astype(float)
        except ValueError:
            return None
        return values

    def flags(self, column: str) -> Bools:
        texts = [text.casefold() for text in self.texts(column)]
        for row, text in enumerate(texts):
            if yes_or_no(text) is None and text not in MISSING:
                self.fault(row, column, f"'{text}' is neither yes nor no. Give 1 or yes, or leave it empty.")
        return np.array([bool(yes_or_no(text)) for text in texts], dtype=bool)

    def clock(self, column: str, blank: float) -> Floats:
        texts = self.texts(column)
        # A spreadsheet that shows times as fractions of a day writes 24:00 as 1.
        fractions = any(re.fullmatch(r"0?[.,]\d+", text) for text in set(texts))
        known = {"": blank} | ({"1": DAY, "1.0": DAY, "1,0": DAY} if fractions else {})
        for row, text in enumerate(texts):
            if text not in known:
                try:
                    known[text] = parse_time_of_day(text)
                except ValueError as error:
                    known[text] = blank
                    self.fault(row, column, f"{error}.")
        return np.array([known[text] for text in texts], dtype=float)

    def coordinates(self, blank: float | None = math.nan, lenient: bool = False) -> tuple[Floats, Floats]:
        """From the columns lon and lat, in degrees."""
        swapped = "Check for a lost decimal point, and that lon and lat are not swapped."
        lon, lat = (
            self.numbers(
                axis,
                f"Give degrees from {-most} to {most}. {swapped}",
                -most,
                most,
                blank,
                lenient=lenient,
                parse=degrees_or_nan,
            )
            for axis, most in (("lon", 180), ("lat", 90))
        )
        return lon, lat


def read_table(path: Path, columns: Columns, hints: FileHints = NO_HINTS, name: str | None = None) -> Table:
    score, ask = header_score(columns, hints), isinstance(hints, Answers)
    return Table(read_grid(path, name or str(path), score, hints.encoding, ask), columns, hints)
