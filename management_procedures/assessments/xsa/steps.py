"""The steps of one XSA pass, on one group of iterations at a time.

Work arrays are by [year, true age, lane], or by [cohort, lane] with cohort = year − age + A for
the oldest true age A. Years and ages are positions, counted from 0.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.equations.baranov import log_mean_survival
from mse.numerics.compiled import Floats, inlined, subroutine
from mse.numerics.elementary import exp, exp_and_expm1, log, maximum, minimum
from mse.numerics.lanes import ALL, Lanes, any_lane, in_every_lane, sqrt, where

FIRST_POWER_PASS = 6
_LARGEST_LOG_PREDICTION = 30.0
_SE_OF_LARGEST = 99.99
_MOST_NEWTON_STEPS = 60


class Control(NamedTuple):
    """FLXSA's settings, with ages as positions and shrinkage weights as 1/se²."""

    tol: float
    maxit: int
    min_nse: float
    rage: int
    qage: int
    f_shrinkage_weight: float
    shk_yrs: int
    shk_ages: int
    shk_n: bool
    vpa: bool


class IndexRows(NamedTuple):
    """One row for each age of each index. The rows of an index are together, youngest first."""

    age: NDArray[np.int64]
    first_year: NDArray[np.int64]
    stop_year: NDArray[np.int64]
    first_cell: NDArray[np.int64]
    """Where the row's years start in the arrays that are by index cell."""
    start: Floats
    end: Floats


class Cells(NamedTuple):
    catch: Floats
    m: Floats
    growth: Floats
    """exp(M)"""
    raised_catch: Floats
    """C·exp(M/2)"""
    n: Floats
    log_n: Floats
    f: Floats
    to_end_z: Floats
    """Σ Z along the cohort, from this cell to its last."""
    escape: Floats
    """exp(−Σ F) along the same cells."""


class Tuning(NamedTuple):
    """By index cell, except where it says otherwise."""

    log_observed: Floats
    weight: Floats
    """The taper where the cell is observed, else 0."""
    log_index: Floats
    """Moved to the start of the year."""
    fit: Floats
    """By [row, (ln q or intercept, slope, se), lane]."""


class Cohorts(NamedTuple):
    survivors: Floats
    weighted_sum: Floats
    total_weight: Floats


@inlined
def _exact_n(catch: Lanes, after: Lanes, m: Lanes, pope_n: Lanes) -> Lanes:
    """N'·e^Z at the F for which C = N'·(F/Z)·(e^Z − 1), by Newton's method on its logarithm."""
    fished = (catch > 0.0) & (after > 0.0)
    f = maximum(log(pope_n) - log(after) - m, 0.0)
    active = fished & (f > 0.0) & (f < math.inf)
    for _ in range(_MOST_NEWTON_STEPS):
        if not any_lane(active):
            break
        z = f + m
        grown, gain = exp_and_expm1(z)
        step = log(after * f * gain / (z * catch)) / (1.0 / f + grown / gain - 1.0 / z)
        f = where(active, maximum(f - step, 0.1 * f), f)
        active &= abs(step) > 1e-14 * f
    return where(fished, after * exp(f + m), pope_n)


@subroutine
def back_calculate(
    cells: Cells, survivors: Floats, exact: bool, first_year: int, first_age: int
) -> None:
    """N and F along every cohort, from its survivors.

    Pope: N = N'·e^M + C·e^(M/2) and F = ln(N/N') − M, or 0 without catch or survivors.
    Cells before both `first_year` and `first_age` are skipped, since no pass depends on them.
    """
    years, ages = cells.n.shape[:2]
    # Three short loops, because the processor overlaps their cells and cannot in one long loop.
    for year in range(years - 1, -1, -1):
        for age in range(0 if year >= first_year else first_age, ages):
            cell, after = (year, age, ALL), _after(cells, survivors, year, age)
            n = after * cells.growth[cell] + cells.raised_catch[cell]
            cells.n[cell] = _exact_n(cells.catch[cell], after, cells.m[cell], n) if exact else n
    for year in range(years):
        for age in range(0 if year >= first_year else first_age, ages):
            cells.log_n[year, age, ALL] = log(cells.n[year, age, ALL])
    for year in range(years - 1, -1, -1):
        for age in range(0 if year >= first_year else first_age, ages):
            cell, after = (year, age, ALL), _after(cells, survivors, year, age)
            if year == years - 1 or age == ages - 1:
                log_after, later_z, later_escape = log(after), 0.0, 1.0
            else:
                later = year + 1, age + 1, ALL
                log_after = cells.log_n[later]
                later_z, later_escape = cells.to_end_z[later], cells.escape[later]
            m, fished = cells.m[cell], (cells.catch[cell] > 0.0) & (after > 0.0)
            f = where(fished, maximum(cells.log_n[cell] - log_after - m, 0.0), 0.0)
            escaping = where(fished, after * cells.growth[cell] / cells.n[cell], 1.0)
            cells.f[cell], cells.to_end_z[cell] = f, later_z + f + m
            cells.escape[cell] = later_escape * escaping


