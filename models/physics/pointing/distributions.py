"""The two kinds of pointing error, stable and measured, which answer the same questions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ...declaration.arrays import Array
from ...declaration.cautions import Caution
from ...declaration.parameters import Parameter, ParameterGroup
from ...declaration.table_kinds import POINTING_ERRORS
from ...declaration.tables import Table
from ..antennas.earth_station import Pattern
from ..common_axes import ALPHA, C
from ..stable import stable
from .caps import Wrapped, cap
from .directions import Sight

ERRORS = Parameter("measured pointing errors", table=POINTING_ERRORS, replaces=("alpha", "c"))
HEAVY_TAILS = Caution(
    lambda alpha: alpha is not None and alpha < 0.1,
    "Below alpha = 0.1, probabilities can be 3% out or more. Check the fit, or give the log itself "
    "as errors.",
)
_ORDER = 16
_BATCH = 2048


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
            return np.asarray(np.less_equal(sight.angle(), radius), dtype=float)
        law = Wrapped.of(stable(self.alpha), np.array([self.c]))
        parts = []
        for batch in np.split(radii, range(_BATCH, len(radii), _BATCH)):
            each = Sight(*(np.full(len(batch), angle) for angle in sight))
            parts.append(cap(law.take(np.zeros(len(batch), np.intp)), each, batch, _ORDER))
        return np.clip(np.concatenate(parts), 0, 1).reshape(np.shape(radius))


@dataclass(frozen=True)
class MeasuredErrors:
    """The rows of a log, as they are: bias and correlation stay."""

    log: Table

    def within(self, sight: Sight, radius: ArrayLike) -> Array:
        """Pr{θ ≤ radius}, with θ from the boresight to the one direction of `sight`."""
        angles = np.sort(sight.angle(self.log["elevation"], self.log["azimuth"]))
        return np.asarray(np.searchsorted(angles, radius, "right") / len(angles))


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
