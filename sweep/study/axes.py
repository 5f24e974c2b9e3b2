"""A dimension of a study: an axis, a set of cases or a set of samples."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...models.declaration.errors import InputError, unknown
from ...models.declaration.model import Argument, Model
from ...models.declaration.quantities import in_declared_unit
from ...models.declaration.tables import Table
from .ranges import MAX_AXIS_LENGTH, clean, expand, same

Column = NDArray[Any]
Role = Literal["axis", "cases", "samples"]
CASE_NAME = "name"


@dataclass(frozen=True)
class Axis:
    """What a cube keeps of a dimension: plain numbers and text.

    `columns` has a column for each parameter that moves along the dimension. Tables stand there by
    name, and in `digests` by content. Cases without names, and samples, are labelled by position.
    """

    name: str
    role: Role
    columns: Mapping[str, Column]
    digests: Mapping[str, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def labels(self) -> Column:
        return self.columns[self.name] if self.name in self.columns else np.arange(len(self))

    def rows(self) -> list[tuple[Any, ...]]:
        columns = (self.columns[name].tolist() for name in sorted(self.columns))
        return list(zip(*columns, strict=True))

    def at(self, position: int) -> dict[str, Any]:
        return {name: column[position].item() for name, column in self.columns.items()}


@dataclass(frozen=True)
class Swept:
    """A dimension, with the values that the model is given along it."""

    axis: Axis
    values: Mapping[str, Column]


def accept_value(name: str, value: Any, argument: Argument, base: Path) -> Any:
    """One value as the model takes it. A file is read here, where its parameter is a table."""
    declared = argument.declared
    if declared and declared.table and value is not None:
        return declared.accept(name, _name_or_table(name, value, argument, base))
    if declared and isinstance(value, list | tuple | Mapping | np.ndarray) and not _is_0d(value):
        raise InputError(f"{name} takes one value here. To sweep it, make it an axis.")
    accepted = argument.accept(name, value)
    return accepted.item() if isinstance(accepted, np.generic) or _is_0d(accepted) else accepted


def _is_0d(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 0


def _name_or_table(name: str, value: Any, argument: Argument, base: Path) -> str | Table:
    from ..readers import read_table, resolve_path

    assert argument.declared and argument.declared.table
    choices = argument.declared.choices
    if isinstance(value, str) and value in choices:
        return value
    if isinstance(value, str) and choices and not resolve_path(value, base).exists():
        mistake = unknown(name, value, choices)
        raise InputError(f"{mistake} There is no file of that name in {base} either.")
    file = value.get("file") if isinstance(value, Mapping) else None
    if isinstance(file, str) and file in choices and not resolve_path(file, base).exists():
        raise InputError(
            f"{file} is a named {name}, which has no settings: they say how to read a file. "
            f"Give {name} = {file!r} alone."
        )
    if isinstance(value, Real | list) and len(argument.declared.table.columns) > 1:
        raise InputError(f"{name} = {value!r} is not one of: {argument.declared.allowed}.")
    return read_table(value, argument.declared.table, base)


def build_axis(name: str, given: Any, model: Model, base: Path) -> Swept:
    values = _column(name, given, model.argument(name), base)
    if values.dtype.kind in "iuf":
        values = np.sort(values)
    swept = _swept(name, "axis", {name: values}, {})
    _refuse_repeats(swept.axis)
    return swept


def build_cases(name: str, given: Mapping[str, Any], model: Model, base: Path) -> Swept:
    if "file" in given and not isinstance(given["file"], list):
        from ..readers import read_cases

        given = read_cases(given, model.arguments, base)
    columns = {
        key: _column(key, values, Argument() if key == CASE_NAME else model.argument(key), base)
        for key, values in given.items()
    }
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(column)}" for key, column in columns.items())
        raise InputError(f"Cases {name}: the lists are unequal ({lengths}). Give one value a case.")
    labels = {name: _plain(CASE_NAME, columns[CASE_NAME])} if CASE_NAME in columns else {}
    if CASE_NAME not in model.arguments:
        columns.pop(CASE_NAME, None)
    if not columns:
        raise InputError(f"Cases {name} set no parameter. Add a list of values for one.")
    if labels and name in columns and name != CASE_NAME:
        raise InputError(f"Cases {name} are named like one of their columns. Rename the cases.")
    swept = _swept(name, "cases", columns, labels)
    _refuse_repeats(swept.axis)
    return swept


def build_samples(drawn: Mapping[str, Column], model: Model) -> Swept:
    columns = {name: model.argument(name).accept(name, values) for name, values in drawn.items()}
    return _swept("sample", "samples", columns, {})


def _swept(name: str, role: Role, values: dict[str, Column], labels: dict[str, Column]) -> Swept:
    digests = {
        key: np.array([value.digest if isinstance(value, Table) else "" for value in column])
        for key, column in values.items()
        if column.dtype == object and any(isinstance(value, Table) for value in column)
    }
    columns = labels | {key: _plain(key, column) for key, column in values.items()}
    return Swept(Axis(name, role, columns, digests), values)


def _column(name: str, given: Any, argument: Argument, base: Path) -> Column:
    """The values of one parameter: an array of numbers where it can be, or else of objects."""
    items = _listed(name, given, argument)
    if argument.declared and not argument.is_label and _as_numbers(items) is None:
        items = [in_declared_unit(name, item, argument.declared.unit) for item in items]
    if not argument.is_label and (numbers := _as_numbers(items)) is not None:
        if not np.isfinite(numbers).all():
            raise InputError(f"{name} has a value that is NaN or infinite. Take it out.")
        return np.asarray(argument.accept(name, clean(numbers)))
    column = np.empty(len(items), dtype=object)
    for position, item in enumerate(items):
        column[position] = accept_value(name, item, argument, base)
    return column


def _listed(name: str, given: Any, argument: Argument) -> Sequence[Any] | Column:
    if isinstance(given, Mapping) and not argument.is_label:
        return expand(name, given, argument.declared.unit if argument.declared else None)
    if isinstance(given, str | Mapping | Table) or not hasattr(given, "__iter__"):
        raise InputError(
            f"{name} = {given!r} is not a list or a range. Write it in [ ], or make it fixed."
        )
    items = np.asarray(given) if hasattr(given, "__array__") else given
    if hasattr(items, "__len__") and len(items) > MAX_AXIS_LENGTH:
        raise InputError(f"{name} has {len(items):,} values; the limit is {MAX_AXIS_LENGTH:,}.")
    if not (isinstance(items, np.ndarray) and items.ndim == 1):
        items = items.tolist() if isinstance(items, np.ndarray) else list(items)
    if not len(items):
        raise InputError(f"{name} is empty. Give it at least one value, or take it out.")
    return items


def _as_numbers(items: Sequence[Any] | Column) -> Column | None:
    if not isinstance(items, np.ndarray) or items.dtype == object:
        if not all(
            issubclass(kind, Real) and not issubclass(kind, bool) for kind in set(map(type, items))
        ):
            return None
        items = np.array(list(items))
    if items.dtype.kind in "iu" and items.max() <= np.iinfo(np.int64).max:
        return items.astype(np.int64)
    return items if items.dtype.kind == "f" else None


def _plain(name: str, column: Column) -> Column:
    if column.dtype != object:
        return column
    if all(isinstance(value, bool) for value in column):
        return column.astype(bool)
    return np.array([_label(name, value) for value in column], dtype=str)


def _label(name: str, value: Any) -> str:
    if isinstance(value, Table):
        return value.name
    if isinstance(value, str | os.PathLike):
        return str(value)
    try:
        return json.dumps(value, sort_keys=True)
    except TypeError:
        raise InputError(
            f"{name} has a value of type {type(value).__name__}, which a cube cannot record. "
            "Sweep numbers or names, and look the object up inside the model."
        ) from None


def _refuse_repeats(axis: Axis) -> None:
    if axis.name in axis.columns:
        ordered = np.sort(axis.labels)
        repeats = ordered[1:][same(ordered[1:], ordered[:-1])].tolist()
    else:
        rows = sorted(axis.rows())
        repeats = [row for row, before in zip(rows[1:], rows, strict=False) if row == before]
    if repeats:
        tables = " Give each table a name of its own." if axis.digests else ""
        raise InputError(f"{axis.name} has a duplicate: {repeats[0]!r}. List it once.{tables}")
