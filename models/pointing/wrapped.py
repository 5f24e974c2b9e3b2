"""A stable error taken round the circle, which heavy tails go round many times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..ragged import Index
from ..stable import Stable

_TURNS = np.arange(1, 13)


@dataclass(frozen=True)
class Wrapped:
    """The law of c·X modulo `period`, for an array of c > 0.

    What comes from other turns is nearly even, and adds `linear`·x + `cubic`·x³ to the CDF.
    """

    law: Stable
    period: float
    c: Array
    linear: Array
    cubic: Array

    @staticmethod
    def of(law: Stable, c: Array, period: float = 360.0) -> Wrapped:
        """The cubic is exact at a quarter and a half of the period."""
        half, quarter, scale = period / 2, period / 4, c[..., None]
        near, far = (law.tail((period * _TURNS + side * quarter) / scale) for side in (-1, 1))
        later_turns = law.tail(period * (_TURNS[-1] + 0.5) / c) / 2
        to_quarter = ((near - far).sum(axis=-1) + later_turns) / quarter
        to_half = law.tail(half / c) / half
        cubic = (to_half - to_quarter) / (half**2 - quarter**2)
        return Wrapped(law, period, c, to_half - cubic * half**2, cubic)

    def take(self, index: Index) -> Wrapped:
        return Wrapped(self.law, self.period, self.c[index], self.linear[index], self.cubic[index])

    def between(self, low: Array, high: Array) -> Array:
        """The probability of an arc of at most one period. `low` and `high` have one shape."""
        x = np.array([low, high])
        turns = np.rint(x * (1 / self.period))
        x -= self.period * turns
        # Halves and tails are kept apart, so that far tails lose nothing to rounding.
        turns += np.copysign(0.5, x)
        rest = x * x
        rest *= self.cubic
        rest += self.linear
        rest *= x
        rest -= np.copysign(self.law.tail(x / self.c), x)
        return np.asarray((turns[1] - turns[0]) + (rest[1] - rest[0]))

    def density(self, x: Array) -> Array:
        x = x - self.period * np.rint(x * (1 / self.period))
        return self.law.density(x / self.c) / self.c + self.linear + 3 * self.cubic * x * x
