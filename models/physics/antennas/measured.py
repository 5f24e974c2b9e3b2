"""A measured cut of an antenna, made into a pattern that is symmetric about its peak."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...declaration.arrays import Array
from ...declaration.errors import InputError, warn
from ...declaration.tables import Table

_NEGLIGIBLE = 0.01  # dB
_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class MeasuredPattern:
    """`gains` are in dB relative to the peak, at `angles` that rise from 0."""

    angles: Array
    gains: Array
    peak: float  # the table's highest level, which is in dBi if the table is
    caveats: tuple[str, ...]

    @property
    def extent(self) -> float:
        """The largest off-axis angle that was measured."""
        return float(self.angles[-1])

    def gain_db(self, angle: ArrayLike) -> Array:
        """Linear in dB between rows, and the last row's gain beyond `extent`."""
        return np.asarray(np.interp(np.abs(angle), self.angles, self.gains))


@functools.lru_cache(maxsize=32)
def measured_pattern(table: Table) -> MeasuredPattern:
    """The higher of the cut's two sides at each angle from its peak."""
    angles, levels = table["angle"], table["gain"]
    centre = _peak_angle(angles, levels, table.name)
    offsets, gains = _offsets(angles, centre), levels - levels.max()
    cut = _highest(offsets, gains)
    grid = np.unique(np.abs(_wrap(offsets)))
    # A side that runs past 180° comes back on the other one. NaN is what was not measured.
    places = np.round([[grid, grid - 360], [-grid, 360 - grid]], _DECIMALS)
    sides = np.fmax.reduce(np.interp(places, *cut, left=np.nan, right=np.nan), axis=1)
    envelope = np.fmax(*sides)
    if grid[-1] < 180 <= grid[-1] + min(np.diff(grid).max(), 1):  # the circle closes
        grid, envelope = np.append(grid, 180.0), np.append(envelope, envelope[-1])
    caveats = []
    if centre % 360:
        caveats.append(f"its peak is at {centre:g}°, and angles are counted from there")
    if (difference := np.nanmax(np.abs(sides[0] - sides[1]))) > _NEGLIGIBLE:
        caveats.append(
            f"its two sides differ by up to {difference:.2f} dB, and their envelope (the higher "
            "one at each angle) is used all round the axis"
        )
    if (np.interp(offsets, *cut) - gains).max() > _NEGLIGIBLE:
        caveats.append("the highest gain is used where an angle is repeated")
    if grid[-1] < 180:
        caveats.append(
            f"it ends {grid[-1]:g}° off axis, so no mask is checked beyond that angle and the "
            "gain there is held at its last value"
        )
    return MeasuredPattern(grid, envelope, float(levels.max()), tuple(caveats))


def check_measured_pattern(pattern: str | Table) -> None:
    """Refuse a table that is no pattern, and say what was assumed of one that is."""
    if isinstance(pattern, Table) and (caveats := measured_pattern(pattern).caveats):
        warn(f"{pattern.name}: {'; '.join(caveats)}.")


def _wrap(angles: Array) -> Array:
    """Into (−180°, 180°], rounded so that 359.9 and −0.1 are one angle."""
    return np.asarray(np.round(180 - (180 - angles) % 360, _DECIMALS))


def _offsets(angles: Array, centre: float) -> Array:
    """Angles from the peak, along the arc that was measured and never across the rest."""
    offsets = np.round(angles - centre, _DECIMALS)
    closes = 360 - np.ptp(angles) <= np.diff(np.sort(angles)).max()
    return np.where(closes & (np.abs(offsets) > 180), _wrap(offsets), offsets)


def _peak_angle(angles: Array, levels: Array, name: str) -> float:
    if np.ptp(levels) == 0 or np.ptp(angles) == 0:
        raise InputError(f"{name}: the pattern has no peak. Give gains in dB at several angles.")
    tied = np.sort(angles[levels == levels.max()])
    if (on_axis := _wrap(tied) == 0).any():
        return float(tied[on_axis][0])
    centre = float(tied[np.argsort(_wrap(tied - tied[0]))[(len(tied) - 1) // 2]])
    offsets, top = _offsets(angles, centre), _wrap(tied - centre)
    if offsets.min() >= top.min() or offsets.max() <= top.max():
        raise InputError(
            f"{name}: the gain is highest at the table's edge, {centre:g}°, so the peak of the "
            "beam is missing. Add the main lobe, with a row at 0°. Gains below the peak are "
            "negative in a relative pattern."
        )
    return centre


def _highest(angles: Array, gains: Array) -> tuple[Array, Array]:
    """Sorted, with the highest gain of each repeated angle."""
    unique, index = np.unique(angles, return_inverse=True)
    highest = np.full(len(unique), -np.inf)
    np.maximum.at(highest, index, gains)
    return unique, highest
