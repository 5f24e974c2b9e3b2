"""Annex 1 eqs. (8), (10), (12) and (13): the statistical mask, and the limit that it sets.

Each function takes arrays of points that share an antenna, a mask and a geometry.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..declaration.arrays import Array
from ..declaration.errors import InputError
from ..declaration.parameters import Parameter
from ..declaration.table_kinds import STATISTICAL_MASK
from ..declaration.tables import Table
from ..physics.antennas.earth_station import Antenna, Pattern
from ..physics.decibels import from_db, to_db
from ..physics.masks import Mask, eirp_mask, ordered_rows, static_limit, tightest_angle
from ..physics.pointing.directions import Arc
from ..physics.pointing.spread import Spread, spreads
from ..physics.ragged import Index
from .search import Objective, least_of_each, worst_direction, worst_track
from .statistical import StatisticalMask

_NONE = 1e-300
_TOLERANCE = 0.004  # dB, on a bound that is some four times the error
_ROUGH = 0.5  # dB
_SLACK = 0.3
_TRUSTED_WIDTH = 1.5  # dB: in wider intervals, curvature seen at the ends says too little
_BOUND_STEPS = 5


class Limit(NamedTuple):
    boresight: Array
    angle: Array
    excess: Array


def highest_boresight(
    pattern: Pattern,
    mask: Mask,
    statistical: StatisticalMask,
    arc: Arc,
    errors: Table | None,
    alpha: float,
    c: ArrayLike,
) -> Limit:
    """Eq. (13), with the angle and the excess that bind. A log replaces `alpha` and `c`."""
    unique, inverse = np.unique(c, return_inverse=True)
    angle, static = _without_errors(pattern, mask, arc)
    excess = max(float(statistical.excess_at(np.array(1.0))), statistical.least)

    def search(track: Arc, which: Index) -> Array:
        found = np.tile([[static + excess], [angle], [excess]], len(which))
        for batch, spread in spreads(track, errors, alpha, unique[which]):
            found[:, batch] = worst_direction(BoresightLimit(pattern, mask, spread, statistical))
        return found

    result = worst_track(pattern, arc, len(unique), search)
    # §7.3 i) seeks E_B no higher than the static limit, which then binds with no excess.
    tightest, ceiling = tightest_angle(pattern, mask)
    side = 1 if tightest <= arc.reach[1] else -1
    result[:, result[0] > ceiling] = [[ceiling], [side * tightest], [0.0]]
    return Limit(*result[:, inverse.reshape(np.shape(c))])


def worst_exceedance(
    pattern: Pattern,
    mask: Mask,
    arc: Arc,
    errors: Table | None,
    alpha: float,
    c: ArrayLike,
    density: ArrayLike,
) -> Array:
    """Eq. (10), where `density` is the boresight density less the excess."""
    pairs = np.asarray(c) + 1j * np.asarray(density)
    unique, inverse = np.unique(pairs, return_inverse=True)
    steady = np.where(unique.imag > _without_errors(pattern, mask, arc)[1], 0.0, np.inf)

    def search(track: Arc, which: Index) -> Array:
        rarity, densities = steady[which], unique.imag[which]
        for batch, spread in spreads(track, errors, alpha, unique.real[which]):
            rarity[batch] = worst_direction(_Rarity(pattern, mask, spread, densities[batch])).value
        return rarity[None]

    rarity = worst_track(pattern, arc, len(unique), search)[0]
    return from_db(-rarity[inverse.reshape(pairs.shape)])


def exceedance_towards(
    pattern: Pattern,
    mask: Mask,
    arc: Arc,
    errors: Table | None,
    alpha: float,
    c: ArrayLike,
    density: ArrayLike,
    off_axis: ArrayLike,
) -> Array:
    """Eq. (8), where `density` is the boresight density less the excess."""
    shape = np.broadcast(c, density, off_axis).shape
    c, density, angle = (np.broadcast_to(v, shape).flatten() for v in (c, density, off_axis))
    steady = (density + pattern.gain_db(angle) > mask.density(angle)).astype(float)

    def search(track: Arc, which: Index) -> Array:
        found = steady[which]
        for batch, spread in spreads(track, errors, alpha, c[which]):
            rarity = _Rarity(pattern, mask, spread, density[which][batch])
            found[batch] = rarity.probability(np.arange(len(batch)), angle[which][batch])
        return np.array([-to_db(found), found])

    return np.asarray(worst_track(pattern, arc, len(steady), search)[1].reshape(shape))


def _without_errors(pattern: Pattern, mask: Mask, arc: Arc) -> tuple[float, float]:
    west, east = arc.reach
    angle, limit = tightest_angle(pattern, mask, max(west, east))
    return (angle if angle <= east else -angle), limit


class _Rarity(Objective):
    """Eq. (8) in dB below certainty, so that the worst direction has the least."""

    margin = 6.0
    resolution = 0.0003
    flat = 0.003

    def __init__(self, pattern: Pattern, mask: Mask, spread: Spread, density: Array) -> None:
        super().__init__(pattern, mask, spread)
        self._density = density

    def probability(self, point: Index, angle: Array) -> Array:
        return self.above(point, angle, self.mask.density(angle) - self._density[point])

    def first_values(self, point: Index, angle: Array) -> Array:
        least = np.full(self.spread.points, -to_db(_NONE))
        np.minimum.at(least, point, -to_db(self.probability(point, angle)))
        return least

    def values(
        self, point: Index, angle: Array, ceiling: Array, margin: float
    ) -> tuple[Array, Array]:
        return -to_db(self.probability(point, angle)), np.zeros(len(point))

    def may_reach(
        self, point: Index, angle: Array, half_width: Array, density: Array, value: Array
    ) -> Index:
        level, enough = density - self._density[point], from_db(-value)
        radius = self.pattern.rings.reach(level) + half_width
        bound = self.spread.at_most(point, angle, radius, enough)
        return np.flatnonzero((bound > enough) & (level < 0))


_QUARTERS = np.linspace(0, 1, 5)[:, None]


class BoresightLimit(Objective):
    """Eq. (13) as a search over the gain level, in each of many directions at once.

    A gain level L is exceeded with probability P, which the statistical mask allows only up to an
    excess x(P). So E_B ≤ mask + x(P) − L, and the least of that over L is the limit in this
    direction: no search over E_B is needed. Since x rises with L, the ends of an interval of levels
    bound all that is inside it. Intervals that may hold the least are cut in four until it is
    known.
    """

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


STATISTICAL = Parameter("statistical mask", choices=("eq12", "fig4"), table=STATISTICAL_MASK)


@functools.lru_cache(maxsize=64)
def statistical_mask(
    mask: str | Table, least: float | None = None, most: float | None = None
) -> StatisticalMask:
    """The mask from one excess to another, by default over all of its range."""
    whole = StatisticalMask(*_rows(mask))
    least, most = whole.least if least is None else least, whole.most if most is None else most
    name = mask.name if isinstance(mask, Table) else repr(mask)
    if not whole.least <= least <= most <= whole.most:
        raise InputError(
            f"excess_min = {least:g} and excess_max = {most:g} must be in order, and within the "
            f"{whole.least:g} to {whole.most:g} dB of the statistical mask {name}."
        )
    part = whole.between(least, most)
    if part.rarest > 1 - 1e-6:
        raise InputError(
            f"The statistical mask {name} allows a probability of 1 from {least:g} to {most:g} dB, "
            "so it sets no limit. Give fractions: 0.01 is 1%."
        )
    return part


@functools.lru_cache(maxsize=16)
def _rows(mask: str | Table) -> tuple[Array, Array]:
    if isinstance(mask, Table):
        return _table_rows(mask)
    if mask == "eq12":
        excess = np.arange(1001) / 100
        return excess, np.exp(0.016 * excess**2 - 0.561 * excess - 1.297)
    excess = np.arange(81) / 8  # the top curve of Fig. 4, by eq. (10)
    terminal = Antenna().build(), eirp_mask("eq11"), Arc()
    return excess, worst_exceedance(*terminal, None, 1.5, 0.35, 21.53 - excess)


def _table_rows(table: Table) -> tuple[Array, Array]:
    excess, probability = ordered_rows(table, "excess", "probability")
    if (rises := np.flatnonzero(np.diff(probability) > 0)).size:
        raise InputError(
            f"{table.name}: the probability rises at an excess of {excess[rises[0] + 1]:g} dB. "
            "Give the probability that each excess may be exceeded, which can only fall."
        )
    # A logarithm never gets to zero, so the way down to it is straight in probability.
    if 0 < (zero := int(np.count_nonzero(probability))) < len(excess):
        left = np.geomspace(1, 1e-6, 400)[1:]
        steps = excess[zero] - left * (excess[zero] - excess[zero - 1])
        probability = np.insert(probability, zero, left * probability[zero - 1])
        excess = np.insert(excess, zero, steps)
    return excess, probability
