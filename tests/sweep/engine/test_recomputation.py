import json

import numpy as np
import pytest
from terminal import satsweep

from satsweep import sweep
from satsweep.sweep import InputError

MODEL = """
from pathlib import Path
def f(x):
    return x * (float(Path(__file__).with_name("gain").read_text()) if x > 7 else 1)
"""


def test_a_changed_data_file_is_found_and_its_points_are_listed(run, store, tmp_path):
    (tmp_path / "m.py").write_text(MODEL)
    (tmp_path / "gain").write_text("2")
    (study := tmp_path / "s.toml").write_text('model = "m.py:f"\n[axes]\nx = [1, 2, 3, 8, 9]')
    run(study)
    assert sweep.verify(store, recompute=study, sample=2)["recomputed"] == 2
    (tmp_path / "gain").write_text("2.001")
    assert not sweep.verify(store)["problems"]
    done = satsweep("verify", store, "--recompute", study, "--format", "json", code=1)
    found = json.loads(done.stdout)
    assert (found["recomputed"], found["differing_points"]) == (5, 2)
    assert [each["parameters"] for each in found["differences"]] == [{"x": 8}, {"x": 9}]
    assert found["differences"][0]["recomputed"] == pytest.approx(16.008)


def test_points_that_depend_on_their_order_are_found(run, store):
    generator = np.random.default_rng(1)

    def model(x):
        return generator.normal()

    with pytest.warns(sweep.InputWarning):
        run(model, axes={"x": range(20)})
    assert sweep.verify(store, recompute=model, axes={"x": range(20)})["differing_points"] > 10


@pytest.mark.parametrize(("shift", "differing"), [(0.01, 0), (1.0, 3)])
def test_a_sampled_model_may_differ_by_its_stated_error(run, store, shift, differing):
    def sampled(shift):
        return lambda x, seed: {"y": x + shift, "y_error": 0.01}

    run(sampled(0), axes={"x": [1, 2, 3]})
    found = sweep.verify(store, recompute=sampled(shift), axes={"x": [1, 2, 3]})
    assert found["differing_points"] == differing


def test_a_built_in_model_gives_its_cube_again(run, store):
    axes = {"alpha": [1.5, 2], "c": [0.1, 0.2], "diameter": [0.45, 0.6]}
    run("s1857.boresight", axes=axes)
    found = sweep.verify(store, recompute="s1857.boresight", axes=axes)
    assert (found["recomputed"], found["differences"]) == (8, [])
    with pytest.raises(InputError, match="frequency"):
        sweep.verify(store, recompute="s1857.boresight", axes=axes, fixed={"frequency": 14})
