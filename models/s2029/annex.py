"""S.2029's Annex: the long-term and short-term interference from a network of terminals."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from ..declaration.arrays import Array
from ..declaration.decorator import model
from ..declaration.parameters import Dimension, Output
from ..declaration.tables import Table
from ..physics.antennas.transmitting import Antenna
from ..physics.common_axes import BORESIGHT
from ..physics.decibels import from_db, to_db
from ..physics.headings import headed_by
from ..physics.masks import Mask, check_mask, check_mask_meets_pattern
from ..physics.outage import victim
from ..physics.outage.inputs import DEGRADATION, DEGRADATION_MARGINS, Objective, error_of, names_in
from ..physics.outage.interference import Levels, Places, Sampling, Terminals, levels_of
from ..physics.outage.link import Link, in_order_mean
from ..physics.pointing.cessation import Cessation, silence_outputs
from ..physics.pointing.directions import Arc
from ..physics.pointing.distributions import Errors
from ..physics.terminal import Terminal
from . import inputs
from .bursts import Averages, averages
from .cautions import cautions_on, corrections_of
from .checks import CHECKS, check_region
from .inputs import Averaging, Beams, Dishes, Downlinks, Limit, Pointing, Positions, Rain, Region
from .region import Reception, reception

_OBJECTIVES = ("objectives", "clear_sky_cn")
_VERDICTS = {f"meets_criterion_{letter}" for letter in "abc"}
_INCREASES = ("unavailability", "short_term_increase")
# An objective that is met exactly, as eq. (7) has it, must not fail by rounding.
_ROUNDING = 1 + 1e-6

DELTA_T = Dimension(
    "delta_t",
    np.r_[np.arange(400) / 20, np.arange(40, 201) / 2],
    "rise in noise temperature",
    "%",
    symbol="ΔT/T",
)

_GAINS = (*names_in(Positions, Beams, Downlinks), "frequency", "downlink_frequency")
_MEAN = (*_GAINS, *names_in(Region, Dishes, Limit), "boresight")
_LONG = (*_MEAN, *names_in(Averaging, Sampling))
_STATIC = (*_LONG, *names_in(Rain))
_TOTAL = (*_STATIC, *names_in(Pointing, Cessation))
_TIMED = (*_TOTAL, *names_in(Objective))

_SIGHT = ("latitude", "longitude", "satellite_longitude", "interfering_side", "spacing")

_SAMPLED = {
    "unavailability": Output("unavailability", "%", symbol="1 − P_Zt", depends_on=_TIMED),
    "short_term_increase": Output(
        "increase in unavailability", "%", symbol="R_s", depends_on=_TIMED
    ),
    "long_term_increase": Output(
        "increase in mean interference",
        "%",
        symbol="R_L",
        depends_on=(*_MEAN, *names_in(Pointing, Cessation, Sampling)),
    ),
    "long_term_exceedance": Output(
        "time with ΔT/T above its limit", "%", depends_on=(*_LONG, "long_term_limit")
    ),
    "delta_t_over_t_cdf": Output("CDF of ΔT/T", "1", depends_on=_LONG, dim=DELTA_T, optional=True),
}
_OUTPUTS = {
    "delta_t_over_t": Output(
        "mean rise in noise temperature", "%", symbol="ΔT/T", depends_on=_MEAN
    ),
    "fade_margin": Output(
        "fade margin", "dB", symbol="z̄", depends_on=(*_STATIC, *names_in(Objective))
    ),
    **_SAMPLED,
    "meets_long_term": Output(
        "eq. (2) holds", "1", depends_on=(*_LONG, "long_term_limit", "long_term_percent")
    ),
    "meets_criterion_a": Output(
        "criterion a) holds", "1", depends_on=(*_STATIC, *_OBJECTIVES, "allowance")
    ),
    "meets_criterion_b": Output("criterion b) holds", "1", depends_on=(*_TIMED, *_OBJECTIVES)),
    "meets_criterion_c": Output("criterion c) holds", "1", depends_on=(*_TIMED, *_OBJECTIVES)),
    "arc_skew": Output(
        "angle from the wide axis to the arc, at the region's centre",
        "deg",
        depends_on=(*_SIGHT, "skew"),
    ),
    **silence_outputs(*_GAINS, *names_in(Region), "sigma"),
    **{f"{name}_error": error_of(output) for name, output in _SAMPLED.items()},
    "delta_t_over_t_at_percent": Output(
        "ΔT/T that is exceeded for long_term_percent of the time",
        "%",
        depends_on=(*_LONG, "long_term_percent"),
        optional=True,
    ),
    "carrier_to_noise": Output(
        "C/N in clear sky", "dB", depends_on=(*_MEAN, "clear_sky_cn"), optional=True
    ),
    "victim_path_gain": Output(
        "transmission gain through the victim satellite",
        "dB",
        symbol="γ_v",
        depends_on=_GAINS,
        optional=True,
    ),
    "interfering_path_gain": Output(
        "transmission gain through the other satellite",
        "dB",
        symbol="γ_i",
        depends_on=_GAINS,
        optional=True,
    ),
    "static_degradation_cdf": Output(
        "CDF of Z_s", "1", symbol="P_Zs", depends_on=_STATIC, dim=DEGRADATION, optional=True
    ),
    "degradation_cdf": Output(
        "CDF of Z_t", "1", symbol="P_Zt", depends_on=_TOTAL, dim=DEGRADATION, optional=True
    ),
}

_CAP = replace(BORESIGHT, long_name="cap on each terminal's boresight e.i.r.p. density")
_AT_MARGIN = {*_INCREASES, *(f"{name}_error" for name in _INCREASES)}
_OF_TERMINALS = {"arc_skew", *silence_outputs()}
_INTERFERED = {name for name in _OUTPUTS if not name.endswith("_path_gain")} - _OF_TERMINALS
_IN_RAIN = {name for name, output in _OUTPUTS.items() if "period" in (output.depends_on or ())}
_terminals = lru_cache(maxsize=16)(Terminals)


class _Points(NamedTuple):
    """The parameters that are arrays, with one value for each point."""

    scale: Array
    percent: Array
    allowance: Array
    clear_sky_cn: Array  # NaN where eq. (12) gives it
    long_term_limit: Array
    long_term_percent: Array


@dataclass(frozen=True)
class _Network:
    """Points whose terminals differ by one factor on their power. All is worked out on demand."""

    points: _Points
    terminals: Terminals
    received: Reception
    errors: Errors
    cessation: Cessation
    sampling: Sampling
    averaging: inputs.Averaging
    sites: tuple[inputs.Positions, inputs.Rain, float]

    @cached_property
    def mean(self) -> Array:
        """Eq. (10), over the clear-sky noise."""
        return self.points.scale * self.terminals.static_mean

    @cached_property
    def averages(self) -> Averages:
        return averages(self.terminals, self.averaging, self.sampling)

    @cached_property
    def long_term(self) -> Array:
        """Equally likely values of I_long, along the last axis."""
        return self.mean[:, None] * self.averages.strata

    @cached_property
    def levels(self) -> Levels:
        return levels_of(self.terminals, self.errors, self.cessation, self.sampling)

    @cached_property
    def link(self) -> Link:
        return victim.victim_link(*self.sites, self.received.sky)

    @cached_property
    def clear_sky_cn(self) -> Array:
        given = self.points.clear_sky_cn
        return np.where(np.isnan(given), to_db(self.received.carrier / (1 + self.mean)), given)

    def static_outage(self, margins: Array) -> Array:
        """Pr{Z_s > 1 + margin} by eq. (15), for each point's row of margins."""
        steady = self.long_term[:, None]
        return in_order_mean(self.link.outage(margins[..., None], steady, steady))

    def outage(self, margins: Array) -> tuple[Array, Array]:
        """Pr{Z_t > 1 + margin} by eq. (18), and its standard error."""
        scale, strata = self.points.scale[:, None], self.long_term.T[..., None]
        total = sum(self.link.mean_outage(margins, steady, scale, self.levels) for steady in strata)
        return self.levels.pooled(np.asarray(total) / len(strata))


