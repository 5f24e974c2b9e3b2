"""Reads values from a cube: a slice, the points that pass a filter, or a reduction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.declaration.errors import InputError
from ..cube.outputs import Rows
from ..executors import Executor
from ..study.expressions import UNDECIDED, YES
from .cautions import warn_of, without_cautions
from .cubes import Cube, for_questions, output_name, refuse_large, resolve, unused_name
from .gaps import warn_incomplete, warn_missing, warn_undecided
from .points import Piece, Points, coordinates_at
from .reductions import reduce_over
from .tiles import flat_positions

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
    executor: Executor | None = None,
) -> xr.DataArray:
    dataset = for_questions(cube)
    name = output_name(dataset, output, or_axis=True)
    points = Points.of(dataset, [name], at, interp, where, executor or Executor())
    warn_incomplete(dataset)
    if reduce is None and (over or skip_missing):
        raise InputError("over and skip_missing belong to a reduction. Add one, such as max.")
    if reduce is not None:
        result = reduce_over(points, reduce, _reduced_dims(dataset, points, over), skip_missing)
    else:
        if where is None:
            refuse_large(points.size, _NARROW)
        result = points.whole() if where is None else _matches(points)
        warn_missing(dataset, int(np.isnan(result.values).sum()), result.size)
    result.attrs = without_cautions(result.attrs) | warn_of(points.cautions())
    return result


def _reduced_dims(cube: xr.Dataset, points: Points, over: str | Sequence[str] | None) -> list[str]:
    if not over:
        return points.dims
    asked = [over] if isinstance(over, str) else over
    dims = {resolve(cube, name, "axis", cube.dims) for name in asked}
    return [dim for dim in points.dims if dim in dims]


def _matching(piece: Piece) -> tuple[Rows, NDArray[Any], int]:
    (values,), verdicts = piece.read()
    matching = verdicts == YES
    return np.flatnonzero(matching), values[matching], int(np.count_nonzero(verdicts == UNDECIDED))


def _matches(points: Points) -> xr.DataArray:
    data, name = points.data, points.variables[0]
    places, found = [np.empty(0, np.intp)], [np.empty(0, data[name].dtype)]
    count = undecided = 0
    for tile, (local, values, unsure) in points.map(_matching, bulky=True):
        count, undecided = count + local.size, undecided + unsure
        refuse_large(count * (len(points.dims) + 1), _NARROW)
        found.append(values.astype(found[0].dtype, copy=False))
        places.append(flat_positions(local, tile, points.dims, data.sizes))
    warn_undecided(points.data, undecided)
    flat = np.concatenate(places)
    order = np.argsort(flat, kind="stable")
    point = unused_name("point", data.variables)
    coords: dict[Any, Any] = {key: c.variable for key, c in data.coords.items() if not c.ndim}
    for key, column in coordinates_at(data, points.dims, flat[order]).items():
        coords[key] = (point, column, data[key].attrs)
    return xr.DataArray(np.concatenate(found)[order], coords, [point], name, data[name].attrs)
