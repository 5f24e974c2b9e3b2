"""Turns what a model returns, or raises, into arrays of float64 or a recorded failure."""

from __future__ import annotations

import re
import traceback
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...models.declaration.arrays import Array
from ..cube.marks import Error

# What a model's output is called when it returns a bare number.
SOLE_OUTPUT = "value"
# Goes along with the outputs as far as a block's marks: a bit for each caution on results.
FLAGS = "/cautions"
_NUMBER = re.compile(r"(?<![\w.])[-+]?(0x[0-9a-f]+|\d+\.?\d*(e[-+]?\d+)?)(?!\w)")
_LONGEST_MESSAGE = 500
_ENGINE = (str(Path(__file__).parent), str(Path(__file__).parents[2] / "models" / "declaration"))


class BadResult(Exception):
    """The model returned something that a cube cannot hold."""


@dataclass(frozen=True)
class Failure:
    error: Error
    traceback: str = ""


class Failures:
    """Makes failures from exceptions. Only the first of each cause pays for a traceback."""

    def __init__(self) -> None:
        self._tracebacks: dict[str, str] = {}

    def of(self, exception: BaseException) -> Failure:
        message = f"{type(exception).__name__}: {exception}".removesuffix(": ")[:_LONGEST_MESSAGE]
        cause = _NUMBER.sub("#", message.partition("\n")[0])
        if cause not in self._tracebacks:
            self._tracebacks = dict(list(self._tracebacks.items())[-100:])
            self._tracebacks[cause] = _in_model(exception)
        return Failure(Error(cause, message), self._tracebacks[cause])


def _in_model(exception: BaseException) -> str:
    frames = exception.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(_ENGINE):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(exception), exception, frames)[-40:])


def named_outputs(result: Any, names: Collection[str], chosen: bool) -> dict[str, Array]:
    """The outputs `names`, or all if none are known yet. Others are an error unless `chosen`."""
    if hasattr(result, "_asdict"):
        result = result._asdict()
    if not isinstance(result, Mapping):
        result = {SOLE_OUTPUT: result}
    if not result or not all(isinstance(name, str) for name in result):
        raise BadResult('return a dict with a name for each output, such as {"y": 1.5}')
    if names and (set(names) - result.keys() or (len(result) > len(names) and not chosen)):
        raise BadResult(
            f"the model returned {', '.join(result)} where {', '.join(names)} were expected. "
            "Return the same outputs at every point"
        )
    return {name: _numbers(name, result[name]) for name in names or result}


def _numbers(name: str, value: Any) -> Array:
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(value.mask, np.nan, value.data)
    array = np.asarray(value)
    if array.dtype.kind in "biuf" or (
        array.ndim == 0 and hasattr(array.item(), "as_integer_ratio")
    ):
        return array.astype(float, copy=False)
    kind = "complex" if array.dtype.kind == "c" else type(value).__name__
    raise BadResult(f"the output {name} is {kind}, but a cube holds real numbers. Return those")
