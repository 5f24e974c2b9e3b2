import numpy as np
import pytest
import xarray as xr

from satsweep import sweep
from satsweep.sweep import Output

OUTPUTS = {"y": Output(), "third": Output(depends_on=["a"])}


@sweep.model(outputs=OUTPUTS)
def model(a, b):
    return {"y": a / 10 + np.sin(b), "third": a / 3}


@sweep.model(outputs=OUTPUTS)
def edited(a, b):
    return {"y": (a / 10 + np.sin(b)) * (1 + 1e-6), "third": a / 3}


def test_float32_halves_a_cube_that_then_extends_verifies_and_answers(run, store, tmp_path):
    study = {"axes": {"a": range(4), "b": range(40_000)}, "chunks": {"a": 4, "b": 40_000}}
    run(model, store=tmp_path / "double", **study)
    study["precision"] = "float32"
    early = run(model, **study)
    single, double = ((cube / "y/c/0/0").stat().st_size for cube in (store, tmp_path / "double"))
    assert single < 0.52 * double
    study["axes"] = {"a": range(6), "b": range(40_009)}
    cube = run(model, **study)
    expected = (cube.a / 10 + np.sin(cube.b)).astype(np.float32)
    for reader in (cube, xr.open_zarr(store)):
        assert reader.y.dtype == reader.third.dtype == np.float32
        np.testing.assert_array_equal(reader.y, expected)
    np.testing.assert_array_equal(early.y, expected[:4, :40_000])
    for at in ({}, {"b": "1:"}):
        mean = expected[:, len(at) :].values.mean(dtype=float)
        assert sweep.query(store, "y", at=at, reduce="mean") == pytest.approx(mean, rel=1e-13)
    checked = sweep.verify(store, recompute=model, **study)
    assert not checked["problems"] and not checked["differences"]
    assert sweep.verify(store, recompute=edited, **study)["differing_points"] > 90
    with pytest.raises(sweep.InputError, match="precision was float32, and is now float64"):
        run(model, axes=study["axes"])


def test_a_number_in_a_question_means_what_the_model_gave(run, store, tmp_path):
    run(model, axes={"a": [0, 1], "b": [0]}, precision="float32")
    assert sweep.query(store, "y", where="y <= 0.1").size == 2
    assert sweep.query(store, "a", where="y == 0.1").values.tolist() == [1]
    assert sweep.query(store, "y", where="y < 1e300").size == 2
    assert sweep.solve(store, "y", 0.1, along="a").a.item() == 1
    assert sweep.export(store, tmp_path / "y.csv", "y").read_text().endswith("1,0,0.1\n")
    assert xr.load_dataset(sweep.export(store, tmp_path / "y.nc")).y.dtype == np.float32


@pytest.mark.parametrize("declared", [lambda function: function, sweep.model])
def test_a_value_that_would_overflow_fails_its_point(run, store, declared):
    with pytest.warns(RuntimeWarning, match="2 of 5 points failed"):
        axes = {"x": [-1e39, 1.0, 3e38, 1e300, 2e300]}
        function = declared(lambda x: {"y": np.where(x > 1.5e300, np.inf, x), "z": 1.0})
        cube = run(function, axes=axes, precision="float32")
    np.testing.assert_array_equal(cube.y, np.float32([np.nan, 1, 3e38, np.nan, np.inf]))
    assert "y is too large for float32" in sweep.status(store)["failures"][0]["cause"]


def test_another_precision_is_refused(run):
    with pytest.raises(sweep.InputError, match=r"precision: .*float32"):
        run(model, axes={"a": [0], "b": [0]}, precision="float16")
