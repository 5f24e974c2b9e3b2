"""Calls the model: a vectorised one on a box of the grid, a plain one on a list of points."""

from __future__ import annotations

import inspect
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import repeat
from operator import itemgetter
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...models.declaration.arrays import Array
from ...models.declaration.model import describe
from ..boxes import Box, Shape, box_at, shape_of
from .job import Job, is_single
from .results import FLAGS, BadResult, Failure, Failures, named_outputs

# Each output, with the shape of its own dimensions.
Shapes = Mapping[str, Shape]
Points = Sequence[NDArray[np.intp]]
_PLAIN_NUMBERS = frozenset({float, int, bool, np.float64})


@dataclass
class Batch:
    """The results for the first `count` of a list of points. Failed ones hold NaN."""

    count: int
    values: dict[str, Array]
    failures: dict[int, Failure] = field(default_factory=dict)


class Calls(Protocol):
    vectorised: bool

    def point(self, point: Shape, shapes: Shapes) -> dict[str, Array] | Failure:
        """The outputs at one point. With no `shapes`, finds out what they are."""

    def box(self, box: Box, shapes: Shapes) -> dict[str, Array] | Failure:
        """Outputs that broadcast to the box, from one call of a vectorised model."""

    def traced_box(self, box: Box, shapes: Shapes) -> tuple[dict[str, Array] | Failure, int]:
        """The same, and the most bytes that the call held."""

    def points(self, points: Points, shapes: Shapes, seconds: float) -> Batch:
        """Call a plain function on at least one of `points`, and on more for `seconds`."""

    def current(self) -> Box | None:
        """The points of the call that is under way. Another thread asks."""

    def close(self) -> None: ...


