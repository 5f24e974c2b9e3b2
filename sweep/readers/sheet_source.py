"""What a sheet's values do not show: hidden rows, and formulas that are not data."""

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import IO

from ...models.errors import InputError, InputWarning
from .fields import Field

_HIDDEN = re.compile(rb'<row r="(\d+)"[^<>]* hidden="(?:1|true)"[^<>/]*>')
_FORMULA = re.compile(
    rb'<c r="(?P<column>[A-Z]+)(?P<row>\d+)"(?P<type>[^<>]*)><f[^<>/]*>(?P<formula>[^<]*)</f>'
    rb"(?P<value><v>[^<]|<is>)?"
)
_SUMMARY = rb"(SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNT|STDEV|VAR)[\w.]*\((\d+,)?%b\d+:%b\d+\)"
_BLOCK = 1 << 20


def check_source(source: IO[bytes], where: str, fields: Sequence[Field], above: int) -> None:
    """Look over the XML of a sheet whose data starts after the row `above`."""
    from openpyxl.utils import get_column_letter

    by_letter = {get_column_letter(field.place + 1).encode(): field for field in fields}
    hidden: list[int] = []
    for block in _whole_rows(source):
        hidden += [row for row in map(int, _HIDDEN.findall(block)) if row > above]
        for cell in _FORMULA.finditer(block) if b"<f" in block else ():
            field, row = by_letter.get(cell["column"]), int(cell["row"])
            if field and row > above and (cause := _fault(cell)):
                raise InputError(f"{where} {row}, {field.label}: {cause}")
    if hidden:
        warnings.warn(
            f"{where} {hidden[0]} is hidden or filtered out ({len(hidden):,} in all). Such rows "
            "are read like the others; delete those that are not wanted.",
            InputWarning,
            stacklevel=2,
        )


def _whole_rows(source: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := source.read(_BLOCK):
        rows, _, rest = (rest[-_BLOCK:] + block).rpartition(b"</row>")
        yield rows


def _fault(cell: re.Match[bytes]) -> str:
    if re.search(_SUMMARY % (cell["column"], cell["column"]), cell["formula"].replace(b"$", b"")):
        return "the formula is a summary of its column, which is not data. Delete the row."
    if not cell["value"] and b't="str"' not in cell["type"]:
        return "the formula has no stored value. Open the workbook in a spreadsheet and save it."
    return ""
