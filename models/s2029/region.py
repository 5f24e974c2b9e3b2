"""The terminals' sites and the satellites' beams: eqs. (8) to (10) and (12)."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..declaration.arrays import Array
from ..declaration.tables import Table
from ..physics.antennas.earth_station import earth_station_pattern
from ..physics.decibels import from_db, to_db
from ..physics.geometry import EARTH_RADIUS, GSO_RADIUS, look, wavelength
from ..physics.outage.inputs import given_or
from ..physics.outage.interference import Places
from ..physics.outage.victim import receiver_gain_aside
from ..physics.pointing.directions import Arc, Sight
from ..physics.propagation import NOISE_OF_ONE_KELVIN
from ..physics.ragged import expand
from .inputs import Beams, Downlinks, Positions, Region, dish_change, shares_of

_LEAST_RINGS, _LEAST_SPOKES = 48, 64
_EFFICIENCY = 0.55  # gives the gains of Table 1


class Reception(NamedTuple):
    """What the victim receiver gets. Levels are over its whole clear-sky noise, for 1 W/40 kHz."""

    places: Places
    gamma_victim: float  # dB
    gamma_interfering: float  # dB
    carrier: float  # the wanted signal over the same noise
    sky: float
    to_delta_t: float  # from a level to ΔT/T in percent


def dish_gain(diameter: float, frequency: float) -> Array:
    """The peak gain in dBi."""
    return to_db(_EFFICIENCY * (np.pi * diameter / wavelength(frequency)) ** 2)


def around(
    latitude: ArrayLike, longitude: ArrayLike, distance: ArrayLike, bearing: ArrayLike
) -> tuple[Array, Array]:
    """The place at a distance (km) and bearing (radians) from another."""
    lat, arc = np.radians(latitude), np.divide(distance, EARTH_RADIUS)
    north, east = np.sin(arc) * np.cos(bearing), np.sin(arc) * np.sin(bearing)
    outward = np.cos(arc) * np.cos(lat) - north * np.sin(lat)
    polar = np.cos(arc) * np.sin(lat) + north * np.cos(lat)
    new_latitude = np.degrees(np.arctan2(polar, np.hypot(outward, east)))
    return new_latitude, longitude + np.degrees(np.arctan2(east, outward))


def beam_reach(pattern: str | Table, diameter: float, frequency: float) -> float:
    """The least distance (km) on the ground from a beam's centre to where it has half its gain."""
    angles, gains = earth_station_pattern(pattern, diameter, frequency, 0).samples
    return float(np.radians(angles[gains < -3].min(initial=180)) * (GSO_RADIUS - EARTH_RADIUS))


@lru_cache(maxsize=16)
def _sites(
    region: Region, latitude: float, longitude: float, step: float
) -> tuple[Array, Array, Array]:
    """Latitudes, longitudes and shares. A circle's sites are at most `step` km apart."""
    if (table := region.terminals) is not None:
        return table["latitude"], table["longitude"], shares_of(table)
    if region.radius == 0:
        return np.array([latitude]), np.array([longitude]), np.ones(1)
    rings = max(_LEAST_RINGS, math.ceil(np.pi / 2 * region.radius / step))
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    distance = region.radius * (nodes + 1) / 2
    length = 2 * np.pi * EARTH_RADIUS * np.sin(distance / EARTH_RADIUS)
    spokes = np.maximum(_LEAST_SPOKES, np.ceil(length / step)).astype(np.intp)
    ring, spoke = expand(spokes)
    # Each ring is turned by the golden ratio of a spoke, so that no two line up.
    bearing = 2 * np.pi * (spoke + 0.618034 * ring) / spokes[ring]
    shares = (weights * length / spokes)[ring]
    return *around(latitude, longitude, distance[ring], bearing), shares / shares.sum()


def _from_satellite(latitude: ArrayLike, longitude: ArrayLike, satellite: float) -> Array:
    """Unit vectors, along the last axis, from a satellite to places on the Earth."""
    lat, lon = np.radians(latitude), np.radians(np.subtract(longitude, satellite))
    parts = np.cos(lat) * np.cos(lon) - GSO_RADIUS / EARTH_RADIUS, np.cos(lat) * np.sin(lon)
    vectors = np.stack([*parts, np.sin(lat)], axis=-1)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


class _Beam(NamedTuple):
    satellite: float
    latitude: float
    longitude: float
    peak: float
    dish: tuple[str | Table, float, float, int]

    def gain(self, latitude: ArrayLike, longitude: ArrayLike) -> Array:
        centre = _from_satellite(self.latitude, self.longitude, self.satellite)
        chord = np.linalg.norm(
            _from_satellite(latitude, longitude, self.satellite) - centre, axis=-1
        )
        angle = np.degrees(2 * np.arcsin(chord / 2))
        return from_db(self.peak) * earth_station_pattern(*self.dish).gain(angle)


