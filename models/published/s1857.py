"""The numbers in S.1857."""

from collections.abc import Iterator

from .. import s1857
from ..physics.geometry import look
from ..physics.propagation import free_space_loss
from .comparison import Comparison

_DENSITY = "dB(W/40 kHz)"
_SITES = {"Ankara": (39.8, 32.8), "London": (51.5, -0.12), "Matera": (40.39, 16.42)}


def comparisons() -> Iterator[Comparison]:
    yield from _annex1()
    yield from _annex2()


def _annex1() -> Iterator[Comparison]:
    source = "S.1857 Annex 1"
    curve, fit = (s1857.boresight(c=[0.2, 0.35], statistical_mask=m) for m in ("fig4", "eq12"))
    static = curve["static_boresight"][0]
    yield Comparison(f"{source} §6", "static E_B, 0.51 m", _DENSITY, 23, static, 0.05)
    yield Comparison(
        f"{source} §5",
        "maximum E_B, α = 1.5, c = 0.35°",
        _DENSITY,
        21.53,
        curve["max_boresight"][1],
        0.01,
        "holds by construction: this point defines the mask fig4",
    )
    for row, (c, published) in enumerate([(0.2, 0.9), (0.35, 1.45)]):
        yield Comparison(
            f"{source} Fig. 6",
            f"reduction, α = 1.5, c = {c}°",
            "dB",
            published,
            curve["reduction"][row],
            0.05,
            f"the mask is Fig. 4's top curve; eq. (12) gives {fit['reduction'][row]:.2f} dB",
        )
    for excess in (0, 5, 10):
        found = s1857.exceedance(excess=excess)
        fitted = float(f"{100 * found['allowed']:.3g}")
        yield Comparison(
            f"{source} eq. (12)",
            f"probability of {excess} dB of excess",
            "%",
            fitted,
            100 * found["probability"],
            float(f"{0.15 * fitted:.2g}"),
            "eq. (12) is only a fit to the curve that we compute, so 15% is allowed",
        )


def _annex2() -> Iterator[Comparison]:
    source = "S.1857 Annex 2"
    table = f"{source} Table 1"
    for site, published in (("Ankara", 2.22), ("London", 2.18)):
        latitude, longitude = _SITES[site]
        found = s1857.interference(latitude=latitude, longitude=longitude, outputs="off_axis_angle")
        yield Comparison(table, f"φ, {site}", "deg", published, found["off_axis_angle"], 0.005)
    for site, frequency, published in (
        ("Ankara", 14.2, 207),
        ("London", 14.2, 207.2),
        ("Matera", 11.7, 205.3),
    ):
        loss = free_space_loss(look(*_SITES[site], 10).distance, frequency)
        yield Comparison(table, f"path loss, {site}", "dB", published, loss, 0.1, "free space")
    gain = s1857.interference(frequency=[14.0, 14.2], outputs="off_axis_gain")["off_axis_gain"]
    assumption = f"14.0 GHz; Table 1's 14.2 GHz gives {gain[1]:.2f} dB"
    yield Comparison(f"{source} §5", "G₂(φ), Ankara", "dB", -6.7, gain[0], 0.1, assumption)
    static = s1857.boresight()["static_boresight"]
    outage = s1857.interference(c=0, boresight=static, outputs="unavailability")["unavailability"]
    assumption = "holds by construction: the fade margin is set for it"
    yield Comparison(f"{source} §5", "static unavailability", "%", 1.8, outage, 0.005, assumption)
