"""Opens a cube as an xarray Dataset. Runs no code from it, and is safe during a run."""

from __future__ import annotations

import functools
import itertools
import json
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.declaration.arrays import Array
from ..boxes import Box, Shape, counts, shape_of, tile_at, whole
from ..storage.location import Location
from .cautions import cautions_of, located
from .chunks import Contents, decode_chunk, is_shard
from .format1 import entry_of
from .layout import Variable
from .ledger import Ledger
from .metadata import coordinates, root_attributes
from .objects import Entry, Stored
from .status import failures, load_books

Rows = NDArray[np.intp]
# Threads that come to a shard together check it once.
_CHECKING = [threading.Lock() for _ in range(64)]


class _StoredOutput:
    """One output with its numeric axes in order, as the ledger had it when the cube was opened.

    A cell that was finished then has that value or raises an error, and any other is NaN.
    """

    dtype = np.dtype(float)

    def __init__(
        self, location: Location, ledger: Ledger, variable: Variable, orders: list[Rows]
    ) -> None:
        self._layout = layout = ledger.layout
        self.shape = variable.select(layout.sizes) + variable.own
        self.ndim = len(self.shape)
        self._location, self._ledger, self._variable = location, ledger, variable
        self._orders = [orders[dim] for dim in variable.dims]
        self._chunk = variable.select(layout.chunk)
        self._chunks_an_object = counts(variable.select(layout.block), self._chunk)

    def __getitem__(self, box: Box) -> Array:
        rows = [order[part] for order, part in zip(self._orders, box, strict=False)]
        values = np.empty((*map(len, rows), *self._variable.own))
        for parts in itertools.product(*map(_by_chunk, rows, self._chunk)):
            within, places = [part[1] for part in parts], [part[2] for part in parts]
            cells = self._read(tuple(part[0] for part in parts))
            values[_selection(places)] = cells[_selection(within)]
        return np.asarray(values[(slice(None),) * len(rows) + box[len(rows) :]])

    def _read(self, index: Shape) -> Array:
        """The chunk with that index, at least as far as it lies inside the grid."""
        pairs = list(map(divmod, index, self._chunks_an_object))
        position, at = (tuple(pair[n] for pair in pairs) for n in range(2))
        location, layout, variable = self._location, self._layout, self._variable
        stored, shard = Stored(layout, variable, position), is_shard(layout, variable)
        with _CHECKING[hash(stored) % len(_CHECKING)]:
            entry = entry_of(location, self._ledger, stored)
            if not entry.marks.done:
                return np.full(self._chunk + variable.own, np.nan)
            held = _checked_contents(location, stored, entry) if shard else None
        box = tile_at(at, self._chunk, stored.shape[: len(at)])
        if held:

            def read(start: int, end: int) -> bytes:
                return location.get(stored.key, start, end) or b""

            with suppress(ValueError):  # it may have been replaced since
                cells = decode_chunk(layout, variable, held, at + (0,) * len(variable.own), read)
                return _only_finished(cells[whole(shape_of(box))], entry, stored, box)
            _checked_contents.cache_clear()
        return np.asarray(stored.read(location, entry)[1][box])


@functools.lru_cache(maxsize=4096)
def _checked_contents(location: Location, stored: Stored, entry: Entry) -> Contents:
    """Safe to keep, since each chunk that is read must have the checksum that it names."""
    return stored.sealed(location, entry) or stored.read(location, entry)[0]


def _only_finished(cells: Array, entry: Entry, stored: Stored, box: Box) -> Array:
    if not entry.marks.packed and entry.marks.extent == stored.shape[: len(entry.marks.extent)]:
        return cells
    cells = cells.copy()
    cells[~entry.finished(stored.shape)[box]] = np.nan
    return cells


def _by_chunk(rows: Rows, extent: int) -> Iterator[tuple[int, Rows, Rows]]:
    """Each chunk that `rows` touch, their places in it, and their places among `rows`."""
    chunks, within = np.divmod(rows, extent)
    for chunk in np.unique(chunks).tolist():
        places = np.flatnonzero(chunks == chunk)
        yield chunk, within[places], places


def _selection(along: list[Any]) -> tuple[Any, ...]:
    if all((np.diff(rows) == 1).all() for rows in along):
        return tuple(slice(rows[0], rows[-1] + 1) for rows in along)
    return np.ix_(*along)


def open_cube(location: Location) -> xr.Dataset:
    manifest, ledger = load_books(location)
    layout = manifest.layout
    orders = [
        np.argsort(axis.labels) if axis.labels.dtype.kind in "iuf" else np.arange(len(axis))
        for axis in manifest.axes
    ]
    order_of = {axis.name: order for axis, order in zip(manifest.axes, orders, strict=True)}
    coords = {
        name: (dim, values[order_of.get(dim, ...)], dict(manifest.attributes[name]))
        for name, (dim, values) in coordinates(manifest).items()
    }
    found = located(manifest, cautions_of(location, manifest, ledger))
    # Each output carries them too, since it may be taken out and drawn alone.
    cautions = {"cautions": json.dumps(found)} if found else {}
    outputs = {
        variable.name: (
            manifest.dimension_names(variable),
            dask.array.from_array(
                _StoredOutput(location, ledger, variable, orders),
                chunks=variable.select(layout.chunk) + variable.own,
                name=False,
                fancy=False,
                meta=np.empty(0),
            ),
            dict(manifest.attributes[variable.name]) | cautions,
        )
        for variable in layout.variables
    }
    tally = ledger.tally()
    state = tally._asdict() | {"pending": tally.pending}
    state["failures"] = json.dumps(failures(manifest, ledger))
    return xr.Dataset(outputs, coords, root_attributes(manifest) | state | cautions)
