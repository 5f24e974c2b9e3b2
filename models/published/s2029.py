"""The numbers in S.2029."""

from collections.abc import Iterator

from ..physics.decibels import to_db
from ..physics.geometry import SPEED_OF_LIGHT, look
from ..physics.propagation import free_space_loss
from ..s2029 import network
from ..s2029.region import dish_gain
from .comparison import Comparison

_TEXT, _TABLE = "S.2029 §11", "S.2029 Table 1"
# By the receiver's diameter: its gain, γ_v and γ_i.
_RECEIVERS = {2.4: (50.96, -7.25, -76.62), 1.2: (44.96, -13.27, -64.49)}


def comparisons() -> Iterator[Comparison]:
    yield from _example()
    yield from _table1()


def _example() -> Iterator[Comparison]:
    for spacing, offset in ((4, 7.3), (3, -1.3)):
        # ΔT/T is proportional to the terminals' power.
        ours = to_db(5 / network(spacing=spacing, outputs="delta_t_over_t")["delta_t_over_t"])
        assumption = "receiver noise of 150 K, one value fitted to both spacings"
        yield Comparison(_TEXT, f"Ẽ for ΔT/T = 5%, {spacing}°", "dB", offset, ours, 0.1, assumption)
        found = network(spacing=spacing, mask_offset=offset, sigma=0.2)
        at, assumption = f"{spacing}°, Ẽ = {offset} dB", "σ = 0.2°; rain temperature of 285 K"
        for quantity, name, bound in (
            ("R_s", "short_term_increase", 4),
            ("unavailability", "unavailability", 1.88),
        ):
            yield Comparison(_TEXT, f"{quantity}, {at}", "%", bound, found[name], None, assumption)
    _, victim, interfering = _RECEIVERS[1.2]
    small = network(
        mask_offset=7.3,
        gamma_victim=victim,
        gamma_interfering=interfering,
        outputs="delta_t_over_t",
    )["delta_t_over_t"]
    yield Comparison(_TEXT, "ΔT/T, 1.2 m, 4°, Ẽ = 7.3 dB", "%", 5, small, None, "150 K")
    steady = network(outputs="long_term_increase")["long_term_increase"]
    yield Comparison(_TEXT, "R_L, σ = 0", "%", 0, steady, 0.005)


def _table1() -> Iterator[Comparison]:
    distance, efficient = look(40, 102.8, 102.8).distance, "55% efficient"
    for link, frequency, published in (("uplink", 28.75, 213.09), ("downlink", 18.95, 209.47)):
        loss = free_space_loss(distance, frequency)
        yield Comparison(_TABLE, f"{link} loss", "dB", published, loss, 0.05, "free space")
    beam = dish_gain(1.75, 28.75)
    yield Comparison(_TABLE, "satellite gain, 1.75 m", "dBi", 51.83, beam, 0.05, efficient)
    for diameter, (gain, victim, interfering) in _RECEIVERS.items():
        ours, size = dish_gain(diameter, 18.95), f"{diameter} m"
        yield Comparison(_TABLE, f"receiver gain, {size}", "dBi", gain, ours, 0.05, efficient)
        found = network(
            receiver_diameter=diameter,
            downlink_frequency=[18.95, 18.95 * SPEED_OF_LIGHT / 3e8],
            outputs=["victim_path_gain", "interfering_path_gain"],
        )
        assumption = "eq. (9) with 40 dB(W/40 kHz) from the ground, fitted"
        ours = found["victim_path_gain"][0]
        yield Comparison(_TABLE, f"γ_v, {size}", "dB", victim, ours, 0.05, assumption)
        exact, ours = found["interfering_path_gain"]
        assumption += (
            "; 4° spacing; S.1857's eq. (2) for the receiver, near a null, with light at "
            f"3 × 10⁸ m/s (its true speed gives {exact:.2f} dB)"
        )
        yield Comparison(_TABLE, f"γ_i, {size}", "dB", interfering, ours, 0.1, assumption)
