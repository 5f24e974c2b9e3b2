"""Whatever has happened to a cube, finishing it gives what direct evaluation gives."""

import itertools
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from satsweep import sweep
from satsweep.sweep.storage.location import Location

VALUES = {
    "a": [-1.5, 0.0, 0.1, 0.3, 2.0, 7.0],
    "b": [1, 2, 3, 5, 8],
    "side": ["east", "west", "up"],
}
OUTPUTS = {"y": sweep.Output(), "z": sweep.Output(depends_on=["b"])}


def plain(a, b, side):
    return {"y": np.sin(a) + 10 * b + 1000 * len(side) + ord(side[0]) * 1e4, "z": b / 7}


vectorised = sweep.model(plain, outputs=OUTPUTS)


@contextmanager
def cut_off_at(write):
    """The driver's writes stop for good at this one, as if it had been killed."""
    count, move = itertools.count(), Location.move

    def move_until(location, source, key):
        if next(count) >= write:
            raise KeyboardInterrupt
        return move(location, source, key)

    with patch.object(Location, "move", move_until), suppress(KeyboardInterrupt):
        yield


def assert_no_value_is_wrong(store):
    """Returns the points that are done."""
    try:
        cube = sweep.open(store).load()
    except sweep.InputError:
        return set()
    done = set()
    for point in itertools.product(*(cube[name].values.tolist() for name in VALUES)):
        found = cube.sel(dict(zip(VALUES, point, strict=True)))
        if not np.isnan(found.y):
            assert {"y": found.y.item(), "z": found.z.item()} == pytest.approx(plain(*point), 1e-14)
            done.add(point)
    assert len(done) >= cube.attrs["done"]
    assert not sweep.verify(store)["problems"]
    return done


grids = st.fixed_dictionaries(
    {
        name: st.lists(st.sampled_from(values), min_size=1, max_size=4, unique=True)
        for name, values in VALUES.items()
    }
)
blocks = st.fixed_dictionaries({}, optional=dict.fromkeys(VALUES, st.integers(2, 5)))
steps = st.lists(st.tuples(grids, st.none() | st.integers(0, 16)), min_size=2, max_size=4)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from([plain, vectorised]), blocks, steps)
def test_any_history_ends_equal_to_direct_evaluation(client, model, chunks, steps):
    with tempfile.TemporaryDirectory() as folder:
        options = {"store": Path(folder, "y.zarr"), "client": client, "progress": False}
        finished = set()
        for axes, cut in steps:
            with cut_off_at(np.inf if cut is None else cut):
                sweep.run(model, axes=axes, chunks=chunks, **options)
                finished |= set(itertools.product(*(axes[name] for name in VALUES)))
            assert finished <= assert_no_value_is_wrong(options["store"])
        every = {name: list({v: 0 for axes, _ in steps for v in axes[name]}) for name in VALUES}
        cube = sweep.run(model, axes=every, **options)
        assert assert_no_value_is_wrong(options["store"]) == set(itertools.product(*every.values()))
        xr.testing.assert_equal(xr.open_zarr(options["store"]).sortby(["a", "b"]), cube)


@pytest.mark.slow
@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("write", range(22))
def test_a_cut_at_each_write_of_an_extension_or_an_overwrite(run, store, write, overwrite):
    first = {"a": [0.0, 0.3], "b": [2, 5], "side": ["west"]}
    run(vectorised, axes=first, chunks={"a": 3, "b": 3})
    with cut_off_at(write):
        run(vectorised, axes=VALUES, overwrite=overwrite)
    kept = assert_no_value_is_wrong(store)
    assert overwrite or kept >= set(itertools.product(*first.values()))
    run(vectorised, axes=VALUES)
    assert assert_no_value_is_wrong(store) == set(itertools.product(*VALUES.values()))