def other_gain_change(
    pattern: str | Table,
    diameter: Any,
    other_pattern: str | Table | None,
    other_diameter: Any,
    illumination: Any,
) -> Array | float:
    """The dB by which the other satellite's dish has more gain than the victim's."""
    other = given_or(other_pattern, pattern), given_or(other_diameter, diameter)
    if isinstance(pattern, Table) or isinstance(other[0], Table):
        return 0.0
    return dish_change(*other, illumination) - dish_change(pattern, diameter, illumination)


@lru_cache(maxsize=1024)
def weakest_gain(
    terminals: Table | None,
    radius: float,
    latitude: float,
    longitude: float,
    satellite: float,
    *beam: Any,
) -> float:
    """The least gain (dB) of a beam over the region. `beam` is its centre, then its dish."""
    if terminals is None:
        sites = around(latitude, longitude, radius, np.arange(32) * np.pi / 16)
    else:
        used = shares_of(terminals) > 0
        sites = terminals["latitude"][used], terminals["longitude"][used]
    return float(to_db(_Beam(satellite, beam[0], beam[1], 0.0, beam[2:]).gain(*sites).min()))


def _beams(beams: Beams, positions: Positions, frequency: float) -> tuple[_Beam, _Beam]:
    centre = positions.site(beams.beam_latitude, beams.beam_longitude)
    dish = beams.beam_pattern, beams.beam_diameter, frequency, beams.beam_illumination
    unlike = beams.interfering_beam_pattern, beams.interfering_beam_diameter
    change = other_gain_change(*dish[:2], *unlike, beams.beam_illumination)
    other = _Beam(
        positions.interfering_longitude,
        *positions.site(beams.interfering_beam_latitude, beams.interfering_beam_longitude),
        given_or(beams.interfering_beam_gain, beams.beam_gain + float(change)),
        (
            given_or(beams.interfering_beam_pattern, beams.beam_pattern),
            given_or(beams.interfering_beam_diameter, beams.beam_diameter),
            *dish[2:],
        ),
    )
    return _Beam(positions.satellite_longitude, *centre, beams.beam_gain, dish), other


@lru_cache(maxsize=16)
def reception(
    positions: Positions,
    region: Region,
    beams: Beams,
    links: Downlinks,
    uplink_frequency: float,
    downlink_frequency: float,
) -> Reception:
    victim, other = _beams(beams, positions, uplink_frequency)
    centre = positions.latitude, positions.longitude

    def path_gain(latitude: ArrayLike, longitude: ArrayLike) -> Array:
        """1 / L_u: the loss from the centre, scaled by the range to the victim satellite."""
        near, far = look(*centre, victim.satellite), look(latitude, longitude, victim.satellite)
        return from_db(-links.uplink_loss) * (near.distance / far.distance) ** 2

    sender = positions.site(positions.transmitter_latitude, positions.transmitter_longitude)
    wanted = from_db(links.wanted_boresight) * victim.gain(*sender) * path_gain(*sender)
    gamma_v, gamma_i = from_db(links.gamma_victim), from_db(links.gamma_interfering)
    if (diameter := links.receiver_diameter) is not None:  # eq. (9)
        peak = given_or(links.receiver_gain, dish_gain(diameter, downlink_frequency))
        down = peak - links.downlink_loss
        dish = links.receiver_pattern, diameter, downlink_frequency
        aside = receiver_gain_aside(positions, other.satellite, *dish)
        nominal = from_db(links.interfering_boresight) * other.gain(*centre) * path_gain(*centre)
        gamma_v = from_db(links.satellite_eirp + down) / wanted
        gamma_i = from_db(links.interfering_eirp + down) * aside / nominal
    own_noise = links.receiver_temperature + gamma_v * links.satellite_temperature
    kelvin = own_noise + gamma_i * links.interfering_temperature
    noise = kelvin * from_db(NOISE_OF_ONE_KELVIN)

    step = min(beam_reach(*beam.dish[:3]) for beam in (victim, other))
    latitude, longitude, shares = _sites(region, *centre, step)
    over_noise = path_gain(latitude, longitude) / noise
    places = Places(
        Sight.from_site(latitude, longitude, other.satellite, victim.satellite),
        gamma_v * victim.gain(latitude, longitude) * over_noise,
        gamma_i * other.gain(latitude, longitude) * over_noise,
        shares,
        Arc(latitude, other.satellite - longitude),
    )
    return Reception(
        places,
        float(to_db(gamma_v)),
        float(to_db(gamma_i)),
        float(wanted * gamma_v / noise),
        float((links.receiver_temperature + links.rain_temperature) / kelvin),
        float(100 * kelvin / own_noise),
    )
