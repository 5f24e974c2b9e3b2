"""A margin over the Earth, in closed form, with skipped and failed points."""

import warnings
from typing import Annotated

import numpy as np

from satsweep import sweep
from satsweep.sweep import Caution, Output, Parameter

GRID = {"power": [0, 10], "latitude": range(-80, 81, 10), "longitude": range(80, 261, 10)}
SITES = {
    "name": ["=Suva", "Hilo", "Nome"],
    "latitude": [-18, 20, 64.5],
    "longitude": [178, -155, -165],
}
MAP = {"kind": "map", "z": "margin", "limit": 5, "at": {"power": 10}}


def arc(latitude, longitude):
    """Degrees from the point under the satellite."""
    return np.degrees(np.arccos(np.cos(np.radians(latitude)) * np.cos(np.radians(longitude - 170))))


@sweep.model(
    outputs={"margin": Output("link margin", "dB")},
    cautions=[Caution(lambda power: power > 5, "=The amplifier saturates.")],
)
def footprint(
    power: Annotated[float, Parameter("power", "dBW")],
    latitude: Annotated[float, Parameter("latitude", "deg")],
    longitude: Annotated[float, Parameter("longitude", "deg")],
    satellite_longitude: Annotated[float, Parameter("satellite's place", "deg")] = 170.0,
):
    if np.any((latitude == 60) & (longitude == 120)):
        raise ValueError("no rain data")
    return {"margin": power - arc(latitude, longitude) / 9}


def run_footprint(store, client, **study):
    """Latitudes over 62° are skipped. On the grid, one site fails."""
    study = {"skip": "abs(latitude) > 62", "title": "The Pacific", "plot": [MAP]} | study
    with warnings.catch_warnings(action="ignore"):
        sweep.run(footprint, store=store, client=client, progress=False, **study)
    return store


def on_grid(store, client):
    return run_footprint(store, client, axes=GRID)


def at_sites(store, client):
    return run_footprint(store, client, axes={"power": [0, 10]}, cases={"site": SITES})
