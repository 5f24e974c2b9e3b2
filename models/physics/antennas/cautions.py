"""Cautions on a dish: eq. (2) where no real antenna follows it, and a size in the wrong unit."""

from typing import Any

import numpy as np

from ...declaration.arrays import Array
from ...declaration.cautions import Caution, caution, taking
from ...declaration.tables import Table
from ..geometry import wavelength
from .earth_station import aperture_gain_db
from .parabolic import gain_of_ratio, main_lobe

LARGEST_DISH = 20.0  # m
# From here eq. (2)'s first null nears the masks' first angle. S.2029's largest dish has 38.4.
_LARGEST_RATIO = 39.0
_DEEP = 15.0  # dB under S.465's side lobes
ENVELOPE = '= "s465", or a measured pattern.'


def in_centimetres(name: str) -> Caution:
    def text(size: float) -> str:
        return (
            f"{name} = {size:g} is in metres, and larger than almost any dish, so the results are "
            f"probably not for your antenna. Is {size:g}cm meant?"
        )

    large = taking([name], lambda size: size is not None and size >= LARGEST_DISH)
    return Caution(large, taking([name], text))


@caution(
    f"Eq. (2) of S.1857 flatters a dish over {_LARGEST_RATIO:g} wavelengths across: its nulls and "
    "side lobes are lower than a real antenna's, so limits come out too high and interference too "
    f"low, by several dB. Give pattern {ENVELOPE}"
)
def flattered(pattern: str | Table, diameter: Array, frequency: Array) -> Any:
    return pattern == "aperture" and diameter > _LARGEST_RATIO * wavelength(frequency)


def in_a_null(angle: Array, diameter: Array, frequency: Array, illumination: Array | int) -> Any:
    """Whether eq. (2) lies far under the envelope of a real dish, `angle` off axis."""
    ratio = diameter / wavelength(frequency)
    side_lobes = np.maximum(32 - 25 * np.log10(angle), -10) - gain_of_ratio(ratio)
    real = np.maximum(main_lobe(angle, ratio), np.minimum(side_lobes, -_DEEP))
    u, deep = np.pi * ratio * np.sin(np.radians(np.minimum(angle, 90))), False
    for n in set(np.ravel(illumination).tolist()):
        deep = deep | (illumination == n) & (aperture_gain_db(u, n) < real - _DEEP)
    return deep
