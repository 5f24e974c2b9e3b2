"""S.1857 Annex 2: what a terminal with pointing errors does to the network next door.

The defaults are those of its Tables 1 and 2, with T2 in Ankara.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from ..declaration.arrays import Array
from ..declaration.model import model
from ..declaration.parameters import Dimension, Output, Parameter, ParameterGroup
from ..declaration.tables import Table
from ..physics.antennas.earth_station import Antenna, Pattern, check_dish_is_used, check_pattern
from ..physics.common_axes import BORESIGHT
from ..physics.decibels import from_db, to_db
from ..physics.masks import Mask, MaskChoice, check_mask, check_mask_meets_pattern, static_limit
from ..physics.outage import inputs, victim
from ..physics.outage.inputs import (
    DEGRADATION,
    DEGRADATION_MARGINS,
    Objective,
    UplinkLoss,
    decibels,
    error_of,
    given_or,
    names_in,
)
from ..physics.outage.interference import Levels, Places, Sampling, Terminals, errors_of, levels_of
from ..physics.outage.link import Link
from ..physics.outage.victim import refuse_idle
from ..physics.pointing.directions import Arc, Sight
from ..physics.pointing.distributions import Errors, PointingErrors, gain_exceedance
from ..physics.propagation import NOISE_OF_ONE_KELVIN
from . import limits
from .annex1 import check_excess_range

_SIGHT = ("latitude", "longitude", "satellite_longitude", "interfering_side", "spacing")
_GAIN_CDFS = {"on_axis_gain_cdf", "off_axis_gain_cdf"}


@dataclass(frozen=True, kw_only=True)
class Rain(inputs.Rain):
    downlink_frequency: inputs.DownlinkFrequency = 11.7
    transmitter_altitude: inputs.TransmitterAltitude = 205.0
    receiver_altitude: inputs.ReceiverAltitude = 527.0


@dataclass(frozen=True, kw_only=True)
class Positions(inputs.Positions):
    latitude: inputs.Latitude = 39.8
    longitude: inputs.Longitude = 32.8
    transmitter_latitude: inputs.TransmitterLatitude = 27.76
    transmitter_longitude: inputs.TransmitterLongitude = -15.63
    receiver_latitude: inputs.ReceiverLatitude = 40.39
    receiver_longitude: inputs.ReceiverLongitude = 16.42
    satellite_longitude: inputs.SatelliteLongitude = 10.0
    spacing: inputs.Spacing = 2.0


@dataclass(frozen=True)
class Budget(ParameterGroup):
    """The terms of eq. (18). The path through S2 counts once R1's gain towards S2 is known."""

    receiver_gt: Annotated[float, decibels("G/T of the victim receiver", "dB/K", "(G/T)₁")] = 30.0
    receiver_temperature: inputs.ReceiverTemperature = 150.0
    rain_temperature: inputs.RainTemperature = 285.0
    satellite_gt: Annotated[
        float, decibels("G/T of the victim satellite towards the interferer", "dB/K", "(G/T)_S1")
    ] = 2.0
    satellite_gain: Annotated[
        float, decibels("small-signal gain of the victim satellite", "dB", "G_S1")
    ] = 175.2
    downlink_loss: inputs.DownlinkLoss = 205.3
    receiver_off_axis_gain: Annotated[
        float | None,
        decibels(
            "gain of the victim receiver towards S2, relative to its peak",
            "dB",
            "G₁(θ)",
            le=0,
            replaces=("receiver_diameter", "receiver_pattern"),
        ),
    ] = None
    receiver_diameter: Annotated[
        float | None,
        Parameter("diameter of the victim receiver, to give G₁(θ)", "m", gt=0, scalar=True),
    ] = None
    receiver_pattern: inputs.ReceiverPattern = "aperture"
    interfering_gt: Annotated[
        float | None, decibels("G/T of S2, if not that of S1", "dB/K", "(G/T)_S2")
    ] = None
    interfering_gain: Annotated[
        float | None, decibels("small-signal gain of S2, if not that of S1", "dB", "G_S2")
    ] = None


