import annex1_by_the_text as text
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satsweep.models.declaration.errors import InputError
from satsweep.models.physics.geometry import look, require_visible
from satsweep.models.physics.pointing.directions import Arc, Sight

latitudes, longitudes, errors = st.floats(-80, 80), st.floats(-180, 360), st.floats(-180, 180)


def test_a_satellite_overhead():
    seen = look(0, 25, 25)
    assert (seen.elevation, seen.distance) == pytest.approx((90, 35786.033))


@pytest.mark.parametrize(("site", "published"), [((39.8, 32.8), 2.22), ((51.5, -0.12), 2.18)])
def test_published_off_axis_angles(site, published):
    assert Sight.from_site(*site, 10, 12).angle() == pytest.approx(published, abs=0.005)


@given(latitudes, longitudes, st.floats(1, 60), st.floats(-60, 60), errors, errors)
def test_eqs_4_and_5(latitude, longitude, wanted, other, elevation, azimuth):
    satellites = longitude + wanted, longitude + other
    first, second = (text.look(latitude, longitude, east) for east in satellites)
    expected = text.separation(first - np.radians([elevation, azimuth]), second)
    sight = Sight.from_site(latitude, longitude, *satellites)
    assert sight.angle(elevation, azimuth) == pytest.approx(expected, abs=1e-5)


@given(errors, errors, errors)
def test_eq_9_with_its_misprint_corrected(off_axis, elevation, azimuth):
    minus, plus = np.cos(np.radians([off_axis - elevation, off_axis + elevation]))
    expected = minus - (minus - plus) * np.sin(np.radians(azimuth / 2)) ** 2
    angle = Sight.zenith(off_axis).angle(elevation, azimuth)
    assert np.cos(np.radians(angle)) == pytest.approx(expected, abs=1e-12)


@given(st.floats(-70, 70), st.floats(-55, 55), st.floats(0, 1))
def test_the_arc_runs_from_horizon_to_horizon(latitude, satellite, part):
    arc = Arc(latitude, satellite)
    west, east = arc.reach
    assert arc.sight([-west, east]).other_elevation == pytest.approx([0, 0], abs=1e-6)
    angle = part * (west + east) - west
    assert arc.sight(angle).angle() == pytest.approx(abs(angle), abs=1e-4)


def test_a_satellite_below_the_horizon_is_named():
    with pytest.raises(InputError, match=r"S2 at 120° E is .* below the horizon of T2 at 51.5° N"):
        require_visible("T2", 51.5, 0, "S2", np.array([10, 120]))
