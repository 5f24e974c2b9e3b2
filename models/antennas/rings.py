"""Where a pattern's gain is above a level: a disc round the axis, and a ring for each side lobe."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, from_db
from ..ragged import Index, expand


class Rings:
    """The inverse of a pattern, from samples that include its peaks, nulls and steps."""

    def __init__(self, angles: Array, gains: Array) -> None:
        self._back_gain = float(gains[-1])
        slope = np.sign(np.diff(gains))
        turns = np.flatnonzero(np.diff(slope, prepend=2, append=2))
        sloping = slope[turns[:-1]] != 0
        first, last = turns[:-1][sloping], turns[1:][sloping]
        falls = slope[first] < 0
        top, bottom = np.where(falls, first, last), np.where(falls, last, first)
        self.peaks = angles[np.unique(top)]
        order = np.argsort(-gains[top], kind="stable")
        top, bottom = top[order], bottom[order]
        self._top, self._bottom = gains[top], gains[bottom]
        self._sign = np.sign(bottom - top).astype(float)
        flank, step = expand(np.abs(bottom - top) + 1)
        node = top[flank] + np.sign(bottom - top)[flank] * step
        self._keys, self._angles = self._key(flank, gains[node]), angles[node]
        self._samples = angles
        self._envelope = np.maximum.accumulate(gains[::-1])[::-1]

    def probability(self, levels: Array, within: Callable[[Index, Array], Array]) -> Array:
        """Pr{G(θ) > level} for each of `levels` (one-dimensional, in dB relative to the peak).

        `within(which, radius)` gives Pr{θ ≤ radius} for the edges of the rings of levels[which].
        """
        level, flank = expand(np.searchsorted(-self._top, -levels))
        crossed = self._bottom[flank] <= levels[level]
        level, flank = level[crossed], flank[crossed]
        radius = np.interp(self._key(flank, levels[level]), self._keys, self._angles)
        rings = np.bincount(level, self._sign[flank] * within(level, radius), len(levels))
        return np.clip(rings + (levels < self._back_gain), 0.0, 1.0)

    def reach(self, levels: Array) -> Array:
        """An angle beyond which the gain is never above each of `levels`."""
        first_below = np.searchsorted(-self._envelope, -levels)
        return np.asarray(self._samples.take(first_below, mode="clip"))

    def _key(self, flank: Index, gains: Array) -> Array:
        """Lays the flanks end to end, on a scale in which angle is smooth at peaks and nulls."""
        return np.asarray(2 * flank + np.sqrt(1 - from_db((gains - self._top[flank]) / 2)))
