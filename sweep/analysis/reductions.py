"""Minimum, maximum, mean, count and percentiles over some axes of a cube."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.declaration.errors import InputError, unknown, warn
from .extremes import extremes
from .gaps import absent
from .groups import Groups
from .points import Points, coordinates_at
from .quantiles import quantiles
from .tiles import Floats, Tile


def reduce_over(points: Points, how: str, over: list[str], skip_missing: bool) -> xr.DataArray:
    groups = Groups(points, over)
    places = None
    result: NDArray[Any]
    if how in ("min", "max"):
        result, places = extremes(groups, how == "max")
    elif how in ("mean", "count"):
        total, count = _sums(groups)
        with np.errstate(invalid="ignore"):
            result = count if how == "count" else np.divide(total, count, out=total)
    else:
        result = quantiles(groups, _fraction(how))
    _account_for_gaps(groups, result, how, skip_missing)

    data, name = points.data, points.variables[0]
    coords: dict[Any, Any] = {
        key: c.variable for key, c in data.coords.items() if set(c.dims) <= set(groups.kept)
    }
    if places is not None:
        for key, column in coordinates_at(data, over, places).items():
            place = xr.Variable(groups.kept, column, data[key].attrs)
            coords[key] = _blanked(place, np.isnan(result))
    coords.pop(name, None)
    attrs = {**data[name].attrs, "reduction": f"{how} over {', '.join(over) or 'one point'}"}
    if how == "count":
        attrs = {"long_name": f"number of values of {name}", "reduction": attrs["reduction"]}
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
        raise unknown("reduction", how, ["min", "max", "mean", "count", "median", "p5", "p95"])
    if float(how[1:]) > 100:
        raise InputError(f"{how} is not a percentile. They run from p0 to p100.")
    return float(how[1:]) / 100


def _sums(groups: Groups) -> tuple[Floats, NDArray[np.int64]]:
    total, count = np.zeros(groups.shape), np.zeros(groups.shape, np.int64)
    blocks = groups.blocks
    with np.errstate(invalid="ignore"):
        if blocks:
            total += groups.gather(blocks.summary.total, blocks.settled)
            count += np.asarray(groups.gather(blocks.summary.numbers, blocks.settled), int)
            groups.count_gaps(blocks.settled)
        for at, (part, numbers) in groups.map(_row_sums, blocks.open if blocks else None):
            total[at] += part
            count[at] += numbers
    return total, count


def _row_sums(_: Tile, rows: Floats) -> tuple[Any, Any]:
    if not np.isnan(total := rows.sum(axis=-1)).any():
        return total, rows.shape[-1]
    counted = ~np.isnan(rows)
    return np.where(counted, rows, 0).sum(axis=-1), np.count_nonzero(counted, axis=-1)


def _account_for_gaps(groups: Groups, result: NDArray[Any], how: str, skip_missing: bool) -> None:
    if empty := np.count_nonzero(np.isnan(result) & ~groups.incomplete):
        reason = "no point passes the filter" if groups.points.condition else "it is undefined"
        reason += ", or all its points are skipped" * bool(groups.skips)
        warn(f"The {how} is missing in {empty:,} of {result.size:,} results: {reason}.")
    if not groups.missing:
        return
    affected = f"{np.count_nonzero(groups.incomplete):,} of {result.size:,} results"
    gap = f"{groups.missing:,} values are {absent(groups.points.data)}"
    if how == "count":
        warn(f"{gap}. They are not counted, in {affected}.")
    elif skip_missing:
        warn(f"{gap}. They are left out of {affected}, whose {how} may be biased.")
    else:
        result[groups.incomplete] = np.nan
        warn(
            f"{gap}, so {affected} have no {how}. Take it over the other points with "
            "--skip-missing (skip_missing=True)."
        )
