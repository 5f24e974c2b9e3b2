"""The numbers in S.728-1."""

import math
from collections.abc import Iterator, Mapping

from ..physics.decibels import to_db
from ..physics.geometry import wavelength
from ..s728 import beamwidth, budget
from .comparison import Comparison

_DENSITY = "dB(W/40 kHz)"
_INPUTS = ("downlink_frequency", "satellite_gt", "sfd", "satellite_eirp")
_SYSTEMS = {
    "GSTAR": (11.7, 1.0, -85.0, 42.0),
    "EUTELSAT-II": (12.5, 2.0, -82.8, 44.0),
    "INTELSAT-VI": (10.95, 4.3, -81.3, 47.7),
    "AUSSAT": (12.5, -1.0, -88.0, 42.0),
}
_BPSK_3_4, _BPSK_1_2 = {"modulation": "bpsk-3/4"}, {"modulation": "bpsk-1/2"}
# A row of Table 1: its name, unit, output and settings, and a cell for each system.
_TABLE1: list[tuple[str, str, str, Mapping[str, object], tuple[float, ...]]] = [
    ("small-signal gain", "dB", "transponder_gain", {}, (175.4, 175.2, 177.4, 178.4)),
    ("total G/T, clear", "dB/K", "total_gt_clear", {}, (-2.3, -2.4, 0.6, -2.5)),
    ("total G/T, rain", "dB/K", "total_gt_rain", {}, (-5.7, -6.1, -3.0, -4.7)),
    ("permissible E − 25 log φ", _DENSITY, "permissible_density", {}, (20.7, 21.1, 18.0, 19.7)),
    ("permissible E, 2.2°", _DENSITY, "permissible_e", {"spacing": 2}, (29.3, 29.7, 26.6, 28.2)),
    ("permissible E, 3.3°", _DENSITY, "permissible_e", {"spacing": 3}, (33.7, 34.1, 31.0, 32.6)),
    ("permissible E, 4.4°", _DENSITY, "permissible_e", {"spacing": 4}, (36.8, 37.2, 34.1, 35.8)),
    ("required E, BPSK 3/4", _DENSITY, "required_e", _BPSK_3_4, (27.3, 27.4, 24.4, 27.5)),
    ("required E, BPSK 1/2", _DENSITY, "required_e", _BPSK_1_2, (24.6, 24.7, 21.7, 24.8)),
]
# By diameter: D/λ, and the ends of the range of half beamwidths.
_TABLE2 = {1.05: (50, 1.4, 2.3), 0.84: (40, 1.7, 2.9), 0.63: (30, 2.4, 3.9)}


def comparisons() -> Iterator[Comparison]:
    square_metre = to_db(4 * math.pi / wavelength(14) ** 2)
    yield Comparison("S.728 Annex 1 §2", "gain of 1 m², 14 GHz", "dB", 44.4, square_metre, 0.05)
    yield from _table1()
    yield from _table2()


def _table1() -> Iterator[Comparison]:
    for column, (system, values) in enumerate(_SYSTEMS.items()):
        given = dict(zip(_INPUTS, values, strict=True))
        assumption = "range of 38,500 km, fitted"
        if system == "AUSSAT":
            assumption += "; downlink read as 12.5 GHz"
        for name, unit, output, settings, cells in _TABLE1:
            ours = budget(**given, **settings)[output]
            allowed = (0.05, "") if output == "transponder_gain" else (0.15, assumption)
            quantity = f"{system}: {name}"
            yield Comparison("S.728 Table 1", quantity, unit, cells[column], ours, *allowed)


def _table2() -> Iterator[Comparison]:
    source = "S.728 Table 2"
    for diameter, (ratio, narrow, wide) in _TABLE2.items():
        found = beamwidth(diameter=diameter, illumination=[0, 2])
        ours, assumption = found["diameter_ratio"][0], "the table rounds λ to 21 mm"
        yield Comparison(source, f"D/λ, {diameter} m", "1", ratio, ours, ratio / 50, assumption)
        ends = ("least", narrow, 0), ("most", wide, 2)
        for (end, published, n), ours in zip(ends, found["half_beamwidth"], strict=True):
            quantity = f"half beamwidth, {diameter} m, {end}"
            assumption = f"first null of S.1857's eq. (2) with n = {n}"
            yield Comparison(source, quantity, "deg", published, ours, 0.1, assumption)
