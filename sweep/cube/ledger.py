"""The record of what is done. Nothing is ever inferred from files or from NaN."""

from __future__ import annotations

import base64
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..boxes import Shape, product_mask, shape_of, whole
from ..errors import DamageError
from ..storage.location import Location
from .layout import Layout
from .marks import FIRST_ERROR, PENDING, Error, Marks
from .records import Record, write_record

LEDGER = "ledger"
_MOST_TRACEBACKS = 50

# For each dimension of the cube, which of its positions the study has.
Asked = Sequence[NDArray[np.bool_]]


class Tally(NamedTuple):
    points: int
    done: int
    failed: int

    @property
    def pending(self) -> int:
        return self.points - self.done - self.failed


class Ledger:
    """Eight bytes a block: which Marks it has, and the digest of its finished points."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.tracebacks: dict[str, str] = {}
        self._entries = np.zeros((*layout.blocks, 2), dtype=np.uint32)
        self._marks = {0: Marks()}
        self._numbers = {Marks(): 0}

    @classmethod
    def restore(cls, record: Record | None, layout: Layout, location: Location) -> Ledger:
        if record is None:
            raise DamageError(f"{location} has lost its ledger. Run `satsweep verify --repair`.")
        fields, arrays = record
        ledger = cls(layout)
        ledger._entries = arrays["blocks"]
        ledger.grow(layout)
        ledger.tracebacks = fields["tracebacks"]
        for number, (extent, done, packed, errors, failures) in fields["marks"].items():
            errors = tuple(Error(*error) for error in errors)
            marks = Marks(tuple(extent), done, base64.b64decode(packed), errors, tuple(failures))
            ledger._marks[int(number)] = marks
        ledger._marks = dict(sorted(ledger._marks.items()))
        ledger._numbers = {marks: number for number, marks in ledger._marks.items()}
        return ledger

    def save(self, location: Location) -> None:
        in_use = {0, *self._uses()}
        self._marks = {number: m for number, m in self._marks.items() if number in in_use}
        self._numbers = {marks: number for number, marks in self._marks.items()}
        marks = {
            number: [m.extent, m.done, base64.b64encode(m.packed).decode(), m.errors, m.failures]
            for number, m in self._marks.items()
        }
        fields = {"marks": marks, "tracebacks": self.tracebacks}
        write_record(location, LEDGER, fields, {"blocks": self._entries})

    def grow(self, layout: Layout) -> None:
        entries = np.zeros((*layout.blocks, 2), dtype=np.uint32)
        entries[whole(self._entries.shape)] = self._entries
        self.layout, self._entries = layout, entries

    def marks(self, index: Shape) -> Marks:
        return self._marks[int(self._entries[index][0])]

    def digest(self, index: Shape) -> int:
        return int(self._entries[index][1])

    def record(self, index: Shape, marks: Marks, digest: int) -> None:
        if marks not in self._numbers:
            number = next(reversed(self._marks)) + 1
            self._marks[number] = marks
            self._numbers[marks] = number
        # One assignment, so that an interrupt cannot part the marks from their digest.
        self._entries[index] = (self._numbers[marks], digest)

    def keep_tracebacks(self, by_cause: Mapping[str, str]) -> None:
        for cause, text in by_cause.items():
            if cause in self.tracebacks or len(self.tracebacks) < _MOST_TRACEBACKS:
                self.tracebacks[cause] = text

    def written_blocks(self) -> NDArray[np.bool_]:
        return np.asarray(self._entries[..., 0] > 0)

    def blocks_with_failures(self, cause: str | None = None) -> Iterator[Shape]:
        numbers = [
            number
            for number, marks in self._marks.items()
            if any(cause in (None, error.cause) for error in marks.errors)
        ]
        for index in np.argwhere(np.isin(self._entries[..., 0], numbers)):
            yield tuple(index.tolist())

    def tally(self) -> Tally:
        uses = [(self._marks[number], blocks) for number, blocks in self._uses().items()]
        done = sum(marks.done * blocks for marks, blocks in uses)
        return Tally(self.layout.points, done, sum(marks.failed * n for marks, n in uses))

    def causes(self) -> Counter[str]:
        points: Counter[str] = Counter()
        for number, blocks in self._uses().items():
            marks = self._marks[number]
            for error, failures in zip(marks.errors, marks.failures, strict=True):
                points[error.cause] += failures * blocks
        return points

    def asked_of(self, index: Shape, asked: Asked) -> Asked:
        return [flags[part] for flags, part in zip(asked, self.layout.box(index), strict=True)]

    def tally_block(self, index: Shape, asked: Asked) -> Tally:
        inside = self.asked_of(index, asked)
        points = int(np.prod([np.count_nonzero(flags) for flags in inside]))
        return Tally(points, *self.marks(index).count_among(inside))

    def survey(self, asked: Asked) -> tuple[Tally, NDArray[np.bool_]]:
        """The tally of the points asked for, and which blocks have any of them pending."""
        kinds = self._kinds_of_block(asked)
        _, firsts, kind_of, blocks = np.unique(
            kinds, return_index=True, return_inverse=True, return_counts=True
        )
        examples = zip(*(i.tolist() for i in np.unravel_index(firsts, kinds.shape)), strict=True)
        tallies = [self.tally_block(index, asked) for index in examples]
        total = Tally(*(blocks @ np.array(tallies)).tolist())
        return total, np.array([t.pending > 0 for t in tallies])[kind_of].reshape(kinds.shape)

    def reopen_failures(self, asked: Asked) -> None:
        for index in list(self.blocks_with_failures()):
            marks = self.marks(index)
            states = marks.states(shape_of(self.layout.box(index)))
            states[(states >= FIRST_ERROR) & product_mask(self.asked_of(index, asked))] = PENDING
            self.record(index, Marks.of(states, marks.errors), self.digest(index))

    def _uses(self) -> dict[int, int]:
        numbers, blocks = np.unique(self._entries[..., 0], return_counts=True)
        return dict(zip(numbers.tolist(), blocks.tolist(), strict=True))

    def _kinds_of_block(self, asked: Asked) -> NDArray[np.int64]:
        """One number for all blocks with the same marks and the same points asked of them."""
        kinds = self._entries[..., 0].astype(np.int64)
        for dim, (flags, extent) in enumerate(zip(asked, self.layout.block, strict=True)):
            seen: dict[bytes, int] = {}
            parts = (flags[i : i + extent].tobytes() for i in range(0, len(flags), extent))
            along = np.array([seen.setdefault(part, len(seen)) for part in parts])
            kinds = kinds * len(seen) + along.reshape(-1, *[1] * (len(asked) - dim - 1))
        return kinds
