import numpy as np
import pytest
from model_laws import assert_dependence_is_declared

from satsweep.models.declaration.errors import InputError
from satsweep.models.s728 import beamwidth, budget


def test_the_defaults_are_the_gstar_column_of_table_1():
    published = {"transponder_gain": 175.4, "total_gt_clear": -2.3, "total_gt_rain": -5.7}
    published |= {"permissible_e": 29.3, "required_e": 24.6, "margin": 29.3 - 24.6}
    found = budget()
    assert {name: found[name] for name in published} == pytest.approx(published, abs=0.15)


def test_the_permissible_e_gives_a_tenth_of_the_thermal_noise():
    """Both links, worked forwards in watts and kelvins for a receiver of 100 K in rain."""
    given = {"satellite_gt": 3, "sfd": -90, "satellite_eirp": 50, "downlink_frequency": 12}
    e = budget(**given, spacing=3)["permissible_e"]

    def over_path(gigahertz):
        return (0.299792458 / gigahertz / (4 * np.pi * 38.5e6)) ** 2 * 10**-0.05

    arriving = 10 ** (e / 10) / 3.3**2.5 / 40e3 * over_path(14)
    onward = 10 ** ((44.4 + 50 + 90 + 4) / 10) * over_path(12) * 10**-0.4 * 100 * 10**3
    noise = 1.380649e-23 * (100 + onward / 10**0.3)
    assert arriving * onward / noise == pytest.approx(0.1, rel=1e-3)


def test_modulations_differ_by_k_and_eb_n0():
    found = budget(modulation=["bpsk-1/2", "bpsk-3/4", "qpsk-1/2", "qpsk-3/4"])["required_e"]
    assert found - found[0] == pytest.approx([0, 2.7, 3, 5.7])


def test_each_output_depends_only_on_what_it_declares():
    changes = {"modulation": "qpsk-3/4", "required_ebn0": 9}
    for name, argument in budget.declaration.arguments.items():
        if name not in changes:
            changes[name] = 1.05 * argument.usual
    assert_dependence_is_declared(budget, {}, changes)
    assert_dependence_is_declared(beamwidth, {}, {"diameter": 2, "frequency": 6, "illumination": 0})


def test_a_uniform_dish_has_its_null_at_1_22_wavelengths_over_its_diameter():
    found = beamwidth(diameter=[0.5, 3], frequency=30, illumination=0)
    sine = np.sin(np.radians(found["half_beamwidth"]))
    assert sine * found["diameter_ratio"] == pytest.approx(1.2197, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        (budget, {"spacing": 45}, "ends at 48°"),
        (budget, {"spacing": 0}, "spacing = 0 is out of range"),
        (budget, {"thermal_share": 99}, "over 100%"),
        (budget, {"modulation": "qpsk"}, "Did you mean 'qpsk-"),
        (beamwidth, {"diameter": 0.02}, "no null"),
    ],
)
def test_refusals(model, given, message):
    with pytest.raises(InputError, match=message):
        model(**given)


def test_the_terminals_gain_follows_the_frequency():
    # The 1.2 m dish that has 42.7 dBi at 14 GHz, as efficient at 6 GHz.
    efficiency = 10**4.27 / (np.pi * 1.2 * 14 / 0.299792458) ** 2
    gain = 10 * np.log10(efficiency * (np.pi * 1.2 * 6 / 0.299792458) ** 2)
    c_band = {"frequency": 6, "downlink_frequency": 4}
    assert budget(**c_band) == pytest.approx(budget(**c_band, terminal_gain=gain))
    assert budget(**c_band)["margin"] == pytest.approx(-3.2, abs=0.05)


def test_the_gt_in_rain_follows_that_in_clear_sky():
    assert budget(receiver_gt=20) == pytest.approx(budget(receiver_gt=20, receiver_gt_rain=19))


def test_the_off_axis_angle_follows_the_range():
    # Under the satellite, a neighbour 2° along the orbit is seen 2.356° away.
    along, across = 42164.17 * np.cos(np.radians(2)) - 6378.137, 42164.17 * np.sin(np.radians(2))
    expected = np.degrees(np.arctan2(across, along))
    assert budget(slant_range=35_786)["off_axis_angle"] == pytest.approx(expected, rel=0.005)
