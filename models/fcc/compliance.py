"""The model: how much an antenna may send under §25.218, at the worst of its pointings."""

import functools
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from ..declaration.arrays import Array
from ..declaration.cautions import caution
from ..declaration.decorator import model
from ..declaration.errors import InputError, warn
from ..declaration.parameters import Output, Parameter, ParameterGroup
from ..declaration.table_kinds import CROSS_PATTERN
from ..declaration.tables import Table
from ..physics.antennas.cautions import OF_SHAPES, flattered, in_centimetres, low_panel
from ..physics.antennas.measured import at_frequency, co_polar_cuts, measured_extent
from ..physics.antennas.transmitting import (
    Antenna,
    check_antenna,
    check_dish_is_used,
    check_shape_is_used,
    is_round,
)
from ..physics.decibels import to_db
from ..physics.headings import headed_by
from ..physics.masks import SIMULTANEOUS
from ..physics.sites import Place, check_place, elevation_at
from .cross_polar import check_cross_pattern, cross_polar, source_of
from .limits import Limit, Spillover, limit_of
from .planes import Cut, co_polar_cut
from .rule import CROSS_POLAR, PERPENDICULAR, PLANES, TANGENT, Band, band_of, check_band, envelopes

_DENSITY = "dB(W/40 kHz)"
_NEAR_IN = 7.0  # deg
LIMITS = dict(zip(PLANES, ("tangent_limit", "perpendicular_limit", "cross_limit"), strict=True))


def _spillover(end: str) -> Parameter:
    return Parameter(f"{end} of the reflector's spillover region", "deg", ge=7, le=180, scalar=True)


@dataclass(frozen=True)
class Showing(ParameterGroup):
    """What an applicant declares, beside the antenna."""

    carrier: Annotated[str, Parameter("kind of carrier", choices=("digital", "analog"))] = "digital"
    max_error: Annotated[
        float, Parameter("largest pointing error", "deg", ge=0, le=10, scalar=True)
    ] = 0.0
    cross_pattern: Annotated[
        Table | None, Parameter("cross-polar pattern", table=CROSS_PATTERN)
    ] = None
    cross_reference: Annotated[
        float | None, Parameter("co-polar peak on that pattern's scale", "dB", scalar=True)
    ] = None
    spillover_min: Annotated[float | None, _spillover("start")] = None
    spillover_max: Annotated[float | None, _spillover("end")] = None

    def spillover(self, band: Band) -> Spillover:
        if band.is_ka or self.spillover_min is None or self.spillover_max is None:
            return None
        return self.spillover_min, self.spillover_max

    def cuts(self, antenna: Antenna, place: Place) -> dict[str, Cut]:
        """For each plane that there is a pattern for."""
        turns = {TANGENT: 0, PERPENDICULAR: 90}
        found = {plane: co_polar_cut(antenna, place.build(), turn) for plane, turn in turns.items()}
        if (table := source_of(antenna.pattern, self.cross_pattern)) is not None:
            given = antenna.pattern, float(antenna.frequency), self.cross_reference
            found[CROSS_POLAR] = cross_polar(table, *given).cut
        return found

    def limits(self, cuts: dict[str, Cut], band: Band) -> dict[str, Limit]:
        rule, spillover = envelopes(band, self.carrier), self.spillover(band)
        return {p: limit_of(cut, rule[p], self.max_error, spillover) for p, cut in cuts.items()}


def _check_spillover(spillover_min: Any, spillover_max: Any, frequency: Array) -> None:
    if spillover_min is None and spillover_max is None:
        return
    if spillover_min is None or spillover_max is None or np.any(spillover_min >= spillover_max):
        raise InputError("Give the spillover region as spillover_min, and a larger spillover_max.")
    if any(band_of(each).is_ka for each in np.unique(frequency).tolist()):
        warn("§25.218(i) makes no allowance for spillover in Ka band, so none is counted there.")


def _check_extent(pattern: str | Table) -> None:
    if isinstance(pattern, Table) and (extent := measured_extent(pattern)) < _NEAR_IN:
        raise InputError(
            f"{pattern.name} ends {extent:g}° off axis, short of the envelope's first "
            f"{_NEAR_IN:g}°. Give a wider pattern."
        )


def _check_dish(pattern: str | Table, illumination: Array, diameter: Array) -> None:
    # The frequency always counts, since it picks the band.
    check_dish_is_used(pattern, illumination, np.array(Antenna.frequency), diameter)


@caution(
    "The pattern ends short of 180°, where the envelope does not. Nothing is checked beyond it, so "
    "the limits may be too high. Give the whole circle."
)
def _short_pattern(pattern: str | Table) -> bool:
    return isinstance(pattern, Table) and measured_extent(pattern) < 180