def check_second_path(
    receiver_off_axis_gain: Array | None,
    receiver_diameter: Array | None,
    interfering_gt: Array | None,
    interfering_gain: Array | None,
) -> None:
    if receiver_off_axis_gain is None and receiver_diameter is None:
        refuse_idle(
            "receiver_off_axis_gain or receiver_diameter, which open the path through S2",
            interfering_gt=interfering_gt is not None,
            interfering_gain=interfering_gain is not None,
        )


def check_dish(pattern: str | Table, illumination: Array, diameter: Array) -> None:
    # The frequency always counts, through the rain.
    check_dish_is_used(pattern, illumination, np.array(Antenna.frequency), diameter)


def check_statistical_mask(statistical_mask: str | Table, errors: Table | None) -> None:
    check_excess_range(statistical_mask, None, None, errors)


_GAIN = Dimension("gain", np.arange(-400, 1) / 10, "gain relative to the peak", "dB", symbol="G")
_LIMIT = names_in(Antenna, MaskChoice)
_STATIC = (*names_in(Rain, Positions, Budget), *_LIMIT, "uplink_loss")
_MOVING = (*_STATIC, *names_in(PointingErrors, Sampling), "boresight")
_GAINS = (*_SIGHT, *names_in(Antenna, PointingErrors))
_IN_RAIN = (*_MOVING, *names_in(Objective))

_SAMPLED = {
    "unavailability": Output("unavailability", "%", symbol="1 − P_t", depends_on=_IN_RAIN),
    "unavailability_increase": Output(
        "increase in unavailability", "%", symbol="R", depends_on=_IN_RAIN
    ),
    "long_term_increase": Output(
        "increase in long-term interference", "%", symbol="R_L", depends_on=_MOVING
    ),
}
_OUTPUTS = {
    "off_axis_angle": Output("off-axis angle to S1", "deg", symbol="φ", depends_on=_SIGHT),
    "off_axis_gain": Output(
        "static gain towards S1", "dB", symbol="G₂(φ)", depends_on=(*_SIGHT, *names_in(Antenna))
    ),
    "static_boresight": Output(
        "static boresight e.i.r.p. density", "dB(W/40 kHz)", symbol="B_s", depends_on=_LIMIT
    ),
    "fade_margin": Output(
        "fade margin", "dB", symbol="z̄", depends_on=(*_STATIC, *names_in(Objective))
    ),
    **_SAMPLED,
    "mask_margin": Output(
        "margin under the statistical mask",
        "dB",
        depends_on=(*_LIMIT, *names_in(PointingErrors), "statistical_mask", "boresight"),
    ),
    **{f"{name}_error": error_of(output) for name, output in _SAMPLED.items()},
    "on_axis_gain_cdf": Output(
        "CDF of the gain towards S2", "1", depends_on=_GAINS, dim=_GAIN, optional=True
    ),
    "off_axis_gain_cdf": Output(
        "CDF of the gain towards S1", "1", depends_on=_GAINS, dim=_GAIN, optional=True
    ),
    "static_degradation_cdf": Output(
        "CDF of Z_s", "1", symbol="P_s", depends_on=_STATIC, dim=DEGRADATION, optional=True
    ),
    "degradation_cdf": Output(
        "CDF of Z_t", "1", symbol="P_t", depends_on=_MOVING, dim=DEGRADATION, optional=True
    ),
}
_WITH_LEVELS = {"degradation_cdf", *_SAMPLED, *(f"{name}_error" for name in _SAMPLED)}
_WITH_MARGIN = {"fade_margin", *(name for name in _OUTPUTS if name.startswith("unavailability"))}
_WITH_RAIN = _WITH_MARGIN | {"static_degradation_cdf", "degradation_cdf"}


