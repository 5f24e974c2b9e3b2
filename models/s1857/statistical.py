"""A statistical mask: how often each excess over the off-axis mask is allowed."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..declaration.arrays import Array

NEVER = 1e-12  # what a probability of zero is taken as
_TIE = 1e-9
_BEYOND = 40.0  # in ln(probability): past any that is looked up


class StatisticalMask:
    """Straight in log probability between rows, with excess rising and probability never rising."""

    def __init__(self, excess: Array, probability: Array) -> None:
        self._excess, self._probability = excess, probability
        self._depth = -np.log(np.maximum(probability, NEVER))
        self.least, self.most = float(excess[0]), float(excess[-1])
        self.rarest = max(float(probability[-1]), NEVER)
        depth = self._depth
        # The ends' own slopes continue it, so that a smooth mask has no corners there.
        slopes = np.diff(excess) / np.maximum(np.diff(depth), _TIE) if len(depth) > 1 else [2.0]
        before, after = np.clip([slopes[0], slopes[-1]], 1, 10) * _BEYOND
        # The excess against −ln(probability), from which that probability is too high.
        self.inverse = (
            np.concatenate([depth[:1] - _BEYOND, depth, depth[-1:] + _BEYOND]),
            np.concatenate([excess[:1] - before, excess, excess[-1:] + after]),
        )

    def allowed(self, excess: ArrayLike) -> Array:
        """P_max: 1 outside the mask's range, where it sets no limit, and the lower at a step."""
        depth = np.interp(np.asarray(excess), self._excess, self._depth, left=0, right=0)
        return np.where(depth < -np.log(NEVER), np.exp(-depth), 0.0)

    def between(self, least: float, most: float) -> StatisticalMask:
        """The part from one excess to another."""
        inside = (self._excess > least) & (self._excess <= most)
        excess = np.append(least, self._excess[inside])
        probability = np.append(self.allowed(least), self._probability[inside])
        if excess[-1] < most:
            excess, probability = (
                np.append(excess, most),
                np.append(probability, self.allowed(most)),
            )
        return StatisticalMask(excess, probability)
