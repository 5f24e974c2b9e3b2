"""Tables as models receive them: named columns of numbers, in the declared units."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError, unknown


@dataclass(frozen=True)
class Column:
    """One column of a table parameter. `aliases` are other headers that files give it."""

    name: str
    unit: str = ""
    aliases: tuple[str, ...] = ()
    required: bool = True
    text: bool = False
    ge: float = -np.inf
    le: float = np.inf


class Table:
    """Read-only columns of equal length. Equal and hashable by content, so it can key a cache."""

    def __init__(self, columns: Mapping[str, ArrayLike], name: str = "table") -> None:
        self.name = name
        self.columns: dict[str, NDArray[Any]] = {}
        digest = hashlib.sha256()
        for key in sorted(columns):
            values = np.array(columns[key], ndmin=1)
            if values.dtype.kind in "iubf":
                values = values.astype("<f8") + 0.0  # −0.0 hashes as 0.0
                digest.update(f"{key}:{len(values)}:".encode() + values.tobytes())
            else:
                values = values.astype(str)
                digest.update(f"{key}:{values.tolist()!r}".encode())
            values.flags.writeable = False
            self.columns[key] = values
        if len({values.shape for values in self.columns.values()}) != 1 or values.ndim != 1:
            lengths = ", ".join(f"{key} has {v.shape[0]}" for key, v in self.columns.items())
            raise InputError(f"{name}: columns must be lists of one length ({lengths}).")
        self.digest = digest.hexdigest()

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Table({self.name!r}, {len(self)} rows of {', '.join(self.columns)})"


@dataclass(frozen=True)
class TableKind:
    """The columns that a table parameter takes. One reader serves every kind."""

    title: str
    columns: tuple[Column, ...]
    min_rows: int = 1

    def accept(self, value: Table | Mapping[str, ArrayLike]) -> Table:
        """`value` as a table of this kind, or an error that says why it is not one."""
        table = value if isinstance(value, Table) else Table(value, self.title)
        names = [column.name for column in self.columns]
        for key in table.columns:
            if key not in names:
                raise unknown(f"{self.title} column", key, names)
        for column in self.columns:
            if column.name in table:
                _check_column(table, column)
            elif column.required:
                raise InputError(f"{table.name}: the column {column.name!r} is missing.")
        if len(table) < self.min_rows:
            raise InputError(f"{table.name}: {len(table)} rows; give at least {self.min_rows}.")
        return table


def _check_column(table: Table, column: Column) -> None:
    values = table[column.name]
    if column.text:
        return
    if values.dtype.kind != "f":
        raise InputError(f"{table.name}: the column {column.name!r} must hold numbers.")
    bad = np.flatnonzero(~(np.isfinite(values) & (values >= column.ge) & (values <= column.le)))
    if bad.size:
        raise InputError(
            f"{table.name}, row {bad[0] + 1}: {column.name} = {values[bad[0]]:g} is outside "
            f"{column.ge:g} to {column.le:g} {column.unit}".rstrip()
            + "."
        )
