"""Gives a model its table, from a file, from columns written in place or from a DataFrame."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ...models.declaration.errors import InputError, unknown, warn
from ...models.declaration.numbers import Cell, is_number
from ...models.declaration.tables import Table, TableKind
from ...models.declaration.units import declared_unit
from .body import Contents, collect, places_of
from .conversion import Batch, Converter
from .coordinates import with_their_parts
from .delimited import read_delimited
from .fields import fields_of
from .files import first_bytes, resolve_path
from .headers import Matcher, text_of
from .remarks import Heading
from .settings import SETTING_NAMES, Settings, parse_settings
from .structure import HEAD_LINES
from .workbooks import read_workbook

_BYTES_PER_ROW = 200
_LONGEST_NAME = 80


def read_table(
    source: str | os.PathLike[str] | Mapping[str, Any] | Table, kind: TableKind, base: Path
) -> Table:
    """The table that `source` names or holds, in the units of `kind`.

    `source` is a path from the folder `base`, a mapping of `file` and settings, a mapping of
    columns and settings, or a pandas DataFrame.
    """
    if isinstance(source, Table):
        return kind.accept(source)
    if isinstance(source, str | os.PathLike):
        source = {"file": source}
    if len(kind.columns) == 1:
        source = _with_list_as_column(source, kind.columns[0].name, base)
    if isinstance(source, Mapping) and "file" in source:
        path, settings = file_and_settings(source, kind, base)
        contents = read_file(path, kind, settings)
        name = settings.name or os.fspath(source["file"])
        absent = [column.name for column in kind.columns if column.name not in contents.columns]
        if contents.unused and absent:
            # One of them may be an optional column under a name that is not known.
            warn_of_unused(path, contents.unused, absent)
    else:
        contents, name = _read_in_place(source, kind)
    for column in kind.columns:
        if column.groups_rows and column.name in contents.columns:
            contents.columns[column.name] = _spelled_alike(contents.columns[column.name].tolist())
    table = kind.accept(Table(contents.columns, name))
    _voice_doubts(table, kind, contents)
    return table


def _with_list_as_column(source: Any, column: str, base: Path) -> Any:
    """A table of one column may be given as its values: [13, 19.2], or the text 13E,30W."""
    given = dict(source) if isinstance(source, Mapping) else {"file": source}
    values = given.pop("file", None)
    if isinstance(values, str):
        # 19,2 may be one number with a decimal comma.
        numbers = all(map(is_number, _listed(values))) and not re.fullmatch(r"-?\d+,\d+", values)
        if os.path.lexists(base / values) or not (numbers or re.fullmatch(r"\[.*\]", values)):
            return source
        values = _listed(values)
    if not isinstance(values, Real | list | tuple | np.ndarray):
        return source
    name = ", ".join(map(str, np.atleast_1d(np.asarray(values, dtype=object))))
    return {"name": name[:_LONGEST_NAME], **given, column: values}


def _listed(text: str) -> list[str]:
    return [item.strip(" \"'") for item in text.strip("[] ").removesuffix(",").split(",")]


def _voice_doubts(table: Table, kind: TableKind, contents: Contents) -> None:
    scales = {
        f.column.name: f.unit.scale / declared_unit(f.column.unit).scale if f.unit else None
        for f in contents.converter.fields
    }
    for doubt in kind.doubts(table, scales) if kind.doubts else ():
        error = contents.error(doubt.row or 0, doubt.column, doubt.cause)
        if doubt.refuses:
            raise error
        warn(str(error))


def _spelled_alike(labels: Sequence[str]) -> Any:
    """North, NORTH and north. are one group."""
    return np.array([unicodedata.normalize("NFKC", text).casefold().rstrip(".") for text in labels])


def file_and_settings(
    source: Mapping[str, Any], kind: TableKind, base: Path
) -> tuple[Path, Settings]:
    given = dict(source)
    file = given.pop("file", None)
    if not isinstance(file, str | os.PathLike) or not os.fspath(file):
        raise InputError(f"file = {file!r} must be the path of one file.")
    settings = parse_settings(given, [column.name for column in kind.columns])
    return resolve_path(os.fspath(file), base), settings


def read_file(path: Path, kind: TableKind, settings: Settings) -> Contents:
    """Read a workbook or a text file, told apart by content and not by name."""
    start = first_bytes(path, max(kind.max_rows, 10**6) * _BYTES_PER_ROW, kind.title)
    if start.startswith(b"PK\x03\x04"):
        return read_workbook(path, kind, settings)
    return read_delimited(path, start, kind, settings)


def warn_of_unused(path: Path, unused: Sequence[str], absent: Sequence[str]) -> None:
    listed = ", ".join(repr(header[:40]) for header in unused[:30])
    advice = f' To use one, name it, as in columns.{absent[0]} = "its header".' if absent else ""
    warn(f"{path}: not used: {listed}.{advice}")


def _read_in_place(source: Any, kind: TableKind) -> tuple[Contents, str]:
    names = [column.name for column in kind.columns]
    if not (isinstance(source, Mapping) or hasattr(source, "columns")):
        raise InputError(
            f"Cannot read {source!r:.60} as {kind.title}. Give a file's path, or the columns "
            f"{', '.join(names)} by name."
        )
    is_frame = not isinstance(source, Mapping)
    items = [(str(key), value) for key, value in source.items()]
    given = {k: v for k, v in items if k in SETTING_NAMES and k not in names and not is_frame}
    settings = parse_settings(given, names)
    name = settings.name or kind.title
    items = [(key, value) for key, value in items if key not in given]
    headers, matcher = [key for key, _ in items], Matcher(kind, settings)
    for header in () if is_frame else headers:
        if not (matcher.candidates([header]) or settings.columns):
            raise unknown(f"{kind.title} column", header, [*names, "file", *SETTING_NAMES])
    places = matcher.choose(name, headers)
    samples = [list(map(text_of, _cells(name, key, value, HEAD_LINES))) for key, value in items]
    heading = Heading(name, headers, samples)
    fields = with_their_parts(fields_of(heading, places, kind, settings), heading)
    cells = {place: _cells(name, *items[place]) for place in places_of(fields)}
    if len(lengths := {len(column) for column in cells.values()}) > 1:
        listed = ", ".join(f"{headers[place]} has {len(cells[place])}" for place in cells)
        raise InputError(f"{name}: columns must be lists of one length ({listed}).")
    batch = Batch(range(1, lengths.pop() + 1), cells)
    converter = Converter(f"{name}, row", fields, settings.decimal)
    return collect(converter, [batch], headers, kind), name


def _cells(table: str, header: str, values: Any, most: int | None = None) -> Any:
    if isinstance(values, str):  # from the command line
        values = _listed(values)
    if np.ma.is_masked(values):
        raise InputError(f"{table}: the column {header!r} has masked values. Take those rows out.")
    array = np.atleast_1d(np.asarray(values, dtype=None if hasattr(values, "dtype") else object))
    if array.ndim != 1:
        raise InputError(f"{table}: the column {header!r} must be one flat list.")
    array = array[:most]
    return array.astype(np.float64) if array.dtype.kind in "iuf" else [_cell(v) for v in array]


def _cell(value: Any) -> Cell:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return float(value) if is_number else str(value)
