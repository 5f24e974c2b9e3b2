"""Maximum likelihood over both axes, each about its own median."""

import math
import warnings

import numpy as np
from scipy import special

from ..errors import InputError, InputWarning
from ..stable import stable
from ..table_kinds import POINTING_ERRORS
from ..tables import Table
from .dependence import inflation, rank_correlation
from .likelihood import Likelihood, bins_of, counts_of, influences
from .result import MOST_ROWS_RANKED, TAIL, Fit, doubts

MIN_ROWS = 20
_AXES = ("elevation", "azimuth")


def fit_errors(log: Table, confidence: float = 0.95) -> Fit:
    """Fit a pointing-error log whose rows are in the order of time. Warns of a poor fit."""
    log = POINTING_ERRORS.accept(log)
    check_confidence(confidence)
    if len(log) < MIN_ROWS:
        raise InputError(
            f"{log.name}: {len(log)} rows are too few to fit; give {MIN_ROWS} or more."
        )
    bias = {axis: float(np.median(log[axis])) for axis in _AXES}
    fit = _fit(log, bias, confidence)
    for doubt in doubts(fit, log):
        warnings.warn(f"{log.name}: {doubt}", InputWarning, stacklevel=2)
    return fit


def check_confidence(confidence: float) -> None:
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence = {confidence:g} must be a fraction from 0.5 to below 1.")


def _fit(log: Table, bias: dict[str, float], confidence: float) -> Fit:
    scale = float(np.mean([_median_size(log, axis, bias[axis]) for axis in _AXES]))
    bins = [bins_of(log[axis], bias[axis], scale) for axis in _AXES]
    counts = [counts_of(axis) for axis in bins]
    both = Likelihood(counts[0] + counts[1])
    alpha = both.best_alpha()
    log_c = both.best_log_c(alpha)
    c = scale * math.exp(log_c)
    # Dependent rows say less than they seem to, so the likelihood must fall further.
    for_alpha, for_c = (inflation(*(pull[b] for b in bins)) for pull in influences(alpha, log_c))
    drop = special.chdtri(1, 1 - confidence) / 2
    alpha_low, alpha_high = both.alpha_range(alpha, drop * for_alpha)
    c_low, c_high = (scale * math.exp(end) for end in both.log_c_range(alpha, drop * for_c))
    c_elevation, c_azimuth = (scale * math.exp(Likelihood(n).best_log_c(alpha)) for n in counts)
    centred = [log[axis][:: -(-len(log) // MOST_ROWS_RANKED)] - bias[axis] for axis in _AXES]
    level = c * float(stable(alpha).exceeded_with(TAIL / 2))
    beyond = np.mean([np.mean(np.abs(log[axis] - bias[axis]) > level) for axis in _AXES])
    return Fit(
        alpha=alpha,
        alpha_low=alpha_low,
        alpha_high=alpha_high,
        c=c,
        c_low=c_low,
        c_high=c_high,
        confidence=confidence,
        rows=len(log),
        effective_rows=max(round(len(log) / max(for_alpha, for_c)), 1),
        bias_elevation=bias["elevation"],
        bias_azimuth=bias["azimuth"],
        c_elevation=c_elevation,
        c_azimuth=c_azimuth,
        correlation=rank_correlation(*centred),
        size_correlation=rank_correlation(*map(np.abs, centred)),
        tail_ratio=float(beyond) / TAIL,
    )


def _median_size(log: Table, axis: str, bias: float) -> float:
    size = float(np.median(np.abs(log[axis] - bias), overwrite_input=True))
    if not size:
        raise InputError(
            f"{log.name}: most {axis} errors are the same number, which no stable law describes. "
            "Log with more digits and only while moving, or give the log itself to a model."
        )
    return size
