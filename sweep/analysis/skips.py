"""Which cells of an output its study has left out, so that reductions pass over them."""

import json
from collections.abc import Sequence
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