@model(
    version="1",
    outputs=_OUTPUTS,
    checks=[check_mask, check_mask_meets_pattern, check_region, *victim.CHECKS, *CHECKS],
    cautions=cautions_on(_INTERFERED, _IN_RAIN),
    corrections=corrections_of(_INTERFERED),
    groups=headed_by("mask_offset spacing diameter radius sigma"),
    sweeps={"spacing": [3, 4], "mask_offset": {"start": -6, "stop": 12, "step": 0.5}},
    gained=("arc_skew", "silent_time"),
)
def network(
    rain: inputs.Rain,
    links: inputs.Downlinks,
    sampling: Sampling,
    beams: inputs.Beams,
    region: inputs.Region,
    positions: inputs.Positions,
    dishes: inputs.Dishes,
    limit: inputs.Limit,
    averaging: inputs.Averaging,
    pointing: inputs.Pointing,
    cessation: Cessation,
    objective: Objective,
    criteria: inputs.Criteria,
    boresight: Annotated[Array | float | None, _CAP] = None,
    outputs: frozenset[str] = frozenset(),
) -> dict[str, Array]:
    """ΔT/T and the extra outage that a network of small terminals causes its neighbour."""
    received = reception(positions, region, beams, links, dishes.frequency, rain.downlink_frequency)
    antennas, shares = _mix(dishes)
    all_round = all(antenna.is_round for antenna in antennas)
    limits = _static_limits(antennas, limit.build(), None if all_round else received.places)
    of_terminals = _silence(received.places, pointing.build(), cessation, outputs)
    of_terminals["arc_skew"] = antennas[0].arc_skew(positions.arc.tangent)
    # A cap changes the mix only while it lies among the terminals' own limits.
    room = np.inf if boresight is None else boresight - limit.shift
    cap = np.clip(room, limits.min(), limits.max())
    given = np.broadcast_arrays(
        cap,
        from_db(limit.shift + np.minimum(room - cap, 0)) * limit.simultaneous,
        objective.target_unavailability,
        objective.allowance,
        np.nan if criteria.clear_sky_cn is None else criteria.clear_sky_cn,
        criteria.long_term_limit,
        criteria.long_term_percent,
    )
    caps, *columns = (np.ravel(values) for values in given)
    whole = {
        name: np.empty((len(caps), *(np.shape(dim.values) if (dim := _OUTPUTS[name].dim) else ())))
        for name in outputs
    }
    order = np.argsort(caps, kind="stable")
    for chosen in np.split(order, np.flatnonzero(np.diff(caps[order])) + 1):
        powers = tuple(map(tuple, from_db(np.minimum(limits, caps[chosen[0]])).tolist()))
        alike = _Network(
            _Points(*(column[chosen] for column in columns)),
            _terminals(received.places, antennas, powers, shares),
            received,
            pointing.build(),
            cessation,
            sampling,
            averaging,
            (positions, rain, dishes.frequency),
        )
        found = _long_term(alike, outputs) | _short_term(alike, criteria.objectives, outputs)
        found |= of_terminals
        for name in outputs:
            whole[name][chosen] = found[name]
    return {name: v.reshape(given[0].shape + v.shape[1:]) for name, v in whole.items()}


