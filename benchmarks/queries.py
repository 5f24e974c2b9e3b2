"""Times one curve from a large cube beside plain xarray, and takes the peak memory of reductions.

    python benchmarks/queries.py [STORE [OUTPUT]] [--quick]

Without STORE it makes a cube of 10⁹ cells (10⁷ with --quick) in a temporary folder. A curve runs
along the output's longest axis, and its time includes opening the cube. It is timed within a
Python process that has done its imports, and as a whole process. Plain xarray is timed with its
default Dask chunks and with `chunks=None`. Prints one JSON object; times are medians, in seconds.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

from satsweep import sweep

SATSWEEP = str(Path(sys.executable).with_name("satsweep"))
PLAIN = """
import json, sys, xarray
print(xarray.open_zarr(sys.argv[1])[sys.argv[2]].sel(json.loads(sys.argv[3])).values)
"""
# A child's peak starts from its parent's size, so a small process stands between the two.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
PEAK_UNIT = 1 if sys.platform == "darwin" else 1024


@sweep.model
def ripples(a, b, c, d, e, f):
    return {"y": np.sin(a * b) + c * d - np.sqrt(e + f)}


def make_cube(store, quick):
    sizes = (10, 10, 50, 10, 10, 20) if quick else (20, 50, 100, 20, 20, 25)
    axes = {name: np.arange(1, n + 1) / 10 for name, n in zip("abcdef", sizes, strict=True)}
    sweep.run(ripples, axes=axes, store=store, progress=False)


def places(variable, count):
    """Seeded choices of one value on every axis but the longest."""
    rng, along = np.random.default_rng(0), max(variable.dims, key=variable.sizes.get)
    held = {dim: variable[dim].values.tolist() for dim in variable.dims if dim != along}
    return [{dim: v[rng.integers(len(v))] for dim, v in held.items()} for _ in range(count)]


def race(ways, choices):
    """The median time of each way, taken in turns. The first round warms up, and is left out."""
    times = {name: [] for name in ways}
    for at in choices:
        ways["xarray"](at)  # so that no way pays for the disk's cache
        for name, way in ways.items():
            start = time.perf_counter()
            way(at)
            times[name].append(time.perf_counter() - start)
    medians = {name: statistics.median(taken[1:]) for name, taken in times.items()}
    ratios = {f"over_{n}": medians["satsweep"] / medians[n] for n in ways if n != "satsweep"}
    return {name: round(value, 4) for name, value in (medians | ratios).items()}


def curve_in_python(store, output, choices):
    def plain(at, **options):
        return xr.open_zarr(store, **options)[output].sel(at).sortby(along).values

    def ours(at):
        return sweep.query(store, output, at=at).values

    (along,) = sweep.query(store, output, at=choices[0]).dims
    np.testing.assert_array_equal(ours(choices[0]), plain(choices[0]))
    ways = {
        "xarray": lambda at: xr.open_zarr(store)[output].sel(at).values,
        "xarray_without_dask": lambda at: xr.open_zarr(store, chunks=None)[output].sel(at).values,
        "satsweep": ours,
    }
    return race(ways, choices)


def curve_in_shell(store, output, choices):
    def shell(*command):
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    def ours(at):
        shell(SATSWEEP, "query", store, output, *(f"--at={k}={v}" for k, v in at.items()))

    def plain(at):
        shell(sys.executable, "-c", PLAIN, store, output, json.dumps(at))

    return race({"xarray": plain, "satsweep": ours}, choices)


def metered(*arguments):
    start = time.perf_counter()
    command = [sys.executable, "-c", METER, SATSWEEP, *arguments]
    peak = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return {"seconds": round(time.perf_counter() - start, 1), "peak_mb": peak * PEAK_UNIT // 10**6}


def measure(store, output, quick):
    cube = sweep.open(store)
    output = output or max(cube.data_vars, key=lambda name: cube[name].size)
    variable = cube[output]
    query = ("query", store, output, "--reduce")
    return {
        "output": output,
        "cells": variable.size,
        "chunks": variable.data.npartitions,
        "curve_in_python": curve_in_python(store, output, places(variable, 4 if quick else 12)),
        "curve_in_shell": curve_in_shell(store, output, places(variable, 2 if quick else 6)),
        "max": metered(*query, "max"),
        "mean_over_all_but_one_axis": metered(
            *query, "mean", "--over", ",".join(variable.dims[1:])
        ),
        "p95": metered(*query, "p95"),
        "sensitivity": metered("sensitivity", store, output),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("store", nargs="?")
    parser.add_argument("output", nargs="?", help="the largest by default")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        store = options.store or f"{folder}/ripples.zarr"
        if not options.store:
            make_cube(store, options.quick)
        print(json.dumps(measure(store, options.output, options.quick), indent=2))


if __name__ == "__main__":
    main()
