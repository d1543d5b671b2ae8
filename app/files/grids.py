"""A CSV file or a workbook as numbered rows of text."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from siaga.files.atomic import as_typed
from siaga.files.text import decode, read_bytes
from siaga.models import limits
from siaga.models.errors import InputError, Place

Row = tuple[int, list[str]]
"""The row's number as a spreadsheet or an editor shows it, and its cells."""

HEADER_ROWS = 40
_SMALLER = "Cut it down to what is needed."


class Grid(NamedTuple):
    rows: list[Row]  # from the header on, blank ones left out
    delimiter: str  # empty for a workbook


def read_grid(path: Path, name: str, header_score: Callable[[list[str]], float], encoding: str | None = None) -> Grid:
    """The header is the early row, under any delimiter or on any sheet, that `header_score` likes most."""
    content = read_bytes(path, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Place(name).error("an old or password-protected workbook. Save it as plain .xlsx or as CSV.")
    if content.startswith(b"PK\x03\x04"):
        choices = _sheets(content, name)
    else:
        text = decode(content, name, encoding)
        limits.within(Place(name, key="cells"), sum(map(text.count, ",;\t|\n")), limits.TABLE_CELLS, _SMALLER)
        choices = [(delimiter, _lines(text, delimiter, name)) for delimiter in ",;\t|"]
    best: tuple[tuple[float, int], str, list[Row], Iterator[Row]] | None = None
    refusal = Place(name).error("empty. Give a header row, then the data.")
    for delimiter, rows in choices:
        head: list[Row] = []
        try:
            head.extend(islice(rows, HEADER_ROWS))
        except InputError as error:  # quotes that make no sense under this delimiter may do so under another
            refusal, rows = error, _raising(error)
        for place, (_, cells) in enumerate(head):
            score = header_score(cells), sum(map(bool, cells))
            if best is None or score[0] > best[0][0] or (score > best[0] and rows is not best[3]):
                best = score, delimiter, head[place:], rows
    if best is None:
        raise refusal
    return Grid([*best[2], *best[3]], best[1])


def _raising(error: InputError) -> Iterator[Row]:
    yield from ()
    raise error


def _tidy(rows: Iterable[Row]) -> Iterator[Row]:
    for number, raw in rows:
        cells = [cell.strip() for cell in raw]
        if any(cells):
            yield number, cells


def _lines(text: str, delimiter: str, name: str) -> Iterator[Row]:
    def rows() -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        guarded, number = "'" in text or '="' in text, 1
        try:
            for cells in reader:
                if reader.line_num >= last and cells and "\n" in cells[-1].strip() and not text.rstrip().endswith('"'):
                    raise csv.Error("a quote is never closed")
                if not (len(cells) <= 2 and re.fullmatch(r"sep=.?", delimiter.join(cells), re.IGNORECASE)):
                    yield number, [_unguarded(cell) for cell in cells] if guarded else cells
                number = reader.line_num + 1
        except csv.Error as error:
            raise Place(name, number).error(f"{error}. Check the quotes in that row.") from None

    last = text.rstrip().count("\n") + 1
    return _tidy(rows())


def _unguarded(cell: str) -> str:
    """Undo the two ways that CSV files keep text from being run or turned into a number."""
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else as_typed(cell)


def _sheets(content: bytes, name: str) -> list[tuple[str, Iterator[Row]]]:
    import openpyxl

    def damaged(error: Exception) -> InputError:
        return Place(name).error(f"not a readable workbook ({error}). Save it again as .xlsx or as CSV.")

    def rows(sheet: Any) -> Iterator[Row]:
        cells = 0
        sheet.reset_dimensions()  # some programs store wrong ones
        try:
            for number, row in enumerate(sheet.iter_rows(), 1):
                cells += len(row) + 1
                limits.within(Place(name, key="cells"), cells, limits.TABLE_CELLS, _SMALLER)
                yield number, [_cell_text(cell) for cell in row]
        except InputError:
            raise
        except Exception as error:  # openpyxl raises whatever its parsers do
            raise damaged(error) from None

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.within(
            Place(name, key="unpacked bytes"), unpacked, limits.WORKBOOK_BYTES, "Save the sheet that is needed as CSV."
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return [("", _tidy(rows(sheet))) for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except InputError:
        raise
    except Exception as error:
        raise damaged(error) from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        padded = re.fullmatch(r"0+", cell.number_format or "")  # an id such as 007, stored as 7 and shown in full
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return "" if value is None else str(value)
