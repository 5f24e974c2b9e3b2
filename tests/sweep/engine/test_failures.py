from pathlib import Path

import numpy as np
import pytest
from counting import assert_right, formula, note, noted
from terminal import satsweep, satsweep_json

from satsweep import sweep

AXES = {"a": range(12), "b": range(9)}


def touchy(a, b, log):
    note(log, a, b)
    if not Path(f"{log}.mended").exists():
        if np.any((a == 3) & (b >= 7)):
            raise ValueError(f"no root at {np.max(b)}")
        if np.any((a == 10) & (b == 0)):
            raise SystemExit("gave up")
    return {"y": formula(a, b)}


@pytest.mark.parametrize("model", [touchy, sweep.model(touchy)])
def test_a_point_that_raises_costs_only_itself_and_can_be_retried(run, store, tmp_path, model):
    log, bad = tmp_path / "log", [(3, 7), (3, 8), (10, 0)]
    study = {"axes": AXES, "fixed": {"log": str(log)}, "chunks": {"a": 5}}
    with pytest.warns(RuntimeWarning, match="3 of 108 points failed"):
        cube = run(model, **study)
    assert list(map(tuple, np.argwhere(np.isnan(cube.y.values)))) == bad
    state = sweep.status(store)
    assert (state["done"], state["failed"], state["pending"]) == (105, 3, 0)
    roots, exits = state["failures"]
    assert (roots["cause"], roots["count"], exits["count"]) == ("ValueError: no root at #", 2, 1)
    assert [point["parameters"] for point in roots["examples"]] == [
        {"a": 3, "b": 7},
        {"a": 3, "b": 8},
    ]
    assert "in touchy" in roots["traceback"]

    noted(log)
    Path(f"{log}.mended").touch()
    with pytest.warns(RuntimeWarning):
        run(model, **study)
    assert noted(log) == []
    assert_right(run(model, **study, retry_failed=True))
    assert noted(log) == bad
    assert not sweep.status(store)["failures"]


def test_a_nan_that_the_model_returns_is_a_result(run, store):
    cube = run(lambda a: np.nan, axes={"a": [1, 2]}, chunks={"a": 1})
    assert np.isnan(cube.value).all()
    assert sweep.status(store)["done"] == 2
    assert not sweep.verify(store)["problems"]


@pytest.mark.parametrize("odd", [None, "text", 1j, [1.0, 2.0], {"z": 1}, {"y": 1, "z": 1}])
def test_a_result_that_a_cube_cannot_hold_is_a_failure(run, store, odd):
    def model(a):
        return {"y": a} if a else odd if isinstance(odd, dict) else {"y": odd}

    with pytest.warns(RuntimeWarning):
        cube = run(model, axes={"a": range(50)})
    assert np.isnan(cube.y.values).nonzero()[0].tolist() == [0]
    assert sweep.status(store)["failures"][0]["cause"].startswith("BadResult")


def test_a_model_that_fails_everywhere_stops_early_with_one_traceback(run, store, tmp_path):
    def hopeless(a, b, log):
        note(log, a, b)
        raise KeyError("gain")

    axes = {"a": range(1000), "b": range(1000)}
    with pytest.raises(sweep.RunError, match="failed at all") as caught:
        run(hopeless, axes=axes, fixed={"log": str(tmp_path / "log")})
    assert str(caught.value).count("Traceback") == 1
    assert len(noted(tmp_path / "log")) <= 1000
    assert not store.exists()


KILLER = """
import ctypes, os
import numpy as np
from satsweep import sweep

def plain(a, b):
    if np.any((a == 3) & (b == 4)):
        os._exit(9)
    if np.any((a == 17) & (b == 0)):
        ctypes.string_at(0)
    if np.any((a == 5) & (b == 5)):
        raise ValueError("no root")
    return {"y": np.sin(a) + 1000 * b}

vectorised = sweep.model(plain)
"""


@pytest.mark.slow
@pytest.mark.parametrize("function", ["plain", "vectorised"])
def test_a_point_that_kills_its_worker_takes_no_other_with_it(tmp_path, function):
    (tmp_path / "mine.py").write_text(KILLER)
    (tmp_path / "s.toml").write_text(
        f'model = "mine.py:{function}"\n[axes]\na = {list(range(20))}\nb = {list(range(10))}'
    )
    done = satsweep("run", "s.toml", "--workers", 2, cwd=tmp_path, code=1)
    assert "--retry-failed" in done.stderr
    failed = satsweep_json("status", "s.zarr", "--failed", cwd=tmp_path)
    errors = {(point["a"], point["b"]): point["error"] for point in failed}
    assert errors.keys() == {(3, 4), (17, 0), (5, 5)}
    assert "exit code 9" in errors[3, 4] and "Segmentation fault" in errors[17, 0]
    cube = sweep.open(tmp_path / "s.zarr")
    assert np.isclose(cube.y, formula(cube.a, cube.b)).sum() == 197
