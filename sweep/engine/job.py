"""What a worker needs to evaluate any point of a run. It is sent to each worker once."""

from __future__ import annotations

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from ...models.declaration.errors import InputError
from ...models.declaration.model import Model
from ..boxes import Box, Shape
from ..text import printable
from ..user_code.parcel import Parcel, pack

if TYPE_CHECKING:
    from ..cube.continuation import Continuation
    from ..study.resolution import Study

Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Nesting:
    """Dimensions by position. Those `within` go into a call together; `outside`, one by one.

    The first of `outside` changes least often, so that set-up which depends on it is reused.
    """

    outside: tuple[int, ...]
    within: tuple[int, ...]

    @classmethod
    def of(cls, model: Model, columns: Sequence[Columns]) -> Nesting:
        rank = {name: position for position, name in enumerate(model.arguments)}
        ranks = {
            dim: [rank.get(name, len(rank)) for name in singles]
            for dim, along in enumerate(columns)
            if (singles := [n for n, values in along.items() if is_single(model, n, values)])
        }
        if not model.vectorised:
            return cls(tuple(range(len(columns))), ())
        outside = sorted(ranks, key=lambda dim: min(ranks[dim]))
        return cls(tuple(outside), tuple(dim for dim in range(len(columns)) if dim not in ranks))

    @property
    def loops(self) -> tuple[int, ...]:
        return self.outside + self.within


def is_single(model: Model, name: str, values: NDArray[Any]) -> bool:
    """Whether the model gets this parameter one value at a time."""
    return values.dtype == object or model.argument(name).one_at_a_time


@dataclass(frozen=True)
class Job:
    """`columns` are in the cube's order; `asked` marks the positions that the study has.

    With no `outputs`, all that the model returns are stored. `watched` has the texts of the
    cautions on results, in the order of their bits.
    """

    parcel: Parcel
    fixed: Mapping[str, Any]
    columns: Sequence[Columns]
    asked: Sequence[NDArray[np.bool_]]
    outputs: tuple[str, ...]
    nesting: Nesting
    timeout: float | None
    watched: tuple[str, ...] = ()

    @property
    def sizes(self) -> Shape:
        return tuple(map(len, self.asked))

    def describe(self, box: Box) -> str:
        """The values of a box, as in a=1 b=2…5."""
        words = []
        for columns, part in zip(self.columns, box, strict=True):
            for name, values in columns.items():
                ends = (values.item(end) for end in sorted({part.start, part.stop - 1}))
                words.append(f"{name}={'…'.join(str(getattr(v, 'name', v)) for v in ends)}")
        return printable(" ".join(words))

    def to_bytes(self) -> bytes:
        try:
            return bytes(cloudpickle.dumps(self))
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"A fixed value cannot be sent to the workers ({error}). Make it inside the model."
            ) from None


def job_for(study: Study, continuation: Continuation | None = None) -> Job:
    from ..cube.description import watched_by  # not at the top, where workers would import it

    columns, outputs = study.grid.columns, study.outputs
    asked: Sequence[NDArray[np.bool_]] = [np.ones(n, dtype=bool) for n in study.sizes.values()]
    watched = watched_by(study)
    if continuation:
        manifest, asked = continuation.manifest, continuation.asked
        columns, watched = continuation.grid(study).columns, list(manifest.watched)
        if manifest.identity["chosen_outputs"]:
            outputs = tuple(variable.name for variable in manifest.layout.variables)
    return Job(
        pack(study.function),
        study.fixed,
        columns,
        asked,
        outputs,
        Nesting.of(study.model, columns),
        study.spec.timeout,
        tuple(text for text, _ in watched),
    )