class Caller:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._model = model = describe(job.parcel.unpack())
        self.vectorised = model.vectorised
        self._failures = Failures()
        self._current: Callable[[], Box] | None = None
        self._fixed = dict(job.fixed)
        self._computed = model.computed_for(job.outputs)
        self._watched = [
            (1 << job.watched.index(caution.text), caution)
            for caution in model.cautions_on(job.outputs)
            if caution.text in job.watched
        ]
        # (name, dimension, values, whether the model gets them one at a time)
        self._swept: list[tuple[str, int, NDArray[Any], bool]] = []
        for dim, columns in enumerate(job.columns):
            for name, values in columns.items():
                argument, single = model.argument(name), is_single(model, name, values)
                # Whole numbers go in as floats: int64 arrays overflow without a word.
                if model.vectorised and not (single or argument.declared or argument.annotated_int):
                    values = values.astype(float)
                self._swept.append((name, dim, values, single))
        self._fixed_arrays = {
            name: np.asarray(value)
            for name, value in job.fixed.items()
            if model.argument(name).declared and value is not None
            if not model.argument(name).one_at_a_time
        }

    def current(self) -> Box | None:
        find = self._current
        with suppress(IndexError):  # the last of a list of points has just returned
            return find() if find else None
        return None

    def close(self) -> None:
        """Nothing can end a call in this process."""

    @contextmanager
    def _calling(self, current: Callable[[], Box]) -> Iterator[None]:
        self._current = current
        try:
            yield
        finally:
            self._current = None

    def point(self, point: Shape, shapes: Shapes) -> dict[str, Array] | Failure:
        if self.vectorised:
            found = self.box(box_at(point), shapes)
            if isinstance(found, Failure):
                return found
            return {name: array[(0,) * len(point)] for name, array in found.items()}
        values = {name: column.item(point[dim]) for name, dim, column, _ in self._swept}
        try:
            with self._calling(lambda: box_at(point)):
                result = self._model.call(self._fixed | values, self._job.outputs)
            return self._of_point(result, shapes)
        except (Exception, SystemExit) as exception:
            return self._failures.of(exception)

    def box(self, box: Box, shapes: Shapes) -> dict[str, Array] | Failure:
        try:
            with self._calling(lambda: box):
                result = self._model.call(self._values(box), self._computed)
            outputs = self._named(result, {n: own for n, own in shapes.items() if n != FLAGS})
            outputs = {
                name: self._fit(name, array, shape_of(box)) for name, array in outputs.items()
            }
            return outputs | ({FLAGS: self._flags(box, result)} if self._job.watched else {})
        except (Exception, SystemExit) as exception:
            return self._failures.of(exception)

    def _values(self, box: Box) -> dict[str, Any]:
        # Copies, since a model may change its arguments in place.
        values = self._fixed | {name: array.copy() for name, array in self._fixed_arrays.items()}
        for name, dim, column, single in self._swept:
            along = (1,) * dim + (-1,) + (1,) * (len(box) - dim - 1)
            part = column[box[dim]]
            values[name] = part.item() if single else part.reshape(along).copy()
        return values

    def _flags(self, box: Box, result: Any) -> Array:
        model, bits = self._model, np.zeros((1,) * len(box), np.int64)
        for bit, caution in self._watched:
            read = [name for name in caution.names if name not in model.arguments]
            values = named_outputs(result, read, chosen=True)
            if len(read) < len(caution.names):
                values |= model.completed(self._values(box), caution.names)
            bits = bits | bit * model.flags(caution, values)
        return bits.astype(float)

    def traced_box(self, box: Box, shapes: Shapes) -> tuple[dict[str, Array] | Failure, int]:
        if ours := not tracemalloc.is_tracing():
            tracemalloc.start()
        try:
            return self.box(box, shapes), tracemalloc.get_traced_memory()[1]
        finally:
            if ours:
                tracemalloc.stop()

    def points(self, points: Points, shapes: Shapes, seconds: float) -> Batch:
        results: list[Any] = []
        with self._calling(lambda: box_at([along[len(results)] for along in points])):
            return self._points(points, shapes, seconds, results)

    def _points(self, points: Points, shapes: Shapes, seconds: float, results: list[Any]) -> Batch:
        call, rows = self._plain_calls(points)
        # A dict of plain numbers, the usual result, skips the general checks: they cost more than
        # a small function does.
        quick_length = -1 if any(shapes.values()) else len(shapes)
        several, pick = len(shapes) > 1, itemgetter(*shapes)
        missing = pick({name: np.full(own, np.nan) for name, own in shapes.items()})
        failures = {}
        clock = time.monotonic
        deadline = clock() + seconds
        for row in rows:
            try:
                result = call(*row)
                picked = None
                if type(result) is dict and len(result) == quick_length:
                    try:  # noqa: SIM105 (suppress() would double the cost of a point)
                        picked = pick(result)
                    except KeyError:
                        pass
                if type(picked) not in _PLAIN_NUMBERS and not (
                    several and picked and _PLAIN_NUMBERS.issuperset(map(type, picked))
                ):
                    picked = pick(self._of_point(result, shapes))
                results.append(picked)
            except (Exception, SystemExit) as exception:
                failures[len(results)] = self._failures.of(exception)
                results.append(missing)
            if clock() > deadline:
                break
        columns = zip(*results, strict=True) if several else [results]
        values = {n: np.array(c, dtype=float) for n, c in zip(shapes, columns, strict=True)}
        return Batch(len(results), values, failures)

    def _plain_calls(self, points: Points) -> tuple[Callable[..., Any], Iterable[tuple[Any, ...]]]:
        """A function, and its positional arguments for each point."""
        model = self._model
        streams: dict[str, Iterable[Any]] = {n: repeat(value) for n, value in self._fixed.items()}
        streams |= {name: column[points[dim]].tolist() for name, dim, column, _ in self._swept}
        code = model.function.__code__ if inspect.isfunction(model.function) else None
        names = code.co_varnames[: code.co_argcount] if code else ()
        if set(names) == streams.keys():
            return model.function, zip(*(streams[name] for name in names), strict=False)

        def by_name(*row: Any) -> Any:
            return model.call(dict(zip(streams, row, strict=True)), self._job.outputs)

        return by_name, zip(*streams.values(), strict=False)

    def _named(self, result: Any, shapes: Shapes) -> dict[str, Array]:
        return named_outputs(result, self._job.outputs or shapes, bool(self._job.outputs))

    def _of_point(self, result: Any, shapes: Shapes) -> dict[str, Array]:
        outputs = self._named(result, shapes)
        for name, own in shapes.items():
            if outputs[name].shape != own:
                raise BadResult(
                    f"the output {name} has shape {outputs[name].shape} here, but {own} elsewhere. "
                    "Return the same shape at every point"
                )
        return {name: array.copy() for name, array in outputs.items()}

    def _fit(self, name: str, array: Array, shape: Shape) -> Array:
        """Give `array` one axis for each dimension, and refuse one that only happens to fit."""
        declared = self._model.outputs.get(name)
        own = (len(declared.dim.values),) if declared and declared.dim else ()
        wanted = shape + own
        if array.size == 1 or array.shape == own:  # the same at every point
            array = array.reshape((1,) * (len(wanted) - 1) + (-1,))
        if array.ndim != len(wanted) or any(
            n not in (1, m) for n, m in zip(array.shape, wanted, strict=True)
        ):
            raise BadResult(
                f"the output {name} has shape {array.shape} where the parameters give {wanted}. "
                "Keep their shape; for a curve at each point, declare Output(dim=...)"
            )
        return np.broadcast_to(array, wanted) if own else array
