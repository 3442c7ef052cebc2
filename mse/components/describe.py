"""Components as JSON (`describe`) for comparing and saving, and as short text (`display`)."""

import hashlib
import logging
import math
import sys
import textwrap
import time
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum
from functools import cache, partial
from importlib import import_module, metadata
from pathlib import PurePath
from reprlib import recursive_repr
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pydantic
import xarray as xr

from mse.quantities.labels import span

# Larger arrays are recorded by their labels and a digest of their values.
_MOST_VALUES_IN_FULL = 2000
_LONGEST_TEXT_SHOWN = 60
_DEEPEST = 60

IMPORTED_AT = time.time()
"""When FishMSE was imported. A source file changed since then may differ from the loaded code."""


def describe(value: Any) -> Any:
    """`value` as JSON data that differs whenever a parameter does."""
    return _Description().of(value)


class _Description:
    """A walk through an object graph. An object in a reference cycle is described only once."""

    def __init__(self) -> None:
        # Holding each object keeps its id from being reused.
        self._visited: dict[int, tuple[Any, int]] = {}
        self._depth = self._cycles = 0

    def of(self, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return str(float(value))
        if value is None or isinstance(value, bool | int | float | str):
            return value.item() if isinstance(value, np.generic) else value
        if id(value) in self._visited:
            self._cycles += 1
            return f"<object {self._visited[id(value)][1]} again>"
        if self._depth >= _DEEPEST:
            return object.__repr__(value)
        self._visited[id(value)], cycles = (value, len(self._visited)), self._cycles
        self._depth += 1
        parts = self._parts(value)
        self._depth -= 1
        if self._cycles == cycles:
            del self._visited[id(value)]
        return parts

    def _parts(self, value: Any) -> Any:
        if isinstance(value, pydantic.BaseModel):
            fields = {name: self.of(getattr(value, name)) for name in type(value).model_fields}
            return {"type": qualified_name(type(value)), **fields}
        if isinstance(value, xr.Dataset):
            slots = {str(name): self.of(value[name]) for name in value.data_vars}
            return {"attrs": self.of(value.attrs), **slots}
        if isinstance(value, xr.DataArray):
            names = dict.fromkeys([*value.dims, *sorted(value.coords, key=str)])
            labels = {str(name): self.of(value[name].values) for name in names}
            attrs = {f"attrs.{k}" if k in labels else k: v for k, v in self.of(value.attrs).items()}
            return {**labels, **attrs, "values": self.of(value.values)}
        if isinstance(value, np.ndarray | np.generic):
            if value.size <= _MOST_VALUES_IN_FULL or value.dtype == object:
                return self.of(value.tolist())
            digest = hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()
            return {"shape": list(value.shape), "sha256": digest}
        if isinstance(value, dict):
            name: Any = str if len(set(map(str, value))) == len(value) else repr
            return {name(key): self.of(item) for key, item in value.items()}
        if isinstance(value, set | frozenset):
            return sorted((self.of(item) for item in value), key=str)
        if isinstance(value, tuple | list) or (
            isinstance(value, range) and not value[_MOST_VALUES_IN_FULL:]
        ):
            return [self.of(item) for item in value]
        if isinstance(value, PurePath):
            return str(value)
        if isinstance(value, ModuleType | logging.Logger | Enum):
            return repr(value)
        return self._object(value)

    def _object(self, value: Any) -> Any:
        if isinstance(value, partial):
            return {"partial": self.of([value.func, value.args, value.keywords])}
        if isinstance(value, CellType):
            with suppress(ValueError):
                return self.of(value.cell_contents)
        if isinstance(value, MethodType):
            return {"method": value.__name__, "of": self.of(value.__self__)}
        if isinstance(value, FunctionType) and "<" in value.__qualname__:
            # Lambdas and the functions of a factory share a name.
            code, cells = value.__code__, value.__closure__
            constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
            own = self.of([code.co_code, code.co_names, constants, value.__defaults__, cells])
            return f"{qualified_name(value)} {hashlib.sha256(repr(own).encode()).hexdigest()[:12]}"
        if hasattr(value, "__qualname__"):
            return qualified_name(value)
        if hasattr(value, "to_xarray"):
            # A table with repeated labels may not convert.
            with suppress(ValueError):
                return self.of(value.to_xarray())
            return value.to_csv()
        state: Any = object.__getstate__(value)
        if isinstance(state, tuple):
            state = {**(state[0] or {}), **state[1]}
        return {"type": qualified_name(type(value)), **self.of(state)} if state else repr(value)


@cache
def framework_packages() -> tuple[str, ...]:
    points = metadata.entry_points(group="fishmse.components")
    own = {p.module.partition(".")[0] for p in points if p.dist and p.dist.name == "fishmse"}
    return tuple(sorted({"mse", *own}))


def qualified_name(item: Any) -> str:
    """`package:Name` if a package exports this very object, and otherwise `module:Name`."""
    module, name = getattr(item, "__module__", None) or "", item.__qualname__
    own = module.partition(".")[0]
    # A class of one of FishMSE's packages may be exported by another.
    others = map(import_module, framework_packages() if own in framework_packages() else ())
    for package in filter(None, [sys.modules.get(own), *others]):
        if name in getattr(package, "__all__", ()) and getattr(package, name, None) is item:
            return f"{package.__name__}:{name}"
    return f"{module}:{name}"


@recursive_repr()
def display(value: Any) -> str:
    """A component as the call that would build it, with arrays shortened to their shape."""
    if isinstance(value, pydantic.BaseModel):
        given = [name for name in type(value).model_fields if name in value.model_fields_set]
        inner = ", ".join(f"{name}={display(getattr(value, name))}" for name in given)
        return f"{type(value).__name__}({inner})"
    if isinstance(value, xr.DataArray) and not value.dims:
        return repr(value.item())
    if isinstance(value, xr.DataArray | xr.Dataset):
        sizes = " × ".join(f"{size} {dim}" for dim, size in value.sizes.items())
        return f"<{'dataset' if isinstance(value, xr.Dataset) else 'quantity'}: {sizes}>"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {display(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(display(item) for item in value) + "]"
    if isinstance(value, str) and len(value) > _LONGEST_TEXT_SHOWN:
        return repr(value[: _LONGEST_TEXT_SHOWN - 1] + "…")
    return repr(value)


def outline(owner: Any, *attributes: str) -> str:
    """What an object's datasets and mappings hold, without their values."""
    lines = [type(owner).__name__]
    for name in attributes:
        part = getattr(owner, name)
        if isinstance(part, xr.Dataset) and part.indexes:
            name += f" ({'; '.join(f'{dim} {span(part[dim])}' for dim in part.indexes)})"
        lines += [listing(name, part)] if part else []
    return "\n".join(lines)


def listing(heading: str, names: Iterable[Any]) -> str:
    text = f"{heading}: {', '.join(map(str, names))}"
    return textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    ")
