"""The six study axes, which have one name, unit and range in every model that has them."""

import numpy as np
from numpy.typing import ArrayLike

from ..declaration.errors import warn
from ..declaration.parameters import Parameter

ALPHA = Parameter("characteristic exponent", "1", symbol="α", gt=0, le=2, scalar=True)
C = Parameter("pointing-error dispersion", "deg", symbol="c", ge=0, le=10)
BORESIGHT = Parameter("boresight e.i.r.p. density", "dB(W/40 kHz)", symbol="E_B")
SPACING = Parameter("orbital spacing", "deg", gt=0, le=360, scalar=True)
MASK_OFFSET = Parameter("offset added to the mask", "dB", symbol="Ẽ")
DIAMETER = Parameter("antenna diameter", "m", symbol="d", gt=0, scalar=True)

_LARGE_DISH = 20.0  # m


def check_diameter(diameter: ArrayLike | None) -> None:
    """Small dishes are sold by the centimetre."""
    if diameter is not None and (largest := float(np.max(diameter))) > _LARGE_DISH:
        warn(f"A diameter of {largest:g} is in metres. If {largest:g}cm is meant, type it so.")
