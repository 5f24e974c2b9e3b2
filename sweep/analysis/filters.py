"""Conditions such as "R ≤ 10 and mask_margin ≥ 0". They are parsed, and never run as code."""

import ast
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.declaration.errors import InputError
from .cubes import resolve
from .matching import is_numeric, positions, shown, snap
from .tiles import spread

# A comparison with a missing value is undecided. In this order, "and" is min and "or" is max.
NO, UNDECIDED, YES = np.int8(0), np.int8(1), np.int8(2)

Verdicts = NDArray[np.int8]
Term = Callable[[Mapping[str, Any]], Any]

_LONGEST = 2000
_SPELLINGS = {"≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "=": "=="}
_TOKENS = re.compile(r"""'[^']*'|"[^"]*"|[<>!=]=|[≤≥≠−=]""")
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Filter:
    """A condition on a cube's outputs, axes and columns. `names` lists those that it reads."""

    def __init__(self, text: str, cube: xr.Dataset) -> None:
        self.names: list[str] = []
        self._text, self._cube = text, cube
        source = _TOKENS.sub(lambda m: _SPELLINGS.get(m[0], m[0]), text.strip())
        if len(source) > _LONGEST:
            raise InputError(f"A filter may have at most {_LONGEST} characters.")
        try:
            self._test = self._condition(ast.parse(source.removeprefix("where "), mode="eval").body)
        except InputError:
            raise
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
            raise self._refusal("it is not a condition") from None

    def judge(self, data: xr.Dataset, dims: Sequence[str]) -> Verdicts:
        """NO, UNDECIDED or YES for the points of `data`, in a shape that broadcasts over `dims`."""
        if gone := [name for name in self.names if name not in data.variables]:
            raise InputError(f"{gone[0]} has no values between grid points. Leave out --interp.")
        with np.errstate(all="ignore"):
            return np.asarray(self._test({name: spread(data[name], dims) for name in self.names}))

    def _condition(self, node: ast.expr) -> Term:
        match node:
            case ast.BoolOp(op, values):
                return _joined(isinstance(op, ast.And), [self._condition(v) for v in values])
            case ast.UnaryOp(ast.Not(), operand):
                inner = self._condition(operand)
                return lambda arrays: YES - inner(arrays)
            case ast.Compare(first, ops, others):
                pairs = zip([first, *others], ops, others, strict=False)
                return _joined(True, [self._comparison(*pair) for pair in pairs])
        raise self._refusal(f"{ast.unparse(node)} is not a comparison")

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Term:
        if type(op) not in _OPERATORS:
            raise self._refusal("only <, <=, >, >=, == and != compare")
        holds = _OPERATORS[type(op)]
        for one, other in ((left, right), (right, left)):
            name = self._coordinate(one)
            if name and not is_numeric(self._cube[name].values):
                return self._label_test(name, op, other)
        a, b = self._side(left, right), self._side(right, left)

        def test(arrays: Mapping[str, Any]) -> Any:
            x, y = a(arrays), b(arrays)
            return np.where(np.isnan(x) | np.isnan(y), UNDECIDED, holds(x, y) * YES)

        return test

    def _side(self, node: ast.expr, facing: ast.expr) -> Term:
        """A number that faces an axis means the grid value it stands for, as in `at`."""
        axis = self._coordinate(facing)
        term = self._number(node)
        if axis is None or any(isinstance(part, ast.Name) for part in ast.walk(node)):
            return term
        with np.errstate(all="ignore"):
            number = float(term({}))
        if np.isfinite(number):
            number = snap(np.unique(self._cube[axis].values), number)
        return lambda _: number

    def _label_test(self, name: str, op: ast.cmpop, node: ast.expr) -> Term:
        if not isinstance(op, ast.Eq | ast.NotEq) or not isinstance(node, ast.Constant | ast.Name):
            raise self._refusal(f"{name} holds names, so write {name} == 'a name' or !=")
        labels = np.atleast_1d(self._cube[name].values)
        wanted = node.id if isinstance(node, ast.Name) else shown(node.value)
        label = labels[positions(name, labels, [wanted])[0]]
        self.names.append(name)
        return lambda arrays: _OPERATORS[type(op)](arrays[name], label) * YES

    def _number(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(int() | float() as value):
                number = np.float64(value)
                return lambda _: number
            case ast.Name(word):
                name = resolve(self._cube, word, "name in the filter", self._cube.variables)
                if self._cube[name].dtype.kind not in "biuf":
                    raise self._refusal(f"{name} does not hold numbers")
                self.names.append(name)
                return lambda arrays: arrays[name].astype(float, copy=False)
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _applied(_OPERATORS[type(sign)], self._number(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _applied(_OPERATORS[type(op)], self._number(left), self._number(right))
            case ast.Call(ast.Name("abs"), [operand], []):
                return _applied(np.abs, self._number(operand))
        raise self._refusal(f"{ast.unparse(node)} is neither a name nor a number")

    def _coordinate(self, node: ast.expr) -> str | None:
        if isinstance(node, ast.Name):
            for name, coordinate in self._cube.coords.items():
                if coordinate.ndim <= 1 and node.id in (name, coordinate.attrs.get("symbol")):
                    return str(name) if node.id not in self._cube.data_vars else None
        return None

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"Cannot read the filter {self._text!r}: {reason}. Join comparisons with and, or and "
            'not, as in "loss <= 10 and 0 < margin < 3".'
        )


def _applied(function: Callable[..., Any], *terms: Term) -> Term:
    return lambda arrays: function(*(term(arrays) for term in terms))


def _joined(all_hold: bool, terms: list[Term]) -> Term:
    join = np.minimum if all_hold else np.maximum
    return lambda arrays: reduce(join, (term(arrays) for term in terms))
