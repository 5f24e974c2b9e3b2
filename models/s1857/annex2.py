"""S.1857 Annex 2: what a terminal with pointing errors does to the network next door."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..declaration.arrays import Array
from ..declaration.decorator import model
from ..declaration.parameters import Dimension, Output
from ..declaration.tables import Table
from ..physics.antennas.transmitting import (
    Antenna,
    always_round,
    check_antenna,
    check_shape_is_used,
)
from ..physics.common_axes import BORESIGHT
from ..physics.decibels import from_db, to_db
from ..physics.headings import headed_by
from ..physics.masks import Mask, MaskChoice, check_mask, check_mask_meets_pattern
from ..physics.outage import victim
from ..physics.outage.inputs import (
    DEGRADATION,
    DEGRADATION_MARGINS,
    Objective,
    UplinkLoss,
    error_of,
    given_or,
    names_in,
)
from ..physics.outage.interference import Levels, Places, Sampling, Terminals, levels_of
from ..physics.outage.link import Link
from ..physics.pointing.cessation import Cessation, check_cessation, silence_outputs
from ..physics.pointing.directions import Arc, Sight
from ..physics.pointing.distributions import PointingErrors, errors_of
from ..physics.propagation import NOISE_OF_ONE_KELVIN
from ..physics.terminal import Terminal
from . import limits
from .inputs import CHECKS, UPLINK_LOSS, Budget, Compliance, Criteria, Neighbours, Positions, Rain
from .link_cautions import cautions_on, corrections_of

_SIGHT = ("latitude", "longitude", "satellite_longitude", "interfering_side", "spacing")
_GAIN_CDFS = {"on_axis_gain_cdf", "off_axis_gain_cdf"}
_ROUNDING = 1e-6  # percent: a limit that is met exactly must not fail by it
_GAIN = Dimension("gain", np.arange(-400, 1) / 10, "gain relative to the peak", "dB", symbol="G")
_LIMIT = names_in(Antenna, MaskChoice)
_STATIC = (*names_in(Rain, Positions, Budget, Neighbours), *_LIMIT, "uplink_loss", "arc_width")
_MOVING = (*_STATIC, *names_in(PointingErrors, Cessation, Sampling), "boresight")
_GAINS = (*_SIGHT, *names_in(Antenna, PointingErrors, Cessation))
_OVERHEAD = (*_LIMIT, *names_in(PointingErrors, Cessation, Compliance), "boresight")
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
_VERDICTS = {
    "meets_short_term": ("unavailability_increase", "short_term_limit"),
    "meets_long_term": ("long_term_increase", "long_term_limit"),
}
_OUTPUTS = {
    "off_axis_angle": Output("off-axis angle to S1", "deg", symbol="φ", depends_on=_SIGHT),
    "off_axis_gain": Output(
        "static gain towards S1", "dB", symbol="G₂(φ)", depends_on=(*_SIGHT, *names_in(Antenna))
    ),
    "static_boresight": Output(
        "static boresight e.i.r.p. density",
        "dB(W/40 kHz)",
        symbol="B_s",
        depends_on=(*_LIMIT, *_SIGHT, "arc_width"),
    ),
    "fade_margin": Output(
        "fade margin", "dB", symbol="z̄", depends_on=(*_STATIC, *names_in(Objective))
    ),
    **_SAMPLED,
    "mask_margin": Output(
        "margin under the statistical mask",
        "dB",
        depends_on=(*_OVERHEAD, *_SIGHT),
    ),
    **{
        verdict: Output(
            f"{_SAMPLED[name].symbol} is within its limit",
            "1",
            depends_on=(*(_SAMPLED[name].depends_on or ()), limit),
        )
        for verdict, (name, limit) in _VERDICTS.items()
    },
    "arc_skew": Output("angle from the wide axis to the arc", "deg", depends_on=(*_SIGHT, "skew")),
    **silence_outputs(*_SIGHT),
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
_INTERFERED = {*_WITH_LEVELS, *_WITH_RAIN, *_VERDICTS}


def _narrowing(values: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    narrower = {}
    if always_round(values):  # its static limit is the same at every site and in any band
        for name, output in _OUTPUTS.items():
            if name != "mask_margin":
                narrower[name] = tuple(it for it in output.depends_on or () if it != "arc_width")
        narrower["static_boresight"] = _LIMIT
    geometry = values.get("mask_geometry", "derived")
    by_rule = geometry is None and always_round(values) and values.get("errors", "derived") is None
    if by_rule or (isinstance(geometry, str) and geometry == "overhead"):
        narrower["mask_margin"] = _OVERHEAD
    return narrower


class _Paths(NamedTuple):
    """Eqs. (17), (18) and (26), in the terms of the `outage` package."""

    terminal: Terminals
    sight: Sight
    sky: float
    sensitivity: float  # dB: the interference over the noise, for 0 dB(W/40 kHz) at S1
    static_limit: float
    others: float  # what the further fixed terminals add to `terminal.static_mean`
    off_axis: dict[str, Array]


@model(
    version="1",
    outputs=_OUTPUTS,
    checks=[
        check_antenna,
        check_shape_is_used,
        check_cessation,
        check_mask,
        check_mask_meets_pattern,
        *victim.CHECKS,
        *CHECKS,
    ],
    cautions=cautions_on(_INTERFERED, {*_WITH_RAIN, "meets_short_term"}),
    corrections=corrections_of(_INTERFERED),
    gained=(*_VERDICTS, "arc_skew", "silent_time"),
    narrowing=_narrowing,
    groups=headed_by("boresight alpha c diameter spacing receiver_gt"),
    sweeps={"c": [0.1, 0.2, 0.35], "boresight": {"start": 18, "stop": 23, "step": 0.25}},
)
def interference(
    rain: Rain,
    budget: Budget,
    positions: Positions,
    neighbours: Neighbours,
    sampling: Sampling,
    pointing: PointingErrors,
    antenna: Antenna,
    cessation: Cessation,
    mask_choice: MaskChoice,
    objective: Objective,
    criteria: Criteria,
    compliance: Compliance,
    boresight: Annotated[Array | float, BORESIGHT] = 21.53,
    uplink_loss: UplinkLoss = UPLINK_LOSS,
    outputs: frozenset[str] = frozenset(),
) -> dict[str, Array]:
    """How far a moving terminal raises a neighbour's outage and mean interference (Annex 2)."""
    mask, shift, arc = mask_choice.build(), mask_choice.shift, positions.arc
    link_parts = positions, neighbours, budget, rain.downlink_frequency
    paths = _paths(antenna, mask, compliance.arc_width, *link_parts)
    verdicts = {name: judged for name, judged in _VERDICTS.items() if name in outputs}
    outputs |= {name for name, _ in verdicts.values()}
    result = {"static_boresight": paths.static_limit + shift, **paths.off_axis}
    result |= Terminal(antenna, arc, pointing.build(), cessation).silence(outputs)
    to_noise = paths.sensitivity - uplink_loss + to_db(mask_choice.simultaneous)
    fixed = paths.terminal.static_mean + paths.others
    static = from_db(result["static_boresight"] + to_noise) * fixed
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
        rule = compliance.statistical_mask, compliance.arc(positions)
        setting = antenna, cessation, mask, *rule, pointing.errors, pointing.alpha
        result["mask_margin"] = (
            _highest(*setting, tuple(c.flat)).reshape(c.shape) + shift - boresight
        )

    def with_errors(dispersion: float, *arrays: Array) -> dict[str, Array]:
        errors = errors_of(pointing.errors, pointing.alpha, dispersion)
        terminal = Terminal(antenna, arc, errors, cessation)
        found = _gain_cdfs(terminal, paths.sight, outputs & _GAIN_CDFS)
        if outputs & _WITH_LEVELS:
            levels = levels_of(paths.terminal, errors, cessation, sampling)
            found |= _effects(levels, link, paths.others / fixed, outputs, *arrays)
        return {name: values for name, values in found.items() if name in outputs}

    scale = from_db(boresight + to_noise)
    result |= _for_each(c, with_errors, static, scale, margin, fraction)
    for verdict, (name, limit) in verdicts.items():
        result[verdict] = np.asarray(result[name] <= getattr(criteria, limit) + _ROUNDING, float)
    return result


