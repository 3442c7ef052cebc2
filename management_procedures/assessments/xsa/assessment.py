"""XSA as an assessment: its settings, its checks, and the labels on its inputs and results."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat

from management_procedures.assessments.common import (
    PROBLEMS,
    DiagnosedAssessment,
    IndexNames,
    catch_and_m,
    closed_years,
    closure_problem,
    flagged,
    unused_index_lags,
    with_numbers_and_f,
)
from management_procedures.assessments.xsa.errors import IndexAtAge, XSADiagnostics
from management_procedures.assessments.xsa.kernel import XSASolution, fit_xsa
from management_procedures.assessments.xsa.steps import Control, IndexRows
from mse.components.diagnostics.fit import AssessmentFit
from mse.components.diagnostics.schema import FitSchema
from mse.components.information import Observations
from mse.components.procedure import Procedure
from mse.components.step import Step
from mse.errors import InputError
from mse.formats.notes import warn
from mse.limits import MOST_YEARS, Lag
from mse.numerics.compiled import Floats, kernel_input
from mse.numerics.sums import ratio
from mse.quantities.labels import labelled, labelled_dataset, labels_of, plain, span, variable
from mse.quantities.units import NUMBERS

# FLXSA gives a survey at one instant this width, in years.
_POINT_SURVEY_WIDTH = 1e-5
_WINDOW = 100
_UNUSED_WINDOW = "XSA: window has no effect, as in FLXSA; tsrange limits the years of tuning."
_SCHEMA = FitSchema(
    scores=["passes"], problems=PROBLEMS | {"unconverged": "the fit did not converge; raise maxit"}
)

_Age = Annotated[int, Field(ge=-1000, le=1000)]


class XSA(DiagnosedAssessment):
    """Extended Survivors Analysis, with the settings, defaults and results of FLXSA.

    The last age is always a plus group. Zero, negative and missing index values are ignored.

    >>> XSA(qage=6, fse=2.0).fit(stock, indices).ssb  # doctest: +SKIP
    """

    tol: NonNegativeFloat = 1e-9
    """Stop when the last year's F differs by this mean square from two passes before."""
    maxit: Annotated[int, Field(ge=1, le=100_000)] = 30
    """The most passes. The default is often too few to converge."""
    min_nse: NonNegativeFloat = 0.3
    """The floor on the standard error of an index's prediction."""
    rage: _Age = 0
    """Ages up to this have catchability that depends on abundance (the power model)."""
    qage: _Age = 10
    """Older ages share the catchability of this age."""
    shk_f: bool = True
    """Shrink survivors towards those left by a mean F."""
    fse: NonNegativeFloat = 0.5
    """The standard error of that mean; 0 turns F shrinkage off."""
    shk_yrs: Lag = 5
    shk_ages: Lag = 5
    """The years and the ages over which F is averaged."""
    shk_n: bool = True
    """Shrink the survivors of ages up to `rage` towards mean abundance."""
    tsrange: PositiveFloat = 20
    """Index data this many years old, or older, have no weight."""
    tspower: NonNegativeFloat = 3
    """The power of the taper; 0 gives equal weights within `tsrange`."""
    vpa: bool = False
    """Solve the catch equation exactly, in place of Pope's approximation."""
    window: Annotated[int, Field(ge=1, le=10 * MOST_YEARS)] = _WINDOW
    """Accepted so that FLXSA's settings carry over. It has no effect, there or here, and any
    other value is warned of."""
    indices: IndexNames | None = None
    """The indices to tune with; by default all that are by age."""
    accept_unconverged: bool = True
    """Use a fit that reached `maxit`, as FLXSA does. It is flagged either way."""

    def _doubts(self, procedure: Procedure) -> Iterator[str]:
        yield from unused_index_lags(procedure)
        if self.window != _WINDOW:
            yield _UNUSED_WINDOW

    def assess(self, observations: Observations, step: Step) -> AssessmentFit:
        if self.window != _WINDOW and not step.in_loop:
            warn(_UNUSED_WINDOW)
        stock = observations.stock
        catch, m = catch_and_m(stock, "XSA")
        ages, years = labels_of(stock, "age"), labels_of(stock, "year")
        control, taper = self._control(ages), self._taper(len(years))
        rows = self._rows(observations, control, first_year=int(np.argmax(taper > 0)))
        fit = fit_xsa(catch, m, *_packed(rows), taper, control)
        _fill_plus_group(fit.n, fit.f, m, closed_years(catch), stock)

        converged = fit.change <= self.tol
        # Back-calculation carries a NaN to its cohort's first cell, so the edges show them all.
        usable = np.isfinite(fit.n[0].sum(axis=0) + fit.n[1:, [0, -1]].sum(axis=(0, 1)))
        usable &= converged | self.accept_unconverged
        details, fitted = _details(fit, rows, control, ages, step), {}
        if self._wants_diagnostics(step):
            diagnostics = XSADiagnostics(fit, catch, m, rows, taper, control)
            details = details.assign(diagnostics.survivor_errors(ages, step.iters))
            fitted = diagnostics.fitted_indices(ages, years, step.iters)
        return AssessmentFit(
            with_numbers_and_f(stock, fit.n, fit.f, step),
            observations,
            converged=labelled(converged, iter=step.iters),
            usable=labelled(usable, iter=step.iters),
            details=details,
            fitted=fitted,
            schema=_SCHEMA,
            problems=flagged(closure_problem(catch, step), step),
        )

    def _taper(self, years: int) -> Floats:
        distance = np.arange(years - 1, -1, -1) / self.tsrange
        weights = (1 - np.minimum(distance, 1) ** self.tspower) ** self.tspower
        return kernel_input(np.where(distance < 1, weights, 0.0))

    def _control(self, ages: np.ndarray) -> Control:
        first, oldest = int(ages[0]), int(ages[-2])
        qage = min(max(self.qage, first), oldest)
        if self.rage >= qage:
            raise InputError(
                f"rage ({self.rage}) must be below qage ({self.qage}) and below the last age "
                f"before the plus group ({oldest})"
            )
        f_shrinkage_weight = 1 / self.fse**2 if self.shk_f and self.fse else 0.0
        return Control(
            float(self.tol), self.maxit, float(self.min_nse), self.rage - first, qage - first,
            f_shrinkage_weight, self.shk_yrs, self.shk_ages, self.shk_n, self.vpa,
        )  # fmt: skip

    def _rows(
        self, observations: Observations, control: Control, first_year: int
    ) -> list[IndexAtAge]:
        """Each index at each true age, within the stock's years from position `first_year` on."""
        ages, years = (labels_of(observations.stock, dim) for dim in ("age", "year"))
        names = self.indices or [n for n, i in observations.indices.items() if "age" in i.dims]
        if not names:
            raise InputError("XSA needs at least one index by age")
        rows = []
        for name in dict.fromkeys(names):
            index = observations.index(name)
            if "age" not in index.dims:
                raise InputError(f"the index {name!r} is not by age, so XSA cannot use it")
            own_ages, own_years = labels_of(index, "age"), labels_of(index, "year")
            positions = [int(age - ages[0]) for age in own_ages if ages[0] <= age < ages[-1]]
            if not positions:
                raise InputError(
                    f"the index {name!r} has age {span(own_ages)}, but the stock's ages before "
                    f"the plus group are {span(ages[:-1])}"
                )
            if own_years[-1] < years[0]:
                raise InputError(
                    f"the index {name!r} has year {span(own_years)}, "
                    f"before the stock's {span(years)}"
                )
            if positions[0] > control.qage or positions[-1] - positions[0] >= len(positions):
                raise InputError(
                    f"the index {name!r} has age {span(own_ages)}, but XSA needs consecutive "
                    f"ages that start at or below qage ({ages[control.qage]})"
                )
            start, end = index.attrs.get("start", 0.0), index.attrs.get("end", 1.0)
            end += _POINT_SURVEY_WIDTH if start == end > 0 else 0
            first = max(years[first_year], own_years[0])
            chosen = (own_years >= first) & (own_years <= years[-1])
            values = plain(index, "age", "year", "iter")
            for age in positions:
                row = values[age + ages[0] - own_ages[0], chosen]
                rows.append(IndexAtAge(name, age, first - years[0], row, start, end))
        if not any(_could_tune(row.values) for row in rows):
            raise InputError(
                f"no index has two values in {span(years[first_year:])}, "
                "the years of the stock that tsrange leaves for tuning"
            )
        return rows


