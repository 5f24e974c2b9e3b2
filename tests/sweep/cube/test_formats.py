"""Cubes stored by a release must open whole in every later one. Never make format1.zip again.

It holds two cubes with their models and studies. `link` was extended out of order, and has failed
and pending points, cases, an output over fewer axes and a curve. `wide` is one shard.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from satsweep import sweep


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format1.zip"), tmp_path)
    return tmp_path


def rise_of(cube):
    return cube.power + 10 * cube.c + cube.latitude / 20 + (cube["mask"] == "loose")


@pytest.mark.parametrize("reader", [sweep.open, lambda store: xr.open_zarr(store).sortby("c")])
def test_format_1_opens_whole(stored, reader):
    cube = reader(stored / "link.zarr").load()
    assert cube.attrs["satsweep_format"] == 1
    assert cube.c.values.tolist() == [0.1, 0.2, 0.3]
    assert cube.site.values.tolist() == ["Oslo", "Roma"]
    assert cube.rise.attrs == {"long_name": "rise in noise", "units": "%", "symbol": "R"}
    failed, pending = (cube.c == 0.2) & (cube.power == 11), (cube.c != 0.2) & (cube.power == 13)
    rise = rise_of(cube).where(~failed & ~pending)
    xr.testing.assert_allclose(cube.rise, rise.transpose(*cube.rise.dims))
    xr.testing.assert_allclose(cube.faded, (rise - cube.fade).transpose(*cube.faded.dims))
    xr.testing.assert_allclose(cube.loss, 10 * cube.c)
    wide = reader(stored / "wide.zarr")
    np.testing.assert_array_equal(wide.y, wide.a + wide.c)


def test_format_1_keeps_its_books_and_can_be_continued(stored, client):
    state = sweep.status(stored / "link.zarr")
    assert [state[key] for key in ("points", "done", "failed", "pending")] == [48, 36, 4, 8]
    assert state["failures"][0]["cause"] == "ValueError: no link at #"
    assert not any(sweep.verify(stored / name)["problems"] for name in ("link.zarr", "wide.zarr"))
    axes = {"c": [0.1, 0.3, 0.4], "power": [12, 13]}
    options = {"store": stored / "link.zarr", "client": client, "progress": False}
    cube = sweep.run(stored / "link.toml", axes=axes, **options).sel(axes)
    xr.testing.assert_allclose(cube.rise, rise_of(cube).transpose(*cube.rise.dims))
