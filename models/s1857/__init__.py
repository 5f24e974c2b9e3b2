"""ITU-R S.1857: off-axis e.i.r.p. density and interference from terminals with pointing errors."""

from .annex1 import boresight, error_cdf, exceedance, static_density
from .annex2 import interference

__all__ = ["boresight", "error_cdf", "exceedance", "interference", "static_density"]
