"""Collects the rows under a header, and accounts for each one that is not data."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.declaration.errors import InputError
from ...models.declaration.tables import TableKind
from .conversion import Batch, Converter
from .fields import Field
from .headers import text_of
from .structure import Layout, Row

_TOTAL = r"(grand |sub)?totals?|sum|summe|gesamt"
_STATISTIC = rf"{_TOTAL}|mean|average|avg|median|min(imum)?|max(imum)?|rms|std\.? ?(dev)?|stdev"
LAST_ROWS = 8


@dataclass
class Contents:
    """A table as it was read. `lines` holds the line of each row, a batch at a time."""

    converter: Converter
    columns: dict[str, NDArray[Any]]
    lines: list[Sequence[int]]
    unused: list[str] = field(default_factory=list)

    def line_of(self, row: int) -> int:
        for lines in self.lines:
            if row < len(lines):
                break
            row -= len(lines)
        return lines[row]

    def error(self, row: int, name: str, cause: str) -> InputError:
        return self.converter.error(self.line_of(row), self.field(name), cause)

    def field(self, name: str) -> Field:
        return next(field for field in self.converter.fields if field.column.name == name)


def places_of(fields: Sequence[Field]) -> list[int]:
    """The columns of the file that are read."""
    beside = [place for field in fields for place, _ in (*field.parts, *field.constants)]
    return [field.place for field in fields] + beside


def batch_of(rows: Sequence[Row], fields: Sequence[Field]) -> Batch:
    cells = {place: [row.cell(place) for row in rows] for place in places_of(fields)}
    return Batch([row.line for row in rows], cells)


def too_many_rows(where: str, kind: TableKind) -> InputError:
    return InputError(f"{where}: more than {kind.max_rows:,} rows, the limit for {kind.title}.")


def collect(
    converter: Converter, batches: Iterable[Batch], headers: Sequence[str], kind: TableKind
) -> Contents:
    """Convert and join the batches. An optional column with nothing in it counts as absent."""
    parts: dict[str, list[NDArray[Any]]] = {f.column.name: [] for f in converter.fields}
    used = places_of(converter.fields)
    unused = [header for place, header in enumerate(headers) if header and place not in used]
    contents = Contents(converter, {}, [], unused)
    table, count = converter.rows.rpartition(", ")[0], 0
    for batch in batches:
        if len(batch.lines):
            if (count := count + len(batch.lines)) > kind.max_rows:
                raise too_many_rows(table, kind)
            contents.lines.append(batch.lines)
            for name, values in converter.convert(batch).items():
                parts[name].append(values)
    if count < kind.min_rows:
        raise InputError(f"{table}: {count} rows of data; give at least {kind.min_rows}.")
    for column in converter.fields:
        values = np.concatenate(parts.pop(column.column.name))
        empty = values == "" if column.column.text else np.isnan(values)
        if empty.all():
            unused.append(column.header)
        elif empty.any():
            raise converter.empty_cell(contents.line_of(int(empty.argmax())), column)
        else:
            contents.columns[column.column.name] = values
            _refuse_double_negative(contents, column)
    return contents


def _refuse_double_negative(contents: Contents, field: Field) -> None:
    """Under "Longitude (W)" people write 75 as often as -75, and mean the same place."""
    name = field.column.name
    if field.unit and field.unit.direction in ("S", "W"):
        values = contents.columns[name]
        if values.min() >= 0 and values.max() > 0:
            cause = (
                f"the column counts towards {field.unit.direction} and its values are negative, "
                "which may mean either side. Remove the signs, or the direction from the header."
            )
            raise contents.error(int((values > 0).argmax()), name, cause)


def is_repeated_heading(row: Row, layout: Layout) -> bool:
    """Whether a row repeats the header or its units, as where logs were joined end to end."""
    above = [layout.rows[i] for i in (layout.header, layout.units) if i is not None]
    return any(row.cells == heading.cells for heading in above)


def refuse_summary(
    where: str, last: Sequence[Row], layout: Layout, fields: Sequence[Field]
) -> None:
    """A row of totals under the data holds good numbers, and would pass for a measurement."""
    labels = {field.place for field in fields if field.column.text}
    first = layout.first_row
    for row in last:
        for place, cell in enumerate(row.cells):
            # Cases may well be called min and max.
            words = re.compile(rf"({_TOTAL if place in labels else _STATISTIC}):?", re.IGNORECASE)
            if words.fullmatch(text_of(cell)) and not words.fullmatch(text_of(first.cell(place))):
                raise InputError(
                    f"{where} {row.line}, column {place + 1}: {text_of(cell)!r} marks a summary "
                    "of the rows above, which is not data. Delete the row."
                )
