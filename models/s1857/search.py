"""The search of eqs. (10) and (13) for the worst direction, for many points at once.

A few directions give each point a first value. Stretches of the arc are then ruled out with a
bound, the rest is scanned finely enough to resolve every lobe, and each dip is narrowed down.
A band round the arc is searched in the same way, one track after another.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..declaration.arrays import Array
from ..physics.antennas.earth_station import Pattern
from ..physics.masks import Mask, tightest_angle
from ..physics.pointing.directions import Arc
from ..physics.pointing.spread import Spread
from ..physics.ragged import Index, expand

_SPACING = {True: 0.1, False: 0.05}  # of the angle, at most, by whether all is smooth
_PER_HALF_BEAM = 4
_BESIDE_CORNER = 0.005  # of the angle
_STRETCH = 0.12  # of the angle
_FIRST_TRIES = np.array([1, 1.4, 2, 3.5])  # times the mask's first angle
_TRACKS = (4, 48)  # the fewest and the most on each side of the arc
_TRACK_HALVINGS = 4
_TRACK_MARGIN = 1.0  # dB: how far under the scanned tracks one between them can go
_SIDES = [0, 0, 0, 0, 1, 1, 1]
_RUNGS = np.array([3, 2, 1, 0, 1, 2, 3])[:, None] / 3  # from a bracket's middle to its ends


class Found(NamedTuple):
    """The least value of each point, the direction it lies in, and the excess that goes with it."""

    value: Array
    angle: Array
    excess: Array


class Objective(ABC):
    """What is minimised over the directions."""

    margin: float  # how far under the scanned values a dip between them can go
    resolution: float  # the part of the angle to which a dip is narrowed
    flat: float  # a dip is known once the values beside it are no further above it

    def __init__(self, pattern: Pattern, mask: Mask, spread: Spread) -> None:
        self.pattern, self.mask, self.spread = pattern, mask, spread
        self.smooth = pattern.smooth and spread.smooth

    def above(self, point: Index, angle: Array, level: Array) -> Array:
        """Eq. (8): Pr{G(θ) > level}."""
        return self.pattern.rings.probability(
            level, lambda which, radius: self.spread.within(point[which], angle[which], radius)
        )

    @abstractmethod
    def first_values(self, point: Index, angle: Array) -> Array:
        """For each point, a rough value that the least in its directions does not exceed."""

    @abstractmethod
    def values(
        self, point: Index, angle: Array, ceiling: Array, margin: float
    ) -> tuple[Array, Array]:
        """The value and excess in each direction.

        It may be +inf if it is more than `margin` above the point's `ceiling` or its other values.
        """

    @abstractmethod
    def may_reach(
        self, point: Index, angle: Array, half_width: Array, density: Array, value: Array
    ) -> Index:
        """Which stretches, with `density` the lowest of the mask in each, may get under `value`."""


class _Scan(NamedTuple):
    angles: Array  # rising; the rest of the fields up to `first` are in step with it
    before: Array
    after: Array
    first: Index  # of each stretch; the fields that follow are in step with it
    length: Index
    middle: Array
    half_width: Array
    density: Array
    tries: Array


def worst_direction(objective: Objective) -> Found:
    spread, margin = objective.spread, objective.margin
    scan = _scan(objective.pattern, objective.mask, spread.arc, spread.symmetric, objective.smooth)
    point, index = expand(np.full(spread.points, len(scan.tries)))
    ceiling = objective.first_values(point, scan.tries[index])

    point, stretch = expand(np.full(spread.points, len(scan.first)))
    extent = scan.middle[stretch], scan.half_width[stretch], scan.density[stretch]
    left = objective.may_reach(point, *extent, ceiling[point] + margin)
    which, step = expand(scan.length[stretch[left]])
    point, index = point[left][which], scan.first[stretch[left]][which] + step
    value, excess = objective.values(point, scan.angles[index], ceiling, margin)

    dip = _dips(point, index, value, scan)
    found = Found(value[dip], scan.angles[index[dip]], excess[dip])
    _narrow(objective, point[dip], found, scan.before[index[dip]], scan.after[index[dip]])
    best = least_of_each(point[dip], found.value)
    result = Found(*np.full((3, spread.points), np.inf))
    for whole, part in zip(result, found, strict=True):
        whole[point[dip][best]] = part[best]
    return result


def worst_track(
    pattern: Pattern, arc: Arc, points: int, search: Callable[[Arc, Index], Array]
) -> Array:
    """The least over the band of `search`, whose first row is some points' values in dB."""
    best = search(arc, np.arange(points))
    if not arc.width:
        return best

    def tried(track: float, which: Index) -> Array:
        found = search(replace(arc, track=track), which)
        best[:, which] = np.where(found[0] < best[0, which], found, best[:, which])
        return np.asarray(found[0])

    half_beam = float(pattern.rings.reach(np.array(-3.0)))
    count = int(np.clip(np.ceil(2 * arc.width / half_beam), *_TRACKS))
    tracks, on_arc = np.arange(-count, count + 1) / count, best[0].copy()
    values = np.array([tried(t, np.arange(points)) if t else on_arc for t in tracks.tolist()])
    beside = np.pad(values, [(1, 1), (0, 0)], constant_values=np.inf)
    dips = (values < beside[:-2]) & (values <= beside[2:]) & (values < best[0] + _TRACK_MARGIN)
    place, point = np.nonzero(dips)
    middle, value = tracks[place], values[place, point]
    for step in 0.5 ** np.arange(1, _TRACK_HALVINGS + 1) / count:
        for aside in (middle - step, middle + step):
            for track in np.unique(aside[np.abs(aside) <= 1]).tolist():
                here = np.flatnonzero(aside == track)
                found = tried(track, point[here])
                lower = found < value[here]
                middle[here[lower]], value[here[lower]] = track, found[lower]
    return best


