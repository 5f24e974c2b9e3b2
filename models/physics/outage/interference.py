"""The distribution of the interference from terminals with pointing errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...declaration.arrays import Array
from ...declaration.parameters import Parameter, ParameterGroup
from ...declaration.tables import Table
from ..antennas.earth_station import Pattern
from ..pointing.directions import Sight
from ..pointing.distributions import Errors, MeasuredErrors, StableErrors
from ..stable import stable

_BATCHES = 8
# Rings are even in asinh((θ − φ) / _FINEST), which serves every dispersion. Their probabilities
# are integrated at _RINGS edges, and interpolated to _SLICES times as many.
_FINEST, _RINGS, _SLICES = 0.003, 256, 64
_Direction = tuple[float, float, float]


@dataclass(frozen=True)
class Sampling(ParameterGroup):
    draws: Annotated[
        int,
        Parameter(
            "draws, where a result is sampled; rounded up to a power of two",
            "1",
            symbol="N",
            ge=2**10,
            le=2**22,
            integer=True,
            scalar=True,
        ),
    ] = 2**15
    seed: Annotated[int, Parameter("random seed", "1", ge=0, integer=True, scalar=True)] = 0

    @property
    def count(self) -> int:
        return 1 << (self.draws - 1).bit_length()


@dataclass(frozen=True, eq=False)
class Places:
    """Where terminals stand. Each array has one value a place, and `shares` sum to 1.

    A terminal's level is its power times `to_victim` · G(to the victim satellite) +
    `to_own` · G(to its own).
    """

    sight: Sight
    to_victim: Array
    to_own: Array
    shares: Array

    def visits(self, fractions: Array) -> NDArray[np.int64]:
        """The place at each fraction of the way through the shares."""
        return np.searchsorted(np.cumsum(self.shares)[:-1], fractions, side="right")


@dataclass(frozen=True)
class Terminals:
    """Kinds of terminal, each with a pattern, a boresight power and a share of the time."""

    places: Places
    patterns: tuple[Pattern, ...]
    powers: tuple[float, ...] = (1.0,)
    shares: tuple[float, ...] = (1.0,)

    @cached_property
    def static(self) -> Array:
        """The level without pointing errors, by kind and place."""
        levels = [_static_levels(self.places, pattern) for pattern in self.patterns]
        return np.asarray(np.array(self.powers)[:, None] * levels)

    @cached_property
    def weights(self) -> Array:
        return np.outer(self.shares, self.places.shares)

    @cached_property
    def static_mean(self) -> float:
        return float((self.static * self.weights).sum())

    @cached_property
    def unit(self) -> float:
        """A bound on the level: the static mean times a power of two, so that it is a knot."""
        peak = max(self.powers) * (self.places.to_victim + self.places.to_own).max()
        return float(self.static_mean * 2.0 ** math.ceil(math.log2(peak / self.static_mean)))


@lru_cache(maxsize=64)
def _static_levels(places: Places, pattern: Pattern) -> Array:
    gain = pattern.gain(places.sight.angle())
    return np.asarray(places.to_victim * gain + places.to_own * pattern.gain(0))


class Levels(NamedTuple):
    """One distribution for each batch of draws, or just one where nothing is sampled."""

    running: Array  # see kernels.accumulate
    unit: float  # the level of the top knot
    shares: Array  # of each batch
    means: Array

    def pooled(self, by_batch: Array) -> tuple[Array, Array]:
        """The mean over the first axis, and its standard error from the batches' scatter."""
        if len(self.shares) == 1:
            return by_batch[0], np.zeros(())
        batches = list(zip(self.shares, by_batch, strict=True))
        mean = sum(share * values for share, values in batches)
        scatter = sum(share * (values - mean) ** 2 for share, values in batches)
        return np.asarray(mean), np.asarray(np.sqrt(scatter / (len(batches) - 1)))


def errors_of(log: Table | None, alpha: float, c: float) -> Errors:
    return StableErrors(alpha, c) if log is None else MeasuredErrors(log)


def levels_of(terminals: Terminals, errors: Errors, sampling: Sampling) -> Levels:
    """By quadrature where the level hangs on one angle or none, and else by sampling."""
    places = terminals.places
    if isinstance(errors, StableErrors) and errors.c == 0:
        steady = _listed(terminals.static.ravel(), terminals.weights.ravel(), terminals.unit)
        return steady._replace(means=np.array([terminals.static_mean]))
    if isinstance(errors, MeasuredErrors) or terminals.static.size > 1 or places.to_own.any():
        return _sampled(terminals, errors, sampling)
    elevation, other, gap = (float(angle[0]) for angle in places.sight)
    gains = _ring_gains(terminals.patterns[0], (elevation, other, gap))
    levels = gains * (terminals.powers[0] * places.to_victim[0])
    return _listed(levels, _ring_shares(errors, (elevation, other, gap)), terminals.unit)


def _listed(levels: Array, weights: Array, unit: float) -> Levels:
    from . import kernels

    running = kernels.accumulate(kernels.histogram(levels / unit, weights))
    return Levels(running, unit, np.ones(1), running[:, -1, 1] * unit)


def _sight(direction: _Direction) -> Sight:
    return Sight(*map(np.array, direction))


