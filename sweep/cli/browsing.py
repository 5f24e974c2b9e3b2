"""`models`, `init` and `eval`: getting to know a model."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from ...models.errors import InputError
from ..errors import RunError
from .printing import (
    Format,
    FormatOption,
    assignments,
    print_object,
    print_records,
    say,
    with_setting,
)

_MODEL_HELP = 'A built-in name, "mine.py:function" or "package.module:function".'


def models(
    name: Annotated[str | None, typer.Argument(help=_MODEL_HELP)] = None,
    format: FormatOption = Format.table,
) -> None:
    """List the models and bundled studies, or one model's parameters and outputs."""
    from ..study.listing import catalogue, model_rows
    from ..study.lookup import find_model, summary

    if name is None:
        print_records(catalogue(), format)
        return
    function = find_model(name, Path.cwd())
    if format is Format.table:
        print(f"{name}: {summary(function)}\n")
    print_records(model_rows(function), format)


def init(
    name: Annotated[str, typer.Argument(help="A model, or a bundled study to copy.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The file to write. [default: NAME.toml]")
    ] = None,
) -> None:
    """Write a commented study to start from."""
    from ..study.template import starting_study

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


def evaluate(
    model: Annotated[str, typer.Argument(help=_MODEL_HELP)],
    values: Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE]...")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Compute one point, with no cluster. outputs=a,b chooses the outputs."""
    from ...models.calling import WANTED, describe
    from ..engine.results import Failures
    from ..study.lookup import find_model
    from ..study.point import evaluate_point

    function = find_model(model, Path.cwd())
    declaration, given = describe(function), {}
    for key, text in assignments(values or []).items():
        name, *path = key.split(".")
        if name == WANTED and declaration.outputs:
            given[name] = text.split(",")
        elif (declared := declaration.argument(name).declared) and declared.table:
            given[name] = with_setting(given.get(name), path, text)
        else:
            declaration.argument(key)
            given[key] = _parsed(text)
    try:
        print_object(evaluate_point(function, given), format)
    except (InputError, BrokenPipeError):
        raise
    except Exception as error:
        raise RunError(f"The model failed.\n{Failures().of(error).traceback}") from None


def _parsed(text: str) -> Any:
    """A value as a study file would have it, or else as text."""
    for parse in (int, float, lambda value: tomllib.loads(f"value = {value}")["value"]):
        try:
            return parse(text.replace("−", "-"))
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


COMMANDS = {"models": models, "init": init, "eval": evaluate}
