"""ADAPT as an assessment: its settings, its checks, and the labels on its results."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Self

import numpy as np
import xarray as xr
from pydantic import PositiveFloat, model_validator

from management_procedures.assessments.common import (
    LARGEST_USEFUL_SE,
    PROBLEMS,
    DiagnosedAssessment,
    IndexNames,
    catch_and_m,
    closure_problem,
    flagged,
    is_abundance,
    unused_index_lags,
)
from management_procedures.assessments.vpa.cohorts import (
    Cohorts,
    block_of,
    estimated_stock,
    solved_and_extreme,
)
from management_procedures.assessments.vpa.indices import (
    IndexSeries,
    fitted_indices,
    packed,
    rows_of,
)
from management_procedures.assessments.vpa.tuning import (
    SEARCH_RANGE,
    ADAPTSolution,
    CatchabilityRows,
    Terminal,
    tune,
)
from mse.components.base import refuse_unused
from mse.components.diagnostics.fit import AssessmentFit
from mse.components.diagnostics.schema import FitSchema
from mse.components.information import Observations
from mse.components.parameters import NonNegative, Positive, Range, values_in
from mse.components.procedure import Procedure
from mse.components.step import Step
from mse.errors import InputError, unknown_name
from mse.limits import YearCount
from mse.numerics.compiled import Floats, kernel_input
from mse.numerics.sums import ordered_mean, ordered_sum
from mse.quantities import derived
from mse.quantities.labels import labelled, labelled_dataset, labels_of, plain, span, variable
from mse.quantities.units import NUMBERS

# The search starts from the survivors that this F would leave after the mean catch.
_STARTING_F = 0.3
_DIFFERENCE = 1e-6
_SCHEMA = FitSchema(scores={"sum_of_squares": "sum of squares"}, problems=PROBLEMS)


class ADAPT(DiagnosedAssessment):
    """A VPA whose terminal F is estimated by least squares on log indices (Gavaris 1988).

    Each age of an index has its own catchability. An index without ages is one of biomass. Zero,
    negative and missing index values are ignored.

    >>> ADAPT(estimated_ages=(2, 6), f_ratio=1.0).fit(stock, indices).ssb  # doctest: +SKIP
    """

    estimated_ages: Range | None = None
    """The ages whose last F is estimated; by default those whose cohorts an index by age saw."""
    f_ratio: Positive = 1.0
    """The plus group's F as a multiple of F at the age before it. It may vary by year."""
    selectivity: Positive | None = None
    """By age: it ties the last F of the other ages to that of the nearest estimated age.

    By default older ages share that F, and younger ones keep the ratio of `selectivity_years`.
    """
    selectivity_years: YearCount = 3
    """So many years before the last."""
    indices: IndexNames | None = None
    """The indices to tune with; by default all that measure abundance."""
    weights: dict[str, PositiveFloat] = {}  # noqa: RUF012
    """The weight of an index's squared residuals, such as 1/cv²; by default 1."""
    index_selectivity: dict[str, NonNegative] = {}  # noqa: RUF012
    """For an index without ages, the selectivity by age; by default 1 at all."""
    in_numbers: tuple[str, ...] = ()
    """The indices without ages that count fish instead of weighing them."""
    accept_unidentified: bool = True
    """Give advice although the indices cannot fix some survivors. It is flagged either way."""

    @model_validator(mode="after")
    def _has_one_selectivity(self) -> Self:
        if self.selectivity is not None:
            refuse_unused(self, "selectivity_years", "beside selectivity")
        return self

    def _doubts(self, procedure: Procedure) -> Iterator[str]:
        return unused_index_lags(procedure)

    def assess(self, observations: Observations, step: Step) -> AssessmentFit:
        stock, iters = observations.stock, len(step.iters)
        catch, m = catch_and_m(stock, "ADAPT")
        if not stock.attrs.get("plus_group", 1):
            raise InputError("ADAPT needs a stock whose last age is a plus group")
        rows = self._rows(observations, step)
        terminal = self._terminal(rows, stock, step)
        series = packed(
            rows, stock, self.weights, self.in_numbers, len(catch) - 1 - terminal.years, iters
        )
        seen = np.isfinite(series.log_observed).sum(axis=2)
        spare = seen.sum(axis=1) - (seen > 0).sum(axis=1) - (terminal.last - terminal.first + 1)
        if not step.in_loop and spare.min() < 1:
            values = seen.sum(axis=1)[np.argmin(spare)]
            raise InputError(
                f"too few index values: {values}, but ADAPT estimates {values - spare.min()} "
                "survivors and catchabilities"
            )
        ratio = values_in(self.f_ratio, "f_ratio", year=labels_of(stock, "year"), iter=step.iters)
        block = block_of(catch, m, ratio, iters)
        typical = ordered_mean(block.catch, 1)[:, terminal.first : terminal.last + 1]
        with np.errstate(divide="ignore"):
            fit = tune(block, terminal, series, np.log(typical / _STARTING_F))

        estimated = estimated_stock(stock, catch, block, step)
        solved, extreme = solved_and_extreme(catch, block)
        converged = fit.converged & solved & (spare > 0)
        squares = ordered_sum(fit.residuals**2, (1, 2))
        root = _covariance_root(fit.information, squares / spare.clip(min=1))
        errors = np.sqrt(ordered_sum(root**2, 1))
        at_limit = np.abs(fit.log_survivors - fit.starts) >= SEARCH_RANGE
        unidentified = converged & (at_limit | ~(errors < LARGEST_USEFUL_SE)).any(axis=1)
        details = _details(rows, fit, terminal, errors, squares, stock, step)
        fitted = {}
        if self._wants_diagnostics(step):
            fitted = fitted_indices(rows, series, fit, stock, step)
            details = details.assign(
                _errors_of_totals(estimated, catch, block, terminal, series, fit, root, step)
            )
        return AssessmentFit(
            estimated,
            observations,
            converged=labelled(converged, iter=step.iters),
            usable=labelled(
                converged & (self.accept_unidentified | ~unidentified), iter=step.iters
            ),
            details=details,
            fitted=fitted,
            schema=_SCHEMA,
            problems=flagged(
                {
                    "unidentified": unidentified,
                    "extreme_f": extreme,
                    **closure_problem(catch, step),
                },
                step,
            ),
        )

    def _rows(self, observations: Observations, step: Step) -> list[IndexSeries]:
        usual = [name for name, index in observations.indices.items() if is_abundance(index)]
        names = list(dict.fromkeys(self.indices or usual))
        if not names:
            raise InputError("ADAPT needs at least one index")
        for setting in ("weights", "index_selectivity", "in_numbers"):
            for name in getattr(self, setting):
                if name not in names:
                    raise InputError(f"{setting}: {unknown_name('index', name, names)}")
        for name in self.in_numbers:
            if "age" in observations.index(name).dims:
                raise InputError(f"the index {name!r} is by age, so it takes no in_numbers")
        stock, selectivity = observations.stock, self.index_selectivity
        return [
            row
            for name in names
            for row in rows_of(name, observations.index(name), stock, selectivity.get(name), step)
        ]

    def _terminal(self, rows: list[IndexSeries], stock: xr.Dataset, step: Step) -> Terminal:
        ages, last_year = labels_of(stock, "age"), stock.sizes["year"] - 1
        if last_year < 2:
            raise InputError("ADAPT needs at least three years of catches")
        oldest = len(ages) - 2
        if self.estimated_ages is not None:
            first, last = (age - int(ages[0]) for age in self.estimated_ages)
            if first < 0 or last > oldest:
                raise InputError(
                    f"estimated_ages is {'-'.join(map(str, self.estimated_ages))}, but the "
                    f"stock's ages before the plus group are {span(ages[:-1])}"
                )
        else:
            # In the loop a gap is one iteration's chance, which must not choose for the others.
            observed = [
                (row.age, row.years[step.in_loop | (row.values > 0).any(axis=1)]) for row in rows
            ]
            # The ages, in the last year, of the cohorts that each row saw last.
            seen = [age + last_year - at[-1] for age, at in observed if age is not None and len(at)]
            if not seen:
                raise InputError(
                    "no index is by age, so ADAPT needs estimated_ages, such as (3, 3)"
                )
            first, last = int(min(*seen, oldest)), int(min(max(seen), oldest))
        given = np.nan if self.selectivity is None else self.selectivity
        selectivity = values_in(given, "selectivity", iter=step.iters, age=ages)
        selectivity = kernel_input(np.broadcast_to(selectivity, (len(step.iters), len(ages))))
        return Terminal(first, last, selectivity, min(self.selectivity_years, last_year))


