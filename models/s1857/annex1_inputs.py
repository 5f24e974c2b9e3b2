"""The inputs of S.1857 §7.1 beside the shared ones, and the checks on them."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from ..antennas.earth_station import Antenna, Tabulated
from ..arrays import Array
from ..declaration import Parameter, ParameterGroup
from ..errors import InputError, InputWarning
from ..geometry import require_visible
from ..masks import eirp_mask
from ..pointing.arc import Arc
from ..tables import Table
from .statistical import StatisticalMask
from .statistical_masks import STATISTICAL, statistical_mask

_ROWS_IN_TAIL = 40  # fewer leave the tail's probability uncertain by more than a sixth
_statistical_mask = statistical_mask  # checks name a parameter after it


def _longitude(long_name: str) -> Parameter:
    return Parameter(long_name, "deg", ge=-180, le=360, scalar=True)


def _excess_end(which: str) -> Parameter:
    return Parameter(f"{which} excess held to the statistical mask", "dB", ge=0, scalar=True)


@dataclass(frozen=True)
class Site(ParameterGroup):
    """A real site and its satellite. With none, the geometry of eq. (9)."""

    latitude: Annotated[
        float | None, Parameter("terminal latitude", "deg", ge=-90, le=90, scalar=True)
    ] = None
    longitude: Annotated[float | None, _longitude("terminal longitude")] = None
    satellite_longitude: Annotated[float | None, _longitude("wanted satellite's longitude")] = None

    def build(self) -> Arc:
        if self.longitude is None or self.satellite_longitude is None:
            return Arc()
        return Arc(self.latitude, self.satellite_longitude - self.longitude)


@dataclass(frozen=True)
class StatisticalChoice(ParameterGroup):
    """A statistical mask and the range of eq. (13), which is by default the mask's own."""

    statistical_mask: Annotated[str | Table, STATISTICAL] = "eq12"
    excess_min: Annotated[float | None, _excess_end("smallest")] = None
    excess_max: Annotated[float | None, _excess_end("largest")] = None

    def build(self) -> StatisticalMask:
        return statistical_mask(self.statistical_mask, self.excess_min, self.excess_max)


def _combinations(*values: Any) -> Iterator[tuple[Any, ...]]:
    """Each combination of arrays that broadcast, once. None stays None."""
    columns = (column.ravel().tolist() for column in np.broadcast_arrays(*values))
    return iter(dict.fromkeys(zip(*columns, strict=True)))


def check_site(
    latitude: Array | None,
    longitude: Array | None,
    satellite_longitude: Array | None,
    mask: str | Table,
) -> None:
    if latitude is None or longitude is None or satellite_longitude is None:
        site = {"latitude": latitude, "longitude": longitude}
        site["satellite_longitude"] = satellite_longitude
        if 0 < len(missing := [name for name, value in site.items() if value is None]) < 3:
            raise InputError(
                f"A real site needs {' and '.join(missing)} too. Give latitude, longitude and "
                "satellite_longitude, or none of them for the geometry of eq. (9)."
            )
        return
    require_visible("the terminal", latitude, longitude, "The satellite", satellite_longitude)
    start = eirp_mask(mask).start
    for site_values in _combinations(latitude, longitude, satellite_longitude):
        if (reach := max(Site(*site_values).build().reach)) <= start:
            raise InputError(
                f"From latitude {site_values[0]:g}° the orbit is visible only to {reach:.3g}° off "
                f"axis, and the mask starts at {start:g}°. Move the site towards the equator."
            )


def check_off_axis(off_axis: Array | None, mask: str | Table, pattern: str | Table) -> None:
    if off_axis is None:
        return
    limits = eirp_mask(mask)
    if (outside := np.isinf(limits.density(off_axis))).any():
        raise InputError(
            f"off_axis = {np.asarray(off_axis)[outside][0]:g}° is outside the mask, which runs "
            f"from {limits.start:g}° to {limits.end:g}° on either side."
        )
    check_angle_was_measured(off_axis, pattern)


def check_angle_was_measured(off_axis: ArrayLike, pattern: str | Table) -> None:
    widest = np.abs(off_axis).max()
    if isinstance(pattern, Table) and widest > (extent := Tabulated(pattern).extent):
        raise InputError(
            f"off_axis = {widest:g}° is beyond {pattern.name}, which ends {extent:g}° off axis. "
            "Give a smaller angle or a wider pattern."
        )


def check_off_axis_is_visible(
    off_axis: Array | None,
    latitude: Array | None,
    longitude: Array | None,
    satellite_longitude: Array | None,
) -> None:
    if off_axis is None or latitude is None:
        return
    for *site, angle in _combinations(latitude, longitude, satellite_longitude, off_axis):
        west, east = Site(*site).build().reach
        if not -west <= angle <= east:
            raise InputError(
                f"off_axis = {angle:g}° is below the horizon of the terminal at {site[0]:g}° N, "
                f"{site[1]:g}° E. Give {-west:.1f}° (west) to {east:.1f}° (east)."
            )


def check_excess_range(
    statistical_mask: str | Table,
    excess_min: Array | None,
    excess_max: Array | None,
    errors: Table | None,
) -> None:
    ranges = _combinations(excess_min, excess_max)
    check_log_length(errors, min(_statistical_mask(statistical_mask, *r).rarest for r in ranges))


def check_excess(statistical_mask: str | Table, excess: Array, errors: Table | None) -> None:
    mask = _statistical_mask(statistical_mask)
    if np.min(excess) < mask.least or np.max(excess) > mask.most:
        warnings.warn(
            f"The statistical mask runs from {mask.least:g} to {mask.most:g} dB of excess. It sets "
            "no limit outside that range, so allowed is 1 there.",
            InputWarning,
            stacklevel=2,
        )
    check_log_length(errors, float(mask.allowed(np.clip(np.max(excess), mask.least, mask.most))))


def check_log_length(errors: Table | None, rarest: float) -> None:
    """Warn when few of a log's rows fall in the tail that the statistical mask limits."""
    if errors is None or len(errors) * rarest >= _ROWS_IN_TAIL:
        return
    remedy = (
        f"Give at least {math.ceil(_ROWS_IN_TAIL / rarest):,} independent rows, or fit α and c."
        if rarest > 1e-9
        else "No log is long enough to show that an excess never happens."
    )
    warnings.warn(
        f"{errors.name}: {len(errors):,} rows are too few. The log is too short for the "
        f"statistical mask's {round(100 * rarest, 6):.2g}% tail, which rests on about "
        f"{len(errors) * rarest:.0f} of them, so the limit may come out too high. {remedy}",
        InputWarning,
        stacklevel=2,
    )


def check_dish_is_used(
    pattern: str | Table, illumination: Array, frequency: Array, diameter: Array
) -> None:
    """Say so when a value other than the default is given to a pattern that has no use for it."""
    unused = {} if pattern == "aperture" else {"illumination": illumination}
    if isinstance(pattern, Table):
        unused |= {"frequency": frequency, "diameter": diameter}
    if given := [name for name, v in unused.items() if np.any(v != getattr(Antenna, name))]:
        name = pattern.name if isinstance(pattern, Table) else repr(pattern)
        message = f"The pattern {name} does not depend on {' or '.join(given)}."
        warnings.warn(message, InputWarning, stacklevel=2)
