"""Exact quantiles, linear between ranks as in NumPy, of data that need not fit in memory."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tiles import Floats, fits

# Yields all the values, in parts, each time it is called; told whether this is the first time.
Stream = Callable[[bool], Iterable[Floats]]

_DIGIT = 16
_SIGN = np.uint64(1 << 63)


def row_quantiles(rows: Floats, fraction: float) -> Floats:
    """The quantile along the last axis, NaN left out."""
    ordered = np.sort(rows, axis=-1)
    rank = fraction * np.maximum(np.count_nonzero(~np.isnan(rows), axis=-1, keepdims=True) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, whole.astype(np.intp), axis=-1)
        for whole in (np.floor(rank), np.ceil(rank))
    )
    return _between(low, high, rank % 1)[..., 0]


def streamed_quantile(stream: Stream, fraction: float) -> float:
    """Radix selection: each pass fixes 16 more bits of the answer, until few values are left."""
    counts = _next_digits(stream, prefix=0, bits=0)
    if not counts.any():
        return np.nan
    rank, weight = divmod(fraction * (int(counts.sum()) - 1), 1)
    prefix, bits, rank = 0, 0, int(rank)
    while True:
        digit = int(np.searchsorted(counts.cumsum(), rank, side="right"))
        rank -= int(counts[:digit].sum())
        prefix, bits = prefix << _DIGIT | digit, bits + _DIGIT
        if bits == 64 or fits(2 * int(counts[digit])):
            break
        counts = _next_digits(stream, prefix, bits)
    candidates, successor = _candidates(stream, prefix, bits)
    # With all 64 bits fixed the candidates are equal, and only a few of them are kept.
    low, high = (
        candidates[min(r, candidates.size - 1)] if r < counts[digit] else successor
        for r in (rank, rank + 1)
    )
    return float(_between(low, high if weight else low, weight))


def _between(low: Any, high: Any, weight: Any) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(low == high, low, low * (1 - weight) + high * weight))


def _keys(values: Floats) -> NDArray[np.uint64]:
    """Unsigned integers in the same order as the floats."""
    keys = (values.view(np.int64) >> 63).view(np.uint64)
    keys |= _SIGN
    keys ^= values.view(np.uint64)
    return keys


def _next_digits(stream: Stream, prefix: int, bits: int) -> NDArray[np.int64]:
    counts = np.zeros(1 << _DIGIT, np.int64)
    for values in stream(bits == 0):
        keys = _keys(values)
        if bits:
            keys = keys[keys >> np.uint64(64 - bits) == prefix]
        digits = (keys >> np.uint64(64 - bits - _DIGIT)).astype(np.uint16)
        counts += np.bincount(digits, minlength=counts.size)
    return counts


def _candidates(stream: Stream, prefix: int, bits: int) -> tuple[Floats, float]:
    """The values that start with `prefix`, in order, and the least value above them."""
    found, successor = [], np.inf
    for values in stream(False):
        heads = _keys(values) >> np.uint64(64 - bits)
        inside = values[heads == prefix]
        found.append(inside[:1].copy() if bits == 64 else inside)
        successor = float(values.min(where=heads > prefix, initial=successor))
    return np.sort(np.concatenate(found)), successor