def _fill_plus_group(
    n: Floats, f: Floats, m: Floats, closed: np.ndarray, stock: xr.Dataset
) -> None:
    """A year without catch has the plus group that the year before leaves, or the next needs."""
    stays = bool(stock.attrs.get("plus_group", 1))
    # Before the first catch, the year before is of no help.
    early = np.logical_and.accumulate(closed, axis=0)
    years = np.flatnonzero(closed.any(axis=1))

    def survival(year: int, age: int) -> Floats:
        return np.exp(-m[year, age] - f[year, age])

    for year in years[years < len(n) - 1][::-1]:
        # A last true age that was never caught is taken to be a cohort like the next.
        size = n[year, -2] * survival(year, -2)
        if stays:
            size = np.maximum(ratio(n[year + 1, -1] - size, survival(year, -1)), 0)
        n[year, -1] = np.where(early[year], size, n[year, -1])
    for year in years[years > 0] - 1:
        left = n[year, -2] * survival(year, -2) + stays * n[year, -1] * survival(year, -1)
        known = closed[year + 1] & ~(early[year + 1] & stays)
        n[year + 1, -1] = np.where(known, left, n[year + 1, -1])


def _could_tune(values: Floats) -> bool:
    """Gaps in an index that varies by iteration may be chance, which must not stop a run."""
    return (len(values) if values.shape[-1] > 1 else int(np.sum(values > 0))) >= 2


