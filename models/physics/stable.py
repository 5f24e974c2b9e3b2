"""The symmetric α-stable distribution of S.1857 eq. (1), with c = 1, for all 0 < α ≤ 2.

The moments E|X|^p have a closed form, so one inverse Mellin transform, done as an FFT, gives the
distribution on a grid of z = α ln|x|. No α is a special case for it, as 1 is for the usual
integrals, and a contour off the imaginary axis keeps the relative accuracy in the tails.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..declaration.arrays import Array

_STEP = 1 / 256
_FFT_SIZE = 40_960
_Z = np.arange(-40 * 256, 16 * 256 + 1, dtype=np.float64) * _STEP
_SERIES_FROM = 10.0  # in z: four terms of the tail series are exact from here on
_HARMONICS = 800  # the transform has fallen by exp(−49) at the last one
_TINY = 1e-300
_LOG_TINY = -460.0  # products of smaller numbers are denormal, which is slow


class Stable:
    """One α, tabulated. Get it from `stable`, which keeps the tables."""

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha
        log_tail, log_density = _gaussian_tables() if alpha == 2 else _tables(alpha)
        self._depth = -log_tail
        self._log_tail = _lines(log_tail, -1)
        self._log_density = _lines(log_density, -1 - 1 / alpha)
        # The scale of the peak, and the size beyond which an error can be neglected.
        self.core, self.largest = np.clip(self.exceeded_with([0.35, 1e-14]), 1e-100, 1e100)

    def tail(self, x: ArrayLike) -> Array:
        """Pr{X > |x|}."""
        return self._look_up(x, *self._log_tail)

    def survival(self, x: ArrayLike) -> Array:
        tail = self.tail(x)
        return np.where(np.less(x, 0), 1 - tail, tail)

    def cdf(self, x: ArrayLike) -> Array:
        return self.survival(np.negative(x))

    def density(self, x: ArrayLike) -> Array:
        return self._look_up(x, *self._log_density)

    def exceeded_with(self, probability: ArrayLike) -> Array:
        """The x ≥ 0 at which the survival function is `probability` ≤ 1/2."""
        depth, table = -np.log(probability), self._depth
        z = np.interp(depth, table, _Z) + np.maximum(depth - table[-1], 0)
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(z / self.alpha))

    def _look_up(self, x: ArrayLike, intercepts: Array, slopes: Array) -> Array:
        """Linear in z, and continued past the table's end, where the tail is a power law."""
        # In place, because Annex 1 spends most of its time here.
        place = np.abs(x, dtype=float).reshape(-1)
        with np.errstate(divide="ignore"):
            np.log(place, out=place)
        place *= self.alpha / _STEP
        place -= _Z[0] / _STEP
        place.clip(0, 1e9, out=place)
        cell = place.astype(np.intp)
        place *= slopes.take(cell, mode="clip")
        place += intercepts.take(cell, mode="clip")
        np.maximum(place, _LOG_TINY, out=place)
        return np.asarray(np.exp(place, out=place).reshape(np.shape(x)))


def _lines(values: Array, far_slope: float) -> tuple[Array, Array]:
    """The intercept and slope of each cell. The first is level, and the last is the power law."""
    slopes = np.r_[0, np.diff(values)[1:], far_slope * _STEP]
    return values - slopes * np.arange(len(slopes)), slopes


@functools.lru_cache(maxsize=64)
def stable(alpha: float) -> Stable:
    return Stable(float(alpha))


def _gaussian_tables() -> tuple[Array, Array]:
    x = np.exp(_Z / 2)
    return special.log_ndtr(-x / math.sqrt(2)), -(x**2) / 4 - math.log(2 * math.sqrt(math.pi))


def _tables(alpha: float) -> tuple[Array, Array]:
    """The logarithms of Pr{X > x} and of the density, on the grid."""
    centre, far = _Z < 0, _Z >= _SERIES_FROM
    minus_within, per_z_centre = _invert_moments(alpha, -0.5 / max(alpha, 1), _Z[centre])
    beyond, per_z = _invert_moments(alpha, 0.5, _Z[~centre & ~far])
    beyond_far, per_z_far = _tail_series(alpha, _Z[far])
    beyond = np.concatenate([1 + minus_within, beyond, beyond_far])
    per_z = np.concatenate([per_z_centre, per_z, per_z_far])
    # Rounding must not make the tail rise or change sign.
    beyond = np.minimum.accumulate(np.clip(beyond, max(beyond[-1], _TINY), 1))
    log_density = np.log(np.maximum(per_z, _TINY) * alpha / 2) - _Z / alpha
    log_peak = math.lgamma(1 + 1 / alpha) - math.log(math.pi)
    flat_top = _Z / alpha + log_peak < math.log(1e-9)
    log_density = np.where(flat_top, log_peak, np.minimum(log_density, log_peak))
    return np.log(beyond / 2), np.minimum(log_density, 690)


def _invert_moments(alpha: float, tilt: float, z: Array) -> tuple[Array, Array]:
    """Pr{Z > z}, less 1 if `tilt` < 0, and the density of Z = α ln|X|."""
    q = tilt + 2j * np.pi * np.arange(_HARMONICS) / (_FFT_SIZE * _STEP)
    p = alpha * q
    log_gamma = special.loggamma
    moments = np.exp(
        p * math.log(2) + log_gamma((1 + p) / 2) + log_gamma(1 - q) - log_gamma(1 - p / 2)
    ) / math.sqrt(math.pi)
    both = np.fft.irfft(np.conj([moments / q, moments]), _FFT_SIZE)
    beyond, density = both[:, np.rint(z / _STEP).astype(int)] * (np.exp(-tilt * z) / _STEP)
    return beyond, density


def _tail_series(alpha: float, z: Array) -> tuple[Array, Array]:
    """Bergström's series for Pr{Z > z} and the density of Z."""
    k = np.arange(1, 5)[:, None]
    sines = np.sin(k * np.pi * (1 - alpha / 2))  # (−1)^(k+1) sin(kπα/2), exact near α = 2
    terms = 2 / np.pi * special.gamma(k * alpha) / special.gamma(k + 1) * sines * np.exp(-k * z)
    return terms.sum(axis=0), (k * terms).sum(axis=0)
