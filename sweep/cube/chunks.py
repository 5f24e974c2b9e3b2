"""Encodes and decodes the stored objects of a block.

The coding is done in memory, so that every byte reaches the store through Location, whose writes
are atomic and durable. Zarr decodes. Its own encoder copies a shard so often that it takes twice
as long as the one here.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numcodecs import blosc
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from ...models.declaration.arrays import Array
from ..boxes import Shape, counts, tile_at, whole
from ..errors import DamageError
from ..storage.location import Location
from .layout import Layout, Variable

_LEVEL = 5
_NO_CHUNK = 2**64 - 1


def _shapes(layout: Layout, variable: Variable) -> tuple[Shape, Shape]:
    """Of the variable's stored objects, and of the chunks in them."""
    block, chunk = (variable.select(shape) + variable.own for shape in (layout.block, layout.chunk))
    return block, chunk


def array_options(layout: Layout, variable: Variable) -> dict[str, Any]:
    block, chunk = _shapes(layout, variable)
    return {
        "dtype": "float64",
        "fill_value": np.nan,
        "chunks": chunk,
        "shards": block if block != chunk else None,
        "compressors": [BloscCodec(cname="lz4", clevel=_LEVEL, shuffle="shuffle"), Crc32cCodec()],
    }


def encode(layout: Layout, variable: Variable, values: Array) -> bytes:
    """A chunk, or a shard as Zarr v3 lays it out: its chunks, then where each one lies."""
    block, chunk = _shapes(layout, variable)
    if block == chunk:
        return b"".join(_compressed(values, chunk))
    parts: list[bytes] = []
    index, offset = np.full((*counts(block, chunk), 2), _NO_CHUNK, dtype="<u8"), 0
    for position in np.ndindex(counts(values.shape, chunk)):
        data, checksum = _compressed(values[tile_at(position, chunk, values.shape)], chunk)
        parts += data, checksum
        index[position] = offset, len(data) + len(checksum)
        offset += len(data) + len(checksum)
    return b"".join([*parts, *_with_checksum(index.tobytes())])


def _compressed(values: Array, chunk: Shape) -> tuple[bytes, bytes]:
    if values.shape != chunk:
        lacking = [(0, full - size) for full, size in zip(chunk, values.shape, strict=True)]
        values = np.pad(values, lacking, constant_values=np.nan)
    cells = np.ascontiguousarray(values, dtype="<f8")
    return _with_checksum(blosc.compress(cells, b"lz4", _LEVEL, blosc.SHUFFLE))


def _with_checksum(data: bytes) -> tuple[bytes, bytes]:
    return data, google_crc32c.value(data).to_bytes(4, "little")


def read_object(
    location: Location, layout: Layout, variable: Variable, index: Shape
) -> Array | None:
    """The values of one block that lie inside the grid, or None if the object is not there."""
    data = location.get(layout.key(variable, index))
    if data is None:
        return None
    objects: dict[str, Any] = {}
    shape, _ = _shapes(layout, variable)
    array = zarr.create_array(MemoryStore(objects), shape=shape, **array_options(layout, variable))
    objects["/".join(["c", *"0" * len(shape)])] = Buffer.from_bytes(data)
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
