"""The sweeps of studies/cheap.toml and studies/plain.toml without satsweep.

    python benchmarks/peers.py xarray|xyzpy|pipefunc STORE

Prints the number of points.
"""

import math
import sys

import numpy as np


def grid(**sizes):
    return {name: np.linspace(1, 2, size) for name, size in sizes.items()}


def ripples(a, b, c, d):
    return np.sin(a * b) + c * d - np.sqrt(a + d)


def plain(a, b, c):
    return math.sin(a * b) + c


def with_xarray(store):
    """32 MB chunks, and the compressor and checksum that satsweep uses."""
    import xarray as xr
    from distributed import Client, LocalCluster
    from zarr.codecs import BloscCodec, Crc32cCodec

    axes = grid(a=100, b=100, c=100, d=200)
    inputs = [xr.DataArray(values, {name: values}, name) for name, values in axes.items()]
    inputs[0] = inputs[0].chunk(2)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster):
        y = xr.apply_ufunc(ripples, *inputs, dask="parallelized", output_dtypes=[float])
        codecs = [BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec()]
        y.to_dataset(name="y").to_zarr(store, encoding={"y": {"compressors": codecs}})
    return y.size


def with_xyzpy(store):
    import xyzpy

    axes = {name: values.tolist() for name, values in grid(a=300, b=100, c=100).items()}
    cube = xyzpy.Runner(plain, "y").run_combos(axes, verbosity=0)
    cube.to_zarr(store)
    return cube.y.size


def with_pipefunc(store):
    from pipefunc import PipeFunc, Pipeline

    axes = {name: values.tolist() for name, values in grid(a=5, b=100, c=100).items()}
    pipeline = Pipeline([PipeFunc(plain, "y", mapspec="a[i], b[j], c[k] -> y[i, j, k]")])
    return pipeline.map(axes, store, parallel=False, show_progress=False)["y"].output.size


if __name__ == "__main__":
    peers = {"xarray": with_xarray, "xyzpy": with_xyzpy, "pipefunc": with_pipefunc}
    print(peers[sys.argv[1]](sys.argv[2]))
