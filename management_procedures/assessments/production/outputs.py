"""From parameters and states to the quantities that people use, and their labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from management_procedures.assessments.common import PROBLEMS
from management_procedures.assessments.production.base import POSITIONS, Setup
from management_procedures.assessments.production.dynamics import SIGMA, D, K, R, Z
from mse.components.diagnostics.schema import FitSchema
from mse.components.step import Step
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled, labelled_dataset, variable
from mse.quantities.units import BIOMASS, RATE

UNITS = {
    **dict.fromkeys(("K", "msy", "b_msy", "biomass", "next_biomass"), BIOMASS),
    **dict.fromkeys(("r", "f_msy", "fbar"), RATE),
}
_AXES = {"q": ("index",), "biomass": ("year",), "fbar": ("year",)}
_AXES |= {"b_bmsy": ("year",), "f_fmsy": ("year",)}
_PARAMETERS = ("r", "K", "q", "d", "z", "sigma_add", "tau")
_DERIVED = {
    "msy": "msy",
    "b_msy": "b_msy",
    "f_msy": "f_msy",
    "b_bmsy": "B/Bmsy",
    "f_fmsy": "F/Fmsy",
}
_SCORES = {"nll": "nll", "aic": "AIC", "waic": "WAIC"}


def log_quantities(
    setup: Setup, theta: Floats, states: Floats, next_state: Floats
) -> dict[str, Floats]:
    """Logarithms of the parameters and of what follows from them, with rows as in `theta`."""
    form, indices = setup.block.form, len(setup.series.names)
    logs = {name: theta[:, position] for name, position in POSITIONS.items()}
    if not form.shared_sigma:
        logs["sigma_add"] = theta[:, SIGMA : SIGMA + indices]
    if not setup.free[D] and setup.upper[0, D] == 0:
        del logs["d"]
    if not form.process_error:
        del logs["tau"]
    logs["q"] = theta[:, SIGMA + indices :] - theta[:, K, None]
    if form.fox:
        del logs["z"]
        level, rate = np.full(len(theta), -1.0), np.zeros(len(theta))
    else:
        z = np.exp(theta[:, Z])
        level, rate = -np.log1p(z) / z, theta[:, Z] - np.log1p(z)
    logs["b_msy"], logs["f_msy"] = theta[:, K] + level, theta[:, R] + rate
    logs["msy"] = logs["b_msy"] + logs["f_msy"]
    logs["biomass"], logs["next_biomass"] = theta[:, K, None] + states, theta[:, K] + next_state
    logs["b_bmsy"] = states - level[:, None]
    # For a catch of 1, since a year without catch has no logarithm.
    logs["fbar"] = -logs["biomass"]
    logs["f_fmsy"] = logs["fbar"] - logs["f_msy"][:, None]
    return logs


def natural(logs: Mapping[str, Floats], catch: Floats) -> dict[str, Floats]:
    with np.errstate(over="ignore", invalid="ignore"):
        values = {name: np.exp(np.ascontiguousarray(value)) for name, value in logs.items()}
        return values | {name: values[name] * catch for name in ("fbar", "f_fmsy")}


def axes_of(name: str, values: np.ndarray) -> tuple[str, ...]:
    """The axes of a quantity after its first."""
    return _AXES.get(name, ("index",) * (values.ndim - 1))


def as_variables(values: Mapping[str, np.ndarray], suffix: str = "") -> dict[str, xr.Variable]:
    """Quantities by [iter, ...] as variables with `iter` last."""
    return {
        name + suffix: variable(
            item.T,
            (*axes_of(name, item), "iter"),
            UNITS.get(name) if suffix in ("", "_low", "_high") else None,
        )
        for name, item in values.items()
    }


def estimate_parts(
    setup: Setup,
    values: Mapping[str, Floats],
    extras: Mapping[str, xr.Variable],
    attrs: Mapping[Any, Any],
    step: Step,
    problems: Mapping[str, str],
) -> dict[str, Any]:
    """The stock, reference points, details and schema of a fit, with words for its `problems`."""
    series, found = setup.series, as_variables(values)
    axes: dict[str, Any] = {"index": series.names, "year": series.years, "iter": step.iters}
    stock = {name: found.pop(name) for name in ("biomass", "fbar")}
    stock |= {"ssb": stock["biomass"], "catch": variable(series.catch.T, ("year", "iter"), BIOMASS)}
    points = {"ssb0": "K", "ssb_msy": "b_msy", "f_msy": "f_msy", "msy": "msy"}
    return {
        "stock": labelled_dataset(stock, attrs, **axes),
        "reference_points": labelled_dataset({k: found[v] for k, v in points.items()}, {}, **axes),
        "details": labelled_dataset({**found, **extras}, {}, **axes),
        "schema": FitSchema(
            parameters=[name for name in _PARAMETERS if name in found],
            derived=_DERIVED,
            scores={name: text for name, text in _SCORES.items() if name in found | dict(extras)},
            totals={"ssb": "Biomass (t)", "fbar": "Catch / biomass"},
            aliases={"ssb": "biomass"},
            kobe={"b_bmsy": "B / Bmsy", "f_fmsy": "F / Fmsy"},
            problems={**PROBLEMS, **problems},
        ),
    }


def fitted_indices(setup: Setup, expected: Floats, step: Step) -> dict[str, xr.DataArray]:
    """`expected`, by [iter, index, year], under the names of the indices."""
    return {
        name: labelled(expected[:, row].T, year=setup.series.years, iter=step.iters)
        for row, name in enumerate(setup.series.names)
    }
