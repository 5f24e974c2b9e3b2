"""Opens a cube as an xarray Dataset. Runs no code from it, and is safe during a run."""

from __future__ import annotations

import itertools
import json
from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.storage import MemoryStore, StorePath

from ...models.declaration.arrays import Array
from ..boxes import Box
from ..storage.location import Location
from .chunks import array_options, damage
from .layout import Layout, Variable
from .metadata import coordinates, root_attributes
from .status import failures, load_books


class _StoredOutput:
    """One output with its numeric axes in order. Damage is an error, never a NaN.

    Its shape comes from the manifest, which an extension changes in one step.
    """

    dtype = np.dtype(float)

    def __init__(
        self,
        location: Location,
        layout: Layout,
        variable: Variable,
        orders: list[NDArray[np.intp]],
        written: NDArray[np.bool_],
    ) -> None:
        self.shape = variable.select(layout.sizes) + variable.own
        self.ndim = len(self.shape)
        self._location, self._layout, self._variable = location, layout, variable
        self._orders = [orders[dim] for dim in variable.dims]
        self._unchecked = np.array(written.any(axis=layout.dropped(variable)))
        model: Any = zarr.create_array(
            MemoryStore(), shape=self.shape, **array_options(layout, variable)
        )
        path = StorePath(location.zarr_store(), variable.name)
        self._array = zarr.Array(zarr.AsyncArray(model.metadata, path))

    def __getitem__(self, box: Box) -> Array:
        stored = [order[part] for order, part in zip(self._orders, box, strict=False)]
        selection = (*map(_as_slice, stored), *box[len(stored) :])
        try:
            values = np.asarray(self._array.oindex[selection] if box else self._array[...])
        except (ValueError, RuntimeError, IndexError, TypeError) as error:
            raise damage(
                self._location, f"A chunk of {self._variable.name}", "is damaged"
            ) from error
        if np.isnan(values).any():
            self._require_objects(stored)
        return values

    def _require_objects(self, stored: list[NDArray[np.intp]]) -> None:
        extents = self._variable.select(self._layout.block)
        along = (
            np.unique(rows // size).tolist() for rows, size in zip(stored, extents, strict=True)
        )
        for position in itertools.product(*along):
            if self._unchecked[position]:
                key = self._variable.key(position)
                if not self._location.get(key):
                    raise damage(self._location, key, "is missing")
                self._unchecked[position] = False


def _as_slice(rows: NDArray[np.intp]) -> Any:
    unbroken = len(rows) and (np.diff(rows) == 1).all()
    return slice(int(rows[0]), int(rows[-1]) + 1) if unbroken else rows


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
    outputs = {
        variable.name: (
            manifest.dimension_names(variable),
            dask.array.from_array(
                _StoredOutput(location, layout, variable, orders, ledger.written_blocks()),
                chunks=variable.select(layout.chunk) + variable.own,
                name=False,
                fancy=False,
                meta=np.empty(0),
            ),
            dict(manifest.attributes[variable.name]),
        )
        for variable in layout.variables
    }
    tally = ledger.tally()
    state = tally._asdict() | {"pending": tally.pending}
    state["failures"] = json.dumps(failures(manifest, ledger))
    return xr.Dataset(outputs, coords, root_attributes(manifest) | state)
