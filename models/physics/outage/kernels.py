"""The compiled inner loops. Each result is a sum in a fixed order over one point's own terms."""

import numpy as np
from numpy.typing import NDArray

from ...declaration.arrays import Array
from ..compiler import compiled

# Levels lie on the doubles that have nine bits of mantissa, less than 0.01 dB apart, from 1 down
# to −96 dB. A level's bits are then its index, and no logarithm is needed. Index 0 is level 0.
_DROPPED_BITS = 52 - 9
KNOTS = 32 * 2**9 + 2
_FIRST = (int(np.float64(1).view(np.int64)) >> _DROPPED_BITS) - (KNOTS - 1)
LEVELS = ((np.arange(KNOTS) + _FIRST) << _DROPPED_BITS).view(np.float64) * (np.arange(KNOTS) > 0)


@compiled
def _knot_below(level: float, last: int) -> int:
    return min(max(int(np.float64(level).view(np.int64) >> _DROPPED_BITS) - _FIRST, 0), last)


@compiled
def _deposit(mass: Array, level: float, weight: float) -> None:
    """Share `weight` between the knots on either side of `level`, which keeps the mean."""
    knot = _knot_below(level, KNOTS - 2)
    upper = weight * (level - LEVELS[knot]) / (LEVELS[knot + 1] - LEVELS[knot])
    mass[knot] += weight - upper
    mass[knot + 1] += upper


@compiled
def histogram(levels: Array, weights: Array) -> Array:
    mass = np.zeros((1, KNOTS))
    for i in range(len(levels)):
        _deposit(mass[0], levels[i], weights[i])
    return mass


@compiled
def accumulate(mass: Array) -> Array:
    """For each batch and knot: Pr{level ≤ knot}, and the mean of the level times that event."""
    running = np.empty((len(mass), KNOTS, 2))
    for batch in range(len(mass)):
        scale = 1 / mass[batch].sum()
        probability = moment = 0.0
        for knot in range(KNOTS):
            share = mass[batch, knot] * scale
            probability += share
            moment += share * LEVELS[knot]
            running[batch, knot, 0], running[batch, knot, 1] = probability, moment
    return running


@compiled
def _table_position(x: float, y: float, z: float, size: int) -> tuple[int, float]:
    """Where a chord between two unit vectors falls in a table that is even in √sin(θ/2)."""
    position = np.sqrt(0.5 * np.sqrt(x * x + y * y + z * z)) * (size - 1)
    index = min(int(position), size - 2)
    return index, position - index


@compiled
def mispoint(
    errors: tuple[Array, Array, Array, float],
    places: Array,
    static_levels: Array,
    visits: NDArray[np.int64],
    gains: Array,
    powers: Array,
    shares: Array,
    batches: int,
) -> tuple[Array, Array]:
    """For each batch: the level's histogram, and the sum of `static_levels` over its draws.

    `levels._sampled` lays out the arguments. A short log is repeated, to visit enough places.
    """
    elevation, azimuth, weights, to_radians = errors
    mass, static = np.zeros((batches, KNOTS)), np.zeros(batches)
    repeats = -(-len(visits) // len(weights))
    for draw in range(len(weights)):
        batch = draw * batches // len(weights)
        down, left = elevation[draw] * to_radians, azimuth[draw] * to_radians
        cos_down, sin_down = np.cos(down), np.sin(down)
        cos_left, sin_left = np.cos(left), np.sin(left)
        for visit in range(draw * repeats, (draw + 1) * repeats):
            visited = visits[visit % len(visits)]
            place = places[visited]
            # The boresight is the wanted direction less the errors: S.1857 eq. (5).
            level_part = place[0] * cos_down + place[1] * sin_down
            x, y = level_part * cos_left, -level_part * sin_left
            z = place[1] * cos_down - place[0] * sin_down
            own, own_part = _table_position(x - place[0], y, z - place[1], len(gains))
            off, off_part = _table_position(x - place[2], y - place[3], z - place[4], len(gains))
            weight = weights[draw]
            for kind in range(len(shares)):
                to_own = gains[own, kind] + own_part * (gains[own + 1, kind] - gains[own, kind])
                to_off = gains[off, kind] + off_part * (gains[off + 1, kind] - gains[off, kind])
                level = powers[kind] * (place[5] * to_off + place[6] * to_own)
                _deposit(mass[batch], level, weight * shares[kind])
            static[batch] += weight * static_levels[visited]
    return mass, static


@compiled
def outage_at(
    table: Array, nodes: Array, row: NDArray[np.int64], blend: Array, ratio: Array
) -> Array:
    """Bilinear interpolation in a link's table."""
    outage = np.empty(len(row))
    for i in range(len(row)):
        node = min(np.searchsorted(nodes, ratio[i], side="right") - 1, len(nodes) - 2)
        part = min((ratio[i] - nodes[node]) / (nodes[node + 1] - nodes[node]), 1.0)
        low, high = table[row[i]], table[row[i] + 1]
        left = low[node] + blend[i] * (high[node] - low[node])
        right = low[node + 1] + blend[i] * (high[node + 1] - low[node + 1])
        outage[i] = left + part * (right - left)
    return outage


@compiled
def mean_outage(
    table: Array,
    kinks: Array,
    nodes: Array,
    row: NDArray[np.int64],
    blend: Array,
    reach: Array,
    steady: Array,
    running: Array,
) -> Array:
    """The mean of a row of the table over the levels, where a node stands for level node · reach.

    A row is piecewise linear, a sum of terms kink · (node − x)₊, and the mean of each of those is
    one look-up in `running`. `steady` is added to every level, on the scale of the nodes.
    """
    outage = np.empty((len(running), *reach.shape))
    node, kink = np.empty(len(nodes)), np.empty(len(nodes))
    for i in range(len(row)):
        low, high, count = kinks[row[i]], kinks[row[i] + 1], 0
        for n in range(len(nodes)):
            node[count], kink[count] = nodes[n] - steady[i], low[n] + blend[i] * (high[n] - low[n])
            count += (kink[count] != 0) & (node[count] > 0)
        top = table[row[i], -1] + blend[i] * (table[row[i] + 1, -1] - table[row[i], -1])
        for batch in range(len(running)):
            sums = running[batch]
            for j in range(reach.shape[1]):
                total, stretch = 0.0, reach[i, j]
                for n in range(count):
                    level = node[n] * stretch
                    knot = np.uint64(_knot_below(level, KNOTS - 1))
                    total += kink[n] * (sums[knot, 0] * level - sums[knot, 1])
                outage[batch, i, j] = top + total / stretch
    return outage
