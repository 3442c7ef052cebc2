"""What both ways of fitting share: the model's settings, and its data as kernels take them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from management_procedures.assessments.common import (
    DiagnosedAssessment,
    IndexNames,
    unused_index_lags,
)
from management_procedures.assessments.production import dynamics
from management_procedures.assessments.production.dynamics import SIGMA, Form, Problem
from management_procedures.assessments.production.series import CatchAndIndices, series_of
from mse.components.base import Component
from mse.components.information import Observations
from mse.components.procedure import Procedure
from mse.components.step import Step
from mse.errors import InputError, unknown_name
from mse.limits import CalendarYear
from mse.numerics.compiled import Floats, kernel_input

POSITIONS = {
    "r": dynamics.R,
    "K": dynamics.K,
    "tau": dynamics.TAU,
    "d": dynamics.D,
    "z": dynamics.Z,
    "sigma_add": SIGMA,
}
# K is in multiples of the largest catch.
WIDE_BOUNDS = {
    "r": (0.01, 2.0),
    "K": (1.0, 200.0),
    "tau": (0.001, 1.0),
    "d": (0.05, 1.0),
    "z": (0.05, 10.0),
    "sigma_add": (0.001, 1.0),
}


class Prior(Component):
    """A lognormal prior on a parameter of a production model.

    >>> Prior(median=0.3, cv=0.5).median
    0.3
    """

    median: PositiveFloat
    cv: PositiveFloat
    """The variance of the logarithm is ln(1 + cv²)."""


@dataclass(frozen=True)
class Setup:
    series: CatchAndIndices
    block: Problem
    """With `iter` in front of each array."""
    free: NDArray[np.bool_]
    """By parameter: whether it is estimated."""

    @property
    def lower(self) -> Floats:
        return self.block.table[:, dynamics.LOWER]

    @property
    def upper(self) -> Floats:
        return self.block.table[:, dynamics.UPPER]

    def problem(self, position: int) -> Problem:
        """The problem of one iteration."""
        catch, log_index, table, form, work = self.block
        return Problem(catch[position], log_index[position], table[position], form, work * 0.0)


class SurplusProduction(DiagnosedAssessment):
    """The settings of a production model. Its parameters are r, K, d, z, tau and sigma_add."""

    model: Literal["fox", "schaefer", "pella_tomlinson"] = "fox"
    process_error: bool = True
    """Biomass departs from the model each year by lognormal error with log sd `tau`."""
    initial: Literal["K", "estimated"] = "K"
    """Biomass in the first year is K, or d·K with the depletion d estimated."""
    cv: NonNegativeFloat | dict[str, NonNegativeFloat] = 0.1
    """The known error of the indices, or of each by name. Their variance is cv² + sigma_add²."""
    sigma_by_index: bool = False
    """Estimate sigma_add for each index instead of one for all."""
    indices: IndexNames | None = None
    """The indices to fit; by default all that measure abundance and are not by age."""
    first_year: CalendarYear | None = None
    """Leave out earlier data."""
    priors: dict[str, Prior] = {}  # noqa: RUF012
    """Lognormal priors by parameter, such as `{"r": Prior(median=0.3, cv=0.5)}`."""
    bounds: dict[str, tuple[PositiveFloat, PositiveFloat]] = {}  # noqa: RUF012
    """The lowest and highest value by parameter, in place of the defaults. K is in tonnes."""
    fixed: dict[str, PositiveFloat] = {}  # noqa: RUF012
    """Parameters that are known, such as `{"z": 0.5}`."""
    accept_unidentified: bool = True
    """Give advice from a fit that is `unidentified`. It is flagged either way."""

    _default_bounds: ClassVar[dict[str, tuple[float, float]]] = WIDE_BOUNDS

    @property
    def _absent(self) -> dict[str, str]:
        """The parameters that this model lacks, each with the setting that would bring it in."""
        needs = {
            "tau": (self.process_error, "process_error = true"),
            "d": (self.initial == "estimated", 'initial = "estimated"'),
            "z": (self.model == "pella_tomlinson", 'model = "pella_tomlinson"'),
        }
        return {name: setting for name, (present, setting) in needs.items() if not present}

    @model_validator(mode="after")
    def _names_are_parameters(self) -> Self:
        for setting in ("priors", "bounds", "fixed"):
            for name in getattr(self, setting):
                if name not in POSITIONS:
                    raise InputError(f"{setting}: {unknown_name('parameter', name, POSITIONS)}")
                if name in self._absent:
                    raise InputError(f"{setting}: {name} needs {self._absent[name]}")
                if setting != "fixed" and name in self.fixed:
                    raise InputError(f"{setting}: {name} is fixed")
        for name, (low, high) in self.bounds.items():
            if low >= high:
                raise InputError(f"bounds: {name} runs from {low:g} to {high:g}, but must rise")
        return self

    def _doubts(self, procedure: Procedure) -> Iterator[str]:
        yield from unused_index_lags(procedure)
        if procedure.true_reference_points:
            yield (
                f"{type(self).__name__} estimates biomass and a harvest rate, but the true "
                "reference points of a model with ages are in SSB and mean F. Leave out "
                "true_reference_points, unless the rule names only msy or the model has no ages."
            )

    def _setup(self, observations: Observations, step: Step) -> Setup:
        series = series_of(observations, step, self.indices, self.first_year)
        iters, indices, years = series.log_index.shape
        table = np.zeros((iters, 5, SIGMA + 2 * indices))
        limits = table[:, : dynamics.UPPER + 1]
        limits[:, :, SIGMA + indices :] = [[-np.inf], [np.inf]]
        free = np.arange(table.shape[-1]) >= SIGMA + indices
        for name, first in POSITIONS.items():
            if name in self._absent:
                continue
            own = slice(first, first + (indices if first == SIGMA and self.sigma_by_index else 1))
            limits[:, :, own] = np.log(self._bounds_of(name, series))[..., None]
            free[own] = name not in self.fixed
            if prior := self.priors.get(name):
                table[:, dynamics.PRIOR_MEAN, own] = math.log(prior.median)
                table[:, dynamics.PRIOR_PRECISION, own] = 1 / math.log1p(prior.cv**2)
        table[:, dynamics.FIXED_VARIANCE, SIGMA : SIGMA + indices] = np.square(
            self._cvs(series, step)
        )
        series = series.requiring(int(free.sum()) + 1, step)
        form = Form(self.model == "fox", self.process_error, not self.sigma_by_index)
        catch, log_index = kernel_input(series.catch), kernel_input(series.log_index)
        work = np.zeros((dynamics.ROWS, years))
        return Setup(series, Problem(catch, log_index, kernel_input(table), form, work), free)

    def _bounds_of(self, name: str, series: CatchAndIndices) -> Floats:
        """By [iter, (low, high)]."""
        if name in self.fixed or name in self.bounds:
            return np.array([self.bounds.get(name) or (self.fixed[name],) * 2])
        # A prior replaces a narrow default range instead of being cut off by it.
        bounds = np.array([(WIDE_BOUNDS if name in self.priors else self._default_bounds)[name]])
        return bounds * series.largest_catch[:, None] if name == "K" else bounds

    def _cvs(self, series: CatchAndIndices, step: Step) -> list[float]:
        if not isinstance(self.cv, dict):
            return [self.cv] * len(series.names)
        for name in self.cv:
            # In the loop, an index may be yet to begin.
            if name not in series.names and not step.in_loop:
                raise InputError(f"cv: {unknown_name('index', name, series.names)}")
        if absent := [name for name in series.names if name not in self.cv]:
            raise InputError(f"cv has no value for the index {absent[0]!r}")
        return [self.cv[name] for name in series.names]
