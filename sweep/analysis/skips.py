"""Which cells of an output its study has left out, so that reductions pass over them."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from ..study.regions import Mask
from .cautions import SKIPS, over_grid
from .tiles import Tile, shape_of


@dataclass(frozen=True)
class Skips:
    """They are located by their labels, so they hold for any selection from `sweep.open`."""

    regions: str
    coordinates: xr.Dataset

    @classmethod
    def of(cls, data: xr.Dataset, name: str) -> Self | None:
        axes = {key: c.variable for key, c in data.coords.items() if c.dims in ((), (key,))}
        regions = data[name].attrs.get(SKIPS)
        return cls(regions, xr.Dataset(coords=axes)) if regions else None

    def over(self, tile: Tile, dims: Sequence[str]) -> Mask:
        mask = np.broadcast_to(False, shape_of(tile, dims))
        shown = xr.DataArray(mask, self.coordinates.isel(tile).coords, dims)
        for region in json.loads(self.regions):
            mask = mask | over_grid(region, shown)
        return mask


def skipped(variable: xr.DataArray) -> Mask:
    """Of a variable that is in memory."""
    mask = np.zeros(variable.shape, bool)
    for region in json.loads(variable.attrs.get(SKIPS, "[]")):
        mask |= over_grid(region, variable)
    return np.asarray(mask & np.isnan(variable.values))


def skips_beside(variable: xr.DataArray, gone: Collection[str]) -> dict[str, str]:
    """The attribute for an answer that lacks some axes: the regions that do not vary along them."""
    regions = json.loads(variable.attrs.get(SKIPS, "[]"))
    kept = [region for region in regions if not region["labels"].keys() & {*gone}]
    return {SKIPS: json.dumps(kept)} if kept else {}
