"""Minimum, maximum, mean and percentiles over some axes of a cube, a tile at a time."""

import re
from collections.abc import Iterator
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.declaration.errors import InputError, unknown, warn
from .cubes import refuse_large
from .filters import NO, UNDECIDED, YES
from .gaps import absent
from .points import Points
from .quantiles import row_quantiles, streamed_quantile
from .tiles import Floats, Tile, fits, flat_positions, shape_of, tiles


class _Groups:
    """The points, grouped by the axes that are kept. Keeps count of what each group lacks."""

    def __init__(self, points: Points, over: list[str]) -> None:
        self.points, self.over = points, over
        self.kept = [dim for dim in points.dims if dim not in over]
        self.shape = points.shape(self.kept)
        refuse_large(prod(self.shape), "Narrow it with at, or reduce over more axes.")
        self.incomplete = np.zeros(self.shape, bool)
        self.missing = 0

    def tiles(self, whole: bool = False) -> Iterator[Tile]:
        return tiles(self.points.data, self.points.dims, self.over if whole else ())

    def region(self, tile: Tile) -> tuple[Any, ...]:
        """Indexes a tile's groups in a result. The ellipsis keeps even a 0-d result a view."""
        return (*(tile[dim] for dim in self.kept), ...)

    def rows(self, tile: Tile, count: bool = True) -> Floats:
        """A tile with its groups' points along the last axis; NaN where a point does not count."""
        (values,), verdicts = self.points.read(tile, [*self.kept, *self.over])
        shape = (*shape_of(tile, self.kept), -1)
        rows = values.astype(float, copy=False).reshape(shape)
        missing = np.isnan(rows)
        if self.points.condition:
            verdicts = verdicts.reshape(shape)
            missing = (missing & (verdicts != NO)) | (verdicts == UNDECIDED)
            rows = np.where(verdicts == YES, rows, np.nan)
        if count and missing.any():
            self.incomplete[self.region(tile)] |= missing.any(axis=-1)
            self.missing += int(np.count_nonzero(missing))
        return rows


def reduce_over(points: Points, how: str, over: list[str], skip_missing: bool) -> xr.DataArray:
    groups = _Groups(points, over)
    places = None
    if how in ("min", "max"):
        result, places = _extreme(groups, np.fmin if how == "min" else np.fmax)
    elif how == "mean":
        result = _mean(groups)
    else:
        result = _quantile(groups, _fraction(how))
    _account_for_gaps(groups, result, how, skip_missing)

    data, name = points.data, points.variables[0]
    coords: dict[Any, Any] = {
        key: c.variable for key, c in data.coords.items() if set(c.dims) <= set(groups.kept)
    }
    if places is not None:
        for key, column in points.coordinates_at(over, places).items():
            place = xr.Variable(groups.kept, column, data[key].attrs)
            coords[key] = _blanked(place, np.isnan(result))
    coords.pop(name, None)
    attrs = {**data[name].attrs, "reduction": f"{how} over {', '.join(over) or 'one point'}"}
    return xr.DataArray(result, coords, groups.kept, name, attrs)


def _blanked(place: xr.Variable, blank: NDArray[np.bool_]) -> xr.Variable:
    if not blank.any():
        return place
    numeric = place.dtype.kind in "iuf"
    values = place.values.astype(float if numeric else object)
    values[blank] = np.nan if numeric else None
    return place.copy(data=values)


def _fraction(how: str) -> float:
    if how == "median":
        return 0.5
    if not re.fullmatch(r"p\d+(\.\d+)?", str(how)):
        raise unknown("reduction", how, ["min", "max", "mean", "median", "p5", "p95"])
    if float(how[1:]) > 100:
        raise InputError(f"{how} is not a percentile. They run from p0 to p100.")
    return float(how[1:]) / 100


def _extreme(groups: _Groups, better: np.ufunc) -> tuple[Floats, NDArray[np.intp]]:
    result = np.full(groups.shape, np.nan)
    places = np.zeros(groups.shape, np.intp)
    for tile in groups.tiles():
        rows = groups.rows(tile)
        best = better.reduce(rows, axis=-1)
        local = (rows == best[..., None]).argmax(axis=-1)
        place = flat_positions(local, tile, groups.over, groups.points.data.sizes)
        held, held_place = result[groups.region(tile)], places[groups.region(tile)]
        # A tie goes to the first point of the grid, however the cube is chunked.
        wins = np.where(best == held, place < held_place, better(best, held) == best)
        np.copyto(held, best, where=wins)
        np.copyto(held_place, place, where=wins)
    return result, places


def _mean(groups: _Groups) -> Floats:
    total, count = np.zeros(groups.shape), np.zeros(groups.shape)
    with np.errstate(invalid="ignore"):
        for tile in groups.tiles():
            rows = groups.rows(tile)
            counted = ~np.isnan(rows)
            total[groups.region(tile)] += np.where(counted, rows, 0).sum(axis=-1)
            count[groups.region(tile)] += counted.sum(axis=-1)
        total /= count
    return total


def _quantile(groups: _Groups, fraction: float) -> Floats:
    result = np.empty(groups.shape)
    if fits(prod(groups.points.shape(groups.over))):
        for tile in groups.tiles(whole=True):
            result[groups.region(tile)] = row_quantiles(groups.rows(tile), fraction)
        return result
    for index in np.ndindex(groups.shape):
        group = {dim: slice(i, i + 1) for dim, i in zip(groups.kept, index, strict=True)}
        result[index] = streamed_quantile(partial(_stream, groups, group), fraction)
    return result


def _stream(groups: _Groups, group: Tile, first_pass: bool) -> Iterator[Floats]:
    for tile in tiles(groups.points.data, groups.over):
        values = groups.rows(tile | group, count=first_pass).ravel()
        yield values[~np.isnan(values)]


def _account_for_gaps(groups: _Groups, result: Floats, how: str, skip_missing: bool) -> None:
    if empty := np.count_nonzero(np.isnan(result) & ~groups.incomplete):
        reason = "no point passes the filter" if groups.points.condition else "it is undefined"
        warn(f"The {how} is missing in {empty:,} of {result.size:,} results: {reason}.")
    if not groups.missing:
        return
    affected = f"{np.count_nonzero(groups.incomplete):,} of {result.size:,} results"
    gap = f"{groups.missing:,} values are {absent(groups.points.data)}"
    if skip_missing:
        warn(f"{gap}. They are left out of {affected}, whose {how} may be biased.")
    else:
        result[groups.incomplete] = np.nan
        warn(
            f"{gap}, so {affected} have no {how}. Take it over the other points with "
            "--skip-missing (skip_missing=True)."
        )
