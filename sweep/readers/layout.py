"""Finds the table among the first rows of a file: its title, header, units and first numbers."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...models.errors import InputError, InputWarning
from ...models.tables import TableKind
from .fields import NO_UNIT, Field, Heading, fields_of, warn_of_assumed_bandwidth
from .headers import candidates, choose, missing, text_of
from .numbers import Cell, is_number
from .settings import Settings
from .units import parse_unit

HEAD_LINES = 1000
_HEMISPHERES = {"NS": {"n", "s", "north", "south"}, "EW": {"e", "w", "east", "west"}}


class Row(NamedTuple):
    """A row that is not empty. A `comment` can be a header, but never data."""

    line: int
    cells: Sequence[Cell]
    comment: bool = False

    @property
    def texts(self) -> list[str]:
        texts = [text_of(cell) for cell in self.cells]
        while texts and not texts[-1]:
            texts.pop()
        return texts

    def cell(self, place: int) -> Cell:
        return self.cells[place] if place < len(self.cells) else ""


class Score(NamedTuple):
    """How much a row looks like the header. Compared in this order."""

    complete: bool
    data_follows: bool
    columns_found: int
    widths_agree: bool
    is_split: bool


@dataclass(frozen=True)
class Layout:
    """One way to see a table in `rows`. Without a header, `header` is None."""

    rows: Sequence[Row]
    header: int | None
    units: int | None
    first: int
    score: Score

    @property
    def headers(self) -> list[str]:
        if self.header is None:
            return [""] * len(self.rows[self.first].texts)
        return self.rows[self.header].texts

    @property
    def lines_above(self) -> int:
        """How many lines of the file come before the data."""
        above = self.header if self.units is None else self.units
        return self.rows[self.first].line - 1 if above is None else self.rows[above].line


def best_layout(rows: Sequence[Row], kind: TableKind, settings: Settings) -> Layout | None:
    """The first complete header that has data under it; failing that, the nearest thing to one."""
    best = None
    for layout in _layouts(rows, kind, settings):
        if best is None or layout.score > best.score:
            best = layout
        if layout.score.complete and layout.score.data_follows and layout.score.widths_agree:
            break
    return best


def _layouts(rows: Sequence[Row], kind: TableKind, settings: Settings) -> Iterator[Layout]:
    numeric = {column.name for column in kind.columns if not column.text}
    for index, row in enumerate(rows):
        headers = row.texts
        if all(is_number(header) for header in headers if header):
            if not row.comment:
                yield _without_header(rows, index, kind, settings)
            continue
        found = candidates(headers, kind, settings)
        places = [found[name][0] for name in found if name in numeric]
        first = _next_data(rows, index)
        units = None
        for below in (index + 1, first):
            if below < len(rows) and _is_units_row(rows[below], places):
                units, first = below, _next_data(rows, below)
                break
        data = rows[first] if first < len(rows) else Row(0, ())
        follows = any(is_number(data.cell(place)) for place in places or range(len(headers)))
        complete = bool(found) and not missing(found, kind, settings)
        if _by_number(settings) and any(is_number(headers[place]) for place in places):
            yield _without_header(rows, index, kind, settings)
            continue
        agree = len(data.texts) <= len(headers) <= len(data.cells)
        score = Score(complete, follows, len(found), agree, len(headers) > 1)
        yield Layout(rows, index, units, first, score)


def _by_number(settings: Settings) -> bool:
    return bool(settings.columns) and all(
        text.isdecimal() and len(text) < 4 for text in settings.columns.values() if text
    )


def _without_header(rows: Sequence[Row], index: int, kind: TableKind, settings: Settings) -> Layout:
    width = len(rows[index].texts)
    found = candidates([""] * width, kind, settings)
    complete = bool(found) and not missing(found, kind, settings)
    required = sum(column.required for column in kind.columns)
    return Layout(
        rows,
        None,
        None,
        index,
        Score(complete, True, len(found), complete or width == required, width > 1),
    )


def _next_data(rows: Sequence[Row], index: int) -> int:
    return next((i for i in range(index + 1, len(rows)) if not rows[i].comment), len(rows))


def _is_units_row(row: Row, places: Sequence[int]) -> bool:
    texts = [text_of(row.cell(place)) for place in places]
    if any(text and text != "1" and is_number(text) for text in texts):
        return False
    units = [t for t in texts if t != "1" and (parse_unit(t) or re.fullmatch(r"[(\[].*[)\]]", t))]
    blank = all(NO_UNIT.fullmatch(text) for text in texts)
    return bool(units) or (blank and not any(map(is_number, row.cells)) and not row.comment)


def read_heading(where: str, layout: Layout, kind: TableKind, settings: Settings) -> list[Field]:
    """The fields of a layout. `where` names the file and what it counts in: "log.csv, line"."""
    rows, headers = layout.rows, layout.headers
    top = layout.first if layout.header is None else layout.header
    at = f"{where} {rows[top].line}"
    if layout.header is None and not layout.score.complete:
        places = _places_in_order(at, len(headers), kind)
    else:
        places = choose(at, headers, kind, settings)
    units = [] if layout.units is None else rows[layout.units].texts
    title = [(row.line, " ".join(row.texts)) for row in rows[:top]]
    title += [(r.line, " ".join(r.texts)) for r in rows[top + 1 : layout.first] if r.comment]
    fields = fields_of(Heading(at, headers, units, title), places, kind, settings)
    warn_of_assumed_bandwidth(at, fields)
    _check_nothing_above(where, rows[:top], fields, len(headers))
    return [_with_hemisphere(field, rows[layout.first :], set(places.values())) for field in fields]


def _places_in_order(where: str, width: int, kind: TableKind) -> dict[str, int]:
    names = [column.name for column in kind.columns if column.required]
    numbered = ", ".join(f"columns.{name} = {i + 1}" for i, name in enumerate(names))
    if not kind.in_order or width != len(names):
        advice = f", or number the columns, as in {numbered}" if names else ""
        raise InputError(f"{where}: the numbers have no header above them. Add one{advice}.")
    if width > 1:
        message = f"{where}: there is no header, so the columns are taken as {numbered}."
        warnings.warn(message, InputWarning, stacklevel=2)
    return {name: place for place, name in enumerate(names)}


def _check_nothing_above(
    where: str, above: Sequence[Row], fields: Sequence[Field], width: int
) -> None:
    """An instrument block is passed over in silence, so data must not be mistaken for one."""
    places = [field.place for field in fields if not field.column.text]
    for row in above:
        like_data = len(row.texts) == width and all(is_number(row.cell(p)) for p in places)
        if places and like_data and not row.comment and not _is_setting(row):
            message = (
                f"{where} {row.line} looks like data, but is above the header and is not read."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
            return


def _is_setting(row: Row) -> bool:
    """Whether a row is a setting and its value, such as "Samples, 2000"."""
    return len(row.texts) == 2 and not is_number(row.cells[0])


def _with_hemisphere(field: Field, data: Sequence[Row], used: set[int]) -> Field:
    """Join a latitude or longitude to a column beside it that holds nothing but N/S or E/W."""
    letters = _HEMISPHERES.get(field.column.hemispheres)
    for place in (field.place + 1, field.place - 1):
        if letters and place >= 0 and place not in used:
            found = {text_of(row.cell(place)).lower() for row in data if not row.comment} - {""}
            if found and found <= letters:
                return replace(field, hemisphere_place=place)
    return field
