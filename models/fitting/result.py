"""The result of a fit, and the ways in which it can mislead."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..tables import Table
from .dependence import inflation
from .likelihood import LEAST_ALPHA

# The statistical mask ends at about this probability.
TAIL = 0.005
MOST_ROWS_RANKED = 200_000
_SIGNIFICANT = 3.5  # standard errors, since several things are tested at once
_USE_THE_LOG = "α and c leave that out: give the log itself to a model, as errors."


class Fit(NamedTuple):
    """Angles are in degrees. `effective_rows` is what the log is worth in independent rows."""

    alpha: float
    alpha_low: float
    alpha_high: float
    c: float
    c_low: float
    c_high: float
    confidence: float
    rows: int
    effective_rows: int
    bias_elevation: float
    bias_azimuth: float
    c_elevation: float
    c_azimuth: float
    correlation: float
    size_correlation: float
    tail_ratio: float


def doubts(fit: Fit, log: Table) -> Iterator[str]:
    """What is both large enough to matter and more than chance."""
    yield from _doubts_of_the_estimate(fit, log)
    # Rows can follow each other in sign and not in size, which is what effective_rows counts.
    step = -(-fit.rows // MOST_ROWS_RANKED)
    biases = {"elevation": fit.bias_elevation, "azimuth": fit.bias_azimuth}
    signs = [np.sign(log[axis][::step] - bias) for axis, bias in biases.items()]
    rows = min(len(signs[0]) / max(map(inflation, signs)), fit.effective_rows)
    chance = _SIGNIFICANT / math.sqrt(rows)
    for axis, bias in biases.items():
        # The standard error of a median is at most 1.8 c/√n, for α from 0.5 up.
        if abs(bias) > fit.c * max(0.2, 1.8 * chance):
            yield f"the {axis} errors have a bias of {bias:.3g}°. {_USE_THE_LOG}"
    if abs(math.log(fit.c_elevation / fit.c_azimuth)) > max(0.15, 2 * chance / fit.alpha**0.5):
        yield (
            f"the axes differ, with c = {fit.c_elevation:.3g}° in elevation and "
            f"{fit.c_azimuth:.3g}° in azimuth. {_USE_THE_LOG}"
        )
    if max(abs(fit.correlation), abs(fit.size_correlation)) > max(0.1, chance):
        yield (
            f"the two axes are correlated ({fit.correlation:.2f} by rank, and "
            f"{fit.size_correlation:.2f} in size). {_USE_THE_LOG}"
        )
    expected = 2 * TAIL * fit.effective_rows
    excess = abs(fit.tail_ratio - 1)
    if excess > max(0.25, (_SIGNIFICANT * math.sqrt(expected) + 2) / expected):
        yield (
            f"the fit misses the tail: {fit.tail_ratio * TAIL:.2%} of the errors pass the size "
            f"that it puts at {TAIL:.1%}. {_USE_THE_LOG}"
        )


def _doubts_of_the_estimate(fit: Fit, log: Table) -> Iterator[str]:
    if fit.effective_rows < fit.rows / 2:
        yield (
            f"the errors are correlated, so the {fit.rows:,} rows are worth about "
            f"{fit.effective_rows:,} independent ones. The intervals are widened to match."
        )
    if (in_tail := TAIL * fit.effective_rows) < 10:
        yield (
            f"the log is too short for the mask's {TAIL:.1%} tail, which holds about {in_tail:.1f} "
            "independent rows of it. There the fit is an extrapolation."
        )
    if fit.alpha == LEAST_ALPHA:
        yield f"α is at {LEAST_ALPHA}, the least that is tried. {_USE_THE_LOG}"
    step = np.diff(np.unique(log["elevation"][:MOST_ROWS_RANKED]), append=np.inf).min()
    if fit.c / 2 < step < np.inf:
        yield f"the errors are rounded to {step:.3g}°, which is coarse beside c and biases the fit."
