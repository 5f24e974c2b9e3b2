"""Logs come from SciPy's sampler, which shares nothing with the law that is fitted."""

import warnings

import numpy as np
import pytest
from scipy import signal, stats

from satsweep.models.declaration.errors import InputError, InputWarning
from satsweep.models.declaration.tables import Table
from satsweep.models.physics.pointing.fit import fit_errors


def drawn(alpha=1.5, c=0.35, rows=20_000, seed=1):
    return stats.levy_stable.rvs(alpha, 0, scale=c, size=(2, rows), random_state=seed)


def fit(errors, confidence=0.95):
    return fit_errors(Table({"elevation": errors[0], "azimuth": errors[1]}), confidence)


def quiet_fit(errors, confidence=0.95):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fit(errors, confidence)


def wandering(rows, seed, memory=0.9):
    """Still stable with α = 1.5 and c = 0.35, but each row follows the one before."""
    steps = drawn(c=0.35 * (1 - memory**1.5) ** (1 / 1.5), rows=rows + 200, seed=seed)
    return signal.lfilter([1], [1, -memory], steps)[:, 200:]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("alpha", "c"), [(0.6, 0.01), (1, 0.1), (1.5, 0.35), (1.9, 1), (2, 0.2)])
def test_alpha_and_c_come_back(alpha, c):
    found = fit(drawn(alpha, c), confidence=0.999)
    assert found.alpha_low <= alpha <= found.alpha_high < found.alpha_low + 0.06
    assert found.c_low <= c <= found.c_high < 1.1 * found.c_low


@pytest.mark.slow
def test_the_estimate_is_the_top_of_scipys_likelihood():
    errors = drawn(rows=150)
    found, centred = quiet_fit(errors), errors - np.median(errors, axis=1, keepdims=True)

    def likelihood(alpha, c):
        return stats.levy_stable.logpdf(centred, alpha, 0, scale=c).sum()

    top = likelihood(found.alpha, found.c)
    for alpha, factor in [(0.03, 1), (-0.03, 1), (0, 1.02), (0, 0.98)]:
        assert likelihood(found.alpha + alpha, found.c * factor) < top


@pytest.mark.slow
@pytest.mark.parametrize("draw", [drawn, wandering])
def test_intervals_hold_the_truth_as_often_as_they_say(draw):
    fits = [quiet_fit(draw(rows=4000, seed=seed), confidence=0.9) for seed in range(100)]
    # Three standard errors of a count of 100 about 90.
    assert 81 <= sum(f.alpha_low <= 1.5 <= f.alpha_high for f in fits) <= 99
    assert 81 <= sum(f.c_low <= 0.35 <= f.c_high for f in fits) <= 99


def test_rows_that_follow_each_other_widen_the_intervals():
    with pytest.warns(InputWarning, match="worth about"):
        slow = fit(wandering(40_000, 1))
    free = fit(drawn(rows=40_000))
    assert slow.c_high - slow.c_low > 2 * (free.c_high - free.c_low)


def test_bias_is_reported_and_leaves_the_fit_alone():
    with pytest.warns(InputWarning, match="elevation errors have a bias of 0.3"):
        biased = fit(drawn() + np.array([[0.31], [0]]))
    assert biased.bias_elevation == pytest.approx(0.31, abs=0.01)
    assert biased.alpha == pytest.approx(fit(drawn()).alpha, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda errors: errors * [[1], [2]], "axes differ"),
        (lambda errors: [[1, 0.4], [0.4, 1]] @ errors, "two axes are correlated"),
        (lambda errors: np.clip(errors, -2, 2), "misses the tail"),
        (lambda errors: errors[:, :500], "too short for the mask's 0.5% tail"),
        (lambda errors: np.round(errors * 4) / 4, "rounded to 0.25°"),
    ],
)
def test_departures_from_the_law_are_named(change, doubt):
    with pytest.warns(InputWarning) as caught:
        fit(change(drawn()))
    assert any(doubt in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("errors", "confidence", "because"),
    [
        (np.ones((2, 5)), 0.95, "too few"),
        (np.zeros((2, 50)), 0.95, "the same number"),
        (np.ones((2, 50)), 95, "must be a fraction"),
    ],
)
def test_refusals(errors, confidence, because):
    with pytest.raises(InputError, match=because):
        fit(errors, confidence)
