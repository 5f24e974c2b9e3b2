"""Fixed-link patterns that are symmetric about the axis: dBi, at 0° to 180° off it.

`peak` is the peak gain in dBi, and `ratio` is D/λ.
"""

import numpy as np

from ...declaration.arrays import Array
from ..decibels import to_db
from .parabolic import main_lobe, main_lobe_angle

_BACK = 48.0  # deg
_LARGE = 100.0  # D/λ


def _log(angle: Array) -> Array:
    return np.asarray(np.log10(np.maximum(angle, 1e-30)))


def first_side_lobe(ratio: float) -> float:
    """G1, in dBi."""
    return float(2 + 15 * np.log10(ratio))


def _dish(angle: Array, peak: float, ratio: float, shoulder: float, side_lobes: Array) -> Array:
    """The main lobe down to G1, then G1 as far as `shoulder`, then `side_lobes`."""
    first = first_side_lobe(ratio)
    return np.select(
        [angle < main_lobe_angle(peak - first, ratio), angle < shoulder],
        [peak + main_lobe(angle, ratio), first],
        side_lobes,
    )


def _side_lobes(angle: Array, at_one_degree: float) -> Array:
    """Every one of these patterns falls by 42 dB from 1° to its back lobe."""
    return at_one_degree - np.where(angle < _BACK, 25 * _log(angle), 42)


def f699(angle: Array, peak: float, ratio: float) -> Array:
    if ratio > _LARGE:
        return _dish(angle, peak, ratio, 15.85 * ratio**-0.6, _side_lobes(angle, 32))
    return _dish(angle, peak, ratio, 100 / ratio, _side_lobes(angle, 52 - 10 * np.log10(ratio)))


def f1245(angle: Array, peak: float, ratio: float) -> Array:
    if ratio > _LARGE:
        return _dish(angle, peak, ratio, 12.02 * ratio**-0.6, _side_lobes(angle, 29))
    return _dish(angle, peak, ratio, 0, _side_lobes(angle, 39 - 5 * np.log10(ratio)))


def f1245_sine_squared(angle: Array, peak: float, ratio: float) -> Array:
    """F.1245 Annex 1."""
    if ratio > _LARGE:
        shoulder, level = 15.85 * ratio**-0.6, 32.0
    else:
        shoulder, level = 39.8 * ratio**-0.8, 42 - 5 * np.log10(ratio)
    ripple = to_db(0.9 * np.sin(3 * np.pi * angle / (2 * shoulder)) ** 2 + 0.1)
    near = np.maximum(peak + main_lobe(angle, ratio), first_side_lobe(ratio) + ripple)
    return np.where(angle < shoulder, near, _side_lobes(angle, level) + ripple)


def f1336_subscriber(angle: Array, peak: float) -> Array:
    beamwidth = np.sqrt(27_000 * 10 ** (-peak / 10))
    shoulder = 1.9 * beamwidth
    return np.select(
        [angle < 1.08 * beamwidth, angle < shoulder],
        [peak - 12 * (angle / beamwidth) ** 2, peak - 14],
        np.maximum(peak - 14 - 32 * _log(angle / shoulder), -8),
    )


def user_defined(angle: Array, peak: float, beamwidth: float, angles: Array, gains: Array) -> Array:
    """F.1107 §8: a parabola, until it meets side lobes that are straight against log angle.

    `angles` rise; the side lobes are level before the first and after the last.
    """
    side_lobes = np.interp(_log(angle), np.log10(angles), gains)
    return np.maximum(peak - 12 * (angle / beamwidth) ** 2, side_lobes)
