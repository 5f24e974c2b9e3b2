"""What `s2029.network` gives, and what each output depends on."""

import numpy as np

from ..declaration import Dimension, Output
from ..outage.inputs import DEGRADATION, Objective, error_of, names_in
from ..outage.levels import Sampling
from .inputs import Averaging, Beams, Dishes, Downlinks, Limit, Pointing, Positions, Rain, Region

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
_TOTAL = (*_STATIC, *names_in(Pointing))
_TIMED = (*_TOTAL, *names_in(Objective))
_OBJECTIVES = ("objectives", "clear_sky_cn")

_SAMPLED = {
    "unavailability": Output("unavailability", "%", symbol="1 − P_Zt", depends_on=_TIMED),
    "short_term_increase": Output(
        "increase in unavailability", "%", symbol="R_s", depends_on=_TIMED
    ),
    "long_term_increase": Output(
        "increase in mean interference",
        "%",
        symbol="R_L",
        depends_on=(*_MEAN, *names_in(Pointing, Sampling)),
    ),
    "long_term_exceedance": Output(
        "time with ΔT/T above its limit", "%", depends_on=(*_LONG, "long_term_limit")
    ),
    "delta_t_over_t_cdf": Output("CDF of ΔT/T", "1", depends_on=_LONG, dim=DELTA_T, optional=True),
}
OUTPUTS = {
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
