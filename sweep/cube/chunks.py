"""Encodes and decodes the stored objects of a block.

Zarr does the coding in memory, so that every byte reaches the store through Location, whose
writes are atomic and durable.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from ...models.arrays import Array
from ..boxes import Shape, whole
from ..errors import DamageError
from ..location import Location
from .layout import Layout, Variable

# Zarr would skip an all-NaN chunk, which could then not be told from a lost one.
WRITE_EVERYTHING: Any = {"write_empty_chunks": True}


def compressors() -> list[Any]:
    return [BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec()]


def array_options(layout: Layout, variable: Variable) -> dict[str, Any]:
    block, chunk = (variable.select(shape) + variable.own for shape in (layout.block, layout.chunk))
    return {
        "dtype": "float64",
        "fill_value": np.nan,
        "chunks": chunk,
        "shards": block if block != chunk else None,
        "compressors": compressors(),
        "config": WRITE_EVERYTHING,
    }


def _one_block(layout: Layout, variable: Variable) -> tuple[Any, dict[str, Any], str]:
    """An array of one block in memory, the objects behind it, and the block's key among those."""
    objects: dict[str, Any] = {}
    shape = variable.select(layout.block) + variable.own
    array = zarr.create_array(MemoryStore(objects), shape=shape, **array_options(layout, variable))
    return array, objects, "/".join(["c", *"0" * len(shape)])


def encode(layout: Layout, variable: Variable, values: Array) -> memoryview:
    array, objects, key = _one_block(layout, variable)
    array[whole(values.shape) or ...] = values
    return memoryview(objects[key].as_numpy_array())


def read_object(
    location: Location, layout: Layout, variable: Variable, index: Shape
) -> Array | None:
    """The values of one block that lie inside the grid, or None if the object is not there."""
    data = location.get(layout.key(variable, index))
    if data is None:
        return None
    array, objects, key = _one_block(layout, variable)
    objects[key] = Buffer.from_bytes(data)
    box = layout.box(index)
    inside = whole([box[dim].stop - box[dim].start for dim in variable.dims])
    try:
        if not data:
            raise ValueError("it is empty")
        return np.array(array[inside or ...], copy=None)
    except Exception as error:  # each codec has errors of its own
        raise damage(location, layout.key(variable, index), "is damaged") from error


def damage(location: Location, key: str, what: str) -> DamageError:
    return DamageError(
        f"{key} in {location} {what}. Run `satsweep verify --repair` on the cube, then the study."
    )


def digest(layout: Layout, values: Mapping[str, Array], done: NDArray[np.bool_]) -> int:
    """A checksum of a block's finished points.

    The codec's checksum finds damage to an object. This one finds a sound object in the wrong
    place or of the wrong age, and does not change when other points are added to the block.
    """
    checksum, everything = 0, done.all()
    for variable in layout.variables:
        if not layout.is_shared(variable):
            cells = values[variable.name] if everything else values[variable.name][done]
            flat = np.ascontiguousarray(cells, dtype="<f8").reshape(-1)
            checksum = google_crc32c.extend(checksum, flat.view(np.uint8))
    return checksum