@lru_cache(maxsize=1024)
def _paths(
    antenna: Antenna,
    mask: Mask,
    width: float,
    positions: Positions,
    neighbours: Neighbours,
    budget: Budget,
    frequency: float,
) -> _Paths:
    own, site = positions.satellite_longitude, (positions.latitude, positions.longitude)
    further = neighbours.longitudes(own, positions.spacing, positions.interfering_side)
    satellites = [positions.interfering_longitude, *further]
    aside = np.zeros(len(satellites))  # G₁(θ)
    if budget.receiver_off_axis_gain is not None:
        aside += from_db(budget.receiver_off_axis_gain)
    elif budget.receiver_diameter is not None:
        dish = budget.receiver_pattern, budget.receiver_diameter, frequency
        aside += [victim.receiver_gain_aside(positions, other, *dish) for other in satellites]
    gain_s1, gt_s1 = budget.satellite_gain, budget.satellite_gt
    through = aside * from_db(given_or(budget.interfering_gain, gain_s1) - gain_s1)  # c₁ G₂(φ)
    s2_noise = through.sum() * from_db(gt_s1 - given_or(budget.interfering_gt, gt_s1))  # c₁ c₂ c₅
    c3 = from_db(budget.receiver_gt + gain_s1 - gt_s1 - budget.downlink_loss)
    noise = float(1 + c3 * (1 + s2_noise))
    sight = Sight.from_site(*site, satellites[0], own)
    arc = replace(positions.arc, width=width)
    one = np.ones(1)
    places = Places(Sight(*np.atleast_1d(*sight)), one, through[:1], one, arc)
    limit = _static_limit(antenna, mask, arc)
    others = 0.0
    for other, path in zip(further, through[1:], strict=True):
        its = replace(arc, satellite=other - positions.longitude)
        gain = from_db(antenna.gain_db(Sight.from_site(*site, other, own), its.tangent))
        others += float((gain + path) * from_db(_static_limit(antenna, mask, its) - limit))
    return _Paths(
        Terminals(places, (antenna,)),
        sight,
        (1 + budget.rain_temperature / budget.receiver_temperature) / noise,
        float(to_db(c3 / noise)) + gt_s1 - NOISE_OF_ONE_KELVIN,
        limit,
        others,
        {
            "off_axis_angle": sight.angle(),
            "off_axis_gain": antenna.gain_db(sight, arc.tangent),
            "arc_skew": antenna.arc_skew(arc.tangent),
        },
    )


