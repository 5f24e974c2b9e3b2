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
        """The probability of an arc of at most one period."""
        (low_whole, low_rest), (high_whole, high_rest) = self._cdf(low), self._cdf(high)
        return (high_whole - low_whole) + (high_rest - low_rest)

    def density(self, x: Array) -> Array:
        x = x - self.period * np.rint(x / self.period)
        return self.law.density(x / self.c) / self.c + self.linear + 3 * self.cubic * x * x

    def _cdf(self, x: Array) -> tuple[Array, Array]:
        """In two parts, so that a difference between far tails loses nothing to rounding."""
        turns = np.rint(x / self.period)
        x = x - self.period * turns
        side = np.sign(x)
        rest = x * (self.linear + self.cubic * x * x) - side * self.law.tail(x / self.c)
        return turns + side / 2, rest
