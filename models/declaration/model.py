"""The @model decorator, and the one way in which any model is called."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, overload

import numpy as np

from .errors import InputError, unknown
from .parameters import Check, Output, Parameter, ParameterGroup

REQUIRED = inspect.Parameter.empty
# A model with declared outputs and an argument of this name is told which of them are wanted.
WANTED = "outputs"
# A parameter of this name is given the study's seed.
SEED = "seed"
Function = Callable[..., Any]


@dataclass(frozen=True)
class Argument:
    """A parameter as one model has it. Without a declaration it takes any value."""

    default: Any = REQUIRED
    declared: Parameter | None = None
    annotated_int: bool = False

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool)

    @property
    def is_label(self) -> bool:
        """Whether its values are names, switches or tables, which cannot form an array."""
        return self.is_switch or bool(
            self.declared and (self.declared.choices or self.declared.table)
        )

    @property
    def one_at_a_time(self) -> bool:
        return self.is_label or bool(self.declared and self.declared.scalar)

    def accept(self, name: str, value: Any) -> Any:
        if self.declared is None or (value is None and self.default is None):
            return value
        if self.is_label and isinstance(value, list | tuple | np.ndarray):
            labels = np.array(value, dtype=object)
            for index in np.ndindex(labels.shape):
                labels[index] = self.accept(name, labels[index])
            return labels
        if not self.is_switch:
            return self.declared.accept(name, value)
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} = {value!r} must be true or false.")
        return bool(value)


@dataclass(frozen=True)
class Model:
    """A function with all that is known of it. Plain and decorated functions both become one."""

    function: Function
    arguments: Mapping[str, Argument]
    vectorised: bool = False
    takes_any_name: bool = False
    outputs: Mapping[str, Output] = field(default_factory=dict)
    checks: Sequence[Check] = ()
    version: str | None = None
    groups: Mapping[str, type] = field(default_factory=dict)

    @functools.cached_property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self.function)

    @property
    def needs_seed(self) -> bool:
        return SEED in self.arguments and self.arguments[SEED].default in (REQUIRED, None)

    def argument(self, name: str) -> Argument:
        if name not in self.arguments and not self.takes_any_name:
            raise unknown("parameter", name, self.arguments)
        return self.arguments.get(name, Argument())

    def refuse_replaced(self, given: Collection[str]) -> None:
        """Refuse a parameter that would be ignored because another takes its place."""
        for name in given:
            declared = self.argument(name).declared
            for replaced in declared.replaces if declared else ():
                if replaced in given:
                    raise InputError(f"{name} takes the place of {replaced}. Give one of them.")

    def defaults_beside(self, given: Collection[str]) -> dict[str, Any]:
        """The defaults of all but the `given` parameters."""
        rest = {name: arg for name, arg in self.arguments.items() if name not in given}
        if missing := [name for name, arg in rest.items() if arg.default is REQUIRED]:
            raise InputError(f"No value for {', '.join(missing)}. Give each one a value.")
        return {name: arg.accept(name, arg.default) for name, arg in rest.items()}

    def wanted(self, names: Iterable[str] | None) -> tuple[str, ...]:
        """The outputs to compute: `names`, or by default all that are not optional."""
        if names is None:
            return tuple(name for name, output in self.outputs.items() if not output.optional)
        names = (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))
        for name in names:
            if self.outputs and name not in self.outputs:
                raise unknown("output", name, self.outputs)
        return names

    def check(self, check: Check, values: Mapping[str, Any]) -> None:
        """Run one of `checks` on the parameters that it names."""
        named = {name: values[name] for name in checked_parameters(check)}
        labels = [name for name in named if self.arguments[name].is_label]
        for _, arguments in _one_value_at_a_time(named, labels):
            check(**arguments)

    def call(self, values: Mapping[str, Any], wanted: Collection[str]) -> Any:
        """Call the function once, on accepted values for every parameter."""
        arguments = dict(values)
        for name, group in self.groups.items():
            arguments[name] = _gather(group, arguments)
        if self.outputs and WANTED in self.signature.parameters:
            arguments[WANTED] = frozenset(wanted)
        return self.function(**arguments)

    def evaluate(self, given: Mapping[str, Any], outputs: Iterable[str] | None = None) -> Any:
        """Check `given`, fill in defaults and compute. Arrays broadcast, `scalar` ones too."""
        given = {
            name: self.argument(name).accept(name, value)
            for name, value in given.items()
            if not (value is None and self.argument(name).default is None)
        }
        self.refuse_replaced(given)
        values = self.defaults_beside(given) | given
        wanted = self.wanted(outputs)
        _broadcast_shape({n: v for n, v in values.items() if self.argument(n).declared})
        for check in self.checks:
            self.check(check, values)
        singles = [name for name in values if self.argument(name).one_at_a_time]
        calls = [
            (where, self.call(arguments, wanted))
            for where, arguments in _one_value_at_a_time(values, singles)
        ]
        if not self.outputs and calls[0][0] is ...:
            return calls[0][1]
        shape = _broadcast_shape(values)
        return {name: self._assemble(name, calls, shape) for name in wanted or calls[0][1]}

    def _assemble(self, name: str, calls: list[tuple[Any, Any]], shape: tuple[int, ...]) -> Any:
        dim = self.outputs.get(name, Output()).dim
        whole = np.empty(shape + ((len(dim.values),) if dim else ()))
        for where, result in calls:
            whole[where] = result[name]
        return whole[()]


def checked_parameters(check: Check) -> list[str]:
    return list(inspect.signature(check).parameters)


def _broadcast_shape(values: Mapping[str, Any]) -> tuple[int, ...]:
    shapes = {name: v.shape for name, v in values.items() if isinstance(v, np.ndarray) and v.ndim}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"These shapes do not broadcast against each other: {listed}.") from None


def _one_value_at_a_time(
    values: Mapping[str, Any], singles: Iterable[str]
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Split a call so that each of `singles` has one value; gives (where, arguments)."""
    arrays = {name: values[name] for name in singles if isinstance(values[name], np.ndarray)}
    outer = _broadcast_shape(arrays)
    if not outer:
        yield ..., {**values, **{name: array.item() for name, array in arrays.items()}}
        return
    ndim = len(_broadcast_shape(values))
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


