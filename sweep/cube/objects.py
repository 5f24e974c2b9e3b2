"""Reads stored objects, and believes one only if it is what the ledger describes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from ...models.declaration.arrays import Array
from ..boxes import Shape
from ..errors import DamageError
from ..storage.location import Location
from . import chunks
from .layout import Layout, Variable
from .marks import DONE, Marks

Mask = NDArray[np.bool_]


class Entry(NamedTuple):
    """An object in the ledger: which of its cells are finished, their digest, and its seal.

    The seal is quick to check. The digest also holds for a later object with more cells finished.
    """

    marks: Marks = Marks()
    digest: int = 0
    seal: int = 0

    def finished(self, shape: Shape) -> Mask:
        return np.asarray(self.marks.states(shape[: len(self.marks.extent)]) == DONE)


class ObjectError(DamageError):
    def __init__(self, location: Location, key: str, problem: str) -> None:
        super().__init__(location, key, problem)
        self.location, self.key, self.problem = location, key, problem

    def __str__(self) -> str:
        return (
            f"{self.key} in {self.location} is {self.problem}. If the cube has been overwritten "
            "since it was opened, open it again. Otherwise run `satsweep verify --repair` on it, "
            "then the study."
        )


def digest(values: Array, finished: Mask, start: int = 0) -> int:
    cells = values if finished.all() else values[finished]
    flat = np.ascontiguousarray(cells, dtype="<f8").reshape(-1)
    return int(google_crc32c.extend(start, flat.view(np.uint8)))


@dataclass(frozen=True)
class Stored:
    """The object at `position` among those of a variable."""

    layout: Layout
    variable: Variable
    position: Shape

    @property
    def key(self) -> str:
        return self.variable.key(self.position)

    @property
    def shape(self) -> Shape:
        return self.layout.object_shape(self.variable, self.position)

    def entry(self, data: bytes, values: Array, finished: Mask | None = None) -> Entry:
        """By default the finished cells are those with a number, as in a shared output."""
        finished = np.asarray(~np.isnan(values)) if finished is None else finished
        seal = chunks.contents(self.layout, self.variable, data).seal
        return Entry(Marks.of(finished.view(np.uint8), ()), digest(values, finished), seal)

    def encode(self, values: Array, finished: Mask | None = None) -> tuple[bytes, Entry]:
        data = chunks.encode(self.layout, self.variable, values)
        return data, self.entry(data, values, finished)

    def fetch(self, location: Location, key: str | None = None) -> tuple[bytes, Array]:
        """Its bytes and values, checked against their own checksums alone."""
        data = location.get(key or self.key)
        if data is None:
            raise ObjectError(location, self.key, "missing")
        try:
            return data, chunks.decode(self.layout, self.variable, data, self.shape)
        except ValueError:
            raise ObjectError(location, self.key, "damaged") from None

    def read(self, location: Location, entry: Entry) -> tuple[chunks.Contents, Array]:
        """The finished cells, with NaN in all others."""
        data, values = self.fetch(location)
        held, finished = (
            chunks.contents(self.layout, self.variable, data),
            entry.finished(self.shape),
        )
        if held.seal != entry.seal and digest(values, finished) != entry.digest:
            raise ObjectError(location, self.key, "not what was written")
        if not finished.all():
            values[~finished] = np.nan
        return held, values

    def sealed(self, location: Location, entry: Entry) -> chunks.Contents | None:
        """Its contents, if its tail has the entry's seal."""
        tail = location.get(self.key, -chunks.tail_length(self.layout, self.variable))
        with suppress(ValueError):
            held = chunks.stated_contents(self.layout, self.variable, tail or b"")
            if tail and held.seal == entry.seal:
                return held
        return None
