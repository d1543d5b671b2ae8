"""The one table reader: named columns from a file, with faults collected and located."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from siaga.files.grids import Grid, read_grid
from siaga.files.numbers import MISSING, decimal_marks, parse_number, parse_time_of_day, reads_both_ways
from siaga.files.text import HINT
from siaga.models import limits
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.switches import FileHints
from siaga.models.errors import InputError, Place, listed, unknown, warn
from siaga.models.times import DAY

Columns = Mapping[str, Sequence[str]]
"""Each column's name, and the other headings that mean it, best first."""

LON, LAT = ("longitude", "long", "lng", "x"), ("latitude", "y")
NO_HINTS = FileHints()
MOST_FAULTS = 200
_TOTALS = {"total", "totals", "sum", "grandtotal"}
_YES, _NO = {"1", "1.0", "1,0", "yes", "y", "true", "t", "x"}, {"0", "0.0", "0,0", "no", "n", "false", "f"}


def heading(text: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold()) or text


def find_table(folder: Path, stem: str) -> Path | None:
    """The file of that name in any letter case, as CSV, TSV or a workbook."""
    wanted = {f"{stem}.{suffix}".casefold() for suffix in ("csv", "tsv", "xlsx")}
    found = sorted(path for path in folder.iterdir() if path.name.casefold() in wanted) if folder.is_dir() else []
    if len(found) > 1:
        raise Place(listed(path.name for path in found)).error("two files for one table. Keep one.")
    return found[0] if found else None


class Lookup:
    """Ids to positions. Ids are text; letter case and a trailing .0 are forgiven only where that leaves no doubt."""

    def __init__(self, kind: str, ids: Sequence[str]) -> None:
        self.kind, self.ids = kind, ids
        self._exact = {name: place for place, name in enumerate(ids)}
        clashes = Counter(map(self._loose, ids))
        self._forgiven = {self._loose(name): place for place, name in enumerate(ids) if clashes[self._loose(name)] == 1}

    @staticmethod
    def _loose(name: str) -> str:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        return plain[:-2] if plain.endswith(".0") and plain[:-2].isdigit() else plain  # as tables of floats write 7

    def find(self, name: str) -> int:
        """-1 if there is none."""
        return self._exact[name] if name in self._exact else self._forgiven.get(self._loose(name), -1)


