"""Cohort analysis from a given terminal F."""

from typing import Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from management_procedures.assessments.common import (
    PROBLEMS,
    catch_and_m,
    closed_years,
    closure_problem,
    flagged,
)
from management_procedures.assessments.vpa.cohorts import (
    Cohorts,
    back_calculate_cohort,
    block_of,
    estimated_stock,
    fill_plus_group,
    iteration_of,
    set_f,
    solved_and_extreme,
)
from mse.components.diagnostics.fit import AssessmentFit
from mse.components.diagnostics.schema import FitSchema
from mse.components.information import Observations
from mse.components.parameters import NonNegative, Positive, values_in
from mse.components.roles import Assessment
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats, kernel
from mse.quantities.labels import labelled, labels_of, plain


class VPA(Assessment):
    """Cohort analysis with the exact catch equation, as FLR's `VPA`. It uses no index.

    >>> VPA(f=0.3, f_ratio=1).fit(stock).ssb  # doctest: +SKIP
    """

    f: NonNegative | None = None
    """F in the last year, and in the plus group unless `f_ratio` is set; by default `harvest`."""
    f_ratio: Positive | None = None
    """Before the last year, the plus group's F as a multiple of F at the age before it."""
    dynamic_plus_group: bool = True
    """Make the last two ages add up to next year's plus group. Otherwise both take F from `f`."""

    @model_validator(mode="after")
    def _ratio_needs_dynamics(self) -> Self:
        if self.f_ratio is not None and not self.dynamic_plus_group:
            raise InputError("f_ratio needs dynamic_plus_group")
        return self

    def assess(self, observations: Observations, step: Step) -> AssessmentFit:
        stock = observations.stock
        catch, m = catch_and_m(stock, "VPA")
        if self.dynamic_plus_group and not stock.attrs.get("plus_group", 1):
            raise InputError("the stock has no plus group, so VPA needs dynamic_plus_group=False")
        ratio = np.full((1, 1), np.nan)
        if self.f_ratio is not None:
            ratio = values_in(
                self.f_ratio, "f_ratio", year=labels_of(stock, "year"), iter=step.iters
            )
        block = block_of(catch, m, ratio, len(step.iters))
        block.f[:] = np.moveaxis(self._given_f(stock, step), -1, 0)
        if not step.in_loop:
            self._require_f(block.f, stock)
        _back_calculate(block, self.dynamic_plus_group)
        solved, extreme = solved_and_extreme(catch, block)
        return AssessmentFit(
            estimated_stock(stock, catch, block, step),
            observations,
            # The last year's numbers are its catch over the given F.
            converged=labelled(solved & ~closed_years(catch[-1:])[0], iter=step.iters),
            problems=flagged({"extreme_f": extreme, **closure_problem(catch, step)}, step),
            schema=FitSchema(problems=PROBLEMS),
        )

    def _given_f(self, stock: xr.Dataset, step: Step) -> Floats:
        if self.f is not None:
            axes = {dim: labels_of(stock, dim) for dim in ("year", "age")}
            return values_in(self.f, "f", **axes, iter=step.iters)
        if "harvest" not in stock.variables:
            raise InputError("VPA needs a terminal F: set f, or give the stock a harvest slot")
        return plain(stock["harvest"], "year", "age", "iter")

    def _require_f(self, f: Floats, stock: xr.Dataset) -> None:
        needed = np.zeros(f.shape[1:], dtype=bool)
        needed[:, -1], needed[:, -2], needed[-1] = (
            self.f_ratio is None,
            not self.dynamic_plus_group,
            True,
        )
        if (wrong := needed & ~(f > 0).all(axis=0)).any():
            year, age = np.argwhere(wrong)[0]
            raise InputError(
                f"VPA needs an F above 0 at age {labels_of(stock, 'age')[age]}, "
                f"year {labels_of(stock, 'year')[year]}"
            )


@kernel
def _back_calculate(block: Cohorts, dynamic: bool) -> None:
    iters, years, ages = block.n.shape
    for i in range(iters):
        population = iteration_of(block, i)
        for year in range(years):
            for age in range(0 if year == years - 1 else ages - 2, ages):
                set_f(population, year, age, population.f[year, age])
        if dynamic:
            fill_plus_group(population, 0)
        for year in range(years):
            for age in range(0 if year == years - 1 else ages - 2, ages - 1):
                back_calculate_cohort(population, year, age, 0)
