"""F.1336's patterns for point-to-multipoint hubs, in dBi.

`azimuth` (−180° to 180°) and `elevation` count from the beam's peak. `average` picks the average
side lobes in place of their peak envelope.
"""

import numpy as np

from ...declaration.arrays import Array
from ..decibels import to_db


def electrically_tilted(elevation: Array, downtilt: float) -> Array:
    """The elevation at which to read the pattern of a beam that is steered down."""
    from_peak = elevation + downtilt
    return 90 * from_peak / np.where(from_peak >= 0, 90 + downtilt, 90 - downtilt)


def mechanically_tilted(azimuth: Array, elevation: Array, pointing: Array) -> tuple[Array, Array]:
    """Azimuth and elevation in the frame of an antenna whose face is raised to `pointing`."""
    around, up, tilt = np.radians(azimuth), np.radians(elevation), np.radians(pointing)
    ahead, aside, above = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
    ahead, above = (
        ahead * np.cos(tilt) + above * np.sin(tilt),
        above * np.cos(tilt) - ahead * np.sin(tilt),
    )
    level = np.hypot(ahead, aside)
    return np.degrees(np.arctan2(aside, ahead)), np.degrees(np.arctan2(above, level))


def _falling(x: Array | float, k: float) -> Array:
    return to_db(np.maximum(x, 1e-30) ** -1.5 + k)


def omnidirectional(elevation: Array, peak: float, average: bool, k: float) -> Array:
    x = np.abs(elevation) / (107.6 * 10 ** (-peak / 10))
    knee = np.log10(k + 1) / 1.2
    main, shoulder, drop = (1, np.sqrt(1.25 - knee), 15) if average else (np.sqrt(1 - knee), 1, 12)
    side_lobes = np.where(x < shoulder, to_db(k + 1), _falling(x, k)) - drop
    return peak + np.where(x < main, -12 * x**2, side_lobes)


def sector_height(peak: float, beamwidth: float) -> float:
    """The 3 dB beamwidth in elevation, for that in azimuth."""
    return float(31_000 * 10 ** (-peak / 10) / beamwidth)


def low_band_sector(
    azimuth: Array,
    elevation: Array,
    peak: float,
    beamwidth: float,
    average: bool,
    k: float,
    k_h: float,
    k_v: float,
) -> Array:
    """0.4 to 6 GHz."""
    height, drop = sector_height(peak, beamwidth), 15 if average else 12
    back = to_db(1 + 8 * k) - drop - 15 * np.log10(180 / height)

    def horizontal(x: Array) -> Array:
        beyond = -12 * x ** (2 - k_h) - 3 * (1 - 0.5**-k_h)
        return np.asarray(np.maximum(back, np.where(x <= 0.5, -12 * x**2, beyond)))

    x = np.abs(elevation) / height
    main = np.sqrt(1.33 - 0.33 * k_v if average else 1 - 0.36 * k_v)
    vertical = np.where(x < main, -12 * x**2, _falling(x, k_v) - drop)
    if height < 22.5:  # or else four beamwidths reach past the zenith
        at_four = _falling(4, k_v) - drop
        slope = (at_four - back) / np.log10(22.5 / height)  # C
        vertical = np.where(x < 4, vertical, at_four - slope * np.log10(np.maximum(x, 4) / 4))
    level, behind = horizontal(np.abs(azimuth) / beamwidth), horizontal(np.array(180 / beamwidth))
    return np.asarray(peak + level + (1 - level / behind) * vertical)


def high_band_sector(
    azimuth: Array, elevation: Array, peak: float, beamwidth: float, average: bool
) -> Array:
    """6 to 70 GHz."""
    height = sector_height(peak, beamwidth)
    main, drop = (1.152, 15) if average else (1, 12)

    def ellipse(angle: Array, width: Array | float) -> Array:
        return np.asarray(1 / np.hypot(np.cos(angle) / width, np.sin(angle) / height))

    around, up = np.radians(azimuth), np.radians(elevation)
    off_axis = np.degrees(np.arccos(np.cos(around) * np.cos(up)))
    past_main = np.maximum(np.abs(azimuth) - main * beamwidth, 0) / (180 - main * beamwidth)
    in_front = ellipse(np.arctan2(np.tan(up), np.sin(around)), beamwidth)
    behind = ellipse(up, ellipse(past_main * np.pi / 2, beamwidth))
    x = off_axis / np.where(off_axis <= 90, in_front, behind)
    side_lobes = -drop - 15 * np.log10(np.maximum(x, main))
    return np.asarray(peak + np.where(x < main, -12 * x**2, side_lobes))
