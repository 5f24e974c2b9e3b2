"""Lets a check take whole parameter groups, with one value of each parameter at a time."""

import inspect
import warnings
from typing import Any

import numpy as np

from ..calling import describe
from ..declaration import Check
from ..errors import InputWarning


def pointwise(check: Check) -> Check:
    """A check of arrays, from one that takes single values and groups of them."""
    described = describe(check)

    def each_combination(**values: Any) -> None:
        arrays = {n: v for n, v in values.items() if isinstance(v, np.ndarray | np.generic)}
        columns = [column.ravel().tolist() for column in np.broadcast_arrays(*arrays.values())]
        for row in dict.fromkeys(zip(*columns, strict=True)) or [()]:
            described.call(values | dict(zip(arrays, row, strict=True)), ())

    names = [inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY) for n in described.arguments]
    each_combination.__dict__["__signature__"] = inspect.Signature(names)
    return each_combination


def caution(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
