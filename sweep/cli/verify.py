from typing import Annotated

import typer

from .arguments import StoreArgument
from .output import Format, FormatOption, print_object, print_records, say


def command(
    store: StoreArgument,
    repair: Annotated[
        bool, typer.Option("--repair", help="Mark damaged blocks pending, for the next run.")
    ] = False,
    format: FormatOption = Format.table,
) -> None:
    """Read a whole cube back, and check it against its checksums."""
    from ..cube.verification import verify_cube
    from ..engine.progress import Moment, display
    from ..storage.location import Location

    with display(True) as show:
        found = verify_cube(Location(store), repair, lambda n, of, by: show(Moment(n, of, 0, by)))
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
