"""Writing `.xlsx` workbooks in which text stays text."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any


def write_workbook(path: Path, sheets: Mapping[str, tuple[Sequence[str], Iterable[Sequence[Any]]]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        made.data_type = "s"  # else a leading = makes a formula
        if bold:
            made.font = Font(bold=True)
        return made

    book = Workbook(write_only=True)
    for title, (header, rows) in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for place, name in enumerate(header, 1):
            sheet.column_dimensions[get_column_letter(place)].width = max(len(name) + 3, 16)
        sheet.append([cell(sheet, name, bold=True) for name in header])
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)
