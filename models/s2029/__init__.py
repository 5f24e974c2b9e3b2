"""ITU-R S.2029: time-varying interference from an MF-TDMA network of small terminals."""

from .annex import network

__all__ = ["network"]
