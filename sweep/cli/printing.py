"""Prints data as a table, CSV or JSON, and parses name=value arguments."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from ...models.errors import InputError
from ..text import printable, spreadsheet_safe


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the data.")]
Record = Mapping[str, Any]


def print_records(records: Sequence[Record], format: Format) -> None:
    """Print rows that share their keys. JSON: a list of objects."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    rows = [[_plain(record.get(key)) for key in keys] for record in records]
    if format is Format.json:
        _print_json(records)
    elif format is Format.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([spreadsheet_safe(cell) for cell in row] for row in [keys, *rows])
    elif records:
        _print_table(keys, rows)


def print_object(record: Record, format: Format) -> None:
    """Print one record. JSON: an object. A table has a line for each key."""
    if format is Format.json:
        _print_json(record)
    elif format is Format.csv:
        print_records([record], format)
    else:
        _print_table(None, [[key, _plain(value)] for key, value in record.items()])


def say(message: str) -> None:
    """A remark for the user, kept apart from the data."""
    print(message, file=sys.stderr, flush=True)


def assignments(pairs: Iterable[str]) -> dict[str, str]:
    """`name=value` arguments as a mapping."""
    values: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals and value):
            raise InputError(f"Cannot read {pair!r}. Write it as name=value, with no spaces.")
        if name in values:
            raise InputError(f"{name} is given twice. Give it once.")
        values[name] = value
    return values


def with_setting(source: Any, path: list[str], text: str) -> Any:
    """`errors=log.csv errors.unit=mrad` is the table {file = "log.csv", unit = "mrad"}."""
    if source is None and not path:
        return text
    table = inner = {"file": source} if isinstance(source, str) else source or {}
    *outer, last = path or ["file"]
    for key in outer:
        inner = inner.setdefault(key, {})
        if not isinstance(inner, dict):
            raise InputError(f"The setting {key} is given twice. Give it once.")
    inner[last] = text
    return table


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null, and the strings "inf" and "-inf"."""
    value = _plain(value)
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _print_json(data: Any) -> None:
    print(json.dumps(_strict(data), indent=2))


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else printable(str(value))


def _print_table(header: list[str] | None, rows: list[list[Any]]) -> None:
    # Cells are padded and never cut, so that a narrow terminal cannot shorten a number.
    lines = [[_cell(value) for value in row] for row in ([header] if header else []) + rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
