"""Formulas such as `min(ssb) / ssb0`: plain text, which is checked and never run as code."""

import ast
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError, unknown_name
from mse.numerics.compiled import Floats

# A solver meets its target to about 1e-9, and F = F_MSY must not count as overfishing for that.
_EQUAL_WITHIN = 1e-8
_LONGEST = 500
_MOST_NESTED_CHANGES = 10


class Term(NamedTuple):
    """A variable of the results, perhaps at one fleet or age (`label`), `lag` years earlier."""

    name: str
    label: str | int | None = None
    lag: int = 0


Read = Callable[[Term], Floats]
"""Gives a term by [year, iter], or by [iter] if it has no years."""
_Step = tuple[Any, tuple[int, ...]]
"""A term, a number, or a function with the positions of the steps that give its arguments."""


@dataclass(frozen=True)
class Formula:
    terms: frozenset[Term]
    steps: tuple[_Step, ...]

    @functools.cached_property
    def _last_uses(self) -> dict[int, int]:
        return {source: at for at, (_, inputs) in enumerate(self.steps) for source in inputs}

    def evaluate(self, read: Read) -> Any:
        """NaN marks what is undefined, and passes through comparisons too."""
        values: dict[int, Any] = {}
        for at, (action, inputs) in enumerate(self.steps):
            if inputs:
                values[at] = action(*(values[source] for source in inputs))
            else:
                values[at] = read(action) if isinstance(action, Term) else action
            for source in inputs:
                if self._last_uses[source] == at:
                    values.pop(source, None)
        return values[len(self.steps) - 1]


def mean_over_years(values: Floats) -> Floats:
    """The mean of the years that have a value."""
    total = values.sum(axis=0)
    if not np.isnan(total).any():
        return total / len(values)
    return _divide(np.nansum(values, axis=0), (~np.isnan(values)).sum(axis=0))


def _has_nan(values: Any) -> bool:
    return bool(np.isnan(np.min(values)))


def _undefined_with(result: Any, *inputs: Any) -> Any:
    for values in inputs:
        if _has_nan(values):
            result = np.where(np.isnan(values), np.nan, result)
    return result


def _divide(top: Any, bottom: Any) -> Any:
    return top / (bottom if np.all(bottom) else np.where(bottom == 0, np.nan, bottom))


def _comparison(test: Any, side: int) -> Callable[[Any, Any], Any]:
    def compare(left: Any, right: Any) -> Any:
        edge = right + side * _EQUAL_WITHIN * np.abs(right)
        return _undefined_with(test(left, edge).astype(float), left, right)

    return compare


def _equal(left: Any, right: Any) -> Any:
    return _OPERATORS[ast.GtE](left, right) * _OPERATORS[ast.LtE](left, right)


def _truth(values: Any) -> Any:
    return np.abs(np.sign(values))


def _over_years(reduce: Callable[[Floats], Floats]) -> Callable[[Any], Any]:
    return lambda values: reduce(np.atleast_2d(values))


def _sd(values: Floats) -> Floats:
    squares = (values - mean_over_years(values)) ** 2
    count = (~np.isnan(values)).sum(axis=0)
    return np.sqrt(mean_over_years(squares) * _divide(count, count - 1))


