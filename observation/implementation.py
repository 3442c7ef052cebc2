"""How advice becomes what the fleets set out to do."""

import dataclasses
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from mse.components.advice import Advice
from mse.components.base import refuse_unused
from mse.components.parameters import Value, between
from mse.components.roles import Implementation
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.toolkit import NonNegative, aligned, labelled, labels_of, values_in
from observation.noise.lognormal import (
    Correlation,
    is_zero,
    log_sd,
    scoped,
    standard_normal,
    with_mean_one,
)


class ImplementationError(Implementation):
    """The fleets aim for advice × (1 + overage × error) × error, within a cap on their effort.

    Both errors are lognormal with mean 1. Parameters may vary by year and iteration, and by fleet
    where the advice does; each fleet then has its own errors.

    >>> ten_percent_over = ImplementationError(overage=0.1, cv=0.05, max_effort=1.5)
    """

    cv: NonNegative = 0.0
    """Of the error in the whole catch, F or effort."""
    overage: Annotated[Value, between(-1)] = 0.0
    """The mean share by which the advice is exceeded; negative for quota left in the water."""
    overage_cv: NonNegative = 0.0
    """Of the error in the overage, which varies in size but keeps its sign."""
    autocorrelation: Correlation = 0.0
    """Between the log errors of consecutive years. With 1, an iteration keeps its first error."""
    max_effort: NonNegative | None = None
    """A ceiling on effort, as a multiple of the operating model's reference effort. It may vary
    by fleet and season whatever the advice does. A lower ceiling in the advice still holds."""

    @model_validator(mode="after")
    def _errors_have_an_effect(self) -> Self:
        if is_zero(self.overage) and not is_zero(self.overage_cv):
            raise InputError("overage_cv has no effect without overage")
        if not {"cv", "overage_cv"} & self.model_fields_set:
            refuse_unused(self, "autocorrelation", "without cv or overage_cv")
        return self

    def implement(self, advice: Advice, step: Step) -> Advice:
        if self.max_effort is not None:
            cap = _lower(_in_year(self.max_effort, step), advice.max_effort)
            advice = dataclasses.replace(advice, max_effort=cap)
        if is_zero(self.cv) and is_zero(self.overage):
            return advice
        dims = [dim for dim in getattr(advice.value, "dims", ()) if dim != "iter"]
        axes = {dim: labels_of(advice.value, dim) for dim in ("season", "fleet") if dim in dims}
        values = aligned(advice.value, "the advice", **axes, iter=step.iters)
        factors = self._factors(axes.get("fleet"), step)
        aim = values * (factors if "fleet" in axes else factors[0])
        return advice.with_value(labelled(aim, units=None, **axes, iter=step.iters))

    def _factors(self, fleets: Any, step: Step) -> Floats:
        """By [fleet, iter]."""
        names, year = [""] if fleets is None else fleets.tolist(), {"year": np.array([step.year])}

        def now(name: str) -> Floats:
            value = getattr(self, name)
            if fleets is None and "fleet" in getattr(value, "dims", ()):
                raise InputError(f"{name} varies by fleet, but the advice is not by fleet")
            values = values_in(value, name, **year, fleet=names, iter=step.iters)[0]
            return np.broadcast_to(values, (len(names), values.shape[-1]))

        def error(cv: str) -> Floats:
            noise = [
                standard_normal(scoped(step, cv, name), year, rho[None])[0]
                for name, rho in zip(names, now("autocorrelation"), strict=True)
            ]
            return with_mean_one(np.array(noise), log_sd(now(cv)))

        return np.maximum(1 + now("overage") * error("overage_cv"), 0.0) * error("cv")


def _in_year(cap: Value, step: Step) -> Value:
    by_year = step.for_advice_years(cap, "max_effort")
    return Advice(effort=by_year).in_year(step.year).effort


def _lower(cap: Value, other: Value | None) -> Any:
    if other is None:
        return cap
    if isinstance(cap, xr.DataArray) and isinstance(other, xr.DataArray):
        own = {str(dim): labels_of(cap, dim) for dim in cap.dims}
        axes = {**{str(dim): labels_of(other, dim) for dim in other.dims}, **own}
        caps = (aligned(item, "max_effort", **axes) for item in (cap, other))
        return labelled(np.fmin(*caps), units=None, **axes)
    return np.fmin(cap, other)
