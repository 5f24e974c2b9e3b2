"""The directions that Annex 1's limit covers, and its ceiling."""

import annex1_by_the_text as text
import numpy as np
import pytest

from satsweep.models import s1857

SITE = (51.5, 0.0, 0.0)
AT_SITE = dict(zip(("latitude", "longitude", "satellite_longitude"), SITE, strict=True))


def test_the_limit_never_exceeds_the_static_one():
    # Small errors smear the side lobe that binds, so by eq. (13) alone this dish could send more.
    gain, log = text.aperture(3.8), text.draws(2, 0.15, power=14)
    angles = np.arange(2, 2.6, 0.02)
    static = np.min(text.eq11(angles) - gain(angles))
    assert text.limits(log, gain, angles, SITE).min() > static + 0.3
    found = s1857.boresight(alpha=2, c=0.15, diameter=3.8, **AT_SITE)
    assert found["max_boresight"] == found["static_boresight"] == pytest.approx(static, abs=0.05)
    assert found["reduction"] == found["binding_excess"] == 0
    assert s1857.boresight(c=0, excess_min=2)["reduction"] == 0


@pytest.mark.parametrize("width", [1, 3])
def test_a_logs_limit_in_the_band_matches_a_search_of_every_direction(width):
    log = text.draws(2, np.array([0.5, 0.1]), power=12)
    gain, angles = text.tabulated(text.aperture()), [2, 2.2, 2.5]
    expected = text.limit_in_band(log, gain, width, SITE, angles, turns=360)
    found = s1857.boresight(errors=log, arc_width=width, **AT_SITE)["max_boresight"]
    assert found == pytest.approx(expected, abs=0.05)
    assert found < s1857.boresight(errors=log, **AT_SITE)["max_boresight"] - 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "c", "diameter", "site"),
    [(1.5, 0.35, 0.51, SITE), (1.2, 0.1, 1.0, (40, 0, 40)), (1.5, 0.2, 1.8, (20, 0, 15))],
)
def test_the_limit_in_the_band_matches_section_7(alpha, c, diameter, site):
    log, gain = text.draws(alpha, c), text.tabulated(text.aperture(diameter))
    place = dict(zip(AT_SITE, site, strict=True))
    found = s1857.boresight(alpha=alpha, c=c, diameter=diameter, arc_width=3, **place)
    angles = {2, 2.5, 3, 3.5, abs(float(found["binding_angle"]))}
    expected = text.limit_in_band(log, gain, 3, site, angles)
    assert found["max_boresight"] == pytest.approx(expected, abs=0.1)


def test_overhead_the_arc_is_already_the_worst_of_the_band():
    band, arc = (s1857.boresight(arc_width=width)["max_boresight"] for width in (3, 0))
    assert band == pytest.approx(arc, abs=0.01)


def test_exceedance_in_the_band_reaches_the_mask_at_the_bands_limit():
    given = {"arc_width": 3, "c": 0.2, **AT_SITE}
    limit = s1857.boresight(**given)
    given |= {"boresight": limit["max_boresight"], "excess": limit["binding_excess"]}
    for angle in (None, limit["binding_angle"]):
        found = s1857.exceedance(**given, off_axis=angle)
        assert found["probability"] == pytest.approx(found["allowed"], rel=0.01)
