"""Decides which blocks go into the next task. Pure: the driver does the talking."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..boxes import Shape

# A task costs the driver and the scheduler about 7 ms, so with many workers tasks must be longer.
_TASKS_A_SECOND = 80
_SHORTEST_TASK, _LONGEST_TASK = 1.0, 15.0
# A task saves what it has and returns after this long, which bounds what a kill can cost.
_SHORTEST_SLICE = 2.5
_MOST_BLOCKS_A_TASK = 256
_MOST_DEATHS = 8


class Assignment(NamedTuple):
    blocks: list[Shape]
    isolated: bool
    seconds: float


class Dispatcher:
    """Hands out each pending block to one task at a time, in the order of the model's loops."""

    def __init__(self, pending: NDArray[np.bool_], loops: Sequence[int]) -> None:
        in_order = pending.transpose(loops)
        self._shape, self._unsort = in_order.shape, np.argsort(loops)
        self._untouched = np.flatnonzero(in_order)
        self._returned: deque[Shape] = deque()
        self._deaths: Counter[Shape] = Counter()
        self._block_seconds = _SHORTEST_TASK
        self.isolate_all = False
        self.abandoned: list[Shape] = []

    def __len__(self) -> int:
        return len(self._untouched) + len(self._returned)

    def take(self, threads: int) -> Assignment:
        """Quick blocks share a task, but not so many that the other threads run dry."""
        seconds = min(max(threads / _TASKS_A_SECOND, _SHORTEST_TASK), _LONGEST_TASK)
        count = min(round(seconds / self._block_seconds), len(self) // (4 * threads))
        count = min(max(count, 1), _MOST_BLOCKS_A_TASK)
        blocks = [self._returned.popleft() for _ in range(min(count, len(self._returned)))]
        if not blocks:
            flat, self._untouched = self._untouched[:count], self._untouched[count:]
            indices = np.array(np.unravel_index(flat, self._shape))[self._unsort]
            blocks = list(map(tuple, indices.T.tolist()))
        isolated = self.isolate_all or any(block in self._deaths for block in blocks)
        return Assignment(blocks, isolated, max(1.2 * seconds, _SHORTEST_SLICE))

    def settle(self, worked: Sequence[Shape], unfinished: Sequence[Shape], seconds: float) -> None:
        """A task worked on some of its blocks for `seconds`, and left some unfinished."""
        self._block_seconds = (self._block_seconds + max(seconds / len(worked), 1e-6)) / 2
        self._returned.extend(unfinished)
        for block in self._deaths.keys() & worked:
            self._deaths[block] = 0

    def worker_died(self, assignment: Assignment) -> None:
        """The next try is isolated. A block that outlives many more workers is given up."""
        for block in assignment.blocks:
            self._deaths[block] += 1
            (self._returned if self._deaths[block] < _MOST_DEATHS else self.abandoned).append(block)
