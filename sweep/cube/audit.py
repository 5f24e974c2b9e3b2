"""Checks a cube's objects against its ledger, and reopens the blocks that are needed to mend it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ..boxes import Shape, shape_of
from ..storage.fence import Writer
from ..storage.location import Location
from .chunks import encode
from .format1 import entry_of
from .ledger import Ledger
from .marks import DONE, Marks
from .objects import Entry, ObjectError, Stored

THREADS = min(8, 2 * (os.cpu_count() or 1))
_TAILS_AT_ONCE = 256  # on a disk, where a thread for each would cost more than the reading


class Audit:
    """Leaves `ledger` in today's format, with what is lost pending. Only `mend` writes.

    Unless it is `thorough`, an object whose tail has the right seal is not read. That finds any
    object that is missing, cut short or replaced, but not a flipped bit.
    `show` is told which share of the objects is checked.
    """

    def __init__(
        self,
        location: Location,
        ledger: Ledger,
        thorough: bool,
        show: Callable[[float], None] = lambda _: None,
    ) -> None:
        self._location, self._ledger, self._thorough = location, ledger, thorough
        self._layout = ledger.layout
        self.problems: dict[str, str] = {}
        self._lost: list[Stored] = []
        # Block by block, since those of format 1 are read together.
        objects = ledger.written_objects()
        if ledger.block_digests is not None:
            objects = iter(sorted(objects, key=lambda stored: stored.position))
        size = _TAILS_AT_ONCE if location.is_local and not thorough else 1
        batches = iter(lambda: list(islice(objects, size)), [])
        total, checked = max(ledger.count_objects(), 1), 0
        for batch in location.each(self._check, batches, THREADS):
            for stored, found in batch:
                if isinstance(found, ObjectError):
                    self.problems[found.key] = found.problem
                    self._lost.append(stored)
                else:
                    ledger.enter(stored, found)
            checked += len(batch)
            show(checked / total)
        ledger.block_digests = None
        blocks = {index for stored in self._lost for index in self._makers(stored)}
        self.lost_blocks, self.lost_points = len(blocks), sum(ledger.marks(i).done for i in blocks)
        self._reopen(blocks)

    def mend(self, writer: Writer) -> None:
        """The ledger first: a kill must not leave a block marked done with its values gone."""
        self._ledger.save(writer)
        for stored in self._lost:  # so that plain xarray reads them as pending too
            blank = encode(self._layout, stored.variable, np.full(stored.shape, np.nan))
            writer.write({stored.key: blank})

    def _check(self, batch: list[Stored]) -> list[tuple[Stored, Entry | ObjectError]]:
        return [(stored, self._entry(stored)) for stored in batch]

    def _entry(self, stored: Stored) -> Entry | ObjectError:
        try:
            entry = entry_of(self._location, self._ledger, stored)
            if entry != Entry() and (self._thorough or not stored.sealed(self._location, entry)):
                stored.read(self._location, entry)
        except ObjectError as error:
            return error
        return entry

    def _makers(self, stored: Stored) -> Iterator[Shape]:
        """Of the blocks that share an object, just enough to fill it again."""
        ledger, variable = self._ledger, stored.variable
        if not self._layout.is_shared(variable):
            yield stored.position
            return
        written = np.argwhere(ledger.written_blocks())
        sharers = written[(written[:, list(variable.dims)] == stored.position).all(axis=1)]
        covered = np.zeros(stored.shape[: len(variable.dims)], dtype=bool)
        for index in map(tuple, sharers.tolist()):
            done = ledger.marks(index).states(shape_of(self._layout.box(index))) == DONE
            gives = done.any(axis=self._layout.dropped(variable))
            if (gives & ~covered).any():
                yield index
                covered |= gives
            if covered.all():
                return

    def _reopen(self, blocks: set[Shape]) -> None:
        own = [v for v in self._layout.variables if not self._layout.is_shared(v)]
        for index in blocks:
            self._ledger.record(index, Marks())
        for stored in [*self._lost, *(Stored(self._layout, v, i) for i in blocks for v in own)]:
            self._ledger.enter(stored, Entry())