@inlined
def _after(cells: Cells, survivors: Floats, year: int, age: int) -> Lanes:
    """N', the numbers at the end of a cell."""
    years, ages = cells.n.shape[:2]
    if year == years - 1 or age == ages - 1:
        return survivors[year - age + ages - 1, ALL]
    return cells.n[year + 1, age + 1, ALL]


@subroutine
def tune(
    cells: Cells, series: IndexRows, tuning: Tuning, cohorts: Cohorts, control: Control, passes: int
) -> None:
    """Fit each index at each age, and add its predictions of survivors to the cohorts' sums."""
    for row in range(len(series.age)):
        age = series.age[row]
        first, stop = series.first_year[row], series.stop_year[row]
        offset = series.first_cell[row] - first
        start, width = series.start[row], series.end[row] - series.start[row]
        total, count, log_ratio = in_every_lane(0.0), in_every_lane(0.0), in_every_lane(0.0)
        for year in range(first, stop):
            weight = tuning.weight[offset + year, ALL]
            z = cells.f[year, age, ALL] + cells.m[year, age, ALL]
            log_alive = log_mean_survival(width * z) - start * z
            log_index = tuning.log_observed[offset + year, ALL] - log_alive
            tuning.log_index[offset + year, ALL] = log_index
            used = weight > 0.0
            total += weight
            count += where(used, 1.0, 0.0)
            log_ratio += where(used, weight * (log_index - cells.log_n[year, age, ALL]), 0.0)

        intercept, slope = where(total > 0.0, -log_ratio / total, math.inf), in_every_lane(1.0)
        usable = count >= 2.0
        if age > control.qage:
            intercept = tuning.fit[row - (age - control.qage), 0, ALL]
            usable = tuning.fit[row - (age - control.qage), 3, ALL] >= 2.0
        # The standard error grows away from `centre` only in the power model.
        centre, leverage, parameters = in_every_lane(0.0), in_every_lane(0.0), in_every_lane(1.0)
        if age <= control.rage and passes >= FIRST_POWER_PASS:
            power = (count >= 5.0) & (total > 2.0)
            centre, spread, mean_log_n, covariance, variance = _moments(
                cells, tuning, age, first, stop, offset, total
            )
            slope = where(power, variance / covariance, 1.0)
            intercept = where(power, mean_log_n - slope * centre, intercept)
            centre, leverage = where(power, centre, 0.0), where(power, 1.0 / spread, 0.0)
            parameters = where(power, 2.0, 1.0)

        squares = in_every_lane(0.0)
        for year in range(first, stop):
            predicted = intercept + slope * tuning.log_index[offset + year, ALL]
            error = minimum(predicted, _LARGEST_LOG_PREDICTION) - cells.log_n[year, age, ALL]
            weight = tuning.weight[offset + year, ALL]
            squares += where(weight > 0.0, weight * error * error, 0.0)
        residual_variance = squares / (total - parameters)
        usable &= total > parameters
        tuning.fit[row, 0, ALL], tuning.fit[row, 1, ALL] = intercept, slope
        tuning.fit[row, 2, ALL] = where(usable, sqrt(residual_variance), math.nan)
        tuning.fit[row, 3, ALL] = count

        inflation = 1.0 + 1.0 / total
        for year in range(first, stop):
            log_index, weight = (
                tuning.log_index[offset + year, ALL],
                tuning.weight[offset + year, ALL],
            )
            predicted, distance = intercept + slope * log_index, log_index - centre
            variance = residual_variance * (inflation + distance * distance * leverage)
            variance = where(predicted >= _LARGEST_LOG_PREDICTION, _SE_OF_LARGEST**2, variance)
            estimate = minimum(predicted, _LARGEST_LOG_PREDICTION) - cells.to_end_z[year, age, ALL]
            used = usable & (weight > 0.0)
            weight *= cells.escape[year, age, ALL] / maximum(variance, control.min_nse**2)
            cohort = year - age + cells.n.shape[1] - 1
            cohorts.weighted_sum[cohort, ALL] += where(used, weight * estimate, 0.0)
            cohorts.total_weight[cohort, ALL] += where(used, weight, 0.0)


