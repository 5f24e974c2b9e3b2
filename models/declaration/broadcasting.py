"""Calls a function on values that broadcast, some of which it must get one at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .errors import InputError


def broadcast_shape(values: Mapping[str, Any]) -> tuple[int, ...]:
    shapes = {name: v.shape for name, v in values.items() if isinstance(v, np.ndarray) and v.ndim}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"These shapes do not broadcast against each other: {listed}.") from None


def one_value_at_a_time(
    values: Mapping[str, Any], singles: Iterable[str]
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Split a call so that each of `singles` has one value; gives (where, arguments)."""
    arrays = {name: values[name] for name in singles if isinstance(values[name], np.ndarray)}
    outer = broadcast_shape(arrays)
    if not outer:
        yield ..., {**values, **{name: array.item() for name, array in arrays.items()}}
        return
    ndim = len(broadcast_shape(values))
    outer = (1,) * (ndim - len(outer)) + outer
    for index in np.ndindex(outer):
        where = [
            slice(i, i + 1) if n > 1 else slice(None) for i, n in zip(index, outer, strict=True)
        ]
        arguments = dict(values)
        for name, value in values.items():
            if isinstance(value, np.ndarray) and value.ndim:
                parts = zip(where[ndim - value.ndim :], value.shape, strict=True)
                arguments[name] = value[tuple(part if n > 1 else slice(None) for part, n in parts)]
        yield tuple(where), arguments | {name: arguments[name].item() for name in arrays}


def applied(function: Callable[..., Any], values: Mapping[str, Any], kind: type) -> Any:
    """`function` at every point of `values`, given names and tables one at a time."""
    labels = [n for n, v in values.items() if isinstance(v, np.ndarray) and v.dtype.kind in "OUb"]
    if not labels:
        return function(**values)
    whole: Any = np.empty(broadcast_shape(values), kind)
    for where, arguments in one_value_at_a_time(values, labels):
        whole[where] = function(**arguments)
    return whole
