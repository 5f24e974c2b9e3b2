"""Groups of unequal size, laid end to end in one array."""

import numpy as np
from numpy.typing import NDArray

Index = NDArray[np.intp]


def expand(counts: Index) -> tuple[Index, Index]:
    """For each member of groups of these sizes: its group, and its place in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
