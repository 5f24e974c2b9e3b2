"""Eqs. (8), (10) and (13), for arrays of points that share an antenna, a mask and a geometry."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..antennas.earth_station import Pattern
from ..arrays import Array, from_db, to_db
from ..masks import Mask, tightest_angle
from ..pointing.arc import Arc
from ..pointing.spread import Spread, spreads
from ..ragged import Index
from ..tables import Table
from .directions import Objective, worst_direction
from .levels import BoresightLimit
from .statistical import StatisticalMask

_NONE = 1e-300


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
    result = np.tile([[static + excess], [angle], [excess]], len(unique))
    for batch, spread in spreads(arc, errors, alpha, unique):
        result[:, batch] = worst_direction(BoresightLimit(pattern, mask, spread, statistical))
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
    result = (unique.imag > _without_errors(pattern, mask, arc)[1]).astype(float)
    for batch, spread in spreads(arc, errors, alpha, unique.real):
        rarity = worst_direction(_Rarity(pattern, mask, spread, unique.imag[batch])).value
        result[batch] = from_db(-rarity)
    return np.asarray(result[inverse.reshape(pairs.shape)])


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
    result = (density + pattern.gain_db(angle) > mask.density(angle)).astype(float)
    for batch, spread in spreads(arc, errors, alpha, c):
        rarity = _Rarity(pattern, mask, spread, density[batch])
        result[batch] = rarity.probability(np.arange(len(batch)), angle[batch])
    return np.asarray(result.reshape(shape))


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
