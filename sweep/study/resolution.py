"""Turns what the user wrote into a study that is known to be sound."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...models.catalog import built_in_model, bundled_studies
from ...models.declaration.cautions import Caution
from ...models.declaration.errors import InputError, unknown, warn
from ...models.declaration.model import SEED, Function, Model, describe
from ..readers import read_toml
from ..user_code import set_up
from ..user_code.habits import remarks
from ..user_code.modules import IMPORTING
from .axes import Swept, accept_value, build_axis, build_cases, build_samples, unboxed
from .cautions import Flagged, announce, flagged_by_inputs, reads_outputs
from .file_hashes import file_hashes
from .grid import Grid
from .lookup import built_in_name, find_model, find_study_file
from .samples import in_declared_units
from .spec import StudySpec, parse_spec

MAX_POINTS = 10**13
MAX_DIMENSIONS = 30


@dataclass(frozen=True)
class Study:
    """`fixed` has every parameter that is not swept, defaults included. A default that follows a
    swept parameter is None.

    `files` has a hash, from before the model first ran, of each file that it is given by name.
    `settings` are those of libraries in this process, which go along with a function of the user's.
    """

    name: str
    spec: StudySpec
    function: Function
    model: Model
    fixed: Mapping[str, Any]
    swept: Sequence[Swept]
    outputs: tuple[str, ...]
    files: Mapping[str, str]
    settings: Mapping[str, Any]

    @property
    def sizes(self) -> dict[str, int]:
        return {dim.axis.name: len(dim.axis) for dim in self.swept}

    @property
    def points(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def own_values(self) -> list[Any]:
        """Those for undeclared parameters that may be any kind of object."""
        return list(_undeclared_objects(self.model, self.fixed, self.swept))

    @property
    def grid(self) -> Grid:
        return Grid(self.model, self.fixed, [dim.values for dim in self.swept])

    @cached_property
    def cautions(self) -> list[Flagged]:
        """Those that its inputs raise."""
        return list(flagged_by_inputs(self.grid, self.outputs))

    @property
    def watched(self) -> list[Caution]:
        """The cautions that wait for results."""
        return [c for c in self.model.cautions_on(self.outputs) if reads_outputs(self.model, c)]


def load_study(source: Any, **overrides: Any) -> Study:
    """A study from a file, a bundled name or a model, with `overrides` for its top-level keys."""
    if IMPORTING.get():
        raise InputError("A study cannot be started while a worker imports the model's file.")
    given = {key: value for key, value in overrides.items() if value is not None}
    if not _names_a_study(source):
        name = source if isinstance(source, str) else getattr(source, "__name__", "study")
        return _resolve({"model": source, **given}, _file_name(name), Path.cwd())
    path = find_study_file(source)
    table = read_toml(path)
    try:
        return _resolve(_overridden(table, given), path.stem, path.parent.absolute())
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _names_a_study(source: Any) -> bool:
    if not isinstance(source, str):
        return isinstance(source, os.PathLike)
    if source in bundled_studies() or source.endswith(".toml") or Path(source).is_file():
        return True
    return not (":" in source or "." in source or built_in_model(source))


def _file_name(model_name: str) -> str:
    return model_name.rpartition(":")[2].strip("<>")


def _overridden(table: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A value given in Python takes the place of the file's, whether that was fixed or swept."""
    merged = {**table, **given}
    for key, other in (("fixed", "axes"), ("axes", "fixed")):
        if isinstance(table.get(key), dict):
            kept = {n: v for n, v in table[key].items() if n not in given.get(other, ())}
            merged[key] = kept | dict(given.get(key, {}))
    return merged


