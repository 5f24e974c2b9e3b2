"""Power ratios and decibels."""

import numpy as np
from numpy.typing import ArrayLike

from ..declaration.arrays import Array


def to_db(ratio: ArrayLike) -> Array:
    """A power ratio in dB. Zero power is −inf."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(ratio), dtype=float)


def from_db(decibels: ArrayLike) -> Array:
    return np.asarray(np.exp(np.asarray(decibels, dtype=float) * (np.log(10) / 10)))
