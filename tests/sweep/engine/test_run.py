"""Any kind of model over any kind of dimension gives the cube that direct calls give."""

import json
import math
from collections import namedtuple
from functools import partial
from typing import Annotated

import numpy as np
import pytest
import xarray as xr
from counting import assert_right, formula, noted, plain, vectorised

from satsweep import sweep
from satsweep.sweep import Dimension, Output, Parameter

AXES = {"b": [3, 1, 2], "a": {"start": 0.1, "stop": 0.5, "step": 0.1}}


@pytest.mark.parametrize("model", [plain, vectorised])
@pytest.mark.parametrize("chunks", [None, {"a": 2, "b": 2}, {"a": 1, "b": 1}])
def test_a_cube_is_right_for_any_block_shape(run, store, tmp_path, model, chunks):
    cube = run(model, axes=AXES, fixed={"log": str(tmp_path / "log")}, chunks=chunks)
    assert cube.y.dims == ("b", "a")
    assert cube.y.chunks is not None
    assert cube.a.values.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert_right(cube)
    xr.testing.assert_equal(xr.open_zarr(store), cube)


def test_a_plain_function_is_called_once_a_point(run, tmp_path):
    run(plain, axes=AXES, fixed={"log": str(tmp_path / "log")})
    assert noted(tmp_path / "log") == [(a / 10, b) for a in range(1, 6) for b in (1, 2, 3)]


def test_a_quick_plain_function_keeps_its_odd_points(run):
    def model(a, b):
        if a == b:
            raise StopIteration
        return True if b == 0 else {"value": a - b} if b == 1 else a - b + 0.0

    with pytest.warns(RuntimeWarning, match="500 of 250,000 points failed"):
        cube = run(model, axes={"a": range(500), "b": range(500)}, outputs=["value"])
    expected = (cube.a - cube.b).where(cube.b > 0, 1).where(cube.a != cube.b)
    np.testing.assert_array_equal(cube.value, expected)


def test_a_large_block_is_one_shard_of_checksummed_chunks(run, store):
    model = sweep.model(lambda a, b: {"y": formula(a, b)})
    assert_right(run(model, axes={"a": range(1000), "b": range(777)}, chunks={"a": 500, "b": 777}))
    (sharding,) = json.loads((store / "y/zarr.json").read_text())["codecs"]
    assert sharding["configuration"]["codecs"][-1]["name"] == "crc32c"
    assert_right(xr.open_zarr(store))


def test_names_switches_and_cases(run, store):
    def link(band, rain, latitude, longitude, n):
        assert type(n) is int and type(rain) is bool
        return {"y": len(band) + 10 * rain + latitude * longitude * n}

    sites = {"name": ["Ankara", "Zürich"], "latitude": [39.8, 47.4], "longitude": [32.8, 8.5]}
    axes = {"band": ["Ku", "C"], "rain": [False, True], "n": [1, 2]}
    run(link, axes=axes, cases={"site": sites})
    cube = xr.open_zarr(store)
    assert cube.y.dims == ("band", "rain", "n", "site")
    assert cube.band.values.tolist() == ["Ku", "C"]
    assert cube.latitude.sel(site="Zürich") == 47.4
    assert cube.y.sel(band="C", rain=True, n=2, site="Zürich") == 11 + 47.4 * 8.5 * 2


@sweep.model(
    outputs={
        "y": Output("level", "dB"),
        "static": Output("static level", "dB", depends_on=["size"]),
        "constant": Output(depends_on=[]),
        "cdf": Output("CDF", "1", dim=Dimension("level", [0.0, 1.0, 2.0], unit="dB")),
        "extra": Output(optional=True),
    }
)
def declared(
    size: Annotated[float, Parameter("diameter", "m", gt=0, scalar=True)] = 1.0,
    gain: Annotated[np.ndarray, Parameter("gain", "dBi")] = 0.0,
):
    y = math.log10(size) + gain
    return {"y": y, "static": size, "constant": 7, "cdf": y[..., None] * [0, 1, 2], "extra": -y}


def test_a_declaration_shapes_and_labels_the_cube(run, store):
    axes = {"gain": [0, 1, 2], "size": [1, 10, 100]}
    run(declared, axes=axes, chunks={"gain": 2, "size": 2})
    cube = xr.open_zarr(store)
    assert {name: v.dims for name, v in cube.data_vars.items()} == {
        "y": ("gain", "size"),
        "static": ("size",),
        "constant": (),
        "cdf": ("gain", "size", "level"),
    }
    assert cube.static.values.tolist() == [1, 10, 100]
    assert cube.constant == 7
    assert cube.cdf.sel(gain=2, size=100).values.tolist() == [0, 4, 8]
    assert (cube.y.units, cube["size"].long_name, cube.level.units) == ("dB", "diameter", "dB")
    xr.testing.assert_equal(sweep.open(store), cube)


def test_only_the_chosen_outputs_are_stored(run):
    assert list(run(declared, axes={"gain": [1]}, outputs=["extra"]).data_vars) == ["extra"]


def test_a_false_depends_on_stops_the_run(run):
    model = sweep.model(outputs={"y": Output(depends_on=["a"])})(lambda a, b: {"y": a * b})
    with pytest.raises(sweep.RunError, match="depends_on"):
        run(model, axes={"a": [1, 2], "b": [1, 2]})


class Scale:
    def __init__(self, by):
        self.by = by

    def __call__(self, a):
        return a * self.by


Pair = namedtuple("Pair", "value other")


@pytest.mark.parametrize(
    "model",
    [
        lambda a: 2 * a,
        Scale(2),
        partial(lambda a, by: a * by, by=2),
        lambda a: Pair(2 * a, 0),
        lambda **given: np.float32(2 * given["a"]),
    ],
)
def test_any_callable_and_any_number_will_do(run, model):
    assert run(model, axes={"a": [1, 2]}).value.values.tolist() == [2, 4]


def test_a_plain_functions_array_gets_a_dimension(run):
    cube = run(lambda a: {"y": [a, 2 * a, 3 * a]}, axes={"a": [1, 2]})
    assert cube.y.values.tolist() == [[1, 2, 3], [2, 4, 6]]


def test_a_model_may_change_its_arguments(run):
    @sweep.model
    def careless(a, b):
        a += 1
        return {"y": a * b}

    cube = run(careless, axes={"a": [1, 2], "b": [1, 2, 3]}, chunks={"b": 1})
    assert cube.y.values.tolist() == [[2, 4, 6], [3, 6, 9]]


def test_every_point_gets_the_studys_seed(run):
    cube = run(lambda a, seed: np.random.default_rng(seed).random(), axes={"a": [1, 2]}, seed=5)
    assert cube.value.values.tolist() == [np.random.default_rng(5).random()] * 2


def test_a_cube_says_what_made_it(run, store):
    run("s1857.boresight", axes={"c": [0.1]}, fixed={"diameter": 0.6})
    attrs = xr.open_zarr(store).attrs
    provenance = json.loads(attrs["provenance"])
    assert attrs["satsweep_format"] == 2
    assert json.loads(attrs["study"])["fixed"]["diameter"] == 0.6
    assert provenance["version"] and provenance["seed"] == 0
    assert provenance["runs"][0]["versions"]["numpy"] == np.__version__


def test_the_callers_cluster_is_left_as_it_was(run, client):
    run(lambda a: a, axes={"a": [1, 2]})
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert len(plugins) == 2
    assert not [name for names in plugins.values() for name in names if "satsweep" in name]
