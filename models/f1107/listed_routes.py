"""Routes from a list of real receivers: Appendix 1 §4."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import InputError
from ..geometry import angle_between
from ..tables import Table
from .checking import caution
from .deployment import Receivers, Routes
from .sphere import bearing

_SAME_PLACE = 1e-6  # degrees of arc: 0.1 m
_AGREEMENT = 2.0  # degrees between a listed azimuth and the bearing of the far end


def listed_routes(stations: Table, elevation: float, both_directions: bool) -> Iterator[Routes]:
    """One batch, since the list is in memory already."""
    near, far = _ends(stations)
    up = stations["elevation"] if "elevation" in stations else np.full(len(stations), elevation)
    azimuth = stations["azimuth"] % 360 if "azimuth" in stations else bearing(*near, *(far or near))
    directions = [Receivers(*near, azimuth, up)]
    if both_directions:
        back = bearing(*far, *near) if far else (azimuth + 180) % 360
        directions.append(Receivers(*(far or near), back, -up))
    route = _route_numbers(stations)
    order = np.argsort(route, kind="stable")
    ordered = [Receivers(*(column[order] for column in ends)) for ends in directions]
    yield Routes(ordered, np.bincount(route))


def _ends(stations: Table) -> tuple[tuple[Array, Array], tuple[Array, Array] | None]:
    near = stations["latitude"], stations["longitude"]
    if "far_latitude" in stations and "far_longitude" in stations:
        return near, (stations["far_latitude"], stations["far_longitude"])
    return near, None


def _route_numbers(stations: Table) -> NDArray[np.intp]:
    """Routes numbered in order of appearance. A row with no route is a route of its own."""
    first_row = np.arange(len(stations))
    if "route" in stations:
        names = stations["route"].astype(str)
        _, first, same = np.unique(names, return_index=True, return_inverse=True)
        first_row = np.where(names == "", first_row, first[same])
    return np.unique(first_row, return_inverse=True)[1]


def check_stations(stations: Table | None, elevation: Array) -> None:
    if stations is None:
        return
    near, far = _ends(stations)
    if "elevation" in stations and np.any(elevation):
        raise InputError(f"{stations.name} has an elevation column. Leave out elevation.")
    if far is None:
        if "azimuth" not in stations:
            raise InputError(
                f"{stations.name} does not say where the receivers point. Give an azimuth column, "
                "or both far_latitude and far_longitude."
            )
        return
    if (together := np.flatnonzero(angle_between(*near, *far) < _SAME_PLACE)).size:
        raise InputError(
            f"{stations.name}, row {together[0] + 1}: both ends of the hop are at one place, so it "
            "has no direction. Correct the row or remove it."
        )
    if "azimuth" in stations:
        apart = angle_between(0, stations["azimuth"], 0, bearing(*near, *far))
        if (rows := np.flatnonzero(apart > _AGREEMENT)).size:
            caution(
                f"{stations.name}: in {rows.size} rows (first, row {rows[0] + 1}) the azimuth is "
                f"more than {_AGREEMENT:g}° from the bearing of the far end. The azimuth is used."
            )
