"""XSA's fitted indices, and the internal and external standard errors of its survivors.

Each index value on a cohort, and each kind of shrinkage, is one estimate x of the log survivors,
with variance v and weight w. About their weighted mean x̄, as in the Lowestoft VPA suite,

    internal = √(Σ w²·v) / Σ w,    external = √(Σ w·(x − x̄)² / ((n − 1)·Σ w)).
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from management_procedures.assessments.xsa.kernel import XSASolution
from management_procedures.assessments.xsa.steps import Control
from mse.equations.baranov import mean_survival
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.labels import labelled, labelled_dataset, variable
from mse.quantities.units import NUMBERS

SHRINKAGE, OVERALL = ("F shrinkage", "P shrinkage"), "overall"


class IndexAtAge(NamedTuple):
    """One age of one index. The age and the year are positions in the stock."""

    name: str
    age: int
    first_year: int
    values: Floats
    start: float
    end: float


class _SurvivorEstimate(NamedTuple):
    source: str
    age: int
    """Of the cohort in the last year."""
    log_survivors: Floats
    variance: Floats
    weight: Floats


class XSADiagnostics(NamedTuple):
    fit: XSASolution
    catch: Floats
    m: Floats
    rows: list[IndexAtAge]
    taper: Floats
    control: Control

    def fitted_indices(
        self, ages: np.ndarray, years: np.ndarray, iters: np.ndarray
    ) -> dict[str, xr.DataArray]:
        """The index that the catchability model expects from the estimated numbers."""
        by_name = defaultdict(list)
        for row, (intercept, slope, _) in zip(self.rows, self.fit.catchability, strict=True):
            if len(row.values):
                with np.errstate(all="ignore"):
                    at_start = np.exp(
                        (np.log(self.fit.n[_years(row), row.age]) - intercept) / slope
                    )
                by_name[row.name].append(
                    (row, np.where(at_start > 0, at_start * self._alive(row), np.nan))
                )
        return {
            name: labelled(
                np.array([values for _, values in own]),
                age=ages[[row.age for row, _ in own]],
                year=years[_years(own[0][0])],
                iter=iters,
            )
            for name, own in by_name.items()
        }

    def survivor_errors(self, ages: np.ndarray, iters: np.ndarray) -> xr.Dataset:
        """By source and by the age that the survivors have in the year after the last."""
        sources = [*dict.fromkeys([*(row.name for row in self.rows), *SHRINKAGE, OVERALL])]
        table = np.full((5, len(sources), len(ages), len(self.fit.passes)), np.nan)
        groups = defaultdict(list)
        with np.errstate(all="ignore"):
            for estimate in (*self._from_indices(), *self._from_shrinkage()):
                for source in (estimate.source, OVERALL):
                    groups[sources.index(source), estimate.age + 1].append(estimate[2:])
            for (position, age), parts in groups.items():
                table[:, position, age] = _combined(
                    np.array([np.broadcast_arrays(*p, self.fit.passes)[:3] for p in parts])
                )
            table[4] /= table[4, sources.index(OVERALL)]
        names = ("survivors_by_source", "internal_se", "external_se", "estimates", "scaled_weight")
        variables = {
            name: variable(values, ("source", "age", "iter"), NUMBERS if name == names[0] else None)
            for name, values in zip(names, table, strict=True)
        }
        return labelled_dataset(variables, {}, source=sources, age=ages, iter=iters)

    def _alive(self, row: IndexAtAge) -> Floats:
        z = self.fit.f[_years(row), row.age] + self.m[_years(row), row.age]
        return np.exp(-row.start * z) * mean_survival((row.end - row.start) * z)

    def _from_indices(self) -> Iterator[_SurvivorEstimate]:
        years, true_ages = len(self.taper), self.fit.n.shape[1] - 1
        for row, (intercept, slope, se) in zip(self.rows, self.fit.catchability, strict=True):
            used = (row.values > 0) & np.isfinite(se)
            taper = np.where(used, self.taper[_years(row), None], 0.0)
            log_index, total = (
                np.where(used, np.log(row.values / self._alive(row)), 0),
                ordered_sum(taper),
            )
            distance = log_index - ordered_sum(taper * log_index) / total
            leverage = np.where(slope != 1, distance**2 / ordered_sum(taper * distance**2), 0)
            variance = np.maximum(se**2 * (1 + 1 / total + leverage), self.control.min_nse**2)
            for at, year in enumerate(range(years)[_years(row)]):
                if (age := row.age + years - 1 - year) < true_ages:
                    cells = np.arange(year, years), np.arange(row.age, age + 1)
                    f, m = ordered_sum(self.fit.f[cells]), ordered_sum(self.m[cells])
                    estimate = intercept + slope * log_index[at] - f - m
                    yield _SurvivorEstimate(
                        row.name, age, estimate, variance[at], taper[at] * np.exp(-f) / variance[at]
                    )

    def _from_shrinkage(self) -> Iterator[_SurvivorEstimate]:
        control, f, oldest = self.control, self.fit.f, self.fit.n.shape[1] - 2
        for age in range(oldest + 1):
            if control.f_shrinkage_weight and control.shk_yrs:
                younger = f[-1, max(age - control.shk_ages, 0) : age]
                others = younger if age == oldest else f[-1 - control.shk_yrs : -1, age]
                mean_f = ordered_sum(others) / (others > 0).sum(axis=0)
                z = mean_f + self.m[-1, age]
                target = np.log(self.catch[-1, age] * z / (mean_f * np.expm1(z)))
                weight = np.where(np.isfinite(target), control.f_shrinkage_weight, 0.0)
                yield _SurvivorEstimate(SHRINKAGE[0], age, target, 1 / weight, weight)
            if control.shk_n and age <= control.rage and self.taper.sum() > 1:
                taper, log_n = (
                    self.taper[self.taper > 0, None],
                    np.log(self.fit.n[self.taper > 0, age + 1]),
                )
                mean = ordered_sum(taper * log_n) / taper.sum()
                variance = ordered_sum(taper * (log_n - mean) ** 2) / (taper.sum() - 1)
                yield _SurvivorEstimate(SHRINKAGE[1], age, mean, variance, 1 / variance)


def _years(row: IndexAtAge) -> slice:
    return slice(row.first_year, row.first_year + len(row.values))


def _combined(estimates: Floats) -> list[Floats]:
    """Survivors, both errors, the count and the weight, from [estimate, (x, v, w), iter]."""
    used = estimates[:, 2] > 0
    values, variances, weights = np.where(used, estimates.swapaxes(0, 1), 0.0)
    total, count = ordered_sum(weights), used.sum(axis=0)
    mean = ordered_sum(weights * values) / total
    internal = np.sqrt(ordered_sum(weights**2 * variances)) / total
    spread = ratio(ordered_sum(weights * (values - mean) ** 2), (count - 1) * total, np.nan)
    return [np.exp(mean), internal, np.sqrt(spread), count, total]
