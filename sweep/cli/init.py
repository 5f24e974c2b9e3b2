from pathlib import Path
from typing import Annotated

import typer

from ...models.declaration.errors import InputError
from .output import aside, say


def command(
    name: Annotated[str, typer.Argument(help="A model, or a bundled study to copy.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The file to write. [default: NAME.toml]")
    ] = None,
) -> None:
    """Write a commented study to start from."""
    from ..study.template import starting_study

    with aside():
        stem, text = starting_study(name, output.parent if output else Path())
    path = output or Path(f"{stem}.toml")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(
            f"{path} exists, and is left as it is. Name another file with -o."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Name another with -o.") from None
    say(f"Wrote {path}. Edit it, then: satsweep run {path}")
