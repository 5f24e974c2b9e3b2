"""How far errors depend on each other, in time and between the axes."""

import math

import numpy as np

from ..arrays import Array

_MOST_BLOCKS = 1 << 16


def inflation(*series: Array) -> float:
    """The variance of the sum of all the values, over what it would be if they were independent."""
    independent = float(sum(values.var() for values in series))
    return (
        max(_long_run_variance(sum(series[1:], series[0])) / independent, 1.0)
        if independent
        else 1.0
    )


def _long_run_variance(series: Array) -> float:
    """The variance of the mean times the length, by Geyer's initial positive sequence."""
    size = -(-len(series) // _MOST_BLOCKS)
    blocks = series[: len(series) // size * size].reshape(-1, size).mean(axis=1)
    count = len(blocks)
    spectrum = np.abs(np.fft.rfft(blocks - blocks.mean(), 2 * count)) ** 2
    covariance = np.fft.irfft(spectrum)[: count // 2 * 2] / count
    pairs = covariance[0::2] + covariance[1::2]
    positive = pairs[np.logical_and.accumulate(pairs > 0)]
    return float(size * (2 * positive.sum() - covariance[0]))


def rank_correlation(first: Array, second: Array) -> float:
    """Spearman's, since long tails leave no variance for the usual one to rest on."""
    ranks = []
    for values in (first, second):
        _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
        ranks.append((np.cumsum(ties) - ties / 2)[which] - len(values) / 2)
    spread = math.sqrt((ranks[0] @ ranks[0]) * (ranks[1] @ ranks[1]))
    return float(ranks[0] @ ranks[1]) / spread if spread else 0.0
