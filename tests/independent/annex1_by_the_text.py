"""S.1857 Annex 1 by the steps of its §7, sharing no geometry, pattern or mask with the models."""

import math

import numpy as np
from scipy import special
from scipy.stats import qmc

from satsweep.models.physics.stable import stable

EXCESSES = np.linspace(0, 10, 10_001)


def draws(alpha, c, power=16, seed=0):
    """A log of 2^power errors, spread evenly. The quantiles are tested against mpmath."""
    centred = qmc.Sobol(2, rng=seed).random_base2(power) - 0.5
    size = c * stable(alpha).exceeded_with(np.maximum(0.5 - np.abs(centred), 1e-12))
    # Errors of very many turns must not all round to one angle.
    size = np.minimum(size, 1e12 * (1 + np.abs(centred)))
    elevation, azimuth = ((np.copysign(size, centred) + 180) % 360 - 180).T
    return {"elevation": elevation, "azimuth": azimuth}


def aperture(diameter=0.51, illumination=1, frequency=14.2):
    """Eq. (2) in dB, as a function of degrees."""

    def gain(angle):
        order, sine = illumination + 1, np.sin(np.radians(np.minimum(angle, 90)))
        u = np.maximum(np.pi * diameter * frequency / 0.299792458 * sine, 1e-9)
        return 20 * np.log10(
            np.abs(math.factorial(order) * special.jv(order, u) * (2 / u) ** order)
        )

    return gain


def tabulated(gain):
    """The same pattern, quicker to read."""
    nodes = np.linspace(0, 1, 2**17)
    gains = gain(180 * nodes**2)
    return lambda angle: gains[np.rint(np.sqrt(angle / 180) * (len(nodes) - 1)).astype(int)]


def eq11(angle):
    slope = 25 * np.log10(angle)
    pieces = [angle < 2, angle < 7, angle < 9.2, angle < 48]
    return np.select(pieces, [np.inf, 25 - slope, 4, 28 - slope], -14)


def eq12(excess):
    return np.exp(0.016 * excess**2 - 0.561 * excess - 1.297)


def look(latitude, longitude, satellite):
    """Elevation and azimuth in radians, from Earth-centred vectors."""
    lat, lon, satellite = np.radians(latitude), np.radians(longitude), np.radians(satellite)
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    orbit = np.stack([np.cos(satellite), np.sin(satellite), 0 * satellite], axis=-1)
    path = 42164.17 * orbit - 6378.137 * up
    path /= np.linalg.norm(path, axis=-1, keepdims=True)
    return np.arcsin(path @ up), np.arctan2(path @ east, path @ np.cross(up, east))


def separation(first, second):
    """Eq. (4) as it is printed, in degrees, between two pairs of elevation and azimuth."""
    difference, total = np.cos(first[0] - second[0]), np.cos(first[0] + second[0])
    cosine = difference - (total + difference) * np.sin((first[1] - second[1]) / 2) ** 2
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def directions(off_axis, site=None):
    """The wanted satellite, and the direction at `off_axis` (None if it is below the horizon)."""
    if site is None:
        other = np.radians([90 - abs(off_axis), 90 if off_axis > 0 else 270])
        return np.radians([90, 90]), other
    latitude, longitude, satellite = site
    wanted = look(*site)
    along = satellite + np.sign(off_axis) * np.linspace(0, 165, 3301)
    arc = look(latitude, longitude, along)
    seen = np.logical_and.accumulate(arc[0] >= 0)
    angles = separation(wanted, arc)[seen]
    if abs(off_axis) > angles[-1]:
        return wanted, None
    return wanted, look(latitude, longitude, np.interp(abs(off_axis), angles, along[seen]))


def gains_towards(log, gain, off_axis, site=None):
    """Steps e) to g)."""
    wanted, other = directions(off_axis, site)
    if other is None:
        return np.full(1, -np.inf)
    boresight = wanted[0] - np.radians(log["elevation"]), wanted[1] - np.radians(log["azimuth"])
    return gain(separation(boresight, other))


def band(width, site, angles, turns=72):
    """Directions on circles round the wanted satellite that are within `width` of the arc."""
    elevation, azimuth = look(*site)
    arc = look(*site[:2], site[2] + np.arange(-20, 20, 0.01))
    for angle in angles:
        far, bearing = np.radians(angle), np.linspace(0, 2 * np.pi, turns, endpoint=False)
        sine = np.sin(elevation) * np.cos(far) + np.cos(elevation) * np.sin(far) * np.cos(bearing)
        aside = np.sin(bearing) * np.sin(far) * np.cos(elevation)
        around = azimuth + np.arctan2(aside, np.cos(far) - np.sin(elevation) * sine)
        for other in zip(np.arcsin(sine), around, strict=True):
            if separation(other, arc).min() <= width:
                yield angle, other


def limit_in_band(log, gain, width, site, angles, turns=72):
    """The least of `limits`, over `band`."""
    boresight = np.subtract(look(*site), np.radians([log["elevation"], log["azimuth"]]).T).T
    may_exceed = np.floor(eq12(EXCESSES) * len(log["azimuth"])).astype(int)
    return min(
        np.min(
            eq11(angle) + EXCESSES - np.sort(gain(separation(boresight, other)))[::-1][may_exceed]
        )
        for angle, other in band(width, site, angles, turns)
    )


def probability(log, gain, density, off_axis, site=None, mask=eq11):
    """Eq. (8), for a boresight density less the excess."""
    return np.mean(density + gains_towards(log, gain, off_axis, site) > mask(abs(off_axis)))


def limits(log, gain, angles, site=None, mask=eq11, allowed=eq12, excesses=EXCESSES):
    """Steps h) to k): the highest boresight density that each direction allows."""
    result = []
    for angle in angles:
        gains = np.sort(gains_towards(log, gain, angle, site))[::-1]
        may_exceed = np.floor(allowed(excesses) * len(gains)).astype(int)
        result.append(np.min(mask(abs(angle)) + excesses - gains[may_exceed]))
    return np.array(result)
