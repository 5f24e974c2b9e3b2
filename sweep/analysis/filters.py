"""Conditions on a cube, such as "R ≤ 10 and mask_margin ≥ 0"."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.declaration.errors import unknown
from ..study.expressions import Kind, Node, parse
from .cubes import resolve
from .matching import is_numeric, positions, shown, snap

Verdicts = NDArray[np.int8]


def parse_filter(text: str, cube: xr.Dataset) -> Node:
    """A condition on a cube's outputs, axes and columns."""
    return parse(text, _CubeScope(cube), "the filter", condition=True)


@dataclass(frozen=True)
class _CubeScope:
    cube: xr.Dataset

    def find(self, word: str) -> tuple[str, Kind]:
        name = resolve(self.cube, word, "name in the filter", self.cube.variables)
        kind = self.cube[name].dtype.kind
        if kind == "b" and name in self.cube.coords:
            return name, "switch"
        return name, "number" if kind in "biuf" else "text"

    def meant(self, name: str, value: Any) -> Any:
        """A number that faces an axis means the grid value it stands for, as in `at`.

        One that faces a float32 output means what that would have stored.
        """
        if isinstance(value, str) and self.cube[name].dtype.kind in "iuf":
            meanings = self.cube[name].attrs.get("flag_meanings", "").split()
            words = [word.replace("_", " ") for word in meanings]
            if words and value.replace("_", " ") not in words:
                raise unknown(name, value, words)
            return words.index(value.replace("_", " ")) if words else value
        if self.cube[name].dtype == np.float32 and name not in self.cube.coords:
            fits = np.finfo(np.float32).tiny <= np.float64(abs(value)) <= np.finfo(np.float32).max
            return float(np.float32(value)) if fits else value
        if name not in self.cube.coords:
            return value
        values = np.ravel(self.cube[name].values)
        if not is_numeric(values):
            return values[positions(name, values, [shown(value)])[0]]
        grid = np.unique(values[np.isfinite(values)])
        return snap(grid, value) if np.isfinite(value) and grid.size else value
