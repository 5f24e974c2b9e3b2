"""F.1107 has no worked example. Its only results are the FDP that goes with an I/N."""

from collections.abc import Iterator

from ..f1107 import station
from .comparison import Comparison


def comparisons() -> Iterator[Comparison]:
    unmoved = station()["i_over_n"]
    for section, i_over_n, published in (("§3", 0, 100), ("§9.1", -6, 25), ("§9.1", -10, 10)):
        yield Comparison(
            f"F.1107 Annex 1 {section}",
            f"FDP at I/N = {i_over_n} dB",
            "%",
            published,
            station(mask_offset=i_over_n - unmoved)["fdp"],
            0.5,
            "the pfd mask is moved to give that I/N",
        )
