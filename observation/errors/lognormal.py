"""Lognormal error and bias in a slot."""

import dataclasses
from typing import Annotated, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from mse.components.base import refuse_unused
from mse.components.information import Truth
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities.stock import require_slots
from mse.toolkit import NonNegative, values_in
from observation.errors.base import StockError, at_age, axes_of, with_slots
from observation.noise.lognormal import (
    Axes,
    Correlation,
    log_sd,
    standard_normal,
    with_mean_one,
)

# Iterations count from 1, so the draws of iteration 0 can be everybody's.
_SHARED_ITERATION = np.array([0])


class LognormalError(StockError):
    """Multiplies a slot by lognormal factors. `mean` and `cv` may vary by age, year and iter.

    >>> m_too_low = LognormalError(slot="m", mean=0.8)
    >>> lasting_m_error = LognormalError(slot="m", cv=0.2, age_correlation=1, autocorrelation=1)
    >>> total_catch_error = LognormalError(slot="catch_n", cv=0.1, age_correlation=1)
    """

    slot: Literal["m", "catch_n", "stock_wt", "catch_wt", "weights"]
    """`weights` gives stock and catch weights the same error."""
    mean: NonNegative = 1.0
    cv: NonNegative = 0.0
    autocorrelation: Correlation = 0.0
    """Between the log errors of consecutive years. With 1, an iteration keeps its first error."""
    age_correlation: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Between the log errors of any two ages in one year."""
    resample_years: bool = False
    """As Pallarés et al.: draw one matrix of errors for the historical years, shared by all
    iterations, and give each year of each iteration a random column of it."""

    @model_validator(mode="after")
    def _settings_have_an_effect(self) -> Self:
        if self.resample_years and np.any(self.autocorrelation):
            raise InputError("resample_years would undo the autocorrelation; give one of them")
        if "cv" not in self.model_fields_set:
            for name in ("autocorrelation", "age_correlation", "resample_years"):
                refuse_unused(self, name, "without cv")
        return self

    def apply(self, stock: xr.Dataset, truth: Truth, step: Step) -> xr.Dataset:
        slots = ("stock_wt", "catch_wt") if self.slot == "weights" else (self.slot,)
        require_slots(stock, slots, "the error")
        axes = axes_of(stock)
        mean, cv, rho = (
            values_in(getattr(self, name), name, **axes, iter=step.iters)
            for name in ("mean", "cv", "autocorrelation")
        )
        if self.resample_years:
            noise = self._resampled(axes, rho, step)
        else:
            noise = standard_normal(step, axes, rho, self.age_correlation)
        factors = mean * with_mean_one(noise, log_sd(cv))
        return with_slots(stock, step, **{slot: at_age(stock, slot) * factors for slot in slots})

    def _resampled(self, axes: Axes, rho: Floats, step: Step) -> Floats:
        if "matrix" not in step.memory:
            random = dataclasses.replace(step.random, iters=_SHARED_ITERATION)
            shared = dataclasses.replace(step, random=random)
            step.memory["matrix"] = standard_normal(shared, axes, rho, self.age_correlation)[..., 0]
        matrix = step.memory["matrix"]
        columns = (step.random.uniform_values("column", axes["year"]) * len(matrix)).astype(int)
        return np.ascontiguousarray(matrix[columns].swapaxes(1, 2))
