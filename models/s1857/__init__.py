"""ITU-R S.1857: off-axis e.i.r.p. density and interference from terminals with pointing errors."""

from .annex1 import boresight, error_cdf, exceedance, static_density

__all__ = ["boresight", "error_cdf", "exceedance", "static_density"]
