"""The adapter from one iteration at a time to a block, with each failure kept as a record."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from management_procedures.assessments.common import flagged, with_estimates
from mse.components.diagnostics.fit import AssessmentFit
from mse.components.diagnostics.schema import FitSchema
from mse.components.information import Observations
from mse.components.roles import Assessment
from mse.components.step import Step
from mse.errors import ComponentError, InputError
from mse.numerics.compiled import Floats
from mse.quantities.construct import checked, require_within
from mse.quantities.labels import aligned, labelled, labelled_dataset, labels_of, span, variable
from mse.quantities.stock import SLOT_UNITS, TOTALS

Output = Literal[
    "ssb", "fbar", "recruits", "biomass", "stock_n", "harvest", "ssb0", "ssb_msy", "f_msy", "msy"
]
# Each reference point with a slot that has its units.
REFERENCE_POINTS = {"ssb0": "ssb", "ssb_msy": "ssb", "f_msy": "fbar", "msy": "catch"}
_SCHEMA = FitSchema(
    problems={
        "error": "the assessment failed",
        "timed_out": "the assessment reached its time limit",
    }
)


class FailedFit(Exception):
    """The message says why."""


class TimedOut(FailedFit):
    def __init__(self, seconds: float) -> None:
        super().__init__(f"it was stopped after {seconds:g} s")


class PerIteration(Assessment):
    outputs: tuple[Output, ...] = Field(("ssb", "fbar"), min_length=1)
    """What each fit must give. All but the reference points must reach the last data year.

    Biomass is in tonnes and numbers are in thousands.
    """
    on_error: Literal["record", "stop"] = "record"
    """Where a fit raises, times out or gives the wrong outputs: flag it and go on, or stop."""

    @abstractmethod
    def _fit_one(
        self, stock: xr.Dataset, indices: dict[str, xr.DataArray], seed: int
    ) -> Mapping[str, Any]:
        """The outputs by name, and perhaps `converged`. A failure raises `FailedFit`."""

    def assess(self, observations: Observations, step: Step) -> AssessmentFit:
        stock, iters = observations.stock, len(step.iters)
        axes: dict[str, Any] = {name: _axes_of(name, stock) for name in self.outputs}
        found = {
            name: np.full((*map(len, own.values()), iters), np.nan) for name, own in axes.items()
        }
        converged, timed_out = np.zeros((2, iters), dtype=bool)
        messages = [""] * iters
        seeds = (step.random.uniform_values("seed", step.year) * 2**31).astype(int)
        for position, label in enumerate(step.iters):
            indices = {name: _one(index, position) for name, index in observations.indices.items()}
            try:
                given = self._fit_one(_one(stock, position), indices, int(seeds[position]))
                outputs = {name: _checked_output(given, name, own) for name, own in axes.items()}
                converged[position] = _has_converged(given)
            except (FailedFit, InputError) as failure:
                self._report(failure, label)
                messages[position], timed_out[position] = (
                    str(failure),
                    isinstance(failure, TimedOut),
                )
                continue
            for name, values in outputs.items():
                found[name][..., position] = values

        slots = {
            name: variable(
                found[name], (*own, "iter"), SLOT_UNITS[REFERENCE_POINTS.get(name, name)]
            )
            for name, own in axes.items()
        }
        points = {name: slots.pop(name) for name in REFERENCE_POINTS if name in slots}
        raised = (np.array(messages) != "") & ~timed_out
        return AssessmentFit(
            with_estimates(stock, slots, step),
            observations,
            labelled_dataset(points, {}, iter=step.iters) if points else None,
            converged=labelled(converged, iter=step.iters),
            details=labelled_dataset(
                {"message": variable(messages, ("iter",))}, {}, iter=step.iters
            ),
            problems=flagged({"error": raised, "timed_out": timed_out}, step),
            schema=_SCHEMA,
        )

    def _report(self, failure: Exception, iteration: int) -> None:
        if self.on_error == "stop":
            message = f"{type(self).__name__} failed in iteration {iteration}: {failure}"
            raise ComponentError(message) from failure.__cause__
        # Python shows each distinct warning once, so a fault in every fit is told but not repeated.
        warnings.warn(f"{type(self).__name__} failed: {failure}", stacklevel=1)


def _one(item: Any, position: int) -> Any:
    """One iteration, as a copy that the user's code is free to change."""
    return item.isel(iter=position, drop=True, missing_dims="ignore").copy(deep=True)


def _axes_of(name: str, stock: xr.Dataset) -> dict[str, np.ndarray]:
    dims = () if name in REFERENCE_POINTS else ("year",) if name in TOTALS else ("age", "year")
    return {dim: labels_of(stock, dim) for dim in dims}


def _has_converged(given: Mapping[str, Any]) -> bool:
    converged = np.asarray(given.get("converged", True))
    if converged.size != 1 or converged.item() not in (True, False):
        raise InputError(f"converged must be true or false, not {converged}")
    return bool(converged)


def _checked_output(given: Mapping[str, Any], name: str, axes: dict[str, np.ndarray]) -> Floats:
    """An output on the stock's labels. It may start later than the data, but not end sooner.

    Its `units` are not read: xarray carries those of the inputs through arithmetic unchanged.
    """
    if name not in given:
        raise InputError(f"it gave {', '.join(map(str, given)) or 'nothing'}, but no {name}")
    value = given[name]
    if not axes and isinstance(value, int | float | np.number):
        value = xr.DataArray(value)
    value = checked(value, name)
    if set(value.dims) != set(axes):
        raise InputError(f"{name} must be {'by ' + ' and '.join(axes) if axes else 'one number'}")
    if axes:
        if axes["year"][-1] not in value["year"]:
            raise InputError(
                f"{name} has year {span(value['year'])}, but must reach {axes['year'][-1]}"
            )
        value = value.reindex(year=axes["year"])
    if _has_converged(given):
        require_within(value, name, gaps=True)
        require_within(value.isel(year=slice(-1, None), missing_dims="ignore"), name)
    return aligned(value, name, **axes)
