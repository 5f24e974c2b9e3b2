"""Finds the model, or the study, that a name stands for."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

from ...models.catalog import built_in_model, built_in_models, bundled_studies
from ...models.declaration.errors import InputError, unknown
from ...models.declaration.model import Function

_BUILT_IN_PACKAGE = "satsweep.models."


def find_model(reference: Any, base: Path) -> Function:
    """A function, a built-in name, "mine.py:loss" or "package.module:loss"."""
    if callable(reference):
        return reference  # type: ignore[no-any-return]
    if not isinstance(reference, str):
        raise InputError(f"model = {reference!r} must be the name of a model, or a function.")
    if ":" in reference:
        from ..user_code.loader import load_function

        return load_function(reference, base)
    if reference.endswith(".py"):
        raise InputError(f"Name the function too, as in {reference}:my_function.")
    if function := built_in_model(reference):
        return function
    raise unknown("model", reference, built_in_models())


def built_in_name(function: Function) -> str | None:
    module = getattr(function, "__module__", None) or ""
    if not module.startswith(_BUILT_IN_PACKAGE):
        return None
    recommendation = module.removeprefix(_BUILT_IN_PACKAGE).partition(".")[0]
    name = f"{recommendation}.{getattr(function, '__name__', '')}"
    return name if built_in_model(name) is function else None


def find_study_file(reference: str | Path) -> Path:
    """A study file by its path, or a bundled one by its name."""
    path = Path(reference).expanduser()
    if path.is_file():
        return path
    bundled = bundled_studies()
    if str(reference) in bundled:
        return bundled[str(reference)]
    if built_in_model(str(reference)):
        raise InputError(
            f"{reference} is a model. `satsweep init {reference}` starts a study of it."
        )
    beside = [str(other) for other in path.parent.glob("*.toml")]
    mistake = unknown("study", str(reference), [*beside, *bundled])
    raise InputError(f"{mistake} No such file exists.")


def summary(function: Function) -> str:
    """The first paragraph of a model's docstring, on one line."""
    return " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())
