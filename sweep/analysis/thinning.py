"""Keeps part of a cube, where all of it is too much to draw or to put in a page."""

from collections.abc import Sequence
from math import prod

import numpy as np
import xarray as xr

from .cubes import names, role


def thin(
    data: xr.Dataset, most: int, keep: Sequence[str] = (), longest: int | None = None
) -> xr.Dataset:
    """At most `most` cells of each variable, by shortening its longest dimensions first.

    The values kept are exact. An axis keeps both its ends; a design keeps a random share, since
    evenly spaced rows of one can all lie in the same corner.
    """
    sizes = {str(dim): min(size, longest or size) for dim, size in data.sizes.items()}
    for variable in data.data_vars.values():
        dims = names(variable.dims)
        while (cells := prod(sizes[dim] for dim in dims)) > most:
            widest = max(
                (dim for dim in dims if dim not in keep), key=sizes.__getitem__, default=None
            )
            if widest is None or sizes[widest] == 1:
                break
            sizes[widest] = max(sizes[widest] * most // cells, sizes[widest] * 9 // 10)
    chosen = {}
    for dim, size in sizes.items():
        if size == data.sizes[dim]:
            continue
        if role(data, dim) == "samples":
            chosen[dim] = np.sort(np.random.default_rng(0).choice(data.sizes[dim], size, False))
        else:
            chosen[dim] = np.linspace(0, data.sizes[dim] - 1, size).round().astype(np.int64)
    return data.isel(chosen)
