"""The points of a grid that a caution touches."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.declaration.cautions import Caution
from ...models.declaration.errors import warn
from ...models.declaration.model import Model
from ..boxes import Box, product_mask, shape_of
from ..text import printable
from .grid import Grid

Mask = NDArray[np.bool_]


class Patch(NamedTuple):
    """A box with some points in it, as JSON data. `packed` is empty if it has all."""

    start: Sequence[int]
    shape: Sequence[int]
    points: int
    packed: str

    @classmethod
    def of(cls, box: Box, mask: Mask) -> Patch:
        mask = np.broadcast_to(mask, shape_of(box))
        points = int(np.count_nonzero(mask))
        data = zlib.compress(np.packbits(mask).tobytes(), 3) if 0 < points < mask.size else b""
        start = [part.start for part in box]
        return cls(start, list(mask.shape), points, base64.b64encode(data).decode())

    @property
    def box(self) -> Box:
        return tuple(slice(at, at + n) for at, n in zip(self.start, self.shape, strict=True))

    @property
    def mask(self) -> Mask:
        if not self.packed:
            return np.broadcast_to(self.points > 0, self.shape)
        bits = np.frombuffer(zlib.decompress(base64.b64decode(self.packed)), np.uint8)
        return np.unpackbits(bits, count=math.prod(self.shape)).view(bool).reshape(self.shape)


class Flagged(NamedTuple):
    """A caution's points: `patches` that do not overlap along `dims`, and all of the others."""

    text: str
    outputs: Sequence[str] | None
    dims: Sequence[int]
    patches: Sequence[Patch]

    @classmethod
    def of(
        cls, text: str, caution: Caution, dims: Sequence[int], patches: Iterable[Patch]
    ) -> Flagged:
        outputs = None if caution.outputs is None else sorted(caution.outputs)
        return cls(text, outputs, list(dims), [patch for patch in patches if patch.points])

    def points(self, sizes: Sequence[int]) -> int:
        others = math.prod(size for dim, size in enumerate(sizes) if dim not in self.dims)
        return others * sum(patch.points for patch in self.patches)

    def among(self, chosen: Sequence[Mask], inside: bool = True) -> Flagged:
        """The part of it inside, or outside, the positions `chosen` along each dimension."""

        def cut(patch: Patch) -> Patch:
            along = [chosen[dim][part] for dim, part in zip(self.dims, patch.box, strict=True)]
            within = product_mask(along) if along else np.True_
            return Patch.of(patch.box, patch.mask & (within == inside))

        return self._replace(patches=[part for part in map(cut, self.patches) if part.points])


def reads_outputs(model: Model, caution: Caution) -> bool:
    return not model.arguments.keys() >= set(caution.names)


def flagged_by_inputs(grid: Grid, outputs: Sequence[str]) -> Iterator[Flagged]:
    """Each caution that needs no result, over the product of just the axes that it names."""
    model = grid.model
    for caution in model.cautions_on(outputs):
        if reads_outputs(model, caution):
            continue
        text, patches = "", []
        for box, values in grid.tiles(caution.names):
            if (flags := model.flags(caution, values)).any():
                text = text or model.wording(caution, values, flags)
                patches.append(Patch.of(box, flags))
        if patches:
            yield Flagged.of(text, caution, grid.dims(caution.names), patches)


def announce(cautions: Iterable[Flagged], sizes: Sequence[int]) -> None:
    for flagged in cautions:
        if count := flagged.points(sizes):
            warn(f"At {count:,} of {math.prod(sizes):,} points: {printable(flagged.text)}")
