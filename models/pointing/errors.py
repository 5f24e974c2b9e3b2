"""The two kinds of pointing error, stable and measured, which answer the same questions."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..antennas.earth_station import Pattern
from ..arrays import Array
from ..declaration import Parameter, ParameterGroup
from ..parameters import ALPHA, C
from ..stable import stable
from ..table_kinds import POINTING_ERRORS
from ..tables import Table
from .caps import cap
from .sight import Sight
from .wrapped import Wrapped

ERRORS = Parameter("measured pointing errors", table=POINTING_ERRORS, replaces=("alpha", "c"))
_ORDER = 16
_BATCH = 2048


class Nodes(NamedTuple):
    """Errors with weights that sum to 1: the mean of f is sum(weight · f(elevation, azimuth))."""

    elevation: Array
    azimuth: Array
    weight: Array


@dataclass(frozen=True)
class StableErrors:
    """Independent errors in elevation and azimuth, each as in eq. (1). c = 0 is no error."""

    alpha: float
    c: float

    @staticmethod
    def gaussian(sigma: float) -> StableErrors:
        return StableErrors(2.0, sigma / 2**0.5)

    def within(self, sight: Sight, radius: ArrayLike) -> Array:
        """Pr{θ ≤ radius}, with θ from the boresight to the one direction of `sight`."""
        radii = np.ravel(radius).astype(float)
        if self.c == 0:
            return np.asarray(sight.angle() <= radius, dtype=float)
        law = Wrapped.of(stable(self.alpha), np.array([self.c]))
        parts = []
        for batch in np.split(radii, range(_BATCH, len(radii), _BATCH)):
            each = Sight(*(np.full(len(batch), angle) for angle in sight))
            parts.append(cap(law.take(np.zeros(len(batch), np.intp)), each, batch, _ORDER))
        return np.clip(np.concatenate(parts), 0, 1).reshape(np.shape(radius))

    def nodes(self, count: int = 128) -> Nodes:
        """`count`² nodes, even in asinh(error), for the means of functions that are smooth."""
        if self.c == 0:
            return Nodes(np.zeros(1), np.zeros(1), np.ones(1))
        law = stable(self.alpha)
        core = self.c * law.core
        end = np.arcsinh(min(180, self.c * law.largest) / core)
        stretched = end * (2 * np.arange(count) + 1 - count) / count
        errors = core * np.sinh(stretched)
        weight = np.cosh(stretched) * Wrapped.of(law, np.array(self.c)).density(errors)
        weight /= weight.sum()
        weights = np.outer(weight, weight).ravel()
        return Nodes(np.repeat(errors, count), np.tile(errors, count), weights)


@dataclass(frozen=True)
class MeasuredErrors:
    """The rows of a log, as they are: bias and correlation stay."""

    log: Table

    def within(self, sight: Sight, radius: ArrayLike) -> Array:
        """Pr{θ ≤ radius}, with θ from the boresight to the one direction of `sight`."""
        angles = np.sort(sight.angle(self.log["elevation"], self.log["azimuth"]))
        return np.asarray(np.searchsorted(angles, radius, "right") / len(angles))

    def nodes(self, count: int = 128) -> Nodes:
        """The rows themselves, or for a long log the centroids of a `count`² grid of cells."""
        return _centroids(self.log, count)


@functools.lru_cache(maxsize=4)
def _centroids(log: Table, count: int) -> Nodes:
    columns = log["elevation"], log["azimuth"]
    if len(log) <= count**2:
        return Nodes(*columns, np.full(len(log), 1 / len(log)))
    cell = _cells(columns[0], count) * count + _cells(columns[1], count)
    rows = np.bincount(cell)
    used = rows > 0
    elevation, azimuth = (np.bincount(cell, column)[used] / rows[used] for column in columns)
    return Nodes(elevation, azimuth, rows[used] / len(log))


def _cells(errors: Array, count: int) -> Array:
    low, middle, high = np.quantile(errors, [0.25, 0.5, 0.75])
    stretched = np.arcsinh((errors - middle) / max(high - low, 1e-3))
    stretched -= stretched.min()
    return np.asarray((stretched * (count / (stretched.max() + 1e-9))).astype(np.intp))


Errors = StableErrors | MeasuredErrors


def gain_exceedance(errors: Errors, pattern: Pattern, sight: Sight, level: ArrayLike) -> Array:
    """Eq. (7): Pr{G(θ) > level} towards the one direction of `sight`, for levels in dB."""
    levels = np.ravel(level).astype(float)
    above = pattern.rings.probability(levels, lambda _, radius: errors.within(sight, radius))
    return above.reshape(np.shape(level))


@dataclass(frozen=True)
class PointingErrors(ParameterGroup):
    """Stable errors with the defaults of S.1857, or a log in their place."""

    errors: Annotated[Table | None, ERRORS] = None
    alpha: Annotated[float, ALPHA] = 1.5
    c: Annotated[Array | float, C] = 0.35
