"""Questions put to a cube. None needs the model, and each reads only the chunks it must."""

from .exporting import export
from .querying import query
from .ranking import sensitivity
from .solving import solve

__all__ = ["export", "query", "sensitivity", "solve"]
