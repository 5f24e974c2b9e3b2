import json
from typing import Annotated

import numpy as np
import pytest
import xarray as xr
from counting import files_of, formula, note, noted, plain, vectorised

from satsweep import sweep
from satsweep.models.physics.geometry import look
from satsweep.sweep import Caution, Dimension, InputError, InputWarning, Output, Parameter
from satsweep.sweep.study.resolution import load_study

AXES = {"a": list(range(6)), "b": list(range(5))}


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


def kept(axes, test):
    return sorted((a, b) for a in axes["a"] for b in axes["b"] if not test(a, b))


def assert_skipped(cube, test):
    expected = formula(cube.a, cube.b).where(~test(cube.a, cube.b))
    np.testing.assert_allclose(cube.y, expected.transpose(*cube.y.dims), rtol=1e-14)


def ordered(a, b):
    if np.any(a > b):
        raise InputError(f"a = {np.max(a):g} is past b.")


def not_three(b, mode):
    if mode == "odd" and np.any(b == 3):
        raise InputError("An odd mode cannot have b = 3.")


@sweep.model(
    outputs={"y": Output(), "of_a": Output(depends_on=["a"])},
    checks=[ordered, not_three],
    cautions=[Caution(lambda a: a >= 3, "a is large.")],
)
def checked(a, b, log, mode: Annotated[str, Parameter(choices=("even", "odd"))] = "even"):
    note(log, a, b)
    return {"y": formula(a, b), "of_a": 2 * a}


@pytest.mark.parametrize("model", [plain, vectorised])
def test_skipped_points_are_nan_and_never_computed(run, store, log, model):
    options = {"fixed": {"log": str(log)}, "skip": "a > b", "chunks": {"a": 2, "b": 2}}
    cube = run(model, axes=AXES, **options)
    assert sorted(set(noted(log))) == kept(AXES, np.greater)
    assert_skipped(cube, np.greater)
    assert_skipped(xr.open_zarr(store), np.greater)
    state = sweep.status(store)
    assert [state[key] for key in ("done", "skipped", "failed", "pending")] == [15, 15, 0, 0]
    assert state["skips"] == [{"cause": "a > b", "count": 15}] and not state["failures"]
    assert not sweep.verify(store)["problems"]

    before = files_of(store)
    run(model, axes=AXES, retry_failed=True, **options)
    assert noted(log) == [] and files_of(store) == before

    wider = {"b": [0.5, *AXES["b"]], "a": [*AXES["a"], 9]}
    assert_skipped(run(model, axes=wider, **options), np.greater)
    assert noted(log) == [(0, 0.5)]
    assert not sweep.verify(store, recompute=model, axes=wider, **options)["differences"]


def test_the_condition_may_change(run, store, log):
    options = {"axes": AXES, "fixed": {"log": str(log)}}
    run(plain, skip="a > b", **options)
    noted(log)
    assert_skipped(run(plain, skip="a > b + 2", **options), lambda a, b: a > b + 2)
    assert noted(log) == kept(AXES, lambda a, b: not b < a <= b + 2)
    with pytest.warns(InputWarning, match="9 points .* keep their values"):
        assert_skipped(run(plain, skip="a > b", **options), lambda a, b: a > b + 2)
    assert run(plain, **options).y.notnull().all()
    assert sweep.status(store)["skipped"] == 0 and len(noted(log)) == 6


def test_failed_points_can_be_skipped_afterwards(run, store):
    def model(a, b):
        return 1 / (a - b)

    with pytest.warns(RuntimeWarning, match="failed"):
        run(model, axes=AXES)
    run(model, axes=AXES, skip="a == b")
    state = sweep.status(store)
    assert (state["failed"], state["skipped"], state["done"]) == (0, 5, 25)


def test_reductions_pass_over_skipped_points_and_no_others(run):
    def model(a, b):
        return np.nan if (a, b) == (1, 4) else a + 10 * b

    cube = run(model, axes=AXES, skip="a > b", chunks={"a": 2})
    with pytest.warns(InputWarning):
        means = sweep.query(cube, "value", reduce="mean", over="b")
    np.testing.assert_equal(means.values, [20, np.nan, 32, 38, 44, np.nan])
    part = cube.value.sel(b=slice(0, 3))
    assert sweep.query(part, reduce="max") == 33
    assert sweep.query(cube, "value", at={"b": 2}, reduce="median") == 21
    assert sweep.query(part, where="value > 15", reduce="min") == 20


@pytest.mark.filterwarnings("ignore:.*a is large")
def test_skip_invalid_leaves_out_what_the_checks_refuse(run, store, log):
    options = {"axes": AXES | {"mode": ["even", "odd"]}, "fixed": {"log": str(log)}}
    with pytest.raises(InputError, match=r"past b.*skip_invalid = true"):
        run(checked, **options)
    with pytest.raises(InputError, match="odd mode"):
        run(checked, skip="a > b", **options)
    assert load_study(checked, skip="a > b or (b == 3 and mode == odd)", **options)
    with pytest.warns(InputWarning, match="At 5 of 60 points: a is large"):
        cube = run(checked, skip_invalid=True, **options)
    assert sorted(set(noted(log))) == kept(AXES, np.greater)
    assert_skipped(cube.sel(mode="even"), np.greater)
    assert_skipped(cube.sel(mode="odd"), lambda a, b: (a > b) | (b == 3))
    assert sweep.status(store)["skips"] == [
        {"cause": "a = # is past b.", "count": 30},
        {"cause": "An odd mode cannot have b = #", "count": 4},
    ]
    assert sweep.query(cube, "of_a", reduce="max") == 8


