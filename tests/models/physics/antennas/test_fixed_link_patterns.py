import numpy as np
import pytest

from satsweep.models.physics.antennas import fixed_link, hubs


@pytest.mark.parametrize(
    ("pattern", "ratio", "peak", "expected"),
    [
        (fixed_link.f699, 150, 51.2, [46.138, 34.641, 25.618, 7.000, -10.008, -10.000]),
        (fixed_link.f699, 50, 41.7, [41.138, 38.638, 27.485, 10.010, -6.998, -6.990]),
        (fixed_link.f1245, 150, 51.2, [46.138, 32.873, 22.618, 4.000, -13.008, -13.000]),
        (fixed_link.f1245, 50, 41.7, [41.138, 38.638, 24.123, 5.505, -11.503, -11.495]),
    ],
)
def test_dish_check_values(pattern, ratio, peak, expected):
    angles = np.array([0.3, 0.7, 1.8, 10, 47.9, 90])
    assert pattern(angles, peak, ratio) == pytest.approx(expected, abs=6e-4)


def test_sine_squared_lobes_touch_f699_and_dip_10_db():
    edge = 15.85 * 150**-0.6
    peaks, nulls = edge * np.array([1, 5 / 3, 7 / 3, 101]), edge * np.array([2, 8 / 3, 100])
    for angles, dip in ((peaks, 0), (nulls, 10)):
        expected = fixed_link.f699(angles, 51.2, 150) - dip
        assert fixed_link.f1245_sine_squared(angles, 51.2, 150) == pytest.approx(expected)


def test_low_band_sector_check_values():
    azimuth, elevation = np.array([(30, 0), (120, 0), (0, 10), (30, 10), (0, 60)], float).T
    for sign in (1, -1):
        gain = hubs.low_band_sector(sign * azimuth, sign * elevation, 18, 65, True, 0.7, 0.7, 0.3)
        assert gain == pytest.approx([15.444, -6.754, 2.810, 1.668, -6.208], abs=6e-4)


@pytest.mark.parametrize(("average", "drop"), [(False, 12), (True, 15)])
def test_a_low_band_sector_has_one_gain_behind_and_overhead(average, drop):
    back = 18 - drop + 10 * np.log10(1 + 8 * 0.7) - 15 * np.log10(180 / (31000 / 10**1.8 / 65))
    azimuth, elevation = np.array([(180, 0), (180, 40), (0, 90)], float).T
    gain = hubs.low_band_sector(azimuth, elevation, 18, 65, average, 0.7, 0.7, 0.3)
    assert gain == pytest.approx(back)


@pytest.mark.parametrize(("average", "drop"), [(False, 12), (True, 15)])
def test_high_band_sector(average, drop):
    height = 31000 / 100 / 60
    azimuth, elevation = np.array([(0, 0), (-30, 0), (0, height / 2), (0, 40), (180, 0)]).T
    far = [20 - drop - 15 * np.log10(angle / height) for angle in (40, 180)]
    gain = hubs.high_band_sector(azimuth, elevation, 20, 60, average)
    assert gain == pytest.approx([20, 17, 17, *far])
    # At 30° by 10°, ψ = 31.475° and a = 19.425°, so the beam is 15.094° wide that way.
    slanted = hubs.high_band_sector(np.array(30.0), np.array(10.0), 20, 60, average)
    assert slanted == pytest.approx(20 - drop - 15 * np.log10(31.475 / 15.094), abs=2e-3)


def test_omnidirectional():
    elevation = 10.76 * np.array([0, -0.5, 0.95, 1.01, 4])
    peak = hubs.omnidirectional(elevation, 10, False, 0.7)
    assert peak == pytest.approx([10, 7, 0.3045, 0.2665, -2.8355], abs=1e-3)
    average = hubs.omnidirectional(elevation, 10, True, 0.7)
    assert average == pytest.approx([10, 7, -0.83, -2.6955, -5.8355], abs=1e-3)


def test_electrical_tilt_lowers_the_peak_and_keeps_the_poles():
    assert hubs.electrically_tilted(np.array([-6, 90, -90]), 6) == pytest.approx([0, 90, -90])


def test_mechanical_tilt_lowers_the_front_and_raises_the_back():
    azimuth, elevation = hubs.mechanically_tilted(
        np.array([0, 180, 90]), np.array([-6, 6, 0]), np.array(-6)
    )
    assert azimuth == pytest.approx([0, 180, 90])
    assert elevation == pytest.approx([0, 0, 0], abs=1e-12)


def test_subscriber():
    width = np.sqrt(27000 / 10**1.5)
    angles = np.array([0, width / 2, 1.5 * width, 2.85 * width, 180])
    expected = [15, 12, 1, 1 - 32 * np.log10(1.5), -8]
    assert fixed_link.f1336_subscriber(angles, 15) == pytest.approx(expected)


def test_user_defined_side_lobes_are_straight_against_log_angle():
    corners = np.array([3.0, 30.0]), np.array([20.0, -4.0])
    gain = fixed_link.user_defined(np.array([0, 0.75, 2.5, 90**0.5, 100]), 40, 1.5, *corners)
    assert gain == pytest.approx([40, 37, 20, 8, -4])
