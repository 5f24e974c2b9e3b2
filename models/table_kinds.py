"""The kinds of table that the built-in models take."""

from .tables import Column, TableKind


def _latitude(name: str, required: bool = True) -> Column:
    return Column(name, "deg", required=required, ge=-90, le=90)


def _longitude(name: str, required: bool = True) -> Column:
    return Column(name, "deg", required=required, ge=-180, le=360)


_ARRIVAL_ANGLE = Column("angle", "deg", ge=-5, le=90)

POINTING_ERRORS = TableKind(
    "pointing-error log",
    (Column("elevation", "deg", ge=-180, le=180), Column("azimuth", "deg", ge=-180, le=180)),
    min_rows=2,
)
# Gains are absolute or relative, and rows come in any order.
ANTENNA_PATTERN = TableKind(
    "antenna pattern", (Column("angle", "deg", ge=-180, le=360), Column("gain", "dB")), min_rows=3
)
EIRP_MASK = TableKind(
    "e.i.r.p. density mask",
    (Column("angle", "deg", ge=0, le=180), Column("density", "dB(W/40 kHz)")),
    min_rows=2,
)
STATISTICAL_MASK = TableKind(
    "statistical mask", (Column("excess", "dB", ge=0), Column("probability", "1", ge=0, le=1))
)
PFD_MASK = TableKind("pfd mask", (_ARRIVAL_ANGLE, Column("pfd", "dB(W/m²/MHz)")), min_rows=2)
# The fade that is exceeded for each percentage of the time.
FADE = TableKind(
    "fade table", (Column("percent", "%", ge=0, le=100), Column("fade", "dB", ge=0)), min_rows=2
)
LOSS = TableKind(
    "loss table",
    (
        _ARRIVAL_ANGLE,
        Column("loss", "dB", ge=0),
        Column("off_axis", "deg", required=False, ge=0, le=180),
    ),
    min_rows=2,
)
SATELLITE_LONGITUDES = TableKind("satellite longitudes", (_longitude("longitude"),))
# A row is a receiver, with an azimuth or with the far end of its hop. Rows that share a
# `route` form one route.
STATIONS = TableKind(
    "fixed-link stations",
    (
        _latitude("latitude"),
        _longitude("longitude"),
        Column("azimuth", "deg", required=False, ge=-180, le=360),
        _latitude("far_latitude", required=False),
        _longitude("far_longitude", required=False),
        Column("elevation", "deg", required=False, ge=-90, le=90),
        Column("route", required=False, text=True),
    ),
)
