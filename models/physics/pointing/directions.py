"""Directions as a terminal sees them: S.1857 eqs. (4), (5) and (9), and the geostationary arc."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...declaration.arrays import Array
from ..geometry import EARTH_RADIUS, GSO_RADIUS, angle_between, look


class Sight(NamedTuple):
    """The wanted satellite S and another direction Sφ, seen from a terminal. Arrays broadcast."""

    elevation: Array  # of S
    other_elevation: Array  # of Sφ
    azimuth_gap: Array  # the azimuth of S less that of Sφ

    @staticmethod
    def zenith(off_axis: ArrayLike) -> Sight:
        """Eq. (9): S overhead at azimuth 90°, and Sφ to the east, or to the west if negative."""
        gap = np.where(np.less(off_axis, 0), 180.0, 0.0)
        return Sight(np.array(90.0), np.asarray(90.0 - np.abs(off_axis)), gap)

    @staticmethod
    def from_site(
        latitude: ArrayLike, longitude: ArrayLike, wanted: ArrayLike, other: ArrayLike
    ) -> Sight:
        """Towards two longitudes of the geostationary orbit."""
        first, second = look(latitude, longitude, wanted), look(latitude, longitude, other)
        # Straight overhead there is no azimuth, and eq. (9) takes 90°.
        azimuth = np.where(first.elevation > 90 - 1e-9, 90.0, first.azimuth)
        return Sight(first.elevation, second.elevation, azimuth - second.azimuth)

    def angle(
        self, elevation_error: Array | float = 0.0, azimuth_error: Array | float = 0.0
    ) -> Array:
        """Eqs. (4) and (5): from the boresight to Sφ. Without errors, the off-axis angle φ."""
        boresight = self.elevation - elevation_error, self.azimuth_gap - azimuth_error
        return angle_between(*boresight, self.other_elevation, 0.0)

    def turned(self, angle: Array) -> Sight:
        """With Sφ turned about S by `angle` (radians), which keeps it as far off axis."""
        own, other, gap = (np.radians(part) for part in self)
        ahead, aside, up = np.cos(other) * np.cos(gap), np.cos(other) * np.sin(gap), np.sin(other)
        along, above = (
            ahead * np.cos(own) + up * np.sin(own),
            up * np.cos(own) - ahead * np.sin(own),
        )
        cosine, sine = np.cos(angle), np.sin(angle)
        aside, above = aside * cosine - above * sine, above * cosine + aside * sine
        ahead, up = (
            along * np.cos(own) - above * np.sin(own),
            along * np.sin(own) + above * np.cos(own),
        )
        elevation = np.degrees(np.arctan2(up, np.hypot(ahead, aside)))
        return Sight(self.elevation, elevation, np.degrees(np.arctan2(aside, ahead)))

    def on_axis(self) -> Sight:
        """The same terminal, with S itself as the other direction."""
        return Sight(self.elevation, self.elevation, np.array(0.0))


@dataclass(frozen=True)
class Arc:
    """The orbit above a site's horizon, or with no site the whole circle of eq. (9).

    Directions up to `width` from it count too. They lie on tracks from −1 to 1, which share out
    evenly the part of each circle round the satellite that is inside that band. Track 0 is the arc.
    """

    latitude: float | None = None
    satellite: float = 0.0  # the wanted one, in degrees east of the site
    width: float = 0.0
    track: float = 0.0

    @property
    def reach(self) -> tuple[float, float]:
        """The largest off-axis angles to the west and to the east."""
        if self.latitude is None:
            return 180.0, 180.0
        angles, _ = _visible(self.latitude, self.satellite)
        return float(-angles[0]), float(angles[-1])

    def sight(self, off_axis: ArrayLike) -> Sight:
        if self.latitude is None:
            sight = Sight.zenith(off_axis)
        else:
            other = np.interp(np.asarray(off_axis), *_visible(self.latitude, self.satellite))
            sight = Sight.from_site(self.latitude, 0.0, self.satellite, other)
        if not self.track:
            return sight
        edge, circle = np.sin(np.radians(self.width)), np.abs(np.sin(np.radians(off_axis)))
        return sight.turned(self.track * np.arcsin(edge / np.maximum(circle, edge)))


@functools.lru_cache(maxsize=64)
def _visible(latitude: float, satellite: float) -> tuple[Array, Array]:
    """Off-axis angles from one horizon to the other, and their longitudes east of the site."""
    wanted = (satellite + 180) % 360 - 180
    edge = np.degrees(np.arccos(min(EARTH_RADIUS / GSO_RADIUS / np.cos(np.radians(latitude)), 1)))
    longitudes = np.union1d(np.linspace(-edge, edge, 2001), wanted)
    angles = Sight.from_site(latitude, 0.0, wanted, longitudes).angle()
    return angles * np.sign(longitudes - wanted), longitudes
