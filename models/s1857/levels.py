"""Eq. (13) as a search over the gain level, in each of many directions at once.

A gain level L is exceeded with probability P, which the statistical mask allows only up to an
excess x(P). So E_B ≤ mask + x(P) − L, and the least of that over L is the limit in this direction:
no search over E_B is needed. Since x rises with L, the ends of an interval of levels bound all
that is inside it. Intervals that may hold the least are cut in four until it is known.
"""

import numpy as np

from ..antennas.earth_station import Pattern
from ..arrays import Array
from ..masks import Mask, static_limit
from ..pointing.spread import Spread
from ..ragged import Index
from .directions import Objective, least_of_each
from .statistical import StatisticalMask

_TOLERANCE = 0.004  # dB, on a bound that is some four times the error
_ROUGH = 0.5  # dB
_SLACK = 0.3
_TRUSTED_WIDTH = 1.5  # dB: in wider intervals, curvature seen at the ends says too little
_BOUND_STEPS = 5
_QUARTERS = np.linspace(0, 1, 5)[:, None]


class BoresightLimit(Objective):
    resolution = 0.002
    flat = 0.012

    def __init__(
        self, pattern: Pattern, mask: Mask, spread: Spread, statistical: StatisticalMask
    ) -> None:
        super().__init__(pattern, mask, spread)
        self._statistical = statistical
        self.margin = 0.35 if self.smooth else 0.6

    def first_values(self, point: Index, angle: Array) -> Array:
        least = np.full(self.spread.points, np.inf)
        static = static_limit(self.pattern, self.mask) + self._statistical.least
        # Errors so large that the beam is seldom near the arc can raise the limit.
        for rise in (1.0, 20.0, 1000.0):
            if (again := np.isinf(least[point])).any():
                ceiling = np.full(len(least), static + rise)
                value, _ = self._solve(point[again], angle[again], ceiling, 0.0, _ROUGH)
                np.minimum.at(least, point[again], value + _ROUGH / 2)
        return least

    def values(
        self, point: Index, angle: Array, ceiling: Array, margin: float
    ) -> tuple[Array, Array]:
        return self._solve(point, angle, ceiling, margin, _TOLERANCE)

    def may_reach(
        self, point: Index, angle: Array, half_width: Array, density: Array, value: Array
    ) -> Index:
        """An excess that passes clears every larger one at which its probability is allowed."""
        statistical = self._statistical
        live, excess = np.arange(len(point)), np.full(len(point), statistical.least)
        failed = []
        for _ in range(_BOUND_STEPS):
            radius = self.pattern.rings.reach(density[live] + excess - value[live])
            enough = np.full(len(live), statistical.rarest)
            bound = self.spread.at_most(point[live], angle[live], radius + half_width[live], enough)
            cleared = statistical.excess_at(bound)
            failed.append(live[cleared <= excess])
            going = (cleared > excess) & (cleared <= statistical.most)
            live, excess = live[going], cleared[going]
        return np.sort(np.concatenate([*failed, live]))

    def _excess(self, point: Index, angle: Array, level: Array) -> Array:
        return self._statistical.excess_at(self.above(point, angle, level))

    def _solve(
        self, point: Index, angle: Array, ceiling: Array, margin: float, tolerance: float
    ) -> tuple[Array, Array]:
        statistical, density, ceiling = self._statistical, self.mask.density(angle), ceiling.copy()
        # Levels under this one cannot bring the limit down to the ceiling.
        lowest = np.minimum(density + statistical.least - ceiling[point] - margin, -1e-9)
        which, level = np.arange(len(point)), np.array([lowest, np.zeros(len(point))])
        never = statistical.excess_at(level[1])
        excess = np.array([self._excess(point, angle, lowest), never])
        alive = excess[0] <= statistical.most
        which, level, excess = which[alive], level[:, alive], excess[:, alive]
        own = np.full(len(point), np.inf)
        settled = [(which[:0], np.empty(0), np.empty(0))]
        while len(which):
            level = level[0] + (level[1] - level[0]) * _QUARTERS
            thrice = np.tile(which, 3)
            inner = self._excess(point[thrice], angle[thrice], level[1:4].ravel())
            excess = np.vstack([excess[0], inner.reshape(3, -1), excess[1]])
            value, at, floor = self._estimate(level - density[which], excess)
            which = np.tile(which, 4)
            level, excess = (np.array([v[:4].ravel(), v[1:].ravel()]) for v in (level, excess))
            doubt = np.subtract(value, floor, where=np.isfinite(floor), out=np.zeros(len(floor)))
            np.minimum.at(own, which, value + doubt)
            np.minimum.at(ceiling, point, own)
            alive = (floor <= own[which]) & (floor <= ceiling[point[which]] + margin)
            # A value well above the least need only be good enough to rank it.
            enough = tolerance + _SLACK * np.maximum(floor - ceiling[point[which]], 0)
            known = (doubt <= enough) | (level[1] - level[0] < 1e-6)
            settled.append((which[alive & known], value[alive & known], at[alive & known]))
            alive &= ~known
            which, level, excess = which[alive], level[:, alive], excess[:, alive]
        which, value, at = (np.concatenate(column) for column in zip(*settled, strict=True))
        best = least_of_each(which, value)
        values, excesses = np.full((2, len(point)), np.inf)
        values[which[best]], excesses[which[best]] = value[best], at[best]
        return values, excesses

    def _estimate(self, level: Array, excess: Array) -> tuple[Array, Array, Array]:
        """For the four intervals between five nodes: the least value, its excess and a floor."""
        least, most = self._statistical.least, self._statistical.most
        floor = np.where(excess[:4] <= most, np.maximum(excess[:4], least) - level[1:], np.inf)
        value, at = _least_on_lines(level, excess[:4], excess[1:], least, most)
        if self.spread.smooth:
            bend = np.abs(np.diff(excess, 2, axis=0)) / 2
            bend = np.maximum(bend[[0, 0, 1, 2]], bend[[0, 1, 2, 2]])
            bent, _ = _least_on_lines(level, excess[:4] - bend, excess[1:] - bend, least, most)
            floor = np.where(level[1] - level[0] < _TRUSTED_WIDTH, np.maximum(floor, bent), floor)
        return value.ravel(), at.ravel(), floor.ravel()


def _least_on_lines(
    level: Array, start: Array, stop: Array, least: float, most: float
) -> tuple[Array, Array]:
    """The least of max(x, `least`) − L, and that x, where x ≤ `most` is linear between levels."""
    width, rise = level[1:] - level[:-1], np.maximum(stop - start, 1e-300)
    # It falls while x is under `least`, and goes on falling only if x rises more slowly than L.
    target = np.where(rise > width, least, most)
    part = np.clip(target - start, 0, rise) / rise
    excess = np.clip(start + part * rise, least, most)
    return np.where(start <= most, excess - (level[:-1] + part * width), np.inf), excess
