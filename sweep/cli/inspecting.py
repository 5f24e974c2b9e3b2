"""`status` and `verify`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from ..text import printable
from .printing import Format, FormatOption, print_object, print_records, say

StoreArgument = Annotated[str, typer.Argument(help="The cube's folder or URL.")]
_MOST_CAUSES_SHOWN = 10


def status(
    store: StoreArgument,
    failed: Annotated[
        bool, typer.Option("--failed", help="List every failed point, with its error, instead.")
    ] = False,
    format: FormatOption = Format.table,
) -> None:
    """Count the points that are done, failed and pending, and group the failures by cause."""
    from ..cube.status import EXAMPLES, status_of
    from ..location import Location

    state = status_of(Location(store), None if failed else EXAMPLES)
    if failed:
        points = (point for group in state["failures"] for point in group["examples"])
        print_records([point["parameters"] | {"error": point["error"]} for point in points], format)
    elif format is Format.json:
        print_object(state, format)
    else:
        failures = state.pop("failures")
        state["dimensions"] = " × ".join(f"{n} {name}" for name, n in state["dimensions"].items())
        print_object(state | {"outputs": ", ".join(state["outputs"])}, format)
        if format is Format.table and failures:
            print("", *failure_lines(failures), sep="\n")
            print("", *map(printable, failures[0]["traceback"].splitlines()), sep="\n")


def failure_lines(failures: Sequence[Mapping[str, Any]]) -> list[str]:
    lines = []
    for group in failures[:_MOST_CAUSES_SHOWN]:
        lines.append(f"{group['count']:,} failed with {group['cause']}")
        for point in group["examples"]:
            where = " ".join(f"{name}={value}" for name, value in point["parameters"].items())
            detail = "" if point["error"] == group["cause"] else f"  ({point['error']})"
            lines.append(f"  at {where}{detail}")
    if rest := failures[_MOST_CAUSES_SHOWN:]:
        lines.append(
            f"{sum(group['count'] for group in rest):,} failed with {len(rest)} other causes"
        )
    return [printable(line) for line in lines]


def verify(
    store: StoreArgument,
    repair: Annotated[
        bool, typer.Option("--repair", help="Mark damaged blocks pending, for the next run.")
    ] = False,
    format: FormatOption = Format.table,
) -> None:
    """Read a whole cube back, and check it against its checksums."""
    from ..cube.verifying import verify_cube
    from ..location import Location

    found = verify_cube(Location(store), repair, progress=True)
    problems = found["problems"]
    if format is Format.json:
        print_object(found, format)
    else:
        print_records(problems, format)
    if not problems:
        say(f"Sound: {found['blocks']:,} blocks read back.")
    elif repair:
        say(f"Repaired. Run the study again to recompute {found['damaged_points']:,} points.")
    else:
        say(f"Damaged: {found['damaged_points']:,} points are affected. Run this with --repair.")
        raise typer.Exit(1)


COMMANDS = {"status": status, "verify": verify}
