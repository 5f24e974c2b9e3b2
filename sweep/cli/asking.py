"""Commands that ask a stored cube: query, solve, sensitivity, plot, report and export."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...models.errors import InputError
from .printing import Format, FormatOption, assignments, print_records, say

if TYPE_CHECKING:
    import xarray as xr

_MOST_RECORDS = 1_000_000


def _option(help: str, metavar: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help, metavar=metavar, show_default=False)


Store = Annotated[str, typer.Argument(help="The cube: a path or a URL.", metavar="STORE")]
Var = Annotated[str, typer.Argument(help="An output.", metavar="VAR")]
Vars = Annotated[list[str] | None, typer.Argument(help="Outputs.", metavar="[VAR]...")]
At = Annotated[
    list[str] | None,
    _option("Values of an axis: c=0.2, c=0.1,0.2, c=0.1:0.3 or c=0.1:0.3:0.05.", "NAME=VALUE"),
]
Interp = Annotated[bool, typer.Option("--interp", help="Interpolate --at between grid points.")]
Where = Annotated[str | None, _option('Keep the points where "a <= 10 and b >= 0".', "CONDITION")]
Title = Annotated[str | None, _option("The title.", "TEXT")]
Span = Annotated[tuple[float, float] | None, _option("The ends of that axis.", "LOW HIGH")]
Label = Annotated[str | None, _option("The label of that axis.", "TEXT")]


def query(
    store: Store,
    var: Var,
    at: At = None,
    interp: Interp = False,
    where: Where = None,
    reduce: Annotated[
        str | None, _option("min, max, mean, median, or a percentile such as p95.", "HOW")
    ] = None,
    over: Annotated[list[str] | None, _option("Axes to reduce; all by default.", "AXIS")] = None,
    skip_missing: Annotated[
        bool, typer.Option("--skip-missing", help="Reduce over the finished points alone.")
    ] = False,
    format: FormatOption = Format.table,
) -> None:
    """Print an output's values, the points that pass a filter, or the worst case and its place."""
    from .. import analysis

    found = analysis.query(
        store,
        var,
        at=assignments(at or ()),
        interp=interp,
        where=where,
        reduce=reduce,
        over=[axis.strip() for axes in over or () for axis in axes.split(",")],
        skip_missing=skip_missing,
    )
    if not found.size:
        say("No point passes the filter.")
    _print(found.drop_vars(str(found.name), errors="ignore").to_dataset(), format)


def solve(
    store: Store,
    target: Annotated[str, typer.Argument(help="An output and a value.", metavar="VAR=VALUE")],
    along: Annotated[str, _option("The axis to solve for.", "AXIS", "--for")],
    at: At = None,
    interp: Interp = False,
    format: FormatOption = Format.table,
) -> None:
    """Find where an output crosses a value along an axis, for all the other axes at once."""
    from .. import analysis

    ((var, text),) = assignments([target]).items()
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"Cannot read {target!r}. Write a plain number, as in {var}=5.") from None
    found = analysis.solve(store, var, value, along=along, at=assignments(at or ()), interp=interp)
    _print(found, format, listed=str(list(found.data_vars)[-1]))


def sensitivity(
    store: Store,
    var: Var,
    at: At = None,
    weights: Annotated[
        str, _option("How an axis's values weigh: equal (the default) or spacing.", "RULE")
    ] = "equal",
    format: FormatOption = Format.table,
) -> None:
    """Rank the parameters by their first-order and total Sobol indices."""
    from .. import analysis

    found = analysis.sensitivity(store, var, at=assignments(at or ()), weights=weights)
    say(found.attrs["method"])
    _print(found, format)