def least_of_each(group: Index, value: Array) -> Index:
    """For each group that occurs, in order, the place of its least value."""
    order = np.lexsort((value, group))
    return order[np.flatnonzero(np.diff(group[order], prepend=-1))]


def _dips(point: Index, index: Index, value: Array, scan: _Scan) -> Index:
    joined = (np.diff(point) == 0) & (scan.after[index[:-1]] == scan.angles[index[1:]])
    beaten = ~np.isfinite(value)
    beaten[1:] |= joined & (value[:-1] <= value[1:])
    beaten[:-1] |= joined & (value[1:] < value[:-1])
    return np.flatnonzero(~beaten)


def _narrow(objective: Objective, point: Index, found: Found, low: Array, high: Array) -> None:
    """Cut each side of each dip's bracket in three, again and again. Improves `found` in place."""
    margin, ceiling = objective.margin, np.full(objective.spread.points, np.inf)
    finest = _BESIDE_CORNER * 1.01
    while True:
        np.minimum.at(ceiling, point, found.value)
        wide = np.array([found.angle - low, high - found.angle]) > finest * np.abs(found.angle)
        live = np.flatnonzero(wide.any(axis=0) & (found.value < ceiling[point] + margin))
        if not live.size:
            return
        margin, finest = margin / 3, objective.resolution
        middle = found.angle[live]
        ladder = middle + np.array([low[live] - middle, high[live] - middle])[_SIDES] * _RUNGS
        rung, column = np.nonzero(wide[:, live][_SIDES] & (_RUNGS % 1 > 0))
        value, excess = np.full((2, *ladder.shape), np.inf)
        value[3], excess[3] = found.value[live], found.excess[live]
        value[rung, column], excess[rung, column] = objective.values(
            point[live][column], ladder[rung, column], ceiling, margin
        )
        best, each = np.argmin(value, axis=0), np.arange(len(live))
        for whole, part in zip(found, (value, ladder, excess), strict=True):
            whole[live] = part[best, each]
        rise = np.maximum(value[best - 1, each], value[best + 1, each]) - value[best, each]
        step = (rise > objective.flat).astype(np.intp)
        low[live], high[live] = ladder[best - step, each], ladder[best + step, each]


@functools.lru_cache(maxsize=256)
def _scan(pattern: Pattern, mask: Mask, arc: Arc, symmetric: bool, smooth: bool) -> _Scan:
    angles, before, after, tries = [], [], [], []
    for sign, reach in zip((-1, 1), arc.reach, strict=True):
        end = min(reach, mask.end, pattern.extent)
        if end < mask.start or (symmetric and sign < 0):
            continue
        side = sign * _side(pattern, mask, end, _SPACING[smooth])[::sign]
        angles.append(side)
        before.append(np.append(side[0], side[:-1]))
        after.append(np.append(side[1:], side[-1]))
        wanted = np.append(
            max(mask.start, 0.5) * _FIRST_TRIES, tightest_angle(pattern, mask, end)[0]
        )
        tries.append(np.unique(side.take(np.searchsorted(side, sign * wanted), mode="clip")))
    whole = np.concatenate(angles)
    stretch = np.sign(whole) * (1 + np.floor(np.arcsinh(2 * np.abs(whole)) / _STRETCH))
    _, first, count = np.unique(stretch, return_index=True, return_counts=True)
    low, high = whole[first], whole[first + count - 1]
    lowest = np.minimum.reduceat(mask.density(whole), first)
    neighbours = np.concatenate(before), np.concatenate(after)
    extents = (low + high) / 2, (high - low) / 2, lowest
    return _Scan(whole, *neighbours, first, count, *extents, np.concatenate(tries))


def _side(pattern: Pattern, mask: Mask, end: float, spacing: float) -> Array:
    """Angles on one side that resolve the mask, and the lobes wherever errors put them."""
    step = float(pattern.rings.reach(np.array(-3.0))) / _PER_HALF_BEAM
    start = max(mask.start, 1e-3)
    knee = min(max(step / spacing, start), end)
    near = np.exp(np.arange(np.log(start), np.log(knee), spacing))
    corners = np.append(mask.corners(), end)
    beside = np.outer(corners, [1 - _BESIDE_CORNER, 1 + _BESIDE_CORNER]).ravel()
    tightest = [tightest_angle(pattern, mask, end)[0]]
    parts = near[1:], np.arange(knee, end, step), corners, beside, pattern.rings.peaks, tightest
    angles = np.unique(np.maximum(np.concatenate(parts), 1e-3))
    return angles[(angles >= start) & (angles <= end)]
