"""The probability that the boresight lies in a cap, against closed forms and counting."""

import annex1_by_the_text as text
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from satsweep.models.declaration.tables import Table
from satsweep.models.physics.pointing.caps import Wrapped
from satsweep.models.physics.pointing.directions import Arc, Sight
from satsweep.models.physics.pointing.distributions import MeasuredErrors, StableErrors
from satsweep.models.physics.pointing.spread import spreads
from satsweep.models.physics.stable import stable

# The docs promise 1% from α = 0.1 up.
alphas, dispersions = st.floats(0.1, 2), st.floats(-2, 1).map(lambda power: 10**power)


@pytest.mark.parametrize("c", [0.01, 1, 10])
def test_a_cauchy_error_round_the_circle_is_the_wrapped_cauchy(c):
    edges = np.linspace(0, 360, 73)
    ours = Wrapped.of(stable(1), np.array(c)).between(edges[:-1], edges[1:])
    expected = np.diff(stats.wrapcauchy.cdf(np.radians(edges), np.exp(-np.radians(c))))
    assert ours == pytest.approx(expected, rel=0.08, abs=0)
    assert ours[:3] == pytest.approx(expected[:3], rel=2e-3, abs=0)
    assert ours.sum() == pytest.approx(1)


@pytest.mark.parametrize("off_axis", [0, 0.3, 2])
def test_small_gaussian_errors_at_the_horizon_are_rician(off_axis):
    sigma, sight = 0.2, Sight(np.array(0.0), np.array(0.0), np.array(float(off_axis)))
    radius = np.maximum(off_axis + sigma * np.linspace(-4, 4, 17), 0.01)
    expected = stats.rice.cdf(radius / sigma, off_axis / sigma)
    assert StableErrors.gaussian(sigma).within(sight, radius) == pytest.approx(expected, rel=2e-3)


@given(alphas, dispersions, st.floats(0, 90), st.floats(0, 90), st.floats(-360, 360))
def test_any_geometry_against_counting(alpha, c, elevation, other, gap):
    sight = Sight(*map(np.array, (elevation, other, gap)))
    near = sight.angle() + c * np.array([-9, -3, -1, -0.2, 0.2, 1, 3, 9])
    radius = np.clip(np.append(near, [1, 20, 85, 95, 170]), 0, 180)
    # With a tiny α much of the mass lies within rounding of no error, on neither side of an edge.
    radius = radius[np.abs(radius - sight.angle()) > 1e-3]
    counted = MeasuredErrors(Table(text.draws(alpha, c, 15 if alpha > 0.3 else 17))).within(
        sight, radius
    )
    assert StableErrors(alpha, c).within(sight, radius) == pytest.approx(counted, abs=4e-3)


@given(alphas, dispersions, st.floats(1, 100), st.floats(0.05, 1.5))
def test_the_short_rule_at_the_zenith_is_the_general_one(alpha, c, angle, part):
    ((_, spread),) = spreads(Arc(), None, alpha, np.array([c]))
    cap = np.zeros(1, int), np.array([angle]), np.array([angle * part])
    expected = StableErrors(alpha, c).within(Sight.zenith(angle), angle * part)
    assert spread.within(*cap)[0] == pytest.approx(expected, rel=0.01, abs=1e-7)


@given(alphas, dispersions, st.sampled_from([Arc(), Arc(50, -20)]), st.booleans())
def test_the_bounds_that_rule_out_directions_are_bounds(alpha, c, arc, measured):
    log = Table(text.draws(alpha, c, 10)) if measured else None
    ((_, spread),) = spreads(arc, log, alpha, np.array([c]))
    angle, radius = (
        v.ravel() for v in np.meshgrid([-40, -3, 2, 7, 20], np.geomspace(0.3, 180, 12))
    )
    cap = np.zeros(len(angle), int), angle if not spread.symmetric else np.abs(angle), radius
    assert (spread.at_most(*cap, np.ones(len(angle))) >= spread.within(*cap) * 0.99 - 1e-12).all()
