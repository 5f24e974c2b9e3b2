"""Every number that the Recommendations publish, beside the one that the models give."""

from . import f1107, s728, s1857, s2029
from .comparison import Comparison

__all__ = ["Comparison", "comparisons"]


def comparisons() -> list[Comparison]:
    return [row for module in (s1857, s2029, s728, f1107) for row in module.comparisons()]