def _covariance_root(information: Floats, variance: Floats) -> Floats:
    """By [iter, direction, parameter]: steps whose squares add up to the covariance σ²·(JᵀJ)⁻¹."""
    sizes, directions = np.linalg.eigh(np.nan_to_num(information, posinf=0, neginf=0))
    lengths = np.sqrt(variance[:, None] / sizes.clip(min=1e-30))
    return directions.swapaxes(1, 2) * lengths[:, :, None]


def _details(
    rows: list[IndexSeries],
    fit: ADAPTSolution,
    terminal: Terminal,
    errors: Floats,
    squares: Floats,
    stock: xr.Dataset,
    step: Step,
) -> xr.Dataset:
    names, ages = list(dict.fromkeys(row.name for row in rows)), labels_of(stock, "age")
    # One more age holds the catchability of an index that has none.
    q = np.full((len(names), len(ages) + 1, len(squares)), np.nan)
    for row, values in zip(rows, np.exp(fit.log_q).T, strict=True):
        q[names.index(row.name), -1 if row.age is None else row.age] = values
    survivors = np.full((2, len(ages), len(squares)), np.nan)
    survivors[:, terminal.first + 1 : terminal.last + 2] = np.exp(fit.log_survivors).T, errors.T
    variables = {
        "q": variable(q[:, :-1], ("index", "age", "iter")),
        "aggregate_q": variable(q[:, -1], ("index", "iter")),
        "survivors": variable(survivors[0], ("age", "iter"), NUMBERS),
        "survivors_se": variable(survivors[1], ("age", "iter")),
        "sum_of_squares": variable(squares, ("iter",)),
    }
    return labelled_dataset(variables, {}, index=names, age=ages, iter=step.iters)


def _errors_of_totals(
    stock: xr.Dataset,
    catch: Floats,
    block: Cohorts,
    terminal: Terminal,
    series: CatchabilityRows,
    fit: ADAPTSolution,
    root: Floats,
    step: Step,
) -> dict[str, xr.DataArray]:
    """Log-scale standard errors by the delta method. This overwrites `block`."""
    moved = []
    for change in _DIFFERENCE * np.eye(root.shape[1]):
        tune(block, terminal, series, fit.log_survivors + change, search=False)
        moved.append(estimated_stock(stock, catch, block, step))
    errors = {}
    for total in (derived.ssb, derived.fbar, derived.recruits):
        # Not every stock has the slots for every total.
        with suppress(InputError), np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log([plain(total(item), "year", "iter") for item in (stock, *moved)])
            slopes = (logs[1:] - logs[0]) / _DIFFERENCE
            changes = ordered_sum(root.T[:, :, None] * slopes[:, None])
            se = np.sqrt(ordered_sum(changes**2))
            errors[f"{total.__name__}_se"] = labelled(
                se, year=labels_of(stock, "year"), iter=step.iters
            )
    return errors