class _Paths(NamedTuple):
    """Eqs. (17), (18) and (26), in the terms of the `outage` package."""

    terminal: Terminals
    sight: Sight
    sky: float
    sensitivity: float  # dB: the interference over the noise, for 0 dB(W/40 kHz) at S1
    off_axis: dict[str, Array]


@model(
    version="1",
    outputs=_OUTPUTS,
    checks=[
        check_pattern,
        check_mask,
        check_mask_meets_pattern,
        *victim.CHECKS,
        check_second_path,
        check_dish,
        check_statistical_mask,
    ],
)
def interference(
    rain: Rain,
    budget: Budget,
    positions: Positions,
    sampling: Sampling,
    pointing: PointingErrors,
    antenna: Antenna,
    mask_choice: MaskChoice,
    objective: Objective,
    boresight: Annotated[Array | float, BORESIGHT] = 21.53,
    uplink_loss: UplinkLoss = 207.0,
    statistical_mask: Annotated[str | Table, limits.STATISTICAL] = "eq12",
    outputs: frozenset[str] = frozenset(),
) -> dict[str, Array]:
    """How far a moving terminal raises a neighbour's outage and mean interference (Annex 2)."""
    pattern, mask, shift = antenna.build(), mask_choice.build(), mask_choice.shift
    paths = _paths(pattern, positions, budget, rain.downlink_frequency)
    result = {"static_boresight": static_limit(pattern, mask) + shift, **paths.off_axis}
    to_noise = paths.sensitivity - uplink_loss
    static = from_db(result["static_boresight"] + to_noise) * paths.terminal.static_mean
    c = np.asarray(pointing.c)
    link, margin, fraction = None, np.zeros(()), objective.static_fraction
    if outputs & _WITH_RAIN:
        link = victim.victim_link(positions, rain, antenna.frequency, paths.sky)
        if outputs & _WITH_MARGIN:
            margin = link.margin(static[..., None], fraction)
            result["fade_margin"] = to_db(1 + margin)
        if "static_degradation_cdf" in outputs:
            steady = static[..., None]
            result["static_degradation_cdf"] = 1 - link.outage(DEGRADATION_MARGINS, steady, steady)
    if "mask_margin" in outputs:
        setting = pattern, mask, statistical_mask, pointing.errors, pointing.alpha
        result["mask_margin"] = (
            _highest(*setting, tuple(c.flat)).reshape(c.shape) + shift - boresight
        )

    def with_errors(dispersion: float, *arrays: Array) -> dict[str, Array]:
        errors = errors_of(pointing.errors, pointing.alpha, dispersion)
        found = _gain_cdfs(errors, pattern, paths.sight, outputs & _GAIN_CDFS)
        if outputs & _WITH_LEVELS:
            found |= _effects(levels_of(paths.terminal, errors, sampling), link, outputs, *arrays)
        return {name: values for name, values in found.items() if name in outputs}

    scale = from_db(boresight + to_noise)
    return result | _for_each(c, with_errors, static, scale, margin, fraction)


@lru_cache(maxsize=1024)
def _paths(pattern: Pattern, positions: Positions, budget: Budget, frequency: float) -> _Paths:
    aside = 0.0  # G₁(θ)
    if budget.receiver_off_axis_gain is not None:
        aside = float(from_db(budget.receiver_off_axis_gain))
    elif budget.receiver_diameter is not None:
        dish = budget.receiver_pattern, budget.receiver_diameter, frequency
        aside = victim.receiver_gain_aside(positions, *dish)
    gain_s1, gt_s1 = budget.satellite_gain, budget.satellite_gt
    through_s2 = aside * from_db(given_or(budget.interfering_gain, gain_s1) - gain_s1)  # c₁ G₂(φ)
    s2_noise = through_s2 * from_db(gt_s1 - given_or(budget.interfering_gt, gt_s1))  # c₁ c₂ c₅
    c3 = from_db(budget.receiver_gt + gain_s1 - gt_s1 - budget.downlink_loss)
    noise = float(1 + c3 * (1 + s2_noise))
    satellites = positions.interfering_longitude, positions.satellite_longitude
    sight = Sight.from_site(positions.latitude, positions.longitude, *satellites)
    places = Places(Sight(*np.atleast_1d(*sight)), np.ones(1), np.array([through_s2]), np.ones(1))
    return _Paths(
        Terminals(places, (pattern,)),
        sight,
        (1 + budget.rain_temperature / budget.receiver_temperature) / noise,
        float(to_db(c3 / noise)) + gt_s1 - NOISE_OF_ONE_KELVIN,
        {"off_axis_angle": sight.angle(), "off_axis_gain": pattern.gain_db(sight.angle())},
    )


