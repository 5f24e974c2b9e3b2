"""The deterministic method, the models' own sampling and §7 written out, against each other."""

import warnings

import annex1_by_the_text as text
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from satsweep.models import s1857
from satsweep.models.declaration.errors import InputWarning

ANGLES = np.append(np.arange(2, 12, 0.04), [7 - 1e-9, 9.2])
BOTH_SIDES = np.append(ANGLES, -ANGLES)


def named(site):
    return dict(zip(("latitude", "longitude", "satellite_longitude"), site or (), strict=False))


def random_case(seed):
    random = np.random.default_rng(seed)
    errors = {"alpha": random.choice([random.uniform(0.6, 2), 2], p=[0.8, 0.2])}
    errors["c"] = np.exp(random.uniform(np.log(0.02), np.log(0.8)))
    antenna = {"diameter": np.exp(random.uniform(np.log(0.25), np.log(3.8)))}
    antenna["illumination"] = random.integers(3)
    site = (random.uniform(-65, 65), 20, 20 + random.uniform(-50, 50)) if seed % 2 else None
    return errors, antenna, site


def drive_log(rows=20_000):
    """Biased, correlated and lopsided."""
    first, second = np.random.default_rng(3).standard_t(4, (2, rows))
    return {"elevation": 0.15 + 0.2 * first, "azimuth": -0.1 + 0.25 * first + 0.05 * second**2 % 9}


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 40))]
)
def test_deterministic_limit_against_sampling(seed):
    errors, antenna, site = random_case(seed)
    limit = s1857.boresight(**errors, **antenna, **named(site))
    log = text.draws(**errors, power=17)
    sampled = s1857.boresight(errors=log, **antenna, **named(site))
    assert sampled["max_boresight"] == pytest.approx(limit["max_boresight"], abs=0.1)
    gain = text.aperture(**antenna)
    (there,) = text.limits(
        text.draws(**errors, power=19), text.tabulated(gain), [limit["binding_angle"]], site
    )
    assert there == pytest.approx(limit["max_boresight"], abs=0.1)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(2, 12), st.sampled_from([1, -1]), st.floats(-8, 8))
def test_deterministic_probability_against_sampling(seed, angle, side, above):
    errors, antenna, site = random_case(seed)
    gain = text.aperture(**antenna)
    density = text.eq11(angle) - max(gain(np.linspace(angle - 0.5, angle, 9))) + above
    expected = text.probability(text.draws(**errors, power=15), gain, density, side * angle, site)
    ours = s1857.exceedance(
        **errors, **antenna, **named(site), boresight=density, off_axis=side * angle
    )
    assert ours["probability"] == pytest.approx(expected, abs=1e-4 + 0.006 * expected**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("diameter", "site"),
    [(0.51, None), (1.2, None), (0.6, (51.5, -0.12, 28.2)), (1.8, (-34, 18, -20))],
)
def test_a_log_gives_the_limit_of_the_text(diameter, site):
    log, gain = drive_log(10_000), text.tabulated(text.aperture(diameter))
    limit = s1857.boresight(errors=log, diameter=diameter, **named(site))
    expected = text.limits(log, gain, [limit["binding_angle"], *BOTH_SIDES], site)
    assert limit["max_boresight"] == pytest.approx(expected[0], abs=0.015)
    assert limit["max_boresight"] == pytest.approx(expected.min(), abs=0.03)


@pytest.mark.parametrize("site", [None, (39.8, 32.8, 10)])
def test_a_log_gives_the_probabilities_of_the_text(site):
    log, angles = drive_log(), [-6, -2.5, -2, 2, 2.5, 6]
    ours = s1857.exceedance(errors=log, boresight=22, off_axis=angles, **named(site))
    expected = [text.probability(log, text.aperture(), 22, angle, site) for angle in angles]
    assert ours["probability"] == pytest.approx(expected, abs=1.1e-4)


@pytest.mark.parametrize("bias", [0.4, -0.4])
def test_a_bias_counts_on_whichever_side_it_lies(bias):
    log = {"elevation": np.full(9000, bias), "azimuth": np.zeros(9000)}
    result = s1857.boresight(errors=log)
    angles = np.linspace(2, 4, 2001)
    room = text.eq11(angles) - text.aperture()(angles - abs(bias))
    assert result["max_boresight"] == pytest.approx(room.min(), abs=0.005)
    assert np.sign(result["binding_angle"]) == np.sign(bias)


def test_correlation_is_kept():
    error = np.random.default_rng(0).normal(0, 0.5, 20_000)
    site = named((45, 0, 45))  # eastward, the orbit falls in both elevation and azimuth
    along, across = (
        s1857.boresight(errors={"elevation": error, "azimuth": sign * error}, **site)["reduction"]
        for sign in (1, -1)
    )
    assert along > across + 1


@pytest.mark.parametrize("model", [s1857.boresight, s1857.exceedance])
def test_a_short_log_is_pointed_out(model):
    at_tail = {"excess": 10} if model is s1857.exceedance else {}
    with pytest.warns(InputWarning, match=r"500 rows .* too short .* 0\.5% tail"):
        model(errors=drive_log(500), **at_tail)
    with warnings.catch_warnings(action="error"):
        model(errors=drive_log(10_000), **at_tail, latitude=40, longitude=0, satellite_longitude=0)


def test_a_log_of_two_rows_is_held_to_the_worse():
    with pytest.warns(InputWarning):
        both, worse = (
            s1857.boresight(errors={"elevation": rows, "azimuth": [0, 0]})["max_boresight"]
            for rows in ([0.1, 0.6], [0.6, 0.6])
        )
    assert both == pytest.approx(worse, abs=0.005)
