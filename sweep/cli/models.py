from pathlib import Path
from typing import Annotated

import typer

from .arguments import MODEL_HELP
from .output import Format, FormatOption, aside, print_records


def command(
    name: Annotated[str | None, typer.Argument(help=MODEL_HELP)] = None,
    format: FormatOption = Format.table,
) -> None:
    """List the models and bundled studies, or one model's parameters and outputs."""
    from ..study.lookup import find_model, summary
    from ..study.reference import catalogue, model_rows

    if name is None:
        print_records(catalogue(), format)
        return
    with aside():
        function = find_model(name, Path.cwd())
    if format is Format.table:
        print(f"{name}: {summary(function)}\n")
    print_records(model_rows(function), format)