def _change(now: Any, before: Any) -> Any:
    change = _divide(now - before, before)
    return change if np.all(before) else np.where(now == before, 0.0, change)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: _divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.Not: lambda values: 1 - _truth(values),
    ast.And: np.minimum,
    ast.Or: np.maximum,
    ast.Lt: _comparison(np.less, -1),
    ast.LtE: _comparison(np.less_equal, 1),
    ast.Gt: _comparison(np.greater, 1),
    ast.GtE: _comparison(np.greater_equal, -1),
    ast.Eq: _equal,
    ast.NotEq: lambda left, right: 1 - _equal(left, right),
}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "mean": _over_years(mean_over_years),
    "sum": _over_years(lambda v: np.where(np.isnan(v).all(0), np.nan, np.nansum(v, 0))),
    "min": _over_years(np.fmin.reduce),
    "max": _over_years(np.fmax.reduce),
    "sd": _over_years(_sd),
    "first": _over_years(lambda values: values[0]),
    "last": _over_years(lambda values: values[-1]),
}
_LOOKING_BACK = ("previous", "change")


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    if len(text) > _LONGEST:
        raise InputError(f"a formula may have {_LONGEST} characters; subclass Statistic for more")
    compiler = _Compiler()
    try:
        compiler.position(ast.parse(" ".join(text.splitlines()).strip(), mode="eval").body, 0, 0)
    except InputError as error:
        raise InputError(f"in the formula {text!r}: {error}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"cannot read the formula {text!r}: it is nested too deeply") from None
    except (SyntaxError, ValueError, OverflowError) as error:
        raise InputError(f"cannot read the formula {text!r}: {error.args[0]}") from None
    steps = tuple(compiler.steps)
    return Formula(frozenset(action for action, _ in steps if isinstance(action, Term)), steps)


class _Compiler:
    """Lists a formula's steps, each once, though `change` and `a < b < c` use a part twice."""

    def __init__(self) -> None:
        self.steps: dict[_Step, int] = {}
        self._positions: dict[tuple[ast.expr, int], int] = {}

    def position(self, node: ast.expr, lag: int, changes: int) -> int:
        """The step that gives `node` as it was `lag` years before, inside so many `change`."""
        if (node, lag) not in self._positions:
            self._positions[node, lag] = self._compiled(node, lag, changes)
        return self._positions[node, lag]

    def _step(self, action: Any, *inputs: int) -> int:
        return self.steps.setdefault((action, inputs), len(self.steps))

    def _chained(self, function: Callable[..., Any], parts: list[int]) -> int:
        return functools.reduce(functools.partial(self._step, function), parts)

    def _compiled(self, node: ast.expr, lag: int, changes: int) -> int:
        step, part = self._step, functools.partial(self.position, lag=lag, changes=changes)
        match node:
            case ast.Constant(int() | float() as value):
                return step(np.float64(value))
            case ast.Name(name):
                return step(Term(name, None, lag))
            case ast.Subscript(ast.Name(name), ast.Constant(str() | int() as label)):
                return step(Term(name, label, lag))
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                return step(_OPERATORS[type(operator)], part(operand))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return step(_OPERATORS[type(operator)], part(left), part(right))
            case ast.BoolOp(operator, operands):
                conditions = [
                    part(item) if isinstance(item, ast.Compare) else step(_truth, part(item))
                    for item in operands
                ]
                return self._chained(_OPERATORS[type(operator)], conditions)
            case ast.Compare(left, signs, others) if all(type(s) in _OPERATORS for s in signs):
                links = zip(signs, [left, *others], others, strict=False)
                tests = [step(_OPERATORS[type(sign)], part(a), part(b)) for sign, a, b in links]
                return self._chained(np.minimum, tests)
            case ast.Call(ast.Name("previous"), [argument], []):
                return part(argument, lag=lag + 1)
            case ast.Call(ast.Name("change"), [argument], []):
                if changes == _MOST_NESTED_CHANGES:
                    raise InputError(f"change may be nested at most {_MOST_NESTED_CHANGES} deep")
                now, before = (part(argument, lag=lag + n, changes=changes + 1) for n in (0, 1))
                return step(_change, now, before)
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return step(_FUNCTIONS[name], part(argument))
            case ast.Call(ast.Name(name)) if name in (*_FUNCTIONS, *_LOOKING_BACK):
                raise InputError(f"{name} takes one argument")
            case ast.Call(ast.Name(name)):
                raise unknown_name("function", name, [*_FUNCTIONS, *_LOOKING_BACK])
        raise InputError(
            f"{ast.unparse(node)} is not allowed; use variables, numbers, + - * / **, comparisons, "
            "and, or, not, and functions such as mean()"
        )
