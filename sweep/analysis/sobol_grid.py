"""Exact Sobol indices on a full grid, from sums that are gathered a tile at a time.

The first-order index of axis i is Var(E[Y | x_i]) / Var(Y), and its total index is
1 − Var(E[Y | every axis but i]) / Var(Y).
"""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from ...models.declaration.errors import InputError
from .gaps import absent, incompleteness
from .tiles import Floats, Tile, cover, plan, read

# A spread this small beside the values themselves is rounding, and belongs to no parameter.
_ROUNDING = 1e-13


def refuse_gaps(data: xr.Dataset, name: str, values: Floats) -> None:
    if np.isfinite(values).all():
        return
    if np.isnan(values).any():
        cause = incompleteness(data) or f"{name} is incomplete."
        way_out = "Finish the run, or choose" if incompleteness(data) else "Choose"
        raise InputError(
            f"{cause} Some values of {name} are {absent(data)}, which would bias the indices. "
            f"{way_out} a complete part with --at (at=)."
        )
    raise InputError(
        f"{name} is infinite at some points, so it has no variance. Narrow it with at."
    )


def refuse_constant(name: str, mean: float, variance: float) -> None:
    if variance <= (_ROUNDING * mean) ** 2:
        raise InputError(f"{name} is {mean:g} everywhere, so there is no variance to share out.")


class _Sums:
    """Weighted sums of an output, taken about a value near its mean so that no digits cancel."""

    def __init__(self, data: xr.Dataset, name: str, weights: Mapping[str, Floats]) -> None:
        self.data, self.name, self.weights = data, name, weights
        self.dims = list(weights)
        self.shift: float | None = None
        self.square = 0.0
        self.margins = {dim: np.zeros(w.size) for dim, w in weights.items()}
        self.lane_squares = dict.fromkeys(self.dims, 0.0)

    def gather(self, tiles: Iterable[Tile], lanes: list[str], moments: bool) -> None:
        """One pass. The tiles that share the lanes along each of `lanes` must come together."""
        means: dict[str, Floats] = {}
        for tile in tiles:
            values = self._read(tile)
            if moments:
                self.square += float(self._average(values**2, tile, self.dims).item())
                for dim in self.dims:
                    margin = self._average(values, tile, self._others(dim))
                    self.margins[dim][tile[dim]] += margin.ravel()
            for dim in lanes:
                means[dim] = means.get(dim, 0) + self._average(values, tile, [dim])
                if tile[dim].stop == self.weights[dim].size:
                    square = self._average(means.pop(dim) ** 2, tile, self._others(dim))
                    self.lane_squares[dim] += float(square.item())

    def _read(self, tile: Tile) -> Floats:
        values = read(self.data, self.name, tile, self.dims)
        refuse_gaps(self.data, self.name, values)
        if self.shift is None:
            self.shift = float(values.mean())
        return np.subtract(values, self.shift, order="C")

    def _others(self, dim: str) -> list[str]:
        return [other for other in self.dims if other != dim]

    def _average(self, values: Floats, tile: Tile, over: list[str]) -> Floats:
        for dim in over:
            axis, shape = self.dims.index(dim), values.shape
            stacked = values.reshape(int(np.prod(shape[:axis])), shape[axis], -1)
            summed = np.einsum("ijk,j->ik", stacked, self.weights[dim][tile[dim]])
            values = summed.reshape(*shape[:axis], 1, *shape[axis + 1 :])
        return values


def grid_indices(data: xr.Dataset, name: str, weights: Mapping[str, Floats]) -> dict[str, Floats]:
    """Reads the cube once for each axis that its tiles cut, and at least once."""
    sums = _Sums(data, name, weights)
    cuts = plan(data, sums.dims)
    cut = [dim for dim in sums.dims if len(cuts[dim]) > 2] or sums.dims[:1]
    for dim in cut:
        first = dim == cut[0]
        uncut = [other for other in sums.dims if other not in cut] if first else []
        fastest_last = {other: cuts[other] for other in sums.dims if other != dim} | {
            dim: cuts[dim]
        }
        sums.gather(cover(fastest_last), [dim, *uncut], moments=first)

    mean = float(sums.margins[cut[0]] @ weights[cut[0]])
    variance = sums.square - mean**2
    refuse_constant(name, mean + (sums.shift or 0.0), variance)
    alone = [(sums.margins[dim] - mean) ** 2 @ weights[dim] for dim in sums.dims]
    in_all = [sums.square - sums.lane_squares[dim] for dim in sums.dims]
    return {
        key: np.clip(np.array(shares) / variance, 0, 1).round(14)
        for key, shares in (("first_order", alone), ("total", in_all))
    }
