"""An assessment that is only the truth with error."""

from typing import Annotated

import numpy as np

from management_procedures.assessments.common import (
    ESTIMATED_SLOTS,
    with_estimates,
)
from mse.components.diagnostics.fit import AssessmentFit
from mse.components.information import Observations
from mse.components.parameters import NonNegative, Positive, Value, between, values_in
from mse.components.roles import Assessment
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities.labels import labels_of, plain, variable

_RATES = ("harvest", "fbar")


class ShortcutAssessment(Assessment):
    """The true stock times a lognormal, autocorrelated error, in place of a fitted model.

    A procedure cannot see the truth, so this needs the observation model `PerfectKnowledge`.
    Each year has one error, which is never revised. It multiplies numbers and biomass, and divides
    F, so that the estimates still agree with the catch. Reference points are the true ones.

    >>> ShortcutAssessment(cv=0.2, autocorrelation=0.5, bias=1.1).bias
    1.1
    """

    cv: NonNegative = 0.2
    autocorrelation: Annotated[Value, between(-1, 1)] = 0.0
    """Between the log errors of consecutive years."""
    bias: Positive = 1.0
    """The mean of estimated over true abundance: 1.1 is 10% too high."""

    def assess(self, observations: Observations, step: Step) -> AssessmentFit:
        stock = observations.stock
        if not {"ssb", "stock_n", "biomass"} & set(stock.variables):
            raise InputError(
                "ShortcutAssessment adds error to the true stock, which these observations do "
                "not hold; use the observation model PerfectKnowledge"
            )
        error, slots = self._errors(labels_of(stock, "year"), step), {}
        for slot in ESTIMATED_SLOTS:
            if slot in stock.variables:
                true = stock.variables[slot]
                dims = (
                    *(str(dim) for dim in true.dims if dim not in ("year", "iter")),
                    "year",
                    "iter",
                )
                values = (
                    plain(true, *dims) / error if slot in _RATES else plain(true, *dims) * error
                )
                slots[slot] = variable(values, dims, true.attrs.get("units"))
        if "dynamic_ssb0" in stock.variables:
            slots["dynamic_ssb0"] = stock.variables["dynamic_ssb0"]
        return AssessmentFit(
            with_estimates(stock, slots, step), observations, observations.reference_points
        )

    def _errors(self, years: np.ndarray, step: Step) -> Floats:
        """By [year, iter], from ε[y] = ρ·ε[y−1] + √(1 − ρ²)·z with ε standard normal."""
        cv, rho, bias = (
            values_in(getattr(self, name), name, year=years, iter=step.iters)
            for name in ("cv", "autocorrelation", "bias")
        )
        rho = np.broadcast_to(rho, (len(years), rho.shape[1]))
        noise: list[Floats] = step.memory.setdefault("noise", [])
        for z in step.random.normal_values("error", years[len(noise) :]):
            own = rho[len(noise)]
            noise.append(own * noise[-1] + np.sqrt(1 - own**2) * z if noise else z)
        variance = np.log1p(cv**2)
        return bias * np.exp(np.sqrt(variance) * np.array(noise[: len(years)]) - variance / 2)
