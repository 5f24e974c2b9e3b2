"""ITU-R F.1107 Annex 1: interference from geostationary satellites into digital fixed links."""

from .appendix1 import routes
from .appendix2 import station

__all__ = ["routes", "station"]
