"""The probability that the boresight lies in a cap, against closed forms and counting."""

import annex1_by_the_text as text
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from satsweep.models.physics.pointing.directions import Sight
from satsweep.models.physics.pointing.distributions import StableErrors
from satsweep.models.physics.terminal import within

# The docs promise 1% from α = 0.1 up.
alphas, dispersions = st.floats(0.1, 2), st.floats(-2, 1).map(lambda power: 10**power)


@pytest.mark.parametrize("c", [0.01, 1, 10])
def test_a_cauchy_error_round_the_circle_is_the_wrapped_cauchy(c):
    # From the zenith, the beam strays by the elevation error alone.
    edges = np.linspace(0, 180, 37)
    ours = np.diff(within(StableErrors(1, c), Sight.zenith(0.0), edges))
    expected = 2 * np.diff(stats.wrapcauchy.cdf(np.radians(edges), np.exp(-np.radians(c))))
    assert ours == pytest.approx(expected, rel=0.08, abs=0)
    assert ours[:3] == pytest.approx(expected[:3], rel=2e-3, abs=0)
    assert ours.sum() == pytest.approx(1)


@pytest.mark.parametrize("off_axis", [0, 0.3, 2])
def test_small_gaussian_errors_at_the_horizon_are_rician(off_axis):
    sigma, sight = 0.2, Sight(np.array(0.0), np.array(0.0), np.array(float(off_axis)))
    radius = np.maximum(off_axis + sigma * np.linspace(-4, 4, 17), 0.01)
    expected = stats.rice.cdf(radius / sigma, off_axis / sigma)
    assert within(StableErrors.gaussian(sigma), sight, radius) == pytest.approx(expected, rel=2e-3)


@given(alphas, dispersions, st.floats(0, 90), st.floats(0, 90), st.floats(-360, 360))
def test_any_geometry_against_counting(alpha, c, elevation, other, gap):
    sight = Sight(*map(np.array, (elevation, other, gap)))
    near = sight.angle() + c * np.array([-9, -3, -1, -0.2, 0.2, 1, 3, 9])
    radius = np.clip(np.append(near, [1, 20, 85, 95, 170]), 0, 180)
    # With a tiny α much of the mass lies within rounding of no error, on neither side of an edge.
    radius = radius[np.abs(radius - sight.angle()) > 1e-3]
    log = text.draws(alpha, c, 15 if alpha > 0.3 else 17)
    counted = np.mean(sight.angle(log["elevation"], log["azimuth"]) <= radius[:, None], axis=1)
    assert within(StableErrors(alpha, c), sight, radius) == pytest.approx(counted, abs=4e-3)
