"""Rows of text, as every kind of file is first read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from siaga.models.arrays import Bools, Ints

TEXT = np.dtypes.StringDType()
Texts: TypeAlias = np.ndarray[Any, Any]
"""An array of `TEXT`, which takes a third of the memory of a list."""

Packed: TypeAlias = np.ndarray[Any, Any]
"""`Texts`, or bytes of one width if all are short and in ASCII. Those are many times as quick to copy and to read."""

Letters: TypeAlias = NDArray[np.uint8] | NDArray[np.uint32]
"""(cell, letter), padded with zeros."""

Row = tuple[int, list[str]]
"""The row's number as a spreadsheet or an editor shows it, and its cells."""

HEAD_ROWS = 240  # for finding the header, and then as a sample of the data
BLOCK_CELLS = 400_000
SMALLER = "Cut it down to what is needed."
WIDEST_PACKED = 40  # beyond this, one long cell would cost every row too much memory
_AT_ONCE = 65_536
_WEIGHTS = np.random.default_rng(0).integers(2**63, size=64, dtype=np.uint64) * np.uint64(2) + np.uint64(1)


class Block(NamedTuple):
    """Many rows at once. A column is only made if it is asked for."""

    numbers: Ints
    column: Callable[[int], Packed]
    lines: Callable[[], Iterable[str]]  # equal for equal rows
    overfull: Sequence[tuple[int, int]] = ()  # the number and the width of each row with values past the header's
    done: float = 1.0  # of the file


class Grid(NamedTuple):
    """One file, sheet or layer."""

    name: str
    head: list[Row]  # from the header on, blank ones left out
    rest: Callable[[int], Iterator[Block]]  # given the header's width; it can be read once
    delimiter: str = ""  # empty where cells had types, as in a workbook
    above: Sequence[Row] = ()  # titles and the like
    units: Row | None = None  # a row of them under the header
    features: bool = False  # rows are a GIS file's features, with their shapes in the first column
    crs: str | None = None
    part: str = ""  # what picks it out of its file, as in FILE#PART

    def headless(self) -> "Grid":
        """With what was taken for the header as data, and columns numbered from 1."""
        width = len(self.head[0][1])
        rows = [*(row for row in self.above if len(row[1]) == width and any(row[1][1:])), *self.head]
        return self._replace(head=[(0, [str(place + 1) for place in range(width)]), *rows], above=())


def tidy(rows: Iterable[Row]) -> Iterator[Row]:
    for number, raw in rows:
        cells = [cell.strip() for cell in raw]
        if any(cells):
            yield number, cells


def bare(text: str) -> str:
    """Without what two copies of a row may differ in."""
    return text.replace('"', "").replace(" ", "")


def block_of(rows: Sequence[Row], width: int, done: float = 1.0) -> Block:
    return Block(
        np.array([number for number, _ in rows], dtype=np.int64),
        lambda place: np.array([cells[place] if place < len(cells) else "" for _, cells in rows], dtype=TEXT),
        lambda: (bare(",".join(cells)) for _, cells in rows),
        [(number, len(cells)) for number, cells in rows if len(cells) > width and any(cells[width:])],
        done,
    )


def grid_of(name: str, rows: Iterator[Row], **more: Any) -> Grid:
    def rest(width: int) -> Iterator[Block]:
        while some := list(islice(rows, BLOCK_CELLS // width + 1)):
            yield block_of(some, width)

    return Grid(name, list(islice(rows, HEAD_ROWS)), rest, **more)


def is_packed(cells: Packed) -> bool:
    return bool(cells.dtype.kind == "S")


def unpack(cells: Packed) -> Texts:
    return cells.astype(TEXT) if is_packed(cells) else cells


def is_cell(cells: Packed, text: str) -> Bools:
    return np.asarray(cells == (text.encode(errors="surrogatepass") if is_packed(cells) else text))


def joined(pieces: Sequence[Packed]) -> Packed:
    """Packed, if any piece is and the others can be."""
    if len(pieces) == 1:
        return pieces[0]
    if any(map(is_packed, pieces)):
        widths = [int(np.strings.str_len(piece).max(initial=1)) if not is_packed(piece) else 0 for piece in pieces]
        if max(widths) <= WIDEST_PACKED and all("".join(p.tolist()).isascii() for p in pieces if not is_packed(p)):
            return np.concatenate([p.astype(f"S{w}") if w else p for p, w in zip(pieces, widths, strict=True)])
    return np.concatenate([unpack(piece) for piece in pieces])


def letter_codes(cells: Packed) -> Iterator[Letters]:
    """For some cells at a time. Letters past the 64th are cut off."""
    for start in range(0, len(cells), _AT_ONCE):
        some = cells[start : start + _AT_ONCE]
        if is_packed(some):
            yield np.ascontiguousarray(some).view(np.uint8).reshape(len(some), some.itemsize)
        else:
            width = int(np.strings.str_len(some).max().clip(1, len(_WEIGHTS)))
            yield some.astype(f"U{width}").view(np.uint32).reshape(len(some), width)


def fingerprints(letters: Letters) -> NDArray[np.uint64]:
    """Of each row of `letter_codes`. Numbers sort many times as fast as texts, and 64 bits do not clash."""
    return np.asarray(letters @ _WEIGHTS[: letters.shape[1]])


def grouped(cells: Packed) -> tuple[Ints, Ints]:
    """The first cell of each different text, in order, and each cell's place among those."""
    if not len(cells) or (cells == cells[0]).all():
        return np.arange(min(len(cells), 1)), np.zeros(len(cells), dtype=np.int64)
    if not is_packed(cells) and np.strings.str_len(cells).max() > len(_WEIGHTS):
        keys = np.fromiter(map(hash, cells), np.int64, len(cells)).view(np.uint64)
    else:
        keys = np.concatenate([fingerprints(letters) for letters in letter_codes(cells)])
    codes = np.unique(keys, return_inverse=True)[1]
    first = np.empty(codes.max() + 1, dtype=np.int64)
    first[codes[::-1]] = np.arange(len(cells))[::-1]
    is_first = np.zeros(len(cells), bool)
    is_first[first] = True
    return np.flatnonzero(is_first), (is_first.cumsum() - 1)[first][codes]


def distinct(cells: Packed) -> tuple[list[str], Ints]:
    """The different texts in the order of their coming, and each cell's place among them."""
    first, codes = grouped(cells)
    return unpack(cells[first]).tolist(), codes
