"""Walks a lazy cube in tiles of whole chunks, so that memory does not grow with the cube."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from math import prod
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Tile = dict[str, slice]
Floats = NDArray[np.float64]
Lazy = TypeVar("Lazy", xr.Dataset, xr.DataArray)

# Chunks are joined up to this many cells, and split only where a tile would pass twice as many.
TILE_CELLS = 2**22


def local_scheduler() -> Any:
    """Dask's threads, even where a cluster's client is the default: it may not see the store."""
    from dask.threaded import get

    return get


def load(data: Lazy) -> Lazy:
    return data.compute(scheduler=local_scheduler())


def fits(cells: int) -> bool:
    """Whether so many cells may be held at once."""
    return cells <= 2 * TILE_CELLS


def tiles(data: xr.Dataset, dims: Sequence[str], whole: Sequence[str] = ()) -> Iterator[Tile]:
    """Tiles that cover `dims` once, the last changing fastest, and never cut those in `whole`."""
    cuts = plan(data, dims, whole)
    return cover({dim: cuts[dim] for dim in dims})


def cover(cuts: Mapping[str, Sequence[int]]) -> Iterator[Tile]:
    spans = [[slice(*ends) for ends in pairwise(edges)] for edges in cuts.values()]
    return (dict(zip(cuts, tile, strict=True)) for tile in product(*spans))


def plan(data: xr.Dataset, dims: Sequence[str], whole: Sequence[str] = ()) -> dict[str, list[int]]:
    """The edges of the tiles along each dimension."""
    cuts = {dim: [0, data.sizes[dim]] if dim in whole else _chunk_edges(data, dim) for dim in dims}
    free = [dim for dim in dims if dim not in whole]
    for dim in free:
        if not fits(_cells(cuts)):
            step = max(1, 2 * TILE_CELLS * _longest(cuts[dim]) // _cells(cuts))
            starts = [edge for ends in pairwise(cuts[dim]) for edge in range(*ends, step)]
            cuts[dim] = [*starts, data.sizes[dim]]
    for dim in reversed(free):
        joined = max(1, TILE_CELLS // _cells(cuts))
        cuts[dim] = [*cuts[dim][:-1:joined], data.sizes[dim]]
    return cuts


def spread(variable: xr.DataArray, dims: Sequence[str]) -> NDArray[Any]:
    """The values with their axes in the order of `dims`, and length 1 for those they lack."""
    present = [dim for dim in dims if dim in variable.dims]
    shape = [variable.sizes.get(dim, 1) for dim in dims]
    return variable.variable.transpose(*present).values.reshape(shape)


def read(data: xr.Dataset, name: str, tile: Tile, dims: Sequence[str]) -> Floats:
    """One variable over a tile, as floats."""
    return spread(load(data[name].isel(tile, missing_dims="ignore")), dims).astype(
        float, copy=False
    )


def flat_positions(
    local: NDArray[np.intp], tile: Tile, dims: Sequence[str], sizes: Mapping[Any, int]
) -> NDArray[np.intp]:
    """Flat positions within a tile, as flat positions over the whole of `dims`."""
    if not dims:
        return local
    indices = np.unravel_index(local, shape_of(tile, dims))
    shifted = [index + tile[dim].start for index, dim in zip(indices, dims, strict=True)]
    return np.asarray(np.ravel_multi_index(shifted, [sizes[dim] for dim in dims]))


def shape_of(tile: Tile, dims: Sequence[str]) -> tuple[int, ...]:
    return tuple(tile[dim].stop - tile[dim].start for dim in dims)


def _chunk_edges(data: xr.Dataset, dim: str) -> list[int]:
    for variable in data.data_vars.values():
        if variable.chunks and dim in variable.dims:
            return sorted({0, *np.cumsum(variable.variable.chunksizes[dim]).tolist()})
    return [0, data.sizes[dim]]


def _longest(edges: Sequence[int]) -> int:
    return int(np.diff(edges).max(initial=1))


def _cells(cuts: Mapping[str, Sequence[int]]) -> int:
    return prod(map(_longest, cuts.values()))
