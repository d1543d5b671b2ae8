"""CSV and its kin. Regular stretches are cut up by NumPy; anything else is left to the `csv` module."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from siaga.files.atomic import as_typed
from siaga.files.rows import (
    BLOCK_CELLS,
    HEAD_ROWS,
    SMALLER,
    TEXT,
    WIDEST_PACKED,
    Block,
    Grid,
    Packed,
    Row,
    bare,
    block_of,
    tidy,
    unpack,
)
from siaga.models import limits
from siaga.models.arrays import Bools, Ints
from siaga.models.errors import InputError, Place

DELIMITERS = ",;\t|"
LONGEST_LINE = 20_000_000  # a zone's outline may be one cell
STRETCH = 50_000  # letters at once for each column: few enough that a log's stay in the processor's cache
_WIDE_CELL = 120
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_GUARD = re.compile(r"'[=+\-@\t\r]")
_QUOTE, _NEWLINE, _SPACE = b'"\n '


class Delimited:
    def __init__(self, text: str, delimiter: str, name: str) -> None:
        self.text, self.delimiter, self.name = text, delimiter, name
        self._at = self._line = 0  # how much is read, in letters and in lines
        self._refusal: InputError | None = None
        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))

    def grid(self) -> Grid:
        """Quotes that make no sense under this delimiter may do so under another, so a fault waits for `rest`."""
        head: list[Row] = []
        try:
            head.extend(islice(tidy(self._rows()), HEAD_ROWS))
        except InputError as error:
            if not head:
                raise
            self._refusal = error
        return Grid(self.name, head, self._blocks, self.delimiter)

    def _lines(self) -> Iterator[str]:
        for line in _LINE.finditer(self.text, self._at):
            if line.end() - self._at > LONGEST_LINE:
                limits.within(Place(self.name, self._line + 1, "letters"), line.end() - self._at, LONGEST_LINE, SMALLER)
            self._at, self._line = line.end(), self._line + 1
            yield line[0]

    def _rows(self) -> Iterator[Row]:
        number, start = self._line + 1, self._at
        try:
            for cells in csv.reader(self._lines(), delimiter=self.delimiter, skipinitialspace=True):
                raw = self.text[start : self._at]
                if self._at == len(self.text) and cells and "\n" in cells[-1].strip() and raw.rstrip()[-1] != '"':
                    raise csv.Error("a quote is never closed")
                if not (len(cells) <= 2 and re.fullmatch(r"sep=.?", self.delimiter.join(cells), re.IGNORECASE)):
                    yield number, [_unguarded(cell) for cell in cells] if "'" in raw or '="' in raw else cells
                number, start = self._line + 1, self._at
        except csv.Error as error:
            raise Place(self.name, number).error(f"{error}. Check the quotes in that row.") from None

    def _blocks(self, width: int) -> Iterator[Block]:
        if self._refusal:
            raise self._refusal
        while self._at < len(self.text):
            end = self.text.rfind("\n", self._at, self._at + STRETCH * min(width, 100)) + 1
            if end and (block := _regular(self.text[self._at : end], self.delimiter, width, self._line + 1)):
                self._at, self._line = end, self._line + len(block.numbers)
                yield block._replace(done=end / len(self.text))
            else:
                rows = list(tidy(islice(self._rows(), BLOCK_CELLS // width + 1)))
                yield block_of(rows, width, self._at / len(self.text))
        self.text = ""


def _unguarded(cell: str) -> str:
    """Undo the two ways that CSV files keep text from being run or turned into a number."""
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else as_typed(cell)


def _regular(text: str, delimiter: str, width: int, first: int) -> Block | None:
    """None unless each line is one row, not blank, of `width` cells, with quotes only round whole cells."""
    text = text.replace("\r\n", "\n") if "\r" in text else text
    if "\r" in text or ("'" in text and _GUARD.search(text)):
        return None
    content = text.encode(errors="replace")
    letters = np.frombuffer(content + bytes(_WIDE_CELL), np.uint8)
    is_newline, is_quote = letters == _NEWLINE, letters == _QUOTE
    is_break = is_newline | (letters == ord(delimiter))
    ends, quotes = np.flatnonzero(is_break), np.flatnonzero(is_quote)
    if len(quotes):
        is_edge = is_break | is_quote
        is_edge[-1] = True  # before the first letter
        if len(quotes) % 2 or not (is_edge[quotes[::2] - 1].all() and is_edge[quotes[1::2] + 1].all()):
            return None
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    count = int(np.count_nonzero(is_newline))
    if len(ends) != count * width or (letters[ends[width - 1 :: width]] != _NEWLINE).any():
        return None
    starts = np.append(0, ends[:-1] + 1)

    def is_ink(at: Ints | slice) -> Bools:
        return np.asarray((letters[at] > _SPACE) & (letters[at] < 128) & ~is_break[at] & ~is_quote[at])

    # A row with no ASCII letter might be only spaces of other kinds. Most rows start with one.
    rows = starts[::width]
    if not is_ink(rows + is_quote[rows]).all() and not np.logical_or.reduceat(is_ink(slice(None)), rows).all():
        return None
    doubled = len(quotes) > 0 and b'""' in content

    def column(place: int) -> Packed:
        quoted = is_quote[starts[place::width]]
        cells = _cut(letters, starts[place::width] + quoted, ends[place::width] - quoted)
        return np.strings.replace(unpack(cells), '""', '"') if doubled else cells

    return Block(np.arange(first, first + count), column, lambda: bare(text.replace(delimiter, ",")).split("\n")[:-1])


def _cut(letters: np.ndarray, starts: Ints, ends: Ints) -> Packed:
    lengths = ends - starts
    longest = max(int(lengths.max()), 1)
    if longest > _WIDE_CELL:
        return np.array([bytes(letters[a:b]).decode().strip() for a, b in zip(starts, ends, strict=True)], dtype=TEXT)
    padded = np.lib.stride_tricks.sliding_window_view(letters, longest)[starts]
    if lengths.min() < longest:
        padded *= np.arange(longest) < lengths[:, None]
    cells: Packed = padded.view(f"S{longest}").ravel()
    spaced = (((padded[:, 0] <= _SPACE) | (letters[ends - 1] <= _SPACE)) & (lengths > 0)).any()
    if spaced or padded.max() > 127:
        return np.strings.strip(unpack(cells))
    return cells if longest <= WIDEST_PACKED else unpack(cells)