def plot(
    store: Store,
    var: Vars = None,
    output: Annotated[
        str | None,
        _option("A .png, .svg or .pdf file; STORE-VAR.png by default.", "FILE", "--output", "-o"),
    ] = None,
    kind: Annotated[
        str,
        _option(
            "lines (the default), heatmap, cdf, scatter, sensitivity or table.", "KIND", "--kind"
        ),
    ] = "lines",
    x: Annotated[str | None, _option("What runs along the horizontal axis.", "NAME")] = None,
    y: Annotated[str | None, _option("The vertical axis of a heat map.", "AXIS")] = None,
    hue: Annotated[str | None, _option("A colour for each value of this.", "AXIS")] = None,
    style: Annotated[str | None, _option("A line style for each value of this.", "AXIS")] = None,
    col: Annotated[
        str | None, _option("A column of panels for each value of this.", "AXIS")
    ] = None,
    row: Annotated[str | None, _option("A row of panels for each value of this.", "AXIS")] = None,
    at: At = None,
    limit: Annotated[float | None, _option("Draw a line or a contour here.", "VALUE")] = None,
    log_x: Annotated[bool, typer.Option("--log-x", help="A logarithmic x axis.")] = False,
    log_y: Annotated[bool, typer.Option("--log-y", help="A logarithmic y axis.")] = False,
    x_range: Span = None,
    y_range: Span = None,
    x_label: Label = None,
    y_label: Label = None,
    title: Title = None,
) -> None:
    """Draw curves, a heat map, a CDF, a scatter plot, sensitivity bars or a table."""
    from .. import plots

    drawn: dict[str, Any] = {"y": var or y}
    if kind == "heatmap" and len(var or ()) < 2:
        drawn = {"y": y, "z": var[0] if var else None}
    elif kind == "heatmap" or (var and y):
        raise InputError(
            "Name the outputs after STORE. A heat map takes one, and --y for its axis."
        )
    path = output or _default_name(store, "".join(f"-{name}" for name in var or ()) + ".png")
    places = {"x": x, "hue": hue, "style": style, "col": col, "row": row}
    scales = {"log_x": log_x, "log_y": log_y, "x_range": x_range, "y_range": y_range}
    texts = {"title": title, "x_label": x_label, "y_label": y_label}
    keys: dict[str, Any] = drawn | places | scales | texts
    plots.plot(store, path=path, kind=kind, at=assignments(at or ()), limit=limit, **keys)
    say(f"Wrote {path}")


def report(
    store: Store,
    var: Vars = None,
    output: Annotated[
        str | None, _option("An .html file; STORE.html by default.", "FILE", "--output", "-o")
    ] = None,
    at: At = None,
    title: Title = None,
    max_values: Annotated[int, typer.Option(help="Thin the cube to this many values.")] = 1_000_000,
) -> None:
    """Write one HTML page on which anyone can explore the cube, offline."""
    from .. import page

    path = output or _default_name(store, ".html")
    page.report(store, path, var, at=assignments(at or ()), title=title, max_values=max_values)
    say(f"Wrote {path}")


def export(
    store: Store,
    var: Vars = None,
    output: Annotated[
        str | None, _option("A .csv or .nc file; STORE.csv by default.", "FILE", "--output", "-o")
    ] = None,
    at: At = None,
    interp: Interp = False,
    where: Where = None,
    max_size: Annotated[str, typer.Option(help="Refuse a larger file.", metavar="SIZE")] = "1GB",
) -> None:
    """Write a slice as tidy CSV or as netCDF, with units."""
    from .. import analysis

    path = output or _default_name(store, ".csv")
    if not output and Path(path).exists():
        # It may well be the study's own table of cases.
        raise InputError(f"{path} exists. To replace it, say so with -o {path}.")
    chosen = assignments(at or ())
    analysis.export(store, path, var, at=chosen, interp=interp, where=where, max_size=max_size)
    say(f"Wrote {path}")


def _default_name(store: str, ending: str) -> str:
    from ..location import Location

    return Location(store).name.removesuffix(".zarr") + ending


def _print(found: "xr.Dataset", format: Format, listed: str | None = None) -> None:
    """A record for each point. The last dimension of the variable `listed` becomes a list."""
    import numpy as np

    from ..analysis.cubes import heading, names
    from ..analysis.tiles import spread

    dims = names(next(iter(found.data_vars.values())).dims)
    shape = [found.sizes[dim] for dim in dims]
    if math.prod(shape) > _MOST_RECORDS:
        raise InputError(
            f"The answer has {math.prod(shape):,} rows, too many to print. Narrow it with --at, "
            "or write it to a file with satsweep export."
        )
    columns: dict[str, list[Any]] = {}
    for name in names([*found.coords, *found.data_vars]):
        key = heading(found[name]) if format is Format.table else name
        if name == listed:
            rows = found[name].values.reshape(math.prod(shape), -1).tolist()
            columns[key] = [[value for value in row if not math.isnan(value)] for row in rows]
        else:
            values = np.broadcast_to(spread(found[name], dims), shape).ravel().tolist()
            columns[key] = [None if value != value else value for value in values]
    rows = zip(*columns.values(), strict=True)
    print_records([dict(zip(columns, row, strict=True)) for row in rows], format)


COMMANDS = {
    command.__name__: command for command in (query, solve, sensitivity, plot, report, export)
}
