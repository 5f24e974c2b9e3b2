"""Loads a user's model, and carries it to workers that share no folder with the driver."""

from __future__ import annotations

import importlib
import linecache
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from ..models.errors import InputError, unknown
from .user_code.importing import import_file, look_beside, model_folder
from .user_code.origin import PACKAGE, is_installed
from .user_code.pickling import dumps
from .user_code.survey import Survey
from .user_code.syntax import source_of

Function = Callable[..., Any]
_PROCESS = os.urandom(8)


def load_function(reference: str, base: Path) -> Function:
    """The function named by "mine.py:loss" or "package.module:loss", as seen from `base`."""
    place, _, path = reference.rpartition(":")
    if not place or not all(map(str.isidentifier, path.split("."))):
        raise InputError(
            f'The model {reference!r} must be written as "file.py:function" or "module:function".'
        )
    found: Any = _import(place, Path(base).absolute())
    for name in path.split("."):
        if not hasattr(found, name):
            known = [n for n, value in vars(found).items() if callable(value) and n[0] != "_"]
            raise unknown(f"function in {place}:", name, known)
        found = getattr(found, name)
    if not callable(found):
        raise InputError(f"{reference} is a {type(found).__name__}. A model must be a function.")
    return found  # type: ignore[no-any-return]


def _import(place: str, base: Path) -> ModuleType:
    file = Path(os.path.normpath(base / Path(place).expanduser()))
    if place.endswith(".py") and not file.is_file():
        near = [path.name for path in file.parent.glob("*.py")]
        raise InputError(f"{unknown('model file', file.name, near)} It was sought at {file}.")
    try:
        if place.endswith(".py"):
            return import_file(file)
        look_beside(base)
        return importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} does not import: {_where_and_why(error)}") from None


def _where_and_why(error: BaseException) -> str:
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}."
    own = [
        f"{frame.f_code.co_filename}, line {line}: "
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_installed(frame.f_code.co_filename)
        and not str(frame.f_globals.get("__name__")).startswith((f"{PACKAGE}.", "importlib"))
    ]
    return f"{own[-1] if own else ''}{type(error).__name__}: {str(error).rstrip('.')}."


@dataclass(frozen=True)
class Parcel:
    """A model as it was when packed, with all of the user's code and values that it reaches."""

    pickled: bytes = field(repr=False)
    sources: Mapping[str, str] = field(repr=False)  # by file name, for tracebacks
    folder: Path | None  # for what cannot be sent, such as compiled modules, if workers see it
    packed_by: tuple[bytes, int] = field(repr=False)

    def unpack(self) -> Function:
        """A copy of the model that shares nothing with any earlier one."""
        at_home = self.packed_by == (_PROCESS, os.getpid())
        if not at_home:
            if self.folder:
                look_beside(self.folder)
            for file, text in self.sources.items():
                linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
        _, function, imported = pickle.loads(self.pickled)
        if not at_home:
            sys.modules.update(imported)
        return function  # type: ignore[no-any-return]


def pack(function: Function) -> Parcel:
    survey = Survey(function)
    survey.widen()
    sources = {file: source_of(file) for file in survey.files if file != "<string>"}
    return Parcel(dumps(function, survey), sources, model_folder(), (_PROCESS, os.getpid()))
