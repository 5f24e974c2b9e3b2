"""Estimates α and c of S.1857 eq. (1) from a log, and says where the log departs from that law."""

from .estimate import check_confidence, fit_errors
from .result import Fit

__all__ = ["Fit", "check_confidence", "fit_errors"]
