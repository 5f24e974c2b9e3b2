"""One block on a worker: load what is done, compute what is asked, write it back."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...models.declaration.arrays import Array
from ..boxes import Box, Shape, cover, fill, product_mask, shape_of, shifted, size_of, tiles
from ..cube.chunks import digest, encode, read_object
from ..cube.layout import Layout, Variable
from ..cube.marks import DONE, PENDING, Error, Marks, code_of
from ..errors import DamageError, RunError
from ..storage.location import Location
from .caller import Calls
from .job import Job
from .results import Failure

_PLAIN_POINTS_AT_ONCE = 2**14
# A failing call is cut into this many. Few levels matter when each failure is a crash.
_PARTS = 16


@dataclass(frozen=True)
class Known:
    """Points that the probe has already evaluated. `points` has a row for each."""

    points: NDArray[np.intp]
    values: Mapping[str, Array]

    def where(self, rows: NDArray[np.bool_]) -> Known:
        return Known(self.points[rows], {name: v[rows] for name, v in self.values.items()})


class Block:
    """Every output is held over all dimensions, and reduced to its own when it is written."""

    def __init__(self, layout: Layout, index: Shape) -> None:
        self.layout, self.index = layout, index
        self._box = layout.box(index)
        self._origin = [part.start for part in self._box]
        self._shapes = {variable.name: variable.own for variable in layout.variables}
        shape = shape_of(self._box)
        self._states = np.zeros(shape, dtype=np.uint8)
        self._errors: list[Error] = []
        self._values = {name: np.empty(shape + own) for name, own in self._shapes.items()}
        self._fresh = np.ones(shape, dtype=bool)
        self.tracebacks: dict[str, str] = {}

    def load(self, location: Location, marks: Marks, expected_digest: int) -> None:
        """Take over the points that are done. If they do not read back, they are done again."""
        states = marks.states(self._states.shape)
        if marks.done:
            own = [v for v in self.layout.variables if not self.layout.is_shared(v)]
            try:
                found = {v.name: read_object(location, self.layout, v, self.index) for v in own}
            except DamageError:
                return
            stored = {name: values for name, values in found.items() if values is not None}
            if (
                len(stored) < len(own)
                or digest(self.layout, stored, states == DONE) != expected_digest
            ):
                return
            self._values |= stored
        self._states, self._errors = states, list(marks.errors)
        self._fresh = states == PENDING

    def adopt(self, known: Known) -> None:
        where = tuple((known.points - self._origin).T)
        self._states[where] = DONE
        for name, values in known.values.items():
            self._values[name][where] = values

    def compute(self, calls: Calls, job: Job, call_points: int, deadline: float) -> None:
        """Settle at least one of the pending points that the job asks for, and more until then."""
        todo = self._states == PENDING
        asked = [flags[part] for flags, part in zip(job.asked, self._box, strict=True)]
        if not all(flags.all() for flags in asked):
            todo &= product_mask(asked)
        if not calls.vectorised:
            self._compute_points(calls, np.flatnonzero(todo), deadline)
            return
        loops, within = job.nesting.loops, job.nesting.within[::-1]
        for region in cover(todo, loops):
            for box in tiles(region, fill(shape_of(region), call_points, within), loops):
                for _ in self._compute_box(calls, box, within):
                    if time.monotonic() > deadline:
                        return

    def _compute_box(self, calls: Calls, box: Box, within: Sequence[int]) -> Iterator[None]:
        """Narrow a failing call down to the points that fail. Yields whenever it settled some."""
        outputs = calls.box(shifted(box, self._origin), self._shapes)
        if not isinstance(outputs, Failure):
            for name, values in outputs.items():
                self._values[name][box] = values
            self._states[box] = DONE
            yield
        elif size_of(box) == 1:
            self._states[box] = self._code(outputs)
            yield
        else:
            for part in tiles(box, fill(shape_of(box), size_of(box) / _PARTS, within)):
                yield from self._compute_box(calls, part, within)

    def _compute_points(self, calls: Calls, todo: NDArray[np.intp], deadline: float) -> None:
        states = self._states.reshape(-1)
        at_once = _PLAIN_POINTS_AT_ONCE
        while todo.size:
            within = np.unravel_index(todo[:at_once], self._states.shape)
            points = [along + start for along, start in zip(within, self._origin, strict=True)]
            batch = calls.points(points, self._shapes, deadline - time.monotonic())
            settled, todo = todo[: batch.count], todo[batch.count :]
            for name, values in batch.values.items():
                self._values[name].reshape(-1, *self._shapes[name])[settled] = values
            states[settled] = DONE
            for row, failure in batch.failures.items():
                states[settled[row]] = self._code(failure)
            if time.monotonic() > deadline:
                return
            at_once = min(_PLAIN_POINTS_AT_ONCE, 4 * batch.count)

    def _code(self, failure: Failure) -> int:
        self.tracebacks.setdefault(failure.error.cause, failure.traceback)
        return code_of(failure.error, self._errors)

    def seal(self) -> tuple[Marks, int]:
        """Blank all that is not done, and give the marks and the digest for the ledger."""
        done = self._states == DONE
        if not done.all():
            for values in self._values.values():
                values[~done] = np.nan
        return Marks.of(self._states, self._errors), digest(self.layout, self._values, done)

    def objects(self, location: Location | None) -> Iterator[tuple[str, bytes]]:
        """The objects to write. A shared one is merged with what `location` has of it."""
        for variable in self.layout.variables:
            values: Array | None = self._values[variable.name]
            if self.layout.is_shared(variable):
                values = self._shared(variable, location)
            if values is not None:
                yield self.layout.key(variable, self.index), encode(self.layout, variable, values)

    def _shared(self, variable: Variable, location: Location | None) -> Array | None:
        """Blocks that share an object all have the same values for it, so any may write it."""
        values, dropped = self._values[variable.name], self.layout.dropped(variable)
        if not self._fresh.all():
            values[~self._fresh] = np.nan
        low, high = np.fmin.reduce(values, axis=dropped), np.fmax.reduce(values, axis=dropped)
        stored = read_object(location, self.layout, variable, self.index) if location else None
        if stored is not None:
            low, high = np.fmin(low, stored), np.fmax(high, stored)
        if not np.allclose(low, high, rtol=1e-9, atol=1e-12, equal_nan=True):
            raise RunError(
                f"The output {variable.name} changes with a parameter that its depends_on leaves "
                "out. Add that parameter to the declaration, and run with --overwrite."
            )
        if stored is None:
            return np.asarray(low)
        gaps = np.isnan(stored) & ~np.isnan(low)
        return np.where(gaps, low, stored) if gaps.any() else None