def _gather(group: type, values: dict[str, Any]) -> Any:
    """Build a parameter group, taking its fields out of `values`."""
    return group(
        **{
            name: _gather(hint, values) if _is_group(hint) else values.pop(name)
            for name, hint, _ in _fields(group)
        }
    )


def _is_group(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, ParameterGroup)


@functools.cache
def _fields(group: type) -> list[tuple[str, Any, Any]]:
    hints = typing.get_type_hints(group, include_extras=True)
    return [
        (f.name, hints[f.name], REQUIRED if f.default is dataclasses.MISSING else f.default)
        for f in dataclasses.fields(group)
    ]


def _arguments(name: str, hint: Any, default: Any) -> Iterator[tuple[str, Argument]]:
    if _is_group(hint):
        for member in _fields(hint):
            yield from _arguments(*member)
        return
    # `Alpha | None` hides the annotation one level down.
    annotated = [h for h in (hint, *typing.get_args(hint)) if typing.get_origin(h) is Annotated]
    notes = [note for h in annotated for note in h.__metadata__ if isinstance(note, Parameter)]
    yield name, Argument(default, notes[-1] if notes else None, hint is int)


def _hint(function: Function, annotation: Any) -> Any:
    if not isinstance(annotation, str):
        return annotation
    try:
        return eval(annotation, getattr(inspect.unwrap(function), "__globals__", {}))
    except Exception as error:
        if "Parameter" in annotation:
            raise InputError(f"Cannot evaluate the annotation {annotation}: {error}.") from None
        return None  # such as a name imported for type checkers alone


def describe(function: Function) -> Model:
    """The declaration of a decorated function, or that which a plain one's signature implies."""
    declared = getattr(function, "declaration", None)
    # functools.wraps copies attributes, so a wrapper around a model carries its declaration too.
    if isinstance(declared, Model) and getattr(function, "__wrapped__", None) is declared.function:
        return declared
    arguments: dict[str, Argument] = {}
    groups, takes_any_name = {}, False
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.POSITIONAL_ONLY:
            raise InputError(f"A model is called by name, but {name} is positional-only.")
        if parameter.kind is parameter.VAR_KEYWORD:
            takes_any_name = True
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            hint = _hint(function, parameter.annotation)
            arguments.update(_arguments(name, hint, parameter.default))
            if _is_group(hint):
                groups[name] = hint
    return Model(function, arguments, takes_any_name=takes_any_name, groups=groups)


@overload
def model(function: Function, /) -> Function: ...
@overload
def model(
    *,
    outputs: Mapping[str, Output] | None = None,
    checks: Sequence[Check] = (),
    version: str | None = None,
) -> Callable[[Function], Function]: ...
def model(
    function: Function | None = None,
    /,
    *,
    outputs: Mapping[str, Output] | None = None,
    checks: Sequence[Check] = (),
    version: str | None = None,
) -> Function:
    """Declare a function that takes arrays which broadcast, and returns a dict of outputs.

    Each of `checks` is a function of some of the parameters, by name, that raises InputError for
    a combination that makes no sense. Checks run over the whole study before any work starts.
    A cube is never continued under another `version`.
    """
    if function is None:
        return functools.partial(model, outputs=outputs, checks=checks, version=version)
    plain = describe(function)
    arguments = {n: a for n, a in plain.arguments.items() if not (outputs and n == WANTED)}
    declaration = dataclasses.replace(
        plain,
        arguments=arguments,
        vectorised=True,
        outputs=dict(outputs or {}),
        checks=tuple(checks),
        version=version,
    )
    named = [output.depends_on or () for output in declaration.outputs.values()]
    for names in (*named, *map(checked_parameters, checks)):
        for name in names:
            declaration.argument(name)
    return _directly_callable(declaration)


def _directly_callable(declaration: Model) -> Function:
    signature = declaration.signature
    if declaration.groups:
        flat = {name: arg.default for name, arg in declaration.arguments.items()}
        flat |= {WANTED: None} if declaration.outputs else {}
        keyword = inspect.Parameter.KEYWORD_ONLY
        signature = inspect.Signature(
            [inspect.Parameter(name, keyword, default=default) for name, default in flat.items()]
        )

    @functools.wraps(declaration.function)
    def call(*positional: Any, **given: Any) -> Any:
        for name, value in signature.bind_partial(*positional).arguments.items():
            if name in given:
                raise TypeError(f"{name} is given twice")
            given[name] = value
        outputs = given.pop(WANTED, None) if declaration.outputs else None
        return declaration.evaluate(given, outputs)

    call.__dict__.update(declaration=declaration, __signature__=signature)
    return call
