"""The keys of a study file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError

from ...models.declaration.errors import InputError, unknown
from .plot_spec import PlotSpec
from .samples import Samples


class StudySpec(BaseModel):
    model_config = ConfigDict(extra="forbid")

    model: Any
    title: str = ""
    seed: Annotated[StrictInt, Field(ge=0)] | None = None
    outputs: Annotated[list[str], Field(min_length=1)] | None = None
    fixed: dict[str, Any] = {}
    axes: dict[str, Any] = {}
    cases: dict[str, dict[str, Any]] = {}
    samples: Samples | None = None
    chunks: dict[str, Annotated[StrictInt, Field(ge=1)]] = {}
    precision: Literal["float64", "float32"] = "float64"
    timeout: Annotated[float, Field(gt=0, le=1e9, strict=True)] | None = None
    plot: list[PlotSpec] = []


def parse_spec(table: Mapping[str, Any]) -> StudySpec:
    try:
        return StudySpec.model_validate(table)
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    where = [str(part) for part in first["loc"] if isinstance(part, str)]
    if first["type"] == "extra_forbidden":
        owners: dict[str, type[BaseModel]] = {"plot": PlotSpec, "samples": Samples, "": StudySpec}
        owner = owners.get(".".join(where[:-1]))
        inside = f" in [{'.'.join(where[:-1])}]:" if where[:-1] else ""
        raise unknown(f"key{inside}", where[-1], owner.model_fields if owner else ())
    if first["type"] == "missing":
        raise InputError(
            f"The key {'.'.join(where)} is missing. `satsweep init` writes an example."
        )
    message = first["msg"].removeprefix("Value error, ").rstrip(".")
    raise InputError(f"{'.'.join(where)}: {message}.")
