"""Finding components and built-in experiments by name, through entry points."""

import importlib
import importlib.util
import inspect
import re
import sys
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import entry_points
from importlib.resources import files
from pathlib import Path
from typing import Any

import pydantic
import xarray as xr

from mse.components.base import Component
from mse.components.parameters import resolved
from mse.components.validation_errors import explained
from mse.errors import ComponentError, InputError, unknown_name
from mse.formats.notes import warn


@cache
def registered_components() -> dict[str, list[tuple[str, Callable[[], Any]]]]:
    """For each name, the modules that offer it and a function that loads it from each.

    An entry point in the group `fishmse.components` is either one class or function, known by
    the entry point's name, or a module, which offers everything in its `__all__`.
    """
    found: dict[str, dict[str, Callable[[], Any]]] = {}
    for point in entry_points(group="fishmse.components"):
        if point.attr:
            found.setdefault(point.name, {})[point.value] = point.load
            continue
        with _left_out_if_broken(point.value):
            module = point.load()
            for name in module.__all__:
                found.setdefault(name, {})[f"{point.value}:{name}"] = partial(getattr, module, name)
    return {name: list(offers.items()) for name, offers in found.items()}


@contextmanager
def _left_out_if_broken(source: str) -> Iterator[None]:
    """One broken package must not stop the use of all others."""
    try:
        yield
    except Exception as error:
        warn(f"the components of {source} are left out: {type(error).__name__}: {error}")


def find_component(name: str) -> Callable[..., Any]:
    """The class or function registered as `name`, or written as `module:Class`."""
    if ":" in name:
        return _imported(name)
    offers = registered_components().get(name)
    if not offers:
        raise unknown_name("type", name, sorted(registered_components()))
    try:
        first, *others = (load() for _, load in offers)
    except Exception as error:
        sources = " and ".join(source for source, _ in offers)
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"cannot load {name!r} from {sources} ({cause})") from error
    if any(other is not first for other in others):
        choices = " or ".join(repr(source) for source, _ in offers)
        raise InputError(f"several packages register {name!r}; write {choices}")
    return first


def _imported(name: str) -> Any:
    module_name, _, attribute = name.partition(":")
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"cannot import {module_name!r} for {name!r} ({cause})") from error
    if not hasattr(module, attribute):
        public = [item for item in dir(module) if not item.startswith("_")]
        raise unknown_name(f"name in {module_name}", attribute, public)
    return getattr(module, attribute)


def built_in_experiments() -> dict[str, Path]:
    """The TOML files of each package in the entry-point group `fishmse.experiments`."""
    folders = [Path(str(files(p.module))) for p in entry_points(group="fishmse.experiments")]
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}


Factory = Callable[..., Any]


def product_of(factory: Any) -> type | None:
    """The class of what `factory` gives, or None if a file may not call it.

    A function must declare that it returns a component, or a dictionary of them. A package may
    also register functions that supply a parameter's values, such as `steepness_draws`. No
    function of `mse` itself is for files: in place of a reader, give the name of what to read.
    """
    if isinstance(factory, type):
        return factory if issubclass(factory, Component) else None
    if not inspect.isfunction(factory) or factory.__module__.startswith("mse."):
        return None
    product = _hints(factory).get("return")
    if typing.get_origin(product) is dict:
        product = typing.get_args(product)[-1]
    if product in (xr.DataArray, xr.Dataset):
        offers = registered_components().get(factory.__name__, [])
        return product if any(load() is factory for _, load in offers) else None
    return product_of(product) if isinstance(product, type) else None


def _hints(function: Factory) -> dict[str, Any]:
    try:
        return typing.get_type_hints(function)
    except (NameError, AttributeError, TypeError):
        return dict(function.__annotations__)


def registered_types() -> dict[str, Factory]:
    """Base classes included. A name that several packages register is given with its module."""
    found: dict[str, Factory] = {}
    for name, offers in registered_components().items():
        loaded = {}
        for source, load in offers:
            with _left_out_if_broken(source):
                loaded[source] = load()
        distinct = len({id(item) for item in loaded.values()})
        found |= {name if distinct == 1 else source: item for source, item in loaded.items()}
    return {
        name: found[name] for name in sorted(found, key=str.casefold) if product_of(found[name])
    }


