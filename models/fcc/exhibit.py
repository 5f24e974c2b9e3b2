"""What §25.115(g)(1) has an applicant file: plots and tables, in the rule's own unit."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..declaration.arrays import Array
from ..declaration.errors import InputError
from ..declaration.groups import gather
from ..declaration.tables import Table
from ..physics.antennas.measured import at_frequency
from ..physics.antennas.transmitting import Antenna
from ..physics.decibels import to_db
from ..physics.sites import Place
from .compliance import Showing, planes_in
from .cross_polar import cross_polar, source_of
from .limits import Limit
from .planes import Cut
from .rule import CROSS_POLAR, PERPENDICULAR, TANGENT, band_of, envelopes

COLUMNS = ("plane", "frequency", "angle", "density", "envelope")
_STEP, _BEYOND = 0.2, 1.0  # deg, by item (viii)
_ROUNDING = 1e-6  # dB


class Item(NamedTuple):
    number: str
    limit: str  # the one of the rule's PLANES that holds it
    plane: str
    span: tuple[float, float]

    @property
    def name(self) -> str:
        return f"{CROSS_POLAR} {self.plane}" if self.limit == CROSS_POLAR else self.plane

    @property
    def title(self) -> str:
        start, end = (f"{angle:+g}°".replace("+0", "0").replace("-", "−") for angle in self.span)
        kind = "Cross-polar" if self.limit == CROSS_POLAR else "Co-polar"
        return f"({self.number}) {kind}, {self.plane} plane, {start} to {end}"


ITEMS = (
    Item("i", TANGENT, TANGENT, (-180, 180)),
    Item("ii", TANGENT, TANGENT, (-10, 10)),
    Item("iii", PERPENDICULAR, PERPENDICULAR, (0, 30)),
    Item("iv", CROSS_POLAR, TANGENT, (-7, 7)),
    Item("v", CROSS_POLAR, PERPENDICULAR, (-7, 7)),
)


class Curves(NamedTuple):
    """The envelope is NaN where the rule sets none."""

    angles: Array
    worst: Array
    on_target: Array
    envelope: Array


class Exhibit:
    """`values` has every parameter of the model. With no `boresight`, the highest that passes."""

    def __init__(self, values: Mapping[str, Any], boresight: float | None) -> None:
        values = dict(values)
        self.antenna: Antenna = gather(Antenna, values)
        self.showing: Showing = gather(Showing, values)
        self.place: Place = gather(Place, values)
        self.stated, self.shared = (
            float(self.antenna.frequency),
            float(to_db(values["simultaneous"])),
        )
        self.band = band_of(self.stated)
        self.rule = envelopes(self.band, self.showing.carrier)
        self.is_modelled = not isinstance(self.antenna.pattern, Table)
        self._cross = source_of(self.antenna.pattern, self.showing.cross_pattern)
        self._curves: dict[tuple[str, float], Curves] = {}
        self.cuts: dict[float, dict[str, Cut]] = {}
        for frequency in sorted({self.band.bottom, self.stated, self.band.top}):
            if self._holds(self.antenna.pattern, frequency):
                known = self._cross is None or self._holds(self._cross, frequency)
                showing = self.showing if known else replace(self.showing, cross_pattern=None)
                cuts = showing.cuts(replace(self.antenna, frequency=frequency), self.place)
                self.cuts[frequency] = {p: c for p, c in cuts.items() if known or p != CROSS_POLAR}
        self.limits: dict[float, dict[str, Limit]] = {
            frequency: self.showing.limits(cuts, self.band) for frequency, cuts in self.cuts.items()
        }
        least = min(limit.boresight for each in self.limits.values() for limit in each.values())
        self.max_boresight = least - self.shared
        self.boresight = (
            np.floor(self.max_boresight * 100) / 100 if boresight is None else boresight
        )

    def _holds(self, pattern: str | Table, frequency: float) -> bool:
        """A file that names no frequency is taken to be of the stated one, and of no other."""
        if not isinstance(pattern, Table):
            return True
        with suppress(InputError):
            return at_frequency(pattern, frequency) is not pattern or frequency == self.stated
        return False

    @property
    def skew(self) -> float | None:
        """None for an antenna that has no wide axis."""
        if self.antenna.is_round or self.antenna.pattern == "panel":
            return None
        arc = self.place.build()
        level = arc.latitude is not None or self.antenna.skew is not None
        return float(self.antenna.arc_skew(arc.tangent)) if level else 0.0

    def lack(self, item: Item) -> str:
        """Why it cannot be drawn at any frequency, if so."""
        pattern, given = self.antenna.pattern, (self.stated, self.showing.cross_reference)
        if item.limit == CROSS_POLAR and self._cross is None:
            return "no cross-polar pattern was given"
        if item.plane == TANGENT:
            return ""
        if item.limit == CROSS_POLAR and self._cross is not None:
            lone = cross_polar(self._cross, pattern, *given).planes < 2
        else:
            lone = isinstance(pattern, Table) and planes_in(pattern) < 2
        return "its pattern has one plane only" * lone

    def frequencies(self, item: Item) -> list[float]:
        """The band's edges; and the stated frequency, if one of those has no data."""
        known = [f for f, cuts in self.cuts.items() if item.limit in cuts and not self.lack(item)]
        edges = [f for f in known if f in (self.band.bottom, self.band.top)]
        return edges if len(edges) == 2 else known

    def missing(self) -> Iterator[str]:
        for item in ITEMS:
            if cause := self.lack(item):
                yield f"{item.title}: {cause}."
                continue
            drawn = self.frequencies(item)
            edges = [f"{f:g}" for f in (self.band.bottom, self.band.top) if f not in drawn]
            extent = min(self.cuts[f][item.limit].extent for f in drawn)
            gaps = [f"at {' and '.join(edges)} GHz"] * bool(edges)
            if gaps := gaps + [f"beyond {extent:g}°"] * (extent < item.span[1]):
                yield f"{item.title}: no data {', or '.join(gaps)}."

    def curves(self, item: Item, frequency: float) -> Curves:
        """Of all terminals together, all round, as far as the pattern is known."""
        if (key := (item.limit, frequency)) not in self._curves:
            cut = self.cuts[frequency][item.limit]
            side = np.union1d(cut.angles(self.rule[item.limit].mask), np.arange(0, 4, 0.05))
            side = np.union1d(side, np.arange(side[-1], cut.extent, 0.1))
            self._curves[key] = self._at(np.union1d(-side, side), item, frequency)
        return self._curves[key]

    def envelope(self, item: Item, angles: Array) -> Array:
        allowed = self.rule[item.limit].mask.density(angles) + self.band.to_own_unit
        return np.where(np.isinf(allowed), np.nan, allowed)

    def _at(self, angles: Array, item: Item, frequency: float) -> Curves:
        cut = self.cuts[frequency][item.limit]
        level = self.boresight + self.shared + self.band.to_own_unit
        worst = level + cut.swing(angles, self.showing.max_error).highest
        return Curves(angles, worst, level + cut.gain(angles, 0), self.envelope(item, angles))

    def excesses(self, item: Item, frequency: float) -> list[tuple[float, float, float]]:
        """The start, the end and the height of each range over the envelope, all round."""
        angles, worst, _, envelope = self.curves(item, frequency)
        over = worst - envelope
        ends = np.flatnonzero(np.diff(over > _ROUNDING, prepend=False, append=False))
        return [(angles[a], angles[b - 1], over[a:b].max()) for a, b in ends.reshape(-1, 2)]

    def rows(self) -> Iterator[tuple[str, float, float, float, float]]:
        """Item (viii), under COLUMNS. Tables that overlap are joined."""
        for item in {item.name: item for item in ITEMS}.values():
            for frequency in self.frequencies(item):
                steps = set[int]()
                for start, end, _ in self.excesses(item, frequency):
                    low, high = np.round([(start - _BEYOND) / _STEP, (end + _BEYOND) / _STEP], 6)
                    steps.update(range(int(np.floor(low)), int(np.ceil(high)) + 1))
                angles = np.round(np.array(sorted(steps)) * _STEP, 1)
                angles = angles[np.abs(angles) <= self.cuts[frequency][item.limit].extent]
                if angles.size:
                    _, worst, _, envelope = self._at(angles, item, frequency)
                    for row in zip(angles.tolist(), worst.tolist(), envelope.tolist(), strict=True):
                        yield item.name, frequency, *row