def _resolve(table: dict[str, Any], name: str, base: Path) -> Study:
    # The samples' ranges can be checked only once the model has given their units.
    function = find_model(parse_spec(table | {"samples": None}).model, base)
    model = describe(function)
    spec = parse_spec(table | {"samples": in_declared_units(table.get("samples"), model)})
    swept = [build_axis(key, values, model, base) for key, values in spec.axes.items()]
    swept += [build_cases(key, columns, model, base) for key, columns in spec.cases.items()]
    if spec.samples:
        swept.append(build_samples(spec.samples.draw(spec.seed or 0), model))
    if not swept:
        raise InputError("Nothing is swept. Add an axis; for one point, use `satsweep eval`.")
    moving = _moving_parameters(swept, spec.fixed)
    fixed = {
        key: accept_value(key, value, model.argument(key), base)
        for key, value in _with_seed(spec, model, moving).items()
    }
    given = [*moving, *(key for key, value in fixed.items() if value is not None)]
    defaults = {key: unboxed(v) for key, v in model.defaults_beside([*moving, *fixed]).items()}
    model.refuse_replaced(given)
    fixed = _with_rules(model, defaults | fixed)
    model = _as_fixed(model, fixed)
    files = file_hashes(_undeclared_objects(model, fixed, swept))
    carries = callable(spec.model) and not built_in_name(function)
    outputs, settings = model.wanted(spec.outputs), set_up.settings() if carries else {}
    study = Study(name, spec, function, model, fixed, swept, outputs, files, settings)
    _check_size(study)
    for check, names in model.checked:
        for _, values in study.grid.tiles(names):
            model.check(check, names, values)
    for remark in () if built_in_name(function) else remarks(function, carries):
        warn(remark)
    announce(study.cautions, list(study.sizes.values()))
    return study


def _with_rules(model: Model, fixed: dict[str, Any]) -> dict[str, Any]:
    """Work out the defaults that follow fixed parameters alone, so that the cube records them."""
    settled = [name for name in model.rules if model.behind([name], fixed) <= fixed.keys()]
    found = model.completed(fixed, settled)
    return fixed | {name: unboxed(found[name]) for name in settled}


def _as_fixed(model: Model, fixed: Mapping[str, Any]) -> Model:
    """The model, with what each output depends on in this study."""
    outputs, narrower = dict(model.outputs), model.narrowing(fixed) if model.narrowing else {}
    for name, output in outputs.items():
        if (names := narrower.get(name, output.depends_on)) is not None:
            outputs[name] = replace(output, depends_on=sorted(model.behind(names, fixed)))
    return replace(model, outputs=outputs)


def _undeclared_objects(
    model: Model, fixed: Mapping[str, Any], swept: Sequence[Swept]
) -> Iterator[Any]:
    yield from (value for key, value in fixed.items() if not model.argument(key).declared)
    for key, column in (pair for dim in swept for pair in dim.values.items()):
        if column.dtype == object and not model.argument(key).declared:
            yield from column


def _moving_parameters(swept: Sequence[Swept], fixed: Mapping[str, Any]) -> list[str]:
    owners: dict[str, str] = {}
    for dim in swept:
        for key in dict.fromkeys([dim.axis.name, *dim.values]):
            if key in owners:
                raise InputError(
                    f"{key} is used twice, in {owners[key]} and in {dim.axis.role} "
                    f"{dim.axis.name}. Keep one."
                )
            if key in fixed and key in dim.values:
                raise InputError(f"{key} is both fixed and swept. Keep one of the two.")
            owners[key] = f"{dim.axis.role} {dim.axis.name}"
    return [key for dim in swept for key in dim.values]


def _with_seed(spec: StudySpec, model: Model, moving: Sequence[str]) -> dict[str, Any]:
    """The fixed values, with the study's seed for a model that takes one."""
    if SEED not in model.arguments:
        return spec.fixed
    if SEED in spec.fixed or SEED in moving:
        if spec.seed is not None and not spec.samples:
            raise InputError("seed is given for the study and as a parameter. Keep one.")
        return spec.fixed
    if spec.seed is None and not model.needs_seed:
        return spec.fixed
    return spec.fixed | {SEED: spec.seed or 0}


def _check_size(study: Study) -> None:
    for key in study.spec.chunks:
        if key not in study.sizes:
            raise unknown("dimension in [chunks]:", key, study.sizes)
    if len(study.swept) > MAX_DIMENSIONS:
        raise InputError(f"A study has {MAX_DIMENSIONS} dimensions at most. Use [samples].")
    if study.points > MAX_POINTS:
        sizes = " × ".join(f"{size:,} ({name})" for name, size in study.sizes.items())
        raise InputError(
            f"The grid is too large: {sizes} is more than the limit of {MAX_POINTS:.0e} points. "
            "Thin the axes, or use [samples]."
        )
