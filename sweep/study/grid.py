"""A model's parameters over just those dimensions that some of them move along."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...models.declaration.model import Model
from ..boxes import Box, fill, tiles, whole
from .axes import Column

_POINTS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Grid:
    """`columns` has the parameters that move along each dimension."""

    model: Model
    fixed: Mapping[str, Any]
    columns: Sequence[Mapping[str, Column]]

    def dims(self, names: Collection[str]) -> tuple[int, ...]:
        needed = self.model.behind(names, self.fixed)
        return tuple(dim for dim, along in enumerate(self.columns) if along.keys() & needed)

    def sizes(self, dims: Sequence[int]) -> tuple[int, ...]:
        return tuple(len(next(iter(self.columns[dim].values()))) for dim in dims)

    def points(self, names: Collection[str]) -> int:
        return math.prod(self.sizes(self.dims(names)))

    def values(self, names: Collection[str], dims: Sequence[int], box: Box) -> dict[str, Any]:
        """The parameters `names` over a box of `dims`, as arrays that broadcast."""
        needed = self.model.behind(names, self.fixed)
        values = {name: self._fixed(name) for name in self.fixed.keys() & needed}
        for position, (dim, part) in enumerate(zip(dims, box, strict=True)):
            shape = [-1 if other == position else 1 for other in range(len(dims))]
            values |= {key: along[part].reshape(shape) for key, along in self.columns[dim].items()}
        return self.model.completed(values, names)

    def tiles(self, names: Collection[str]) -> Iterator[tuple[Box, dict[str, Any]]]:
        """The same over all of `dims(names)`, a part at a time."""
        dims = self.dims(names)
        sizes = self.sizes(dims)
        for box in tiles(whole(sizes), fill(sizes, _POINTS_AT_ONCE)):
            yield box, self.values(names, dims, box)

    def _fixed(self, name: str) -> Any:
        value, argument = self.fixed[name], self.model.argument(name)
        return value if argument.is_label else argument.accept(name, value)
