"""`mse list`."""

import inspect
import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.errors import InputError, unknown_name

_WIDEST = 110


def list_components(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="A component, a kind such as HCR, module:Class, or a built-in experiment.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """List experiments, components or parameters."""
    typer.echo("\n".join(_everything() if name is None else _about(name)))


def _everything() -> Iterator[str]:
    from mse.components.catalogue import by_kind, summary_of
    from mse.components.registry import built_in_experiments
    from mse.formats.toml import read_toml

    titles = {n: read_toml(path).get("title", "") for n, path in built_in_experiments().items()}
    yield from _section("Built-in experiments", dict(sorted(titles.items())))
    for kind, members in by_kind().items():
        yield from _section(kind, {name: summary_of(item) for name, item in members.items()})
    yield "`mse list NAME` shows a component's parameters, or an experiment's file."


def _about(name: str) -> Iterator[str]:
    from mse.components.registry import (
        built_in_experiments,
        find_component,
        product_of,
        registered_components,
        registered_types,
    )
    from mse.runs.experiment_file import beside

    experiments = built_in_experiments()
    if ":" in name or name in registered_components():
        with beside(Path("experiment.toml")):
            factory = find_component(name)
        if product_of(factory) is None:
            raise InputError(f"{name!r} is not a component")
        yield from _component(name, factory)
        if name in experiments:
            yield f"\nThere is also a built-in experiment called {name}:\n"
    elif name not in experiments:
        error = unknown_name("name", name, [*registered_types(), *experiments])
        hint = f"unknown name {name!r}; `mse list` shows them all"
        raise error if "did you mean" in str(error) else InputError(hint)
    if name in experiments:
        yield experiments[name].read_text(encoding="utf-8").rstrip()


def _component(name: str, factory: Any) -> Iterator[str]:
    from mse.components import catalogue
    from mse.components.registry import product_of

    yield f"{name}\n\n{textwrap.indent(catalogue.description_of(factory), '  ')}\n"
    rows = {}
    for item in catalogue.parameters_of(factory):
        default = item.default if item.default == catalogue.REQUIRED else f"default {item.default}"
        rows[item.name] = f"{item.takes}; {default}\n{item.description}"
    yield from _section("Parameters", rows) if rows else ["It has no parameters.\n"]
    if inspect.isfunction(factory) and inspect.getfullargspec(factory).varkw:
        yield f"For further parameters, see `mse list {product_of(factory).__name__}`."  # type: ignore[union-attr]
    if inspect.isabstract(factory):
        members = {
            member: catalogue.summary_of(item)
            for kind in catalogue.by_kind().values()
            for member, item in kind.items()
            if factory in product_of(item).__mro__  # type: ignore[union-attr]
        }
        yield from _section("It is a base class. Subclass it, or use one of these", members)


def _section(heading: str, rows: dict[str, str]) -> Iterator[str]:
    indent = max(map(len, rows), default=0) + 4
    width = max(min(shutil.get_terminal_size().columns, _WIDEST) - indent, 30)
    yield f"{heading}:"
    for name, text in rows.items():
        lines = [line for part in text.split("\n") for line in textwrap.wrap(part, width)]
        yield (f"  {name}".ljust(indent) + ("\n" + " " * indent).join(lines)).rstrip()
    yield ""
