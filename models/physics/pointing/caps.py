"""The probability that stable errors put the boresight within an angle of a direction.

For one azimuth error the boresight moves along a great circle through the zenith, and eq. (4)
gives the arc of it inside the cap in closed form. What remains is an integral over the azimuth
error, in panels that end wherever the integrand changes quickly.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...declaration.arrays import Array
from ..ragged import Index
from ..stable import Stable
from .directions import Sight

_DEGREES = 180 / np.pi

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


def cap_at_zenith(
    elevation: Wrapped, azimuth: Wrapped, off_axis: Array, radius: Array, order: int
) -> Array:
    """Eq. (9), where azimuth errors count modulo 180° (`azimuth`'s period) and of either sign."""
    sine, cosine = _sine(off_axis), _cosine(off_axis)
    end = np.minimum(_widest_turn(sine, radius), azimuth.c * azimuth.law.largest)
    errors, weights = _panel(azimuth, np.zeros_like(end), end, order, both_ends=False)
    middle, half = _arc(sine, cosine, errors, radius)
    return 2 * _total(weights * elevation.between(middle - half, middle + half))


def cap(errors: Wrapped, sight: Sight, radius: Array, order: int) -> Array:
    """Any geometry. The boresight reaches the cap from its own side of the zenith, or over it."""
    wanted, other, gap = 90 - sight.elevation, 90 - sight.other_elevation, sight.azimuth_gap
    direct = _one_way(errors, wanted, other, gap, radius, order)
    return direct + _one_way(errors, wanted, -other, gap + 180, radius, order)


def _one_way(
    errors: Wrapped, wanted: Array, other: Array, gap: Array, radius: Array, order: int
) -> Array:
    """Azimuth errors within 90° of `gap`. `wanted` and `other` are signed zenith angles."""
    gap = gap - 360 * np.rint(gap / 360)
    sine, cosine = _sine(other), _cosine(other)
    widest, largest = _widest_turn(sine, radius), errors.c * errors.law.largest
    # Where the cap's edge is crossed with no elevation error, the integrand is nearly a step.
    rise = _cosine(radius) - _cosine(wanted) * cosine
    run = _sine(wanted) * sine
    crossing = np.degrees(np.arccos(np.clip(rise / np.where(run == 0, 1e-300, run), -1, 1)))
    crossing = np.minimum(crossing, widest)
    turns = [-widest, -crossing, np.clip(-gap, -widest, widest), crossing, widest]
    ends = np.clip(gap + np.sort(turns, axis=0), -largest, largest)
    total = np.zeros(len(radius))
    for low, high in itertools.pairwise(ends):
        live = np.flatnonzero(high > low)
        law = errors.take(live)
        nodes, weights = _panel(law, low[live], high[live], order, both_ends=True)
        middle, half = _arc(sine[live], cosine[live], gap[live] - nodes, radius[live])
        middle -= wanted[live]
        total[live] += _total(weights * law.between(middle - half, middle + half))
    return total


def _widest_turn(sine: Array, radius: Array) -> Array:
    """How far in azimuth from its centre a great circle through the zenith still cuts the cap."""
    reach = _sine(np.minimum(radius, 90))
    return np.asarray(np.degrees(np.arcsin(reach / np.maximum(np.abs(sine), reach + 1e-300))))


def _arc(sine: Array, cosine: Array, turn: Array, radius: Array) -> tuple[Array, Array]:
    """The middle, as a zenith angle, and the half-length of a great circle's arc in the cap."""
    along = sine * _cosine(turn)
    nearest = np.sqrt(along * along + cosine * cosine) + 1e-300
    half = np.arccos((_cosine(radius) / nearest).clip(-1, 1))
    return np.arctan2(along, cosine) * _DEGREES, half * _DEGREES


def _sine(angle: Array) -> Array:
    """From the half-angle tangent, which NumPy vectorises as it does not the sine and cosine."""
    tangent = np.tan(angle * (0.5 / _DEGREES))
    return np.asarray(2 * tangent / (1 + tangent * tangent))


def _cosine(angle: Array) -> Array:
    return np.asarray(2 / (1 + np.tan(angle * (0.5 / _DEGREES)) ** 2) - 1)


def _panel(
    errors: Wrapped, low: Array, high: Array, order: int, both_ends: bool
) -> tuple[Array, Array]:
    """Nodes along the first axis, even in asinh(error), with weights that sum to the exact mass."""
    # The smaller α is, the more decades the errors are spread over.
    nodes, weights = _rule(order * min(math.ceil(0.75 / errors.law.alpha), 8), both_ends)
    core = errors.c * errors.law.core
    start, stop = np.arcsinh(low / core), np.arcsinh(high / core)
    stretched = np.sinh(start + (stop - start) * nodes)
    nodes = core * stretched
    weights = weights * np.sqrt(1 + stretched * stretched) * errors.density(nodes)
    return nodes, weights * (errors.between(low, high) / _total(weights))


def _total(terms: Array) -> Array:
    """Over the first axis, in an order that the number of points cannot change."""
    return np.asarray(functools.reduce(np.add, terms))


@functools.lru_cache(maxsize=16)
def _rule(order: int, both_ends: bool) -> tuple[Array, Array]:
    """Gauss–Legendre on (0, 1), crowded at the ends, where an arc's length has a square root."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    angle = (nodes[:, None] + 1) * np.pi / 4
    if both_ends:
        return np.sin(angle) ** 2, weights[:, None] * np.sin(2 * angle)
    return np.sin(angle), weights[:, None] * np.cos(angle)
