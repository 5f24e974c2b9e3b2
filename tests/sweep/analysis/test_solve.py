from unittest.mock import patch

import numpy as np
import pytest
import xarray as xr
from cubes import noise, terminal, watched

from satsweep.sweep import InputError, InputWarning, solve
from satsweep.sweep.analysis import tiles

pytestmark = pytest.mark.filterwarnings("ignore:No single")
NAN, INF = np.nan, np.inf


def test_every_curve_is_solved_and_the_error_estimate_is_honest():
    cube = terminal()
    with patch.object(tiles, "TILE_CELLS", 30):
        found = solve(cube.chunk(3), "increase", 10, along="boresight")
    error = abs(found.boresight - (22 - cube.loss))
    assert found.boresight.dims == cube.loss.dims
    assert found.boresight.attrs["units"] == "dB(W/40 kHz)"
    assert (found.status == "rising").all()
    assert 0.02 < error.max() < 0.03
    assert (error <= found.interpolation_error + 1e-12).all()
    assert (found.interpolation_error <= 1.3 * error + 1e-12).all()


@pytest.mark.parametrize(
    ("curve", "status", "crossings"),
    [
        ([3, 1, -3, -4], "falling", [1.25]),
        ([-1, 0, 1, 2], "rising", [1]),
        ([0, 1, 2, 3], "rising", [0]),
        ([3, 2, 1, 0], "falling", [4]),
        ([1, 0, 1, 2], "touching", [1]),
        ([-INF, -1, 1, INF], "rising", [1.5]),
        ([1, 2, 3, 4], "always above", []),
        ([-4, -3, -2, -0.001], "always below", []),
        ([-1, 1, 1, -1], "several", [0.5, 3]),
        ([0, 0, 0, 1], "several", [0, 2]),
        ([-1, NAN, 1, 2], "incomplete", []),
        ([-1, 1, 2, NAN], "incomplete", [0.5]),
        ([-1, INF, INF, INF], "infinite", []),
    ],
)
def test_each_kind_of_curve(curve, status, crossings):
    cube = xr.DataArray(np.array(curve, float), {"x": [0, 1, 2, 4]})
    for ordered in (cube, cube[::-1]):
        found = solve(ordered, None, 0, along="x")
        assert found.status == status
        assert list(found.crossings.dropna("crossing")) == crossings
        solved = status in ("rising", "falling", "touching")
        np.testing.assert_equal(float(found.x), crossings[0] if solved else NAN)


def test_noisy_curves_agree_with_a_plain_loop_and_are_reported():
    cube = noise((4, 6, 5))
    with patch.object(tiles, "TILE_CELLS", 12), pytest.warns(InputWarning, match="more than once"):
        found = solve(cube.chunk(2), "y", 0.8, along="b")
    for a, c in np.ndindex(4, 5):
        y = cube.values[a, :, c] - 0.8
        expected = [(i + y[i] / (y[i] - y[i + 1])) / 2 for i in range(5) if y[i] * y[i + 1] < 0]
        np.testing.assert_allclose(found.crossings[a, c].dropna("crossing"), expected)


def test_only_the_chosen_curves_are_read():
    cube, reads = watched(noise((4, 4)), 2)
    solve(cube, "y", 0, along="b", at={"a": 1.5})
    assert sorted(reads) == [(1, 0), (1, 1)]


@pytest.mark.parametrize(
    ("output", "value", "options", "message"),
    [
        ("loss", 1, {"along": "boresight"}, "does not depend on boresight"),
        ("loss", 1, {"along": "mask"}, "separate cases"),
        ("loss", 1, {"along": "c", "at": {"c": 0.1}}, "at least two"),
        ("loss", NAN, {"along": "c"}, "finite"),
        ("los", 1, {"along": "c"}, "Did you mean 'loss'"),
    ],
)
def test_refusals(output, value, options, message):
    with pytest.raises(InputError, match=message):
        solve(terminal(), output, value, **options)
