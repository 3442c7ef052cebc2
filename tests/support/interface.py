"""The public interface as a list of promises, each of which must stay true.

python -m tests.support.interface    adds new promises to the record, unless one was broken
"""

import dataclasses
import importlib
import inspect
import re
import sys
import typing
from functools import cache, cached_property
from pathlib import Path

import pydantic
import typer.main

from mse.cli.main import application
from mse.components.describe import display
from mse.components.registry import built_in_experiments

RECORD = Path(__file__).parents[1] / "public_interface.txt"
PACKAGES = (
    "mse",
    "mse.testing",
    "mse.toolkit",
    "operating_models",
    "observation",
    "management_procedures",
)
# Users get these from public names, and never import or build them.
REACHED = {
    "step.random": "mse.components.random:RandomStreams",
    "quantity.fl": "mse.quantities.accessor:QuantityVerbs",
    "stock.fl": "mse.quantities.accessor:StockVerbs",
    "results.plot": "mse.plots.results:ResultPlots",
    "experiment.tune()": "mse.runs.tuning:Tuning",
    "fit.plot": "mse.components.diagnostics.plots:FitPlots",
    "retrospective()": "mse.components.diagnostics.retrospective:Retrospective",
}
NEVER_BUILT = (
    "Step",
    "Decision",
    "Conditioning",
    "RecruitmentFit",
    "SS3Projection",
    "Simulation",
    "Trial",
)
# Callers and subclasses must supply these, so here it is a new one that breaks them.
DEMANDS = ("needs ", "subclasses write ")


def current():
    """The promises of each name, as sets of sentences."""
    public = {
        f"{package}.{name}": getattr(module, name)
        for package, module in zip(PACKAGES, map(importlib.import_module, PACKAGES), strict=True)
        for name in module.__all__
    }
    found = {"built-in experiments": set(built_in_experiments())}
    for name, item in public.items():
        found |= promises_of(name, item, public)
    for name, place in REACHED.items():
        module, _, attribute = place.partition(":")
        found |= members_of(name, getattr(importlib.import_module(module), attribute))
    return found | commands_in("mse", typer.main.get_command(application()))


def promises_of(name, item, public):
    if not isinstance(item, type):
        return {name: call_of(item) if inspect.isfunction(item) else set()}
    bases = {n: base for n, base in public.items() if base in item.__mro__[1:]}
    found = members_of(name, item, inherited=bases.values())
    found[name] |= {f"is {base}" for base in bases}
    found[name] |= {f"is {b.__name__}" for b in item.__mro__[1:-1] if b.__module__ == "builtins"}
    found[name] |= {f"subclasses write {m}" for m in getattr(item, "__abstractmethods__", ())}
    if issubclass(item, pydantic.BaseModel):
        found[name] |= fields_of(item, public.values())
    if inspect.isfunction(vars(item).get("__init__")) and item.__name__ not in NEVER_BUILT:
        found[name] |= call_of(item.__init__)
    return found


def members_of(name, kind, inherited=()):
    found = {name: set()}
    if dataclasses.is_dataclass(kind):
        found[name] |= {f"has {f.name}" for f in dataclasses.fields(kind) if f.name[0] != "_"}
    for member, item in inspect.getmembers_static(kind):
        if member[0] == "_" or hasattr(pydantic.BaseModel, member):
            continue
        is_inherited = any(inspect.getattr_static(base, member, None) is item for base in inherited)
        # A recorded method that has since moved to a base class must still keep its promises.
        if is_inherited and f"{name}.{member}" not in recorded():
            continue
        if isinstance(item, property | cached_property):
            found[name].add(f"has {member}")
        elif inspect.isfunction(item):
            found[f"{name}.{member}"] = call_of(item)
    return found


def call_of(function):
    promises = set()
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            promises.add("takes *" if p.kind is p.VAR_POSITIONAL else "takes **")
            continue
        if p.kind is not p.KEYWORD_ONLY:
            promises.add(f"{p.name} at {position}")
        default = None if p.default is p.empty else display(p.default)
        promises |= parameter(p.name, default, choices_in(p.annotation))
    return promises


def fields_of(model, public, prefix=""):
    """A component's parameters, with those of any part that has no public name of its own."""
    promises = set()
    for name, field in model.model_fields.items():
        default = "computed" if field.default_factory else display(field.default)
        default = None if field.is_required() else default
        promises |= parameter(prefix + name, default, choices_in(field.annotation))
        for part in parts_of(field.annotation):
            is_model = isinstance(part, type) and issubclass(part, pydantic.BaseModel)
            if (
                is_model
                and not inspect.isabstract(part)
                and not any(part is item for item in public)
            ):
                promises |= fields_of(part, public, f"{prefix}{name}.")
    return promises


def parameter(name, default, choices=()):
    promises = {f"takes {name}", f"needs {name}" if default is None else f"{name} = {default}"}
    return promises | {f"{name} may be {choice!r}" for choice in choices}


def parts_of(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from parts_of(inner)


def choices_in(annotation):
    literals = (p for p in parts_of(annotation) if typing.get_origin(p) is typing.Literal)
    return [choice for literal in literals for choice in typing.get_args(literal)]


def commands_in(name, command):
    found = {f"$ {name}": set()}
    for position, item in enumerate(command.params):
        is_option = item.param_type_name == "option"
        for flag in item.opts if is_option else [f"argument {position}"]:
            found[f"$ {name}"] |= parameter(flag, None if item.required else display(item.default))
            values = 0 if is_option and item.is_flag else item.nargs
            found[f"$ {name}"].add(f"{flag} has {values} values")
            found[f"$ {name}"] |= {f"{flag} repeats"} if item.multiple else set()
        found[f"$ {name}"] |= {f"takes {flag}" for flag in item.secondary_opts}
    for inner, subcommand in getattr(command, "commands", {}).items():
        found |= commands_in(f"{name} {inner}", subcommand)
    return found


def breaks(recorded, found):
    """What a program written against `recorded` could trip over."""
    broken = [f"{name} is gone" for name in recorded if name not in found]
    for name in recorded.keys() & found.keys():
        lost, new = recorded[name] - found[name], found[name] - recorded[name]
        broken += [f"{name}: no longer '{p}'" for p in lost if not p.startswith(DEMANDS)]
        broken += [f"{name}: now '{p}'" for p in new if p.startswith(DEMANDS)]
    return sorted(broken)


@cache
def recorded():
    entries = re.findall(r"^(\S.*)\n((?:    .*\n)*)", RECORD.read_text("utf-8"), re.MULTILINE)
    return {name: {line.strip() for line in lines.splitlines()} for name, lines in entries}


if __name__ == "__main__":
    promises = current()
    if broken := breaks(recorded(), promises):
        sys.exit("\n".join(broken))
    lines = (
        f"{n}\n" + "".join(f"    {p}\n" for p in sorted(promises[n])) for n in sorted(promises)
    )
    RECORD.write_text("".join(lines), "utf-8")
