"""Models that cost next to nothing, so that the engine is what is measured."""

import math
import time
from pathlib import Path

import numpy as np

from satsweep import sweep


def ripples(a, b, c, d):
    return {"y": np.sin(a * b) + c * d - np.sqrt(a + d)}


cheap = sweep.model(ripples)


def plain(a, b, c):
    return {"y": math.sin(a * b) + c}


def nap(a, b, seconds):
    time.sleep(seconds)
    return {"y": a + b}


@sweep.model
def announced(a, b, marker):
    """Leaves a file at the first value of b that an extension adds."""
    if np.any(b < 0):
        Path(marker).touch()
    return {"y": a + b}
