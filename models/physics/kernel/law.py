"""The stable law of one error, wrapped round the circle.

What comes from other turns is nearly even, and adds `linear`·x + `cubic`·x³ to the CDF.
"""

import math

import numpy as np

from ..compiler import inlined, inner
from .elementary import clip
from .layout import LAW_BITS, LAW_END, LAW_START, Array, Record

_DROPPED_BITS = 52 - LAW_BITS
_FIRST = int(np.float64(LAW_START).view(np.int64)) >> _DROPPED_BITS
_TURNS = 12


@inlined
def _place(x: float) -> tuple[int, float]:
    x = clip(abs(x), LAW_START, LAW_END)
    leading = np.float64(x).view(np.int64) >> _DROPPED_BITS
    start = np.int64(leading << _DROPPED_BITS).view(np.float64)
    return np.uint64(leading - _FIRST), x - start  # type: ignore[return-value]


@inlined
def tail(law: Array, x: float) -> float:
    """Pr{X > |x|} for c = 1, before wrapping."""
    at, y = _place(x)
    return float(law[at, 0] + y * (law[at, 1] + y * (law[at, 2] + y * law[at, 3])))


@inlined
def density(law: Array, x: float) -> float:
    at, y = _place(x)
    return float(-law[at, 1] - y * (2 * law[at, 2] + 3 * y * law[at, 3]))


@inner
def wrap_law(point: Record, law: Array) -> None:
    """The cubic is exact at a quarter and a half of the circle."""
    half, quarter, c = math.pi, math.pi / 2, point.c
    near = tail(law, math.tau * (_TURNS + 0.5) / c) / 2
    for turn in range(1, _TURNS + 1):
        centre = math.tau * turn
        near += tail(law, (centre - quarter) / c) - tail(law, (centre + quarter) / c)
    to_half = tail(law, half / c) / half
    point.cubic = (to_half - near / quarter) / (half**2 - quarter**2)
    point.linear = to_half - point.cubic * half**2


@inlined
def _cdf(point: Record, law: Array, x: float, per_c: float) -> tuple[float, float]:
    """In two parts, halves and the rest, so that far tails lose nothing to rounding."""
    turns = float(np.rint(x * (1 / math.tau)))
    x -= math.tau * turns
    rest = x * (point.linear + point.cubic * x * x) - math.copysign(tail(law, x * per_c), x)
    return (turns + math.copysign(0.5, x), rest) if x != 0 else (turns, 0.0)


@inlined
def mass(point: Record, law: Array, low: float, high: float) -> float:
    """The probability of an arc of at most one turn."""
    per_c = 1 / point.c
    start, stop = _cdf(point, law, low, per_c), _cdf(point, law, high, per_c)
    return (stop[0] - start[0]) + (stop[1] - start[1])
