import numpy as np
import pytest
from pydantic import ValidationError

from satsweep.sweep.study.samples import Samples

RANGES = {
    "a": {"start": -1, "stop": 3},
    "b": {"start": 0.01, "stop": 100, "log": True},
    "n": {"start": 1, "stop": 4, "integer": True},
}


@pytest.mark.parametrize("method", ["sobol", "latin-hypercube"])
def test_each_stratum_of_each_range_gets_its_share(method):
    columns = Samples(method=method, count=64, ranges=RANGES).draw(1)
    for unit in ((columns["a"] + 1) / 4, (np.log10(columns["b"]) + 2) / 4):
        assert sorted((unit * 64).astype(int)) == list(range(64))
    assert list(np.bincount(columns["n"].astype(int))) == [0, 16, 16, 16, 16]


def test_the_seed_alone_decides_the_draw():
    design = Samples(method="latin-hypercube", count=10, ranges=RANGES)
    assert list(design.draw(1)["a"]) == list(design.draw(1)["a"]) != list(design.draw(2)["a"])


@pytest.mark.parametrize("method", ["sobol", "saltelli"])
def test_a_larger_count_keeps_the_earlier_rows(method):
    small, large = (Samples(method=method, count=count, ranges=RANGES) for count in (8, 32))
    assert large.draw(0)["b"].size == large.size
    np.testing.assert_array_equal(large.draw(0)["b"][: small.size], small.draw(0)["b"])


@pytest.mark.parametrize(
    ("count", "span", "message"),
    [
        (1000, {"start": 0, "stop": 1}, "Give 512 or 1024"),
        (8, {"start": 1, "stop": 1}, "must be below"),
        (8, {"start": 0, "stop": 1, "log": True}, "above 0"),
        (8, {"start": 0.5, "stop": 3, "integer": True}, "whole numbers"),
    ],
)
def test_refusals(count, span, message):
    with pytest.raises(ValidationError, match=message):
        Samples(count=count, ranges={"a": span})
