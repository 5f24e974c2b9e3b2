"""A victim link in rain: Pr{W > 1 + headroom} as a table over headroom and interference."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...declaration.arrays import Array
from ...declaration.errors import InputError
from ..decibels import from_db
from ..propagation import Fade
from .interference import Levels

_DB_PER_NEPER = 10 / np.log(10)
# Rows are even in ln(headroom). Past the last one, the outage depends on the ratio below alone.
_LOWEST, _ROW_STEP, _ROWS = -19.0, 0.025, 2049
# Columns are ratios of interference to headroom. They crowd around 1, where the link fails in
# clear sky.
_ODDS = np.exp(np.r_[np.linspace(-14, -1, 100, endpoint=False), np.linspace(-1, 14, 260)])
_BELOW_ONE = np.r_[0, _ODDS / (1 + _ODDS)]
_NODES = np.r_[_BELOW_ONE, 1 + np.geomspace(1e-6, 1e5, 513 - len(_BELOW_ONE))]
# A row drops the nodes that it can do without to this relative error.
_THINNING = 1e-4
# Outages below this fraction of the time are lost in rounding.
_RESOLUTION = 1e-9
_BISECTIONS = 46
_MOST_LEVELS_CACHED = 2048


class Link:
    """Rows are worked out when first needed, and each depends on nothing but its own headroom."""

    def __init__(self, uplink: Fade, downlink: Fade, interferer: Fade, sky: float) -> None:
        self._uplink, self._downlink, self._interferer = uplink, downlink, interferer
        self._sky = sky
        self._table, self._kinks = np.empty((2, _ROWS, len(_NODES)))
        self._known = np.zeros(_ROWS, dtype=bool)
        self._remembered = lru_cache(maxsize=512)(self._margin_of_bytes)

    def outage(self, margin: ArrayLike, static: ArrayLike, level: ArrayLike) -> Array:
        """Pr{Z > 1 + margin} under a steady interference `level`; Z counts from `static`."""
        from . import kernels

        headroom, level = np.broadcast_arrays(_headroom(margin, static), level)
        row, blend, positive = self._rows(headroom.ravel())
        outage = kernels.outage_at(self._table, _NODES, row, blend, level.ravel() / positive)
        return _settled(outage.reshape(headroom.shape), headroom)

    def mean_outage(
        self,
        margin: ArrayLike,
        static: ArrayLike,
        scale: ArrayLike,
        levels: Levels,
        stays: float = 0.0,
    ) -> Array:
        """The same under `scale` times the random `levels`, with batches on a new first axis.

        The share `stays` of `static` comes from other interferers, and adds to every level.
        """
        from . import kernels

        headroom = _headroom(margin, static)
        steady = np.broadcast_to(np.multiply(stays, static), headroom.shape).ravel()
        shape = np.broadcast_shapes(headroom.shape, np.shape(scale))
        headroom = headroom.reshape((1,) * (len(shape) - headroom.ndim) + headroom.shape)
        # The points that share a headroom go together, since they share a row.
        order = sorted(range(len(shape)), key=lambda axis: headroom.shape[axis] == 1)
        row, blend, positive = self._rows(headroom.ravel())
        scales = np.broadcast_to(scale, shape).transpose(order)
        reach = positive[:, None] / (scales.reshape(len(row), -1) * levels.unit)
        outage = kernels.mean_outage(
            self._table,
            self._kinks,
            _NODES,
            row,
            blend,
            np.ascontiguousarray(reach),
            steady / positive,
            levels.running,
        )
        back = [0, *(order.index(axis) + 1 for axis in range(len(shape)))]
        return _settled(outage.reshape(-1, *scales.shape).transpose(back), headroom)

    def margin(self, static: Array, fraction: Array) -> Array:
        """The Z − 1 that is exceeded for `fraction` of the time.

        The last axis of `static` holds equally likely values of the static interference.
        """
        require_rain(1 - (1 - self._uplink.wet) * (1 - self._downlink.wet), fraction)
        if static.size * fraction.size > _MOST_LEVELS_CACHED:
            return self._bisect(static, fraction)
        return self._remembered(static.tobytes(), static.shape, fraction.tobytes(), fraction.shape)

    def _margin_of_bytes(
        self, static: bytes, shape: tuple[int, ...], fraction: bytes, its_shape: tuple[int, ...]
    ) -> Array:
        return self._bisect(
            np.frombuffer(static).reshape(shape), np.frombuffer(fraction).reshape(its_shape)
        )

    def _bisect(self, static: Array, fraction: Array) -> Array:
        # The search runs over the headroom, so that all points share its first rows.
        middle = static[..., static.shape[-1] // 2]
        step = _ROW_STEP * (_ROWS - 1) / 2
        guess = np.full(np.broadcast_shapes(middle.shape, fraction.shape), _LOWEST + step)
        for _ in range(_BISECTIONS):
            margin = (np.exp(guess) - middle) / (1 + middle)
            outages = self.outage(margin[..., None], static, static)
            step /= 2
            guess += np.where(in_order_mean(outages) > fraction, step, -step)
        return np.asarray(margin)

    def _rows(self, headroom: Array) -> tuple[NDArray[np.int64], Array, Array]:
        """The row below each headroom, the way to the next, and the headroom kept above zero."""
        positive = np.maximum(headroom, np.exp(_LOWEST))
        position = np.minimum((np.log(positive) - _LOWEST) / _ROW_STEP, _ROWS - 1)
        row = np.minimum(position.astype(np.int64), _ROWS - 2)
        if not (self._known[row] & self._known[row + 1]).all():
            needed = np.union1d(row, row + 1)
            for index in needed[~self._known[needed]]:
                self._fill(index)
        return row, position - row, positive

    def _fill(self, row: int) -> None:
        unfaded = np.ones(len(_NODES))
        unfaded[: len(_BELOW_ONE)] = self._wanted_fades(np.exp(_LOWEST + row * _ROW_STEP))
        shortfalls = _faded_shortfalls(self._interferer)
        outage = np.clip(1 + np.einsum("mn,n->m", shortfalls, _kinks(_NODES, unfaded)), 0, 1)
        kept = _thinned(outage)
        self._table[row] = np.interp(_NODES, _NODES[kept], outage[kept])
        self._kinks[row] = 0
        self._kinks[row, kept] = _kinks(_NODES[kept], outage[kept])
        self._known[row] = True

    def _wanted_fades(self, headroom: float) -> Array:
        """The outage with no fade on the interferer, at the ratios below one.

        The link fails when the two fades' degradations, in dB, add up to more than `spare`. Either
        both exceed half of that, or one stays below half; the integrands are then smooth.
        """
        level = (_BELOW_ONE * headroom)[:, None]
        spare = _DB_PER_NEPER * np.log1p((headroom - level) / (1 + level))
        sky = self._sky / (1 + level)

        def downlink_above(degradation: Array) -> Array:
            depth = _DB_PER_NEPER * np.log1p(np.expm1(degradation / _DB_PER_NEPER) / sky)
            return self._downlink.time_above(depth)

        up_half, down_half = self._uplink.time_above(spare / 2), downlink_above(spare / 2)
        up, up_weight = _lighter_fades(self._uplink, up_half)
        down, down_weight = _lighter_fades(self._downlink, down_half)
        down = _DB_PER_NEPER * np.log1p(sky * np.expm1(down / _DB_PER_NEPER))
        terms = up_weight * downlink_above(np.maximum(spare - up, spare / 2))
        terms += down_weight * self._uplink.time_above(np.maximum(spare - down, spare / 2))
        return np.asarray((up_half * down_half)[:, 0] + terms.sum(axis=1))


@lru_cache(maxsize=8)
def link_of(uplink: Fade, downlink: Fade, interferer: Fade, sky: float) -> Link:
    return Link(uplink, downlink, interferer, sky)


def require_rain(wet: ArrayLike, fraction: Array) -> None:
    """Refuse a margin for a larger fraction of the time than the wanted link has any fade."""
    wet, fraction = np.broadcast_arrays(wet, fraction)
    if (dry := fraction >= wet).any():
        raise InputError(
            f"Rain fades the wanted link for {100 * wet[dry][0]:.3g}% of the time, so no fade "
            f"margin is exceeded for {100 * fraction[dry][0]:.3g}%. Lower target_unavailability, "
            "or check the rain parameters."
        )


def in_order_mean(values: Array) -> Array:
    """The mean over a short last axis. NumPy's own rounds according to the array's layout."""
    return np.asarray(sum(np.moveaxis(values, -1, 0)) / values.shape[-1])


def _headroom(margin: ArrayLike, static: ArrayLike) -> Array:
    return np.asarray(np.add(static, np.multiply(margin, np.add(1, static))), dtype=float)


def _settled(outage: Array, headroom: Array) -> Array:
    """W is at least 1, so a link with negative headroom is always out."""
    return np.where(headroom < 0, 1.0, np.minimum(outage, 1) * (outage > _RESOLUTION))


@lru_cache(maxsize=1)
def _gauss_rule() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(16)
    return (nodes + 1) / 2, weights / 2


def _lighter_fades(fade: Fade, deepest: Array) -> tuple[Array, Array]:
    """Depths and weights that integrate over all but the `deepest` fraction of the time."""
    end = fade.fraction[-1]
    start = np.clip(deepest, max(fade.fraction[0], _RESOLUTION), end)
    nodes, weights = _gauss_rule()
    span = np.log(end / start)
    fraction = np.minimum(start * np.exp(span * nodes), end)
    depth = np.hstack([fade.exceeded_for(np.hstack([start, fraction])), np.zeros_like(start)])
    held, dry = start - deepest, np.full_like(start, 1 - end)
    return depth, np.hstack([held, fraction * span * weights, dry])


def _kinks(nodes: Array, values: Array) -> Array:
    """The k for which the broken line through the values is values[-1] + Σ k · (node − x)₊."""
    return np.diff(np.diff(values) / np.diff(nodes), prepend=0, append=0) * (nodes > 0)


@lru_cache(maxsize=8)
def _faded_shortfalls(fade: Fade) -> Array:
    """The mean of (node n − node m / A)₊ over the interferer's fade A, at [m, n]."""
    edges = np.r_[0, np.geomspace(max(fade.fraction[0], _RESOLUTION), fade.fraction[-1], 4000), 1]
    passed, share = from_db(-fade.exceeded_for((edges[:-1] + edges[1:]) / 2)), np.diff(edges)
    probability, moment = np.r_[0, np.cumsum(share)], np.r_[0, np.cumsum(share * passed)]
    level = _NODES[:, None]
    count = np.searchsorted(passed, _NODES / np.maximum(level, 1e-300))
    return np.asarray(probability[count] * _NODES - moment[count] * level)


def _thinned(outage: Array) -> NDArray[np.int64]:
    """The nodes to keep. Intervals are halved, so that neighbouring rows keep much the same."""
    index = np.arange(len(_NODES))
    keep = np.zeros(len(_NODES), dtype=bool)
    keep[[0, -1]] = True
    allowed, width = _THINNING * outage + _RESOLUTION, len(_NODES) - 1
    while width > 1:
        wrong = np.abs(np.interp(_NODES, _NODES[keep], outage[keep]) - outage) > allowed
        keep[index[wrong] // width * width + width // 2] = True
        width //= 2
    return np.flatnonzero(keep)
