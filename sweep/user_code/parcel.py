"""Carries a model to workers that share no folder with the driver.

The user's modules are pickled by value, as much of each as the model reaches, so workers run
exactly what was hashed. They do not run the modules' top-level code again, which might read a file
that they lack, or one that has changed.
"""

from __future__ import annotations

import functools
import importlib
import importlib.util
import io
import linecache
import marshal
import operator
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from ...models.declaration.errors import InputError
from .fingerprint import LOCKS, Namespace, Survey
from .loader import (
    Function,
    import_file,
    look_beside,
    model_folder,
)
from .origin import is_own_module, is_own_namespace
from .syntax import source_of

_MODULE_ATTRIBUTES = ("__name__", "__file__", "__package__")
_STAND_IN = "__satsweep_stand_in__"
_PROCESS = os.urandom(8)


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


_Cached = type(functools.cache(print))


class _Call(dict[str, Any]):
    """Unpickles as what the call returns. A dict, so that it can stand for a function's globals."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self.call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self.call


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, survey: Survey, replacements: dict[int, _Call]) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self._replacements = replacements
        self._modules: dict[int, _Call] = {}
        for namespace, _ in survey.reached.values():
            self.module(namespace)

    def dumps(self, value: Any) -> bytes:
        self.dump(value)
        return self._file.getvalue()

    def module(self, namespace: Namespace) -> _Call:
        """A new module on the worker, whose functions have its namespace as their globals."""
        if id(namespace) not in self._modules:
            attributes = {k: namespace[k] for k in _MODULE_ATTRIBUTES if k in namespace}
            if "__path__" in namespace:
                attributes["__path__"] = list(namespace["__path__"])
            self._modules[id(namespace)] = module = _Call(_stand_in, attributes)
            self.globals_ref[id(namespace)] = _Call(vars, module)
        return self._modules[id(namespace)]

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._replacements:
            return self._replacements[id(value)].call
        if is_own_module(value):
            return operator.getitem, ([self.module(vars(value))], 0)
        if isinstance(value, CodeType):  # cloudpickle would drop its file's name
            return marshal.loads, (marshal.dumps(value),)
        if type(value) in LOCKS:
            return LOCKS[type(value)], ()
        if isinstance(value, _Cached) and _is_own_function(value.__wrapped__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if _is_own_function(value):
            self.module(value.__globals__)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and getattr(reduced, "__len__", None) and len(reduced) > 2:
            # With its tracking id, a class would overwrite any earlier copy, the original included.
            make, (*arguments, _tracking_id, extra), *state = reduced
            return make, (*arguments, None, extra), *state
        return reduced


def dumps(function: Any, survey: Survey) -> bytes:
    """Bytes that unpickle as the function and the modules that it imports when it runs."""
    with _by_value():
        try:
            return _dump_model(function, survey, {})
        except Exception:
            remade = _remade_on_workers(survey)
        try:
            return _dump_model(function, survey, remade)
        except Exception as error:
            raise _unsendable("something that it holds", error) from None


def _dump_model(function: Any, survey: Survey, replacements: dict[int, _Call]) -> bytes:
    pickler = _Pickler(survey, replacements)
    # What was reached last is needed first, by anything that compiles as it is unpickled.
    assignments = [
        _Call(setattr, pickler.module(namespace), name, namespace[name])
        for namespace, name in reversed(survey.reached.values())
    ]
    return pickler.dumps((assignments, function, survey.imported))


def _remade_on_workers(survey: Survey) -> dict[int, _Call]:
    """Globals that cannot be pickled, such as a C library's handle, come from their own file."""
    left_out = {id(space[name]): _Call(int) for space, name in survey.reached.values()}
    remade: dict[int, _Call] = {}
    for namespace, name in survey.reached.values():
        value = namespace[name]
        try:
            _Pickler(survey, {k: v for k, v in left_out.items() if k != id(value)}).dumps(value)
        except Exception as error:
            file = namespace.get("__file__")
            if not file or namespace["__name__"] == "__main__":
                raise _unsendable(name, error) from None
            remade[id(value)] = _Call(getattr, _Call(_run_file, file, id(survey)), name)
    return remade


def _unsendable(what: str, error: Exception) -> InputError:
    return InputError(
        f"The model cannot be sent to the workers, because of {what} ({error}). Create that inside "
        "the model, or in a helper function under @functools.cache."
    )


@contextmanager
def _by_value() -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value() | {"__main__"}
    modules = [
        module
        for name, module in list(sys.modules.items())
        if is_own_module(module) and name == module.__name__ and name not in already
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_own_function(value: Any) -> bool:
    while isinstance(value, FunctionType) and not is_own_namespace(value.__globals__):
        value = vars(value).get("__wrapped__")
    return isinstance(value, FunctionType)


def _stand_in(attributes: dict[str, Any]) -> ModuleType:
    name = attributes.get("__name__", "__main__")
    module = ModuleType(name)
    vars(module).update(attributes, **{_STAND_IN: True})
    # numba and typing look modules up by name. One that the worker has itself is left in place,
    # since this one is incomplete, and other tasks may need the rest.
    if _STAND_IN in vars(sys.modules.get(name, sys)) or not _is_importable(name):
        sys.modules[name] = module
    return module


def _is_importable(name: str) -> bool:
    package = name.partition(".")[0]
    if package in sys.modules:
        return _STAND_IN not in vars(sys.modules[package])
    return importlib.util.find_spec(package) is not None


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


@functools.lru_cache(maxsize=8)
def _run_file(file: str, _parcel: int) -> ModuleType:
    if not Path(file).exists():
        raise InputError(
            f"The model uses a global of {file} that cannot be sent, and the workers do not see "
            "that file. Put it on a shared file system, or create the value inside the model."
        )
    return import_file(Path(file))
