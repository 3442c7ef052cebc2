"""Checks of an experiment file's tables, made first so that messages use the file's terms."""

from typing import Any

from mse.components.procedure import Procedure
from mse.components.registry import find_type, named_arguments, product_of
from mse.components.roles import OperatingModel
from mse.components.scenario import Scenario
from mse.errors import InputError, located, unknown_name
from mse.runs.experiment import Experiment
from mse.runs.grid import Grid, require_few_pairs

_PARTS_OF_PROCEDURE = {"assessment": "XSA", "hcr": "HockeyStick"}
_LISTS_OF_PARTS = ("stages", "exceptional_circumstances", "errors", "closures")
_PLAIN_SETTINGS = ("title", "years", "iters", "seed", "at_age", "ssb_limit", "goals")


def require_layout(table: dict[str, Any]) -> None:
    if not table:
        raise InputError("the file is empty; `mse init` writes an experiment to start from")
    if "hcr" in table and "procedures" not in table:
        raise InputError("this is one procedure, as `mse advise` takes, and not an experiment")
    for key, value in table.items():
        if key not in Experiment.model_fields:
            if isinstance(value, dict):
                raise unknown_name("section", key, Experiment.model_fields)
            raise unknown_name("setting", key, _PLAIN_SETTINGS)
    _require_spelling(table, "")
    models, procedures = _entries(table, "operating_models"), _entries(table, "procedures")
    require_few_pairs(len(models), len(procedures))
    for place, entry in models.items():
        _require_model(entry, place)
    for place, entry in procedures.items():
        _require_procedure(entry, place)
    for section, example in (
        ("observation", "Sampling"),
        ("implementation", "ImplementationError"),
    ):
        if section in table:
            _require_choice(table[section], section, example)
    if "years" not in table:
        raise InputError("`years` is missing; settings such as it go above the first [section]")


def is_by_stock(entry: dict[str, Any]) -> bool:
    """Whether a procedure's table holds a procedure for each stock."""
    has_own_parts = entry.keys() & {"type", "grid", *Procedure.model_fields}
    return (
        not has_own_parts
        and all(isinstance(part, dict) for part in entry.values())
        and any("hcr" in part for part in entry.values())
    )


def _entries(table: dict[str, Any], section: str) -> dict[str, dict[str, Any]]:
    entries, heading = table.get(section), f"[{section}.NAME]"
    if not entries:
        raise InputError(f"there are no {section.replace('_', ' ')}; each is a table {heading}")
    if not isinstance(entries, dict):
        raise InputError(f"{section}: each needs a table {heading}, in single brackets")
    for name, entry in entries.items():
        if name in ("type", "hcr", "assessment", "stages"):
            raise InputError(f"[{section}] lacks a name of your choice; write {heading}")
        if not isinstance(entry, dict):
            raise InputError(f"{section}.{name}: should be a table, headed [{section}.{name}]")
    return {f"{section}.{name}": entry for name, entry in entries.items()}


def _require_spelling(value: Any, place: str) -> None:
    if isinstance(value, list):
        for number, item in enumerate(value, start=1):
            _require_spelling(item, f"{place}[{number}]")
    elif isinstance(value, dict):
        for key, item in value.items():
            inner = f"{place}.{key}" if place else key
            if key != "type" and key.casefold() == "type" and isinstance(item, str):
                raise InputError(f"{inner}: write `type` in lower case")
            if key in _LISTS_OF_PARTS and isinstance(item, dict) and "type" in item:
                raise InputError(
                    f"{inner}: should be a list, even of one: write {key} = [{{ type = ... }}], "
                    "or double the brackets of its heading"
                )
            _require_spelling(item, inner)


def _require_model(entry: dict[str, Any], place: str) -> None:
    if "only" in entry and "grid" not in entry:
        raise InputError(f"{place}.only: chooses among the levels of a `grid`, but there is none")
    if "operating_model" in entry:
        _require_typed(entry["operating_model"], f"{place}.operating_model", "bigeye")
        _require_own_settings(entry, place, list(Scenario.model_fields))
        return
    _require_typed(entry, place, "bigeye")
    known = _parameters_of(entry, place, (OperatingModel, Scenario), "an operating model")
    _require_own_settings(entry, place, known)
    for key in entry:
        if key in Scenario.model_fields and key not in known:
            raise InputError(
                f"{place}.{key}: belongs beside the model; move the model's `type` and "
                "parameters into operating_model = { type = ... }"
            )


def _require_procedure(entry: dict[str, Any], place: str) -> None:
    if is_by_stock(entry):
        for stock, part in entry.items():
            _require_procedure(part, f"{place}.{stock}")
    elif "type" in entry:
        wanted = "a whole procedure; a rule goes in hcr = { type = ... }"
        _require_own_settings(entry, place, _parameters_of(entry, place, (Procedure,), wanted))
    else:
        _require_own_settings(entry, place, list(Procedure.model_fields))
        for part, example in _PARTS_OF_PROCEDURE.items():
            if part in entry:
                _require_typed(entry[part], f"{place}.{part}", example)
        if isinstance(stages := entry.get("stages"), list):
            for number, stage in enumerate(stages, start=1):
                _require_typed(stage, f"{place}.stages[{number}]", "CatchForecast")


def _require_choice(entry: Any, place: str, example: str) -> None:
    """One component for all stocks, or one for each."""
    parts = entry.values() if isinstance(entry, dict) else ()
    if parts and all(isinstance(part, dict) and "type" in part for part in parts):
        return
    _require_typed(entry, place, example)
    _require_own_settings(entry, place, _parameters_of(entry, place))


def _require_typed(entry: Any, place: str, example: str) -> None:
    if isinstance(entry, list):
        raise InputError(f"{place}: should be one table, in single brackets, not a list")
    if not isinstance(entry, dict):
        name = entry if isinstance(entry, str) else example
        raise InputError(f'{place}: should be a table, as in {{ type = "{name}" }}')
    if "type" not in entry:
        raise InputError(f'{place}: `type` is missing, as in type = "{example}"')


def _parameters_of(
    entry: dict[str, Any], place: str, kinds: tuple[type, ...] = (object,), wanted: str = ""
) -> list[str]:
    with located(place):
        factory = find_type(entry["type"])
        product: Any = product_of(factory)
        if not issubclass(product, (*kinds, Grid)):
            raise InputError(f"{entry['type']!r} is not {wanted}")
    own = () if isinstance(factory, type) else named_arguments(factory)
    return [*own, *getattr(product, "model_fields", ())]


def _require_own_settings(entry: dict[str, Any], place: str, known: list[str]) -> None:
    """In TOML, a line added at the end of the file falls into the last table."""
    for key in entry:
        if key in _PLAIN_SETTINGS and key not in known:
            raise InputError(
                f"{place}.{key}: a setting of the whole experiment goes above the first [section]"
            )