@lru_cache(maxsize=256)
def _mix(dishes: inputs.Dishes) -> tuple[tuple[Antenna, ...], tuple[float, ...]]:
    """The antenna and the share of each size."""
    sizes, row = np.unique(dishes.mix["diameter"], return_inverse=True)
    shares = np.bincount(row, inputs.shares_of(dishes.mix))
    return tuple(map(dishes.of_size, sizes.tolist())), tuple(shares.tolist())


@lru_cache(maxsize=256)
def _static_limits(antennas: tuple[Antenna, ...], mask: Mask, places: Places | None) -> Array:
    """By kind and by place, or with no `places` for all of them."""
    arc = places.arc if places else Arc()
    limits = [Terminal(antenna, arc).static_limit(mask).boresight for antenna in antennas]
    return np.array(np.broadcast_arrays(*np.atleast_1d(*limits, arc.wanted[0]))[:-1])


def _silence(
    places: Places, errors: Errors, cessation: Cessation, outputs: frozenset[str]
) -> dict[str, Array]:
    """The mean over the terminals, and of the longest silence the longest."""
    if cessation.cease_at is None:
        return Terminal().silence(outputs)
    elevations, group = places.by_elevation
    found = Terminal(errors=errors, cessation=cessation).silence(outputs, elevations)
    shares = np.bincount(group, places.shares)
    return {
        name: np.array(values[shares > 0].max() if name == "longest_silence" else values @ shares)
        for name, values in found.items()
    }