def _packed(rows: list[IndexAtAge]) -> tuple[Floats, IndexRows]:
    lengths = np.array([len(row.values) for row in rows])
    first_cells = np.cumsum(lengths) - lengths
    observed = np.empty((lengths.sum(), max(row.values.shape[-1] for row in rows)))
    for row, first in zip(rows, first_cells, strict=True):
        observed[first : first + len(row.values)] = row.values
    first_years = np.array([row.first_year for row in rows])
    return kernel_input(observed), IndexRows(
        age=np.array([row.age for row in rows]),
        first_year=first_years,
        stop_year=first_years + lengths,
        first_cell=first_cells,
        start=np.array([row.start for row in rows], dtype=float),
        end=np.array([row.end for row in rows], dtype=float),
    )


def _details(
    fit: XSASolution, rows: list[IndexAtAge], control: Control, ages: np.ndarray, step: Step
) -> xr.Dataset:
    names = list(dict.fromkeys(row.name for row in rows))
    table = np.full((3, len(names), len(ages), len(fit.passes)), np.nan)
    for row, parts in zip(rows, fit.catchability, strict=True):
        table[:, names.index(row.name), row.age] = parts
    intercept, slope, se = table
    power = (np.arange(len(ages)) <= control.rage)[:, None] & (slope != 1) & np.isfinite(slope)
    survivors = np.concatenate([np.full((1, len(fit.passes)), np.nan), fit.survivors])
    by_index = ("index", "age", "iter")
    with np.errstate(over="ignore"):
        catchability = np.where(power, np.nan, np.exp(-intercept))
    variables = {
        "q": variable(catchability, by_index),
        "power_intercept": variable(np.where(power, intercept, np.nan), by_index),
        "power_slope": variable(np.where(power, slope, np.nan), by_index),
        "index_se": variable(se, by_index),
        "survivors": variable(survivors, ("age", "iter"), NUMBERS),
        "passes": variable(fit.passes.astype(np.int32), ("iter",)),
        "final_change": variable(fit.change, ("iter",)),
    }
    return labelled_dataset(variables, {}, index=names, age=ages, iter=step.iters)
