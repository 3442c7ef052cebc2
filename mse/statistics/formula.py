"""Formulas such as `min(ssb) / ssb0`: plain text, which is checked and never run as code."""

import ast
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError, quoted, unknown_name
from mse.numerics.compiled import Floats

# A solver meets its target to about 1e-9, and F = F_MSY must not count as overfishing for that.
_EQUAL_WITHIN = 1e-8
_LONGEST = 5000
_MOST_NESTED_CHANGES = 10
_MOST_NESTED_NAMES = 20


class Term(NamedTuple):
    """A variable of the results, perhaps at one fleet or age (`label`), `lag` years earlier."""

    name: str
    label: str | int | None = None
    lag: int = 0


class Total(NamedTuple):
    """`sum_fleets(part)` or `sum_stocks(part)`, `lag` years earlier."""

    name: str
    part: "Formula"
    lag: int


class Lookup(NamedTuple):
    """`by_fleet({label: part})` or `by_stock({label: part})`, `lag` years earlier."""

    name: str
    parts: tuple[tuple[str | int, "Formula"], ...]
    lag: int


Input = Term | Total | Lookup
"""What a formula needs from the results, which alone know the fleets and stocks."""
DIMENSION_OF = {"sum_fleets": "fleet", "by_fleet": "fleet"}
DIMENSION_OF |= {"sum_stocks": "stock", "by_stock": "stock"}

Read = Callable[[Any], Floats]
"""Gives an input by [year, iter], or by [iter] if it has no years."""
_Step = tuple[Any, tuple[int, ...]]
"""An input, a number, or a function with the positions of the steps that give its arguments."""


@dataclass(frozen=True)
class Formula:
    steps: tuple[_Step, ...]

    @functools.cached_property
    def inputs(self) -> list[Input]:
        return [action for action, _ in self.steps if isinstance(action, Input)]

    @functools.cached_property
    def terms(self) -> list[Input]:
        """The inputs, and those of their parts."""
        parts = [item.part for item in self.inputs if isinstance(item, Total)]
        parts += [p for item in self.inputs if isinstance(item, Lookup) for _, p in item.parts]
        return [*self.inputs, *(term for part in parts for term in part.terms)]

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
                values[at] = read(action) if isinstance(action, Input) else action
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
_NAMES = (*_FUNCTIONS, "previous", "change", *DIMENSION_OF)


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    if len(text) > _LONGEST:
        raise InputError(
            f"a formula may have {_LONGEST} characters, with those of any statistics that it "
            "names; subclass Statistic for more"
        )
    try:
        return _formula(_tree(text), 0)
    except InputError as error:
        raise InputError(f"in the formula {quoted(text)}: {error}") from None
    except (RecursionError, MemoryError):
        raise InputError(
            f"cannot read the formula {quoted(text)}: it is nested too deeply"
        ) from None
    except (SyntaxError, ValueError, OverflowError) as error:
        raise InputError(f"cannot read the formula {quoted(text)}: {error.args[0]}") from None


def expanded(text: str, named: Mapping[str, str]) -> str:
    """The formula with each of the `named` formulas written out in place of its name."""

    @functools.cache
    def written_out(own: str, depth: int) -> str:
        if not any(term.name in named for term in parse(own).terms):
            return own
        if depth == _MOST_NESTED_NAMES:
            raise InputError(f"statistics refer to each other in a circle, or over {depth} deep")
        nodes = list(ast.walk(tree := _tree(own)))
        functions = {node.func for node in nodes if isinstance(node, ast.Call)}
        for node in nodes:
            if isinstance(node, ast.Name) and node.id in named and node not in functions:
                node.id = f"({written_out(named[node.id], depth + 1)})"
        try:
            parse(whole := ast.unparse(tree))
        except RecursionError:
            raise InputError(
                f"cannot read the formula {quoted(own)}: it is nested too deeply"
            ) from None
        return whole

    return written_out(text, 0)


def _tree(text: str) -> ast.expr:
    return ast.parse(" ".join(text.splitlines()).strip(), mode="eval").body


def _formula(node: ast.expr, changes: int) -> Formula:
    compiler = _Compiler()
    compiler.position(node, 0, changes)
    return Formula(tuple(compiler.steps))


def _total(name: str, node: ast.expr, lag: int, changes: int) -> Total:
    part = _formula(node, changes)
    if any(term.name == name for term in part.terms):
        raise InputError(f"{name} cannot be inside another {name}")
    return Total(name, part, lag)


def _lookup(name: str, node: ast.expr, lag: int, changes: int) -> Lookup:
    keys = node.keys if isinstance(node, ast.Dict) else []
    labels: list[Any] = [key.value for key in keys if isinstance(key, ast.Constant)]
    if not isinstance(node, ast.Dict) or len(labels) < len(keys):
        raise InputError(f"{name} takes values by name, as in {name}({{'a': 1.5, 'b': 2}})")
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"{name} has {twice[0]!r} twice")
    parts = (_formula(value, changes) for value in node.values)
    return Lookup(name, tuple(zip(labels, parts, strict=True)), lag)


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
            case ast.Call(ast.Name("sum_fleets" | "sum_stocks" as name), [argument], []):
                return step(_total(name, argument, lag, changes))
            case ast.Call(ast.Name("by_fleet" | "by_stock" as name), [argument], []):
                return step(_lookup(name, argument, lag, changes))
            case ast.Call(ast.Name(name)) if name in _NAMES:
                raise InputError(f"{name} takes one argument")
            case ast.Call(ast.Name(name)):
                raise unknown_name("function", name, _NAMES)
        raise InputError(
            f"{ast.unparse(node)} is not allowed; use variables, numbers, + - * / **, comparisons, "
            "and, or, not, and functions such as mean()"
        )