def find_type(name: Any) -> Factory:
    if not isinstance(name, str):
        raise InputError(f'`type` should be a name in quotes, such as "XSA", not {name!r}')
    if ":" not in name and name not in registered_components():
        error = unknown_name("type", name, registered_types())
        if "did you mean" in str(error):
            raise error
        raise InputError(
            f'unknown type {name!r}; `mse list` shows them all, and your own is "module:Class"'
        )
    module, _, attribute = name.partition(":")
    if attribute and module.endswith(".py"):
        raise InputError(f"write {name!r} without the .py, and keep the module beside this file")
    if attribute:
        _require_not_hidden(module)
    factory = find_component(name)
    if product_of(factory) is None:
        raise InputError(f"{name!r} is not a component{_why_not(factory)}")
    if inspect.isabstract(factory):
        methods = " and ".join(sorted(factory.__abstractmethods__))  # type: ignore[attr-defined]
        raise InputError(f"{name!r} cannot be used itself: it does not define {methods}")
    return factory


def _require_not_hidden(module: str) -> None:
    """Python imports a name once, so another folder's module would silently stand in."""
    if not module.isidentifier() or not (own := resolved(f"{module}.py")).is_file():
        return
    loaded = sys.modules.get(module)
    found = getattr(loaded, "__spec__", None) if loaded else importlib.util.find_spec(module)
    if found and found.origin and Path(found.origin).resolve() != own.resolve():
        raise InputError(
            f"{own} is hidden by another module called {module!r} ({found.origin}); rename it"
        )


def _why_not(item: Any) -> str:
    if isinstance(item, type):
        return "; a component is a subclass of mse.HCR or another base class"
    if not inspect.isfunction(item):
        return ""
    if item.__module__.startswith("mse."):
        is_reader = item.__name__ == "read_stock"
        return '; give the name of the file itself, as in stock = "cod.nc"' if is_reader else ""
    return "; a function must declare that it returns one, as in `-> mse.OperatingModel`"


def made(factory: Factory, arguments: dict[str, Any]) -> Any:
    """`factory(**arguments)`. A fault in the arguments is bad input; any other is in its code."""
    if inspect.isfunction(factory):
        require_arguments(factory, arguments)
    try:
        return factory(**arguments)
    except InputError as error:
        if inspect.isfunction(factory):
            # The class that gets the function's **options cannot suggest its named arguments.
            fields = getattr(product_of(factory), "model_fields", {})
            known = [*named_arguments(factory), *fields]
            for name in arguments:
                if name not in known and re.search(rf"unknown .*'{re.escape(name)}';", str(error)):
                    raise _unknown_argument(factory, name, known) from None
        raise
    except Exception as error:
        if inspect.isfunction(factory):
            _require_types(factory, arguments)
        raise ComponentError(
            f"{factory.__name__} raised {type(error).__name__}: {error}"
        ) from error


def named_arguments(function: Factory) -> dict[str, inspect.Parameter]:
    items = inspect.signature(function).parameters.items()
    return {n: p for n, p in items if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


def require_arguments(function: Factory, arguments: dict[str, Any], complete: bool = True) -> None:
    named = named_arguments(function)
    takes_any = inspect.getfullargspec(function).varkw is not None
    if not takes_any and (unknown := [name for name in arguments if name not in named]):
        raise _unknown_argument(function, unknown[0], list(named))
    for name, item in named.items():
        if complete and item.default is item.empty and name not in arguments:
            raise InputError(f"{function.__name__}: the parameter {name!r} is required")


def _unknown_argument(function: Factory, name: str, known: list[str]) -> InputError:
    return InputError(f"{function.__name__}: {unknown_name('parameter', name, known)}")


def _require_types(function: Factory, arguments: dict[str, Any]) -> None:
    """Check argument types. Used only after a failure, as annotations may be too narrow."""
    hints = _hints(function)
    fields: dict[str, Any] = {
        name: (hints[name], ...)
        for name in arguments
        if name in hints and not isinstance(hints[name], str)
    }
    config = pydantic.ConfigDict(arbitrary_types_allowed=True)
    model = pydantic.create_model(function.__name__, __config__=config, **fields)
    try:
        model.model_validate({name: _frozen(arguments[name]) for name in fields}, strict=True)
    except pydantic.ValidationError as error:
        raise InputError(f"{function.__name__}: {explained(error, model)}") from None


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
