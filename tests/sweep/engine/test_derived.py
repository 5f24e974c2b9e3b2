from typing import Annotated

import numpy as np
import pytest
import xarray as xr
from counting import formula, noted, plain, vectorised

from satsweep import sweep
from satsweep.models import s1857
from satsweep.sweep import InputError, Output, Parameter
from satsweep.sweep.study.resolution import load_study


@sweep.model(outputs={"y": Output(), "of_size": Output(depends_on=["size"])})
def dish(
    x: Annotated[float, Parameter()] = 1.0,
    size: Annotated[float, Parameter("size", "m", gt=0, scalar=True)] = 1.0,
    band: Annotated[str, Parameter(choices=("low", "high"))] = "low",
    wet: bool = False,
):
    assert type(size) is float and type(band) is str and type(wet) is bool
    return {"y": x + 10 * size + 100 * (band == "high") + 1000 * wet, "of_size": -size}


@pytest.mark.parametrize("model", [plain, vectorised])
def test_an_input_follows_an_axis_and_is_a_coordinate(run, store, tmp_path, model):
    options = {"fixed": {"log": str(log := tmp_path / "log")}, "derived": {"b": "1e-12 * a ^ 2"}}
    run(model, axes={"a": [1, 3]}, **options)
    noted(log)
    cube = run(model, axes={"a": [1, 2, 3]}, **options)
    assert noted(log) == [(2, 4e-12)]
    for each in (cube, xr.open_zarr(store).sortby("a")):
        np.testing.assert_allclose(each.coords["b"], [1e-12, 4e-12, 9e-12])
        np.testing.assert_allclose(each.y, formula(each.a, each.b), rtol=1e-15)
    assert sweep.query(cube, "y", where="b > 2e-12").size == 2
    found = sweep.verify(store, recompute=model, axes={"a": [1, 2, 3]}, **options)
    assert not found["problems"] and not found["differences"]
    run(model, axes={"a": [1]}, **options | {"derived": {"b": "(1e-12)*a**2"}})
    with pytest.raises(InputError, match=r"b was derived as .* and is now derived as 2 \* a"):
        run(model, axes={"a": [1]}, **options | {"derived": {"b": "2 * a"}})


def test_several_axes_chains_helpers_names_and_switches(run, store):
    derived = {
        "band": "'high' if size > 2 else 'low'",
        "size": "ratio * half",
        "half": "x / 2",
        "wet": "ratio == 2",
    }
    run(dish, axes={"x": [1, 4], "ratio": [1, 2]}, derived=derived)
    cube = run(dish, axes={"x": [1, 3, 4], "ratio": [0.5, 1, 2]}, derived=derived)
    size = cube.x * cube.ratio / 2
    expected = cube.x + 10 * size + 100 * (size > 2) + 1000 * (cube.ratio == 2)
    for each in (cube, xr.open_zarr(store).sortby(["x", "ratio"])):
        np.testing.assert_allclose(each.y, expected)
        np.testing.assert_allclose(each.of_size, -size)
        np.testing.assert_allclose(each.coords["size"], size)
        assert each.coords["size"].units == "m" and each.band.values[2, 2] == "high"
    assert not sweep.verify(store)["problems"]
    assert sweep.query(cube, "y", where="band == high and wet", reduce="min") == 1133


def test_whole_numbers_stay_whole_and_a_constant_is_a_coordinate_too(run, store):
    def model(n, m, k, base):
        return len(range(m)) + len(range(k))

    derived = {"m": "2 * n + 1", "k": "round(base / 0.1)"}
    cube = run(model, axes={"n": [1, 2]}, fixed={"base": 0.3}, derived=derived)
    assert cube.value.values.tolist() == [6, 8]
    assert cube.coords["k"] == 3 == xr.open_zarr(store).coords["k"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::satsweep.sweep.InputWarning")
def test_checks_and_defaults_that_follow_see_a_derived_input(run):
    names = ["long_term_increase"]
    derived = {"receiver_diameter": "2 * diameter", "frequency": "13.5 + diameter"}
    cube = run("s1857.interference", axes={"diameter": [0.6, 0.9]}, derived=derived, outputs=names)
    direct = s1857.interference(diameter=0.9, receiver_diameter=1.8, frequency=14.4, outputs=names)
    assert cube.long_term_increase[1].compute() == pytest.approx(direct[names[0]], rel=1e-9)


def test_a_value_out_of_range_is_refused_or_skipped(run):
    options = {"axes": {"x": [0, 1, 2]}, "derived": {"size": "sqrt(x - 1)"}}
    with pytest.raises(InputError, match=r"\[derived\] size.*skip_invalid"):
        run(dish, **options)
    np.testing.assert_equal(run(dish, skip_invalid=True, **options).y.values, [np.nan, np.nan, 12])


def test_so_is_one_on_an_axis(run):
    axes = {"size": [-1, 0, 1]}
    for keys in ({}, {"skip": "size < 0"}):
        with pytest.raises(InputError, match="out of range"):
            load_study(dish, axes=axes, **keys)
    for keys in ({"skip": "size <= 0"}, {"skip_invalid": True}):
        np.testing.assert_equal(run(dish, axes=axes, **keys).y.values, [np.nan, np.nan, 11])


@pytest.mark.parametrize(
    ("derived", "message"),
    [
        ({"sise": "2 * x"}, "Did you mean 'size'"),
        ({"size": "2 * xx"}, "Did you mean 'x'"),
        ({"x": "2"}, "also set"),
        ({"size": "h", "h": "size + x"}, "circle"),
        ({"size": "y"}, "y is an output"),
        ({"size": "-1"}, "out of range"),
        ({"size": "'big'"}, "does not give a number"),
        ({"band": "'middle'"}, "Unknown band"),
        ({"wet": "x"}, "not a comparison"),
        ({"size": "x.__class__"}, "Cannot read"),
    ],
)
def test_refusals(derived, message):
    with pytest.raises(InputError, match=message):
        load_study(dish, axes={"x": [1, 2]}, derived=derived)
