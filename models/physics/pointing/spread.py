"""How the boresight spreads about the directions of an arc, for many points at once.

In every method the arrays are one-dimensional and of one length: `point` picks the point, `angle`
the direction along the arc, and `radius` a cap round that direction.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ...declaration.arrays import Array
from ...declaration.tables import Table
from ..ragged import Index
from ..stable import stable
from .caps import Wrapped, cap, cap_at_zenith
from .directions import Arc, Sight

_POINTS_AT_ONCE = 128
_NODES_AT_ONCE = 6000  # so that the temporaries stay in the processor's cache
_SITE_ORDER = 14
# Quadrature orders at the zenith, and the Pr{azimuth error > 3°} up to which each is enough.
_ZENITH_ORDERS = (4, 8, 12)
_ZENITH_TAILS = (0.02, 0.16)
_RANKS_KEPT = 4096


class Spread(ABC):
    smooth = True  # whether probabilities vary smoothly with the radius
    symmetric = False  # whether both sides of the satellite are alike

    def __init__(self, arc: Arc, points: int) -> None:
        self.arc, self.points = arc, points

    @abstractmethod
    def within(self, point: Index, angle: Array, radius: Array) -> Array:
        """Pr{θ ≤ radius}."""

    def at_most(self, point: Index, angle: Array, radius: Array, enough: Array) -> Array:
        """An upper bound on `within`, which need not be tight where it is under `enough`."""
        return self.within(point, angle, radius)


class ZenithSpread(Spread):
    symmetric = True

    def __init__(self, alpha: float, c: Array) -> None:
        super().__init__(Arc(), len(c))
        self._elevation = Wrapped.of(stable(alpha), c)
        self._azimuth = Wrapped.of(stable(alpha), c, period=180.0)
        self._grade = np.searchsorted(_ZENITH_TAILS, stable(alpha).tail(3 / c))

    def within(self, point: Index, angle: Array, radius: Array) -> Array:
        result, grades = np.empty(len(point)), self._grade[point]
        for grade, order in enumerate(_ZENITH_ORDERS):
            for part in _split(np.flatnonzero(grades == grade), _NODES_AT_ONCE // order):
                laws = self._elevation.take(point[part]), self._azimuth.take(point[part])
                result[part] = cap_at_zenith(*laws, np.abs(angle[part]), radius[part], order)
        return result

    def at_most(self, point: Index, angle: Array, radius: Array, enough: Array) -> Array:
        """The elevation error is the boresight's distance from the zenith, so it must be near φ."""
        low, high = angle - radius, angle + radius
        band = self._elevation.take(point).between(low, high)
        return np.where((low > 0) & (high < 180), band, 2 * band)


class SiteSpread(Spread):
    def __init__(self, arc: Arc, alpha: float, c: Array) -> None:
        super().__init__(arc, len(c))
        self._errors = Wrapped.of(stable(alpha), c)

    def within(self, point: Index, angle: Array, radius: Array) -> Array:
        result = np.empty(len(point))
        for part in _split(np.arange(len(point)), 2 * _NODES_AT_ONCE // _SITE_ORDER):
            sight = Sight(*np.broadcast_arrays(*self.arc.sight(angle[part])))
            result[part] = cap(self._errors.take(point[part]), sight, radius[part], _SITE_ORDER)
        return result


class SampledSpread(Spread):
    """S.1857 §7.2: the share of a log's rows. Every point has the same log."""

    smooth = False

    def __init__(self, arc: Arc, log: Table, points: int) -> None:
        super().__init__(arc, points)
        self._log = log

    def within(self, point: Index, angle: Array, radius: Array) -> Array:
        order = np.argsort(angle, kind="stable")
        directions, starts = np.unique(angle[order], return_index=True)
        rows = np.empty(len(angle))
        for direction, here in zip(directions, np.split(order, starts)[1:], strict=True):
            angles, ranks = _sorted_angles(self._log, self.arc, float(direction))
            rows[here] = np.floor(np.interp(radius[here], angles, ranks, left=0))
        return rows / len(self._log)

    def at_most(self, point: Index, angle: Array, radius: Array, enough: Array) -> Array:
        """To come that near, the boresight must have strayed |φ| − radius from the satellite."""
        bound = 1 - self.within(point, np.zeros(len(angle)), np.abs(angle) - radius - 1e-6)
        loose = bound > enough
        bound[loose] = self.within(point[loose], angle[loose], radius[loose])
        return bound


@functools.lru_cache(maxsize=1)
def _boresights(log: Table, arc: Arc) -> tuple[Array, Array, Array]:
    """Eq. (5): each row's boresight as a unit vector, with the satellite at azimuth 0."""
    elevation = np.radians(arc.sight(0.0).elevation - log["elevation"])
    azimuth, level = np.radians(-log["azimuth"]), np.cos(elevation)
    return level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)


@functools.lru_cache(maxsize=512)
def _sorted_angles(log: Table, arc: Arc, off_axis: float) -> tuple[Array, Array]:
    """Eq. (4) for every row, in order, with ranks. A long log keeps its ends and a fine sample."""
    sight = arc.sight(off_axis)
    elevation, azimuth = np.radians(sight.other_elevation), np.radians(-sight.azimuth_gap)
    ahead, across, up = _boresights(log, arc)
    away = ahead * (-np.cos(elevation) * np.cos(azimuth))
    away -= across * (np.cos(elevation) * np.sin(azimuth))
    away -= up * np.sin(elevation)
    away.sort()
    ranks = _kept_ranks(len(log))
    return np.degrees(np.arccos(np.clip(-away[ranks.astype(np.intp) - 1], -1, 1))), ranks


@functools.lru_cache(maxsize=8)
def _kept_ranks(rows: int) -> Array:
    lower = np.rint(np.geomspace(1, rows, _RANKS_KEPT))
    even = np.rint(np.linspace(1, rows, 2 * _RANKS_KEPT))
    return np.unique(np.concatenate([lower, even, rows + 1 - lower[::4]]))


def spreads(arc: Arc, log: Table | None, alpha: float, c: Array) -> Iterator[tuple[Index, Spread]]:
    """The points of `c` that have errors, in batches of a bounded size: which, and their spread."""
    moving = np.flatnonzero(c > 0) if log is None else np.arange(len(c))
    for batch in _split(moving, _POINTS_AT_ONCE):
        if log is not None:
            yield batch, SampledSpread(arc, log, len(batch))
        elif arc.latitude is None and not arc.track:
            yield batch, ZenithSpread(alpha, c[batch])
        else:
            yield batch, SiteSpread(arc, alpha, c[batch])


def _split(items: Index, size: int) -> Iterator[Index]:
    return (items[start : start + size] for start in range(0, len(items), size))