class Table:
    """Readers return what they can and add to `faults`, so that all of a file's faults are reported together."""

    def __init__(self, grid: Grid, name: str, columns: Columns, hints: FileHints = NO_HINTS) -> None:
        self.name, self.hints, self._delimiter = name, hints, grid.delimiter
        self.faults: list[str] = []
        (self.header_row, self.header), *body = grid.rows
        if len(body) > 1 and heading(next(filter(None, body[-1][1]))) in _TOTALS:
            warn(f"{name}, row {body.pop()[0]}: taken for a total, and left out. If it is not one, rename it.")
        self.row_numbers = [number for number, _ in body]
        self.rows = [cells for _, cells in body]
        self.label: Callable[[int], str] = lambda row: ""
        self.places: dict[str, int] = {}
        self._asked = {column: others[0] for column, others in columns.items() if isinstance(others, Only)}
        self._named: set[int] = set()  # columns of ids, which say nothing about decimal marks
        keys = [heading(cell) for cell in self.header]
        for column, others in columns.items():
            spelling = next((key for key in _spellings(column, others) if key in keys), None)
            if spelling is not None and keys.index(spelling) not in self.places.values():
                self.places[column] = keys.index(spelling)
                if keys.count(spelling) > 1:
                    self.faults.append(Place(name, self.header_row).fault(f"two columns are named {column}. Keep one."))
        width = len(self.header)
        limits.within(
            Place(name, key="cells"), width * len(self.rows), limits.TABLE_CELLS, "Cut it down to what is needed."
        )
        for row, cells in enumerate(self.rows):
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width and self._delimiter and any(cells[width:]):
                remedy = f"Put quotes round any value that holds a '{self._delimiter}'."
                self.fault(row, None, f"{len(cells)} values under {width} headings. {remedy}")

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.places

    def require(self, *columns: str, flags: Mapping[str, str] | None = None) -> "Table":
        remedies = {name: f"Name it with {flag}" for name, flag in (flags or {}).items()}
        if missing := [column for column in columns if column not in self]:
            found = f"Found: {listed(filter(None, self.header), 25)}"
            raise InputError(
                *(
                    Place(self.name, self.header_row).fault(
                        f"no column '{self._asked.get(column, column)}'. {found}. "
                        f"{remedies.get(column, 'Add it, or rename one')}."
                    )
                    for column in missing
                )
            )
        return self

    def fault(self, row: int, column: str | None, text: str | Callable[[], str]) -> None:
        if len(self.faults) < MOST_FAULTS:
            key = "" if column is None else f"column {self.header[self.places[column]] or column}"
            place = Place(self.name, self.row_numbers[row], key, about=self.label(row))
            self.faults.append(place.fault(text() if callable(text) else text))

    def check(self) -> None:
        if self.faults:
            raise InputError(*self.faults)

    def texts(self, column: str) -> list[str]:
        place = self.places.get(column)
        return [""] * len(self) if place is None else [cells[place] for cells in self.rows]

    def under(self, name: str, flag: str) -> list[str]:
        """The column with a heading that the user gave."""
        keys = [heading(cell) for cell in self.header]
        if heading(name) not in keys:
            raise Place(self.name, self.header_row).error(f"for {flag}, {unknown('column', name, self.header)}")
        place = keys.index(heading(name))
        return [cells[place] for cells in self.rows]

    def ids(self, column: str, kind: str, most: int = limits.PLACES) -> list[str]:
        """A column that names each row once. Later faults cite it."""
        ids, seen = self.texts(column), dict[str, int]()
        limits.within(Place(self.name, key="rows"), len(ids), most, f"Use fewer {kind}s.")
        for row, name in enumerate(ids):
            if not name:
                self.fault(row, column, f"empty. Give each {kind} an id.")
            elif seen.setdefault(name, row) != row:
                self.fault(row, column, f"'{name}' is also in row {self.row_numbers[seen[name]]}. Give each id once.")
        self.label_by(column, kind)
        return ids

    def label_by(self, column: str, kind: str) -> None:
        place = self.places[column]
        self._named.add(place)
        self.label = lambda row: f"{kind} {self.rows[row][place]}"

    def indices(self, column: str, lookup: Lookup, blank: int | None = None) -> Ints:
        """Each row's position in `lookup`; -1 where it is at fault."""
        self._named.add(self.places.get(column, -1))
        texts = self.texts(column)
        found = {text: blank if blank is not None and not text else lookup.find(text) for text in set(texts)}
        reported = set()
        for row, text in enumerate(texts):
            if found[text] == -1 and (text or blank is None) and text not in reported:
                reported.add(text)
                self.fault(row, column, lambda text=text: unknown(lookup.kind, text, lookup.ids))  # type: ignore[misc]
        return np.array([found[text] for text in texts], dtype=np.int64)

    @cached_property
    def _marks(self) -> set[str]:
        places = [place for place in range(len(self.header)) if place not in self._named]
        step = max(len(self) * len(places) // 50_000, 1)
        return decimal_marks(cells[place] for cells in self.rows[::step] for place in places)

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
    ) -> Floats:
        """`blank` is what an empty cell means. `large` values may run to thousands. `lenient` gives NaN for a fault."""
        if column not in self:
            return np.full(len(self), np.nan if blank is None else blank)
        cells = self.texts(column)
        values = self._quick(cells, large)
        if values is None:
            decimal = self._decimal(column, cells, large) if high >= 1000 else self._small_decimal(cells)
            values = np.array([_or_nan(cell, decimal) for cell in cells])
        good = (values >= low) & ((values <= high) | (infinite & (values == np.inf)))
        if whole:
            good &= values == np.floor(values)
        for row in np.flatnonzero(~good).tolist():
            cell, value = cells[row], values[row]
            values[row] = np.nan
            if blank is not None and cell.casefold() in MISSING:
                values[row] = blank
            elif not lenient:
                problem = (
                    "is not a number"
                    if math.isnan(value)
                    else "is not whole"
                    if low <= value <= high
                    else "is out of range"
                )
                self.fault(row, column, f"'{cell}' {problem}. {remedy}" if cell else f"empty. {remedy}")
        return values

    @staticmethod
    def _small_decimal(cells: Sequence[str]) -> str:
        """Below a thousand, any mark is the decimal one."""
        return "," if any("," in cell for cell in cells) else "."

    def _quick(self, cells: list[str], large: bool) -> Floats | None:
        """Plain numbers, where custom leaves no doubt about them."""
        if self._delimiter not in (",", "") and (large or self.hints.decimal == "," or "," in self._marks):
            return None
        try:
            return None if "_" in "".join(cells) or self.hints.decimal == "," else np.array(cells, dtype=float)
        except ValueError:
            return None

    def flags(self, column: str) -> Bools:
        texts = [text.casefold() for text in self.texts(column)]
        for row, text in enumerate(texts):
            if text not in _YES | _NO | MISSING:
                self.fault(row, column, f"'{text}' is neither yes nor no. Give 1 or yes, or leave it empty.")
        return np.array([text in _YES for text in texts], dtype=bool)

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

    def coordinates(self, blank: float | None = math.nan) -> tuple[Floats, Floats]:
        swapped = "Check for a lost decimal point, and that lon and lat are not swapped."
        lon = self.numbers("lon", f"Give degrees from -180 to 180. {swapped}", -180, 180, blank)
        lat = self.numbers("lat", f"Give degrees from -90 to 90. {swapped}", -90, 90, blank)
        return lon, lat


def _or_nan(cell: str, decimal: str) -> float:
    try:
        return parse_number(cell, decimal)
    except ValueError:
        return math.nan


class Only(tuple[str, ...]):
    """Headings that replace a column's own name, where a flag has named it."""


def _spellings(column: str, others: Sequence[str]) -> list[str]:
    return [heading(name) for name in (others if isinstance(others, Only) else (column, *others))]


def named_columns(usual: Columns, named: Mapping[str, str | None]) -> Columns:
    """The columns that flags name come first, so that no other column's usual heading takes theirs."""
    given = {column: Only([name]) for column, name in named.items() if name}
    return given | {column: others for column, others in usual.items() if column not in given}


def header_score(columns: Columns) -> Callable[[list[str]], float]:
    wanted = {spelling for column, others in columns.items() for spelling in _spellings(column, others)}
    return lambda cells: len(wanted.intersection(map(heading, cells)))


def read_table(path: Path, columns: Columns, hints: FileHints = NO_HINTS, name: str | None = None) -> Table:
    name = name or str(path)
    return Table(read_grid(path, name, header_score(columns), hints.encoding), name, columns, hints)