def test_a_map_loses_just_the_sites_below_the_horizon():
    latitude, longitude = np.arange(-88.0, 90, 8), np.arange(-180.0, 180, 9)
    study = load_study(
        "s1857.boresight",
        axes={"latitude": latitude, "longitude": longitude},
        fixed={"satellite_longitude": 10},
        skip_invalid=True,
    )
    (found,) = study.skips
    below = look(latitude[:, None], longitude, 10).elevation < 0
    np.testing.assert_equal(found.over((slice(0, 23), slice(0, 40))), below)


def test_a_lost_block_keeps_its_skips(run, store, log):
    options = {"axes": AXES, "fixed": {"log": str(log)}, "skip": "a > b", "chunks": {"a": 2}}
    run(plain, **options)
    noted(log)
    (store / "y/c/1/0").write_bytes(b"lost")
    sweep.verify(store, repair=True)
    assert (sweep.status(store)["skipped"], sweep.status(store)["pending"]) == (15, 5)
    assert_skipped(run(plain, **options), np.greater)
    assert len(noted(log)) == 5


def test_one_point_in_a_million_is_found(run, log):
    axes = {"a": np.arange(1000), "b": np.arange(1000)}
    cube = run(vectorised, axes=axes, fixed={"log": str(log)}, skip="a != 7 or b != 900")
    assert set(noted(log)) == {(7, 900)} and cube.attrs["done"] == 1


def test_a_condition_may_read_the_names_and_further_columns_of_cases(run, log):
    cases = {"site": {"name": ["x", "y", "z"], "a": [1, 2, 3], "land": [True, False, True]}}
    options = {"axes": {"b": [0]}, "cases": cases, "fixed": {"log": str(log)}}
    cube = run(plain, skip="not land or site == 'z'", **options)
    assert cube.y.notnull().values.tolist() == [[True, False, False]]


@pytest.mark.parametrize(
    ("skip", "message"),
    [
        ("a >= 0", "Every point"),
        ("a + b", "not a comparison"),
        ("aa > 1", "Did you mean 'a'"),
        ("y > 1", "y is an output"),
        ("sqrt(a - 1) > 1", "NaN"),
        ("mode == 'od'", "Did you mean 'odd'"),
        ("__import__('os').getcwd() > 0", "Cannot read skip"),
    ],
)
def test_refusals(skip, message):
    with pytest.raises(InputError, match=message):
        load_study(checked, axes=AXES, fixed={"log": ""}, skip=skip)


@sweep.model(
    outputs={"y": Output(), "curve": Output(dim=Dimension("k", [1, 2]))},
    cautions=[Caution(lambda y: y > 30_000, "y is high.")],
)
def counted(a, b, calls, x=0.0):
    note(calls, 0)
    if np.any((a == 21) & (b == 2)):
        raise ValueError("not here")
    assert np.all((a + b) % 2)
    return {"y": formula(a, b) + x, "curve": np.multiply.outer(a + 0 * b, [1, 2])}


@pytest.mark.filterwarnings("ignore:.*(y is high|1 of 1,600 points failed)")
@pytest.mark.parametrize(
    "solve", [None, {"for": "x", "target": "y = 1e5", "between": [0, 2e5], "tolerance": 1e-7}]
)
def test_scattered_points_share_their_calls(run, log, solve):
    axes = {"a": np.arange(40), "b": np.arange(40)}
    options = {"fixed": {"calls": str(log)}, "skip": "(a + b) % 2 == 0", "solve": solve}
    cube = run(counted, axes=axes, chunks={"a": 2, "b": 40}, **options)
    assert len(noted(log)) < 800 * (4 if solve else 0.5) and cube.attrs["failed"] == 1
    done = ((cube.a + cube.b) % 2 == 1) & ((cube.a != 21) | (cube.b != 2))
    found = 1e5 - cube.x if solve else cube.y
    np.testing.assert_allclose(found, formula(cube.a, cube.b).where(done), atol=1e-6)
    np.testing.assert_allclose(cube.curve.sel(k=2), (2 * cube.a).where(done))
    assert json.loads(cube.attrs["cautions"])[0]["points"] == (cube.y > 30_000).sum()


@pytest.mark.slow
def test_skips_and_derived_inputs_in_a_process_with_a_timeout(run, log):
    axes, keys = (
        {"a": np.arange(20), "n": np.arange(20)},
        {"derived": {"b": "n + 1"}, "timeout": 60},
    )
    cube = run(vectorised, axes=axes, fixed={"log": str(log)}, skip="(a + b) % 2 == 0", **keys)
    assert_skipped(cube, lambda a, b: (a + b) % 2 == 0)


def test_a_model_that_mixes_scattered_points_is_refused(run):
    @sweep.model
    def mixing(a, b):
        return {"y": a - np.mean(a) + b}

    with pytest.raises(InputError, match="mixes its points"):
        run(mixing, axes=AXES, skip="(a + b) % 2 == 0")
