"""Signs that a well-formed table does not hold what its headers say."""

import re
from collections.abc import Iterator

import numpy as np

from .arrays import Array
from .tables import Doubt, Scales, Table

_HALF_TURN = 180.0
_NO_READING = re.compile(r"99+(\.9+)?|3276[78]|65535")
_TAIL_ROWS = 20
_MOST_ROWS_SAMPLED = 100_000


def log_doubts(log: Table, scales: Scales) -> Iterator[Doubt]:
    typical = {}
    for axis in ("elevation", "azimuth"):
        sizes = np.abs(log[axis])
        typical[axis] = float(np.median(sizes[:: -(-len(log) // _MOST_ROWS_SAMPLED)]))
        if typical[axis] > 10:
            yield Doubt(
                axis,
                f"half the values are {typical[axis]:.3g}° or more, which is no pointing error. If "
                f"this is where the antenna points, name the errors with columns.{axis} = "
                '"its header". If it is not in degrees, set the unit, as in unit = "mrad". '
                "Write an error of 359° as -1°.",
            )
        yield from _marks_of_no_reading(axis, log[axis], scales[axis] or 1.0)
        yield from _past_half_a_turn(axis, sizes)
    axis = max(typical, key=typical.__getitem__)
    if scales[axis] is None and typical[axis] and not 0.01 <= typical[axis] <= 2:
        yield Doubt(
            axis,
            f"no unit is given, so it is read in degrees, and a typical error is "
            f'{typical[axis]:.2g}°. Set unit = "{"mrad" if typical[axis] > 2 else "rad"}" if that '
            'is meant, or unit = "deg".',
            refuses=False,
        )


def _marks_of_no_reading(axis: str, errors: Array, scale: float) -> Iterator[Doubt]:
    """Loggers write -99.9 or 9999 for a lost reading. Such a value stands out from those near."""
    rows = np.flatnonzero(np.abs(errors) > 85 * scale)
    written = np.abs(errors[rows] / scale).round(6)
    values, firsts, counts = np.unique(written, return_index=True, return_counts=True)
    for value, first, count in zip(values.tolist(), firsts, counts, strict=True):
        is_mark = _NO_READING.fullmatch(f"{value:.12g}")
        if is_mark and 2 * count > np.count_nonzero(np.abs(written / value - 1) < 0.1):
            yield Doubt(
                axis,
                f"{errors[rows[first]] / scale:.10g} looks like a mark for a missing reading "
                f"({count:,} in all). Delete such rows.",
                int(rows[first]),
                refuses=value >= 999 or count > 2,
            )


def _past_half_a_turn(axis: str, sizes: Array) -> Iterator[Doubt]:
    """A long log drawn from a stable law does pass 180°, but only as its own tail leads there."""
    rows = np.flatnonzero(sizes > _HALF_TURN)
    if not rows.size:
        return
    largest = int(sizes.argmax())
    if len(rows) > len(sizes) / 20 or _chance_of(sizes[largest], sizes[sizes <= _HALF_TURN]) < 1e-3:
        yield Doubt(
            axis,
            f"an error of {sizes[largest]:.6g}° is past 180°, and out of keeping with the other "
            "rows. Correct it or delete the row. If the column is not in degrees, set its unit.",
            largest,
        )
    yield Doubt(
        axis,
        f"the error is past 180° ({len(rows):,} in all), as in a log drawn from a long-tailed law. "
        "Such rows are kept. Delete them if they are faults.",
        int(rows[0]),
        refuses=False,
    )


def _chance_of(size: float, others: Array) -> float:
    """How many errors of this size to expect, by Hill's estimate of the others' tail."""
    count = min(_TAIL_ROWS, len(others) // 10)
    start, *tail = np.partition(others, -count - 1)[-count - 1 :]
    if start <= 0:
        return 0.0
    # Where the tail is dense it is cut short at 180°, which only makes the estimate too steep.
    if start > _HALF_TURN / 10:
        return 1.0
    alpha = 1 / max(float(np.mean(np.log(tail / start))), 0.5)
    return float(count * (size / start) ** -alpha)


def pattern_doubts(pattern: Table, scales: Scales) -> Iterator[Doubt]:
    least, most = pattern["gain"].min(), pattern["gain"].max()
    if scales["gain"] is None and 0 <= least < most and not 1 < most < 100:
        yield Doubt(
            "gain",
            f"values from {least:g} to {most:g} look like ratios, and gains are read in dB. "
            'Convert them, or set unit.gain = "dB" if they are.',
        )
