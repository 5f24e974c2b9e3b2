from typing import Annotated

import typer

from ...models.declaration.errors import InputError
from .answers import Across, AnswerFile, Destination
from .arguments import At, ClusterOption, Interp, Readers, Store, assignments, option
from .output import Format, FormatOption


def command(
    store: Store,
    target: Annotated[str, typer.Argument(help="An output and a value.", metavar="VAR=VALUE")],
    along: Annotated[str, option("The axis to solve for.", "AXIS", "--for")],
    at: At = None,
    interp: Interp = False,
    across: Across = None,
    output: AnswerFile = None,
    format: FormatOption = Format.table,
    workers: Readers = None,
    cluster: ClusterOption = None,
) -> None:
    """Find where an output crosses a value along an axis, for all the other axes at once."""
    from ..questions import solve as answer

    ((var, text),) = assignments([target]).items()
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"Cannot read {target!r}. Write a plain number, as in {var}=5.") from None
    destination = Destination(format, output, across)
    found = answer(
        store,
        var,
        value,
        along=along,
        at=assignments(at or ()),
        interp=interp,
        workers=workers,
        cluster=cluster,
    )
    destination.send(found, listed=str(list(found.data_vars)[-1]))