def _static_limit(antenna: Antenna, mask: Mask, arc: Arc) -> float:
    return _static_limit_at(antenna, mask, Arc() if antenna.is_round else arc)


@lru_cache(maxsize=1024)
def _static_limit_at(antenna: Antenna, mask: Mask, arc: Arc) -> float:
    return float(Terminal(antenna, arc).static_limit(mask).boresight)


@lru_cache(maxsize=4096)
def _highest(
    antenna: Antenna,
    cessation: Cessation,
    mask: Mask,
    statistical: str | Table,
    arc: Arc,
    errors: Table | None,
    alpha: float,
    c: tuple[float, ...],
) -> Array:
    """Annex 1's limit. In the geometry of eq. (9), every spacing and site shares it."""
    terminal = Terminal(antenna, arc, errors_of(errors, alpha, np.array(c)), cessation)
    allowed, static = limits.statistical_mask(statistical), terminal.static_limit(mask)
    return np.broadcast_to(terminal.highest_boresight(mask, allowed, static).boresight, len(c))


def _gain_cdfs(terminal: Terminal, sight: Sight, names: frozenset[str]) -> dict[str, Array]:
    sights = {name: sight.on_axis() if name == "on_axis_gain_cdf" else sight for name in names}
    return {name: 1 - terminal.gain_exceedance(it, _GAIN.values) for name, it in sights.items()}


def _effects(
    levels: Levels,
    link: Link | None,
    stays: float,
    outputs: frozenset[str],
    static: Array,
    scale: Array,
    margin: Array,
    fraction: Array,
) -> dict[str, Array]:
    """Eqs. (28), (30) and (33).

    Interference is `static`, or the share of it that `stays` and `scale` times the `levels`.
    """
    mean, error = levels.pooled(levels.means)
    mean, error = scale * mean + stays * static, scale * error
    found = {}
    # Eqs. (31) and (32) are x / (1 + x).
    found["long_term_increase"], found["long_term_increase_error"] = victim.relative_increase(
        mean / (1 + mean), static / (1 + static), error / (1 + mean) ** 2
    )
    if link and outputs & _WITH_MARGIN:
        outage, error = levels.pooled(link.mean_outage(margin, static, scale, levels, stays))
        found["unavailability"], found["unavailability_error"] = 100 * outage, 100 * error
        increase = victim.relative_increase(outage, fraction, error)
        found["unavailability_increase"], found["unavailability_increase_error"] = increase
    if link and "degradation_cdf" in outputs:
        along = static[..., None], scale[..., None]
        above = link.mean_outage(DEGRADATION_MARGINS, *along, levels, stays)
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
