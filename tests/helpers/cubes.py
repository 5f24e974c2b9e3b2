"""Ordinary xarray cubes to ask questions of."""

import dask.array
import numpy as np
import xarray as xr

HOSTILE = r"$x^{2$ </script><img src=x onerror=document.title='run'> \frac"


def terminal():
    """R grows tenfold for every 10 dB of boresight + loss, and is 10 where that is 22."""
    cube = xr.Dataset(
        coords={
            "mask": ["eq12", "fig4"],
            "alpha": ("alpha", [1.0, 1.5, 2.0], {"symbol": "α", "units": "1"}),
            "c": ("c", np.arange(1, 6) * 0.1, {"units": "deg", "long_name": "error scale"}),
            "boresight": (
                "boresight",
                np.arange(14, 25),
                {"symbol": "E_B", "units": "dB(W/40 kHz)", "long_name": "boresight density"},
            ),
        }
    )
    loss = xr.Variable("mask", [1.0, 0.5]) / cube.alpha.variable * 8 * cube.c.variable
    increase = 10 * 10 ** ((loss + cube.boresight.variable - 22) / 10)
    cube["loss"] = (loss.dims, loss.values, {"units": "dB"})
    attrs = {"units": "%", "symbol": "R", "long_name": "increase in outage"}
    cube["increase"] = (increase.dims, increase.values, attrs)
    return cube


def noise(shape, seed=0):
    dims = list("abcde"[: len(shape)])
    values = np.random.default_rng(seed).normal(size=shape)
    return xr.DataArray(values, dims=dims, name="y").assign_coords(
        {dim: np.arange(size) * 0.5 for dim, size in zip(dims, shape, strict=True)}
    )


def ishigami(x1, x2, x3):
    return np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)


def ishigami_indices():
    """The first-order and total indices of x1, x2 and x3, in closed form."""
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    return np.array([[v1, v2, 0], [v1 + v13, v2, v13]]) / (v1 + v2 + v13)


def watched(array, chunks):
    """`array` in chunks, and the list to which each chunk adds its position when it is read."""
    reads = []

    def note(block, block_id=None):
        reads.append(block_id)
        return block

    lazy = dask.array.from_array(array.values, chunks).map_blocks(note, meta=np.empty(0))
    return array.copy(data=lazy), reads


def boundless():
    """10¹² cells, none of which can be read."""

    def fail(block):
        raise AssertionError("a chunk was read")

    lazy = dask.array.zeros((10**4,) * 3, chunks=2500).map_blocks(fail, meta=np.empty(0))
    return xr.DataArray(lazy, dims=list("abc"), name="y")
