"""Writes a slice of a cube as tidy CSV or as netCDF, with its units."""

import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...models.declaration.errors import InputError, warn
from .. import text
from ..text import spreadsheet_safe
from .cautions import warn_of, without_cautions
from .cubes import Cube, as_dataset, heading, names, output_name, role
from .destination import checked_destination, replacing
from .filters import UNDECIDED, YES
from .gaps import incompleteness, warn_incomplete, warn_missing, warn_undecided
from .points import Points
from .tiles import flat_positions, load, local_scheduler, tiles

_CSV_BYTES_A_VALUE = 20
_CSV_BYTES_A_COORDINATE = 8
_CSV_ROWS_AT_ONCE = 100_000
# These describe the whole store, and would be untrue of a slice.
_STORE_ATTRIBUTES = {"satsweep_format", "points", "done", "failed", "pending", "failures"}


def export(
    cube: Cube,
    path: str | os.PathLike[str],
    outputs: str | Sequence[str] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    interp: bool = False,
    where: str | None = None,
    max_size: int | str = "1GB",
) -> Path:
    """Write `outputs` (all by default) to a .csv or .nc file. `at` and `where` are as in `query`.

    A file that would pass `max_size`, or fill the disk, is refused before anything is written.
    """
    target = checked_destination(path, (".csv", ".nc"))
    tidy = target.suffix.lower() == ".csv"
    if where is not None and not tidy:
        raise InputError("A filter leaves no grid for netCDF to hold. Export to .csv instead.")
    dataset = as_dataset(cube)
    points = Points.of(dataset, _outputs(dataset, outputs, tidy), at, interp, where)
    _refuse_size(_csv_bytes(points) if tidy else points.data.nbytes, max_size, target)
    warn_incomplete(dataset)
    cautions = warn_of(points.cautions())
    with replacing(target) as partial:
        if tidy:
            _write_csv(points, partial)
        else:
            _write_netcdf(points, partial, cautions)
    return target


def _outputs(cube: xr.Dataset, outputs: str | Sequence[str] | None, tidy: bool) -> list[str]:
    if outputs:
        asked = [outputs] if isinstance(outputs, str) else outputs
        return list(dict.fromkeys(output_name(cube, name) for name in asked))
    every = names(cube.data_vars)
    curves = [n for n in every if any(role(cube, dim) == "output" for dim in names(cube[n].dims))]
    if not tidy or not curves or len(every) == 1:
        return every
    if curves == every:
        raise InputError(f"Name the outputs to export: {', '.join(every)}.")
    warn(f"Left out, having a dimension of their own: {', '.join(curves)}. Name them to export.")
    return [name for name in every if name not in curves]


def _csv_bytes(points: Points) -> int:
    rows = points.size
    if points.condition:
        parts = (points.read(tile, points.dims)[1] for tile in tiles(points.data, points.dims))
        rows = sum(int(np.count_nonzero(verdicts == YES)) for verdicts in parts)
    coordinates = _CSV_BYTES_A_COORDINATE * len(points.data.coords)
    return rows * (coordinates + _CSV_BYTES_A_VALUE * len(points.variables))


def _refuse_size(size: int, max_size: int | str, target: Path) -> None:
    from dask.utils import parse_bytes

    try:
        limit = parse_bytes(max_size)
    except ValueError:
        raise InputError(f"Cannot read the size {max_size!r}. Write it like 500MB.") from None
    if size > limit:
        raise InputError(
            f"{target.name} would take about {text.size(size)}, and the limit is {max_size}. "
            "Narrow it with at, name fewer outputs, or raise --max-size (max_size)."
        )
    if size > (free := shutil.disk_usage(target.parent).free):
        raise InputError(
            f"{target.name} would take about {text.size(size)}, and its disk has "
            f"{text.size(free)} free. Narrow it with at, or write it elsewhere."
        )


def _write_csv(points: Points, path: Path) -> None:
    import pandas as pd

    data, dims = points.data, points.dims
    pinned = {str(key): c.values.item() for key, c in data.coords.items() if not c.ndim}
    keys = [*pinned, *points.coordinates_at(dims, np.zeros(0, np.intp)), *points.variables]
    rows = missing = undecided = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        header = pd.DataFrame(columns=[spreadsheet_safe(heading(data[key])) for key in keys])
        header.to_csv(file, index=False, lineterminator="\n")
        for tile in tiles(data, dims):
            values, verdicts = points.read(tile, dims)
            undecided += int(np.count_nonzero(verdicts == UNDECIDED))
            matching = np.flatnonzero(verdicts == YES)
            for start in range(0, matching.size, _CSV_ROWS_AT_ONCE):
                local = matching[start : start + _CSV_ROWS_AT_ONCE]
                places = points.coordinates_at(dims, flat_positions(local, tile, dims, data.sizes))
                found = {
                    name: v.flat[local] for name, v in zip(points.variables, values, strict=True)
                }
                table = pd.DataFrame(pinned | places | found)
                for key in table.select_dtypes(exclude=["number", "bool"]):
                    table[key] = table[key].map(spreadsheet_safe)
                table.to_csv(file, header=False, index=False, lineterminator="\n")
                rows += len(table)
                missing += int(table[points.variables].isna().to_numpy().sum())
    warn_undecided(data, undecided)
    warn_missing(data, missing, rows * len(points.variables))


def _write_netcdf(points: Points, path: Path, cautions: dict[str, str]) -> None:
    import dask

    data = points.data.drop_encoding()
    data.attrs = {key: v for key, v in data.attrs.items() if key not in _STORE_ATTRIBUTES}
    data.attrs = without_cautions(data.attrs) | cautions
    for variable in data.data_vars.values():
        variable.attrs = without_cautions(variable.attrs)
    if sentence := incompleteness(points.data):
        data.attrs["incomplete"] = sentence
    labels = {key: c.astype(object) for key, c in data.coords.items() if c.dtype.kind == "T"}
    with dask.config.set(scheduler=local_scheduler()):
        data.assign_coords(labels).to_netcdf(path, engine="h5netcdf")
    gaps = load(data[points.variables].isnull().sum())
    total = sum(data[name].size for name in points.variables)
    warn_missing(points.data, sum(int(gaps[name]) for name in points.variables), total)
