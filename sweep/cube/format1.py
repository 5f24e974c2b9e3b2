"""Works out the entries that format 1 lacks. It has one digest for all of a block's own objects."""

from __future__ import annotations

import functools

from ..boxes import Shape
from ..storage.location import Location
from .layout import Layout
from .ledger import Ledger
from .marks import Marks
from .objects import Entry, ObjectError, Stored, digest


def entry_of(location: Location, ledger: Ledger, stored: Stored) -> Entry:
    """From the ledger, or in format 1 from reading the object and those that share its digest."""
    layout, variable, position = stored.layout, stored.variable, stored.position
    if ledger.block_digests is None:
        return ledger.entry(stored)
    if layout.is_shared(variable):
        along = dict(zip(variable.dims, position, strict=True))
        sharers = tuple(along.get(dim, slice(None)) for dim in range(len(layout.sizes)))
        return stored.entry(*stored.fetch(location)) if ledger.is_written(sharers) else Entry()
    if not ledger.is_written(position):
        return Entry()
    recorded = ledger.marks(position), int(ledger.block_digests[position])
    return _block_entries(location, layout, position, *recorded)[variable.name]


@functools.lru_cache(maxsize=1024)
def _block_entries(
    location: Location, layout: Layout, index: Shape, marks: Marks, expected: int
) -> dict[str, Entry]:
    own = [Stored(layout, v, index) for v in layout.variables if not layout.is_shared(v)]
    entries, found = {}, 0
    for stored in own:
        data, values = stored.fetch(location)
        finished = Entry(marks).finished(values.shape)
        entries[stored.variable.name] = stored.entry(data, values, finished)
        found = digest(values, finished, found)
    if found != expected:
        raise ObjectError(location, own[0].key, "not what was written")
    return entries
