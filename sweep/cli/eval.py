import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from ...models.declaration.errors import InputError
from ..errors import RunError
from .arguments import MODEL_HELP, assignments, with_setting
from .output import Format, FormatOption, aside, print_object, say


def command(
    model: Annotated[str, typer.Argument(help=MODEL_HELP)],
    values: Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE]...")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Compute one point, with no cluster. outputs=a,b chooses the outputs."""
    from ...models.declaration.model import WANTED, describe
    from ..engine.point import evaluate_point
    from ..engine.results import Failures
    from ..study.lookup import find_model

    with aside():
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
        with aside():
            found = evaluate_point(function, given)
    except InputError:
        raise
    except Exception as error:
        raise RunError(f"The model failed.\n{Failures().of(error).traceback}") from None
    print_object(found, format)
    if units := [
        f"{name} in {unit}" for name, unit in found.units.items() if unit not in ("", "1")
    ]:
        say(f"Units: {', '.join(units)}.")


def _parsed(text: str) -> Any:
    """A value as a study file would have it, or else as text."""
    for parse in (int, float, lambda value: tomllib.loads(f"value = {value}")["value"]):
        try:
            return parse(text.replace("−", "-"))
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
