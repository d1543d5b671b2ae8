"""Reading `.xlsx` workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from siaga.files.rows import SMALLER, Grid, Row, grid_of, tidy
from siaga.models import limits
from siaga.models.errors import InputError, Place

NO_VALUE = "\ufdd0"
"""With a cell's address after it, this stands for a formula that was never calculated. No text holds it."""

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def read_sheets(content: bytes, name: str) -> list[Grid]:
    """The visible ones."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            unpacked = sum(entry.file_size for entry in archive.infolist())
            remedy = "Save the sheet that is needed as CSV."
            limits.within(Place(name, key="unpacked bytes"), unpacked, limits.WORKBOOK_BYTES, remedy)
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            stale = bool(book.calculation and book.calculation.fullCalcOnLoad)
            grids = []
            for sheet in sheets:
                title = f"{name}, sheet {sheet.title}" if len(sheets) > 1 else name
                xml = archive.read(sheet._worksheet_path)  # openpyxl streams neither merges nor formulas with values
                rows = _rows(sheet, title, _merges(xml), _uncalculated(xml, stale))
                grids.append(grid_of(title, tidy(rows), part=sheet.title))
            return grids
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> InputError:
    return Place(name).error(f"not a readable workbook ({error}). Save it again as .xlsx or as CSV.")


def _merges(xml: bytes) -> dict[int, list[tuple[int, int]]]:
    """By first row: the column and the last row of each merged cell. A title merged sideways stays one cell."""
    from openpyxl.utils import column_index_from_string

    merges = defaultdict(list)
    for column, first, last in (
        _MERGED.findall(xml, max(xml.find(b"mergeCells") - 20, 0)) if b"mergeCell" in xml else ()
    ):
        merges[int(first)].append((column_index_from_string(column.decode()) - 1, int(last)))
    return merges


def _uncalculated(xml: bytes, stale: bool) -> dict[int, dict[int, str]]:
    """Addresses, by row and column. Some programs store 0 for every formula, and ask for a calculation on opening."""
    from openpyxl.utils import coordinate_to_tuple

    formulas = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >/]", xml) else []
    all_zero = stale and all(value in (b"", b"0") for _, value in formulas)
    found: dict[int, dict[int, str]] = defaultdict(dict)
    for attributes, value in formulas:
        lacks_value = all_zero if value else b't="str"' not in attributes
        if lacks_value and (address := re.search(r'\br="(\w+)"', attributes.decode())):
            row, column = coordinate_to_tuple(address[1])
            found[row][column - 1] = address[1]
    return found


def _rows(
    sheet: Any, name: str, merges: dict[int, list[tuple[int, int]]], uncalculated: dict[int, dict[int, str]]
) -> Iterator[Row]:
    count = 0
    held: dict[int, tuple[str, int]] = {}  # by column: a merged cell's text, and its last row
    sheet.reset_dimensions()  # some programs store wrong ones
    try:
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = [_cell_text(cell) for cell in row]
            filled = {column: NO_VALUE + address for column, address in uncalculated.get(number, {}).items()}
            if any(cells):
                filled |= {column: text for column, (text, last) in held.items() if number <= last}
            for column, text in filled.items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = text
            held |= {column: (cells[column], last) for column, last in merges.get(number, ()) if column < len(cells)}
            count += len(cells) + 1
            limits.within(Place(name, key="cells"), count, limits.TABLE_CELLS, SMALLER)
            yield number, cells
    except InputError:
        raise
    except Exception as error:
        raise _damaged(name, error) from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        padded = re.fullmatch(r"0+", cell.number_format or "")  # an id such as 007, stored as 7 and shown in full
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return "" if value is None else str(value)
