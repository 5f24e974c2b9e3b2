"""S.1857 Annex 1: how much a terminal with pointing errors may send."""

from collections.abc import Collection
from dataclasses import fields
from typing import Annotated

import numpy as np

from ..antennas.earth_station import Antenna, check_pattern
from ..arrays import Array
from ..calling import model
from ..declaration import Dimension, Output, Parameter
from ..masks import MaskChoice, check_mask, check_mask_meets_pattern, static_limit
from ..parameters import BORESIGHT
from ..pointing.errors import PointingErrors
from ..stable import stable
from ..tables import Table
from . import annex1_inputs as inputs
from .annex1_inputs import Site, StatisticalChoice
from .limits import exceedance_towards, highest_boresight, worst_exceedance
from .statistical_masks import STATISTICAL, statistical_mask

_DENSITY = "dB(W/40 kHz)"
_EXCESSES = np.arange(41) / 4
_EXCESS = Dimension("excess", _EXCESSES, "e.i.r.p. excess", "dB")
_OFF_AXIS = Parameter("off-axis angle, positive to the east", "deg", symbol="φ", ge=-180, le=180)
_OF_ANTENNA, _OF_MASK, _OF_STATISTICAL = (
    tuple(field.name for field in fields(group))
    for group in (Antenna, MaskChoice, StatisticalChoice)
)
_STATIC_BORESIGHT = Output(
    "boresight density without pointing errors", _DENSITY, depends_on=_OF_ANTENNA + _OF_MASK
)
_TERMINAL_CHECKS = (check_pattern, inputs.check_dish_is_used, check_mask, check_mask_meets_pattern)
_statistical_mask = statistical_mask  # a model names a parameter after it


@model(
    version="1",
    outputs={
        "static_boresight": _STATIC_BORESIGHT,
        "max_boresight": Output("maximum boresight density", _DENSITY, symbol="E_B"),
        "reduction": Output("reduction in boresight density", "dB"),
        "binding_angle": Output("off-axis angle that sets the limit", "deg", symbol="φ"),
        "binding_excess": Output("excess that sets the limit", "dB"),
        "probability": Output(
            "probability of exceeding, at the maximum", "1", dim=_EXCESS, optional=True
        ),
        "allowed": Output(
            "probability allowed", "1", dim=_EXCESS, optional=True, depends_on=_OF_STATISTICAL
        ),
    },
    checks=[*_TERMINAL_CHECKS, inputs.check_site, inputs.check_excess_range],
)
def boresight(
    pointing: PointingErrors,
    site: Site,
    statistical: StatisticalChoice,
    reference: MaskChoice,
    antenna: Antenna,
    outputs: Collection[str],
) -> dict[str, Array]:
    """The highest boresight density that meets a statistical mask: eq. (13) and Figs. 4 to 6."""
    pattern, mask = antenna.build(), reference.build()
    arc, allowed = site.build(), statistical.build()
    errors, c = (pointing.errors, pointing.alpha), np.asarray(pointing.c)
    static = static_limit(pattern, mask)
    limit = highest_boresight(pattern, mask, allowed, arc, *errors, c)
    result = {
        "static_boresight": static + reference.shift,
        "max_boresight": limit.boresight + reference.shift,
        "reduction": static - limit.boresight,
        "binding_angle": limit.angle,
        "binding_excess": limit.excess,
    }
    if "probability" in outputs:
        densities = limit.boresight[..., None] - _EXCESSES
        result["probability"] = worst_exceedance(
            pattern, mask, arc, *errors, c[..., None], densities
        )
    if "allowed" in outputs:
        result["allowed"] = allowed.allowed(_EXCESSES)
    return result


@model(
    version="1",
    outputs={
        "probability": Output("probability of exceeding", "1"),
        "allowed": Output("probability allowed", "1", depends_on=("statistical_mask", "excess")),
    },
    checks=[
        *_TERMINAL_CHECKS,
        inputs.check_site,
        inputs.check_off_axis,
        inputs.check_off_axis_is_visible,
        inputs.check_excess,
    ],
)
def exceedance(
    pointing: PointingErrors,
    site: Site,
    reference: MaskChoice,
    antenna: Antenna,
    statistical_mask: Annotated[str | Table, STATISTICAL] = "eq12",
    boresight: Annotated[Array | float, BORESIGHT] = 21.53,
    excess: Annotated[Array | float, Parameter("e.i.r.p. excess", "dB")] = 0.0,
    off_axis: Annotated[Array | None, _OFF_AXIS] = None,
) -> dict[str, Array]:
    """How often the mask is exceeded by more than `excess`: eq. (10), or at `off_axis` eq. (8)."""
    terminal = antenna.build(), reference.build(), site.build()
    errors = pointing.errors, pointing.alpha, pointing.c
    density = boresight - excess - reference.shift
    if off_axis is None:
        probability = worst_exceedance(*terminal, *errors, density)
    else:
        probability = exceedance_towards(*terminal, *errors, density, off_axis)
    allowed = _statistical_mask(statistical_mask).allowed(excess)
    return {"probability": probability, "allowed": allowed}


@model(
    version="1",
    outputs={
        "static_boresight": _STATIC_BORESIGHT,
        "gain": Output("gain relative to the peak", "dB", depends_on=(*_OF_ANTENNA, "off_axis")),
        "density": Output("off-axis e.i.r.p. density", _DENSITY),
        "mask_density": Output("mask", _DENSITY, depends_on=(*_OF_MASK, "off_axis")),
    },
    checks=[*_TERMINAL_CHECKS, inputs.check_angle_was_measured],
)
def static_density(
    reference: MaskChoice, antenna: Antenna, off_axis: Annotated[Array | float, _OFF_AXIS] = 2.0
) -> dict[str, Array]:
    """A terminal without errors at its limit, beside the mask (+inf where it has none): Fig. 5."""
    pattern, mask = antenna.build(), reference.build()
    static, gain = static_limit(pattern, mask) + reference.shift, pattern.gain_db(off_axis)
    return {
        "static_boresight": static,
        "gain": gain,
        "density": static + gain,
        "mask_density": mask.density(off_axis) + reference.shift,
    }


@model(
    version="1",
    outputs={
        "elevation_cdf": Output("probability of an elevation error up to that size", "1"),
        "azimuth_cdf": Output("probability of an azimuth error up to that size", "1"),
    },
)
def error_cdf(
    pointing: PointingErrors,
    angle: Annotated[Array | float, Parameter("size of the pointing error", "deg", ge=0)] = 1.0,
) -> dict[str, Array]:
    """The distribution of the size of each component of the pointing error: eq. (1) and Fig. 1."""
    if (log := pointing.errors) is not None:
        return {
            f"{axis}_cdf": np.searchsorted(np.sort(np.abs(log[axis])), angle, "right") / len(log)
            for axis in ("elevation", "azimuth")
        }
    moving = np.greater(pointing.c, 0)
    beyond = 2 * stable(pointing.alpha).tail(angle / np.where(moving, pointing.c, 1))
    cdf = np.where(moving, np.greater(angle, 0) * (1 - beyond), 1.0)
    return {"elevation_cdf": cdf, "azimuth_cdf": cdf}
