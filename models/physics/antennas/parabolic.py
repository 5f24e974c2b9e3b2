"""The main lobe that the ITU-R reference patterns for dishes share. `ratio` is D/λ."""

import numpy as np
from numpy.typing import ArrayLike

from ...declaration.arrays import Array

_GAIN_AT_UNIT_RATIO = 7.7  # dBi


def gain_of_ratio(ratio: ArrayLike) -> Array:
    """The peak gain in dBi."""
    return np.asarray(20 * np.log10(ratio) + _GAIN_AT_UNIT_RATIO)


def ratio_of_gain(peak_gain: ArrayLike) -> Array:
    return np.asarray(10 ** (np.subtract(peak_gain, _GAIN_AT_UNIT_RATIO) / 20))


def main_lobe(angle: ArrayLike, ratio: ArrayLike) -> Array:
    """The gain in dB relative to the peak."""
    return np.asarray(-0.0025 * np.multiply(ratio, angle) ** 2)


def main_lobe_angle(drop: ArrayLike, ratio: ArrayLike) -> Array:
    """The angle at which the main lobe is `drop` dB below the peak."""
    return np.asarray(20 * np.sqrt(drop) / ratio)
