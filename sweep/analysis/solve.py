"""Inverts a cube: where an output crosses a value along one axis.

Nothing is guessed beyond or across missing points.
"""

from collections.abc import Mapping
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.declaration.errors import InputError, warn
from .cautions import touching, warn_of
from .cubes import Cube, as_dataset, names, output_name, refuse_large, resolve, unused_name
from .gaps import warn_incomplete
from .selection import select, sorted_along
from .tiles import Floats, read, shape_of, tiles

STATUSES = (
    "incomplete",
    "several",
    "infinite",
    "always above",
    "always below",
    "rising",
    "falling",
    "touching",
)
_MOST_LISTED = 10
# So that 0.1 × 3 at the end of an axis meets 0.3.
_ROUNDING = 1e-12
_UNSOLVED = {
    "always above": "stay above it",
    "always below": "stay below it",
    "several": "cross it more than once",
    "incomplete": "lack some values",
    "infinite": "cross it next to an infinite value",
}


class Crossings(NamedTuple):
    status: NDArray[np.int8]  # a position in STATUSES
    places: Floats  # along a last axis, padded with NaN
    errors: Floats  # of the first place


def find_crossings(x: Floats, curves: Floats, level: float) -> Crossings:
    """The crossings of each row of `curves`. A stretch at the level counts as its two ends."""
    above = curves > level + _ROUNDING * abs(level)
    below = curves < level - _ROUNDING * abs(level)
    missing = np.isnan(curves)
    on = ~(above | below | missing)
    # Even slots are grid points, and odd slots the intervals between them.
    events = np.empty((len(curves), 2 * x.size - 1), bool)
    events[:, ::2] = on
    events[:, 2:-2:2] &= ~(on[:, :-2] & on[:, 2:])
    events[:, 1::2] = (above[:, :-1] & below[:, 1:]) | (below[:, :-1] & above[:, 1:])

    count = events.sum(axis=1)
    places = np.full((len(curves), np.clip(count.max(initial=1), 1, _MOST_LISTED)), np.nan)
    errors = np.full(len(curves), np.nan)
    for nth in range(places.shape[1]):
        rows = np.flatnonzero(count > nth)
        slots = events.argmax(axis=1)[rows]
        events[rows, slots] = False
        places[rows, nth], error = _locate(x, curves, rows, slots, level)
        if nth == 0:
            errors[rows] = error

    rises, falls = below[:, 0] | above[:, -1], above[:, 0] | below[:, -1]
    tests = [
        missing.any(axis=1),
        count > 1,
        (count == 1) & np.isnan(places[:, 0]),
        (count == 0) & above[:, 0],
        count == 0,
        rises & ~falls,
        falls & ~rises,
    ]
    status = np.select(tests, list(range(len(tests))), default=len(tests)).astype(np.int8)
    return Crossings(status, places, errors)


def _locate(
    x: Floats, curves: Floats, rows: NDArray[np.intp], slots: NDArray[np.intp], level: float
) -> tuple[Floats, Floats]:
    """Each crossing, and how far a parabola through either next point would move it."""
    left, right = slots // 2, (slots + 1) // 2
    x0, x1, y0, y1 = x[left], x[right], curves[rows, left], curves[rows, right]
    with np.errstate(all="ignore"):
        slope = (y1 - y0) / (x1 - x0)
        place = np.where(np.isfinite(slope), np.clip(x0 + (level - y0) / slope, x0, x1), np.nan)
        bend = np.full(rows.size, np.nan)
        for third in (np.maximum(left - 1, 0), np.minimum(right + 1, x.size - 1)):
            # At the end of the axis the third point repeats another, and this is NaN.
            second = ((curves[rows, third] - y0) / (x[third] - x0) - slope) / (x[third] - x1)
            bend = np.fmax(bend, np.abs(second))
        error = np.minimum(bend * (place - x0) * (x1 - place) / np.abs(slope), x1 - x0)
    on_grid = left == right
    return np.where(on_grid, x0, place), np.where(on_grid, 0.0, error)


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
    warn_incomplete(dataset)
    found = _search(data, name, value, axis, others)
    _report(found.status, name, value, axis)
    attributes = {"solved": f"{name} = {value:g}"} | warn_of(touching(dataset, [name], data))
    return _as_result(found, data, axis, others).assign_attrs(attributes)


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
        warn(
            f"No single {axis} gives {name} = {value:g} on {unsolved:,} of {status.size:,} curves: "
            f"{', '.join(reasons)}."
        )