@inlined
def _moments(
    cells: Cells, tuning: Tuning, age: int, first: int, stop: int, offset: int, total: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Of u = ln index and n = ln N, weighted: mean u, Suu, mean n, Sun and Snn."""
    mean_u, mean_n = in_every_lane(0.0), in_every_lane(0.0)
    for year in range(first, stop):
        weight = tuning.weight[offset + year, ALL]
        mean_u += where(weight > 0.0, weight * tuning.log_index[offset + year, ALL], 0.0)
        mean_n += where(weight > 0.0, weight * cells.log_n[year, age, ALL], 0.0)
    mean_u, mean_n = mean_u / total, mean_n / total
    uu, un, nn = in_every_lane(0.0), in_every_lane(0.0), in_every_lane(0.0)
    for year in range(first, stop):
        weight = tuning.weight[offset + year, ALL]
        u = where(weight > 0.0, tuning.log_index[offset + year, ALL] - mean_u, 0.0)
        n = where(weight > 0.0, cells.log_n[year, age, ALL] - mean_n, 0.0)
        uu, un, nn = uu + weight * u * u, un + weight * u * n, nn + weight * n * n
    return mean_u, uu, mean_n, un, nn


@subroutine
def shrink_to_mean_f(cells: Cells, cohorts: Cohorts, control: Control) -> None:
    """Add the survivors that a recent mean F would leave: S = C·Z / (F·(e^Z − 1))."""
    years, ages = cells.n.shape[:2]
    for cohort in range(years + ages - 1):
        year = min(cohort, years - 1)
        age = year - cohort + ages - 1
        if year == years - 1 and control.shk_yrs == 0:
            continue
        total, count = in_every_lane(0.0), in_every_lane(0.0)
        oldest = age == ages - 1
        for back in range(
            min(age, control.shk_ages) if oldest else min(year, control.shk_yrs), 0, -1
        ):
            f = cells.f[year, age - back, ALL] if oldest else cells.f[year - back, age, ALL]
            total += f
            count += where(f > 0.0, 1.0, 0.0)
        catch, mean_f = cells.catch[year, age, ALL], total / count
        z = mean_f + cells.m[year, age, ALL]
        target = log(catch * z / (mean_f * exp_and_expm1(minimum(z, 700.0))[1]))
        weight = where((catch > 0.0) & (count > 0.0), control.f_shrinkage_weight, 0.0)
        cohorts.weighted_sum[cohort, ALL] += where(weight > 0.0, weight * target, 0.0)
        cohorts.total_weight[cohort, ALL] += weight


@subroutine
def shrink_to_mean_n(cells: Cells, cohorts: Cohorts, taper: Floats, last_age: int) -> None:
    """Add, for the youngest cohorts, the tapered geometric mean of N one age older."""
    years, ages = cells.n.shape[:2]
    total = 0.0
    for year in range(years):
        total += taper[year]
    if total <= 1:
        return
    for age in range(last_age + 1):
        mean, squares = in_every_lane(0.0), in_every_lane(0.0)
        for year in range(years):
            if taper[year] > 0:
                mean += taper[year] * cells.log_n[year, age + 1, ALL]
        mean /= total
        for year in range(years):
            if taper[year] > 0:
                error = cells.log_n[year, age + 1, ALL] - mean
                squares += taper[year] * error * error
        weight, cohort = (total - 1) / squares, years - 1 - age + ages - 1
        cohorts.weighted_sum[cohort, ALL] += weight * mean
        cohorts.total_weight[cohort, ALL] += weight
