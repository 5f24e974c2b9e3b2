"""Finds where sampled curves meet a level. Nothing is guessed beyond or across missing points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .tiles import Floats

STATUSES = (
    "incomplete",
    "several",
    "infinite",
    "always above",
    "always below",
    "rising",
    "falling",
    "touching",
)
_MOST_LISTED = 10
# So that 0.1 × 3 at the end of an axis meets 0.3.
_ROUNDING = 1e-12


class Crossings(NamedTuple):
    status: NDArray[np.int8]  # a position in STATUSES
    places: Floats  # along a last axis, padded with NaN
    errors: Floats  # of the first place


def find_crossings(x: Floats, curves: Floats, level: float) -> Crossings:
    """The crossings of each row of `curves`. A stretch at the level counts as its two ends."""
    above = curves > level + _ROUNDING * abs(level)
    below = curves < level - _ROUNDING * abs(level)
    missing = np.isnan(curves)
    on = ~(above | below | missing)
    # Even slots are grid points, and odd slots the intervals between them.
    events = np.empty((len(curves), 2 * x.size - 1), bool)
    events[:, ::2] = on
    events[:, 2:-2:2] &= ~(on[:, :-2] & on[:, 2:])
    events[:, 1::2] = (above[:, :-1] & below[:, 1:]) | (below[:, :-1] & above[:, 1:])

    count = events.sum(axis=1)
    places = np.full((len(curves), np.clip(count.max(initial=1), 1, _MOST_LISTED)), np.nan)
    errors = np.full(len(curves), np.nan)
    for nth in range(places.shape[1]):
        rows = np.flatnonzero(count > nth)
        slots = events.argmax(axis=1)[rows]
        events[rows, slots] = False
        places[rows, nth], error = _locate(x, curves, rows, slots, level)
        if nth == 0:
            errors[rows] = error

    rises, falls = below[:, 0] | above[:, -1], above[:, 0] | below[:, -1]
    tests = [
        missing.any(axis=1),
        count > 1,
        (count == 1) & np.isnan(places[:, 0]),
        (count == 0) & above[:, 0],
        count == 0,
        rises & ~falls,
        falls & ~rises,
    ]
    status = np.select(tests, list(range(len(tests))), default=len(tests)).astype(np.int8)
    return Crossings(status, places, errors)


def _locate(
    x: Floats, curves: Floats, rows: NDArray[np.intp], slots: NDArray[np.intp], level: float
) -> tuple[Floats, Floats]:
    """Each crossing, and how far a parabola through either next point would move it."""
    left, right = slots // 2, (slots + 1) // 2
    x0, x1, y0, y1 = x[left], x[right], curves[rows, left], curves[rows, right]
    with np.errstate(all="ignore"):
        slope = (y1 - y0) / (x1 - x0)
        place = np.where(np.isfinite(slope), np.clip(x0 + (level - y0) / slope, x0, x1), np.nan)
        bend = np.full(rows.size, np.nan)
        for third in (np.maximum(left - 1, 0), np.minimum(right + 1, x.size - 1)):
            # At the end of the axis the third point repeats another, and this is NaN.
            second = ((curves[rows, third] - y0) / (x[third] - x0) - slope) / (x[third] - x1)
            bend = np.fmax(bend, np.abs(second))
        error = np.minimum(bend * (place - x0) * (x1 - place) / np.abs(slope), x1 - x0)
    on_grid = left == right
    return np.where(on_grid, x0, place), np.where(on_grid, 0.0, error)