@lru_cache(maxsize=32)
def _ring_edges(direction: _Direction) -> Array:
    off_axis = float(_sight(direction).angle())
    # The ends stop just short of 0° and 180°, where the odds below are 0/0.
    low, high = np.arcsinh((np.array([1e-3, 179.9]) - off_axis) / _FINEST)
    return np.asarray(off_axis + _FINEST * np.sinh(np.linspace(low, high, _RINGS * _SLICES + 1)))


@lru_cache(maxsize=32)
def _area_odds(direction: _Direction) -> Array:
    """The log-odds that a direction even over the sphere lies within each edge."""
    return np.asarray(2 * np.log(np.tan(np.radians(_ring_edges(direction)) / 2)))


@lru_cache(maxsize=256)
def _ring_gains(pattern: Pattern, direction: _Direction) -> Array:
    edges = _ring_edges(direction)
    return pattern.gain((edges[:-1] + edges[1:]) / 2)


@lru_cache(maxsize=16384)
def _relative_odds(errors: StableErrors, direction: _Direction) -> Array:
    """The log-odds of θ lying within every _SLICES-th edge, less `_area_odds`: a smooth curve."""
    within = errors.within(_sight(direction), _ring_edges(direction)[::_SLICES])
    odds = special.logit(np.clip(np.maximum.accumulate(within), 1e-30, 1 - 1e-12))
    return np.asarray(odds - _area_odds(direction)[::_SLICES])


@lru_cache(maxsize=256)
def _ring_shares(errors: StableErrors, direction: _Direction) -> Array:
    """The probability of each thin ring, by cubic (Catmull–Rom) interpolation."""
    known = _relative_odds(errors, direction)[:, None]
    rise, slope = np.diff(known, axis=0), np.gradient(known, axis=0)
    t = np.arange(_SLICES) / _SLICES
    odds = known[:-1] + rise * (t * t * (3 - 2 * t))
    odds += slope[:-1] * (t * (1 - t) ** 2) - slope[1:] * (t * t * (1 - t))
    within = special.expit(odds.ravel() + _area_odds(direction)[:-1])
    return np.diff(np.maximum.accumulate(within[1:]), prepend=0, append=1)


def _sampled(terminals: Terminals, errors: Errors, sampling: Sampling) -> Levels:
    from . import kernels

    if isinstance(errors, MeasuredErrors):
        log = errors.log
        draws = log["elevation"], log["azimuth"], np.broadcast_to(1.0, len(log)), math.radians(1)
    else:
        draws = *_unit_errors(errors.alpha, sampling), math.radians(errors.c)
    places, unit = terminals.places, terminals.unit
    static = (np.array(terminals.shares)[:, None] * terminals.static).sum(axis=0)
    mass, static_sums = kernels.mispoint(
        draws,
        _place_table(places),
        static / terminals.static_mean,
        _visits(places, sampling),
        _gain_table(terminals.patterns),
        np.array(terminals.powers) / unit,
        np.array(terminals.shares),
        min(_BATCHES, len(draws[0])),
    )
    running, totals = kernels.accumulate(mass), mass.sum(axis=1)
    # The draws' own static mean is known to be off by this ratio, and the other follows it.
    means = running[:, -1, 1] * unit * totals / static_sums
    return Levels(running, unit, totals / totals.sum(), means)


@lru_cache(maxsize=2)
def _sobol(sampling: Sampling) -> Array:
    from scipy.stats import qmc

    sequence = qmc.Sobol(3, bits=52, rng=sampling.seed)
    return np.ascontiguousarray(sequence.random(sampling.count).T)


@lru_cache(maxsize=4)
def _unit_errors(alpha: float, sampling: Sampling) -> tuple[Array, Array, Array]:
    """Elevation and azimuth errors for c = 1, drawn more often in the tails, and their weights."""
    centred = 2 * _sobol(sampling)[:2] - 1
    root = np.maximum(1 - np.abs(centred), 1e-12)
    # Errors of so many turns point anywhere, and must only stay finite and distinct.
    size = np.minimum(stable(alpha).exceeded_with(root**2 / 2), 1e13 * (1 + root))
    elevation, azimuth = np.copysign(size, centred)
    return elevation, azimuth, root[0] * root[1]


@lru_cache(maxsize=4)
def _visits(places: Places, sampling: Sampling) -> NDArray[np.int64]:
    if len(places.shares) == 1:
        return np.zeros(1, dtype=np.int64)
    return places.visits(_sobol(sampling)[2])


@lru_cache(maxsize=4)
def _place_table(places: Places) -> Array:
    """Unit vectors to both satellites, x along the azimuth of the wanted one and z up."""
    elevation, other, gap = np.radians(places.sight)
    wanted = np.cos(elevation), np.sin(elevation)
    victim = np.cos(other) * np.cos(gap), -np.cos(other) * np.sin(gap), np.sin(other)
    return np.column_stack([*wanted, *victim, places.to_victim, places.to_own])


@lru_cache(maxsize=32)
def _gain_table(patterns: tuple[Pattern, ...]) -> Array:
    """A column for each pattern, even in √sin(θ/2) and fine enough for its narrowest lobes."""
    size = np.clip(16 * max(len(pattern.samples[0]) for pattern in patterns), 2**14, 2**19)
    angles = np.degrees(2 * np.arcsin(np.linspace(0, 1, size) ** 2))
    return np.column_stack([pattern.gain(angles) for pattern in patterns])
