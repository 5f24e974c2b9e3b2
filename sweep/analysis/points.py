"""The points that a question is about: some variables, narrowed by `at`, sieved by a filter."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .cautions import touching
from .cubes import names, unused_name
from .filters import YES, Filter, Verdicts
from .selection import At, select
from .tiles import Tile, flat_positions, load, shape_of, spread, tiles


@dataclass(frozen=True)
class Points:
    data: xr.Dataset
    variables: list[str]
    dims: list[str]
    condition: Filter | None

    @classmethod
    def of(
        cls, cube: xr.Dataset, variables: list[str], at: At, interp: bool, where: str | None
    ) -> Self:
        condition = None if where is None else Filter(where, cube)
        needed = [*variables, *(condition.names if condition else ())]
        data = select(cube, needed, at, interp)
        # The widest variable has the study's order of dimensions.
        widest_first = sorted(data.data_vars.values(), key=lambda variable: -variable.ndim)
        dims = [dim for variable in widest_first for dim in variable.dims]
        return cls(data, variables, names(dict.fromkeys([*dims, *data.dims])), condition)

    def shape(self, dims: Sequence[str]) -> tuple[int, ...]:
        return tuple(self.data.sizes[dim] for dim in dims)

    @property
    def size(self) -> int:
        return prod(self.shape(self.dims))

    def read(self, tile: Tile, dims: Sequence[str]) -> tuple[list[NDArray[Any]], Verdicts]:
        """Each variable, and the filter's verdicts, over a tile with its axes ordered as `dims`."""
        part = load(self.data.isel(tile))
        shape = shape_of(tile, dims)
        verdicts = self.condition.judge(part, dims) if self.condition else YES
        values = [np.broadcast_to(spread(part[name], dims), shape) for name in self.variables]
        return values, np.broadcast_to(verdicts, shape)

    def cautions(self) -> list[str]:
        """Those that touch the points which pass the filter."""
        read = names(self.data.data_vars)
        texts = touching(self.data, read, self.data)
        if not (self.condition and texts):
            return texts
        pinned = {name: c for name, c in self.data.coords.items() if not c.ndim}
        point, found = unused_name("point", self.data.variables), set[str]()
        for tile in tiles(self.data, self.dims):
            local = np.flatnonzero(self.read(tile, self.dims)[1] == YES)
            flat = flat_positions(local, tile, self.dims, self.data.sizes)
            places = {n: (point, v) for n, v in self.coordinates_at(self.dims, flat).items()}
            found.update(
                touching(self.data, read, xr.Dataset(coords=pinned | places)) * bool(local.size)
            )
            if len(found) == len(texts):
                break
        return [text for text in texts if text in found]

    def coordinates_at(self, dims: Sequence[str], flat: NDArray[np.intp]) -> dict[str, Any]:
        """The axes and columns of `dims` at flat positions over them."""
        indices = np.unravel_index(flat, self.shape(dims)) if dims else ()
        return {
            name: self.data[name].values[index]
            for dim, index in zip(dims, indices, strict=True)
            for name in coordinates_along(self.data, dim)
        }


def coordinates_along(data: xr.Dataset, dim: str) -> list[str]:
    """A dimension's own coordinate, then its columns."""
    return [dim, *(str(key) for key, c in data.coords.items() if c.dims == (dim,) and key != dim)]
