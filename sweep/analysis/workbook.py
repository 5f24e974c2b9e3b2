"""Writes an xlsx file: the rows, with their cautions and where they came from."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..text import printable

MOST_ROWS, MOST_COLUMNS = 2**20 - 1, 2**14
_EXACT = 10**15  # a spreadsheet keeps fifteen digits


def write_workbook(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    cautions: Sequence[str],
    about: Iterable[Sequence[Any]],
) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)

    def add(title: str, head: Sequence[str], body: Iterable[Any], widths: Iterable[int]) -> None:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(number)].width = width

        def cell(value: Any, bold: bool = False) -> Any:
            if value is None or value != value:
                return None
            if isinstance(value, int | float) and abs(value) < (
                _EXACT if type(value) is int else math.inf
            ):
                return value
            text = WriteOnlyCell(sheet, printable(str(value)))
            text.data_type = "s"  # or else "=…" would be a formula, and "#N/A" an error
            text.alignment = Alignment(wrap_text=bold or title != "Data", vertical="top")
            text.font = Font(name="Calibri", size=11, bold=bold)
            return text

        sheet.append([cell(text, bold=True) for text in head])
        for row in body:
            sheet.append([cell(value) for value in row])

    add("Data", header, rows, (min(max(len(text) + 2, 12), 30) for text in header))
    add("Cautions", ["Caution"], [[text] for text in cautions or ["None."]], [110])
    add("Provenance", ["Item", "Value"], about, [50, 70])
    book.save(path)
