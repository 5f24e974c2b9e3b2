"""47 CFR §25.218: the FCC's envelopes of off-axis e.i.r.p. density, and the showing of §25.115."""

from .compliance import envelope

__all__ = ["envelope"]