def planes_in(pattern: Table) -> int:
    """The fewest that it has co-polar cuts in, at any frequency."""
    held = np.unique(pattern["frequency"]).tolist() if "frequency" in pattern else [0.0]
    return min(len({plane for plane, _ in co_polar_cuts(at_frequency(pattern, f))}) for f in held)


@caution(
    "The pattern has one plane, which stands in for the other. Unless the antenna is round, the "
    "limits may be far too high. Give a file with both planes."
)
def _one_plane(pattern: str | Table) -> bool:
    return isinstance(pattern, Table) and planes_in(pattern) < 2


@caution(
    "The wide axis is taken to lie along the arc, or a panel's satellite to be overhead. "
    "§25.115(g)(1) asks for the worst case, where the limit can be over 10 dB lower. Give the "
    "largest skew, or latitude, longitude and satellite_longitude."
)
def _best_case(
    latitude: Any, skew: Any, pattern: str | Table, diameter: Array, height: Any, cuts: str
) -> Any:
    unstated = latitude is None and (skew is None or pattern == "panel")
    return unstated and ~is_round(pattern, diameter, height, cuts)


@caution(
    "In the extended bands §25.218 does not cover stations in motion, so meeting it does not "
    "qualify one. For such a station, give a frequency in a conventional band."
)
def _not_in_motion(frequency: Array, max_error: Array) -> Any:
    return np.vectorize(lambda each: not band_of(each).in_motion)(frequency) & (max_error > 0)


@functools.lru_cache(maxsize=1024)
def _limits(antenna: Antenna, showing: Showing, place: Place) -> tuple[Limit, ...]:
    """Kept, since a study that solves comes back to them for each density."""
    return tuple(showing.limits(showing.cuts(antenna, place), band_of(antenna.frequency)).values())


def _density(long_name: str, **more: Any) -> Output:
    return Output(long_name, _DENSITY, **more)


@model(
    version="1",
    outputs={
        "max_boresight": _density("maximum boresight density", symbol="E_B"),
        "tangent_limit": _density("limit in the plane tangent to the arc"),
        "perpendicular_limit": _density("limit in the perpendicular plane"),
        "cross_limit": _density("cross-polar limit", optional=("cross_pattern",)),
        "margin": Output("maximum less the boresight density", "dB"),
        "binding_plane": Output("limit that binds: 0 tangent, 1 perpendicular, 2 cross-polar", "1"),
        "binding_angle": Output("angle from the satellite that binds", "deg", symbol="θ"),
    },
    checks=[
        *(check_band, check_antenna, _check_dish, check_shape_is_used, _check_extent),
        *(check_place, check_cross_pattern, _check_spillover),
    ],
    cautions=[
        *(in_centimetres("diameter"), flattered, *OF_SHAPES, low_panel(elevation_at)),
        *(_short_pattern, _one_plane, _best_case, _not_in_motion),
    ],
    groups=headed_by("boresight frequency diameter height skew max_error"),
    sweeps={"max_error": [0, 0.2, 0.5], "diameter": {"start": 0.3, "stop": 0.8, "step": 0.025}},
)
def envelope(
    antenna: Antenna,
    showing: Showing,
    place: Place,
    outputs: Collection[str],
    boresight: Annotated[
        Array | float, Parameter("boresight e.i.r.p. density to judge", _DENSITY)
    ] = 21.53,
    simultaneous: Annotated[
        Array | float, replace(SIMULTANEOUS, long_name="terminals whose densities add up")
    ] = 1.0,
) -> dict[str, Any]:
    """The highest boresight density under the FCC's envelopes, at the worst pointing (§25.218)."""
    sites = list(vars(place).values())
    has_cross = source_of(antenna.pattern, showing.cross_pattern) is not None
    if LIMITS[CROSS_POLAR] in outputs and not has_cross:
        raise InputError("cross_limit needs a cross_pattern, or a pattern with cross-polar cuts.")
    # A round antenna is the same at every site.
    places = np.broadcast(*sites) if place.latitude is not None and not antenna.is_round else None
    each = [Place(*site) for site in places] if places else [Place()]
    rows = [_limits(antenna, showing, one) for one in each]
    limits, angles = np.reshape(
        np.transpose(rows), (2, 2 + has_cross, *(places.shape if places else ()))
    )
    binding, shared = limits.argmin(axis=0), to_db(simultaneous)
    return {
        **{name: limit - shared for name, limit in zip(LIMITS.values(), limits, strict=False)},
        "max_boresight": limits.min(axis=0) - shared,
        "margin": limits.min(axis=0) - shared - boresight,
        "binding_plane": binding,
        "binding_angle": np.choose(binding, angles),
    }
