"""Two- and three-line element sets. Each satellite is placed where it is at its set's epoch."""

import math
import re
from collections.abc import Iterator
from typing import Any

from .sheet import Sheet, Source

TITLE, HOLDS = "two-line element sets", "longitude"
CONVERSION = "under the satellite at its epoch, by SGP4"
_FIRST = re.compile(r"1 [ \dA-Z][ \d]{3}\d[A-Z ] .{8} [ \d]{5}\.\d{8} .{35,36}", re.ASCII)
_SECOND = re.compile(
    r"2 [ \dA-Z][ \d]{3}\d ([ \d]{3}\.\d{4} ){2}[ \d]{7} "
    r"([ \d]{3}\.\d{4} ){2}[ \d]{2}\.\d{8}[ \d]{5}\d?",
    re.ASCII,
)
_HEADERS = ("name", "satellite longitude (deg)", "mean motion", "eccentricity", "orbit inclination")


def recognises(head: str) -> bool:
    return bool(
        re.search(r"^ *1 [ \dA-Z]{4}\d[A-Z ] .{30,}\n\s*2 [ \dA-Z]{4}\d ", head, re.MULTILINE)
    )


def read(source: Source) -> Sheet:
    newest: dict[str, tuple[float, int, list[Any]]] = {}
    lines = []
    for line, name, first, second in _sets(source):
        epoch, row = _placed(first, second)
        number = first[2:7]
        newest[number] = max(newest.get(number, (0, 0, [])), (epoch, line, [name or number, *row]))
        lines.append(line)
        source.check_rows(len(lines))
    kept = dict(sorted((line, row) for _, line, row in newest.values()))
    columns = [(header, [row[i] for row in kept.values()]) for i, header in enumerate(_HEADERS)]
    older = {
        "an older set of a satellite that is listed again": [n for n in lines if n not in kept]
    }
    return Sheet(columns, list(kept), left_out=older, exact=True)


def _sets(source: Source) -> Iterator[tuple[int, str, str, str]]:
    from sgp4.io import compute_checksum

    lines, name = source.lines(), ""
    for number, first in lines:
        if not (re.match(r"[12] ", first) and len(first) > 24):  # the longest name
            name = first.removeprefix("0 ")
            continue
        following, second = next(lines, (number, ""))
        for line, text, layout in ((number, first, _FIRST), (following, second, _SECOND)):
            if not (text.isascii() and layout.fullmatch(text)) or text[2:7] != first[2:7]:
                raise source.error(line, "the element set is damaged or incomplete. Get it again.")
            if text[68:] not in ("", str(compute_checksum(text))):
                raise source.error(line, "the checksum is wrong. Get the element set again.")
        yield number, name, first, second
        name = ""


def _placed(first: str, second: str) -> tuple[float, list[Any]]:
    """The epoch, and the cells after the name. An orbit that fails has no longitude."""
    from sgp4.api import Satrec
    from sgp4.propagation import gstime

    try:
        orbit = Satrec.twoline2rv(first, second)
    except ValueError:
        return 1.0, ["", "", "", ""]
    epoch = orbit.jdsatepoch + orbit.jdsatepochF
    failed, (x, y, _), _ = orbit.sgp4_tsince(0.0)
    east = math.degrees(math.atan2(y, x) - gstime(epoch))
    # Rounded to 70 m, so that the last bits of a library do not change a cube's identity.
    longitude = "" if failed else round((east + 180) % 360 - 180, 4)
    return epoch, [longitude, orbit.no_kozai * 720 / math.pi, orbit.ecco, math.degrees(orbit.inclo)]
