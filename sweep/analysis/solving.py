"""Inverts a cube: where an output crosses a value along one axis."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.errors import InputError
from .crossings import STATUSES, Crossings, find_crossings
from .cubes import Cube, as_dataset, caution, names, output_name, refuse_large, resolve, unused_name
from .gaps import caution_incomplete
from .selection import select, sorted_along
from .tiles import read, shape_of, tiles

_UNSOLVED = {
    "always above": "stay above it",
    "always below": "stay below it",
    "several": "cross it more than once",
    "incomplete": "lack some values",
    "infinite": "cross it next to an infinite value",
}


def solve(
    cube: Cube,
    output: str | None,
    value: float,
    *,
    along: str,
    at: Mapping[str, Any] | None = None,
    interp: bool = False,
) -> xr.Dataset:
    """Where `output` equals `value` along an axis, for all the other axes at once.

    The result has a variable named after the axis: the crossing, linear between grid points, or
    NaN unless there is exactly one. `status` says "rising", "falling" or "touching" there, and
    otherwise "always above", "always below", "several", "incomplete" or "infinite". `crossings`
    lists those found, and `interpolation_error` estimates what the grid's spacing costs.
    """
    dataset = as_dataset(cube)
    name = output_name(dataset, output)
    axis = resolve(dataset, along, "axis", dataset.dims)
    if not np.isfinite(value):
        raise InputError(f"Cannot solve for {name} = {value}. Give a finite number.")
    if axis not in dataset[name].dims:
        raise InputError(
            f"{name} does not depend on {axis}. It varies with {_listed(dataset, name)}."
        )
    data = select(dataset, [name], at, interp)
    if data.sizes.get(axis, 1) < 2:
        raise InputError(f"Solving for {axis} needs at least two of its values. It has one here.")
    data = sorted_along(data, axis)
    others = [dim for dim in names(data[name].dims) if dim != axis]
    caution_incomplete(dataset)
    found = _search(data, name, value, axis, others)
    _report(found.status, name, value, axis)
    return _as_result(found, data, axis, others).assign_attrs(solved=f"{name} = {value:g}")


def _listed(cube: xr.Dataset, name: str) -> str:
    return ", ".join(names(cube[name].dims)) or "nothing"


def _search(data: xr.Dataset, name: str, value: float, axis: str, others: list[str]) -> Crossings:
    shape = tuple(data.sizes[dim] for dim in others)
    advice = "Narrow the other axes with at."
    refuse_large(4 * prod(shape), advice)
    status = np.empty(shape, np.int8)
    errors, places = np.empty(shape), np.full((*shape, 1), np.nan)
    x = data[axis].values.astype(float)
    for tile in tiles(data, names(data[name].dims), whole=[axis]):
        part = find_crossings(x, read(data, name, tile, [*others, axis]).reshape(-1, x.size), value)
        region, local = tuple(tile[dim] for dim in others), shape_of(tile, others)
        width = part.places.shape[-1]
        if (extra := width - places.shape[-1]) > 0:
            refuse_large((3 + width) * prod(shape), advice)
            places = np.concatenate([places, np.full((*shape, extra), np.nan)], axis=-1)
        status[region] = part.status.reshape(local)
        errors[region] = part.errors.reshape(local)
        places[(*region, slice(width))] = part.places.reshape(*local, width)
    return Crossings(status, places, errors)


def _as_result(found: Crossings, data: xr.Dataset, axis: str, others: list[str]) -> xr.Dataset:
    attrs = {key: value for key, value in data[axis].attrs.items() if key != "role"}
    in_unit = {key: attrs[key] for key in attrs.keys() & {"units"}}
    solved = ~np.isin(found.status, [STATUSES.index(status) for status in _UNSOLVED])
    labels = np.array(STATUSES, object)[found.status.ravel()].reshape(found.status.shape)
    extras = {
        "status": (others, labels),
        "interpolation_error": (others, np.where(solved, found.errors, np.nan), in_unit),
        "crossings": ([*others, unused_name("crossing", data.variables)], found.places, in_unit),
    }
    variables = {axis: (others, np.where(solved, found.places[..., 0], np.nan), attrs)}
    return xr.Dataset(
        variables | {unused_name(key, data.coords): extra for key, extra in extras.items()},
        data.drop_dims(axis).coords,
    )


def _report(status: NDArray[np.int8], name: str, value: float, axis: str) -> None:
    counts = dict(zip(STATUSES, np.bincount(status.ravel(), minlength=len(STATUSES)), strict=True))
    if reasons := [f"{counts[key]:,} {what}" for key, what in _UNSOLVED.items() if counts[key]]:
        unsolved = sum(counts[key] for key in _UNSOLVED)
        caution(
            f"No single {axis} gives {name} = {value:g} on {unsolved:,} of {status.size:,} curves: "
            f"{', '.join(reasons)}."
        )
