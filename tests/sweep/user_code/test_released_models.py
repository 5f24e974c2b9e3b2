"""Release 0.1.0 stored these cubes from a user's own models. Never make the archives again.

A fingerprint names our classes and functions, and holds the fields of our objects, so moving or
changing them could make such a model look edited.
"""

import shutil
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

from satsweep import sweep


@pytest.mark.parametrize(("name", "gain"), [("declared", 3), ("plain", -2), ("built_on_ours", 0)])
def test_a_released_cube_resumes_and_extends(tmp_path, run, name, gain):
    shutil.unpack_archive(Path(__file__).with_name("released_models.zip"), tmp_path)
    study, store = tmp_path / f"{name}.toml", tmp_path / f"{name}.zarr"
    assert run(study, store=store).level.values.tolist() == [1 + gain, 2 + gain, 3 + gain]
    cube = run(study, store=store, axes={"power": [0, 3, 4]})
    assert cube.level.values.tolist() == [power + gain for power in range(5)]
    assert "accepted_edits" not in cube.attrs["provenance"]
    assert not sweep.verify(store)["problems"]


@pytest.fixture
def again(tmp_path, run):
    shutil.unpack_archive(Path(__file__).with_name("released_values.zip"), tmp_path)
    model = f"{tmp_path / 'total.py'}:f"
    return lambda name, x: run(model, axes={"x": x}, store=tmp_path / f"{name}.zarr")


@pytest.mark.parametrize(
    ("name", "x", "totals"),
    [
        ("linspace", np.linspace(0, 1, 11), np.arange(11) / 10),
        ("float32", np.array([0.1, 0.2], np.float32), [0.1, 0.2]),
        ("range", {"start": 1, "stop": 6, "num": 6}, range(1, 7)),
        ("lists", [[1, 2], [3, 4], [5, 6]], [3, 7, 11]),
    ],
)
def test_values_that_the_release_rounded_are_still_the_same_points(again, name, x, totals):
    assert again(name, x).value.values.tolist() == list(totals)


@pytest.mark.parametrize(("name", "x"), [("rows", np.eye(2)), ("quantities", [1, 2] * u.GHz)])
def test_values_that_it_gave_wrongly_are_refused_as_corrected(again, name, x):
    with pytest.raises(sweep.InputError, match="has been corrected"):
        again(name, x)
