"""Conditions on a cube, such as "R ≤ 10 and mask_margin ≥ 0"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.declaration.errors import InputError
from ..study.expressions import NO as NO
from ..study.expressions import UNDECIDED as UNDECIDED
from ..study.expressions import YES as YES
from ..study.expressions import Kind, evaluate, names_in, parse
from .cubes import resolve
from .matching import is_numeric, positions, shown, snap
from .tiles import spread

Verdicts = NDArray[np.int8]


class Filter:
    """A condition on a cube's outputs, axes and columns. `names` lists those that it reads."""

    def __init__(self, text: str, cube: xr.Dataset) -> None:
        self.tree = parse(text, _CubeScope(cube), "the filter", condition=True)
        self.names = names_in(self.tree)

    def judge(self, data: xr.Dataset, dims: Sequence[str]) -> Verdicts:
        """NO, UNDECIDED or YES for the points of `data`, in a shape that broadcasts over `dims`."""
        if gone := [name for name in self.names if name not in data.variables]:
            raise InputError(f"{gone[0]} has no values between grid points. Leave out --interp.")
        return np.asarray(evaluate(self.tree, {n: spread(data[n], dims) for n in self.names}))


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
        """A number that faces an axis means the grid value it stands for, as in `at`."""
        if name not in self.cube.coords:
            return value
        values = np.ravel(self.cube[name].values)
        if not is_numeric(values):
            return values[positions(name, values, [shown(value)])[0]]
        grid = np.unique(values[np.isfinite(values)])
        return snap(grid, value) if np.isfinite(value) and grid.size else value