@lru_cache(maxsize=4096)
def _highest(
    pattern: Pattern,
    mask: Mask,
    statistical: str | Table,
    errors: Table | None,
    alpha: float,
    c: tuple[float, ...],
) -> Array:
    """Annex 1's limit in the geometry of eq. (9), which every spacing and site shares."""
    terminal = pattern, mask, limits.statistical_mask(statistical), Arc()
    return limits.highest_boresight(*terminal, errors, alpha, c).boresight


def _gain_cdfs(
    errors: Errors, pattern: Pattern, sight: Sight, names: frozenset[str]
) -> dict[str, Array]:
    sights = {name: sight.on_axis() if name == "on_axis_gain_cdf" else sight for name in names}
    return {n: 1 - gain_exceedance(errors, pattern, s, _GAIN.values) for n, s in sights.items()}


def _effects(
    levels: Levels,
    link: Link | None,
    outputs: frozenset[str],
    static: Array,
    scale: Array,
    margin: Array,
    fraction: Array,
) -> dict[str, Array]:
    """Eqs. (28), (30) and (33). Interference is `static`, or `scale` times the `levels`."""
    mean, error = levels.pooled(levels.means)
    mean, error = scale * mean, scale * error
    found = {}
    # Eqs. (31) and (32) are x / (1 + x).
    found["long_term_increase"], found["long_term_increase_error"] = victim.relative_increase(
        mean / (1 + mean), static / (1 + static), error / (1 + mean) ** 2
    )
    if link and outputs & _WITH_MARGIN:
        outage, error = levels.pooled(link.mean_outage(margin, static, scale, levels))
        found["unavailability"], found["unavailability_error"] = 100 * outage, 100 * error
        increase = victim.relative_increase(outage, fraction, error)
        found["unavailability_increase"], found["unavailability_increase_error"] = increase
    if link and "degradation_cdf" in outputs:
        above = link.mean_outage(DEGRADATION_MARGINS, static[..., None], scale[..., None], levels)
        found["degradation_cdf"] = 1 - levels.pooled(above)[0]
    return found


def _for_each(
    c: Array, compute: Callable[..., dict[str, Array]], *arrays: Array
) -> dict[str, Array]:
    """`compute` for each dispersion, on the parts of `arrays` that go with it."""
    shape = np.broadcast(c, *arrays).shape
    c, *padded = (a.reshape((1,) * (len(shape) - a.ndim) + a.shape) for a in (c, *arrays))
    whole: dict[str, Array] = {}
    for index in np.ndindex(c.shape):
        where = [
            slice(i, i + 1) if n > 1 else slice(None) for i, n in zip(index, c.shape, strict=True)
        ]
        parts = (
            np.asarray(
                a[tuple(w if n > 1 else slice(None) for w, n in zip(where, a.shape, strict=True))]
            )
            for a in padded
        )
        for name, values in compute(float(c[index]), *parts).items():
            if name not in whole:
                own = (len(dim.values),) if (dim := _OUTPUTS[name].dim) else ()
                whole[name] = np.empty((c.shape if name in _GAIN_CDFS else shape) + own)
            whole[name][tuple(where)] = values
    return whole
