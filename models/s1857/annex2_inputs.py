"""The parameters of S.1857 Annex 2, with the defaults of its Tables 1 and 2 and T2 in Ankara."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..antennas.earth_station import Antenna
from ..arrays import Array
from ..declaration import Parameter, ParameterGroup
from ..outage import inputs
from ..outage.inputs import decibels
from ..outage.victim import refuse_idle
from ..tables import Table
from .annex1_inputs import check_dish_is_used, check_excess_range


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


CHECKS = (check_second_path, check_dish, check_statistical_mask)