def _long_term(net: _Network, outputs: frozenset[str]) -> dict[str, Array]:
    """Eqs. (1), (2) and (20)."""
    delta_t = net.mean * net.received.to_delta_t
    over, error = net.averages.above(net.points.long_term_limit / delta_t)
    rare = net.averages.exceeded_for(net.points.long_term_percent / 100)
    found = {
        "delta_t_over_t": delta_t,
        "delta_t_over_t_at_percent": delta_t * rare,
        "long_term_exceedance": 100 * over,
        "long_term_exceedance_error": 100 * error,
        "meets_long_term": 100 * over < net.points.long_term_percent,
        "carrier_to_noise": net.clear_sky_cn,
        "victim_path_gain": np.array(net.received.gamma_victim),
        "interfering_path_gain": np.array(net.received.gamma_interfering),
    }
    if outputs & {"delta_t_over_t_cdf", "delta_t_over_t_cdf_error"}:
        over, error = net.averages.above(np.asarray(DELTA_T.values) / delta_t[:, None])
        found |= {"delta_t_over_t_cdf": 1 - over, "delta_t_over_t_cdf_error": error}
    if outputs & {"long_term_increase", "long_term_increase_error"}:
        mean, error = net.levels.pooled(net.levels.means)
        increase = victim.relative_increase(mean, np.array(net.terminals.static_mean), error)
        found["long_term_increase"], found["long_term_increase_error"] = increase
    return found


def _short_term(
    net: _Network, objectives: Table | None, outputs: frozenset[str]
) -> dict[str, Array]:
    """Eqs. (5) to (7), (15), (18) and (19)."""
    found: dict[str, Array] = {}
    percent, allowance = net.points.percent[:, None], net.points.allowance[:, None]
    static = Objective(percent, allowance).static_fraction
    # Without objectives, the link has just the margin of eq. (7) at its one percentage.
    verdicts_at_margin = objectives is None and outputs & _VERDICTS
    if verdicts_at_margin or outputs & {"fade_margin", *_AT_MARGIN}:
        margin = net.link.margin(net.long_term[:, None], static)
        found["fade_margin"] = to_db(1 + margin[:, 0])
    if verdicts_at_margin or outputs & _AT_MARGIN:
        total, error = net.outage(margin)
        columns = 100 * total, 100 * error, *victim.relative_increase(total, static, error)
        names = (name + suffix for name in _INCREASES for suffix in ("", "_error"))
        found |= {name: np.ravel(values) for name, values in zip(names, columns, strict=True)}
        found |= _verdicts(static, total, percent, allowance)
    if objectives is not None and outputs & _VERDICTS:
        order = np.lexsort((objectives["percent"], objectives["cn"]))
        margins = from_db(net.clear_sky_cn[:, None] - objectives["cn"][order]) - 1
        outages = net.static_outage(margins), net.outage(margins)[0]
        found |= _verdicts(*outages, objectives["percent"][order], allowance)
    if "static_degradation_cdf" in outputs:
        found["static_degradation_cdf"] = 1 - net.static_outage(DEGRADATION_MARGINS)
    if "degradation_cdf" in outputs:
        found["degradation_cdf"] = 1 - net.outage(DEGRADATION_MARGINS)[0]
    return found


def _verdicts(static: Array, total: Array, percent: Array, allowance: Array) -> dict[str, Array]:
    """Criteria a) to c) of §4. Each column is an objective, the lowest C/N first."""
    allowed = percent / 100 * _ROUNDING
    met = {
        "meets_criterion_a": (static <= allowed * (1 - allowance / 100)).all(axis=1),
        "meets_criterion_b": (total - static <= allowed * allowance / 100 + 1e-9)[:, 0],
        "meets_criterion_c": (total <= allowed).all(axis=1),
    }
    return {name: np.asarray(verdict, dtype=float) for name, verdict in met.items()}
