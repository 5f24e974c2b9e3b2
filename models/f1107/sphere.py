"""Hops along the Earth's surface, and how near a beam comes to the geostationary arc."""

import numpy as np
from numpy.typing import ArrayLike

from ..declaration.arrays import Array
from ..physics.geometry import EARTH_RADIUS, GSO_RADIUS, angle_between, towards_satellite

Vector = tuple[Array, Array, Array]
_ARC_ITERATIONS = 4


def eastward_width(west: float, east: float) -> float:
    """Degrees from `west` eastward to `east`, over the date line if need be."""
    return east - west if east >= west else (east - west) % 360


def direction(elevation: ArrayLike, azimuth: ArrayLike) -> Vector:
    """The unit vector's east, north and up."""
    up, around = np.radians(elevation), np.radians(azimuth)
    level = np.cos(up)
    return level * np.sin(around), level * np.cos(around), np.sin(up)


def travel(latitude: Array, longitude: Array, azimuth: Array, distance: Array) -> Vector:
    """Latitude and longitude `distance` km along a great circle, and the azimuth back."""
    lat, heading, arc = np.radians(latitude), np.radians(azimuth), distance / EARTH_RADIUS
    sin_lat, cos_lat, sin_arc, cos_arc = np.sin(lat), np.cos(lat), np.sin(arc), np.cos(arc)
    eastward, northward = np.sin(heading), np.cos(heading)
    outward, east = cos_lat * cos_arc - sin_lat * sin_arc * northward, sin_arc * eastward
    polar = sin_lat * cos_arc + cos_lat * sin_arc * northward
    back = np.arctan2(-cos_lat * eastward, sin_lat * sin_arc - cos_lat * cos_arc * northward)
    return (
        np.degrees(np.arctan2(polar, np.sqrt(outward**2 + east**2))),
        longitude + np.degrees(np.arctan2(east, outward)),
        np.degrees(back) % 360,
    )


def bearing(latitude: Array, longitude: Array, far_latitude: Array, far_longitude: Array) -> Array:
    """The azimuth at which the great circle to the far end leaves."""
    near, far = np.radians(latitude), np.radians(far_latitude)
    apart = np.radians(far_longitude - longitude)
    north = np.cos(near) * np.sin(far) - np.sin(near) * np.cos(far) * np.cos(apart)
    return np.asarray(np.degrees(np.arctan2(np.cos(far) * np.sin(apart), north)) % 360)


def towards_inclined(latitude: Array, apart: Array, declination: Array | float) -> Vector:
    """East, north and up (km) to a satellite that is `declination` degrees north of the equator."""
    east, north, up = towards_satellite(latitude, apart)
    if not np.any(declination):
        return east, north, up
    shrink, polar = np.cos(np.radians(declination)), GSO_RADIUS * np.sin(np.radians(declination))
    return (
        shrink * east,
        shrink * north + polar * np.cos(np.radians(latitude)),
        shrink * (up + EARTH_RADIUS) + polar * np.sin(np.radians(latitude)) - EARTH_RADIUS,
    )


def orbit_separation(
    latitude: Array, azimuth: Array, elevation: Array, inclination: float = 0.0
) -> Array:
    """The least angle from a beam to the band that the orbits sweep; inf if none is visible."""
    beam = direction(elevation, azimuth)
    if not inclination:
        return _from_parallel(latitude, beam, 0.0)
    # Outside the band, the nearest of it lies on one of its edges or on the horizon between them.
    edges = np.minimum(*(_from_parallel(latitude, beam, side * inclination) for side in (-1, 1)))
    cos_lat, sin_lat = np.cos(np.radians(latitude)), np.sin(np.radians(latitude))
    top = GSO_RADIUS * np.sin(np.radians(inclination))
    level = np.sqrt(GSO_RADIUS**2 - EARTH_RADIUS**2)
    low, high = ((side * top - EARTH_RADIUS * sin_lat) / (level * cos_lat) for side in (-1, 1))
    northward = np.cos(np.radians(azimuth))
    nearest = np.degrees(np.arccos(np.clip(np.clip(northward, low, high), -1, 1)))
    horizon = angle_between(elevation, np.degrees(np.arccos(northward)), 0, nearest)
    horizon = np.where((low <= 1) & (high >= -1), horizon, np.inf)
    _, north, up = beam
    reach = np.sqrt(level**2 + (EARTH_RADIUS * up) ** 2) - EARTH_RADIUS * up
    polar = EARTH_RADIUS * sin_lat + reach * (north * cos_lat + up * sin_lat)
    return np.where((up >= 0) & (np.abs(polar) <= top), 0.0, np.minimum(edges, horizon))


def _from_parallel(latitude: Array, beam: Vector, declination: float) -> Array:
    """The least angle to the visible part of the circle of satellites at one declination."""
    east, north, up = beam
    cos_lat, sin_lat = np.cos(np.radians(latitude)), np.sin(np.radians(latitude))
    cos_edge = EARTH_RADIUS / GSO_RADIUS - sin_lat * np.sin(np.radians(declination))
    cos_edge /= cos_lat * np.cos(np.radians(declination))
    edge = np.degrees(np.arccos(np.clip(cos_edge, -1, 1)))

    def seen(apart: Array) -> tuple[Array, Array]:
        x, y, z = towards_inclined(latitude, apart, declination)
        distance = np.sqrt(x**2 + y**2 + z**2)
        return (x * east + y * north + z * up) / distance, distance

    # Where the cosine is stationary along the arc, the longitude is a fixed point of this step.
    outward = up * cos_lat - north * sin_lat
    cosine, distance = seen(np.copysign(edge, east))
    best = cosine
    for _ in range(_ARC_ITERATIONS):
        nearest = np.arctan2(east, outward + cosine * EARTH_RADIUS * cos_lat / distance)
        cosine, distance = seen(np.clip(np.degrees(nearest), -edge, edge))
        best = np.maximum(best, cosine)
    return np.where(cos_edge <= 1, np.degrees(np.arccos(np.minimum(best, 1))), np.inf)
