"""Parameter groups: dataclasses whose fields a model takes as parameters of its own."""

import dataclasses
import functools
import inspect
import typing
from typing import Any

from .parameters import ParameterGroup

REQUIRED = inspect.Parameter.empty


def gather(group: type, values: dict[str, Any]) -> Any:
    """Build a parameter group, taking its fields out of `values`."""
    return group(
        **{
            name: gather(hint, values) if is_group(hint) else values.pop(name)
            for name, hint, _ in members(group)
        }
    )


def is_group(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, ParameterGroup)


@functools.cache
def members(group: type) -> list[tuple[str, Any, Any]]:
    hints = typing.get_type_hints(group, include_extras=True)
    return [
        (f.name, hints[f.name], REQUIRED if f.default is dataclasses.MISSING else f.default)
        for f in dataclasses.fields(group)
    ]
