"""A MkDocs hook that generates the reference pages from the code."""

import html
import importlib
import inspect
import re
from functools import cached_property

import typer.main
from mkdocs.structure.files import File

from mse.cli.main import application
from mse.components import catalogue
from mse.components.base import Component
from mse.components.registry import built_in_experiments, product_of

PACKAGES = (
    "mse",
    "mse.toolkit",
    "mse.testing",
    "operating_models",
    "observation",
    "management_procedures",
)


def on_files(files, config):
    for name, page in (("components", components), ("commands", commands), ("api", api)):
        content = "\n\n".join(page()) + "\n"
        files.append(File.generated(config, f"reference/{name}.md", content=content))
    return files


def components():
    yield "# Components"
    yield (
        "Everything that `type` can name in an [experiment file](../experiment-files.md), with "
        "its parameters, which are the same in Python. The top level of a file is an "
        "[Experiment](#experiment). `mse list NAME` prints the same."
    )
    for kind, members in catalogue.by_kind().items():
        yield f"## {kind}"
        for name, factory in members.items():
            yield from (
                f"### {name}",
                prose(catalogue.description_of(factory)),
                parameters(factory),
            )
    yield "## Built-in experiments"
    for name, path in sorted(built_in_experiments().items()):
        yield f"### mse run {name}\n\n```toml\n{path.read_text(encoding='utf-8')}```"


def commands():
    yield "# Commands"
    yield from command_help(typer.main.get_command(application()), "mse", None)


def command_help(command, name, parent):
    context = command.context_class(command, parent, info_name=name, terminal_width=96)
    yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```"
    for inner_name, inner in getattr(command, "commands", {}).items():
        yield from command_help(inner, inner_name, context)


def api():
    yield "# Python API"
    yield "The public names. Those that only hold parameters are under [Components](components.md)."
    listed = {name for members in catalogue.by_kind().values() for name in members}
    for package in map(importlib.import_module, PACKAGES):
        yield f"## {package.__name__}"
        items = {name: getattr(package, name) for name in sorted(package.__all__, key=str.casefold)}
        yield ", ".join(f"[{n}](components.md#{n.lower()})" for n in items if n in listed)
        for name, item in items.items():
            if name not in listed and not inspect.ismodule(item):
                yield from definition(f"{package.__name__}.{name}", item)
            elif isinstance(item, type) and (methods := list(members_of(item))):
                yield from (f"### {package.__name__}.{name}", *methods)
    yield "## Reached through other names"
    for title, module, name in (
        ("step.random", "mse.components.random", "RandomStreams"),
        ("quantity.fl", "mse.quantities.accessor", "QuantityVerbs"),
        ("stock.fl", "mse.quantities.accessor", "StockVerbs"),
        ("results.plot", "mse.plots.results", "ResultPlots"),
        ("fit.plot", "mse.components.diagnostics.plots", "FitPlots"),
        (
            "The result of retrospective",
            "mse.components.diagnostics.retrospective",
            "Retrospective",
        ),
    ):
        yield from definition(title, getattr(importlib.import_module(module), name))


def definition(name, item):
    yield f"### {name}"
    if inspect.isfunction(item):
        yield f"`{item.__name__}{signature(item)}`"
    elif not isinstance(item, type):
        yield "An annotation for the parameters of [your own components](../components.md)."
        return
    yield prose(catalogue.description_of(item))
    if isinstance(item, type):
        if product_of(item):
            yield parameters(item)
        elif inspect.isfunction(item.__init__):
            yield f"`{item.__name__}{signature(item.__init__)}`"
        yield from members_of(item)


def members_of(kind):
    """Its documented methods and properties, less those shown under a public base class."""
    public = [importlib.import_module(package) for package in PACKAGES]
    members = {}
    for base in reversed(kind.__mro__):
        is_ours = base.__module__.partition(".")[0] in PACKAGES
        if base is kind or (is_ours and not any(hasattr(p, base.__name__) for p in public)):
            members |= vars(base)
    for name, member in members.items():
        if name.startswith("_") or (kind is not Component and hasattr(Component, name)):
            continue
        if isinstance(member, property | cached_property):
            yield f"**`.{name}`**\n\n{prose(catalogue.description_of(member))}"
        elif inspect.isfunction(member) and member.__doc__:
            yield f"**`.{name}{signature(member)}`**\n\n{prose(catalogue.description_of(member))}"


def signature(function):
    """Without annotations, which NumPy's aliases make unreadable."""
    whole = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def parameters(factory):
    rows = [
        (
            f"`{item.name}`",
            escaped(item.takes),
            item.default if item.default == catalogue.REQUIRED else f"`{item.default}`",
            escaped(item.description),
        )
        for item in catalogue.parameters_of(factory)
    ]
    lines = ["| " + " | ".join(cell.replace("|", "&#124;") for cell in row) + " |" for row in rows]
    heading = ["| Parameter | Takes | Default | Meaning |", "|---|---|---|---|"]
    return "\n".join(heading + lines) if rows else ""


def prose(docstring):
    """Examples, lists of arguments and equations keep their layout."""
    blocks = []
    for paragraph in docstring.split("\n\n"):
        if paragraph.startswith(">>>"):
            blocks.append(f"```python\n{paragraph}\n```")
        elif re.search(r"^ {2,}\S", paragraph, re.MULTILINE):
            blocks.append(f"```text\n{paragraph}\n```")
        else:
            blocks.append(escaped(paragraph))
    return "\n\n".join(blocks)


def escaped(text):
    """Text outside backticks stays text, whatever Markdown or HTML would make of it."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"([*\[\]])", r"\\\1", html.escape(p, quote=False)) for p in parts[::2]]
    return "".join(parts)
