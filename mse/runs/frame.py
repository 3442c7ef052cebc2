"""The coordinates and attributes of the results, which describe the experiment."""

import json
from collections.abc import Iterable
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mse.components.describe import describe, display
from mse.components.procedure import Procedure
from mse.errors import InputError, located
from mse.statistics.model_warnings import WARNINGS_ATTRIBUTE, ModelWarning, warnings_as_text
from mse.statistics.source import CRITERIA_ATTRIBUTE, LIMIT
from mse.statistics.statistic import Statistic, definition_of
from mse.storage.results_file import FORMAT_VERSION

if TYPE_CHECKING:
    from mse.runs.experiment import Experiment


def frame_of(experiment: "Experiment", warnings: Iterable[ModelWarning] = ()) -> xr.Dataset:
    """The results without their variables: coordinates by model and procedure, and attributes."""
    scenarios = experiment.scenarios.values()
    coords: dict[str, Any] = {
        "om": list(experiment.operating_models),
        "mp": list(experiment.procedures),
        "iter": np.arange(1, experiment.iters + 1),
        "weight": ("om", [scenario.weight for scenario in scenarios]),
        "group": ("om", [scenario.group for scenario in scenarios]),
        "note": ("om", [scenario.operating_model.note for scenario in scenarios]),
        "factors": ("om", [json.dumps(scenario.factors) for scenario in scenarios]),
    }
    attrs = {
        "title": experiment.title,
        "format_version": FORMAT_VERSION,
        "fishmse_version": version("fishmse"),
        "seed": experiment.seed,
        "experiment": json.dumps(describe(experiment), ensure_ascii=False),
        "command": experiment.command,
        "procedures": json.dumps({n: _rules(n, p) for n, p in experiment.procedures.items()}),
        CRITERIA_ATTRIBUTE: criteria_as_text(experiment),
        WARNINGS_ATTRIBUTE: warnings_as_text(warnings),
    }
    return xr.Dataset(coords=coords, attrs=attrs)


def _rules(name: str, choice: Procedure | dict[str, Procedure]) -> list[dict[str, Any]]:
    with located(f"procedure {name!r}"):
        return [
            {"stock": stock, "parts": _parts(procedure), "shape": _shape(procedure.hcr)}
            for stock, procedure in (choice if isinstance(choice, dict) else {"": choice}).items()
        ]


def _parts(procedure: Procedure) -> list[tuple[str, str]]:
    named = {"assessment": "Assessment", "hcr": "Rule", "stages": "Then", "interval": ""}
    parts = [
        (named[name], display(part))
        for name in ("assessment", "hcr", "stages")
        for part in (procedure.stages if name == "stages" else [getattr(procedure, name)])
        if part is not None
    ]
    every = "year" if procedure.interval == 1 else f"{procedure.interval} years"
    others = sorted(procedure.model_fields_set - named.keys())
    settings = [(n.replace("_", " ").capitalize(), display(getattr(procedure, n))) for n in others]
    return [*parts, ("Decided", f"every {every}"), *settings]


def _shape(rule: Any) -> dict[str, Any] | None:
    # A subclass that decides in its own way no longer has the shape that it inherits.
    nearest = next(kind for kind in type(rule).__mro__ if {"decide", "shape"} & vars(kind).keys())
    if not callable(vars(nearest).get("shape")):
        return None
    curve = rule.shape()
    if not isinstance(curve, xr.DataArray) or curve.ndim != 1:
        raise InputError(f"{type(rule).__name__}.shape must return a quantity of one dimension")
    along = curve[curve.dims[0]]
    return {
        "x": np.asarray(along.values, float).tolist(),
        "y": np.asarray(curve.values, float).tolist(),
        "x_label": _axis_label(along),
        "y_label": _axis_label(curve),
    }


def _axis_label(values: xr.DataArray) -> str:
    name, units = values.attrs.get("long_name", values.name or "Advice"), values.attrs.get("units")
    return str(name) if units in (None, "", "1") else f"{name} ({units})"


def criteria_as_text(experiment: "Experiment") -> str:
    """The experiment's statistics, periods, goals and limit as JSON, which `criteria_of` reads."""
    statistics = {
        name: {field: getattr(item, field) for field in Statistic.model_fields}
        | {"description": definition_of(item) or name}
        for name, item in experiment.statistics.items()
    }
    periods = {name: period.parameters for name, period in experiment.periods.items()}
    stored = {"statistics": statistics, "periods": periods, "goals": experiment.goals}
    return json.dumps({**stored, LIMIT: experiment.ssb_limit, "years": experiment.years})
