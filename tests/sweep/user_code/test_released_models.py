"""Release 0.1.0 stored these cubes from a user's own models. Never make the archive again.

A fingerprint names our classes and functions, and holds the fields of our objects, so moving or
changing them could make such a model look edited.
"""

import shutil
from pathlib import Path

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
