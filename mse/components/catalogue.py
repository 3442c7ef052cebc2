"""Components described from their code, for `mse list` and the manual's reference."""

import collections.abc
import inspect
import re
import types
import typing
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
from pydantic.fields import FieldInfo

from mse.components import roles
from mse.components.base import Component
from mse.components.describe import display
from mse.components.procedure import Procedure
from mse.components.registry import named_arguments, product_of, registered_types

REQUIRED = "required"
_ROLES: dict[type, str] = {
    roles.OperatingModel: "Operating models",
    roles.ObservationModel: "Observation models",
    roles.Assessment: "Assessments",
    roles.HCR: "Harvest control rules",
    roles.Stage: "Advice stages",
    roles.Implementation: "Implementation error",
    Procedure: "Procedures",
}
_VALUES = "Values for parameters"
_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    Path: "path",
    xr.DataArray: "quantity",
    xr.Dataset: "dataset",
    collections.abc.Callable: "function",
    Any: "any",
    inspect.Parameter.empty: "any",
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


class Parameter(NamedTuple):
    name: str
    takes: str
    default: str
    description: str


def by_kind() -> dict[str, dict[str, Any]]:
    """Everything that a `type` may name: the loop's components first, then their parts."""
    kinds: dict[str, dict[str, Any]] = {}
    for name, factory in registered_types().items():
        if not inspect.isabstract(factory) and factory is not Component:
            kinds.setdefault(_kind_of(factory), {})[name] = factory
    first = [kind for kind in _ROLES.values() if kind in kinds]
    rest = sorted(kinds.keys() - first, key=lambda kind: (not kind.startswith("Parts"), kind))
    return {kind: kinds[kind] for kind in (*first, *rest)}


def _kind_of(factory: Any) -> str:
    product: Any = product_of(factory)
    if not issubclass(product, Component):
        return _VALUES
    base = [item for item in product.__mro__ if issubclass(item, Component)][-2]
    if base in _ROLES:
        return _ROLES[base]
    if base is not product:
        return f"Parts of the kind {base.__name__}"
    return f"Other parts in {product.__module__.partition('.')[0]}"


def description_of(item: Any) -> str:
    """Its own docstring: an inherited one would describe something else."""
    return re.sub(r" *# doctest:.*", "", inspect.cleandoc(item.__doc__ or ""))


def summary_of(item: Any) -> str:
    paragraph = " ".join(description_of(item).partition("\n\n")[0].split())
    return re.split(r"(?<!\bal\.)(?<=\.) (?=[A-Z`])", paragraph)[0]


def parameters_of(factory: Any) -> list[Parameter]:
    """A class's own parameters come before those that it inherits."""
    if not isinstance(factory, type):
        return [
            Parameter(
                name,
                _in_words(item.annotation),
                REQUIRED if item.default is item.empty else _shown(item.default),
                "",
            )
            for name, item in named_arguments(factory).items()
        ]
    fields: dict[str, FieldInfo] = factory.model_fields  # type: ignore[attr-defined]
    declared = dict.fromkeys(n for base in factory.__mro__ for n in inspect.get_annotations(base))
    return [
        Parameter(
            name,
            _in_words(fields[name].annotation) + _limits(fields[name].metadata),
            _default_of(fields[name]),
            " ".join((fields[name].description or "").split()),
        )
        for name in declared
        if name in fields
    ]


def _default_of(field: FieldInfo) -> str:
    if field.is_required():
        return REQUIRED
    return "automatic" if field.default_factory else _shown(field.default)


def _shown(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return display(value).replace("'", '"')


def _limits(constraints: list[Any]) -> str:
    # Within a union or a list, `Field(le=...)` is still whole.
    constraints = [part for item in constraints for part in getattr(item, "metadata", [item])]
    longest = [item.max_length for item in constraints if getattr(item, "max_length", None)]
    limits = [
        f" {sign} {getattr(item, name):,}"
        for item in constraints
        for name, sign in _BOUNDS.items()
        if getattr(item, name, None) is not None
    ]
    return " and".join(limits) + "".join(f" (length ≤ {most:,})" for most in longest)


def _in_words(annotation: Any) -> str:
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _in_words(inner[0]) + _limits(list(inner[1:]))
    if origin is typing.Literal:
        return " or ".join(map(_shown, inner))
    if origin in (typing.Union, types.UnionType):
        words = (_in_words(item) for item in inner if item is not types.NoneType)
        return " or ".join(dict.fromkeys(words))
    if origin in (dict, collections.abc.Mapping) and inner:
        return f"table of {_grouped(inner[1])}"
    if origin is tuple and inner == (int, int):
        return "[first, last]"
    if origin is tuple and inner and ... not in inner:
        return f"[{', '.join(map(_in_words, inner))}]"
    if origin in (tuple, list, collections.abc.Sequence) and inner:
        return f"list of {_grouped(inner[0])}"
    plain = origin or annotation
    return _WORDS.get(plain) or getattr(plain, "__name__", str(plain))


def _grouped(annotation: Any) -> str:
    words = _in_words(annotation)
    return f"({words})" if " or " in words else words
