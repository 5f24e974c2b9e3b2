"""The terms of I/N that all satellites and stations share, and so need no geometry."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..declaration.arrays import Array
from ..declaration.parameters import Parameter, ParameterGroup
from ..physics.common_axes import MASK_OFFSET
from ..physics.decibels import to_db
from ..physics.geometry import wavelength
from .path import Path

_NOISE_AT_290_K = 10 * np.log10(1.380649e-23 * 290 * 1e6)  # dB(W/MHz)

Frequency = Annotated[float, Parameter("frequency", "GHz", symbol="f", ge=1, le=100, scalar=True)]


@dataclass(frozen=True)
class Budget(ParameterGroup):
    pfd_level: Annotated[
        Array | None,
        Parameter("pfd at 0° arrival", "dB(W/m²/MHz)", ge=-250, le=0),
    ] = None
    mask_offset: Annotated[Array | float, MASK_OFFSET] = 0.0
    feeder_loss: Annotated[Array | float, Parameter("feeder loss", "dB", symbol="FL", ge=0)] = 3.0
    noise_figure: Annotated[Array | float, Parameter("noise figure", "dB", ge=0)] = 4.0
    noise_floor: Annotated[
        Array | None,
        Parameter(
            "receiver thermal noise",
            "dB(W/MHz)",
            symbol="N_T",
            ge=-170,
            le=-110,
            replaces=("noise_figure",),
        ),
    ] = None
    nonlinear_i_over_n: Annotated[
        Array | float, Parameter("I/N above which FDP no longer applies", "dB")
    ] = 20.0

    def decibels(self, path: Path, frequency: float) -> Array:
        """What turns Σ pfd·G in dB into I/N: the rest of Appendix 2's equation."""
        moved = 0.0 if self.pfd_level is None else self.pfd_level - path.pfd(np.array(0.0))
        noise = (
            _NOISE_AT_290_K + self.noise_figure if self.noise_floor is None else self.noise_floor
        )
        isotropic_area = to_db(wavelength(frequency) ** 2 / (4 * np.pi))
        return moved + self.mask_offset + isotropic_area - self.feeder_loss - noise
