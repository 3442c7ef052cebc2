"""The base class of components, and functions that read or replace nested parameters."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, Self, get_args

import numpy as np
import pydantic
import xarray as xr
from numpy.typing import NDArray

from mse.components.describe import describe, display
from mse.components.validation_errors import explained
from mse.errors import InputError, located, unknown_name
from mse.quantities.labels import span

_PLAIN = {float, int, bool, str}


class ConvertsDefault:
    """Marks a parameter type whose default, if it is text or a quantity, is converted as well."""


class Component(pydantic.BaseModel):
    """Annotated class attributes are the parameters. They are checked once and never change."""

    model_config = pydantic.ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    def __init__(self, /, **parameters: Any) -> None:
        try:
            super().__init__(**parameters)
        except pydantic.ValidationError as error:
            raise InputError(f"{type(self).__name__}: {explained(error, type(self))}") from None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # pydantic keeps all the locals of a function that defines a class, to resolve annotations.
        # The rest of them would go to every worker with the class, or stop it from being sent.
        annotations = repr(inspect.get_annotations(cls))
        nearby = cls.__pydantic_parent_namespace__ or {}
        cls.__pydantic_parent_namespace__ = {
            name: nearby[name] for name in nearby.keys() & re.findall(r"\w+", annotations)
        }
        # pydantic leaves defaults as they are written.
        for field in cls.model_fields.values():
            if isinstance(field.default, str | dict | xr.DataArray) and _converts_default(
                field.annotation, *field.metadata
            ):
                field.validate_default = True

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _can_be_built(cls, value: Any, build: Callable[[Any], Self]) -> Self:
        # pydantic would take a dataset's variables for parameters.
        if isinstance(value, xr.Dataset):
            raise InputError(f"should be of the kind {cls.__name__}, not a dataset")
        if isinstance(value, dict) and inspect.isabstract(cls):
            raise InputError(f"should be of the kind {cls.__name__}; a table needs a `type`")
        return build(value)

    @pydantic.field_validator("*", mode="wrap")
    @classmethod
    def _refuse_bool_as_number(cls, value: Any, check: Callable[[Any], Any]) -> Any:
        checked = check(value)
        if isinstance(value, bool) and type(checked) in (int, float):
            raise InputError(f"should be a number, not {value}")
        return checked

    @property
    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__pydantic_fields__}

    def replace(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A checked copy with some parameters changed.

        A dotted path, such as `hcr.target`, names a nested parameter.

        >>> procedure.replace({"hcr.target": 0.3}, interval=2)  # doctest: +SKIP
        """
        return replaced(self, {**(changes or {}), **named})

    def _mapped(self, change: Callable[[xr.DataArray, str], Any]) -> Self:
        """An unchecked copy with `change(array, name)` for every labelled parameter inside."""
        old = self.parameters
        if all(value is None or type(value) in _PLAIN for value in old.values()):
            return self
        new = {name: map_arrays(value, name, change) for name, value in old.items()}
        if all(new[name] is value for name, value in old.items()):
            return self
        kind: Any = type(self)
        return kind.model_construct(self.model_fields_set, **new)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and describe(self) == describe(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return display(self)

    __str__ = __repr__


def _converts_default(*annotations: Any) -> bool:
    return any(a is ConvertsDefault or _converts_default(*get_args(a)) for a in annotations)


def refuse_unused(component: Component, name: str, reason: str) -> None:
    """Refuse any value but the default, which a copy of the component is built with."""
    default = type(component).model_fields[name].default
    if describe(getattr(component, name)) != describe(default):
        raise InputError(f"{name} has no effect {reason}")


def replaced(owner: Any, changes: Mapping[str, Any]) -> Any:
    """Apply all `changes` at once, so that parameters that must agree can change together."""
    parts = _named_parts(owner)
    nested: dict[str, dict[str, Any]] = {}
    for path, value in changes.items():
        name, rest = _split_path(owner, path)
        if rest:
            nested.setdefault(name, {})[rest] = value
        else:
            parts[name] = value
    for name, inner in nested.items():
        with located(name):
            parts[name] = replaced(parts[name], inner)
    if isinstance(owner, Component):
        given = owner.model_fields_set | {path.partition(".")[0] for path in changes}
        return type(owner)(**{name: value for name, value in parts.items() if name in given})
    return parts if isinstance(owner, dict) else type(owner)(parts.values())


def value_at(owner: Any, path: str) -> Any:
    """The parameter that `replaced` would change."""
    name, rest = _split_path(owner, path)
    part = _named_parts(owner)[name]
    return value_at(part, rest) if rest else part


def _named_parts(owner: Any) -> dict[str, Any]:
    if isinstance(owner, Component):
        return owner.parameters
    if isinstance(owner, tuple | list):
        return {str(position): item for position, item in enumerate(owner)}
    return dict(owner) if isinstance(owner, dict) else {}


def _split_path(owner: Any, path: str) -> tuple[str, str]:
    """The part of `owner` that `path` starts with, and the rest of the path."""
    if not isinstance(owner, Component | dict | tuple | list):
        raise InputError(f"{owner!r} has no parameter {path!r}")
    names = _named_parts(owner)
    # A user's own name, such as "steepness 0.65", may hold a dot too.
    leading = [name for name in names if f"{path}.".startswith(f"{name}.")]
    if not leading:
        kind = f"parameter of {type(owner).__name__}" if isinstance(owner, Component) else "name"
        raise unknown_name(kind, path.partition(".")[0], names)
    name = max(leading, key=len)
    return name, path[len(name) + 1 :]


def iterations_of(*parts: Any) -> int:
    """How many iterations these components or data have; 1 if nothing varies by iteration."""
    counts = []

    def count(values: xr.DataArray, _: str) -> xr.DataArray:
        counts.append(values.sizes.get("iter", 1))
        return values

    map_arrays(parts, "", count)
    return max(counts, default=1)


def for_iterations(component: Any, iters: NDArray[np.int64]) -> Any:
    """`component` with each parameter that varies by iteration cut down to `iters`."""

    def select(values: xr.DataArray, name: str) -> xr.DataArray:
        if "iter" not in values.dims:
            return values
        if not np.isin(iters, values["iter"].values).all():
            raise InputError(
                f"{name} has iterations {span(values['iter'])}, but the run needs {span(iters)}"
            )
        return values.sel(iter=iters)

    return map_arrays(component, "", select)


def map_arrays(value: Any, name: str, change: Callable[[Any, str], Any]) -> Any:
    """`value` with `change(array, dotted_name)` for every labelled array inside."""
    if isinstance(value, xr.DataArray | xr.Dataset):
        return change(value, name)
    if isinstance(value, Component):
        return value._mapped(lambda array, inner: change(array, _joined(name, inner)))
    if isinstance(value, dict):
        items = {key: map_arrays(item, _joined(name, key), change) for key, item in value.items()}
        return value if all(items[key] is item for key, item in value.items()) else items
    if type(value) in (tuple, list):
        mapped = [map_arrays(item, _joined(name, i), change) for i, item in enumerate(value)]
        same = all(new is old for new, old in zip(mapped, value, strict=True))
        return value if same else type(value)(mapped)
    return value


def _joined(outer: str, inner: object) -> str:
    return f"{outer}.{inner}" if outer else str(inner)
