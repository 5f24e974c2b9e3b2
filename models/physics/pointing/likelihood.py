"""The likelihood of α and c. Errors are counted into narrow bins by size, so that the cost of a
search does not grow with the log."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ...declaration.arrays import Array
from ..stable import stable

LEAST_ALPHA = 0.2
_BINS_PER_E = 16
# In medians of the size. The first bin starts at 0 and the last has no end.
_EDGES = np.exp(np.arange(-3 * _BINS_PER_E, 12 * _BINS_PER_E + 1) / _BINS_PER_E)
_LOG_C = (-8.0, 3.0)


@dataclass(frozen=True)
class Likelihood:
    """Of counts in the bins, with c in medians of the size."""

    counts: Array

    def at(self, alpha: float, log_c: float) -> float:
        return float(self.counts @ _log_shares(alpha, log_c))

    def best_log_c(self, alpha: float) -> float:
        return _maximise(lambda log_c: self.at(alpha, log_c), *_LOG_C)

    def profile(self, alpha: float) -> float:
        return self.at(alpha, self.best_log_c(alpha))

    def best_alpha(self) -> float:
        inside = _maximise(self.profile, LEAST_ALPHA, 2.0)
        return max((2.0, LEAST_ALPHA, inside), key=self.profile)

    def alpha_range(self, alpha: float, drop: float) -> tuple[float, float]:
        """Where the profile is within `drop` of its top, which is at `alpha`."""
        floor = self.profile(alpha) - drop
        low, high = (_crossing(self.profile, floor, alpha, end) for end in (LEAST_ALPHA, 2.0))
        return low, high

    def log_c_range(self, alpha: float, drop: float) -> tuple[float, float]:
        """The extent in c of the region within `drop` of the top."""
        floor, ends = self.profile(alpha) - drop, []
        for other in (alpha, *np.linspace(*self.alpha_range(alpha, drop), 15)):
            along, top = functools.partial(self.at, other), self.best_log_c(other)
            if along(top) > floor:
                ends += [_crossing(along, floor, top, end) for end in _LOG_C]
        return min(ends), max(ends)


def _log_shares(alpha: float, log_c: float) -> Array:
    beyond = 2 * stable(alpha).tail(_EDGES / math.exp(log_c))
    return np.log(np.maximum(-np.diff(beyond, prepend=1.0, append=0.0), 1e-300))


def _maximise(function: Callable[[float], float], low: float, high: float) -> float:
    found = optimize.minimize_scalar(
        lambda x: -function(x), bounds=(low, high), method="bounded", options={"xatol": 1e-6}
    )
    return float(found.x)


def _crossing(function: Callable[[float], float], level: float, top: float, end: float) -> float:
    """Where a function falls to `level` between its `top` and `end`, or else `end`."""
    if function(end) >= level:
        return end
    return float(optimize.brentq(lambda x: function(x) - level, top, end, xtol=1e-6))


def bins_of(errors: Array, bias: float, scale: float) -> NDArray[np.uint8]:
    return np.searchsorted(_EDGES * scale, np.abs(errors - bias)).astype(np.uint8)


def influences(alpha: float, log_c: float) -> Array:
    """How far one error in each bin pulls the estimates of α and of ln c."""
    alpha = min(alpha, 1.95)  # at 2 the pull of the tail has no bound
    steps = ((0.01, 0.0), (0.0, 0.01))
    scores = np.array(
        [_log_shares(alpha + a, log_c + b) - _log_shares(alpha - a, log_c - b) for a, b in steps]
    )
    information = (scores * np.exp(_log_shares(alpha, log_c))) @ scores.T
    return np.asarray(np.linalg.solve(information, scores))


def counts_of(bins: NDArray[np.uint8]) -> Array:
    return np.bincount(bins, minlength=len(_EDGES) + 1).astype(float)
