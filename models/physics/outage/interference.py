"""The distribution of the interference from terminals with pointing errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...declaration.arrays import Array
from ...declaration.parameters import Parameter, ParameterGroup
from ..antennas.earth_station import Pattern
from ..antennas.transmitting import Antenna
from ..decibels import from_db
from ..pointing.cessation import Cessation, silent_rows, strays
from ..pointing.directions import Arc, Sight
from ..pointing.distributions import Errors, MeasuredErrors, StableErrors, tail_heavy
from ..terminal import within

_BATCHES = 8
# Rings are even in asinh((θ − φ) / _FINEST), which serves every dispersion. Their probabilities
# are integrated at _RINGS edges, and interpolated to _SLICES times as many.
_FINEST, _RINGS, _SLICES = 0.003, 256, 64
_DRAWS_AT_ONCE = 2**15
_SAME_ELEVATION = 0.25  # deg: places this alike share the silences of a log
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
    arc: Arc

    def levels(self, antenna: Antenna, at: Any = slice(None), *errors: Array) -> Array:
        """For a power of 1, `at` some of the places."""
        sight = Sight(*(angle[at] for angle in self.sight))
        tangent = np.broadcast_to(self.arc.tangent, len(self.shares))[at]
        levels = self.to_victim[at] * from_db(antenna.gain_db(sight, tangent, *errors))
        if self.to_own.any():
            levels += self.to_own[at] * from_db(antenna.gain_db(sight.on_axis(), tangent, *errors))
        return np.asarray(levels)

    @cached_property
    def by_elevation(self) -> tuple[Array, NDArray[np.intp]]:
        """The mean elevations of groups of places, and the group of each place."""
        elevation = self.sight.elevation
        group = np.unique(elevation // _SAME_ELEVATION, return_inverse=True)[1]
        return np.bincount(group, elevation) / np.bincount(group), group

    def visits(self, fractions: Array) -> NDArray[np.int64]:
        """The place at each fraction of the way through the shares."""
        return np.searchsorted(np.cumsum(self.shares)[:-1], fractions, side="right")


@dataclass(frozen=True)
class Terminals:
    """Kinds of terminal, each with an antenna, a boresight power and a share of the time.

    A kind's `powers` are one for all places, or one for each.
    """

    places: Places
    antennas: tuple[Antenna, ...]
    powers: tuple[tuple[float, ...], ...] = ((1.0,),)
    shares: tuple[float, ...] = (1.0,)

    @cached_property
    def static(self) -> Array:
        """The level without pointing errors, by kind and place."""
        levels = [_static_levels(self.places, antenna) for antenna in self.antennas]
        return np.asarray(np.array(self.powers) * levels)

    @cached_property
    def are_round(self) -> bool:
        return all(antenna.is_round for antenna in self.antennas)

    @cached_property
    def weights(self) -> Array:
        return np.outer(self.shares, self.places.shares)

    @cached_property
    def static_mean(self) -> float:
        return float((self.static * self.weights).sum())

    @cached_property
    def unit(self) -> float:
        """A bound on the level: the static mean times a power of two, so that it is a knot."""
        peak = np.max(self.powers) * (self.places.to_victim + self.places.to_own).max()
        if self.antennas[0].pattern == "panel":  # it has more gain towards the zenith
            peak /= np.sin(np.radians(self.places.sight.elevation.min()))
        return float(self.static_mean * 2.0 ** math.ceil(math.log2(peak / self.static_mean)))


@lru_cache(maxsize=64)
def _static_levels(places: Places, antenna: Antenna) -> Array:
    return places.levels(antenna)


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


def levels_of(
    terminals: Terminals, errors: Errors, cessation: Cessation, sampling: Sampling
) -> Levels:
    """By quadrature where the level hangs on one angle or none, and else by sampling."""
    places = terminals.places
    if isinstance(errors, StableErrors) and errors.c == 0:
        steady = _listed(terminals.static.ravel(), terminals.weights.ravel(), terminals.unit)
        return steady._replace(means=np.array([terminals.static_mean]))
    plain = terminals.are_round and cessation.cease_at is None
    if (
        isinstance(errors, MeasuredErrors)
        or terminals.static.size > 1
        or places.to_own.any()
        or not plain
    ):
        return _sampled(terminals, errors, cessation, sampling)
    elevation, other, gap = (float(angle[0]) for angle in places.sight)
    gains = _ring_gains(terminals.antennas[0].round_pattern(), (elevation, other, gap))
    levels = gains * (terminals.powers[0][0] * places.to_victim[0])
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
    inside = within(errors, _sight(direction), _ring_edges(direction)[::_SLICES])
    odds = special.logit(np.clip(np.maximum.accumulate(inside), 1e-30, 1 - 1e-12))
    return np.asarray(odds - _area_odds(direction)[::_SLICES])


@lru_cache(maxsize=256)
def _ring_shares(errors: StableErrors, direction: _Direction) -> Array:
    """The probability of each thin ring, by cubic (Catmull–Rom) interpolation."""
    known = _relative_odds(errors, direction)[:, None]
    rise, slope = np.diff(known, axis=0), np.gradient(known, axis=0)
    t = np.arange(_SLICES) / _SLICES
    odds = known[:-1] + rise * (t * t * (3 - 2 * t))
    odds += slope[:-1] * (t * (1 - t) ** 2) - slope[1:] * (t * t * (1 - t))
    inside = special.expit(odds.ravel() + _area_odds(direction)[:-1])
    return np.diff(np.maximum.accumulate(inside[1:]), prepend=0, append=1)


def _sampled(
    terminals: Terminals, errors: Errors, cessation: Cessation, sampling: Sampling
) -> Levels:
    from . import kernels

    if isinstance(errors, MeasuredErrors):
        log = errors.log
        draws = log["elevation"], log["azimuth"], np.broadcast_to(1.0, len(log)), math.radians(1)
    else:
        draws = *_unit_errors(errors.alpha, sampling), math.radians(errors.c)
    places, unit = terminals.places, terminals.unit
    static = (np.array(terminals.shares)[:, None] * terminals.static).sum(axis=0)
    static, visits = static / terminals.static_mean, _visits(places, sampling)
    batches = min(_BATCHES, len(draws[0]))
    if terminals.are_round and cessation.cease_at is None:
        gains = _gain_table(tuple(antenna.round_pattern() for antenna in terminals.antennas))
        kinds = np.array(terminals.powers)[:, 0] / unit, np.array(terminals.shares)
        mass, static_sums = kernels.mispoint(
            draws, _place_table(places), static, visits, gains, *kinds, batches
        )
    else:
        mass, static_sums = _mispoint_any(
            terminals, errors, cessation, draws, static, visits, batches
        )
    running, totals = kernels.accumulate(mass), mass.sum(axis=1)
    # The draws' own static mean is known to be off by this ratio, and the other follows it.
    means = running[:, -1, 1] * unit * totals / static_sums
    return Levels(running, unit, totals / totals.sum(), means)


def _mispoint_any(
    terminals: Terminals,
    errors: Errors,
    cessation: Cessation,
    draws: tuple[Array, Array, Array, float],
    static: Array,
    visits: NDArray[np.int64],
    batches: int,
) -> tuple[Array, Array]:
    """`kernels.mispoint`, where the gain hangs on more than one angle or the terminal mutes."""
    from . import kernels

    rows, repeats = len(draws[0]), -(-len(visits) // len(draws[0]))
    mass, static_sums = np.zeros((batches, kernels.KNOTS)), np.zeros(batches)
    powers = np.broadcast_to(terminals.powers, terminals.static.shape) / terminals.unit
    silent = None
    if isinstance(errors, MeasuredErrors) and cessation.cease_at is not None:
        elevations, group = terminals.places.by_elevation
        silent = np.array([silent_rows(errors.log, it, *cessation.numbers) for it in elevations])
    for batch in range(batches):
        first, last = (-(-edge * rows // batches) * repeats for edge in (batch, batch + 1))
        for start in range(first, last, _DRAWS_AT_ONCE):
            visit = np.arange(start, min(start + _DRAWS_AT_ONCE, last))
            draw, place = visit // repeats, visits[visit % len(visits)]
            weights = draws[2][draw]
            angles = [np.degrees(part[draw] * draws[3]) for part in draws[:2]]
            if silent is None:
                on_air = (
                    strays(terminals.places.sight.elevation[place], *angles) <= cessation.numbers[0]
                )
            else:
                on_air = ~silent[group[place], draw]
            for antenna, power, share in zip(
                terminals.antennas, powers, terminals.shares, strict=True
            ):
                levels = on_air * power[place] * terminals.places.levels(antenna, place, *angles)
                mass[batch] += kernels.histogram(levels, weights * share)[0]
            static_sums[batch] += (weights * static[place]).sum()
    return mass, static_sums


@lru_cache(maxsize=2)
def _sobol(sampling: Sampling) -> Array:
    from scipy.stats import qmc

    sequence = qmc.Sobol(3, bits=52, rng=sampling.seed)
    return np.ascontiguousarray(sequence.random(sampling.count).T)


@lru_cache(maxsize=4)
def _unit_errors(alpha: float, sampling: Sampling) -> tuple[Array, Array, Array]:
    return tail_heavy(alpha, _sobol(sampling)[:2])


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
