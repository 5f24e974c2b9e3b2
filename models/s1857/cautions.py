"""Where the results of Annex 1 should not be trusted, and those that were once wrong."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..declaration.arrays import Array
from ..declaration.cautions import Caution, caution, named_by, taking
from ..declaration.tables import Table
from ..physics.antennas.cautions import flattered, in_centimetres
from ..physics.antennas.earth_station import earth_station_pattern
from ..physics.geometry import look
from ..physics.masks import MaskChoice, eirp_mask, mask_of_another_band, static_limit
from ..physics.pointing.distributions import HEAVY_TAILS
from .limits import statistical_mask as mask_between

_ROWS_IN_TAIL = 40  # fewer leave the tail's probability uncertain by more than a sixth
_STEEP = 70.0  # degrees of elevation, where an azimuth error moves the beam by a third of itself
_ROUNDING = 1e-6  # dB
_AT_THE_LIMIT = ("max_boresight", "reduction", "binding_angle", "binding_excess", "probability")
S728_WIDTH = 3.0


def short_log(rarest: Callable[..., Any], outputs: tuple[str, ...]) -> Caution:
    """Few of a log's rows fall in the tail, of probability `rarest`, that the mask limits."""

    def when(errors: Table | None, *values: Any) -> Any:
        return errors is not None and len(errors) * rarest(*values) < _ROWS_IN_TAIL

    def text(errors: Table, *values: Any) -> str:
        tail = float(rarest(*values))
        remedy = (
            f"Give at least {math.ceil(_ROWS_IN_TAIL / tail):,} independent rows, or fit α and c."
            if tail > 1e-9
            else "No log is long enough to show that an excess never happens."
        )
        return (
            f"{errors.name}: {len(errors):,} rows are too few. The log is too short for the "
            f"statistical mask's {round(100 * tail, 6):.2g}% tail, which rests on about "
            f"{len(errors) * tail:.0f} of them, so the limit may come out too high. {remedy}"
        )

    names = ("errors", *named_by(rarest))
    return Caution(taking(names, when), taking(names, text), outputs=outputs)


def _rarest_in_range(statistical_mask: str | Table, excess_min: Any, excess_max: Any) -> Any:
    rarest = np.vectorize(lambda *ends: mask_between(statistical_mask, *ends).rarest)
    return rarest(excess_min, excess_max)


def _allowed(statistical_mask: str | Table, excess: Array) -> Array:
    mask = mask_between(statistical_mask)
    return mask.allowed(np.clip(excess, mask.least, mask.most))


@caution(
    "With no site the satellite is overhead, where a log's azimuth errors hardly move the beam, so "
    "the limit can be several dB too high. Give latitude, longitude and satellite_longitude.",
    _AT_THE_LIMIT,
)
def _log_overhead(errors: Table | None, latitude: Array | None) -> bool:
    return errors is not None and latitude is None


STEEP_LOG = (
    f"The satellite is over {_STEEP:g}° high, where azimuth errors move the beam little. If the "
    "log holds cross-elevation errors, the results are too hopeful: divide them by the cosine of "
    "the elevation first."
)


def is_steep(
    errors: Table | None, latitude: Array | None, longitude: Array, satellite_longitude: Array
) -> Any:
    if errors is None or latitude is None:
        return False
    return look(latitude, longitude, satellite_longitude).elevation > _STEEP


@caution(
    f"S.728 limits every direction within {S728_WIDTH:g}° of the arc, and less of that band was "
    f"searched, so the limit can be several dB too high. Give arc_width = {S728_WIDTH:g}.",
    _AT_THE_LIMIT,
)
def narrow_band(mask: str | Table, arc_width: Array, latitude: Array | None) -> Any:
    return mask in ("s728", "s728-cross") and latitude is not None and arc_width < S728_WIDTH


OF_TERMINAL = (in_centimetres("diameter"), flattered, mask_of_another_band)
_OF_ERRORS = (
    replace(HEAVY_TAILS, outputs=_AT_THE_LIMIT),
    _log_overhead,
    Caution(is_steep, STEEP_LOG, outputs=_AT_THE_LIMIT),
    narrow_band,
)
OF_BORESIGHT = (*OF_TERMINAL, *_OF_ERRORS, short_log(_rarest_in_range, _AT_THE_LIMIT))
OF_EXCEEDANCE = (
    *OF_TERMINAL,
    *(replace(each, outputs=("probability",)) for each in _OF_ERRORS),
    short_log(_allowed, ("probability",)),
)

OVER_STATIC_LIMIT = (
    "the maximum boresight density rose above the static limit, which §7.3 of S.1857 does not allow"
)


def is_over_static_limit(highest: Array, static_boresight: Array | None, *terminal: Any) -> Any:
    """After `highest` come the values of TERMINAL. A cube need not hold the static limit."""
    if static_boresight is None:
        pattern, diameter, frequency, illumination, mask, *moves = terminal
        limit = np.vectorize(
            lambda *dish: static_limit(earth_station_pattern(pattern, *dish), eirp_mask(mask))
        )
        static_boresight = limit(diameter, frequency, illumination) + MaskChoice(mask, *moves).shift
    return highest > static_boresight + _ROUNDING


def _rose(reduction: Array | None, max_boresight: Array | None, *static: Any) -> Any:
    if reduction is not None:
        return reduction < -_ROUNDING
    return max_boresight is None or is_over_static_limit(max_boresight, *static)


TERMINAL = (
    *("static_boresight", "pattern", "diameter", "frequency", "illumination"),
    *("mask", "mask_offset", "spacing_reduction", "simultaneous"),
)
over_static_limit = Caution(
    taking(("reduction", "max_boresight", *TERMINAL), _rose),
    OVER_STATIC_LIMIT,
    outputs=_AT_THE_LIMIT,
)
