import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from satsweep.models.physics.stable import stable

ALPHAS = [0.01, 0.1, 0.3, 0.5, 0.8, 0.99, 1.01, 1.25, 1.5, 1.75, 1.95, 1.999, 1.999999]


def by_series(alpha, x):
    """Pr{X > x} and the density, from whichever of Bergström's series converges."""
    with mpmath.workdps(120):
        a, x, tail, density = mpmath.mpf(alpha), mpmath.mpf(x), 0, 0
        for k in range(1, 5000):
            if alpha < 1:
                size = mpmath.gamma(k * a) / mpmath.factorial(k) * x ** (-k * a)
                term = (-1) ** (k + 1) * size * mpmath.sinpi(k * a / 2)
                tail, density = tail + term, density + term * k * a / x
            else:
                n = 2 * k - 1
                size = mpmath.gamma(n / a) / mpmath.factorial(n) * x**n / a
                tail, density = tail + (-1) ** k * size, density - (-1) ** k * size * n / x
            if size < 1e-30:
                return float(tail / mpmath.pi + (alpha > 1) / 2), float(density / mpmath.pi)
    raise AssertionError("the series did not converge")


@pytest.mark.parametrize("alpha", ALPHAS)
def test_agrees_with_the_convergent_series(alpha):
    if alpha < 1:
        powers = [1.2, 3, 30, 1e3] if alpha > 0.9 else [0.3, 1, 3, 30, 1e3]
    else:
        powers = [1e-6, 0.01, 0.3, 0.8] + [2, 4] * (alpha > 1.2) + [12, 50] * (alpha > 1.7)
    for x in np.power(powers, 1 / alpha)[np.log10(powers) < 290 * alpha]:
        tail, density = by_series(alpha, x)
        assert stable(alpha).tail(x) == pytest.approx(tail, rel=5e-5, abs=0)
        assert stable(alpha).density(x) == pytest.approx(density, rel=5e-5, abs=0)


@pytest.mark.parametrize("alpha", [0.6, 0.9, 1.1, 1.5, 1.9])
def test_agrees_with_scipy(alpha):
    x = np.array([-30, -5, -1, 0, 0.2, 2, 8])
    assert stable(alpha).cdf(x) == pytest.approx(stats.levy_stable.cdf(x, alpha, 0), abs=2e-6)
    assert stable(alpha).density(x) == pytest.approx(stats.levy_stable.pdf(x, alpha, 0), rel=2e-5)


@pytest.mark.parametrize("alpha", [1 - 1e-9, 1.0, 1 + 1e-9])
def test_is_cauchy_at_and_near_one(alpha):
    x = np.geomspace(1e-12, 1e30, 500)
    assert stable(alpha).tail(x) == pytest.approx(np.arctan2(1, x) / np.pi, rel=1e-5, abs=0)
    assert stable(alpha).density(x) == pytest.approx(stats.cauchy.pdf(x), rel=1e-5, abs=0)


def test_is_gaussian_with_variance_two_at_two():
    x, normal = np.linspace(-10, 10, 401), stats.norm(scale=math.sqrt(2))
    assert stable(2).survival(x) == pytest.approx(normal.sf(x), rel=1e-4, abs=0)
    assert stable(2).density(x) == pytest.approx(normal.pdf(x), rel=1e-4, abs=0)
    assert stable(2 - 1e-12).survival(x) == pytest.approx(normal.sf(x), abs=1e-6)


@pytest.mark.parametrize("alpha", [1.01, 1.5, 1.95, 1.999999])
def test_far_tail_is_a_power_law(alpha):
    x = np.array([1e6, 1e9, 1e30])
    law = math.gamma(alpha) * math.sin(math.pi * alpha / 2) / math.pi * x**-alpha
    assert stable(alpha).tail(x) == pytest.approx(law, rel=1e-5, abs=0)


@given(st.floats(1e-6, 2))
def test_is_a_distribution(alpha):
    x = np.geomspace(1e-200, 1e200, 2000)
    cdf = stable(alpha).cdf(np.concatenate([-x[::-1], [0], x]))
    assert (np.diff(cdf) >= -1e-12).all()
    assert cdf[len(x)] == pytest.approx(0.5, abs=1e-8)
    assert cdf + cdf[::-1] == pytest.approx(1, abs=1e-8)
    assert np.isfinite(stable(alpha).density(x)).all()


@given(st.floats(0.1, 2), st.floats(1e-12, 0.499))
def test_quantiles_invert_the_tail(alpha, probability):
    law = stable(alpha)
    assert law.tail(law.exceeded_with(probability)) == pytest.approx(probability, rel=1e-6, abs=0)


@pytest.mark.parametrize("alpha", [0.2, 1, 1.5, 2])
def test_samples_follow_the_distribution(alpha):
    samples = stats.levy_stable.rvs(alpha, 0, size=50_000, random_state=1)
    assert stats.kstest(samples, stable(alpha).cdf).pvalue > 0.01
