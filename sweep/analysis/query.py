"""Reads values from a cube: a slice, the points that pass a filter, or a reduction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...models.declaration.errors import InputError
from .cautions import warn_of, without_cautions
from .cubes import Cube, as_dataset, output_name, refuse_large, resolve, unused_name
from .filters import UNDECIDED, YES
from .gaps import warn_incomplete, warn_missing, warn_undecided
from .points import Points
from .reductions import reduce_over
from .tiles import flat_positions, load, tiles

_NARROW = "Narrow it with at, reduce it, or export it."


def query(
    cube: Cube,
    output: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    interp: bool = False,
    where: str | None = None,
    reduce: str | None = None,
    over: str | Sequence[str] | None = None,
    skip_missing: bool = False,
) -> xr.DataArray:
    """The values of `output`, in memory.

    `at` maps an axis to a value, a list or a slice (both ends included); with `interp`, values
    may lie between grid points. `where` keeps the points that meet a condition, such as
    "loss <= 10 and margin >= 0", and lists them along a dimension called point.

    `reduce` is "min", "max", "mean", "median" or a percentile such as "p95", taken `over` some
    axes (all by default). A minimum or maximum carries the place where it lies as coordinates.
    A reduction over missing points is NaN, unless `skip_missing` leaves them out.
    """
    dataset = as_dataset(cube)
    name = output_name(dataset, output, or_axis=True)
    points = Points.of(dataset, [name], at, interp, where)
    warn_incomplete(dataset)
    if reduce is None and (over or skip_missing):
        raise InputError("over and skip_missing belong to a reduction. Add one, such as max.")
    if reduce is not None:
        result = reduce_over(points, reduce, _reduced_dims(dataset, points, over), skip_missing)
    else:
        if where is None:
            refuse_large(points.size, _NARROW)
        result = load(points.data[name]) if where is None else _matches(points)
        warn_missing(dataset, int(result.isnull().sum()), result.size)
    result.attrs = without_cautions(result.attrs) | warn_of(points.cautions())
    return result


def _reduced_dims(cube: xr.Dataset, points: Points, over: str | Sequence[str] | None) -> list[str]:
    if not over:
        return points.dims
    asked = [over] if isinstance(over, str) else over
    dims = {resolve(cube, name, "axis", cube.dims) for name in asked}
    return [dim for dim in points.dims if dim in dims]


def _matches(points: Points) -> xr.DataArray:
    places, found = [], []
    count = undecided = 0
    for tile in tiles(points.data, points.dims):
        (values,), verdicts = points.read(tile, points.dims)
        matching = verdicts == YES
        undecided += int(np.count_nonzero(verdicts == UNDECIDED))
        count += int(np.count_nonzero(matching))
        refuse_large(count * (len(points.dims) + 1), _NARROW)
        found.append(values[matching])
        places.append(
            flat_positions(np.flatnonzero(matching), tile, points.dims, points.data.sizes)
        )
    warn_undecided(points.data, undecided)
    flat = np.concatenate(places)
    order = np.argsort(flat)
    data, name = points.data, points.variables[0]
    point = unused_name("point", data.variables)
    coords: dict[Any, Any] = {key: c.variable for key, c in data.coords.items() if not c.ndim}
    for key, column in points.coordinates_at(points.dims, flat[order]).items():
        coords[key] = (point, column, data[key].attrs)
    return xr.DataArray(np.concatenate(found)[order], coords, [point], name, data[name].attrs)
