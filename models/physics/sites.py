"""A terminal's site and its satellite, as parameters that may all be left out."""

from dataclasses import dataclass
from typing import Annotated, Any

from ..declaration.arrays import Array
from ..declaration.errors import InputError
from ..declaration.parameters import Parameter, ParameterGroup
from .geometry import look, require_visible
from .pointing.directions import Arc


def _longitude(long_name: str) -> Parameter:
    return Parameter(long_name, "deg", ge=-180, le=360)


@dataclass(frozen=True)
class Place(ParameterGroup):
    """With none, the satellite is overhead, as in S.1857's eq. (9)."""

    latitude: Annotated[Array | None, Parameter("terminal latitude", "deg", ge=-90, le=90)] = None
    longitude: Annotated[Array | None, _longitude("terminal longitude")] = None
    satellite_longitude: Annotated[Array | None, _longitude("wanted satellite's longitude")] = None

    def build(self) -> Arc:
        if self.longitude is None or self.satellite_longitude is None:
            return Arc()
        return Arc(self.latitude, self.satellite_longitude - self.longitude)


def check_place(
    latitude: Array | None, longitude: Array | None, satellite_longitude: Array | None
) -> None:
    if latitude is None or longitude is None or satellite_longitude is None:
        site = vars(Place(latitude, longitude, satellite_longitude))
        if len(missing := [name for name, value in site.items() if value is None]) < 3:
            raise InputError(
                f"A real site needs {' and '.join(missing)} too. Give latitude, longitude and "
                "satellite_longitude, or none of them for a satellite overhead."
            )
    else:
        require_visible("the terminal", latitude, longitude, "The satellite", satellite_longitude)


def elevation_at(latitude: Array | None, longitude: Array, satellite_longitude: Array) -> Any:
    return 90.0 if latitude is None else look(latitude, longitude, satellite_longitude).elevation
