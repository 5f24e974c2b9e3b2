"""Models whose answers are known in closed form, and the cubes that a run makes of them."""

import warnings
from typing import Annotated

import numpy as np

from satsweep import sweep
from satsweep.sweep import Dimension, Output, Parameter

FADES = np.array([0.0, 1.0, 2.0, 4.0])
AXES = {"mask": ["strict", "loose"], "c": [0.1, 0.2, 0.3], "power": list(range(10, 21))}
SITES = {"site": {"name": ["Oslo", "=Rome"], "latitude": [60.0, 42.0]}}


@sweep.model(
    outputs={
        "loss": Output("pointing loss", "dB", depends_on=("c",)),
        "rise": Output("rise in noise", "%", symbol="R"),
        "faded": Output("faded rise", "%", dim=Dimension("fade", FADES, "fade", "dB")),
        "headroom": Output("headroom", "dB", depends_on=("power",)),
    }
)
def link(
    mask: Annotated[str, Parameter(choices=("strict", "loose"))],
    c: Annotated[float, Parameter("error scale", "deg")],
    power: Annotated[float, Parameter("boresight density", "dBW", symbol="E_B")],
    latitude: Annotated[float, Parameter("latitude", "deg")],
    margin: Annotated[float, Parameter("margin", "dB")] = 0.0,
):
    """The rise is power + 10 c + latitude / 20 − 10 − margin, and 1 more under the loose mask."""
    if np.any((power == 13) & (c == 0.4)):
        raise ValueError("no <b>link</b> here")
    rise = power + 10 * c + latitude / 20 - 10 - margin + (mask == "loose")
    return {
        "loss": 10 * c,
        "rise": rise,
        "faded": np.asarray(rise)[..., None] - FADES,
        "headroom": np.where(power > 19, np.nan, 19 - power),
    }


def run_link(store, client, **axes):
    options = {"cases": SITES, "fixed": {"margin": 0}, "chunks": {"power": 4}, "progress": False}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        sweep.run(link, axes=AXES | axes, store=store, client=client, **options)
    return store


def extended(store, client):
    """Complete, with c stored out of order: 0.1, 0.3, 0.2."""
    return run_link(run_link(store, client, c=[0.1, 0.3]), client)


def incomplete(store, client):
    """Of 192 points, 4 failed (c = 0.4, power = 13) and 12 are pending (c < 0.4, power = 21)."""
    return run_link(run_link(store, client), client, c=[0.4], power=list(range(10, 22)))
