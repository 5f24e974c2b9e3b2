import numpy as np
import pytest
from annex1_by_the_text import aperture

from satsweep.models import s1857
from satsweep.models.declaration.errors import InputError, InputWarning
from satsweep.models.physics.antennas.earth_station import first_null

WAVELENGTH = 0.299792458 / 14.2


def gain(angle, **antenna):
    return s1857.static_density(off_axis=angle, **antenna)["gain"]


def dbi(pattern, ratio, angle):
    return gain(angle, pattern=pattern, diameter=ratio * WAVELENGTH) + 20 * np.log10(ratio) + 7.7


@pytest.mark.parametrize("illumination", [0, 1, 2])
@pytest.mark.parametrize("diameter", [0.03, 0.51, 2.4, 100])
@pytest.mark.filterwarnings("ignore:A diameter of")
def test_eq_2(diameter, illumination):
    angle = np.append(0, np.geomspace(1e-5, 90, 2000))
    ours = gain(angle, diameter=diameter, illumination=illumination)
    expected = aperture(diameter, illumination)(angle)
    assert 10 ** (ours / 20) == pytest.approx(10 ** (expected / 20), rel=1e-6, abs=1e-13)


def test_there_is_no_second_main_lobe_behind_the_dish():
    assert (gain([120, 178, 180, -180]) == gain(90.0)).all()


def test_gain_towards_the_neighbour_of_annex_2():
    assert gain(2.22, frequency=[14.2, 14.0]) == pytest.approx([-6.96, -6.74], abs=0.03)


@pytest.mark.parametrize("illumination", [0, 1, 2])
def test_first_null(illumination):
    null = first_null(1.2, 14.2, illumination)
    gains = aperture(1.2, illumination)(np.linspace(0, null, 100))
    assert (np.diff(gains) < 0).all()
    assert gains[-1] < -200


@pytest.mark.parametrize(
    ("pattern", "ratio", "angles", "expected"),
    [
        ("s465", 150, [0, 0.3, 1, 10, 47.9, 48, 180], [51.222, 46.159, 32, 7, -10.008, -10, -10]),
        ("s465", 60, [0.7, 1.6, 1.8], [38.853, 26.454, 25.618]),  # level inside 100/r
        ("s465", 24, [2, 3.5, 4], [29.544, 18.188, 16.949]),  # level inside 114 r^−1.09
        ("s580", 150, [1, 10, 20, 23, 30, 90], [29, 4, -3.526, -3.5, -4.928, -10]),
    ],
)
def test_side_lobe_envelopes(pattern, ratio, angles, expected):
    assert dbi(pattern, ratio, angles) == pytest.approx(expected, abs=2e-3)


def test_an_envelope_takes_away_the_luck_of_a_null():
    limits = s1857.boresight(diameter=1.0, pattern=["aperture", "s465"])["static_boresight"]
    assert limits == pytest.approx([39.71, 25 - 32 + 41.21], abs=0.01)


@pytest.mark.parametrize(
    ("antenna", "message"),
    [
        ({"pattern": "s580"}, "50 ≤ D/λ"),
        ({"diameter": 510}, "diameter = 510 m"),
        ({"diameter": 0.001}, "1 ≤ D/λ"),
        ({"frequency": 14200}, "frequency = 14200 is out of range"),
        ({"illumination": 1.5}, "whole number"),
    ],
)
@pytest.mark.filterwarnings("ignore:A diameter of")
def test_refusals(antenna, message):
    with pytest.raises(InputError, match=message):
        gain(2.0, **antenna)


def test_a_parameter_that_the_pattern_ignores_is_pointed_out():
    with pytest.warns(InputWarning, match="does not depend on illumination"):
        gain(2.0, pattern="s465", illumination=2)
