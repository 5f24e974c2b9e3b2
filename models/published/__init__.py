"""Every number that the Recommendations publish, beside the one that the models give."""

import warnings

from ..declaration.errors import InputWarning
from . import f1107, s728, s1857, s2029
from .comparison import Comparison

__all__ = ["Comparison", "comparisons"]


def comparisons() -> list[Comparison]:
    # The texts' own examples go where the models caution, and each row states its assumptions.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return [row for module in (s1857, s2029, s728, f1107) for row in module.comparisons()]
