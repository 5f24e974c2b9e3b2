"""The directions along the geostationary orbit, by their off-axis angle: positive to the east."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..geometry import EARTH_RADIUS, GSO_RADIUS
from .sight import Sight


@dataclass(frozen=True)
class Arc:
    """The orbit above a site's horizon, or with no site the whole circle of eq. (9)."""

    latitude: float | None = None
    satellite: float = 0.0  # the wanted one, in degrees east of the site

    @property
    def reach(self) -> tuple[float, float]:
        """The largest off-axis angles to the west and to the east."""
        if self.latitude is None:
            return 180.0, 180.0
        angles, _ = _visible(self.latitude, self.satellite)
        return float(-angles[0]), float(angles[-1])

    def sight(self, off_axis: ArrayLike) -> Sight:
        if self.latitude is None:
            return Sight.zenith(off_axis)
        other = np.interp(np.asarray(off_axis), *_visible(self.latitude, self.satellite))
        return Sight.from_site(self.latitude, 0.0, self.satellite, other)


@functools.lru_cache(maxsize=64)
def _visible(latitude: float, satellite: float) -> tuple[Array, Array]:
    """Off-axis angles from one horizon to the other, and their longitudes east of the site."""
    wanted = (satellite + 180) % 360 - 180
    edge = np.degrees(np.arccos(min(EARTH_RADIUS / GSO_RADIUS / np.cos(np.radians(latitude)), 1)))
    longitudes = np.union1d(np.linspace(-edge, edge, 2001), wanted)
    angles = Sight.from_site(latitude, 0.0, wanted, longitudes).angle()
    return angles * np.sign(longitudes - wanted), longitudes
